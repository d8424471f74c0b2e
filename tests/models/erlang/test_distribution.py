import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pymc.logprob.utils import ParameterValueError
from scipy import special, stats

from pymc_splice import InputError
from pymc_splice.distributions.spliced import Spliced
from pymc_splice.models.erlang.distribution import MixedErlang
from pymc_splice.models.erlang.law import MixedErlangLaw

WEIGHTS, SHAPES, SCALE = np.array([0.7, 0.0, 0.3]), np.array([1, 4, 16]), 0.8
PARTS = stats.gamma(SHAPES, scale=SCALE)
X = np.array([1e-9, 0.3, 5, 17, 400])
QUICK = {"mode": "FAST_COMPILE"}


def mixed(method, x):
    return special.logsumexp(method(np.asarray(x)[..., None]), b=WEIGHTS, axis=-1)


def test_logp_logcdf_and_icdf_agree_with_scipy():
    dist = MixedErlang.dist(WEIGHTS, SHAPES, SCALE)
    np.testing.assert_allclose(pm.logp(dist, X).eval(**QUICK), mixed(PARTS.logpdf, X))
    np.testing.assert_allclose(pm.logcdf(dist, X[:-1]).eval(**QUICK), mixed(PARTS.logcdf, X[:-1]))
    levels = np.exp(mixed(PARTS.logcdf, X[:-1]))
    np.testing.assert_allclose(pm.icdf(dist, levels).eval(**QUICK), X[:-1])
    assert pm.logp(dist, -1.0).eval(**QUICK) == -np.inf


def test_the_law_keeps_its_digits_near_probability_one():
    law = MixedErlangLaw.from_shares(WEIGHTS, SHAPES, SCALE, None, None)
    assert law.log_cdf(400.0) == pytest.approx(-np.exp(mixed(PARTS.logsf, 400)), rel=1e-9, abs=0)


def test_a_batch_of_weights_draws_from_each_row():
    dist = MixedErlang.dist([WEIGHTS, [0, 1, 0]], SHAPES, SCALE, size=(1500, 2))
    draws = pm.draw(dist, random_seed=1, **QUICK)
    assert stats.kstest(draws[:, 0], lambda x: np.exp(mixed(PARTS.logcdf, x))).pvalue > 0.01
    assert stats.kstest(draws[:, 1], stats.gamma(4, scale=SCALE).cdf).pvalue > 0.01


def test_as_a_spliced_body_it_has_the_right_density_and_gradient():
    scale, x = pt.dscalar(), X[1:]
    body, tail = MixedErlang.dist(WEIGHTS, SHAPES, scale), pm.Pareto.dist(2.0, 10.0)
    logp = pm.logp(Spliced.dist(body, tail, 10.0, weight=0.9, lower=0.2), x).sum()

    def expected(scale):
        parts = stats.gamma(SHAPES, scale=scale)
        below = parts.pdf(x[:, None]) @ WEIGHTS / ((parts.cdf(10) - parts.cdf(0.2)) @ WEIGHTS)
        return np.log(np.where(x < 10, 0.9 * below, 0.1 * stats.pareto(2, scale=10).pdf(x))).sum()

    value, slope = pt.stack([logp, pt.grad(logp, scale)]).eval({scale: SCALE}, **QUICK)
    assert value == pytest.approx(expected(SCALE))
    assert slope == pytest.approx((expected(SCALE + 1e-6) - expected(SCALE - 1e-6)) / 2e-6)


@pytest.mark.parametrize("parameters", [([0.5, 0.6], [1, 2], 1), ([1], [1.5], 1), ([1], [1], -1)])
def test_invalid_parameters_are_caught(parameters):
    with pytest.raises(ParameterValueError):
        pm.logp(MixedErlang.dist(*parameters), 1.0).eval(**QUICK)


def test_weights_and_shapes_must_pair_up():
    with pytest.raises(InputError, match="2 weights for 3 shapes"):
        MixedErlang.dist([0.5, 0.5], SHAPES, 1)
