"""The blueprint of a single law or a composite."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.errors import InputError
from pymc_splice.factories.blueprint import ClaimsBlueprint
from pymc_splice.factories.prior_sets import Priors, PriorSet, Threshold
from pymc_splice.factories.priors import Prior
from pymc_splice.families.law import Law
from pymc_splice.families.ops import NUMPY, Array, Ops
from pymc_splice.families.point_masses import WithPointMasses
from pymc_splice.families.structure import Structure

_FEWEST_FOR_SINGLE, _FEWEST_FOR_COMPOSITE = 5, 10


@dataclass(frozen=True)
class CompositeRecipe:
    """The law of a recorded loss, from the structure's variables and then each point mass."""

    structure: Structure
    truncation: tuple[float | None, float | None]
    point_masses: tuple[float, ...]

    def law(self, values: Sequence[Array], ops: Ops) -> Law:
        law = self.structure.law(self._by_name(values), self.truncation, ops)
        masses = values[len(self.structure.variables) :]
        return WithPointMasses(law, self.point_masses, masses) if self.point_masses else law

    def conditions(self, values: Sequence[Array], ops: Ops) -> list[Array]:
        named = self._by_name(values)
        roles = self.structure.roles
        conditions = [
            v > 0 for name, v in named.items() if name not in roles or roles[name].positive
        ]
        return conditions + ([named["weight"] < 1] if "weight" in named else [])

    def _by_name(self, values: Sequence[Array]) -> dict[str, Array]:
        return dict(zip(self.structure.variables, values, strict=False))


@dataclass(frozen=True, eq=False)
class CompositeBlueprint(ClaimsBlueprint):
    kind = "composite"
    losses: Losses
    structure: Structure
    priors: Mapping[str, Prior]
    fixed: Mapping[str, float]

    @property
    def name(self) -> str:
        return self.structure.name

    @property
    def recipe(self) -> CompositeRecipe:
        masses = tuple(self.losses.point_masses.tolist())
        return CompositeRecipe(self.structure, self.losses.truncation, masses)

    def to_record(self) -> dict[str, Any]:
        return {"model": self.name, **self.record_with(self.priors, self.fixed)}

    @classmethod
    def from_record(cls, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        structure = Structure.named(record["model"])
        return cls(cls.losses_from(record, arrays), structure, *cls.priors_from(record))

    def law(self, values: Mapping[str, np.ndarray]) -> Law:
        return self.recipe.law(self._in_order(values), NUMPY)

    def add_variables(self) -> None:
        import pymc as pm

        from pymc_splice.distributions.tensor_ops import TENSOR

        values = {name: prior.register(name) for name, prior in self.priors.items()}
        for name, value in self.fixed.items():
            # The likelihood reads the named variable, so that pm.do on it takes effect.
            constant = TENSOR.asarray(value)
            values[name] = pm.Deterministic(name, constant) if self.structure.join else constant
        values |= self.add_point_masses()
        for name, value in self.derived(values, TENSOR).items():
            if name not in values:
                pm.Deterministic(name, TENSOR.asarray(value))
        label = "Spliced" if self.structure.join else self.name
        self.add_loss(self.recipe, self._in_order(values), label)

    def derived(self, values: Mapping[str, Array], ops: Ops = NUMPY) -> dict[str, Array]:
        """The variables of a fit that are not free."""
        law = self.structure.law({**self.fixed, **values}, self.losses.truncation, ops)
        return {**(self.fixed if self.structure.join else {}), **self.structure.derived(law)}

    def _in_order(self, values: Mapping[str, Array]) -> list[Array]:
        known = {**self.fixed, **values}
        masses = [values["point_mass"][..., j] for j in range(self.losses.point_masses.size)]
        return [*(known[name] for name in self.structure.variables), *masses]


def make_blueprints(
    losses: Losses | ArrayLike,
    structures: Iterable[Structure],
    priors: Priors,
    threshold: Threshold,
) -> list[CompositeBlueprint]:
    """Check the data and the options once, and describe each model."""
    losses, structures = as_losses(losses), list(structures)
    is_composite = any(structure.join for structure in structures)
    continuous = without_point_masses(losses)
    check_enough(continuous, _FEWEST_FOR_COMPOSITE if is_composite else _FEWEST_FOR_SINGLE)
    prior_set = PriorSet(continuous, priors, threshold)
    prior_set.check_names(structures)
    return [CompositeBlueprint(losses, s, *prior_set.of(s)) for s in structures]


def without_point_masses(losses: Losses) -> Losses:
    """The claims that the continuous law must explain."""
    if not losses.point_masses.size:
        return losses
    # Only then does the likelihood split into a part for the masses and a part for the law.
    unknown = losses.to_arrays().get("upper", losses.amount) > losses.amount
    lower, upper = losses.lower[unknown, None], losses.upper[unknown, None]
    hidden = ((lower < losses.point_masses) & (losses.point_masses <= upper)).any()
    if hidden or losses.own_truncation.any():
        raise InputError(
            "Point masses cannot be fitted beside a censored claim that might equal one, or beside "
            "truncation that differs from claim to claim. Use resolution= for the heaps instead."
        )
    if losses.at_point_mass.all():
        raise InputError("Every claim is at a point mass, so there is no law to fit.")
    return losses.select(~losses.at_point_mass)


def check_enough(losses: Losses, fewest: int) -> None:
    """Refuse claims that cannot identify a law."""
    if losses.censored.all():
        raise InputError(
            f"All {len(losses):,} claims are censored, so nothing bounds the losses from above. "
            "Check the censoring flags: True means that the loss is at least its amount."
        )
    if len(losses) < fewest:
        remedy = "Check that the whole file was read."
        if len(losses) >= _FEWEST_FOR_SINGLE:
            remedy = "Add claims, or fit single laws: name them in models= (--models)."
        raise InputError(
            f"Too few claims: there are {len(losses)}, and this needs at least {fewest}. {remedy}"
        )
    known = losses.typical[~losses.censored]
    if known.min() == known.max():
        raise InputError(
            f"The claims have only one distinct value, {known[0]:g}, so no law can be fitted. "
            "Check that the right column was chosen."
        )
