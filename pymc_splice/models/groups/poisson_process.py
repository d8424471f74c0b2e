"""The Poisson process of extremes, whose yearly rate above y is (1 + xi (y - mu) / psi)^(-1/xi)."""

import numpy as np

from pymc_splice.families.heavy import GeneralizedParetoLaw
from pymc_splice.families.ops import NUMPY, Array, Ops, quietly
from pymc_splice.families.special import expm1_over, log1p_over

# Stands for the scale of zero that a threshold outside the support has.
LEAST_SCALE = 1e-150


@quietly
def at_threshold(
    mu: Array, psi: Array, xi: Array, threshold: Array, ops: Ops = NUMPY
) -> tuple[Array, Array]:
    """The log of the yearly rate above a threshold, and the GPD scale of the excesses.

    Outside the support the scale is zero, and the rate is zero (xi < 0) or infinite (xi > 0).
    """
    log_rate = -log1p_over(ops, xi, (threshold - mu) / psi)
    return log_rate, ops.maximum(psi + xi * (threshold - mu), 0.0)


def excess_law(
    mu: Array, psi: Array, xi: Array, threshold: Array
) -> tuple[Array, GeneralizedParetoLaw]:
    """The log of the yearly rate above a threshold, and the law of one claim above it."""
    log_rate, scale = at_threshold(mu, psi, xi, threshold)
    return log_rate, GeneralizedParetoLaw(xi, np.maximum(scale, LEAST_SCALE), start=threshold)


@quietly
def level_at_rate(mu: Array, psi: Array, xi: Array, rate: Array) -> Array:
    """The loss that is exceeded at this yearly rate."""
    return mu + psi * expm1_over(NUMPY, xi, -np.log(rate))


def process_parameters(threshold: Array, log_rate: Array, log_scale: Array, xi: Array) -> Array:
    """Mu, log psi and xi along a new last axis: the inverse of `at_threshold`."""
    mu = threshold + np.exp(log_scale) * expm1_over(NUMPY, xi, log_rate)
    return np.stack(np.broadcast_arrays(mu, log_scale + xi * log_rate, xi), axis=-1)
