"""The integral of a gamma kernel between two points, for a shape of either sign."""

import math

import numpy as np
from scipy import special

from pymc_splice.families.ops import NUMPY, quietly
from pymc_splice.families.special import log_difference, log_gammainc

# Enough for full precision at x = 1, where the series and the fraction are both at their slowest.
_SERIES_TERMS = 20
_FRACTION_DEPTH = 100


@quietly
def log_gamma_integral(shape: np.ndarray, log_low: np.ndarray, log_high: np.ndarray) -> np.ndarray:
    """The log of the integral of x^(shape - 1) exp(-x), between ends that are given in logs."""
    return NUMPY.branch(shape >= 1, _regularised, _any_sign, shape, log_low, log_high)


def _regularised(shape: np.ndarray, log_low: np.ndarray, log_high: np.ndarray) -> np.ndarray:
    def between(shape: np.ndarray, near: np.ndarray, far: np.ndarray, upper: bool) -> np.ndarray:
        tails = (log_gammainc(NUMPY, shape, end, upper=upper) for end in (near, far))
        return log_difference(NUMPY, *tails)

    # Subtract in the tail that the interval lies in, where the digits are.
    return special.gammaln(shape) + NUMPY.branch(
        log_low > np.log(shape),
        lambda shape, low, high: between(shape, low, high, True),
        lambda shape, low, high: between(shape, high, low, False),
        shape,
        log_low,
        log_high,
    )


def _any_sign(shape: np.ndarray, log_low: np.ndarray, log_high: np.ndarray) -> np.ndarray:
    """SciPy has no negative shapes, which arise when few claims are below the threshold."""
    below_one = _series(shape, np.minimum(log_low, 0), np.minimum(log_high, 0))
    tails = (_upper_tail(shape, np.maximum(end, 0)) for end in (log_low, log_high))
    return np.logaddexp(below_one, log_difference(NUMPY, *tails))


def _series(shape: np.ndarray, log_low: np.ndarray, log_high: np.ndarray) -> np.ndarray:
    """Integrate the power series of exp(-x) term by term, for ends of at most 1."""
    width = log_high - log_low

    def log_power_integral(power: np.ndarray) -> np.ndarray:
        size = np.maximum(np.abs(power), 1e-100)
        larger_end = np.where(power > 0, log_high, log_low)
        return power * larger_end + np.log(-np.expm1(-size * width) / size)

    first = log_power_integral(shape)
    rest = sum(
        (-1) ** k / math.factorial(k) * np.exp(log_power_integral(shape + k) - first)
        for k in range(1, _SERIES_TERMS)
    )
    value = np.where(width > 0, first + np.log1p(rest), -np.inf)
    return np.where((shape <= 0) & np.isneginf(log_low), np.inf, value)


def _upper_tail(shape: np.ndarray, log_x: np.ndarray) -> np.ndarray:
    """Legendre's continued fraction for the integral beyond x >= 1."""
    log_x = np.minimum(log_x, 700.0)
    x = np.exp(log_x)
    fraction = x - shape + 2 * _FRACTION_DEPTH + 1
    for n in range(_FRACTION_DEPTH, 0, -1):
        fraction = x - shape + (2 * n - 1) + n * (shape - n) / fraction
    return shape * log_x - x - np.log(fraction)
