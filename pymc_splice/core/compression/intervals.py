"""The intervals among a likelihood's terms, compressed and parted at a threshold."""

import enum
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pymc_splice.core.compression.panels import Panels
from pymc_splice.core.compression.terms import ClaimTerms, tallied
from pymc_splice.data.losses import Losses
from pymc_splice.families.ops import Array

# A log cdf or log survival bends less than a log density, so its panels can be wider.
_COARSENING = 3.0
# Nearer to zero than this many steps, a rounding interval's probability is not smooth in log x.
_FEWEST_STEPS = 3


class Place(enum.Enum):
    BODY = enum.auto()
    TAIL = enum.auto()
    ACROSS = enum.auto()


class IntervalBlock(NamedTuple):
    """Intervals as arrays (node, threshold). None stands for that end of the support."""

    place: Place
    low: Array | None
    high: Array | None
    weight: Array


class Intervals(Protocol):
    def blocks(self, threshold: np.ndarray, fineness: float) -> Iterator[IntervalBlock]: ...


@dataclass(frozen=True)
class _OneEnded:
    """Intervals that run from a point to the top of the support, or from the bottom to a point."""

    points: Panels
    open_above: bool
    sign: float

    def blocks(self, threshold: np.ndarray, fineness: float) -> Iterator[IntervalBlock]:
        splits = self.points.split(threshold)
        for below in (True, False):
            x, weight = self.points.nodes(splits, below, fineness / _COARSENING)
            if self.open_above:
                yield IntervalBlock(
                    Place.ACROSS if below else Place.TAIL, x, None, self.sign * weight
                )
            else:
                yield IntervalBlock(
                    Place.BODY if below else Place.ACROSS, None, x, self.sign * weight
                )


@dataclass(frozen=True)
class _Rounded:
    centres: Panels
    half_step: float

    def blocks(self, threshold: np.ndarray, fineness: float) -> Iterator[IntervalBlock]:
        centres, half = self.centres, self.half_step
        first, stop = centres.split(threshold - half), centres.split(threshold + half)
        for place, splits in ((Place.BODY, first), (Place.TAIL, stop)):
            x, weight = centres.nodes(splits, place is Place.BODY, fineness)
            yield IntervalBlock(place, x - half, x + half, weight)
        rows = first + np.arange((stop - first).max())[:, None]
        is_cut, rows = rows < stop, np.minimum(rows, len(centres.values) - 1)
        x = centres.values[rows]
        yield IntervalBlock(Place.ACROSS, x - half, x + half, centres.counts[rows] * is_cut)


@dataclass(frozen=True)
class _Listed:
    """Any other intervals. They are not compressed, so each distinct one has its cost."""

    low: np.ndarray
    high: np.ndarray
    weight: np.ndarray

    def blocks(self, threshold: np.ndarray, fineness: float) -> Iterator[IntervalBlock]:
        # Thresholds with the same intervals on each side are worked out once.
        passed = np.sort(self.high).searchsorted(threshold, "right")
        passed += np.sort(self.low).searchsorted(threshold)
        _, first, alike = np.unique(passed, return_index=True, return_inverse=True)
        below, above = self.high[:, None] <= threshold[first], self.low[:, None] >= threshold[first]
        for place, chosen in zip(Place, (below, above, ~below & ~above), strict=True):
            rows = np.argsort(~chosen, axis=0, kind="stable")[: chosen.sum(axis=0).max()]
            weight = self.weight[rows] * np.take_along_axis(chosen, rows, axis=0)
            columns = (self.low[rows], self.high[rows], weight)
            yield IntervalBlock(place, *(column.take(alike, axis=1) for column in columns))


def intervals_of(terms: ClaimTerms, losses: Losses) -> tuple[list[Intervals], int]:
    """The groups of the intervals of these losses, and how many are left uncompressed."""
    groups: list[Intervals] = []
    (bottom, top), step = losses.support, losses.resolution or 0.0
    low, high, weight = terms.lower, terms.upper, terms.weights
    has_low, has_high = low > bottom, high < top
    centre = (low + high) / 2
    is_plain = (weight > 0) & np.isfinite(high) & (centre - bottom >= _FEWEST_STEPS * step)
    is_plain &= abs(high - low - step) <= 1e-15 * high
    if step and is_plain.any():
        groups.append(_Rounded(Panels(*tallied(centre[is_plain], weight[is_plain])), step / 2))
        has_low, has_high = has_low & ~is_plain, has_high & ~is_plain
    for sign in (1.0, -1.0):
        for ends, is_open in ((low, has_low & ~has_high), (high, has_high & ~has_low)):
            if (rows := is_open & (sign * weight > 0)).any():
                points = Panels(*tallied(ends[rows], sign * weight[rows]))
                groups.append(_OneEnded(points, ends is low, sign))
    if (listed := has_low & has_high).any():
        groups.append(_Listed(low[listed], high[listed], weight[listed]))
    return groups, int(listed.sum())
