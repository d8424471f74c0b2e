"""Compiled standard random numbers and claim counts, a whole population's at once.

NumPy's and Numba's generators make an indirect call for each number. Here a NumPy generator only
seeds each array, and the numbers come from SplitMix64 (Steele, Lea and Flood), which inlines.
"""

import math

import numpy as np

from pymc_splice.compiled import compiled, inlined
from pymc_splice.families.elementary import exp
from pymc_splice.families.ops import Array

Shape = int | tuple[int, ...]

_STEP = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
# Marsaglia and Tsang's ziggurat: its layers, their common area, and where the tail begins.
_LAYERS, _AREA, _TAIL = 256, 4.92867323399e-3, 3.6541528853610088
# A mass this small can no longer change a sum of probabilities.
_NO_MASS = 1e-20


def _layer_widths() -> np.ndarray:
    widths = [_AREA / math.exp(-(_TAIL**2) / 2), _TAIL]
    while len(widths) < _LAYERS:
        height = _AREA / widths[-1] + math.exp(-(widths[-1] ** 2) / 2)
        widths.append(math.sqrt(-2 * math.log(height)))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-(_WIDTHS**2) / 2)


def uniforms(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """Never exactly 0 or 1."""
    _fill_uniform(_seed(rng), (drawn := np.empty(shape)).reshape(-1))
    return drawn


def exponentials(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    drawn = uniforms(rng, shape)
    return np.negative(np.log(drawn, out=drawn), out=drawn)


def normals(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    _fill_normal(_seed(rng), (drawn := np.empty(shape)).reshape(-1))
    return drawn


def chi_squares(rng: np.random.Generator, freedom: int, shape: Shape) -> np.ndarray:
    """For a few degrees of freedom. Each two are an exponential, so one logarithm serves all."""
    drawn = -2 * np.log(uniforms(rng, (freedom // 2, *np.atleast_1d(shape))).prod(axis=0))
    return drawn + normals(rng, shape) ** 2 if freedom % 2 else drawn


def lognormals(rng: np.random.Generator, mu: Array, sigma: Array, shape: Shape) -> np.ndarray:
    drawn = normals(rng, shape)
    drawn *= sigma
    drawn += mu
    _exponentiate(drawn.reshape(-1))
    return drawn


def gammas(rng: np.random.Generator, alpha: Array, shape: Shape) -> np.ndarray:
    """With the shape parameter alpha and scale 1. NaN where alpha is negative or not finite."""
    drawn = np.full(shape, alpha, dtype=float)
    is_small = drawn < 1
    _replace_by_gamma(_seed(rng), drawn.reshape(-1))
    if is_small.any():
        with np.errstate(divide="ignore", over="ignore"):
            drawn *= np.exp(-exponentials(rng, shape) * is_small / alpha)
    return drawn


def panjer_counts(
    rng: np.random.Generator, none: np.ndarray, a: np.ndarray, b: np.ndarray, periods: int
) -> np.ndarray:
    """Counts with P(0) = none and P(n) = (a + b / n) P(n - 1). The time grows with the largest.

    The arguments have a row for each history, and one column or one for each period.
    """
    counts = np.zeros((len(none), periods), dtype=np.int64)
    laws = np.ascontiguousarray(np.stack([none, a, b], axis=1))
    _invert_counts(laws, uniforms(rng, counts.shape), np.empty((3, periods)), counts)
    return counts


def _seed(rng: np.random.Generator) -> np.uint64:
    return np.uint64(rng.bit_generator.random_raw())


@inlined
def _bits(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * _MIXERS[0]
    state = (state ^ (state >> np.uint64(27))) * _MIXERS[1]
    return state ^ (state >> np.uint64(31))


@inlined
def _unit(bits: np.uint64) -> np.float64:
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def _candidate(bits: np.uint64) -> tuple[np.uint64, float, bool]:
    """A layer of the ziggurat, a place in it, and whether that is surely under the curve."""
    layer = bits & np.uint64(_LAYERS - 1)
    x = (2 * _unit(bits) - 1) * _WIDTHS[layer]
    return layer, x, abs(x) < _WIDTHS[layer + np.uint64(1)]


@inlined
def _normal(state: np.uint64, bits: np.uint64) -> tuple[np.uint64, float]:
    """The first candidate comes from `bits`, and any other number from the state."""
    while True:
        layer, x, is_sure = _candidate(bits)
        if is_sure:
            return state, x
        while not layer:
            excess = -math.log(_unit(_bits(state + _STEP))) / _TAIL
            state += _STEP + _STEP
            if excess * excess < -2 * math.log(_unit(_bits(state))):
                return state, math.copysign(_TAIL + excess, x)
        floor, ceiling = _HEIGHTS[layer], _HEIGHTS[layer + np.uint64(1)]
        height = floor + _unit(_bits(state + _STEP)) * (ceiling - floor)
        state += _STEP + _STEP
        if height < math.exp(-x * x / 2):
            return state, x
        bits = _bits(state)


@compiled
def _fill_uniform(state: np.uint64, out: np.ndarray) -> None:
    for i in range(len(out)):
        state += _STEP
        out[i] = _unit(_bits(state))


@compiled
def _fill_normal(seed: np.uint64, out: np.ndarray) -> None:
    """The first pass has no branch, so it vectorises. It leaves about one number in seventy."""
    for i in range(len(out)):
        _, x, is_sure = _candidate(_bits(seed + np.uint64(i) * _STEP))
        out[i] = x if is_sure else np.nan
    state = seed + np.uint64(len(out)) * _STEP
    for i in range(len(out)):
        if math.isnan(out[i]):
            state, out[i] = _normal(state, _bits(seed + np.uint64(i) * _STEP))


@compiled
def _exponentiate(logs: np.ndarray) -> None:
    """Without AVX-512, NumPy's own takes four times as long."""
    for i in range(len(logs)):
        logs[i] = exp(logs[i])


@compiled
def _replace_by_gamma(state: np.uint64, alphas: np.ndarray) -> None:
    """Marsaglia and Tsang's method. An alpha below one is first raised by one."""
    for i in range(len(alphas)):
        alpha, alphas[i] = alphas[i], np.nan
        d = alpha + (alpha < 1) - 1 / 3
        c = 1 / math.sqrt(9 * d)
        while 0 <= alpha < np.inf:
            state, x = _normal(state + _STEP, _bits(state + _STEP))
            state += _STEP
            u, root, square = _unit(_bits(state)), 1 + c * x, x * x
            v = root * root * root
            if v > 0 and (
                u < 1 - 0.0331 * square * square
                or math.log(u) < square / 2 + d * (1 - v + math.log(v))
            ):
                alphas[i] = d * v
                break


@compiled
def _invert_counts(
    laws: np.ndarray, chances: np.ndarray, scratch: np.ndarray, counts: np.ndarray
) -> None:
    """All periods step from n to n + 1 together, which vectorises and mispredicts no branch."""
    mass, a, b = scratch[0], scratch[1], scratch[2]
    stride = laws.shape[2] > 1
    for row in range(len(counts)):
        left, count = chances[row], counts[row]
        for j in range(len(count)):
            at = j * stride
            mass[j], a[j], b[j] = laws[row, 0, at], laws[row, 1, at], laws[row, 2, at]
        n, going = 0, 1
        while going:
            n, going = n + 1, 0
            inverse = 1 / n
            for j in range(len(count)):
                left[j] -= mass[j]
                goes_on = (left[j] > 0) & (mass[j] > _NO_MASS)
                count[j] += goes_on
                going += goes_on
                mass[j] = mass[j] * (a[j] + b[j] * inverse) if goes_on else 0.0
