"""Compressed claims, and their parting at an array of thresholds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymc_splice.core.compression.intervals import IntervalBlock, intervals_of
from pymc_splice.core.compression.panels import Panels
from pymc_splice.core.compression.terms import ClaimTerms
from pymc_splice.data.losses import Losses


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

    def share_below(self, threshold: np.ndarray) -> np.ndarray:
        """Roughly the share of the claims below each threshold, and never 0 or 1."""
        return (self.ordered.below(threshold) + 1) / (len(self.ordered) + 2)

    def typical_claim(self, threshold: np.ndarray, below: bool) -> np.ndarray:
        """The median claim on one side of each threshold, or the nearest claim."""
        split = self.ordered.below(threshold)
        return self.ordered[split // 2 if below else (split + len(self.ordered) - 1) // 2]


@dataclass
class Cut:
    """What a recorded likelihood reads: coordinates (row, threshold, d), and the parted claims."""

    claims: CompressedClaims
    z: np.ndarray
    threshold: np.ndarray
    fineness: float

    @cached_property
    def splits(self) -> np.ndarray:
        assert self.claims.exact
        return self.claims.exact.split(self.threshold)

    @cached_property
    def blocks(self) -> list[IntervalBlock]:
        groups = self.claims.groups
        return [block for group in groups for block in group.blocks(self.threshold, self.fineness)]
