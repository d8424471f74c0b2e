"""What the blueprints of one column of claims share."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pymc_splice.core.blueprint import Blueprint
from pymc_splice.core.compression.rows import ClaimRows
from pymc_splice.data.losses import Losses
from pymc_splice.data.recording import can_be_point_masses
from pymc_splice.errors import InputError
from pymc_splice.families.ops import Array
from pymc_splice.families.recorded import claim_log_likelihood
from pymc_splice.priors.prior import Prior, prior_from_record

if TYPE_CHECKING:
    from pymc_splice.distributions.law_rv import Recipe

FEWEST_FOR_SINGLE, FEWEST_FOR_SPLICE = 5, 10


class ClaimsBlueprint(Blueprint):
    """A model of one column of claims, observed as `loss`."""

    # True if nothing but `losses` follows from the claims, so that `with_losses` can serve.
    takes_new_claims: ClassVar[bool] = False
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

        model, losses = pm.modelcontext(None), self.losses
        columns = [name for name in losses.to_arrays() if f"loss_{name}" in model.named_vars]
        loss = LawRV.build(
            recipe,
            *values,
            *(model[f"loss_{name}"] for name in columns),
            label=label,
            losses=losses,
            columns=columns,
            size=(model.dim_lengths["claim"],),
        )
        amount = pm.Data("loss_amount", np.array(losses.amount), dims="claim")
        model.register_rv(loss, "loss", observed=amount, dims=("claim",))

    def is_tuned_for(self, losses: Losses) -> bool:
        if not self.takes_new_claims:
            return False
        check_enough(continuous := without_point_masses(losses), FEWEST_FOR_SINGLE)
        fixed, prior = getattr(self, "fixed", {}).get("threshold"), self.priors.get("threshold")
        low, high = prior.bounds if prior else (fixed, fixed)
        if low is None:
            return True
        if self.parts[2] == "none" and not prior:  # A single tail, which begins there.
            return low <= continuous.lower.min()
        overlaps = low < continuous.typical.max() and high > continuous.typical.min()
        return overlaps and len(continuous) >= FEWEST_FOR_SPLICE

    def log_likelihood(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        each = claim_log_likelihood(self.law(values), self.losses, batch_ndim=1).T
        return {"loss": each * self.losses.count if self.losses.is_tally else each}

    def claim_rows(self) -> ClaimRows:
        return ClaimRows.of(self.losses)

    @property
    def data_fingerprint(self) -> str:
        return self.losses.fingerprint

    @property
    def coords(self) -> dict[str, Sequence[Any]]:
        labels = [f"{amount:.15g}" for amount in self.losses.point_masses]
        tariffs = {"tariff": [*labels, "other"]} if labels else {}
        return {"claim": range(self.losses.n_rows), **tariffs}

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        by_claim = dict.fromkeys([*self.observed(), *self.constants()], ("claim",))
        return {**by_claim, "point_mass": ("tariff",)}


def without_point_masses(losses: Losses) -> Losses:
    """The claims that the continuous law must explain."""
    if not losses.point_masses.size:
        return losses
    if not can_be_point_masses(losses, losses.point_masses).all():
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
        if len(losses) >= FEWEST_FOR_SINGLE:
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
