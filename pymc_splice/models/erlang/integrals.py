"""Compiled integrals of the Erlang density z^(r - 1) exp(-z) / (r - 1)! over intervals."""

import math

import numpy as np

from pymc_splice.compiled import compiled, inlined

# A component with less mass than this in the body's range cannot be normalised.
LEAST_MASS = 1e-280


@compiled
def edge_terms(shape: float, log_gamma: float, z: float) -> tuple[float, float]:
    """The cdf at z below the mean, or the cdf less one beyond it; and z times the density."""
    if z <= 0 or z == np.inf:
        return 0.0, 0.0
    height = math.exp(shape * math.log(z) - z - log_gamma)
    term = total = 1.0
    k = shape
    if z < shape:
        while term > 1e-17 * total:
            k += 1
            term *= z / k
            total += term
        return height * total / shape, height
    while k > 1 and term > 1e-17 * total:
        k -= 1
        term *= k / z
        total += term
    return -height * total / z, height


@inlined
def mass_between(shape: float, low: float, high: float, at_low: float, at_high: float) -> float:
    """The mass between two points, from their first `edge_terms`, with no loss in either tail."""
    return max(at_high - at_low + (1.0 if low < shape <= high else 0.0), 0.0)


@compiled
def body_mass(shape: float, low: float, high: float) -> float:
    log_gamma = math.lgamma(shape)
    at_low, at_high = edge_terms(shape, log_gamma, low)[0], edge_terms(shape, log_gamma, high)[0]
    return mass_between(shape, low, high, at_low, at_high)
