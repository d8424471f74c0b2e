"""Maximise the likelihood of masses on ordered cells, from ranges that hold each claim.

A self-consistency step alternates with an iterative convex minorant step (Wellner and Zhan).
The first is quick for exact claims, and the second empties cells that the first only drains.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from pymc_splice.data.counted import Counted

_MAX_STEPS = 2000
_TOLERANCE = 1e-7


class _Ranges(NamedTuple):
    """Distinct ranges of cells, from start up to but not including stop, with their counts."""

    start: np.ndarray
    stop: np.ndarray
    counts: np.ndarray
    cells: int

    @classmethod
    def of(cls, start: np.ndarray, stop: np.ndarray, count: np.ndarray, cells: int) -> "_Ranges":
        keys = Counted(start * (cells + 1) + stop, count)
        return cls(keys.values // (cells + 1), keys.values % (cells + 1), keys.counts, cells)

    def mass(self, cdf: np.ndarray) -> np.ndarray:
        return cdf[self.stop] - cdf[self.start]

    def at_ends(self, values: np.ndarray, start_sign: int) -> np.ndarray:
        """Sum the ranges' values at the cell boundaries where they stop and start."""
        stops, starts = (
            np.bincount(end, values, self.cells + 1) for end in (self.stop, self.start)
        )
        return stops + start_sign * starts

    def slope(self, cdf: np.ndarray) -> np.ndarray:
        """The gradient, in the cdf, of the sum of the ranges' log masses."""
        return self.at_ends(self.counts / self.mass(cdf), -1)


def maximise_masses(
    held: tuple[np.ndarray, np.ndarray],
    recorded: tuple[np.ndarray, np.ndarray],
    count: np.ndarray,
    cells: int,
) -> tuple[np.ndarray, bool]:
    """The masses, and whether they converged.

    The `count` claims of a row lie in its `held` range of cells, given its `recorded` range.
    """
    claims, windows = _Ranges.of(*held, count, cells), _Ranges.of(*recorded, count, cells)
    cdf = np.linspace(0, 1, cells + 1)
    for _ in range(_MAX_STEPS):
        # At the maximum this ratio is 1 in cells with mass, and at most 1 in the others.
        ratio = np.cumsum(claims.slope(cdf))[:-1] / np.cumsum(windows.slope(cdf))[:-1]
        if ratio.max() < 1 + _TOLERANCE:
            return np.diff(cdf), True
        moved = np.append(0, np.cumsum(np.diff(cdf) * ratio))
        if not claims.mass(moved).min() > 1e-13:
            break
        cdf = _minorant_step(moved / moved[-1], claims, windows)
    return np.diff(cdf), False


def _minorant_step(cdf: np.ndarray, claims: _Ranges, windows: _Ranges) -> np.ndarray:
    """A Newton step with a diagonal Hessian, kept monotone, and halved until it gains."""
    slope = (claims.slope(cdf) - windows.slope(cdf))[1:-1]
    curvature = claims.at_ends(claims.counts / claims.mass(cdf) ** 2, 1)[1:-1] + 1
    target = isotonic_regression(cdf[1:-1] + slope / curvature, weights=curvature).x
    step = np.concatenate([[0], np.clip(target, 0, 1), [1]]) - cdf
    for _ in range(8):
        with np.errstate(divide="ignore", invalid="ignore"):
            held, recorded = (
                ranges.counts @ np.log1p(ranges.mass(step) / ranges.mass(cdf))
                for ranges in (claims, windows)
            )
        if held > recorded > -np.inf and claims.mass(cdf + step).min() > 0:
            return np.maximum.accumulate(cdf + step)
        step /= 2
    return cdf
