import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import pymc_splice as ps
from pymc_splice.zoo import fitting
from pymc_splice.zoo.focus import handover
from pymc_splice.zoo.report.page import ZooReport

pytestmark = pytest.mark.filterwarnings("ignore::pymc_splice.FitWarning")

# The models all have light tails, and the claims do not.
MODELS = ["lognormal", "gamma", "weibull", "inverse_gaussian"]
LAW = stats.lomax(1.6, scale=10)
X = LAW.rvs(600, random_state=2)
QUICK = {"draws": 100, "random_seed": 1, "cores": 1, "progressbar": False}


@pytest.fixture(scope="module")
def zoo():
    return ps.fit_zoo(X, MODELS, focus="tail", **QUICK)


@pytest.fixture(scope="module")
def plain():
    return ps.fit_zoo(X, MODELS, **QUICK)


@pytest.fixture
def small_default(monkeypatch):
    """The default call, on four models."""
    names = fitting.model_names
    monkeypatch.setattr(fitting, "model_names", lambda models: names(models or MODELS))


@pytest.mark.usefixtures("small_default")
@pytest.mark.parametrize(
    ("options", "is_focused"),
    [
        ({}, True),
        ({"focus": None}, False),
        ({"models": "gamma"}, False),
        ({"priors": "goffard"}, False),
        ({"threshold": 5.0}, False),
    ],
)
def test_the_default_is_focused_unless_the_user_chose(options, is_focused):
    zoo = ps.fit_zoo(X[:40], **options, **QUICK)
    assert (zoo.focus is not None) == is_focused == ("Focused on the tail" in repr(zoo))


def test_the_ranking_and_the_evidence_average_stay_the_unfocused_ones(zoo, plain):
    pd.testing.assert_frame_equal(zoo.table, plain.table)
    undone = zoo.weighted_by("evidence")
    assert undone.focus is None and repr(undone) == repr(plain)
    assert ps.value_at_risk(undone, 0.999).identical(ps.value_at_risk(plain, 0.999))
    assert zoo.weighted_by({"gamma": 1}).focus is None


def test_the_tail_is_the_ladders_draw_for_draw_under_the_same_labels(zoo, plain):
    ours, ladders, theirs = (ps.value_at_risk(f, [0.99, 0.999]) for f in (zoo, zoo.focus, plain))
    assert np.sort(ours, axis=None) == pytest.approx(np.sort(ladders, axis=None))
    assert ours.sizes == theirs.sizes and set(ours.coords) == set(theirs.coords)


def test_the_body_has_the_models_shape(zoo, plain):
    amounts = np.array([0.5, 3, 10, handover(zoo.focus)])
    ours, theirs = (
        1 - ps.exceedance_probability(f, amounts, predictive=True) for f in (zoo, plain)
    )
    assert (ours / ours[-1]).values == pytest.approx((theirs / theirs[-1]).values, rel=0.01)
    assert float(ours[-1]) == pytest.approx(0.9, abs=0.005)


def test_each_draw_is_one_proper_law(zoo):
    law = zoo.ensemble.members[0].batch(5, 1.0).law
    x = np.geomspace(1e-5, 1e3, 4001)[:, None]
    cdf = integrate.cumulative_trapezoid(np.exp(law.log_density(x)), x, axis=0, initial=0)
    assert cdf == pytest.approx(np.exp(law.log_cdf(x)), abs=1e-3)
    assert np.exp(law.log_survival(x)) == pytest.approx(1 - cdf, abs=1e-3)
    assert np.exp(law.log_probability(x[2000], x[-1])) == pytest.approx(cdf[-1] - cdf[2000], 1e-3)
    mean = integrate.trapezoid(x * np.exp(law.log_density(x)), x, axis=0)
    assert np.exp(law.log_partial_mean(None, 1e3)) == pytest.approx(mean, rel=1e-3)
    levels = np.array([[0.05], [0.89], [0.91], [0.999]])
    assert np.exp(law.log_cdf(law.quantile(levels))) == pytest.approx(np.tile(levels, 5))


def test_point_masses_on_either_side_keep_their_probability():
    claims = ps.Losses([*X, *[4.0] * 150, *[90.0] * 50], point_masses=[4, 90])
    zoo = ps.fit_zoo(claims, "lomax", focus="tail", **QUICK)
    beyond = ps.exceedance_probability(zoo, [3.9999, 4, 89.9999, 90], predictive=True).values
    assert beyond[::2] - beyond[1::2] == pytest.approx([150 / 800, 50 / 800], abs=0.01)
    assert float(ps.value_at_risk(zoo, 0.94).median()) == 90


def test_too_few_claims_are_said_and_leave_the_zoos_own_tail():
    with pytest.warns(ps.FitWarning, match="Too few claims for the tail ladder"):
        zoo = ps.fit_zoo(X[:12], "gamma", focus="tail", **QUICK)
    assert zoo.focus is None and "Too few claims" in repr(zoo)
    unfocused = ps.fit_zoo(X[:12], "gamma", **QUICK)
    assert ps.value_at_risk(zoo, 0.99).equals(ps.value_at_risk(unfocused, 0.99))


@pytest.mark.parametrize("error", [ps.InputError("No family."), np.linalg.LinAlgError()])
def test_a_ladder_that_fails_is_said_and_leaves_the_zoos_own_tail(plain, monkeypatch, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("pymc_splice.zoo.focus.fit_ladder", fail)
    with pytest.warns(ps.FitWarning, match="The tail ladder could not be fitted"):
        zoo = ps.fit_zoo(X, MODELS, focus="tail", **QUICK)
    assert zoo.focus is None and "Too few" not in repr(zoo)
    assert ps.value_at_risk(zoo, 0.99).equals(ps.value_at_risk(plain, 0.99))


@pytest.mark.parametrize("at_limit", [6, 60])
def test_a_policy_limit_is_said_once_however_small_a_share_of_the_claims_reach_it(at_limit):
    claims = LAW.rvs(3000, random_state=3)
    limit = np.sort(claims)[-at_limit]
    zoo = ps.fit_zoo(np.minimum(claims, limit), "gamma", focus="tail", **QUICK)
    stated = ps.fit_tail(
        ps.Losses(np.minimum(claims, limit), censored=claims >= limit), draws=100, random_seed=1
    )
    for fit, times in ((zoo, 1), (zoo.focus, 1), (stated, 0)):
        assert [doubt.code for doubt in fit.doubts].count("capped") == times


def test_a_saved_zoo_keeps_its_focus(zoo, tmp_path):
    zoo.save(tmp_path / "zoo.nc")
    loaded = ps.load(tmp_path / "zoo.nc")
    assert repr(loaded) == repr(zoo)
    assert ps.value_at_risk(loaded, [0.5, 0.999]).equals(ps.value_at_risk(zoo, [0.5, 0.999]))


def test_each_segment_gets_its_own_ladder():
    segments = ps.fit_segments(X[:120], ["a", "b"] * 60, models="gamma", focus="tail", **QUICK)
    assert [len(segments[label].focus.losses) for label in segments] == [60, 60]
    assert "Focused on the tail" in repr(segments)


def test_prior_sensitivity_widens_the_ladders_priors_too():
    zoo = ps.fit_zoo(X[:30], "gamma", focus="tail", **QUICK)
    zoos = ps.prior_sensitivity(zoo, widths=[0.2], cores=1, progressbar=False).zoos
    spreads = [np.nanstd(zoos[width].focus.draws["xi"]) for width in (0.2, 1.0)]
    assert spreads[0] < 0.6 * spreads[1]


def test_the_report_says_what_was_done_and_checks_the_ladder(zoo):
    report = ZooReport(zoo)
    assert any("--focus none" in paragraph for paragraph in report.answer())
    assert report.figures.largest.model == "the tail ladder"
    assert "The tail ladder" in [table.title for table in report.tables()]


def test_an_unknown_focus_is_refused():
    with pytest.raises(ps.InputError, match="Unknown focus 'body'"):
        ps.fit_zoo(X, focus="body")
