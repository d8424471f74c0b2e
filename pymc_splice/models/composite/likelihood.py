"""The log-likelihood of compressed claims, as a body's part, a tail's part and their join."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from pymc_splice.core.compression.intervals import IntervalBlock, Place
from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.family import Family
from pymc_splice.families.joins import Edge
from pymc_splice.families.ops import Array
from pymc_splice.families.special import log_sum
from pymc_splice.models.composite.cuts import CompressedClaims, Cut
from pymc_splice.models.composite.mean_points import MeanPoints, weighted_sum
from pymc_splice.samplers.fused.symbols import Tape


@dataclass(frozen=True)
class SideSum:
    """One side's share of the likelihood."""

    edge: Edge
    # The net number of claims that lie wholly on this side.
    count: Array
    # The log-likelihood of those claims, given their side.
    total: Array
    # For each block of intervals across the threshold, the log probability of this side's piece.
    pieces: list[Array]


class TapedLikelihood:
    """Records the formulas on a tape, for a program whose context is a `Cut`."""

    def __init__(self, claims: CompressedClaims) -> None:
        self.claims = claims
        self.tape = Tape()
        self.threshold = self.tape.whole(lambda cut: cut.threshold)
        # Which blocks there are, and which ends they have, does not depend on the threshold.
        example = Cut(claims, np.empty(0), claims.ordered.values[:1], 1.0)
        self.blocks = [self._symbols_of(at, block) for at, block in enumerate(example.blocks)]

    def part(self, law: Family, side: Conditioned, place: Place) -> SideSum:
        """The part of a law, conditioned as `side`."""
        count: Array = 0.0
        total: Array = 0.0
        if self.claims.exact is not None:
            x = MeanPoints(self.tape, self.claims.exact, place is Place.BODY)
            count = x.count
            total = np.where(count, count * (law.density_formula(x) - side.log_mass), 0)
        pieces = []
        for block in self.blocks:
            if block.place is place:
                count = count + self.tape.total(block.weight)
                inside = side.log_probability(block.low, block.high)
                total = total + weighted_sum(inside, block.weight)
            elif block.place is Place.ACROSS:
                low, high = (block.low, None) if place is Place.BODY else (None, block.high)
                pieces.append(0.0 if low is high else side.log_probability(low, high))
        return SideSum(Edge(side, self.threshold), count, total, pieces)

    def joined(self, parts: list[SideSum], log_weights: tuple[Array, ...]) -> Array:
        """The whole log-likelihood, from one part or two and the log share of each."""
        total: Array = 0.0
        for part, log_weight in zip(parts, log_weights, strict=True):
            total = total + part.total + np.where(part.count, part.count * log_weight, 0)
        across = [block for block in self.blocks if block.place is Place.ACROSS]
        for block, *pieces in zip(across, *(part.pieces for part in parts), strict=True):
            terms = [
                log_weight + piece for log_weight, piece in zip(log_weights, pieces, strict=True)
            ]
            total = total + weighted_sum(reduce(log_sum, terms), block.weight)
        return total

    def _symbols_of(self, at: int, example: IntervalBlock) -> IntervalBlock:
        def field(name: str) -> Callable[[Cut], np.ndarray]:
            return lambda cut: getattr(cut.blocks[at], name)[:, None]

        space = self.tape.space(lambda cut: len(cut.blocks[at].weight))
        names = [name for name in ("low", "high", "weight") if getattr(example, name) is not None]
        return example._replace(**{n: self.tape.whole(field(n), space=space) for n in names})
