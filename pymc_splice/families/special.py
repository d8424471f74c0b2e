"""Special functions in logs, accurate where their plain values underflow."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from pymc_splice.families.ops import Array, Ops

LOG_HALF = math.log(0.5)
# Below this, log(1 + exp(y)) and 1 - exp(-exp(y)) equal exp(y) to the last digit.
_LINEAR = -37.0
# Past this the incomplete gamma function nears underflow, and its continued fraction is short.
_FAR_TAIL = 1e-150
_FRACTION_DEPTH = 6
_ROOT_PI = math.sqrt(math.pi)


def log_difference(ops: Ops, larger: Array, smaller: Array) -> Array:
    """log(exp(larger) - exp(smaller)), or minus infinity where that is not positive."""
    return ops.branch(
        larger > smaller,
        lambda a, b: a + ops.log1mexp(b - a),
        lambda a, b: ops.where(ops.isnan(a) | ops.isnan(b), np.nan, -np.inf),
        larger,
        smaller,
    )


def log_sum(first: Array, second: Array) -> Array:
    """np.logaddexp, in operations that vectorise and are several times faster. One is finite."""
    return np.maximum(first, second) + np.log1p(np.exp(-np.abs(first - second)))


def log_softplus(ops: Ops, y: Array) -> Array:
    """log(log(1 + exp(y)))."""
    return ops.where(y < _LINEAR, y, ops.log(ops.softplus(ops.maximum(y, _LINEAR))))


def log_expm1_exp(ops: Ops, y: Array) -> Array:
    """log(exp(exp(y)) - 1), the inverse of `log_softplus`."""
    return ops.exp(y) + log_cdf_of_hazard(ops, y)


def log_cdf_of_hazard(ops: Ops, log_hazard: Array) -> Array:
    """log(1 - exp(-H)), from the log of the cumulative hazard H."""
    bounded = ops.minimum(ops.maximum(log_hazard, _LINEAR), 7.0)
    return ops.where(log_hazard < _LINEAR, log_hazard, ops.log1mexp(-ops.exp(bounded)))


def log_hazard_of(ops: Ops, log_cdf: Array, log_survival: Array) -> Array:
    """The log of the cumulative hazard, from whichever tail holds the digits."""
    return ops.where(log_cdf < _LINEAR, log_cdf, ops.log(-log_survival))


def log1p_over(ops: Ops, xi: Array, z: Array) -> Array:
    """log(1 + xi z) / xi, with its limit z at xi = 0, and infinity past the endpoint."""
    return ops.branch(
        abs(xi * z) < 1e-6,
        lambda xi, z: z * (1 - xi * z * (1 / 2 - xi * z / 3)),
        lambda xi, z: ops.log1p(ops.maximum(xi * z, -1.0)) / xi,
        xi,
        z,
    )


def expm1_over(ops: Ops, xi: Array, h: Array) -> Array:
    """(exp(xi h) - 1) / xi, the inverse of `log1p_over`."""
    return ops.branch(
        abs(xi) < 1e-100, lambda xi, h: h + xi, lambda xi, h: ops.expm1(xi * h) / xi, xi, h
    )


def log_gammainc(ops: Ops, a: Array, log_x: Array, *, upper: bool) -> Array:
    """The log of the regularised lower or upper incomplete gamma function, at exp(log_x)."""
    if (own := ops.log_gammainc(a, log_x, upper)) is not None:
        return own
    # Compute the smaller of the two, and take the other as its complement.
    lower_is_small = ops.where(a < 1, a * log_x < -1e-3, log_x < ops.log(a))
    small = ops.branch(
        lower_is_small,
        lambda a, log_x: log_lower_gamma(ops, a, log_x),
        lambda a, log_x: log_upper_gamma(ops, a, log_x),
        a,
        log_x,
    )
    wanted = ~lower_is_small if upper else lower_is_small
    return ops.branch(wanted, lambda small: small, ops.log1mexp, small)


def log_lower_gamma(ops: Ops, a: Array, log_x: Array) -> Array:
    def fraction(depth: int, a: Array, x: Array) -> Array:
        value = a + 2 * depth
        for n in range(depth, 0, -1):
            value = a + 2 * n - 2 - (a + n - 1) * x / (a + 2 * n - 1 + n * x / value)
        return value

    far = partial(_log_far_gamma, ops, fraction)
    plain = ops.gammainc(a, ops.exp(ops.maximum(log_x, -700.0)))
    is_far = (plain < _FAR_TAIL) | (log_x < -700)
    return ops.branch(is_far, far, lambda plain, *_: ops.log(plain), plain, a, log_x)


def log_upper_gamma(ops: Ops, a: Array, log_x: Array) -> Array:
    def fraction(depth: int, a: Array, x: Array) -> Array:
        value = x - a + 2 * depth + 1
        for n in range(depth, 0, -1):
            value = x - a + 2 * n - 1 + n * (a - n) / value
        return value

    far = partial(_log_far_gamma, ops, fraction)
    log_x = ops.minimum(log_x, 709.0)
    plain = ops.gammaincc(a, ops.exp(log_x))
    is_far = (plain < _FAR_TAIL) & (log_x > 3)
    return ops.branch(is_far, far, lambda plain, *_: ops.log(plain), plain, a, log_x)


def _log_far_gamma(ops: Ops, fraction: Callable, _: Array, a: Array, log_x: Array) -> Array:
    x = ops.exp(log_x)
    value = ops.with_slope_of(fraction(_FRACTION_DEPTH, a, x), lambda: fraction(1, a, x))
    return a * log_x - x - ops.gammaln(a) - ops.log(value)


def log_erfcx_drop(ops: Ops, y: Array, step: Array) -> Array:
    """log(erfcx(y) - erfcx(y + step)), by the derivative where the difference would cancel."""

    def log_slope_far(m: Array) -> Array:
        return ops.log1p((15 / 4 / m**2 - 3 / 2) / m**2) - 2 * ops.log(m) - math.log(_ROOT_PI)

    def by_slope(y: Array, step: Array) -> Array:
        middle = y + step / 2
        return ops.log(step) + ops.branch(
            middle > 100,
            log_slope_far,
            lambda m: ops.log(2 / _ROOT_PI - 2 * m * ops.erfcx(m)),
            middle,
        )

    return ops.branch(
        step < 1e-5 * ops.maximum(y, 1.0),
        by_slope,
        lambda y, step: ops.log(ops.erfcx(y) - ops.erfcx(y + step)),
        y,
        step,
    )
