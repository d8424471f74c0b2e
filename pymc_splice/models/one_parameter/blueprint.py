"""The blueprint of the composites whose only parameter is the threshold."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pymc_splice.core.blueprint import Maximum
from pymc_splice.core.claims import ClaimsBlueprint
from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.errors import InputError
from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.law import Law
from pymc_splice.families.ops import NUMPY, Array, Ops
from pymc_splice.models.one_parameter.law import ONE_PARAMETER, OneParameter
from pymc_splice.priors.mixture import MixturePrior


@dataclass(frozen=True)
class OneParameterRecipe:
    """The law of a recorded loss, from the threshold."""

    name: str
    truncation: tuple[float | None, float | None]

    def law(self, values: Sequence[Array], ops: Ops) -> Law:
        law = ONE_PARAMETER[self.name].law(values[0], ops)
        # Conditioned as a whole, since the threshold may lie outside the truncation range.
        return law if self.truncation == (None, None) else Conditioned(law, *self.truncation)

    def conditions(self, values: Sequence[Array], ops: Ops) -> list[Array]:
        return [values[0] > 0]


@dataclass(frozen=True, eq=False)
class OneParameterBlueprint(ClaimsBlueprint):
    kind = "one_parameter"
    takes_new_claims = True
    losses: Losses
    form: OneParameter
    prior: MixturePrior

    @classmethod
    def checked(
        cls, form: OneParameter, losses: Losses | ArrayLike, prior: MixturePrior | None
    ) -> Self:
        losses = as_losses(losses)
        if losses.point_masses.size:
            raise InputError(
                f"{form.name} has no point masses, but these claims have "
                f"{losses.point_masses.tolist()}. Use resolution= for the heaps, or ps.composite."
            )
        if losses.censored.all():
            raise InputError(
                f"All {len(losses):,} claims are censored, so nothing bounds the threshold from "
                "above. Check the flags: True means that the loss is at least its amount."
            )
        if prior is None:
            median = losses.ordered.median() / form.law(1.0).quantile(0.5)
            prior = MixturePrior(form.conjugate.name, 1.0, median / math.log(2) ** form.sign)
        if not isinstance(prior, MixturePrior):
            raise InputError(
                f"prior must be a ps.MixturePrior, such as ps.MixturePrior({form.conjugate.name!r},"
                f" shapes=[3], scales=[10]), not {prior!r}."
            )
        return cls(losses, form, prior)

    @property
    def name(self) -> str:
        return self.form.name

    @property
    def priors(self) -> dict[str, MixturePrior]:  # type: ignore[override]
        return {"threshold": self.prior}

    def with_priors(self, priors: Mapping[str, Any]) -> Self:
        return replace(self, prior=priors["threshold"])

    @property
    def recipe(self) -> OneParameterRecipe:
        return OneParameterRecipe(self.name, self.losses.truncation)

    def to_record(self) -> dict[str, Any]:
        return {
            "model": self.name,
            "prior": self.prior.to_record(),
            "losses": self.losses.to_record(),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        fields = {name: value for name, value in record["prior"].items() if name != "kind"}
        losses = cls.losses_from(record, arrays)
        return cls(losses, ONE_PARAMETER[record["model"]], MixturePrior.from_record(fields))

    def law(self, values: Mapping[str, np.ndarray]) -> Law:
        return self.recipe.law([values["threshold"]], NUMPY)

    def derived(self, threshold: Array, ops: Ops = NUMPY) -> dict[str, Array]:
        """The variables of a fit that are not free."""
        form, body = self.form, self.form.body(threshold, ops)
        named = {f"body_{name}": getattr(body, name) for name in body.parameters}
        return named | {
            "tail_alpha": form.alpha,
            "weight": form.weight,
            "tail_index": 1 / form.alpha,
        }

    def maximum_likelihood(self, values: Mapping[str, np.ndarray]) -> Maximum:
        from pymc_splice.models.one_parameter.likelihood import ThresholdLikelihood

        best = ThresholdLikelihood(self).maximum
        return Maximum(1, best.nll, best.threshold, best.doubts)

    def add_variables(self) -> None:
        import pymc as pm

        from pymc_splice.distributions.tensor_ops import TENSOR

        threshold = self.prior.register("threshold")
        for name, value in self.derived(threshold, TENSOR).items():
            pm.Deterministic(name, TENSOR.asarray(value))
        self.add_loss(self.recipe, [threshold])
