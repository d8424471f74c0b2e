"""The reference is the paper's formulas in SciPy, integrated by Gauss-Legendre in each gap."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from pymc_splice.data.losses import Losses
from pymc_splice.errors import FitWarning, InputError
from pymc_splice.models.one_parameter.blueprint import OneParameterBlueprint
from pymc_splice.models.one_parameter.factory import exponential_pareto
from pymc_splice.models.one_parameter.law import (
    EXPONENTIAL_PARETO,
    INVERSE_GAMMA_PARETO,
    ONE_PARAMETER,
)
from pymc_splice.models.one_parameter.likelihood import ThresholdLikelihood
from pymc_splice.models.one_parameter.posterior import ExactPosterior, exact_posterior
from pymc_splice.priors.mixture import MixturePrior

both = pytest.mark.parametrize("form", ONE_PARAMETER.values(), ids=ONE_PARAMETER)
SCIPY = {"gamma": stats.gamma, "inverse_gamma": stats.invgamma}


def log_density(form, x, theta):
    if form is EXPONENTIAL_PARETO:
        body = np.log(form.rate / theta) - form.rate * x / theta
    else:
        a, b = form.power, form.rate * theta
        body = a * np.log(b) - (a + 1) * np.log(x) - b / x - special.gammaln(a)
    tail = np.log(form.alpha) + form.alpha * np.log(theta) - (form.alpha + 1) * np.log(x)
    return np.log(1 - form.weight) + np.where(x < theta, body, tail)


@np.errstate(divide="ignore")
def probability(form, low, high, theta):
    def body_cdf(x):
        x = np.minimum(x, theta)
        if form is EXPONENTIAL_PARETO:
            return -np.expm1(-form.rate * x / theta)
        return special.gammaincc(form.power, form.rate * theta / x)

    tail = np.minimum(theta / low, 1) ** form.alpha - np.minimum(theta / high, 1) ** form.alpha
    return (1 - form.weight) * (body_cdf(high) - body_cdf(low) + tail)


def log_likelihood(form, losses, theta):
    theta, exact = np.atleast_1d(theta)[:, None], losses.exact
    value = log_density(form, losses.amount[exact], theta).sum(axis=1)
    value += np.log(probability(form, losses.lower[~exact], losses.upper[~exact], theta)).sum(1)
    if losses.truncation != (None, None) or losses.own_truncation.any():
        ends = losses.truncation_low, losses.truncation_high
        value -= np.log(probability(form, *ends, theta)).sum(axis=1)
    return value


def quadrature(form, losses, prior, low, high, nodes=8):
    """Thresholds between two ends, and each component's log share of the evidence at each."""
    kinks = np.concatenate([losses.lower, losses.upper, losses.truncation_low])
    edges = np.log(np.union1d(np.geomspace(low, high, 150), kinks[(kinks > low) & (kinks < high)]))
    z, w = np.polynomial.legendre.leggauss(nodes)
    half = np.diff(edges)[:, None] / 2
    theta = np.exp(edges[:-1, None] + half * (z + 1)).ravel()
    blocks = np.array_split(theta, 1 + theta.size * len(losses) // 50_000)
    terms = np.concatenate([log_likelihood(form, losses, block) for block in blocks])
    rows = zip(prior.family, prior.shapes, prior.scales, prior.weights, strict=True)
    priors = [np.log(k) + SCIPY[name].logpdf(theta, a, scale=b) for name, a, b, k in rows]
    return theta, priors + terms + np.log(theta * (half * w).ravel())


def posterior_of(form, losses, prior, method="exact"):
    return ExactPosterior(
        ThresholdLikelihood(OneParameterBlueprint.checked(form, losses, prior)), method
    )


def draws(form, count, unit=1.0):
    return form.law(5 * unit).draw(np.random.default_rng(count), count)


def experts(family, unit=1.0):
    opinions = [{0.05: 1 * unit, 0.95: 6 * unit}, {0.05: 5 * unit, 0.95: 20 * unit}]
    return MixturePrior.from_quantiles(family, opinions, weights=[0.3, 0.7])


def assert_is_quadrature(form, losses, prior, low, high, nodes=8):
    posterior = posterior_of(form, losses, prior)
    theta, terms = quadrature(form, losses, prior, low, high, nodes)
    evidence = special.logsumexp(terms)
    assert posterior.log_evidence == pytest.approx(evidence, abs=1e-8)
    shares = np.exp(terms - evidence)
    assert posterior.mean == pytest.approx(shares.sum(axis=0) @ theta, rel=1e-8)
    np.testing.assert_allclose(posterior.components["posterior_weight"], shares.sum(1), atol=1e-8)
    if len(losses) < 1000:
        terms = quadrature(form, losses, prior, low, posterior.interval(0.9)["high"])[1]
        assert np.exp(special.logsumexp(terms) - evidence) == pytest.approx(0.95, abs=1e-8)


@both
@pytest.mark.parametrize("count", [1, 5, 30, 300, 5000])
@pytest.mark.parametrize("unit", [1e-3, 1e9])
def test_closed_form_agrees_with_quadrature(form, count, unit):
    losses, prior = Losses(draws(form, count, unit)), experts(form.conjugate.name, unit)
    reach, nodes = (1.35, 3) if count == 5000 else (1e4, 8)
    assert_is_quadrature(form, losses, prior, 5 * unit / reach, 5 * unit * reach, nodes)


@both
@pytest.mark.parametrize("centre", [0.01, 3000])
def test_closed_form_holds_where_a_firm_prior_pulls_the_threshold_off_the_claims(form, centre):
    prior = MixturePrior.from_quantiles(form.conjugate.name, {0.05: centre, 0.95: 2 * centre})
    losses = Losses(draws(form, 100))
    assert_is_quadrature(form, losses, prior, 1e-3, 1e4, nodes=16)
    assert "no mass near the data" in posterior_of(form, losses, prior).warning


RECORDINGS = {
    "exact": Losses,
    "tied": lambda x: Losses(np.ceil(x)),
    "censored": lambda x: Losses(np.minimum(x, 8), censored=x > 8),
    "intervals": lambda x: Losses(np.floor(x), upper=np.floor(x) * 2 + 1),
    "rounded": lambda x: Losses(np.ceil(x[x < 1e4]), resolution=1),
    "finely rounded": lambda x: Losses(np.ceil(x[x < 50] * 1e4) / 1e4, resolution=1e-4),
    "truncated": lambda x: Losses(x[(x > 4) & (x < 1e5)], truncation=(4, 1e5)),
    "deductibles": lambda x: Losses(x, truncation=(np.where(x > 6, 6, 0), None)),
}


@both
@pytest.mark.parametrize("recording", RECORDINGS)
def test_any_recording_and_mixed_components_agree_with_quadrature(form, recording):
    losses = RECORDINGS[recording](draws(form, 40))
    assert_is_quadrature(form, losses, experts(["gamma", "inverse_gamma"]), 1e-3, 500)


def test_a_very_narrow_component_is_not_missed():
    form, losses = EXPONENTIAL_PARETO, Losses(draws(EXPONENTIAL_PARETO, 30))
    prior = MixturePrior("gamma", [2, 1e7], [2.5, 7e-7])
    found = posterior_of(form, losses, prior).components["log_evidence"][1]
    assert found == pytest.approx(log_likelihood(form, losses, 7.0)[0], abs=1e-5)


@both
def test_predictive_density_is_a_ratio_of_evidences(form):
    x, prior, new = draws(form, 30), experts(form.conjugate.name), [0.3, 4.0, 7.0, 1e4]
    posterior = posterior_of(form, x, prior)
    after = np.array([posterior_of(form, np.append(x, y), prior).log_evidence for y in new])
    expected = np.exp(after - posterior.log_evidence)
    np.testing.assert_allclose(posterior.predictive_density(new), expected, rtol=1e-5)


@both
@pytest.mark.parametrize("recording", ["exact", "tied", "censored", "rounded"])
def test_maximum_likelihood_is_a_numerical_optimisers(form, recording):
    losses = RECORDINGS[recording](draws(form, 200))
    best = posterior_of(form, losses, None).maximum_likelihood

    def nll(theta):
        return -log_likelihood(form, losses, theta)[0]

    found = optimize.minimize_scalar(nll, bounds=(0.5, 50), options={"xatol": 1e-9})
    assert best.threshold == pytest.approx(found.x, rel=1e-6)
    assert best.claims_below == np.sum(losses.amount < found.x)
    assert (best.nll, best.aic, best.bic) == pytest.approx(
        (found.fun, 2 * found.fun + 2, 2 * found.fun + np.log(len(losses))), abs=1e-8
    )
    curvature = (nll(found.x + 0.01) + nll(found.x - 0.01) - 2 * found.fun) / 1e-4
    assert best.se == pytest.approx(curvature**-0.5, rel=0.03)


def test_fixed_m_is_the_papers_formula_with_its_dropped_factor_restored():
    form, prior = INVERSE_GAMMA_PARETO, experts("gamma")
    x = np.sort(draws(form, 30))
    posterior = posterior_of(form, x, prior, "fixed_m")
    n, m = len(x), posterior.maximum_likelihood.claims_below
    alpha, k, a, c = form.power, form.rate, form.alpha, 1 - form.weight
    gamma, delta = np.array(prior.shapes), np.array(prior.scales)
    shape, scale = a * (n - m) + alpha * m + gamma, 1 / (k * np.sum(1 / x[:m]) + 1 / delta)
    q = c**n * k ** (alpha * m) * a ** (n - m) / special.gamma(alpha) ** m
    q *= np.prod(x[:m] ** (-alpha - 1)) / np.prod(x[m:] ** (a + 1))
    terms = q * special.gamma(shape) * scale**shape / special.gamma(gamma) / delta**gamma
    terms *= prior.weights
    assert posterior.log_evidence == pytest.approx(np.log(terms.sum()), abs=1e-10)
    assert posterior.mean == pytest.approx(terms @ (shape * scale) / terms.sum())
    cdf = stats.gamma.cdf(posterior.quantile(0.2), shape, scale=scale)
    assert terms @ cdf / terms.sum() == pytest.approx(0.2)


def test_the_papers_search_puts_the_bayes_estimate_in_its_own_gap():
    form, x = EXPONENTIAL_PARETO, draws(EXPONENTIAL_PARETO, 100)
    mean = posterior_of(form, x, MixturePrior("inverse_gamma", 50, 490), "fixed_m_bayes").mean
    m = np.sum(x < mean)
    formula = (490 + form.rate * x[x < mean].sum()) / (50 - form.alpha * 100 + form.rate * m - 1)
    assert mean == pytest.approx(formula)


def test_the_approximation_refuses_what_it_does_not_cover():
    with pytest.raises(InputError, match="method='exact'"):
        posterior_of(EXPONENTIAL_PARETO, Losses([1, 9], resolution=1), None, "fixed_m")
    with pytest.raises(InputError, match="inverse_gamma components"):
        posterior_of(EXPONENTIAL_PARETO, [1, 9], experts("gamma"), "fixed_m")


def test_a_prior_in_the_wrong_units_is_warned_of_and_a_vague_one_is_not():
    x = draws(EXPONENTIAL_PARETO, 30, unit=1e6)
    with pytest.warns(FitWarning, match="no mass near the data"):
        exact_posterior(exponential_pareto(x, experts("inverse_gamma")))
    for prior in (None, MixturePrior("inverse_gamma", 0.001, 0.001)):
        assert posterior_of(EXPONENTIAL_PARETO, x, prior).warning == ""


def test_a_prior_so_far_off_that_no_digits_are_left_is_refused():
    prior = MixturePrior("inverse_gamma", 3, 1e30)
    with pytest.raises(InputError, match="no mass near the data"):
        posterior_of(INVERSE_GAMMA_PARETO, draws(EXPONENTIAL_PARETO, 40), prior)


def test_light_tailed_claims_are_warned_of():
    x = np.random.default_rng(1).exponential(size=50)
    assert "too heavy" in posterior_of(EXPONENTIAL_PARETO, x, None).warning


def test_truncation_that_hides_the_threshold_leaves_it_to_the_prior():
    level = Losses([7.0, 8.0, 9.0, 9.5], truncation=(None, 10))
    posterior = posterior_of(EXPONENTIAL_PARETO, level, None)
    assert "no single maximum" in posterior.maximum_likelihood.warning
    assert posterior.mean == np.inf
    with pytest.raises(InputError, match="orders of magnitude"):
        posterior_of(EXPONENTIAL_PARETO, level, MixturePrior("inverse_gamma", 0.001, 1))
