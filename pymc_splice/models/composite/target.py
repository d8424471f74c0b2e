"""A model's unnormalised log posterior, over unbounded coordinates and the threshold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pymc_splice.core.compression.intervals import Place
from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.heavy import GeneralizedParetoLaw
from pymc_splice.families.ops import NUMPY, Array, Ops, quietly
from pymc_splice.families.structure import Structure
from pymc_splice.models.composite.coordinates import Coordinate
from pymc_splice.models.composite.cuts import CompressedClaims, Cut, Landmarks
from pymc_splice.models.composite.likelihood import SideSum, TapedLikelihood
from pymc_splice.models.composite.ridges import RIDGES, Ridge, past_largest_claim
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

    @quietly
    def values_at(self, z: np.ndarray, threshold: np.ndarray) -> dict[str, np.ndarray]:
        """The variables, from coordinates (threshold, d)."""
        return self._decoded([*z.T.copy()], self.claims.landmarks(threshold))[0]

    @quietly
    def __call__(self, z: np.ndarray, threshold: np.ndarray) -> np.ndarray:
        """At coordinates (threshold, d) or (row, threshold, d)."""
        rows = z if z.ndim == 3 else z[None]
        step, parts = max(1, _BLOCK // (len(rows) * self.claims.breadth)), []
        for first in range(0, len(threshold), step) or [0]:
            block = slice(first, first + step)
            cut = Cut(self.claims, rows[:, block], threshold[block], self.fineness)
            parts.append(self._program(cut, cut.z.shape[:2]))
        return (parts[0] if len(parts) == 1 else np.hstack(parts)).reshape(z.shape[:-1])

    @cached_property
    def ridges(self) -> dict[str, Ridge]:
        """By the variable that gives way. It must be free, and its prior must add no bounds."""
        found, plain = {}, [c.name for c in self.coordinates if c.is_plain]
        for side, family in (("body", self.structure.body), ("tail", self.structure.tail)):
            is_solved = side == "body" and self.structure.solved_variable
            if (ridge := RIDGES.get(family)) and not is_solved:
                found[f"{side}_{ridge.parameter}"] = ridge
        return {name: ridge for name, ridge in found.items() if name in plain}

    @cached_property
    def _may_end(self) -> bool:
        return self.structure.tail is GeneralizedParetoLaw and self.priors["tail_xi"].bounds[0] < 0

    def line_of(
        self, name: str, values: Mapping[str, Array], marks: Landmarks, ops: Ops = NUMPY
    ) -> tuple[Array, Array]:
        """The slope and level that turn a variable's plain coordinate into ours."""
        if name == "weight":
            # Measured from the body's share of the claims, it hardly moves with the threshold.
            share = marks.share_below
            slope = np.sqrt(len(self.claims.ordered) * share * (1 - share))
            return slope, -slope * self.coordinates[-1].of(share)
        structure, line = self.structure, self.ridges[name].line
        values = {**values, name: 1.0, "threshold": marks.threshold}
        if name.startswith("tail"):
            return line(structure.tail_law(values, ops), marks.threshold, marks.typical_tail)
        low = self.claims.losses.truncation[0] or None
        return line(structure.body_law(values, ops), low, marks.typical_body)

    def _decoded(
        self, z: Sequence[Array], marks: Landmarks, ops: Ops = NUMPY
    ) -> tuple[dict[str, Array], Array]:
        """The variables, and the log prior of the coordinates."""
        values: dict[str, Array] = {}
        total = 0.0
        pairs = zip(self.coordinates, z, strict=True)
        for coordinate, own in sorted(pairs, key=lambda pair: pair[0].name in self.ridges):
            if coordinate.name in ("weight", *self.ridges):
                slope, level = self.line_of(coordinate.name, values, marks, ops)
                own, total = (own - level) / slope, total - np.log(abs(slope))
            elif coordinate.name == "tail_scale" and coordinate.is_log and self._may_end:
                reach = self.claims.losses.lower.max() - marks.threshold
                own, log_slope = past_largest_claim(own, values["tail_xi"], reach)
                total = total + log_slope
            values[coordinate.name], log_prior = coordinate.value_at(own)
            total = total + log_prior
        return {c.name: values[c.name] for c in self.coordinates}, total

    @cached_property
    def _program(self) -> Program:
        likelihood = TapedLikelihood(self.claims)
        tape = likelihood.tape
        z = tape.inputs(lambda cut: cut.z.transpose(2, 0, 1), len(self.coordinates))
        sums = tape.inputs(lambda cut: cut.sums_below[:, None], 2)
        marks = self.claims.landmarks(likelihood.threshold, sums)
        values, log_prior = self._decoded(z, marks, SYMBOLS)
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
