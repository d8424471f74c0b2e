"""Bounds on a splice, and parts that PyMC must derive or gets wrong."""

import mpmath
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import pymc_splice as ps
from pymc_splice.compat import has_wrong_wald_cdf

X = np.array([0.4, 1.5, 2.9, 3.5, 6.0, 40.0])
BODY, TAIL = stats.weibull_min(1.5, scale=2), stats.pareto(2, scale=3)


@pytest.fixture(autouse=True)
def uncompiled():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def splice(body=None, **options):
    body = pm.Weibull.dist(1.5, 2) if body is None else body
    return ps.Spliced.dist(body, pm.Pareto.dist(2, 3), 3, weight=0.8, **options)


def density(x, body=BODY):
    return np.where(x < 3, 0.8 * body.pdf(x) / body.cdf(3), 0.2 * TAIL.pdf(x))


def cdf(x, body=BODY):
    return np.where(x < 3, 0.8 * body.cdf(x) / body.cdf(3), 1 - 0.2 * TAIL.sf(x))


def assert_follows(dist, its_density, its_cdf):
    np.testing.assert_allclose(np.exp(pm.logp(dist, X).eval()), its_density(X), rtol=1e-6)
    np.testing.assert_allclose(np.exp(pm.logcdf(dist, X).eval()), its_cdf(X), rtol=1e-6)
    many = pm.distributions.shape_utils.change_dist_size(dist, 500)
    assert stats.kstest(pm.draw(many, random_seed=1), its_cdf).pvalue > 0.001


def within(low, high):
    mass = cdf(np.float64(high)) - cdf(np.float64(low))
    return (
        lambda x: density(x) * (low <= x) * (x <= high) / mass,
        lambda x: (cdf(np.clip(x, low, high)) - cdf(np.float64(low))) / mass,
    )


@pytest.mark.parametrize(("low", "high"), [(1, None), (4, 50), (None, 2)])
def test_truncated_conditions_the_joined_law(low, high):
    assert_follows(pm.Truncated.dist(splice(), low, high), *within(low or 0, high or np.inf))


@pytest.mark.parametrize("bound", [{"lower": 4}, {"lower": 3}, {"upper": 2}])
def test_a_bound_past_the_threshold_leaves_one_side(bound):
    assert_follows(splice(**bound), *within(bound.get("lower", 0), bound.get("upper", np.inf)))


def test_the_empty_side_leaves_no_nan_in_the_gradient():
    shape, alpha = pt.dscalars("shape", "alpha")
    dist = ps.Spliced.dist(pm.Weibull.dist(shape, 2), pm.Pareto.dist(alpha, 3), 3, lower=4)
    slopes = pt.stack(pytensor.grad(pm.logp(dist, 6.0), [shape, alpha]))
    np.testing.assert_allclose(slopes.eval({shape: 1.5, alpha: 2}), [0, 1 / 2 - np.log(6 / 4)])


def by_formulas(rate):
    return pm.CustomDist.dist(
        rate, logp=lambda x, r: pt.log(r) - r * x, logcdf=lambda x, r: pt.log1mexp(-r * x)
    )


def laplace_in_logs(b, size=None):
    return pt.exp(pm.Laplace.dist(0, b, size=size))


@pytest.mark.parametrize(
    ("make", "body"),
    [
        (lambda: pm.Wald.dist(2, 3, alpha=0.3), stats.invgauss(2 / 3, loc=0.3, scale=3)),
        (lambda: laplace_in_logs(0.5), stats.loglaplace(2)),
        (lambda: pm.CustomDist.dist(0.5, dist=laplace_in_logs), stats.loglaplace(2)),
        (lambda: by_formulas(0.5), stats.expon(scale=2)),
        (lambda: pm.HalfStudentT.dist(1, 2), stats.foldcauchy(0, scale=2)),
        (lambda: 2 * pm.Truncated.dist(pm.Laplace.dist(0, 1), lower=0), stats.expon(scale=2)),
        (lambda: 1 + 2 * pm.Logistic.dist(0, 1), stats.logistic(1, 2)),
    ],
)
def test_a_shifted_custom_or_transformed_body_has_its_own_law(make, body):
    assert_follows(splice(make()), lambda x: density(x, body), lambda x: cdf(x, body))


def test_a_transformed_tail_takes_the_models_variables_as_parameters():
    with pm.Model() as model:
        scale, rate = pm.LogNormal("scale"), pm.LogNormal("rate", shape=2)
        tail = scale * pt.exp(pm.Exponential.dist(rate[np.arange(6) % 2]))
        ps.Spliced("y", pm.Weibull.dist(1.5, 2), tail, 3, weight=0.8, observed=X)
    point = {"scale_log__": 0.3, "rate_log__": np.log([2.0, 2.0])}
    assert model.compile_logp(model["y"])(point) == pytest.approx(np.log(density(X)).sum())
    slope = model.compile_dlogp([rate], jacobian=False)(point) + 1 + np.log(2)
    np.testing.assert_allclose(slope, [1 - 2 * np.log(2), 2 - 2 * np.log(3.5 * 40 / 9)])


@pytest.mark.skipif(not has_wrong_wald_cdf(), reason="This PyMC's Wald is right.")
def test_a_wald_that_cannot_be_corrected_is_refused():
    with pytest.raises(ps.InputError, match="wrong logcdf"):
        splice(2 * pm.Wald.dist(2, 3))


@pytest.mark.parametrize("threshold", [1e-3, 3.0, 900.0])
@pytest.mark.parametrize("gamma_is_body", [True, False])
def test_a_gamma_side_has_its_gradient_even_where_its_mass_underflows(threshold, gamma_is_body):
    values, x = pt.dvector("values"), threshold * np.array([0.99, 1.01])
    gamma, other = pm.Gamma.dist(values[0], 1 / values[1]), ps.Lomax.dist(2, 3)
    parts = (gamma, other) if gamma_is_body else (other, gamma)
    logp = pm.logp(ps.Spliced.dist(*parts, threshold, weight=0.5), x).sum()

    def exact(shape, scale):
        ends = (0, threshold / scale) if gamma_is_body else (threshold / scale, mpmath.inf)
        z = x[1 - gamma_is_body] / scale
        return (shape - 1) * mpmath.log(z) - z - mpmath.log(scale * mpmath.gammainc(shape, *ends))

    wanted = [float(mpmath.diff(exact, (60, 1.1), order)) for order in ((1, 0), (0, 1))]
    slopes = pytensor.grad(logp, values).eval({values: [60, 1.1]})
    np.testing.assert_allclose(slopes, wanted, rtol=1e-5, atol=1e-5)
