"""Figures of every claim from those of a few, where they are smooth in the amount."""

from collections.abc import Callable

import numpy as np

from pymc_splice.core.compression.rows import ClaimRows

# Of each series: the rows at its ends that are always computed, and its first stretches.
_SMALLEST, _LARGEST, _STRETCHES = 1, 5, 4
_FEWEST_ROWS = 100
# The most that a stretch may seem to add to the error of a total, for up to 2,000 claims.
_TOLERANCE = 0.04


class Interpolation:
    """A series is rows that were recorded alike, and differ only in their amount."""

    def __init__(self, rows: ClaimRows, labels: np.ndarray) -> None:
        """Rows with different labels are in different series."""
        if len(rows) < _FEWEST_ROWS or not rows.share_a_law:
            labels = np.arange(len(rows))
        width = np.where(rows.upper < rows.truncation_high, rows.upper - rows.lower, np.inf)
        with np.errstate(divide="ignore"):
            keys = [rows.lower, np.log(width).round(6), rows.truncation_low, rows.truncation_high]
        table = np.stack([*keys, labels])
        self._order = np.lexsort(table)
        table = table[:, self._order]
        is_first = np.append(True, (table[1:, 1:] != table[1:, :-1]).any(axis=0))
        series, starts = np.cumsum(is_first) - 1, np.flatnonzero(is_first)
        first, last = starts[series], np.append(starts[1:], len(rows))[series] - 1
        steps = np.diff(np.log(np.maximum(table[0], 1e-300)), prepend=0)
        self._place = np.cumsum(np.where(is_first, 1.0, np.maximum(steps, 1e-9)))
        self._before = np.append(0, np.cumsum(rows.count[self._order]))
        rank, place = np.arange(len(rows)), self._place
        along = (place - place[first]) / (place[last] - place[first] + 1e-300)
        along += (rank - first) / (last - first + 1)
        is_edge = np.diff(np.floor(along * _STRETCHES / 2), prepend=-1) != 0
        self._nodes = rank[is_edge | (rank < first + _SMALLEST) | (rank > last - _LARGEST)]
        self._tolerance = _TOLERANCE * np.sqrt(max(1, self._before[-1] / 2000))

    def __call__(self, compute: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Figures (figure, row), from `compute(row numbers)`.

        A stretch takes the parabola through its ends and its middle. As in Simpson's rule, it is
        halved until the middles of its halves lie where that parabola put them.
        """
        order, nodes = self._order, self._nodes
        low, high, middle = self._stretches(nodes[:-1], nodes[1:])
        nodes = np.append(nodes, middle)
        known = compute(order[nodes])
        figures = np.empty((len(known), len(order)))
        figures[:, nodes], is_rough = known, np.ones(len(low), dtype=bool)
        while low.size:
            self._fill(figures, low, middle, high)
            ends = np.stack([low, middle, high])[:, is_rough]
            low, high, middle = self._stretches(ends[:2].ravel(), ends[1:].ravel())
            if low.size:
                known = compute(order[middle])
                miss = abs(known - figures[:, middle]).max(axis=0)
                is_rough = ~(miss * (self._before[high] - self._before[low + 1]) < self._tolerance)
                figures[:, middle] = known
        return figures[:, np.argsort(order)]

    def _stretches(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, ...]:
        """Those with rows inside, and the row nearest each centre, which keeps a parabola tame."""
        low, high, place = low[high > low + 1], high[high > low + 1], self._place
        centre = (place[low] + place[high]) / 2
        middle = place.searchsorted(centre)
        middle -= centre - place[middle - 1] < place[middle] - centre
        return low, high, middle.clip(low + 1, high - 1)

    def _fill(self, figures: np.ndarray, *nodes: np.ndarray) -> None:
        low, middle, high = nodes
        stretch = np.repeat(np.arange(len(low)), high - low)
        rows = np.arange(len(stretch)) + (high - np.cumsum(high - low))[stretch]
        is_inside = (rows > low[stretch]) & (rows != middle[stretch])
        rows, ends = rows[is_inside], np.stack(nodes)[:, stretch[is_inside]]
        (a, b, c), x, (first, second, third) = self._place[ends], self._place[rows], ends
        slope = (figures[:, second] - figures[:, first]) / (b - a)
        bend = ((figures[:, third] - figures[:, second]) / (c - b) - slope) / (c - a)
        figures[:, rows] = figures[:, first] + (x - a) * (slope + (x - b) * bend)
