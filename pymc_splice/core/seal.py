"""Tell whether a factory's model is still the one that its blueprint describes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm

from pymc_splice.core.blueprint import Blueprint

_ATTRIBUTE = "_pymc_splice_seal"


@dataclass(frozen=True)
class _Seal:
    blueprint: Blueprint
    parts: list[Any]
    arrays: list[np.ndarray]


def seal(model: pm.Model, blueprint: Blueprint) -> None:
    arrays = [np.array(array) for array in _arrays(model)]
    setattr(model, _ATTRIBUTE, _Seal(blueprint, _parts(model), arrays))


def unchanged_blueprint(model: pm.Model) -> Blueprint | None:
    """The model's blueprint; None for a user's own model, a copy, or one changed in any way."""
    sealed = vars(model).get(_ATTRIBUTE)
    if sealed is None or list(map(id, sealed.parts)) != list(map(id, _parts(model))):
        return None
    pairs = zip(sealed.arrays, _arrays(model), strict=True)
    return (
        sealed.blueprint if all(np.array_equal(*pair, equal_nan=True) for pair in pairs) else None
    )


def _parts(model: pm.Model) -> list[Any]:
    parts = [*model.named_vars.values(), None, *model.potentials, None, *model.free_RVs]
    # PyMC 5's posterior predictive sampling lists the model's observed variables a second time.
    for rv in dict.fromkeys(model.basic_RVs):
        parts += [model.rvs_to_values[rv], model.rvs_to_transforms[rv], *rv.owner.inputs]
    return parts


def _arrays(model: pm.Model) -> list[np.ndarray]:
    observed = dict.fromkeys(model.observed_RVs)
    holders = [*model.data_vars, *(model.rvs_to_values[rv] for rv in observed)]
    return [
        holder.get_value(borrow=True) if hasattr(holder, "get_value") else holder.data
        for holder in holders
        if hasattr(holder, "get_value") or hasattr(holder, "data")
    ]
