"""The blueprint of a model of yearly counts."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pymc_splice.core.blueprint import Blueprint
from pymc_splice.data.checks import as_column
from pymc_splice.errors import InputError, unknown_name
from pymc_splice.families.counts import COUNT_LAWS
from pymc_splice.families.law import Law
from pymc_splice.families.ops import NUMPY, Array, Ops
from pymc_splice.priors.prior import (
    LogNormalPrior,
    NormalPrior,
    Prior,
    as_prior,
    prior_from_record,
)

FAMILIES = ("poisson", "negative_binomial")
# Beyond chance, a year's mean count varies by 25% at the prior's median, and by 7% to 90% mostly.
_ALPHA = LogNormalPrior(np.log(16), 1.5)
_TREND = NormalPrior(0.0, 0.1)
_RATE_SPREAD = 3.0


@dataclass(frozen=True, eq=False)
class FrequencyBlueprint(Blueprint):
    kind = "frequency"
    summary_variables = ()
    losses = None

    family: str
    count: np.ndarray
    exposure: np.ndarray
    year: np.ndarray
    priors: Mapping[str, Prior]

    @classmethod
    def checked(
        cls,
        counts: ArrayLike,
        family: str,
        exposure: ArrayLike | None,
        years: ArrayLike | None,
        trend: bool,
        priors: Mapping[str, object] | None,
    ) -> Self:
        if family not in FAMILIES:
            raise unknown_name("frequency", family, FAMILIES)
        count = as_column("counts", counts)
        size = len(count)
        exposed = as_column("exposure", 1.0 if exposure is None else exposure, size)
        year = as_column("years", np.arange(size) if years is None else years, size)
        rules = {
            "counts must be whole numbers, zero or more": (count, (count >= 0) & (count % 1 == 0)),
            "exposure must be finite and above zero": (exposed, (exposed > 0) & (exposed < np.inf)),
            "years must be whole numbers, each given once": (
                year,
                (year % 1 == 0) & ((year == year[:, None]).sum(axis=0) == 1),
            ),
        }
        for rule, (values, is_valid) in rules.items():
            if (wrong := np.flatnonzero(~is_valid)).size:
                raise InputError(f"{rule}, but position {wrong[0]} has {values[wrong[0]]:g}.")
        if size < (fewest := 3 if trend else 1):
            raise InputError(f"There are {size} years of counts, and this needs {fewest} or more.")
        centre = np.log((count.sum() + 0.5) / exposed.sum())
        chosen: dict[str, Prior] = {"rate": LogNormalPrior(centre, _RATE_SPREAD)}
        chosen |= {"alpha": _ALPHA} if family == "negative_binomial" else {}
        chosen |= {"trend": _TREND} if trend else {}
        for name, given in (priors or {}).items():
            if name not in chosen:
                raise unknown_name("variable", name, chosen)
            chosen[name] = as_prior(name, given)
            if name != "trend" and chosen[name].bounds[0] < 0:
                raise InputError(f"The prior of {name!r} must not allow values below zero.")
        return cls(family, count.astype(int), exposed, year.astype(int), chosen)

    @property
    def name(self) -> str:
        return f"{self.family} with trend" if "trend" in self.priors else self.family

    def to_record(self) -> dict[str, Any]:
        priors = {name: prior.to_record() for name, prior in self.priors.items()}
        return {"family": self.family, "years": self.year.tolist(), "priors": priors}

    def observed(self) -> dict[str, np.ndarray]:
        return {"claims": self.count}

    def constants(self) -> dict[str, np.ndarray]:
        return {"exposure": self.exposure}

    @classmethod
    def from_record(cls, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        priors = {name: prior_from_record(prior) for name, prior in record["priors"].items()}
        year = np.array(record["years"])
        return cls(record["family"], arrays["claims"], arrays["exposure"], year, priors)

    @property
    def coords(self) -> dict[str, Sequence[Any]]:
        return {"year": self.year.tolist()}

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return {"claims": ("year",), "exposure": ("year",)}

    @property
    def data_fingerprint(self) -> str:
        return hashlib.sha256(self.count.astype(float).tobytes()).hexdigest()

    def expected(self, values: Mapping[str, Array], exposure: Array, ops: Ops = NUMPY) -> Array:
        """Each year's mean count. The rate is that of the last year."""
        growth = ops.exp(values.get("trend", 0.0) * (self.year - self.year.max()))
        return values["rate"] * exposure * growth

    def add_variables(self) -> None:
        import pymc as pm

        from pymc_splice.distributions.tensor_ops import TENSOR

        values = {name: prior.register(name) for name, prior in self.priors.items()}
        mean = self.expected(values, pm.modelcontext(None)["exposure"], TENSOR)
        if "alpha" in values:
            pm.NegativeBinomial("claims", mean, values["alpha"], observed=self.count, dims="year")
        else:
            pm.Poisson("claims", mean, observed=self.count, dims="year")

    def log_likelihood(
        self, values: Mapping[str, np.ndarray], recorded: Array = 1.0
    ) -> dict[str, np.ndarray]:
        """`recorded` is the share of each year's claims that its threshold let through."""
        own = {name: values[name][:, None] for name in self.priors}
        law = COUNT_LAWS[self.family]
        mean = self.expected(own, self.exposure * recorded)
        others = (own[name] for name in law.parameters[1:])
        return {"claims": law(mean, *others).log_mass(self.count)}

    def law(self, values: Mapping[str, np.ndarray]) -> Law:
        raise InputError(
            "A model of counts says nothing of the size of a claim. ps.fit_experience fits the two "
            "together."
        )
