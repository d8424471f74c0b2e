"""The blueprint of a Bayesian mixed Erlang splice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pymc_splice.core.artefacts import threshold_doubts
from pymc_splice.core.blueprint import Catalogue, parts_of
from pymc_splice.core.claims import (
    FEWEST_FOR_SPLICE,
    ClaimsBlueprint,
    check_enough,
    without_point_masses,
)
from pymc_splice.core.fitted import Fitted
from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.doubts import Doubt
from pymc_splice.errors import InputError, unknown_name, whole_number
from pymc_splice.families.family import Family
from pymc_splice.families.joins import JOINS
from pymc_splice.families.law import Law
from pymc_splice.families.light import GammaLaw
from pymc_splice.families.ops import NUMPY, Array, Ops
from pymc_splice.families.point_masses import WithPointMasses
from pymc_splice.families.spliced import SplicedLaw
from pymc_splice.families.structure import Structure
from pymc_splice.models.erlang.law import MixedErlangLaw, stacked, tail_named
from pymc_splice.priors.prior import Prior
from pymc_splice.priors.sets import Priors, PriorSet, Threshold

# The gap from one shape to the next is geometric, with a mean of ten.
GAP_PROBABILITY = 0.1
_MOST_COMPONENTS = 12
_TAILS = ("pareto", "gpd")
_JOIN = JOINS["discontinuous"]


@dataclass(frozen=True)
class ErlangRecipe:
    """The law of a recorded loss, from the scalars, each share, each shape and each point mass."""

    tail: type[Family]
    size: int
    truncation: tuple[float | None, float | None]
    point_masses: tuple[float, ...]

    @property
    def scalars(self) -> tuple[str, ...]:
        return ("body_scale", "weight", "threshold", *(f"tail_{n}" for n in self.tail.parameters))

    def law(self, values: Sequence[Array], ops: Ops) -> Law:
        scale, weight, threshold, *parameters = values[: len(self.scalars)]
        rest, (low, high) = values[len(self.scalars) :], self.truncation
        shares, shapes = stacked(rest[: self.size]), stacked(rest[self.size : 2 * self.size])
        body = MixedErlangLaw.from_shares(shares, shapes, scale, low, threshold, ops)
        tail = self.tail(*parameters, start=threshold, ops=ops)
        law = SplicedLaw(body, tail, threshold, _JOIN, weight, low=low, high=high)
        masses = rest[2 * self.size :]
        return WithPointMasses(law, self.point_masses, masses) if self.point_masses else law

    def conditions(self, values: Sequence[Array], ops: Ops) -> list[Array]:
        scale, weight, threshold, *parameters = values[: len(self.scalars)]
        tail = self.tail(*parameters, start=threshold, ops=ops)
        return [scale > 0, weight > 0, weight < 1, threshold > 0, *tail.conditions()]


@dataclass(frozen=True, eq=False)
class ErlangBlueprint(ClaimsBlueprint):
    kind = "erlang_splice"
    takes_new_claims = True
    losses: Losses
    tail: type[Family]
    size: int
    priors: Mapping[str, Prior]
    fixed: Mapping[str, float]

    @property
    def name(self) -> str:
        return f"mixed_erlang-{self.tail.name}-{_JOIN.name}"

    @property
    def recipe(self) -> ErlangRecipe:
        masses = tuple(self.losses.point_masses.tolist())
        return ErlangRecipe(self.tail, self.size, self.losses.truncation, masses)

    @property
    def coords(self) -> dict[str, Sequence[Any]]:
        return {**super().coords, "component": range(1, self.size + 1)}

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        vectors = ("body_gaps", "body_raw_shares", "body_shapes", "body_shares")
        return {**super().dims, **dict.fromkeys(vectors, ("component",))}

    def to_record(self) -> dict[str, Any]:
        shared = self.record_with(self.priors, self.fixed)
        return {"tail": self.tail.name, "components": self.size, **shared}

    @classmethod
    def from_record(cls, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        losses, tail = cls.losses_from(record, arrays), tail_named(record["tail"])
        return cls(losses, tail, record["components"], *cls.priors_from(record))

    def law(self, values: Mapping[str, np.ndarray]) -> Law:
        return self.recipe.law(self._in_order({**values, **self.derived(values)}), NUMPY)

    def add_variables(self) -> None:
        import pymc as pm

        from pymc_splice.distributions.steps import mark_jumps
        from pymc_splice.distributions.tensor_ops import TENSOR

        values = {name: prior.register(name) for name, prior in self.priors.items()}
        values["components"] = pm.DiscreteUniform("components", 1, self.size)
        values["body_gaps"] = pm.Geometric("body_gaps", GAP_PROBABILITY, dims="component")
        values["body_raw_shares"] = pm.Exponential("body_raw_shares", 1.0, dims="component")
        values |= self.add_point_masses()
        for name, value in self.derived(values, TENSOR).items():
            values[name] = pm.Deterministic(name, value, dims=self.dims.get(name))
        if "threshold" in self.priors:
            mark_jumps(values["threshold"], _JOIN)
        self.add_loss(self.recipe, self._in_order(values))

    def derived(self, values: Mapping[str, Array], ops: Ops = NUMPY) -> dict[str, Array]:
        """The variables of a fit that are not free."""
        # Normalised exponential draws are flat Dirichlet, however many of them are in use.
        in_use = ops.asarray(values["components"])[..., None] > np.arange(self.size)
        raw = values["body_raw_shares"] * in_use
        fixed = {name: value + 0.0 * values["weight"] for name, value in self.fixed.items()}
        tail = Structure(None, self.tail).tail_law({**values, **fixed}, ops)
        return {
            **fixed,
            "body_shapes": values["body_gaps"].cumsum(axis=-1),
            "body_shares": raw / raw.sum(axis=-1)[..., None],
            "tail_index": 1.0 * tail.tail_index,
        }

    def doubts(self, fitted: Fitted, *, has_rivals: bool = False) -> list[Doubt]:
        return threshold_doubts(fitted, self.losses)

    def point_values(self, values: Mapping[str, np.ndarray]) -> None:
        """A mixture's parameters change their number and their order, and so have no mean."""

    @classmethod
    def catalogue(cls) -> Catalogue:
        body = ("components", "body_gaps", "body_raw_shares", "body_scale")
        variables = {
            f"mixed_erlang-{tail}-{_JOIN.name}": (
                *body,
                *Structure.single(tail).roles,
                "threshold",
                "weight",
            )
            for tail in _TAILS
        }
        return Catalogue(variables, keyword="erlang")

    @classmethod
    def for_zoo(
        cls,
        losses: Losses,
        names: Sequence[str],
        priors: Priors,
        threshold: Threshold,
        *,
        alone: bool,
    ) -> Sequence["ErlangBlueprint"]:
        def own_priors(name: str) -> Priors:
            if alone or isinstance(priors, str):
                return priors
            return {n: p for n, p in priors.items() if n in cls.catalogue().variables[name]}

        return [
            make_erlang_blueprint(losses, parts_of(n)[1], own_priors(n), threshold) for n in names
        ]

    def _in_order(self, values: Mapping[str, Array]) -> list[Array]:
        sizes = {"body_shares": self.size, "body_shapes": self.size}
        sizes["point_mass"] = self.losses.point_masses.size
        columns = [values[name][..., j] for name, size in sizes.items() for j in range(size)]
        return [*(values[name] for name in self.recipe.scalars), *columns]


def make_erlang_blueprint(
    losses: Losses | ArrayLike,
    tail: str,
    priors: Priors,
    threshold: Threshold,
    *,
    components: int = 6,
) -> ErlangBlueprint:
    """Check the data and the options, and describe the model."""
    losses, family = as_losses(losses), tail_named(tail)
    if whole_number("components", components, minimum=1) > _MOST_COMPONENTS:
        raise InputError(
            f"components can be at most {_MOST_COMPONENTS}, not {components}. "
            "For a larger mixture use ps.fit_erlang_splice."
        )
    continuous = without_point_masses(losses)
    check_enough(continuous, FEWEST_FOR_SPLICE)
    prior_set = PriorSet(continuous, priors, threshold)
    # A gamma body has the same variables, and one shape in place of many.
    chosen, fixed = prior_set.of(Structure(GammaLaw, family, _JOIN))
    del chosen["body_shape"]
    for name in prior_set.overrides.keys() - chosen.keys():
        raise unknown_name("variable in priors", name, chosen)
    return ErlangBlueprint(losses, family, int(components), chosen, fixed)
