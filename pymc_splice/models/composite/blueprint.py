"""The blueprint of a single law or a composite."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from pymc_splice.core.artefacts import threshold_doubts
from pymc_splice.core.blueprint import Catalogue, Maximum
from pymc_splice.core.claims import (
    FEWEST_FOR_SINGLE,
    FEWEST_FOR_SPLICE,
    ClaimsBlueprint,
    check_enough,
    without_point_masses,
)
from pymc_splice.core.compression.rows import ClaimRows
from pymc_splice.core.fitted import Fitted
from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.doubts import Doubt
from pymc_splice.families.law import Law
from pymc_splice.families.ops import NUMPY, Array, Ops
from pymc_splice.families.point_masses import WithPointMasses
from pymc_splice.families.recorded import claim_log_likelihood
from pymc_splice.families.spliced import SplicedLaw
from pymc_splice.families.structure import Structure, all_structures
from pymc_splice.priors.prior import Prior
from pymc_splice.priors.sets import Priors, PriorSet, Threshold
from pymc_splice.samplers.effort import Effort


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
    takes_new_claims = True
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

    def row_scorer(self, values: Mapping[str, np.ndarray]) -> Callable[[ClaimRows], np.ndarray]:
        law = self.law(values)
        return lambda rows: claim_log_likelihood(law, cast(Losses, rows), batch_ndim=1)

    def add_variables(self) -> None:
        import pymc as pm

        from pymc_splice.distributions.lean import lean
        from pymc_splice.distributions.steps import mark_jumps
        from pymc_splice.distributions.tensor_ops import TENSOR

        values = {name: prior.register(name) for name, prior in self.priors.items()}
        for name, value in self.fixed.items():
            # The likelihood reads the named variable, so that pm.do on it takes effect.
            constant = TENSOR.asarray(value)
            values[name] = pm.Deterministic(name, constant) if self.structure.join else constant
        values |= self.add_point_masses()
        derived = self.derived(values, TENSOR)
        law = lean(self.structure.law(values, self.losses.truncation, TENSOR))
        derived |= {"weight": law.weight} if isinstance(law, SplicedLaw) else {}
        for name, value in derived.items():
            if name not in values:
                pm.Deterministic(name, TENSOR.asarray(value))
        if self.structure.join:
            mark_jumps(values["threshold"], self.structure.join)
        label = "Spliced" if self.structure.join else self.name.title().replace("_", "")
        label = {"Gpd": "GeneralizedPareto"}.get(label, label)
        self.add_loss(self.recipe, self._in_order(values), label)

    def derived(self, values: Mapping[str, Array], ops: Ops = NUMPY) -> dict[str, Array]:
        """The variables of a fit that are not free."""
        law = self.structure.law({**self.fixed, **values}, self.losses.truncation, ops)
        return {**(self.fixed if self.structure.join else {}), **self.structure.derived(law)}

    def sample_in_set(self, effort: Effort, **options: Any) -> Fitted:
        from pymc_splice.models.composite.sampler import Workspace, sample_in

        if (key := f"workspace of {self.data_fingerprint}") not in effort.shared:
            effort.shared[key] = Workspace(self.losses)
        rng = effort.stream(self.name)
        return sample_in(effort.shared[key], self, effort.draws, effort.chains, rng)

    def doubts(self, fitted: Fitted, *, has_rivals: bool = False) -> list[Doubt]:
        found = threshold_doubts(fitted, self.losses)
        if has_rivals and not (self.structure.body or self.losses.truncation[0]):
            text = (
                "This law begins at the smallest claim, which it is given for nothing, so its "
                "evidence is flattered by a few units. Declare a truncation if there is one, or "
                "leave it out."
            )
            found.append(Doubt.of_fit("free_start", text))
        return found

    def maximum_likelihood(self, values: Mapping[str, np.ndarray]) -> Maximum:
        from pymc_splice.models.composite.maximum import search

        return search(self, values)

    @classmethod
    def catalogue(cls) -> Catalogue:
        structures = all_structures().items()
        return Catalogue({name: s.variables if s.join else [*s.roles] for name, s in structures})

    @classmethod
    def for_zoo(
        cls,
        losses: Losses,
        names: Sequence[str],
        priors: Priors,
        threshold: Threshold,
        *,
        alone: bool,
    ) -> Sequence["CompositeBlueprint"]:
        return make_blueprints(losses, map(Structure.named, names), priors, threshold)

    @classmethod
    def warm_up(cls) -> None:
        from pymc_splice.models.composite.compiling import compile_kernels

        compile_kernels()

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
    check_enough(continuous, FEWEST_FOR_SPLICE if is_composite else FEWEST_FOR_SINGLE)
    prior_set = PriorSet(continuous, priors, threshold)
    prior_set.check_names(structures)
    return [CompositeBlueprint(losses, s, *prior_set.of(s)) for s in structures]
