"""The plain description of a model, which its pm.Model and its fits carry."""

import json
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from inspect import signature
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, cast

import numpy as np

from pymc_splice.core.compression.rows import ClaimRows
from pymc_splice.core.kinds import blueprint_class
from pymc_splice.data.losses import Losses
from pymc_splice.doubts import Doubt
from pymc_splice.errors import InputError, unknown_name
from pymc_splice.families.law import Law
from pymc_splice.families.recorded import claim_log_likelihood
from pymc_splice.families.user import check_registered, digests_in
from pymc_splice.priors.sets import Priors, Threshold
from pymc_splice.samplers.effort import Effort

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm
    import xarray as xr

    from pymc_splice.core.ensemble import Priceable
    from pymc_splice.core.fitted import Fitted

# A fit has a constant along this dimension, whose one coordinate is the blueprint as JSON.
RECORD = "blueprint"
RECORD_DIM = "blueprint_json"


class Maximum(NamedTuple):
    """A model at its maximum likelihood."""

    parameters: int
    nll: float
    threshold: float
    doubts: Sequence[Doubt] = ()


class Catalogue(NamedTuple):
    """The models that a kind offers to a zoo."""

    # Each model's free variables, by the model's name.
    variables: Mapping[str, Sequence[str]]
    # If there is one, only a name or pattern that holds this word picks these models.
    keyword: str = ""


class Blueprint(ABC):
    """A kind of model, with its options and data. Shared code knows a kind only through this."""

    kind: ClassVar[str]
    # The scalar variables whose medians a ranking shows.
    summary_variables: ClassVar[tuple[str, ...]] = ("threshold", "tail_index")
    # None if the model is not of one column of claims.
    losses: Losses | None
    priors: Mapping[str, Any]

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

    def sample(
        self, *, draws: int, chains: int, rng: np.random.Generator, **options: Any
    ) -> "Fitted":
        """The tuned path to the posterior of `build_model`. It refuses options that it lacks.

        By default it is `sample_blueprint`, in the `sampler.py` beside the class.
        """
        folder = type(self).__module__.rpartition(".")[0]
        sampler = pkgutil.resolve_name(f"{folder}.sampler:sample_blueprint")
        own = [p.name for p in signature(sampler).parameters.values() if p.default is not p.empty]
        for name in sorted(options.keys() - own):
            if own:
                raise unknown_name(f"option for {self.name}:", name, own)
            raise InputError(f"The sampler of {self.name} has no option {name!r}. Leave it out.")
        return sampler(self, draws=draws, chains=chains, rng=rng, **options)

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
    def law_variables(self) -> Sequence[str]:
        """Variables that a fit must hold."""
        return list(self.priors)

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

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of the body, the tail and the join."""
        return parts_of(self.name)

    def with_priors(self, priors: Mapping[str, Any]) -> Self:
        return replace(self, priors=priors)  # type: ignore[type-var]

    def with_losses(self, losses: Losses) -> Self:
        """The same model and priors, for other claims."""
        return replace(self, losses=losses)  # type: ignore[type-var]

    def is_tuned_for(self, losses: Losses) -> bool:
        """True if the tuned sampler can take these claims, which ``pm.set_data`` has put in."""
        return False

    def portfolio(self, fitted: "Fitted") -> "Fitted | None":
        """If there are `law_dims`: a fit with one law for all the claims, or None."""
        return None

    def sample_in_set(self, effort: Effort, **options: Any) -> "Fitted":
        """As one of several models of the same data, which may share work through `effort`."""
        rng = effort.stream(self.name)
        return self.sample(draws=effort.draws, chains=effort.chains, rng=rng, **options)

    @classmethod
    def sample_changed(
        cls, model: "pm.Model", draws: int, seed: int, settings: dict[str, Any]
    ) -> "dict[str, xr.Dataset] | None":
        """The groups of a fit of a changed model, or None if tempering on its graph will do."""
        return None

    def doubts(self, fitted: "Fitted", *, has_rivals: bool = False) -> list[Doubt]:
        """What speaks against a fit that carries weight, beyond what its sampler found."""
        return []

    @property
    def own_ranking(self) -> "Callable[..., pd.DataFrame] | None":
        """(members, prior_weights) -> table, if the evidences cannot be compared as they are."""
        return None

    def losses_by_law(self) -> Mapping[str, Losses | None]:
        """If there are `law_dims`: the claims that each law describes, by its label."""
        return {}

    def claim_rows(self) -> ClaimRows:
        """The observations that scores leave out one at a time."""
        raise InputError(
            "This score needs fits to one column of claims. For other models, sample with "
            "log_likelihood=True and use arviz.loo."
        )

    def row_log_likelihood(self, values: Mapping[str, np.ndarray], rows: ClaimRows) -> np.ndarray:
        """For one claim of each row (the first axis), under each draw."""
        return claim_log_likelihood(self.law(values), cast(Losses, rows), batch_ndim=1)

    def row_scorer(self, values: Mapping[str, np.ndarray]) -> Callable[[ClaimRows], np.ndarray]:
        """`row_log_likelihood` under these draws, for many calls, which a kind may prepare for."""
        return lambda rows: self.row_log_likelihood(values, rows)

    def point_values(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray] | None:
        """The posterior mean as one draw, or None if the parameters have no meaningful mean."""
        return {name: draws.mean(axis=0, keepdims=True) for name, draws in values.items()}

    def point_law(self, values: Mapping[str, np.ndarray]) -> Law | None:
        means = self.point_values(values)
        return None if means is None else self.law(means)

    def maximum_likelihood(self, values: Mapping[str, np.ndarray]) -> Maximum:
        """The best fit near these posterior draws."""
        raise InputError(
            f"{self.name!r} is not a single law or a composite, so its maximum cannot be found "
            "here. Leave it out. For a mixed Erlang splice, ps.fit_erlang_splice gives nll, aic "
            "and bic."
        )

    def predict(self, fitted: "Fitted", frame: Any) -> "Priceable":
        """The law of a claim for each new row of features."""
        raise InputError(f"The model {self.name!r} has no features, so it takes no new rows.")

    @classmethod
    def catalogue(cls) -> Catalogue:
        """What a zoo can hold of this kind."""
        return Catalogue({})

    @classmethod
    def for_zoo(
        cls,
        losses: Losses,
        names: Sequence[str],
        priors: Priors,
        threshold: Threshold,
        *,
        alone: bool,
    ) -> Sequence[Self]:
        """These models of the catalogue. Unless they are `alone`, some priors may be others'."""
        raise NotImplementedError

    @classmethod
    def warm_up(cls) -> None:
        """Compile the sampler's kernels, so that workers need only load them."""
        return

    def to_json(self) -> str:
        laws = {"user_families": digests} if (digests := digests_in(self)) else {}
        return json.dumps({"kind": self.kind, **self.to_record(), **laws})

    def build_model(self) -> "pm.Model":
        import pymc as pm

        from pymc_splice.core.record import add_record
        from pymc_splice.core.seal import seal

        # model=None: a factory called inside a user's `with` block must not add to that model.
        with pm.Model(model=None) as model:
            for dim, labels in self.coords.items():
                # Without labels, pm.set_data can change the length.
                is_plain = dim == "claim" and labels == range(len(labels))
                model.add_coord(dim, None if is_plain else labels, length=len(labels))
            for name, array in self.constants().items():
                pm.Data(name, np.array(array), dims=self.dims.get(name))
            self.add_variables()
            add_record(model, self.to_json())
        seal(model, self)
        return model


def blueprint_from_json(text: str, arrays: Mapping[str, Any]) -> Blueprint:
    record = json.loads(text)
    check_registered(record.pop("user_families", {}))
    return blueprint_class(record.pop("kind", None)).from_record(record, arrays)


def kind_of(model: "pm.Model") -> type[Blueprint] | None:
    """The kind of a factory's model, changed or not."""
    if RECORD_DIM not in model.coords:
        return None
    return blueprint_class(json.loads(model.coords[RECORD_DIM][0])["kind"])


def parts_of(name: str) -> tuple[str, ...]:
    """A single law is its own body and tail, and its join is "none"."""
    return tuple(name.split("-")) if name.count("-") == 2 else (name, name, "none")
