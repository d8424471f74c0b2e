import numpy as np
import pytest
from scipy import stats

import pymc_splice as ps
from pymc_splice.core.fitted import Fitted
from pymc_splice.data.totals import Summary, Totals
from pymc_splice.models.totals.checks import check_totals
from pymc_splice.models.totals.factory import compound_blueprint
from pymc_splice.models.totals.risk import next_total


def certain(frequency, severity, summary=None, totals=(0, 3.0, 10, 25, 60), **values):
    """A fit whose draws are all the same."""
    data = Totals.checked(totals, summary=summary)
    blueprint = compound_blueprint(data, frequency, severity, {}, "exact")
    draws = {name: np.full((2, 2), float(value)) for name, value in values.items()}
    return Fitted(blueprint, blueprint.derived(draws), {})


def figure(measure, fit, *arguments):
    return measure(fit, *arguments).to_numpy()[0, 0]


@pytest.mark.parametrize(
    "summary", [Summary(), Summary("quota_share", 0.3), Summary("stop_loss", 1.0, 10.0)]
)
def test_geometric_exponential_totals_have_their_closed_form(summary):
    fit = certain("geometric", "exponential", summary, frequency_mean=4, severity_scale=5)
    total, levels = next_total(fit), np.array([0.1, 0.6, 0.995, 0.99999])
    reach, scale = 0.8 * np.exp(-summary.retention / 25), 25 * summary.share
    quantiles = scale * np.maximum(np.log(reach / (1 - levels)), 0)
    tail_means = quantiles + scale * np.minimum(reach / (1 - levels), 1)
    np.testing.assert_allclose(figure(ps.value_at_risk, total, levels), quantiles, rtol=1e-3)
    np.testing.assert_allclose(figure(ps.tail_value_at_risk, total, levels), tail_means, rtol=1e-3)
    predicted = ps.value_at_risk(total, levels, predictive=True)
    np.testing.assert_allclose(predicted, quantiles, rtol=1e-3, atol=1e-9)
    assert figure(ps.value_at_risk, fit, 0.9) == pytest.approx(5 * np.log(10))


@pytest.mark.parametrize(
    ("severity", "values", "exposure", "mean"),
    [
        ("lomax", {"severity_alpha": 1.1, "severity_scale": 1}, 1, 40),
        ("lomax", {"severity_alpha": 0.9, "severity_scale": 1}, 1, np.inf),
        ("lognormal", {"severity_mu": 0, "severity_sigma": 2}, 3, 12 * np.exp(2)),
        ("gamma", {"severity_shape": 2, "severity_scale": 2}, 500, 8000),
        (
            "dependent_exponential",
            {"severity_scale": 2, "severity_delta": 0.2},
            1,
            8 * np.exp(0.2 + 4 * np.expm1(0.2)),
        ),
    ],
)
def test_the_mean_total_is_right_however_heavy_the_tail(severity, values, exposure, mean):
    fit = certain("poisson", severity, frequency_mean=4, **values)
    total = next_total(fit, exposure=exposure)
    assert figure(ps.limited_expected_value, total, None) == pytest.approx(mean, rel=2e-3)
    claim = figure(ps.limited_expected_value, fit, None)
    assert claim == pytest.approx(mean / 4 / exposure, rel=1e-6)


def test_the_next_maximum_follows_the_claims_tail():
    values = {"frequency_mean": 4, "severity_alpha": 2, "severity_scale": 3}
    total = next_total(certain("poisson", "lomax", Summary("max"), **values))
    expected = stats.lomax(2, scale=3).isf(-np.log(0.995) / 4)
    assert figure(ps.value_at_risk, total, 0.995) == pytest.approx(expected, rel=1e-3)


def test_predictive_checks_pass_the_truth_and_catch_a_trend():
    rng = np.random.default_rng(1)
    totals = rng.gamma(rng.poisson(4, 80), 5)
    for data, failed in ((totals, []), (np.sort(totals), ["trend"])):
        fit = certain("poisson", "exponential", totals=data, frequency_mean=4, severity_scale=5)
        table = check_totals(fit)
        assert table.index[table["p_value"] < 0.01].tolist() == failed
        assert bool(table.attrs["warning"]) == bool(failed)
