"""The law below a cutoff: a histogram of the claims, which assumes no family."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pymc_splice.data.counted import Counted
from pymc_splice.data.losses import Losses
from pymc_splice.empirical.survival import turnbull
from pymc_splice.errors import FitWarning
from pymc_splice.families.law import Law
from pymc_splice.families.ops import NUMPY, Array, Ops, quietly

# The number of resampled histograms, which carry the estimate's own uncertainty.
RESAMPLES = 500
# In claims. No amount is impossible, even in a cell that no claim fell in.
_LEAST_MASS = 0.01


@dataclass(frozen=True)
class Histogram:
    """Cells that exclude their lower edge, each with a probability and a number of claims."""

    edges: tuple[float, ...]
    masses: tuple[float, ...]
    claims: tuple[int, ...]

    @classmethod
    def of(cls, losses: Losses, ends: Counted, cutoffs: np.ndarray) -> Self:
        """From the Turnbull estimate, which heeds censoring and deductibles."""
        ranks = _ranks(len(ends) // 2)
        start, least = losses.support[0], losses.lower.min() * (1 - 1e-9)
        inner = np.concatenate([[least], ends[ranks[1:]], ends[-1 - ranks], cutoffs])
        edges = np.append(start, np.unique(inner[inner > start]))
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            survival = np.append(1.0, turnbull(losses).survival(edges[1:]))
        masses = np.maximum(-np.diff(survival), _LEAST_MASS / len(losses))
        claims = np.maximum(-np.diff(ends.above(edges)), 1)
        return cls(*(tuple(column.tolist()) for column in (edges, masses, claims)))

    @cached_property
    def table(self) -> np.ndarray:
        """The cells' probabilities. Row 0 is the estimate; the others are Bayesian bootstraps."""
        claims = np.array(self.claims)
        factors = np.random.default_rng(0).gamma(claims, 1 / claims, (RESAMPLES, len(claims)))
        masses = np.vstack([np.ones(len(claims)), factors]) * self.masses
        return masses / masses.sum(axis=1, keepdims=True)

    @cached_property
    def before(self) -> np.ndarray:
        """For each row of the table, the probability below each cell."""
        return np.cumsum(self.table, axis=1) - self.table

    @cached_property
    def mean_before(self) -> np.ndarray:
        parts = self.table * (np.array(self.edges[:-1]) + self.edges[1:]) / 2
        return np.cumsum(parts, axis=1) - parts


def known_ends(losses: Losses) -> Counted:
    """The top of each claim's interval, or its amount if it has none. Cutoffs lie at these."""
    return Counted(np.where(losses.censored, losses.lower, losses.upper), losses.count)


def _ranks(most: int) -> np.ndarray:
    """Steps that keep the error of a flat cell below the noise of the claims beyond it."""
    ranks = [0]
    while (last := ranks[-1]) < most:
        ranks.append(last + max(1, round(min(max(0.8 * last**0.75, 0.15 * last), 0.4 * last))))
    return np.array([*ranks[:-1], most])


class HistogramLaw(Law):
    """Uniform within each cell. `row` picks each draw's row of the histogram's table."""

    def __init__(self, histogram: Histogram, row: Array = 0, ops: Ops = NUMPY) -> None:
        self.histogram, self.row, self.ops = histogram, row, ops
        self.edges = np.array(histogram.edges)
        self.widths = np.diff(self.edges)

    @property
    def tail_index(self) -> Array:
        return -1.0

    @quietly
    def log_density(self, x: Array) -> Array:
        x = self.ops.asarray(x)
        cell = self._cell(x)
        density = self._read(self.histogram.table, cell) / self.ops.asarray(self.widths)[cell]
        outside = (x < self.edges[0]) | (x > self.edges[-1])
        return self.ops.where(outside, -np.inf, self.ops.log(density))

    @quietly
    def log_cdf(self, x: Array) -> Array:
        return self.ops.log(self._cdf(x))

    @quietly
    def log_survival(self, x: Array) -> Array:
        return self.ops.log1p(-self._cdf(x))

    @quietly
    def log_probability(self, low: Array | None, high: Array | None) -> Array:
        below = 0.0 if low is None else self._cdf(low)
        reached = 1.0 if high is None else self._cdf(high)
        return self.ops.log(self.ops.maximum(reached - below, 0.0))

    @quietly
    def log_partial_mean(self, low: Array | None, high: Array | None) -> np.ndarray:
        def mean_below(x: Array) -> np.ndarray:
            cell, share = self._place(x)
            middle = self.edges[cell] + share * self.widths[cell] / 2
            within = self._read(self.histogram.table, cell) * share * middle
            return self._read(self.histogram.mean_before, cell) + within

        low, high = 0.0 if low is None else low, np.inf if high is None else high
        return np.log(np.maximum(mean_below(high) - mean_below(low), 0.0))

    @quietly
    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        cdf, before = np.exp(log_cdf), self.histogram.before
        # With each row shifted by twice its number, one search serves all rows.
        shifted = (before + 2 * np.arange(len(before))[:, None]).ravel()
        found = shifted.searchsorted(cdf + 2 * self.row, "right") - 1
        cell = np.clip(found - self.row * len(self.widths), 0, len(self.widths) - 1)
        share = (cdf - self._read(before, cell)) / self._read(self.histogram.table, cell)
        return self.edges[cell] + np.clip(share, 0, 1) * self.widths[cell]

    def _cdf(self, x: Array) -> Array:
        cell, share = self._place(x)
        within = share * self._read(self.histogram.table, cell)
        return self.ops.minimum(self._read(self.histogram.before, cell) + within, 1.0)

    def _place(self, x: Array) -> tuple[Array, Array]:
        """The cell, and the share of it that lies below x."""
        ops = self.ops
        cell = self._cell(x := ops.asarray(x))
        share = (x - ops.asarray(self.edges)[cell]) / ops.asarray(self.widths)[cell]
        return cell, ops.minimum(ops.maximum(share, 0.0), 1.0)

    def _cell(self, x: Array) -> Array:
        inner = self.edges[1:-1]
        return inner.searchsorted(x) if self.ops is NUMPY else (x[..., None] > inner).sum(axis=-1)

    def _read(self, table: np.ndarray, cell: Array) -> Array:
        if np.ndim(self.row):
            return table[self.row, cell]
        return self.ops.asarray(table[self.row])[cell]
