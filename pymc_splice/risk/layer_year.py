"""A year of one layer under its annual terms, for all posterior draws at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pymc_splice.families.ops import quietly
from pymc_splice.risk.book import Book
from pymc_splice.risk.lattice import Lattice, Severity, power_of_two
from pymc_splice.risk.layers import layer_cost
from pymc_splice.risk.treaty import Treaty

_TABLE_POINTS, _TABLE_POINTS_A_DECADE = 128, 384
# An unlimited layer is tabulated up to this multiple of a typical claim.
_FAR = 1e7
_POINTS, _POINTS_A_CLAIM, _MOST_POINTS = 2**10, 24, 2**18
_BLOCK = 2**17
# The total all but never lies this many standard deviations, and limits, above its mean.
_NEVER = 40


class CappedTotal(NamedTuple):
    """Of the year's total T in the layer and an amount a, for each draw."""

    # E[min(T, a)] and E[min(T, a)^2].
    mean: np.ndarray
    square: np.ndarray
    # P(T >= a) and P(T > a). They differ where a is a whole number of limits.
    reached: np.ndarray
    passed: np.ndarray


@dataclass(frozen=True, eq=False)
class LayerYear:
    """Each figure has one value for each draw of the book."""

    book: Book
    treaty: Treaty

    @cached_property
    @quietly
    def mean(self) -> np.ndarray:
        """Of what the reinsurer pays."""
        if not self.treaty.aggregate_deductible and np.isinf(self.treaty.cover):
            return self.treaty.share * self._whole_mean
        return self.treaty.share * np.maximum(self._end.mean - self._start.mean, 0)

    @property
    @quietly
    def variance(self) -> np.ndarray:
        share, deductible = self.treaty.share, self.treaty.aggregate_deductible
        square = self._end.square - self._start.square - 2 * deductible * self.mean / share
        variance = np.maximum(share**2 * square - self.mean**2, 0)
        return np.where(np.isinf(self._end.square), np.inf, variance)

    @property
    def attachment(self) -> np.ndarray:
        """The chance that the reinsurer pays anything."""
        return self._start.passed

    @property
    def total_loss(self) -> np.ndarray:
        """The chance that some claim takes a whole limit."""
        return self._any_claim(self._table.survival[:, -1] * (self.treaty.width < np.inf))

    @property
    def exhaustion(self) -> np.ndarray:
        return self.total_loss if np.isinf(self.treaty.cover) else self._end.reached

    @property
    def reinstated(self) -> np.ndarray:
        """The expected reinstatement premiums, over the premium in advance."""
        parts = (
            rate * (self._capped(end).mean - self._capped(start).mean)
            for start, end, rate in self.treaty.paid_reinstatements
        )
        return sum(parts, np.zeros(len(self.mean)))

    @property
    def _start(self) -> CappedTotal:
        return self._capped(self.treaty.aggregate_deductible)

    @property
    def _end(self) -> CappedTotal:
        return self._capped(self.treaty.aggregate_deductible + self.treaty.cover)

    @cached_property
    @quietly
    def _table(self) -> Severity:
        """The law of one claim's part in the layer."""
        retention, losses = self.treaty.retention, self.book.ensemble.losses
        unit = max(retention, self.book.amount_reached(np.inf)) / 4
        top = min(self.treaty.width, _FAR * unit)
        reach = np.log1p(top / unit)
        count = _TABLE_POINTS + int(_TABLE_POINTS_A_DECADE * min(reach / np.log(10), 3))
        parts = top * np.expm1(np.linspace(0, reach, count)) / np.expm1(reach)
        atoms = np.append(self.book.ensemble.members[0].cap, losses.point_masses if losses else [])
        bends = np.array([*(losses.support if losses else []), *atoms, *(atoms * (1 - 1e-12))])
        bends -= retention
        parts = np.union1d(parts, bends[(bends > 0) & (bends < top)])
        # A claim that just equals the layer's top takes the whole limit too.
        amounts = retention + np.minimum(parts, top * (1 - 1e-12))
        log_survival = self.book.ensemble.each_draw(lambda law, x: law.log_survival(x), amounts)
        return Severity(parts, np.exp(log_survival))

    @cached_property
    def _whole_mean(self) -> np.ndarray:
        layer = (self.treaty.retention, self.treaty.width)
        return self.book.rate * self.book.ensemble.each_draw(layer_cost, *layer)

    @cached_property
    @quietly
    def _whole(self) -> CappedTotal:
        """The total without any cap, whose moments need no transform."""
        book, table, width = self.book, self._table, self.treaty.width
        mean = self._whole_mean
        square = np.trapezoid(table.survival, table.amounts**2)
        if np.isinf(width):
            # Beyond the table, the tail is taken as a Pareto's.
            index = book.ensemble.each_draw(lambda law: law.tail_index)
            left = table.survival[:, -1] * table.amounts[-1] ** 2
            beyond = np.where(index < 0.5, left * 2 * index / (1 - 2 * index), np.inf)
            square += np.where(left > 0, beyond, 0)
        never = np.zeros(len(mean))
        return CappedTotal(mean, book.rate * square + mean**2 * (1 + 1 / book.alpha), never, never)

    @cached_property
    def _known(self) -> dict[float, CappedTotal]:
        nothing = np.zeros(len(self.book.rate))
        at_zero = CappedTotal(
            nothing, nothing, nothing + 1, self._any_claim(self._table.survival[:, 0])
        )
        return {0.0: at_zero, np.inf: self._whole}

    def _any_claim(self, chance: np.ndarray) -> np.ndarray:
        return -np.expm1(self.book.counts(slice(None)).log_generating(chance[:, None])[:, 0])

    @quietly
    def _capped(self, amount: float) -> CappedTotal:
        if amount not in self._known:
            mean, square = self._whole[:2]
            farthest = np.max(mean + _NEVER * (np.sqrt(square - mean**2) + self.treaty.width))
            self._known[amount] = self._whole if amount > farthest else self._transformed(amount)
        return self._known[amount]

    def _transformed(self, amount: float) -> CappedTotal:
        table, width = self._table, self.treaty.width
        # The lattice must be fine beside a claim's part in the layer, or it would add variance.
        typical = np.median(table.limited(amount) / np.maximum(table.survival[:, 0], 1e-300))
        wanted = _POINTS_A_CLAIM * amount / typical if typical > 0 else 0
        size = power_of_two(np.clip(wanted, _POINTS, _MOST_POINTS))
        lattice = Lattice.reaching(1.01 * amount, size)
        if lattice.step < width < np.inf:
            # Total losses to the layer are a point mass, which should fall on a point.
            lattice = Lattice(width / (width // lattice.step), size)
        # The total's survival at the middle of each cell. The amount lies `place` cells up.
        place = round(amount / lattice.step, 6)
        whole, after = int(place), int(np.ceil(place))
        ends = np.minimum(lattice.points[: after + 1], amount)
        figures, rows = [], max(1, _BLOCK // size)
        for first in range(0, len(table.survival), rows):
            block = slice(first, first + rows)
            gap = lattice.gap(Severity(table.amounts, table.survival[block]).limited)
            cells = lattice.survivals(self.book.counts(block).log_generating(gap))
            left, right = cells[:, whole - 2 : whole].T, cells[:, after : after + 2].T
            reached = left[1] + (left[1] - left[0]) * (place - whole + 0.5)
            passed = right[0] + (right[0] - right[1]) * (after - place + 0.5)
            moments = (cells[:, :after] @ np.diff(ends**power) for power in (1, 2))
            figures.append([*moments, reached.clip(0, 1), passed.clip(0, 1)])
        return CappedTotal(*np.hstack(figures))
