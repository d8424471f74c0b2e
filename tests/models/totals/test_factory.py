import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pymc_splice as ps
from pymc_splice.core.seal import unchanged_blueprint
from pymc_splice.models.totals.abc.kernel import sample_changed
from pymc_splice.models.totals.checks import check_totals
from pymc_splice.models.totals.factory import aggregate
from pymc_splice.models.totals.risk import next_total

pytestmark = pytest.mark.filterwarnings("ignore::pymc_splice.FitWarning")

TOTALS = [0, 3.5, 1.0, 8.0, 2.0, 0.5]
COUNTS = [0, 2, 1, 4, 1, 1]
QUICK = {"mode": "FAST_COMPILE"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"totals": [1, -2, 3, 4, 5]}, "negative .-2 at position 1"),
        ({"totals": [1, np.nan, 3, 4, 5]}, "missing"),
        ({"totals": [0, 0, 0, 0, 1]}, "Too few totals"),
        ({"totals": np.arange(60_000.0)}, "at most 50,000"),
        ({"counts": [0, 2.5, 1, 4, 1, 1]}, "not a whole number .* .2.5 in period 2"),
        ({"counts": [0, 0, 1, 4, 1, 1]}, "total is above zero but the count is zero"),
        ({"counts": [1, 2, 1, 4, 1, 1]}, "count is above zero but the total is zero"),
        ({"counts": [0, 3e9, 1, 4, 1, 1]}, "count is above 10,000,000"),
        ({"counts": [0, 9e6, 9e6, 4, 1, 1]}, 'Use the method "exact"'),
        ({"counts": [1, 2]}, "2 values for 6 totals"),
        ({"exposure": [1, 0, 1, 1, 1, 1]}, "exposure is not"),
        ({"summary": "stop_loss"}, "needs its retention"),
        ({"summary": "quota_share", "share": 30}, "at most 1"),
        ({"retention": 5}, "belongs to the summary 'stop_loss'"),
        ({"frequency": "negbin"}, "Unknown frequency"),
        ({"method": "fft"}, "Unknown method"),
        ({"priors": {"mean": pm.Uniform.dist(0, 1)}}, "Unknown variable"),
        ({"priors": {"severity_sigma": pm.Normal.dist(1, 1)}}, "must be above zero"),
        ({"priors": {"frequency_mean": pm.Uniform.dist(0, 1e10)}}, "asks for over"),
        ({"priors": {"frequency_mean": pm.Uniform.dist(1, 9)}, "exposure": 1e9}, "asks for over"),
        ({"simulator": print}, "needs a prior"),
        ({"simulator": lambda rng, a: a, "priors": {"a": pm.Uniform.dist()}}, "rng, a, size"),
        ({"simulator": print, "counts": COUNTS}, "Leave out"),
    ],
)
def test_bad_input_gets_a_clear_error(options, message):
    with pytest.raises(ps.InputError, match=message):
        aggregate(**{"totals": TOTALS, **options})


def test_the_exact_models_logp_is_the_closed_form():
    model = aggregate(TOTALS, "poisson", "gamma", COUNTS, exposure=2.0, method="exact")
    point = {"frequency_mean_log__": 0.1, "severity_shape_log__": 0.5, "severity_scale_log__": 0.0}
    expected = stats.poisson.logpmf(COUNTS, 2 * np.exp(0.1)).sum()
    expected += stats.gamma.logpdf(TOTALS[1:], np.exp(0.5) * np.array(COUNTS[1:])).sum()
    assert model.compile_fn(model.datalogp, **QUICK)(point) == pytest.approx(expected)


@pytest.mark.parametrize("method", ["abc", "exact"])
def test_pymc_draws_totals_in_proportion_to_exposure(method):
    priors = {"frequency_mean": pm.Uniform.dist(2, 4), "severity_scale": pm.Uniform.dist(1, 3)}
    options = {"share": 0.5, "exposure": [1, 1, 1, 10, 10, 10], "priors": priors, "method": method}
    model = aggregate(TOTALS, "poisson", "exponential", summary="quota_share", **options)
    drawn = pm.draw(model["total"], 400, random_seed=1, **QUICK)
    assert drawn.reshape(400, 2, 3).mean(axis=(0, 2)) == pytest.approx([3, 30], rel=0.1)


@pytest.mark.filterwarnings("error:.*(rng|RandomVariable):DeprecationWarning")
@pytest.mark.parametrize("method", ["abc", "exact"])
def test_stock_pymc_samples_draws_and_graphs_the_model(method):
    rng = np.random.default_rng(1)
    counts = rng.poisson(3, 30)
    totals = rng.gamma(counts, 2.0)
    priors = {"frequency_mean": pm.Uniform.dist(1, 9), "severity_scale": pm.Uniform.dist(0.5, 20)}
    model = aggregate(totals, "poisson", "exponential", counts, priors=priors, method=method)
    assert "claims -> total" in pm.model_to_graphviz(model).source
    seeded = {"model": model, "random_seed": 1, "compile_kwargs": QUICK}
    alone = {"chains": 1, "cores": 1, "progressbar": False, "compute_convergence_checks": False}
    with model:
        step = pm.Metropolis(compile_kwargs=QUICK)
    fits = (
        pm.sample(300, tune=200, step=step, **alone, **seeded),
        # PyMC 5's kernel writes into the options that it is given.
        pm.sample_smc(60, **alone, **(seeded | {"compile_kwargs": dict(QUICK)})),
    )
    for fit in fits:
        means = fit.posterior["frequency_mean"].mean(), fit.posterior["severity_scale"].mean()
        assert means == pytest.approx((counts.mean(), totals.sum() / counts.sum()), rel=0.15)
    prior = pm.sample_prior_predictive(200, **seeded).prior_predictive
    assert float(prior["total"].mean()) == pytest.approx(5 * 10.25, rel=0.15)
    drawn = pm.sample_posterior_predictive(fit, progressbar=False, **seeded).posterior_predictive
    assert float(drawn["total"].mean()) == pytest.approx(totals.mean(), rel=0.15)
    np.testing.assert_array_equal(drawn["total"] > 0, drawn["claims"] > 0)
    # PyMC 5 has now listed the observed variables twice.
    assert unchanged_blueprint(model)


def test_the_pymc_kernel_heeds_a_change_to_the_model():
    rng = np.random.default_rng(1)
    model = aggregate(rng.gamma(rng.poisson(2, 30), 3), "poisson", "exponential")
    with model:
        pm.Potential("known", -(((model["frequency_mean"] - 2.5) / 0.1) ** 2) / 2)
    settings = {"chains": 2, "progressbar": False, "compile_kwargs": QUICK, "max_simulations": 6000}
    groups = sample_changed(model, 200, 1, settings)
    assert float(groups["posterior"]["frequency_mean"].mean()) == pytest.approx(2.5, abs=0.1)
    assert float(groups["posterior"]["frequency_mean"].std()) == pytest.approx(0.1, rel=0.3)
    assert groups["sample_stats"]["simulations"].sum("generation").values.tolist() == [6000, 6000]


def test_a_users_simulator_is_fitted_saved_checked_and_priced(tmp_path):
    def doubled(rng, scale, size):
        return 2 * rng.exponential(scale, size)

    totals = doubled(np.random.default_rng(1), 3.0, 200)
    model = aggregate(totals, simulator=doubled, priors={"scale": pm.Uniform.dist(0, 20)})
    ps.save(ps.sample(model, 200, chains=2, random_seed=1, max_simulations=8000), tmp_path / "f.nc")
    fit = ps.load(tmp_path / "f.nc")
    assert float(fit.posterior["scale"].mean()) == pytest.approx(totals.mean() / 2, rel=0.05)
    assert not check_totals(fit, simulator=doubled).attrs["warning"]
    median = ps.value_at_risk(next_total(fit, draws=20, simulator=doubled), 0.5, predictive=True)
    assert float(median) == pytest.approx(totals.mean() * np.log(2), rel=0.08)
    with pytest.raises(ps.InputError, match="does not keep its simulator"):
        check_totals(fit)
