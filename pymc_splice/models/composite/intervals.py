"""Censored, rounded and truncated claims, as weighted intervals around a threshold.

Each adds weight * log P(low < X <= high) to the log-likelihood: a censored or rounded claim with
weight 1, and a claim's own truncation range with weight -1.
"""

import enum
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pymc_splice.data.losses import Losses
from pymc_splice.families.ops import Array
from pymc_splice.models.composite.panels import Panels

# A log cdf or log survival bends less than a log density, so its panels can be wider.
_COARSENING = 3.0
# Nearer to zero than this many steps, a rounding interval's probability is not smooth in log x.
_FEWEST_STEPS = 3


class Place(enum.Enum):
    BODY = enum.auto()
    TAIL = enum.auto()
    ACROSS = enum.auto()


class Block(NamedTuple):
    """Intervals as arrays (node, threshold). None stands for that end of the support."""

    place: Place
    low: Array | None
    high: Array | None
    weight: Array


class Intervals(Protocol):
    def blocks(self, threshold: np.ndarray, fineness: float) -> Iterator[Block]: ...


@dataclass(frozen=True)
class _OneEnded:
    """Intervals that run from a point to the top of the support, or from the bottom to a point."""

    points: Panels
    open_above: bool
    sign: float

    def blocks(self, threshold: np.ndarray, fineness: float) -> Iterator[Block]:
        splits = self.points.split(threshold)
        for below in (True, False):
            x, weight = self.points.nodes(splits, below, fineness / _COARSENING)
            if self.open_above:
                yield Block(Place.ACROSS if below else Place.TAIL, x, None, self.sign * weight)
            else:
                yield Block(Place.BODY if below else Place.ACROSS, None, x, self.sign * weight)


@dataclass(frozen=True)
class _Rounded:
    centres: Panels
    half_step: float

    def blocks(self, threshold: np.ndarray, fineness: float) -> Iterator[Block]:
        centres, half = self.centres, self.half_step
        first, stop = centres.split(threshold - half), centres.split(threshold + half)
        for place, splits in ((Place.BODY, first), (Place.TAIL, stop)):
            x, weight = centres.nodes(splits, place is Place.BODY, fineness)
            yield Block(place, x - half, x + half, weight)
        rows = first + np.arange((stop - first).max())[:, None]
        is_cut, rows = rows < stop, np.minimum(rows, len(centres.values) - 1)
        x = centres.values[rows]
        yield Block(Place.ACROSS, x - half, x + half, centres.counts[rows] * is_cut)


@dataclass(frozen=True)
class _Listed:
    """Any other intervals. They are not compressed, so each distinct one has its cost."""

    low: np.ndarray
    high: np.ndarray
    weight: np.ndarray

    def blocks(self, threshold: np.ndarray, fineness: float) -> Iterator[Block]:
        below, above = self.high[:, None] <= threshold, self.low[:, None] >= threshold
        for place, chosen in zip(Place, (below, above, ~below & ~above), strict=True):
            rows = np.argsort(~chosen, axis=0, kind="stable")[: chosen.sum(axis=0).max()]
            weight = self.weight[rows] * np.take_along_axis(chosen, rows, axis=0)
            yield Block(place, self.low[rows], self.high[rows], weight)


def intervals_of(losses: Losses) -> tuple[list[Intervals], int]:
    """The groups of intervals, and how many intervals are left uncompressed."""
    groups: list[Intervals] = []
    bottom, top = losses.support
    unknown = ~losses.exact
    if losses.resolution:
        half = losses.resolution / 2
        is_plain = (losses.lower == losses.amount - half) & (losses.upper == losses.amount + half)
        is_plain &= losses.amount - bottom >= _FEWEST_STEPS * losses.resolution
        if is_plain.any():
            groups.append(_Rounded(Panels(losses.amount[is_plain]), half))
        unknown &= ~is_plain
    listed = []
    for rows, lows, highs, sign in (
        (unknown, losses.lower, losses.upper, 1.0),
        (losses.own_truncation, losses.truncation_low, losses.truncation_high, -1.0),
    ):
        low, high = lows[rows], highs[rows]
        has_low, has_high = low > bottom, high < top
        for points, open_above in (
            (low[has_low & ~has_high], True),
            (high[has_high & ~has_low], False),
        ):
            if points.size:
                groups.append(_OneEnded(Panels(points), open_above, sign))
        both = np.stack([low, high])[:, has_low & has_high]
        pairs, counts = np.unique(both, axis=1, return_counts=True)
        listed.append(np.vstack([pairs, sign * counts]))
    if (others := np.hstack(listed)).size:
        groups.append(_Listed(*others))
    return groups, others.shape[1]
