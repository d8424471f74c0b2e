"""The model's coefficients: their order, their priors, and how they move a row's law."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pymc_splice.families.family import Role
from pymc_splice.families.ops import NUMPY, Array, Ops
from pymc_splice.models.regression.design import LINEAR, Design
from pymc_splice.models.regression.law import BODY, CUTOFF, INDEX, ODDS, SHARE, TAIL, Splice


class Part(NamedTuple):
    """One predictor. The spread of its coefficients is a priori near `typical`, and below `cap`."""

    variable: str
    typical: float
    cap: float


PARTS = {
    "size": Part("beta", 0.1, 5.0),
    "share": Part("beta_tail_share", 0.02, 2.0),
    "scale": Part("beta_tail_scale", 0.02, 1.0),
    "index": Part("beta_tail_index", 0.005, 0.3),
}
TAIL_PARTS = ("share", "scale", "index")
# The prior standard deviations of a part's log spread, and of a group's about its part's.
PART_SD, GROUP_SD = 1.0, 1.25


class Group(NamedTuple):
    """Coefficients of one part that have one normal prior, whose spread is learnt."""

    part: str
    name: str
    columns: np.ndarray


@dataclass(frozen=True)
class Cutoff:
    """Where each row's tail begins: its log is the offset + `level` + `slopes` @ columns."""

    level: float
    slopes: Sequence[float]
    # How the tail's log odds and log scale at a fixed cutoff move with the log size of a row.
    odds_slope: float = 1.0
    scale_slope: float = 1.0


@dataclass(frozen=True, eq=False)
class Layout:
    """A point is the splice's scalars, then the coefficients of standard columns, by group."""

    design: Design
    # The labels of the terms in each part.
    terms: Mapping[str, Sequence[str]]
    splice: Splice
    cutoff: Cutoff
    # If it is given, the spread of every tail part, in place of a learnt one.
    tail_spread: float | None = None

    @cached_property
    def groups(self) -> list[Group]:
        absent = {"scale": not self.splice.moved_by[TAIL], "index": not self.splice.shape}
        groups = []
        for part in (part for part in PARTS if not absent.get(part)):
            blocks = [block for block in self.design.blocks if block.term in self.terms[part]]
            # One spread for all of these shrinks noise, but leaves no single one's interval short.
            pooled = [b.name for b in blocks if b.role == LINEAR and len(b.labels) == 1]
            pooled = pooled if part == "size" else []
            if pooled:
                columns = np.concatenate([self.design.columns[name] for name in pooled])
                groups.append(Group(part, "slopes", columns))
            own = (block.name for block in blocks if block.name not in pooled)
            groups += [Group(part, name, self.design.columns[name]) for name in own]
        return groups

    @cached_property
    def edges(self) -> np.ndarray:
        """Where each group begins in a point, and where the last one ends."""
        return np.cumsum([len(self.splice.scalars), *(len(g.columns) for g in self.groups)])

    @property
    def size(self) -> int:
        return int(self.edges[-1])

    @cached_property
    def group_of(self) -> np.ndarray:
        """For each coefficient."""
        return np.repeat(np.arange(len(self.groups)), np.diff(self.edges))

    @cached_property
    def parts(self) -> list[str]:
        return list(dict.fromkeys(group.part for group in self.groups))

    @cached_property
    def part_of(self) -> np.ndarray:
        """For each group."""
        return np.array([self.parts.index(group.part) for group in self.groups], dtype=int)

    @cached_property
    def part_centre(self) -> np.ndarray:
        return np.log([PARTS[part].typical for part in self.parts])

    @cached_property
    def caps(self) -> tuple[np.ndarray, np.ndarray]:
        """Each group's largest spread, and whether its spread is learnt (1) or is just that (0)."""
        fixed = [self.tail_spread if group.part != "size" else None for group in self.groups]
        caps = [own or PARTS[group.part].cap for own, group in zip(fixed, self.groups, strict=True)]
        return np.array(caps, dtype=float), np.array([own is None for own in fixed], dtype=float)

    def spread(self, log_spread: Array, ops: Ops = NUMPY) -> Array:
        """Each group's prior standard deviation, which is exp(log_spread) far below its cap."""
        cap, is_learnt = self.caps
        return 1 / (1 / cap + ops.exp(-log_spread) * is_learnt)

    @cached_property
    def scalar_prior(self) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard deviations of the scalars' normal priors."""
        priors = []
        for name, role in self.splice.roles.items():
            centre = {Role.RATE: 0.5, Role.SHAPE: 0.0, Role.SIGNED_SHAPE: 0.1}.get(role, -0.5)
            sd = {Role.SHAPE: 1.5, Role.SIGNED_SHAPE: 0.4}.get(role, 2.0)
            # A body that peaks far above its cutoff is a power law, which many values describe.
            priors.append((centre, sd / 2 if name.startswith(BODY) else sd))
        mean, sd_of = np.transpose([*priors, (math.log(0.2), 1.5)])
        return mean, sd_of

    def prior_precision(self, log_spread: np.ndarray) -> np.ndarray:
        return np.append(self.scalar_prior[1], self.spread(log_spread)[self.group_of]) ** -2.0

    @cached_property
    def prior_mean(self) -> np.ndarray:
        return np.append(self.scalar_prior[0], np.zeros(len(self.group_of)))

    def place(self, part: str) -> tuple[np.ndarray, np.ndarray]:
        """The columns that a part has, in order, and their coefficients' places in a point."""
        columns = np.concatenate([np.empty(0, int), *(group.columns for group in self.groups)])
        own = np.flatnonzero([self.groups[group].part == part for group in self.group_of])
        own = own[np.argsort(columns[own])]
        return columns[own], own + len(self.splice.scalars)

    def row_inputs(
        self, moves: Mapping[str, Array], cutoff: Array, start: Array
    ) -> dict[str, Array]:
        """From each part's predictor and the cutoff's, and the log amount that they start from.

        It is linear, so it serves for slopes too. The tail of a row lies `ahead` of where its
        cutoff assumed, by a log factor that is close to zero.
        """
        size, share, scale, index = (moves.get(part, 0.0 * cutoff) for part in PARTS)
        ahead = size + share - cutoff
        return {
            CUTOFF: start + cutoff,
            BODY: start + size,
            ODDS: self.cutoff.odds_slope * ahead,
            TAIL: start + cutoff + self.cutoff.scale_slope * ahead + scale,
            INDEX: index,
        }

    def free_scalars(self, values: Mapping[str, Array], ops: Ops = NUMPY) -> dict[str, Array]:
        """The scalars of a fit on the whole real line, as the splice takes them."""
        roles, share = self.splice.roles.items(), values[SHARE]
        free = {n: ops.log(values[n]) if role.positive else values[n] for n, role in roles}
        return {**free, SHARE: ops.log(share) - ops.log1p(-share)}
