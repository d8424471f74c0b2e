"""Claims as weighted terms of a log-likelihood, and a short stand-in for many of them."""

from typing import NamedTuple

import numpy as np

from pymc_splice.data.losses import Losses
from pymc_splice.models.erlang.bins import Bins

# An interval narrower than this share of its lower end is as good as a point to a stand-in.
_NARROW = 0.02


class Tally(NamedTuple):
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
    def of(cls, losses: Losses) -> "Tally":
        points, counts = np.unique(losses.amount[losses.exact], return_counts=True)
        vague, own = ~losses.exact, losses.own_truncation
        intervals, repeats = _distinct(losses.lower[vague], losses.upper[vague])
        ranges, policies = _distinct(losses.truncation_low[own], losses.truncation_high[own])
        lower, upper = np.concatenate([intervals, ranges], axis=1)
        return cls(points, 1.0 * counts, lower, upper, 1.0 * np.append(repeats, -policies))

    def thinned(self, threshold: float | None, *, bins: int | None, groups: int) -> "Tally":
        """A tally with nearly the same likelihood: two points a bin, and an interval a group.

        No bin or group crosses the threshold, at which the density jumps.
        """
        tally = self._narrow_as_points() if len(self.lower) > groups else self
        points, counts = tally.points, tally.counts
        if bins and len(points) > 2 * bins:
            binned = Bins(points, counts, bins, threshold)
            points, counts = binned.nodes, binned.weights
        lower, upper, weights = tally.lower, tally.upper, tally.weights
        if len(lower) > groups:
            group = _nearby(lower, upper, weights, threshold or np.inf, groups)
            lower, upper = (_group_means(end, weights, group) for end in (lower, upper))
            weights = np.bincount(group, weights)
        return Tally(points, counts, lower, upper, weights, tally.constant)

    def _narrow_as_points(self) -> "Tally":
        width = self.upper - self.lower
        narrow = (width < _NARROW * self.lower) & (self.weights > 0)
        middles = np.append(self.points, (self.lower + width / 2)[narrow])
        points, position = np.unique(middles, return_inverse=True)
        counts = np.bincount(position, np.append(self.counts, self.weights[narrow]))
        constant = self.constant + self.weights[narrow] @ np.log(width[narrow])
        lower, upper, weights = (part[~narrow] for part in (self.lower, self.upper, self.weights))
        return Tally(points, 1.0 * counts, lower, upper, weights, constant)


def _distinct(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # As complex numbers the pairs sort far faster than as rows.
    pairs, counts = np.unique(np.column_stack([lower, upper]).view(complex), return_counts=True)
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
