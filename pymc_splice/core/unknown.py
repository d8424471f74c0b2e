"""The blueprint of a user's own model, of which a fit shows only the observed values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from pymc_splice.core.blueprint import Blueprint
from pymc_splice.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class UnknownBlueprint(Blueprint):
    """It can be ranked by its evidence, and no more."""

    kind = "unknown"
    name = "model"
    data_fingerprint = ""
    losses = None

    arrays: dict[str, np.ndarray]
    priors: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, groups: Mapping[str, "xr.Dataset"]) -> "UnknownBlueprint":
        observed: Mapping = groups.get("observed_data", {})
        return cls({str(name): values.to_numpy() for name, values in observed.items()})

    def observed(self) -> dict[str, np.ndarray]:
        return self.arrays

    @staticmethod
    def _refuse(*_: Any, **__: Any) -> NoReturn:
        raise InputError("This needs a factory's fit. To price your own, call ps.predict on it.")

    to_record = from_record = add_variables = sample = law = log_likelihood = _refuse
