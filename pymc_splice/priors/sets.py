"""The default priors and the paper's, with a user's own laid over the default."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from pymc_splice.data.losses import Losses
from pymc_splice.errors import InputError, positive_number, unknown_name
from pymc_splice.families.family import Role
from pymc_splice.families.structure import Structure
from pymc_splice.priors.prior import (
    GammaPrior,
    LogNormalPrior,
    LogUniformPrior,
    NormalPrior,
    Prior,
    UniformPrior,
    as_prior,
)

Threshold = float | tuple[float, float] | None
Priors = str | Mapping[str, Any]

PRIOR_SETS = ("default", "goffard")
_SHAPE_SPREAD = 1.5
_SCALE_SPREAD = 2.0
_FEWEST_ON_A_SIDE, _MOST_ON_A_SIDE = 5, 50
_FEW_BANDS = 20


class PriorSet:
    """The priors of every model for one column of claims."""

    def __init__(self, losses: Losses, priors: Priors, threshold: Threshold) -> None:
        if isinstance(priors, str) and priors not in PRIOR_SETS:
            raise unknown_name("set of priors", priors, PRIOR_SETS)
        if not isinstance(priors, str | Mapping):
            raise InputError(
                f'priors must be "default", "goffard" or a dict by variable, not {priors!r}.'
            )
        self.losses = losses
        self.from_paper = priors == "goffard"
        given = {} if isinstance(priors, str) else priors
        self.overrides = {name: as_prior(name, prior) for name, prior in given.items()}
        self.threshold = self._checked_threshold(threshold)

    def check_names(self, structures: Iterable[Structure]) -> None:
        """Refuse a prior that none of these models would use."""
        known = {
            name: None for s in structures for name in s.variables if s.join or name in s.roles
        }
        for name in self.overrides.keys() - known:
            raise unknown_name("variable in priors", name, known)

    def of(self, structure: Structure) -> tuple[dict[str, Prior], dict[str, float]]:
        """The priors of a model's free variables, and the values of its fixed ones."""
        priors = {
            name: self.overrides.get(name) or self._for_role(role)
            for name, role in structure.roles.items()
        }
        for name, prior in self.overrides.items():
            is_signed = name in structure.roles and not structure.roles[name].positive
            low, high = prior.bounds
            if (
                name in structure.variables
                and not is_signed
                and (high <= 0 or (name == "weight" and low >= 1))
            ):
                allowed = "between 0 and 1" if name == "weight" else "above zero"
                raise InputError(f"{name} must be {allowed}, where its prior {prior} has no mass.")
        if not structure.join:
            return priors, {"threshold": self._start} if structure.tail else {}
        if structure.join.has_free_weight:
            priors["weight"] = self.overrides.get("weight") or UniformPrior(0.0, 1.0)
        if isinstance(self.threshold, float):
            return priors, {"threshold": self.threshold}
        return {**priors, "threshold": self._threshold_prior}, {}

    @cached_property
    def _distinct(self) -> np.ndarray:
        return np.unique(self.losses.typical[~self.losses.censored])

    @cached_property
    def _log_median(self) -> float:
        return math.log(self.losses.ordered.median())

    @cached_property
    def _start(self) -> float:
        """Where a single Pareto or GPD begins."""
        losses = self.losses
        smallest = np.where(losses.lower > 0, losses.lower, losses.typical).min()
        return losses.truncation[0] or float(smallest)

    def _for_role(self, role: Role) -> Prior:
        if self.from_paper:
            return NormalPrior(0.0, 0.5) if role is Role.LOG_SCALE else GammaPrior(1.0, 1.0)
        if role is Role.LOG_SCALE:
            return NormalPrior(self._log_median, _SCALE_SPREAD)
        if role in (Role.SCALE, Role.RATE):
            sign = 1 if role is Role.SCALE else -1
            return LogNormalPrior(sign * self._log_median, _SCALE_SPREAD)
        return LogNormalPrior(0.0, _SHAPE_SPREAD)

    @cached_property
    def _threshold_prior(self) -> Prior:
        if prior := self.overrides.get("threshold"):
            if prior.bounds[0] >= self._distinct[-1] or prior.bounds[1] <= self._distinct[0]:
                raise self._outside(f"prior {prior}")
            return prior
        if isinstance(self.threshold, tuple):
            return (UniformPrior if self.from_paper else LogUniformPrior)(*self.threshold)
        distinct = self._distinct
        if self.from_paper:
            return UniformPrior(float(distinct[0]), float(distinct[-1]))
        losses = self.losses
        if len(distinct) < _FEW_BANDS and np.all(
            losses.censored | (losses.typical > losses.amount)
        ):
            # No density can spike on a band, so one band below and two above are enough.
            edges = np.unique(losses.lower)[1:]
            if len(edges) > 2:
                return LogUniformPrior(float(edges[0]), float(edges[-2]))
        if len(distinct) < 2 * _FEWEST_ON_A_SIDE:
            raise InputError(
                f"Only {len(distinct)} distinct amounts are too few to place a threshold, which "
                f"needs {_FEWEST_ON_A_SIDE} on each side. Fix the threshold, or name "
                "single laws in models= (--models)."
            )
        kept = math.ceil(math.sqrt(len(distinct)) / 2)
        kept = min(max(kept, _FEWEST_ON_A_SIDE), _MOST_ON_A_SIDE)
        return LogUniformPrior(float(distinct[kept - 1]), float(distinct[-kept]))

    def _checked_threshold(self, threshold: Any) -> Threshold:
        if threshold is None:
            return None
        if "threshold" in self.overrides:
            raise InputError("Give either threshold= or a prior for the threshold, not both.")
        smallest, largest = self.losses.typical.min(), self.losses.typical.max()
        if np.ndim(threshold) == 0:
            if not smallest < positive_number("threshold", threshold) < largest:
                raise self._outside(f"{threshold:g}")
            return float(threshold)
        if len(threshold) != 2:
            raise InputError(
                f"threshold must be a number or a pair (low, high), not {threshold!r}."
            )
        low, high = (positive_number("Each end of the threshold's range", end) for end in threshold)
        if low >= high:
            raise InputError(f"The threshold's range ({low:g}, {high:g}) must go from low to high.")
        if low < smallest or high > largest:
            raise self._outside(f"range ({low:g}, {high:g})")
        return low, high

    def _outside(self, what: str) -> InputError:
        return InputError(
            f"The threshold {what} is not inside the data, so a side would be empty. Choose "
            f"between {self.losses.typical.min():g} and {self.losses.typical.max():g}, "
            "the smallest and the largest claim."
        )
