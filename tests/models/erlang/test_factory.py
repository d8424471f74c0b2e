import numpy as np
import pymc as pm
import pytest
from scipy import stats

from pymc_splice import InputError, Losses
from pymc_splice.core.fitted import Fitted
from pymc_splice.core.sampling import sample
from pymc_splice.models.erlang.factory import erlang_splice

RNG = np.random.default_rng(0)
AMOUNT = np.append(RNG.gamma(RNG.choice([2, 9], 45)) + 0.5, 16 / RNG.random(15) ** 0.5)
LOSSES = Losses(AMOUNT, censored=np.arange(60) % 7 == 0, truncation=(0.5, None))


@pytest.fixture(scope="module")
def model():
    return erlang_splice(LOSSES, (8.0, 20.0), "gpd", components=4)


@pytest.fixture(scope="module")
def fit(model):
    return sample(model, 100, chains=2, random_seed=1, log_likelihood=True, sweeps=1)


def test_the_graph_scores_a_draw_as_the_fit_does(model, fit):
    draw = fit.posterior.isel(chain=0, draw=0)
    given = {rv: draw[rv.name].to_numpy().astype(rv.dtype) for rv in model.free_RVs}
    value = model.rvs_to_values[model["loss"]]
    logp = pm.logp(model["loss"], value).eval(given, mode="FAST_COMPILE")
    np.testing.assert_allclose(logp, fit.log_likelihood["loss"][0, 0], rtol=1e-10)


def test_a_fit_names_its_components_and_rebuilds_its_law(model, fit):
    posterior = fit.posterior
    assert {v.name for v in model.free_RVs + model.deterministics} == set(posterior.data_vars)
    assert ((posterior["body_shares"] > 0).sum("component") == posterior["components"]).all()
    assert (posterior["body_shapes"].diff("component") > 0).all()
    rebuilt = Fitted.of(fit)
    assert rebuilt.blueprint.name == "mixed_erlang-gpd-discontinuous"
    assert rebuilt.blueprint.data_fingerprint == LOSSES.fingerprint
    below = np.exp(rebuilt.law().log_cdf(posterior["threshold"].to_numpy().ravel()))
    np.testing.assert_allclose(below, posterior["weight"].to_numpy().ravel())


def test_the_prior_predictive_puts_each_weight_below_a_fixed_threshold():
    model = erlang_splice(LOSSES, 16.0, components=3)
    loss, weight = pm.draw([model["loss"], model["weight"]], 12, random_seed=1, mode="FAST_COMPILE")
    assert loss.min() >= 0.5
    assert np.all(stats.binom(60, weight).pmf(np.sum(loss < 16, axis=1)) > 1e-4)


@pytest.mark.slow
def test_stock_samplers_run_on_the_model_and_agree_on_the_evidence():
    model = erlang_splice(LOSSES, 16.0, components=2)
    tuned = Fitted.of(sample(model, random_seed=1)).evidence.value
    with model:
        stock = pm.sample_smc(1000, chains=2, cores=1, random_seed=1, progressbar=False)
        chain = pm.sample(150, tune=150, chains=1, random_seed=1, progressbar=False)
        predicted = pm.sample_posterior_predictive(chain, random_seed=1, progressbar=False)
    assert Fitted.of(stock).evidence.value == pytest.approx(tuned, abs=0.7)
    assert float((predicted.posterior_predictive["loss"] < 16).mean()) == pytest.approx(
        0.72, abs=0.1
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 1e4}, "side would be empty"),
        ({"tail": "burr"}, "pareto, gpd"),
        ({"components": 0}, "at least 1"),
        ({"components": 40}, "at most 12"),
        ({"priors": {"body_shape": pm.Exponential.dist(1)}}, "Unknown variable"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        erlang_splice(LOSSES, **options)
