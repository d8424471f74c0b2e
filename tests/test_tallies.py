"""A tally against its rows written out, through every kind and figure."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_splice as ps
from pymc_splice import empirical
from pymc_splice.compat import groups_of
from pymc_splice.core.seal import unchanged_blueprint
from pymc_splice.views.plots.observed import log_histogram

pytestmark = pytest.mark.filterwarnings("ignore::pymc_splice.FitWarning")

AMOUNT, COUNT = np.unique(
    np.ceil(np.random.default_rng(1).lognormal(2, 1, 400)), return_counts=True
)
GROUP = np.arange(len(AMOUNT)) % 2
EDGES = np.array([0, 2, 4, 7, 10, 20, 40, np.inf])
TALLIES = {
    "exact": ps.Losses(AMOUNT, count=COUNT, group=GROUP),
    "rounded": ps.Losses(AMOUNT, count=COUNT, resolution=1, point_masses=[5]),
    "limited": ps.Losses(
        AMOUNT, count=COUNT, censored=AMOUNT % 10 == 0, truncation=(AMOUNT % 3 * (AMOUNT > 3), None)
    ),
    "bands": ps.Losses(EDGES[:-1], upper=EDGES[1:], count=[35, 70, 90, 55, 85, 45, 20]),
}


def both(name):
    return TALLIES[name], TALLIES[name].written_out()


def assert_same(first, second):
    pd.testing.assert_frame_equal(pd.DataFrame(first), pd.DataFrame(second), rtol=1e-7)


@pytest.mark.parametrize("name", TALLIES)
def test_the_estimators_and_the_diagnosis_heed_counts(name):
    tally, claims = both(name)
    estimators = [
        lambda losses: empirical.turnbull(losses).to_frame(),
        lambda losses: empirical.survival_band(losses, [3, 15], resamples=5, random_seed=1),
        lambda losses: empirical.threshold_rules(losses, resamples=3, random_seed=1),
        *(empirical.hill, empirical.mean_excess, empirical.pareto_quantiles),
        *((empirical.endpoint, empirical.truncation_test) if name == "exact" else ()),
    ]
    for estimator in estimators:
        assert_same(estimator(tally), estimator(claims))
    assert ps.diagnose(tally) == ps.diagnose(claims)


def test_hill_on_a_huge_tally_is_the_mean_log_excess():
    table = empirical.hill(ps.Losses(AMOUNT, count=COUNT * 10**6))
    above = AMOUNT > 20
    expected = np.average(np.log(AMOUNT[above] / 20), weights=COUNT[above])
    assert table["tail_index"][COUNT[above].sum() * 10**6] == pytest.approx(expected)
    assert len(table) < 2000


MODELS = {
    "composite": ("limited", lambda x: ps.composite(x, "lognormal", "pareto", "continuous")),
    "tail": ("limited", lambda x: ps.tail_model(x, 12)),
    "one parameter": ("exact", ps.exponential_pareto),
    "one parameter in bands": ("bands", ps.inverse_gamma_pareto),
    "erlang": ("exact", lambda x: ps.erlang_splice(x, threshold=20.5)),
    "groups": ("exact", lambda x: ps.hierarchical_gpd(x, None, 10, 5, "none")),
}


@pytest.mark.parametrize("kind", MODELS)
def test_every_kind_gives_a_tally_the_fit_of_its_claims(kind):
    name, factory = MODELS[kind]
    models = [factory(losses) for losses in both(name)]
    point = models[0].initial_point(random_seed=1)
    logps = [model.compile_logp(mode="FAST_COMPILE")(point) for model in models]
    assert np.isfinite(logps[0])
    assert logps[0] == pytest.approx(logps[1])
    options = {"sweeps": 2, "tune": 20, "particles": 0} if kind == "groups" else {}
    first, second = (
        groups_of(ps.sample(model, 100, chains=2, random_seed=1, log_likelihood=True, **options))
        for model in models
    )
    for variable in first["posterior"]:
        np.testing.assert_allclose(first["posterior"][variable], second["posterior"][variable])
    pointwise = (groups["log_likelihood"]["loss"] for groups in (first, second))
    np.testing.assert_allclose(*pointwise)
    assert first["observed_data"].sizes["claim"] <= TALLIES[name].n_rows


def test_the_likelihood_of_bands_is_multinomial():
    bands = TALLIES["bands"]
    blueprint = unchanged_blueprint(ps.single(bands, "lognormal"))
    values = dict(zip(blueprint.priors, np.array([[2.0], [1.1]]), strict=True))
    expected = bands.count * np.log(np.diff(stats.lognorm.cdf(EDGES, 1.1, scale=np.exp(2))))
    np.testing.assert_allclose(blueprint.log_likelihood(values)["loss"][0], expected)


def test_em_and_its_bootstrap_heed_counts():
    first, second = (ps.fit_erlang_splice(x, 20.5, components=2) for x in both("rounded"))
    assert (first.shapes, first.bic) == (second.shapes, pytest.approx(second.bic))
    assert_same(*(ps.goodness_of_fit(fit, resamples=2, random_seed=1) for fit in (first, second)))


@pytest.mark.parametrize("name", ["rounded", "bands"])
def test_a_zoo_of_a_tally_scores_and_saves_as_that_of_its_claims(name, tmp_path):
    options = {"models": ["lognormal", "gamma"], "draws": 100, "random_seed": 1, "cores": 1}
    first, second = (ps.fit_zoo(x, progressbar=False, **options) for x in both(name))
    assert_same(first.table, second.table)
    assert first.warnings == second.warnings
    for score in (ps.information_criteria, ps.likelihood_criteria, ps.quantile_distance):
        assert_same(score(first), score(second))
    assert_same(ps.tail_scores(first, quantile=0.5), ps.tail_scores(second, quantile=0.5))
    assert_same(ps.check_largest_claims(first).table, ps.check_largest_claims(second).table)
    ps.save(first, tmp_path / "zoo.nc")
    assert ps.load(tmp_path / "zoo.nc").losses.count.tolist() == TALLIES[name].count.tolist()


def test_the_histogram_of_bands_has_one_bar_for_each():
    heights, edges = log_histogram(TALLIES["bands"])
    assert edges[1:].tolist() == EDGES[1:-1].tolist()
    shares = (heights * np.diff(np.log(edges)))[1:]
    np.testing.assert_allclose(shares, TALLIES["bands"].count[1:-1] / 400, rtol=1e-6)


def test_segments_count_claims_and_not_rows():
    segments = ps.fit_segments(
        TALLIES["exact"], models="gamma", draws=100, cores=1, progressbar=False
    )
    assert segments.table["claims"].tolist() == np.bincount(GROUP, COUNT).tolist()
