"""The factory and the blueprint of a Bayesian mixed Erlang splice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.errors import InputError, unknown_name, whole_number
from pymc_splice.factories.blueprint import ClaimsBlueprint
from pymc_splice.factories.composite_blueprint import check_enough, without_point_masses
from pymc_splice.factories.prior_sets import Priors, PriorSet, Threshold
from pymc_splice.factories.priors import Prior
from pymc_splice.families.erlang import MixedErlangLaw, stacked, tail_named
from pymc_splice.families.family import Family
from pymc_splice.families.joins import JOINS
from pymc_splice.families.law import Law
from pymc_splice.families.light import Gamma
from pymc_splice.families.ops import NUMPY, Array, Ops
from pymc_splice.families.point_masses import WithPointMasses
from pymc_splice.families.spliced import SplicedLaw
from pymc_splice.families.structure import Structure

if TYPE_CHECKING:
    import pymc as pm

# The gap from one shape to the next is geometric, with a mean of ten.
GAP_PROBABILITY = 0.1
_MOST_COMPONENTS = 12
_FEWEST_CLAIMS = 10
_JOIN = JOINS["discontinuous"]


def erlang_splice(
    losses: Losses | ArrayLike,
    threshold: Threshold = None,
    tail: str = "pareto",
    *,
    components: int = 6,
    priors: Priors = "default",
) -> "pm.Model":
    """A mixed Erlang body with an unknown number of components, and an extreme value tail.

    The shapes are sampled too, so the evidence averages over them and can stand beside those of
    the composites. The priors of the tail, the weight and the threshold are the composites' own.

    Parameters
    ----------
    losses
        The claims.
    threshold
        None leaves it free, a number fixes it, and ``(low, high)`` keeps it in a range. As in
        every composite, a claim equal to it belongs to the tail.
    tail
        "pareto" or "gpd".
    components
        The most components. Each number up to it is equally likely a priori.
    priors
        "default", "goffard", or a dict laid over the default, for ``body_scale``,
        ``tail_<parameter>``, ``weight`` and ``threshold``.

    Returns
    -------
    pymc.Model
        With ``components``, ``body_shapes`` and ``body_shares`` (zero for an unused component),
        ``body_scale``, ``tail_<parameter>``, ``threshold``, ``weight``, ``tail_index`` and the
        observed ``loss``.
    """
    return make_erlang_blueprint(
        losses, tail, priors, threshold, components=components
    ).build_model()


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

        from pymc_splice.distributions.tensor_ops import TENSOR

        values = {name: prior.register(name) for name, prior in self.priors.items()}
        values["components"] = pm.DiscreteUniform("components", 1, self.size)
        values["body_gaps"] = pm.Geometric("body_gaps", GAP_PROBABILITY, dims="component")
        values["body_raw_shares"] = pm.Exponential("body_raw_shares", 1.0, dims="component")
        values |= self.add_point_masses()
        for name, value in self.derived(values, TENSOR).items():
            values[name] = pm.Deterministic(name, value, dims=self.dims.get(name))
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
    check_enough(continuous, _FEWEST_CLAIMS)
    prior_set = PriorSet(continuous, priors, threshold)
    # A gamma body has the same variables, and one shape in place of many.
    chosen, fixed = prior_set.of(Structure(Gamma, family, _JOIN))
    del chosen["body_shape"]
    for name in prior_set.overrides.keys() - chosen.keys():
        raise unknown_name("variable in priors", name, chosen)
    return ErlangBlueprint(losses, family, int(components), chosen, fixed)
