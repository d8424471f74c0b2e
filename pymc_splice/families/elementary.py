"""Exponentials and logarithms for Numba loops. LLVM cannot vectorise a call to the C library's."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from pymc_splice.compiled import inlined

_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.4286068203094173e-06
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(2, 14))
_ATANH_SERIES = tuple(2 / n for n in range(3, 21, 2))
_SMALLEST_NORMAL = 2.0**-1022
# In a number of this size, a whole number stands in the low bits with no conversion instruction.
_SHIFT = 2.0**52


def _bitcast(source: Any, target: Any) -> Any:
    @intrinsic
    def cast(context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return cast


_to_bits = _bitcast(types.float64, types.int64)
_from_bits = _bitcast(types.int64, types.float64)


@inlined
def _quartic(c: tuple[float, ...], first: int, x: float) -> float:
    """Four terms of a series. In Estrin's order, the products need not wait for each other."""
    return (c[first] + c[first + 1] * x) + (x * x) * (c[first + 2] + c[first + 3] * x)


@inlined
def _power_of_two(n: float) -> float:
    return _from_bits(_to_bits(n + (_SHIFT + 1023)) << 52)


@inlined
def _reduced_expm1(x: float) -> tuple[float, float]:
    """The n and y for which exp(x) = 2^n (1 + y)."""
    n = np.floor(x * (1 / math.log(2)) + 0.5)
    r = x - n * _LN2_HIGH - n * _LN2_LOW
    c, r4 = _EXP_SERIES, (r * r) * (r * r)
    return n, r + (r * r) * (_quartic(c, 0, r) + r4 * (_quartic(c, 4, r) + r4 * _quartic(c, 8, r)))


@inlined
def clip(x: float, low: float, high: float) -> float:
    """NaN stays NaN."""
    x = high if x > high else x
    return low if x < low else x


@inlined
def bounded_exp(x: float) -> float:
    """exp(x), held between exp(-700) and exp(700)."""
    n, y = _reduced_expm1(clip(x, -700.0, 700.0))
    return (1 + y) * _power_of_two(n)


@inlined
def exp(x: float) -> float:
    n, y = _reduced_expm1(clip(x, -746.0, 710.0))
    # Two factors, since 2^n alone would overflow or underflow before the result does.
    half = np.floor(n / 2)
    return (1 + y) * _power_of_two(half) * _power_of_two(n - half)


@inlined
def expm1(x: float) -> float:
    n, y = _reduced_expm1(clip(x, -60.0, 710.0))
    half_scale = _power_of_two(n - 1)
    return y if n == 0 else 2 * (half_scale * y + (half_scale - 0.5))


@inlined
def _log_of(x: float, excess: float) -> float:
    """log(x) for a positive normal number, given x - 1 with all its digits."""
    bits = _to_bits(x)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    f = excess if exponent == 0 else _from_bits(bits - (exponent << 52)) - 1
    s = f / (2 + f)
    c, s2 = _ATANH_SERIES, s * s
    s8 = (s2 * s2) * (s2 * s2)
    series = _quartic(c, 0, s2) + s8 * (_quartic(c, 4, s2) + s8 * c[8])
    return np.int32(exponent) * math.log(2) + s * (2 + s2 * series)


@inlined
def _at_edges(x: float, logarithm: float) -> float:
    logarithm = logarithm if x < np.inf else x
    return logarithm if x > 0 else (-np.inf if x == 0 else np.nan)


@inlined
def finite_log1p(y: float) -> float:
    """log(1 + y), for a finite y above -1."""
    return _log_of(1 + y, y)


@inlined
def log1p(y: float) -> float:
    return _at_edges(1 + y, finite_log1p(y))


@inlined
def log(x: float) -> float:
    is_tiny = x < _SMALLEST_NORMAL
    normal = x * 2.0**54 if is_tiny else x
    return _at_edges(x, _log_of(normal, normal - 1) - (54 * math.log(2) if is_tiny else 0.0))
