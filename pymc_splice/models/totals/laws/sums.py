"""Sums and maxima of a given number of independent claims."""

import math
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np

from pymc_splice.compiled import summing
from pymc_splice.families.family import Family, HazardFamily
from pymc_splice.families.heavy import InverseGammaLaw
from pymc_splice.families.light import ExponentialLaw, GammaLaw, InverseGaussianLaw, LognormalLaw
from pymc_splice.families.ops import Array, quietly
from pymc_splice.families.variates import Shape, exponentials, gammas, lognormals, uniforms

# Claims drawn at once: the temporaries then stay in the cache.
_BLOCK = 1 << 15
# A history's claims fill about this many strips, so that little of the last one is wasted.
_STRIPS, _WIDEST_STRIP = 8, 4096
# An amount that underflowed must not pass for a period without claims.
_TINY = float(np.finfo(float).tiny)

# Shortcuts only. They go by exact type, since a subclass may have changed the formulas.
_SUMS: dict[type[Family], Callable[[Any, Array], Family]] = {
    ExponentialLaw: lambda law, n: GammaLaw(n, 1 / law.rate),
    GammaLaw: lambda law, n: GammaLaw(n * law.shape, law.scale),
    InverseGaussianLaw: lambda law, n: InverseGaussianLaw(n * law.mean, n**2 * law.shape),
}
_DRAWS: dict[type[Family], Callable[[Any, np.random.Generator, Shape], np.ndarray]] = {
    GammaLaw: lambda law, rng, n: law.scale * gammas(rng, law.shape, n),
    InverseGammaLaw: lambda law, rng, n: law.scale / gammas(rng, law.shape, n),
    InverseGaussianLaw: lambda law, rng, n: rng.wald(law.mean, law.shape, n),
    LognormalLaw: lambda law, rng, n: lognormals(rng, law.mu, law.sigma, n),
}


def has_closed_sum(family: type[Family]) -> bool:
    return family in _SUMS


def sum_law(claim: Family, count: Array) -> Family:
    """The law of the sum of one claim or more, for a family that `has_closed_sum`."""
    return _SUMS[type(claim)](claim, np.asarray(count, dtype=float))


def rearranged(law: Family, change: Callable[[Array], Array]) -> Family:
    """The batch of laws with one change of shape made to every parameter."""
    start = change(law.start) if np.ndim(law.start) else law.start
    return type(law)(*map(change, law.values), start=start)


@quietly
def draw_sums(claim: Family, counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A sum for each count. The claim's batch broadcasts against the counts."""
    if has_closed_sum(type(claim)):
        sums = _draw(sum_law(claim, np.maximum(counts, 1)), rng, counts.shape)
        return np.where(counts > 0, np.maximum(sums, _TINY, out=sums), 0.0)
    # A row holds the periods that share a law: as a rule, one history.
    is_shared = all(np.shape(value)[-1:] in ((), (1,)) for value in (*claim.values, claim.start))
    shape = (*counts.shape[:-1], 1) if is_shared else counts.shape
    claim = rearranged(claim, lambda value: np.broadcast_to(value, shape).reshape(-1, 1))
    left = np.array(counts, dtype=np.int64, order="C").reshape(math.prod(shape), -1)
    return _sum_one_by_one(claim, left, rng).reshape(counts.shape)


@quietly
def draw_maxima(claim: Family, counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A maximum for each count, by inverting F^count: one draw, however many the claims."""
    some, maxima = counts > 0, np.zeros(counts.shape)
    claim = rearranged(claim, lambda value: np.broadcast_to(value, counts.shape)[some])
    log_cdf = -exponentials(rng, int(some.sum())) / counts[some]
    maxima[some] = np.maximum(claim.invert(log_cdf, np.log(-np.expm1(log_cdf))), _TINY)
    return maxima


def _draw(law: Family, rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """The family's own formula turns compiled standard numbers into claims."""
    if shortcut := _DRAWS.get(type(law)):
        return shortcut(law, rng, shape)
    if isinstance(law, HazardFamily):
        return law.at_log_hazard(np.log(exponentials(rng, shape)))
    return law.quantile(uniforms(rng, shape))


def _sum_one_by_one(claim: Family, left: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Claims come in strips of one law each, so a formula works on its parameters once a strip."""
    needed = left.sum(axis=1)
    width = int(np.clip(needed.mean() / _STRIPS, 1, _WIDEST_STRIP))
    owners = np.repeat(np.arange(len(left)), -(-needed // width))
    sums, reached = np.zeros(left.shape), np.zeros(len(left), dtype=np.int64)
    for first in range(0, len(owners), _BLOCK // width):
        rows = owners[first : first + _BLOCK // width]
        strips = _draw(rearranged(claim, itemgetter(rows)), rng, (len(rows), width))
        _deal(strips, rows, reached, left, sums)
    return sums


@summing
def _deal(
    strips: np.ndarray, rows: np.ndarray, reached: np.ndarray, left: np.ndarray, sums: np.ndarray
) -> None:
    """Add each strip's claims to the periods of its row that still have some left to draw."""
    width = strips.shape[1]
    for strip in range(len(rows)):
        row, at = rows[strip], 0
        period = reached[row]
        while at < width and period < left.shape[1]:
            count = left[row, period]
            taken = count if count < width - at else width - at
            total = _TINY if taken else 0.0
            for claim in range(taken):
                # An unsigned index needs no check for wrapping, so the loop vectorises.
                total += strips[strip, np.uint64(at + claim)]
            sums[row, period] += total
            left[row, period] = count - taken
            at, period = at + taken, period + (taken == count)
        reached[row] = period
