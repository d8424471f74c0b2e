import numpy as np
import pytest
from scipy import stats

import pymc_splice as ps
from pymc_splice.core.contradiction import LEVELS, contradictions
from pymc_splice.core.ensemble import Ensemble
from pymc_splice.views.report.claims import ClaimsReport
from pymc_splice.views.report.figures import ClaimFigures
from pymc_splice.views.report.options import ReportOptions

TRUTH = stats.lognorm(1.2, scale=1000)
CLAIMS = TRUTH.rvs(2000, random_state=1)


def test_the_true_law_is_never_contradicted():
    samples = [TRUTH.rvs(size, random_state=seed) for seed in range(100) for size in (30, 1000)]
    assert not any(contradictions(TRUTH.ppf(LEVELS), ps.Losses(sample)) for sample in samples)


@pytest.mark.parametrize(
    ("factor", "words"), [(1e7, "too high: none of"), (0.2, "too low"), (np.inf, "is infinite")]
)
def test_a_wild_quantile_is_named(factor, words):
    quantiles = TRUTH.ppf(LEVELS) * np.where(LEVELS == 0.99, factor, 1)
    (doubt,) = contradictions(quantiles, ps.Losses(CLAIMS))
    assert doubt.code == "contradicted" and "99% quantile" in doubt.text and words in doubt.text


def test_limits_deductibles_and_sheer_numbers_raise_no_alarm():
    limited = ps.Losses(np.minimum(CLAIMS, 2000), censored=CLAIMS > 2000)
    deductible = np.where(np.arange(2000) % 4, 3000.0, 0.0)
    seen = deductible < CLAIMS
    excess = ps.Losses(CLAIMS[seen], truncation=(deductible[seen], None))
    many = ps.Losses(
        TRUTH.ppf((np.arange(10_000) + 0.5) / 10_000) * 1.1, count=np.full(10_000, 10**6)
    )
    for losses in (limited, excess, many):
        assert not contradictions(TRUTH.ppf(LEVELS), losses)


def test_every_figure_of_a_contradicted_fit_leads_with_it(posterior):
    fit = posterior("lognormal", losses=ps.Losses(CLAIMS), body_mu=7.0, body_sigma=3.0)
    for attrs in (
        ps.value_at_risk(fit, 0.99).attrs,
        ps.risk_table(fit, largest_possible=1e6).attrs,
    ):
        assert attrs["warning"].startswith("The claims contradict this fit.")
    right = posterior("lognormal", losses=ps.Losses(CLAIMS), body_mu=np.log(1000), body_sigma=1.2)
    assert not Ensemble.of(right).warning


def test_a_report_opens_with_it(posterior):
    fit = posterior("lognormal", losses=ps.Losses(CLAIMS), body_mu=7.0, body_sigma=3.0)

    class WithoutCharts(ClaimsReport):
        charts = tuple

    report = WithoutCharts(ClaimFigures(fit, ReportOptions()))
    assert report.text().startswith("Warning: The claims contradict this fit.")
    html = report.page.to_html()
    assert html.count("The claims contradict") == 1
    assert html.index("The claims contradict") < html.index("One claim in")


def test_sampling_a_hopeless_model_warns_of_it_first():
    with pytest.warns(ps.FitWarning, match="^The claims contradict this fit"):
        ps.sample(ps.single(CLAIMS, "exponential"), 100, random_seed=1, progressbar=False)
