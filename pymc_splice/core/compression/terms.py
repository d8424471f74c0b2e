"""Claims as weighted terms of a log-likelihood, and a short stand-in for many of them."""

from typing import NamedTuple

import numpy as np

from pymc_splice.core.compression.bins import Bins
from pymc_splice.core.compression.rows import ClaimRows
from pymc_splice.data.losses import Losses

# An interval narrower than this share of its lower end is as good as a point to a stand-in.
_NARROW = 0.02


class ClaimTerms(NamedTuple):
    """log L = sum of counts log f(points) + sum of weights log P(lower < X <= upper) + constant.

    A claim's own truncation range is an interval of weight -1. The points are sorted.
    """

    points: np.ndarray
    counts: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    weights: np.ndarray
    constant: float = 0.0

    @classmethod
    def of(cls, losses: Losses) -> "ClaimTerms":
        rows = ClaimRows.of(losses)
        exact, own = rows.exact, rows.own_truncation
        points, counts = tallied(rows.lower[exact], rows.count[exact])
        intervals, repeats = _distinct(rows.lower, rows.upper, rows.count, ~exact)
        ranges, policies = _distinct(rows.truncation_low, rows.truncation_high, rows.count, own)
        lower, upper = np.concatenate([intervals, ranges], axis=1)
        return cls(points, counts, lower, upper, np.append(repeats, -policies))

    def thinned(self, threshold: float | None, *, bins: int | None, groups: int) -> "ClaimTerms":
        """Terms with nearly the same likelihood: two points a bin, and an interval a group.

        No bin or group crosses the threshold, at which the density jumps.
        """
        terms = self._narrow_as_points() if len(self.lower) > groups else self
        points, counts = terms.points, terms.counts
        if bins and len(points) > 2 * bins:
            binned = Bins(points, counts, bins, threshold)
            points, counts = binned.nodes, binned.weights
        lower, upper, weights = terms.lower, terms.upper, terms.weights
        if len(lower) > groups:
            group = _nearby(lower, upper, weights, threshold or np.inf, groups)
            lower, upper = (_group_means(end, weights, group) for end in (lower, upper))
            weights = np.bincount(group, weights)
        return ClaimTerms(points, counts, lower, upper, weights, terms.constant)

    def _narrow_as_points(self) -> "ClaimTerms":
        width = self.upper - self.lower
        narrow = (width < _NARROW * self.lower) & (self.weights > 0)
        middles = np.append(self.points, (self.lower + width / 2)[narrow])
        points, counts = tallied(middles, np.append(self.counts, self.weights[narrow]))
        constant = self.constant + self.weights[narrow] @ np.log(width[narrow])
        lower, upper, weights = (part[~narrow] for part in (self.lower, self.upper, self.weights))
        return ClaimTerms(points, counts, lower, upper, weights, constant)


def tallied(values: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values in order, and the total count of each."""
    distinct, position = np.unique(values, return_inverse=True)
    return distinct, np.bincount(position.ravel(), counts).astype(float)


def _distinct(
    lower: np.ndarray, upper: np.ndarray, counts: np.ndarray, chosen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    # As complex numbers the pairs sort far faster than as rows.
    ends = np.column_stack([lower[chosen], upper[chosen]])
    pairs, counts = tallied(ends.view(complex), counts[chosen])
    return np.stack([pairs.real, pairs.imag]), counts


def _nearby(
    lower: np.ndarray, upper: np.ndarray, weights: np.ndarray, threshold: float, groups: int
) -> np.ndarray:
    """Label intervals of one kind with similar ends, on the finest grid that keeps labels few."""
    traits = [weights > 0, lower > 0, upper < np.inf, lower < threshold, upper > threshold]
    kind = np.dot([1, 2, 4, 8, 16], traits)
    ends = np.stack([lower, upper])
    logs = np.log(np.where((ends > 0) & (ends < np.inf), ends, 1.0))
    ranks = np.searchsorted(np.sort(logs, axis=None), logs) / logs.size
    position = (ranks + (logs - logs.min()) / (np.ptp(logs) or 1)) / 2
    for cells in np.geomspace(2 * groups, 2, 16).astype(int):
        first, last = (position * cells).astype(int)
        labels, group = np.unique((first * (cells + 1) + last) * 32 + kind, return_inverse=True)
        if len(labels) <= groups:
            break
    return group


def _group_means(ends: np.ndarray, weights: np.ndarray, group: np.ndarray) -> np.ndarray:
    return np.bincount(group, weights * ends) / np.bincount(group, weights)
