import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import pymc_splice as ps
from pymc_splice.core.fitted import Fitted

COUNTS, EXPOSURE = np.array([12, 0, 31, 18, 44, 25]), np.array([1, 0.2, 1.2, 1.3, 1.5, 1.6])
YEARS = np.array([2015, 2016, 2017, 2020, 2021, 2022])


def sampled(model):
    return ps.sample(model, 1000, chains=2, random_seed=1)


def test_a_poisson_with_a_gamma_prior_has_its_conjugate_posterior_and_evidence():
    fit = sampled(ps.frequency(COUNTS, exposure=EXPOSURE, priors={"rate": pm.Gamma.dist(3, 0.2)}))
    exact = stats.gamma(3 + COUNTS.sum(), scale=1 / (0.2 + EXPOSURE.sum()))
    rate = fit.posterior["rate"].to_numpy()
    assert (rate.mean(), rate.std()) == pytest.approx((exact.mean(), exact.std()), rel=0.05)
    joint = stats.poisson(20 * EXPOSURE).logpmf(COUNTS).sum() + stats.gamma(3, scale=5).logpdf(20)
    assert ps.log_evidence(fit).value == pytest.approx(joint - exact.logpdf(20), abs=0.03)


def test_the_negative_binomials_evidence_agrees_with_quadrature_and_survives_saving(tmp_path):
    fit = sampled(ps.frequency(COUNTS, "negative_binomial", exposure=EXPOSURE))
    log_rate, log_alpha = np.meshgrid(np.linspace(0, 6, 301), np.linspace(-5, 11, 201))
    mean, alpha = np.exp(log_rate)[..., None] * EXPOSURE, np.exp(log_alpha)[..., None]
    terms = stats.nbinom(alpha, alpha / (alpha + mean)).logpmf(COUNTS).sum(axis=-1)
    terms += stats.norm(np.log(130.5 / 6.8), 3).logpdf(log_rate)
    terms += stats.norm(np.log(16), 1.5).logpdf(log_alpha)
    ps.save(fit, tmp_path / "fit.nc")
    fits = {"spread": ps.load(tmp_path / "fit.nc")}
    table = ps.compare(fits | {"plain": sampled(ps.frequency(COUNTS, exposure=EXPOSURE))})
    exact = special.logsumexp(terms) + np.log(0.02 * 0.08)
    assert table.loc["spread", "log_evidence"] == pytest.approx(exact, abs=0.05)
    assert table.index[0] == "spread"


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_the_tuned_likelihood_is_the_models_own(family):
    model = ps.frequency(COUNTS, family, exposure=EXPOSURE, years=YEARS, trend=True)
    fitted = Fitted.of(ps.sample(model, 20, chains=2, random_seed=1))
    values = fitted.pooled(slice(1))
    point = {
        value.name: (np.log if "log" in value.name else np.array)(values[rv.name][0])
        for rv, value in zip(model.free_RVs, model.value_vars, strict=True)
    }
    own = model.compile_fn(model.logp(model["claims"], sum=False), mode="FAST_COMPILE")(point)[0]
    assert fitted.blueprint.log_likelihood(values)["claims"][0] == pytest.approx(own)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"counts": [1, 2.5]}, "whole numbers"),
        ({"counts": [1, 2], "exposure": [1, 0]}, "above zero"),
        ({"counts": [1, 2], "years": [2020, 2020]}, "given once"),
        ({"counts": [1, 2], "trend": True}, "needs 3"),
        ({"counts": [1, 2], "family": "binomial"}, "negative_binomial"),
    ],
)
def test_bad_counts_are_refused(options, message):
    with pytest.raises(ps.InputError, match=message):
        ps.frequency(**options)
