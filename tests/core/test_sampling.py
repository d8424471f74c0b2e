import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats
from scipy.special import gammaln

import pymc_splice as ps
from pymc_splice.compat import make_fit
from pymc_splice.core.fitted import Fitted
from pymc_splice.samplers import smc
from pymc_splice.samplers.evidence import EVIDENCE, chain_statistics, sampling_doubts
from pymc_splice.samplers.graph.prior_sampler import PriorSampler

CLAIMS = np.random.default_rng(4).weibull(1.4, 150) * 2
QUIET = {"random_seed": 1, "progressbar": False}


def assert_agree(one, other):
    assert abs(one.value - other.value) < 3.5 * np.hypot(one.se, other.se)


@pytest.fixture(scope="module")
def composite():
    model = ps.composite(CLAIMS, "weibull", "pareto", "continuous", threshold=(2.0, 3.5))
    return model, ps.sample(model, 500, log_likelihood=True, **QUIET)


@pytest.mark.parametrize("tuned", [True, False])
def test_exponential_claims_with_a_gamma_prior_match_the_closed_form(tuned):
    model = ps.single(CLAIMS, "exponential", priors={"body_rate": pm.Gamma.dist(2, 3)})
    fit = ps.sample(model, tuned=tuned, **QUIET)
    shape, rate = 2 + len(CLAIMS), 3 + CLAIMS.sum()
    exact = 2 * np.log(3) + gammaln(shape) - shape * np.log(rate)
    evidence = ps.log_evidence(fit)
    assert abs(evidence.value - exact) < 3 * evidence.se < 0.15
    draws = fit.posterior["body_rate"].to_numpy().ravel()[::8]
    assert stats.kstest(draws, stats.gamma(shape, scale=1 / rate).cdf).pvalue > 0.01


@pytest.mark.parametrize("kind", ["single", "composite"])
def test_the_three_tiers_agree(kind, composite):
    model = composite[0] if kind == "composite" else ps.single(CLAIMS, "lomax")
    tuned = ps.sample(model, **QUIET)
    with (
        pytest.warns(ps.FitWarning, match="free threshold")
        if kind == "composite"
        else np.errstate()
    ):
        graph = ps.sample(model, 500, tuned=False, **QUIET)
    stock = pm.sample_smc(
        500, model=model, chains=5, cores=1, compute_convergence_checks=False, **QUIET
    )
    for other in (graph, stock):
        assert type(other) is type(tuned)
        assert_agree(ps.log_evidence(tuned), ps.log_evidence(other))
        ours, theirs = (fit.posterior["tail_index"] for fit in (tuned, other))
        assert abs(ours.median() - theirs.median()) < 0.2 * ours.std()
    # A stock fit carries the blueprint too, so it can be ranked and priced.
    assert len(ps.compare({"tuned": tuned, "stock": stock})) == 2
    assert Fitted.of(stock).blueprint.to_json() == Fitted.of(tuned).blueprint.to_json()


def test_arviz_and_predictive_sampling_work_on_a_fit(composite):
    model, fit = composite
    summary = az.summary(fit, round_to=4)
    assert {"threshold", "weight", "tail_index", "body_shape", "tail_alpha"} <= set(summary.index)
    assert summary["r_hat"].astype(float).max() < 1.02
    assert az.plot_trace(fit) is not None
    assert np.max(az.loo(fit, pointwise=True).pareto_k.to_numpy()) < 1
    thinned = make_fit({"posterior": xr.Dataset(dict(fit.posterior.items())).isel(draw=slice(50))})
    predicted = pm.sample_posterior_predictive(thinned, model=model, **QUIET).posterior_predictive
    assert predicted["loss"].median() == pytest.approx(np.median(CLAIMS), rel=0.1)
    prior = pm.sample_prior_predictive(50, model=model, random_seed=1).prior_predictive["loss"]
    assert prior.shape == (1, 50, len(CLAIMS)) and np.isfinite(prior).all()
    theirs = pm.compute_log_likelihood(thinned, model=model, progressbar=False).log_likelihood
    np.testing.assert_allclose(fit.log_likelihood["loss"][:, :50], theirs["loss"], atol=1e-9)


def test_a_fit_saves_with_plain_to_netcdf_and_rebuilds_its_model(composite, tmp_path):
    model, fit = composite
    assert all(v.shape == (4,) and v.dtype != object for v in fit.sample_stats.values())
    fit.to_netcdf(tmp_path / "fit.nc")
    rebuilt = Fitted.of(az.from_netcdf(tmp_path / "fit.nc")).blueprint.build_model()
    again = ps.sample(rebuilt, 500, **QUIET)
    assert rebuilt.str_repr() == model.str_repr()
    np.testing.assert_array_equal(again.posterior["threshold"], fit.posterior["threshold"])


@pytest.mark.parametrize("shape", [(2,), (1, 2)])
def test_ragged_stock_statistics_are_read(shape):
    ragged = np.empty(2, dtype=object)
    ragged[:] = [[np.nan, -10.2], [np.nan, np.nan, -10.0]]
    stats_ = xr.Dataset({EVIDENCE: (("chain", "draw")[: len(shape)], ragged.reshape(shape))})
    evidence = ps.log_evidence(make_fit({"sample_stats": stats_}))
    assert (evidence.value, evidence.se) == pytest.approx(
        (np.log(np.exp([-10.2, -10]).mean()), 0.1)
    )


def test_nan_counts_as_impossible_in_a_users_model_with_arrays_and_integers():
    with pm.Model() as model:
        x, count = pm.Normal("x", shape=2), pm.Binomial("count", 3, 0.5)
        pm.Potential("half", pt.log(x[0]) + pt.log(count + 1.0))  # NaN where x[0] < 0.
    with pytest.warns(ps.FitWarning, match=r"NaN at \d\d% of the starting points"):
        fit = ps.sample(model, **QUIET)
    evidence = ps.log_evidence(fit)
    assert abs(evidence.value - np.log(2.5 / np.sqrt(2 * np.pi))) < 3 * evidence.se
    assert fit.posterior["x"][..., 0].min() > 0


class Gaussian(smc.TemperingPath):
    def draw(self, rng, count):
        return 10 * rng.standard_normal((count, 4))

    def evaluate(self, points):
        return -((points / 10) ** 2).sum(1) / 2, stats.norm.logpdf(points, 3, 0.1).sum(1)


def test_the_standard_error_of_tempering_is_honest():
    chains = [smc.run_chain(Gaussian(), 300, np.random.default_rng(seed)) for seed in range(60)]
    exact = 4 * stats.norm.logpdf(3, 0, np.hypot(10, 0.1))
    scores = [(chain.log_evidence - exact) / np.sqrt(chain.variance) for chain in chains]
    assert abs(np.mean(scores)) < 0.5 and 0.7 < np.std(scores) < 1.3


def test_chains_that_disagree_give_a_warning():
    chain = smc.run_chain(Gaussian(), 300, np.random.default_rng(0))
    other = chain._replace(log_evidence=chain.log_evidence - 18)
    assert not sampling_doubts(chain_statistics([chain, chain]), largest_se=0.5)
    assert "disagree" in sampling_doubts(chain_statistics([chain, other]), largest_se=0.5)[0].text


def test_evidences_of_different_data_or_truncation_are_never_compared():
    fit = ps.sample(ps.single(CLAIMS, "gamma"), 50, **QUIET)
    same = ps.sample(ps.single(CLAIMS[::-1], "weibull"), 50, **QUIET)
    table = ps.compare({"gamma": fit, "weibull": same})
    assert table["probability"].sum() == pytest.approx(1)
    assert table["log_evidence"].is_monotonic_decreasing
    for losses in (
        CLAIMS[1:],
        ps.Losses(CLAIMS, truncation=(CLAIMS.min(), None)),
        ps.Losses(CLAIMS, censored=CLAIMS > 4),
    ):
        with pytest.raises(ps.InputError, match="different data"):
            ps.compare({"a": fit, "b": ps.sample(ps.single(losses, "gamma"), 50, **QUIET)})


@pytest.mark.parametrize("child", [pm.Gamma, pm.Weibull])
def test_prior_draws_of_a_hierarchy_are_independent_and_transformed(child):
    with pm.Model() as model:
        shape = pm.Uniform("shape", 1, 5, initval=2)
        child("x", shape, 1.0, shape=2)
        pm.Dirichlet("shares", np.ones(3))
    sampler = PriorSampler(model, {"mode": "FAST_COMPILE", "on_unused_input": "ignore"})
    draws = sampler.draw(np.random.default_rng(0), 600)
    assert sampler.shapes == [(), (2,), (2,)]
    shape = 1 + 4 * stats.logistic.cdf(draws[:, :1])
    law = stats.gamma(shape) if child is pm.Gamma else stats.weibull_min(shape)
    for uniform in ((shape[:, 0] - 1) / 4, *law.cdf(np.exp(draws[:, 1:3])).T):
        assert stats.kstest(uniform, "uniform").pvalue > 0.001


def test_pm_do_on_a_fixed_threshold_reaches_the_likelihood_and_the_risk_figures():
    def model_at(threshold):
        return ps.composite(CLAIMS, "exponential", "pareto", threshold=threshold)

    changed = ps.sample(pm.do(model_at(1.0), {"threshold": 3.0}), 500, **QUIET)
    direct = ps.sample(model_at(3.0), 500, **QUIET)
    assert_agree(ps.log_evidence(changed), ps.log_evidence(direct))
    one, other = (np.median(ps.value_at_risk(fit, 0.9)) for fit in (changed, direct.sel(chain=0)))
    assert one == pytest.approx(other, rel=0.03)
    with pytest.raises(ps.InputError, match="no option 'tune'"):
        ps.sample(model_at(3.0), tune=100)
