"""The plain description of a model, which its pm.Model and its fits carry."""

import importlib
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from pymc_splice.data.losses import Losses
from pymc_splice.errors import InputError
from pymc_splice.factories.priors import Prior, prior_from_record
from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array
from pymc_splice.families.recorded import claim_log_likelihood

if TYPE_CHECKING:
    import pymc as pm

    from pymc_splice.distributions.law_rv import Recipe

# The constant whose one coordinate is the blueprint as JSON. As model data, it passes into the
# result of any PyMC sampler.
RECORD = "blueprint"
RECORD_DIM = "blueprint_json"

_CLASSES = {
    "composite": "composite_blueprint.CompositeBlueprint",
    "erlang_splice": "erlang.ErlangBlueprint",
    "hierarchical_gpd": "hierarchical.HierarchicalBlueprint",
    "one_parameter": "one_parameter.OneParameterBlueprint",
    "aggregate": "aggregate.AggregateBlueprint",
}


class Blueprint(ABC):
    """A kind of model, with its options and data."""

    kind: ClassVar[str]

    @property
    @abstractmethod
    def name(self) -> str:
        """The model's name in tables."""

    @abstractmethod
    def to_record(self) -> dict[str, Any]:
        """The options, as plain data for JSON."""

    @abstractmethod
    def observed(self) -> dict[str, np.ndarray]:
        """The values of the observed variables."""

    def constants(self) -> dict[str, np.ndarray]:
        """Any other numeric arrays that `from_record` needs."""
        return {}

    @classmethod
    @abstractmethod
    def from_record(cls, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        """Rebuild from the record, and the observed and constant arrays."""

    @abstractmethod
    def add_variables(self) -> None:
        """Add the random variables to the model on PyMC's context stack."""

    @abstractmethod
    def law(self, values: Mapping[str, np.ndarray]) -> Law:
        """The law of one loss for each draw. Its batch axes: the draws', then `law_dims`."""

    @abstractmethod
    def log_likelihood(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """For draws along one axis, each observed variable's pointwise log-likelihood."""

    @property
    @abstractmethod
    def data_fingerprint(self) -> str:
        """Equal for two models just when their evidences are of the same data."""

    @property
    def law_dims(self) -> tuple[str, ...]:
        return ()

    @property
    def coords(self) -> dict[str, Sequence[Any]]:
        return {}

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        """The dimensions of each variable that has any, beyond chain and draw."""
        return {}

    def to_json(self) -> str:
        return json.dumps({"kind": self.kind, **self.to_record()})

    def build_model(self) -> "pm.Model":
        import pymc as pm

        from pymc_splice.factories.seal import seal

        coords = {**self.coords, RECORD_DIM: [self.to_json()]}
        # model=None: a factory called inside a user's `with` block must not add to that model.
        with pm.Model(coords=coords, model=None) as model:
            pm.Data(RECORD, np.zeros(1), dims=RECORD_DIM)
            for name, array in self.constants().items():
                pm.Data(name, np.array(array), dims=self.dims.get(name))
            self.add_variables()
        seal(model, self)
        return model


class ClaimsBlueprint(Blueprint):
    """A model of one column of claims, observed as `loss`."""

    losses: Losses

    def observed(self) -> dict[str, np.ndarray]:
        return {"loss": self.losses.amount}

    def constants(self) -> dict[str, np.ndarray]:
        arrays = self.losses.to_arrays()
        return {f"loss_{name}": array for name, array in arrays.items() if name != "amount"}

    @staticmethod
    def losses_from(record: Mapping[str, Any], arrays: Mapping[str, Any]) -> Losses:
        """The losses, from a record that holds `Losses.to_record()` under "losses"."""
        if isinstance(arrays["loss"], Losses):  # The members of a zoo share one copy.
            return arrays["loss"]
        columns = {name.removeprefix("loss_"): array for name, array in arrays.items()}
        return Losses.from_record(record["losses"], {**columns, "amount": arrays["loss"]})

    def record_with(
        self, priors: Mapping[str, Prior], fixed: Mapping[str, float]
    ) -> dict[str, Any]:
        """The part of a record that `losses_from` and `priors_from` read."""
        return {
            "priors": {name: prior.to_record() for name, prior in priors.items()},
            "fixed": dict(fixed),
            "losses": self.losses.to_record(),
        }

    @staticmethod
    def priors_from(record: Mapping[str, Any]) -> tuple[dict[str, Prior], dict[str, float]]:
        """The priors of the free variables, and the values of the fixed ones."""
        priors = {name: prior_from_record(prior) for name, prior in record["priors"].items()}
        return priors, record["fixed"]

    def add_point_masses(self) -> dict[str, Array]:
        """Add the tariffs' probabilities to the current model, if the claims have tariffs."""
        import pymc as pm

        if not (masses := self.losses.point_masses.size):
            return {}
        return {"point_mass": pm.Dirichlet("point_mass", np.ones(masses + 1), dims="tariff")}

    def add_loss(self, recipe: "Recipe", values: Sequence[Array], label: str = "Spliced") -> None:
        """Add the observed claims to the current model, with the recipe's law at these values."""
        import pymc as pm

        from pymc_splice.distributions.law_rv import LawRV

        losses = self.losses
        loss = LawRV.build(recipe, *values, label=label, losses=losses, size=(len(losses),))
        observed = np.array(losses.amount)
        pm.modelcontext(None).register_rv(loss, "loss", observed=observed, dims=("claim",))

    def log_likelihood(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {"loss": claim_log_likelihood(self.law(values), self.losses, batch_ndim=1).T}

    @property
    def data_fingerprint(self) -> str:
        return self.losses.fingerprint

    @property
    def coords(self) -> dict[str, Sequence[Any]]:
        labels = [f"{amount:.15g}" for amount in self.losses.point_masses]
        tariffs = {"tariff": [*labels, "other"]} if labels else {}
        return {"claim": range(len(self.losses)), **tariffs}

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        by_claim = dict.fromkeys([*self.observed(), *self.constants()], ("claim",))
        return {**by_claim, "point_mass": ("tariff",)}


def blueprint_from_json(text: str, arrays: Mapping[str, Any]) -> Blueprint:
    record = json.loads(text)
    if (kind := record.pop("kind", None)) not in _CLASSES:
        raise InputError(f"This release knows no model of kind {kind!r}. Upgrade pymc-splice.")
    module, name = _CLASSES[kind].split(".")
    blueprint = getattr(importlib.import_module(f"pymc_splice.factories.{module}"), name)
    return blueprint.from_record(record, arrays)
