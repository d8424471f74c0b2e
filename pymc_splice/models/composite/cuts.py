"""Compressed claims, and their parting at an array of thresholds."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pymc_splice.core.compression.intervals import IntervalBlock, intervals_of
from pymc_splice.core.compression.panels import Panels
from pymc_splice.core.compression.terms import ClaimTerms
from pymc_splice.data.losses import Losses
from pymc_splice.families.ops import Array


class Landmarks(NamedTuple):
    """Where the claims lie, at each threshold."""

    threshold: Array
    share_below: Array
    typical_body: Array
    typical_tail: Array


class CompressedClaims:
    """Claims in the form that the tuned likelihood reads. It serves every model of them."""

    def __init__(self, losses: Losses) -> None:
        self.losses = losses
        self.ordered = losses.ordered
        terms = ClaimTerms.of(losses)
        self.exact = Panels(terms.points, terms.counts) if terms.points.size else None
        self.groups, listed = intervals_of(terms, losses)
        # Roughly how many numbers each step of a formula holds for each particle.
        self.breadth = 1 + listed + 30 * len(self.groups)
        logs = np.log(self.ordered.values) * self.ordered.counts
        self.running_sums = np.pad(np.cumsum([self.ordered.counts, logs], axis=1), ((0, 0), (1, 0)))

    def sums_below(self, threshold: np.ndarray) -> np.ndarray:
        """The number of claims below each threshold, and the sum of their logs."""
        return self.running_sums.take(self.ordered.values.searchsorted(threshold), axis=1)

    def landmarks(self, threshold: Array, sums_below: Iterable[Array] | None = None) -> Landmarks:
        count, logs = self.sums_below(threshold) if sums_below is None else sums_below
        total, all_logs = self.running_sums[:, -1].tolist()
        # An imagined claim on each side keeps them all off the ends.
        edge = np.minimum(threshold, 2 * self.ordered.values[-1])
        logs_below = logs + np.log((edge + self.losses.support[0]) / 2)
        logs_above = all_logs - logs + np.log(2 * edge)
        typical = np.exp(logs_below / (count + 1)), np.exp(logs_above / (total + 1 - count))
        return Landmarks(threshold, (count + 1) / (total + 2), *typical)


@dataclass
class Cut:
    """What a recorded likelihood reads: coordinates (row, threshold, d), and the parted claims."""

    claims: CompressedClaims
    z: np.ndarray
    threshold: np.ndarray
    fineness: float

    @property
    def sums_below(self) -> np.ndarray:
        claims = self.claims
        if claims.exact and len(claims.exact.values) == len(claims.ordered.values):
            return claims.running_sums.take(self.splits, axis=1)  # It saves a search.
        return claims.sums_below(self.threshold)

    @cached_property
    def splits(self) -> np.ndarray:
        assert self.claims.exact
        return self.claims.exact.split(self.threshold)

    @cached_property
    def blocks(self) -> list[IntervalBlock]:
        groups = self.claims.groups
        return [block for group in groups for block in group.blocks(self.threshold, self.fineness)]
