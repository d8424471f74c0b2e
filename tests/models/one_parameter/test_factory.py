import numpy as np
import pymc as pm
import pytest
from pytensor.compile.mode import Mode

import pymc_splice as ps
from pymc_splice.core.fitted import Fitted
from pymc_splice.models.one_parameter.factory import exponential_pareto, inverse_gamma_pareto
from pymc_splice.models.one_parameter.law import ONE_PARAMETER
from pymc_splice.models.one_parameter.posterior import exact_posterior
from pymc_splice.priors.mixture import MixturePrior
from pymc_splice.risk.measures import layer_premium, tail_value_at_risk, value_at_risk

FACTORIES = [exponential_pareto, inverse_gamma_pareto]


def claims_and_prior(factory, count, unit=1.0):
    form = ONE_PARAMETER[factory.__name__]
    prior = MixturePrior.from_quantiles(
        form.conjugate.name,
        [{0.05: 1 * unit, 0.95: 6 * unit}, {0.05: 5 * unit, 0.95: 20 * unit}],
        weights=[0.3, 0.7],
    )
    return form.law(5 * unit).draw(np.random.default_rng(count), count), prior


@pytest.fixture(scope="module")
def model():
    return exponential_pareto(*claims_and_prior(exponential_pareto, 30))


@pytest.fixture(scope="module")
def fit(model):
    return ps.sample(model, random_seed=1)


@pytest.mark.parametrize("factory", FACTORIES)
def test_pymc_logp_is_the_exact_posterior_times_the_evidence(factory):
    x, prior = claims_and_prior(factory, 30, 1e9)
    x = x[x > 2e9]
    model = factory(
        ps.Losses(np.minimum(x, 1e12), censored=x > 1e12, truncation=(2e9, None)), prior
    )
    logp = model.compile_fn(model.logp(jacobian=False), mode=Mode("py", optimizer=None))
    posterior, thresholds = exact_posterior(model), np.array([1e9, 4e9, 3e10])
    with np.errstate(all="ignore"):
        found = [logp({"threshold_log__": np.log(threshold)}) for threshold in thresholds]
    expected = np.log(posterior.density(thresholds)) + posterior.log_evidence
    np.testing.assert_allclose(found, expected, rtol=1e-11)


def test_sample_gives_independent_draws_and_the_exact_evidence(model, fit):
    posterior = exact_posterior(model)
    assert ps.log_evidence(fit).value == pytest.approx(posterior.log_evidence, abs=1e-12)
    draws = fit.posterior["threshold"].to_numpy()
    assert abs(draws.mean() - posterior.mean) < 4 * draws.std() / np.sqrt(draws.size)
    assert set(fit.posterior.data_vars) == {v.name for v in model.unobserved_RVs}
    assert exact_posterior(fit).log_evidence == posterior.log_evidence
    assert Fitted.of(fit).blueprint.prior == posterior._blueprint.prior


def test_risk_functions_price_it_and_say_that_the_mean_is_infinite(fit):
    form, thresholds = ONE_PARAMETER["exponential_pareto"], fit.posterior["threshold"].to_numpy()
    alpha, share = form.alpha, 1 - form.weight
    np.testing.assert_allclose(
        value_at_risk(fit, 0.95), thresholds * (share / 0.05) ** (1 / alpha), rtol=1e-10
    )
    layer = share * thresholds**alpha * (500 ** (1 - alpha) - 100 ** (1 - alpha)) / (1 - alpha)
    np.testing.assert_allclose(layer_premium(fit, 100, 400), layer, rtol=1e-8)
    assert np.isinf(tail_value_at_risk(fit, 0.95)).all()
    assert "infinite" in fit.sample_stats.attrs["note"]


def test_the_papers_approximation_is_not_ranked_beside_exact_evidences(model, fit):
    approximate = ps.sample(model, draws=20, method="fixed_m", random_seed=1)
    with pytest.raises(ps.InputError, match="cannot be mixed"):
        ps.compare({"exact": fit, "paper": approximate})


def test_what_cannot_be_fitted_is_refused(model):
    with pytest.raises(ps.InputError, match="point masses"):
        exponential_pareto(ps.Losses([1, 2, 2, 5], point_masses=[2]))
    with pytest.raises(ps.InputError, match="censored"):
        exponential_pareto(ps.Losses([1, 2], censored=[True, True]))
    with pytest.raises(ps.InputError, match="MixturePrior"):
        exponential_pareto([1, 2], prior=pm.Gamma.dist(1, 1))
    with pytest.raises(ps.InputError, match="Did you mean 'method'"):
        ps.sample(model, methods="exact")
    with exponential_pareto([1, 2]) as changed:
        pm.Potential("extra", -changed["threshold"])
    with pytest.raises(ps.InputError, match="unchanged"):
        exact_posterior(changed)


@pytest.mark.slow
@pytest.mark.parametrize("factory", FACTORIES)
@pytest.mark.parametrize("count", [5, 100, 5000])
@pytest.mark.parametrize("unit", [1e-3, 1e9])
def test_smc_on_the_graph_finds_the_exact_evidence(factory, count, unit):
    model = factory(*claims_and_prior(factory, count, unit))
    exact = exact_posterior(model).log_evidence
    options = {"chains": 10, "cores": 1, "random_seed": 1, "progressbar": False}
    fits = [pm.sample_smc(100, model=model, compute_convergence_checks=False, **options)]
    if count == 100:
        fits.append(ps.sample(model, 100, tuned=False, **options))
    for fit in fits:
        evidence = ps.log_evidence(fit)
        print(
            f"{factory.__name__} {count} {unit:g}: z = {(evidence.value - exact) / evidence.se:.2f}"
        )
        assert abs(evidence.value - exact) < 3 * evidence.se < 0.5
