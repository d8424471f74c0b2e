"""Where to look along the threshold's range: anchors for modes, and edges for cells."""

import math
from functools import cached_property

import numpy as np

from pymc_splice.data.losses import Losses
from pymc_splice.priors.prior import Prior

# A prior with no bounds is followed this far past the claims, as a factor.
_BEYOND = 1e6
_MOST_EDGES = 250


class ThresholdRange:
    """The thresholds that a prior allows, and the claims at which the likelihood can jump."""

    def __init__(self, losses: Losses, prior: Prior) -> None:
        self.prior = prior
        bottom, top = losses.support
        self.low = max(prior.bounds[0], bottom, losses.typical.min() / _BEYOND)
        self.high = min(prior.bounds[1], top, losses.typical.max() * _BEYOND)
        claims, counts = losses.ordered.values, losses.ordered.counts
        inside = (claims > self.low) & (claims < self.high)
        self.claims, self._counts = claims[inside], counts[inside]
        self._bounds = np.concatenate([[self.low], self.claims, [self.high]])

    @cached_property
    def anchors(self) -> np.ndarray:
        """Ranks spaced evenly and from both ends, the largest ties, and the widest gaps."""
        ties = self._largest_ties(5)
        points = np.concatenate(
            [
                self._by_rank(even=16, growth=1.9),
                np.geomspace(self.low, self.high, 9),
                ties,
                ties * (1 + 1e-9),
                self._within_widest_gaps(3, np.array([0.5, 0.95])),
                [self.prior.centre],
            ]
        )
        # At the very ends, one side may have no room at all.
        nudge = min(1e-6, math.log(self.high / self.low) / 1000)
        return np.unique(np.clip(points, self.low * (1 + nudge), self.high * (1 - nudge)))

    @cached_property
    def edges(self) -> np.ndarray:
        """A first partition into cells. Wide gaps are cut finer towards their ends."""
        towards_end = 0.25 ** np.arange(1, 6)
        points = [
            self._by_rank(even=_MOST_EDGES, growth=1.1),
            np.geomspace(self.low, self.high, 60),
            self._largest_ties(50),
            self._within_widest_gaps(6, np.concatenate([towards_end, 1 - towards_end])),
        ]
        return np.unique(np.clip(np.concatenate(points), self.low, self.high))

    def cuts_within(self, left: np.ndarray, right: np.ndarray, pieces: int) -> np.ndarray:
        """Points (cut, cell) that part each cell: at claims if it holds any, and else evenly."""
        shares = np.arange(1, pieces)[:, None] / pieces
        first, inside = self.claims_within(left, right)
        at_claims = self._bounds[1 + first + (shares * inside).astype(int)]
        return np.where(inside > 0, at_claims, left * (right / left) ** shares)

    def claims_within(self, left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first claim strictly inside each cell, and how many there are."""
        first = np.searchsorted(self.claims, left, side="right")
        return first, np.maximum(np.searchsorted(self.claims, right) - first, 0)

    def _by_rank(self, even: int, growth: float) -> np.ndarray:
        last = len(self._bounds) - 1
        from_end = (growth ** np.arange(math.log(max(last / even, 1) * 3, growth))).astype(int)
        ranks = [np.linspace(0, last, even + 1).astype(int), from_end, last - from_end]
        return self._bounds[np.clip(np.concatenate(ranks), 0, last)]

    def _largest_ties(self, count: int) -> np.ndarray:
        largest = np.argsort(-self._counts, kind="stable")[:count]
        return self.claims[largest[self._counts[largest] > 2]]

    def _within_widest_gaps(self, count: int, shares: np.ndarray) -> np.ndarray:
        ratios = self._bounds[1:] / self._bounds[:-1]
        widest = np.argsort(-ratios.round(9), kind="stable")[:count]
        inner = self._bounds[widest] * ratios[widest] ** shares[:, None]
        return np.concatenate([inner.ravel(), self._bounds[widest], self._bounds[widest + 1]])
