"""A model's unnormalised log posterior, over unbounded coordinates and the threshold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pymc_splice.core.compression.intervals import Place
from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.ops import Array, quietly
from pymc_splice.families.structure import Structure
from pymc_splice.models.composite.coordinates import Coordinate
from pymc_splice.models.composite.cuts import CompressedClaims, Cut
from pymc_splice.models.composite.likelihood import SideSum, TapedLikelihood
from pymc_splice.priors.prior import Prior
from pymc_splice.samplers.fused.ops import SYMBOLS
from pymc_splice.samplers.fused.program import Program

# Particles times nodes in one pass, so that its arrays stay in the cache.
_BLOCK = 50_000


@dataclass(frozen=True)
class Target:
    """The log prior plus the log-likelihood, less the threshold's own prior.

    With `only`, it is one side's part alone, which many models share.
    """

    claims: CompressedClaims
    structure: Structure
    priors: Mapping[str, Prior]
    fineness: float = 1.0
    only: Place | None = None

    @cached_property
    def coordinates(self) -> list[Coordinate]:
        found = []
        for name in self.structure.variables:
            if name == "threshold" or (self.only and not name.startswith(self.only.name.lower())):
                continue
            low, high = self.priors[name].bounds
            if name == "weight":
                low, high = max(low, 0.0), min(high, 1.0)
            elif self.structure.roles[name].positive:
                low = max(low, 0.0)
            found.append(Coordinate(name, self.priors[name], low, high))
        return found

    def side(self, place: Place) -> "Target":
        return replace(self, only=place)

    def finer(self, factor: float) -> "Target":
        """With narrower panels. The formula is the same, and is not recorded again."""
        finer = replace(self, fineness=factor * self.fineness)
        vars(finer)["_program"] = self._program
        return finer

    def values_at(self, z: np.ndarray, threshold: np.ndarray) -> dict[str, np.ndarray]:
        """The variables, from coordinates (threshold, d)."""
        return self._decoded([*z.T.copy()], self.claims.share_below(threshold))[0]

    @quietly
    def __call__(self, z: np.ndarray, threshold: np.ndarray) -> np.ndarray:
        """At coordinates (threshold, d) or (row, threshold, d)."""
        if z.ndim == 2:
            return self(z[None], threshold)[0]
        result = np.empty(z.shape[:2])
        step = max(1, _BLOCK // (len(z) * self.claims.breadth))
        for first in range(0, len(threshold), step):
            block = slice(first, first + step)
            cut = Cut(self.claims, z[:, block], threshold[block], self.fineness)
            result[:, block] = self._program(cut, cut.z.shape[:2])
        return result

    def _decoded(self, z: Sequence[Array], share: Array) -> tuple[dict[str, Array], Array]:
        """The variables and their log prior, given the body's share of the claims."""
        values, total = {}, 0.0
        for coordinate, own in zip(self.coordinates, z, strict=True):
            if coordinate.name == "weight":
                # Measured from the body's share of the claims, it hardly moves with the threshold.
                spread = 1 / np.sqrt(len(self.claims.ordered) * share * (1 - share))
                own, total = coordinate.of(share) + spread * own, total + np.log(spread)
            values[coordinate.name], log_prior = coordinate.value_at(own)
            total = total + log_prior
        return values, total

    @cached_property
    def _program(self) -> Program:
        likelihood = TapedLikelihood(self.claims)
        tape = likelihood.tape
        z = [tape.whole(lambda cut, j=j: cut.z[..., j]) for j in range(len(self.coordinates))]
        share = tape.whole(lambda cut: cut.claims.share_below(cut.threshold))
        values, log_prior = self._decoded(z, share)
        total = log_prior + self._recorded(likelihood, values | {"threshold": likelihood.threshold})
        return Program(tape.symbol(np.where(total < np.inf, total, -np.inf)))

    def _recorded(self, likelihood: TapedLikelihood, values: Mapping[str, Array]) -> Array:
        structure, join = self.structure, self.structure.join
        sides = {Place.BODY: structure.body, Place.TAIL: structure.tail}
        places = [self.only] if self.only else [place for place in sides if sides[place]]
        parts = [self._part(likelihood, place, values) for place in places]
        if join is None:
            return likelihood.joined(parts, (0.0,))
        if self.only:
            return parts[0].total + self._own_share(parts[0])
        shares = join.log_weights(SYMBOLS, parts[0].edge, parts[1].edge, values.get("weight"))
        return likelihood.joined(parts, shares)

    def _part(
        self, likelihood: TapedLikelihood, place: Place, values: Mapping[str, Array]
    ) -> SideSum:
        low, high = self.claims.losses.truncation
        structure, threshold = self.structure, values["threshold"]
        if place is Place.BODY:
            law = structure.body_law(values, SYMBOLS)
            side = Conditioned(law, low, threshold if structure.join else high)
        else:
            law = structure.tail_law(values, SYMBOLS)
            # A law that begins at the threshold needs no conditioning there.
            side = Conditioned(law, None if law.has_start else threshold, high)
        return likelihood.part(law, side, place)

    def _own_share(self, part: SideSum) -> Array:
        """The weight's term, if this side alone sets the weight."""
        join = self.structure.join
        assert join
        if self.only is Place.TAIL or join.has_free_weight or join.couples_sides:
            return 0.0
        in_body, in_tail = join.log_weights(SYMBOLS, part.edge, part.edge, None)
        return part.count * in_body + (len(self.claims.losses) - part.count) * in_tail
