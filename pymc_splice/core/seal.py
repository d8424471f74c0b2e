"""Tell whether a factory's model is still the one that its blueprint describes."""

from dataclasses import dataclass

import numpy as np
import pymc as pm

from pymc_splice.core.blueprint import Blueprint
from pymc_splice.distributions.law_rv import replaced_claims

_ATTRIBUTE = "_pymc_splice_seal"


@dataclass(frozen=True)
class _Seal:
    blueprint: Blueprint
    parts: list[object]
    arrays: dict[str, np.ndarray]


def seal(model: pm.Model, blueprint: Blueprint) -> None:
    arrays = {name: np.array(array) for name, array in _arrays(model).items()}
    setattr(model, _ATTRIBUTE, _Seal(blueprint, _parts(model), arrays))


def unchanged_blueprint(model: pm.Model) -> Blueprint | None:
    """The model's blueprint; None for a user's own model, a copy, or one changed in any way."""
    sealed = _seal_of(model)
    return sealed.blueprint if sealed and not _new_data(model, sealed) else None


def current_blueprint(model: pm.Model) -> Blueprint | None:
    """The same, or one for the claims that ``pm.set_data`` has put in, if the kind allows."""
    if (sealed := _seal_of(model)) is None:
        return None
    blueprint, changed = sealed.blueprint, _new_data(model, sealed)
    if not changed:
        return blueprint
    if blueprint.losses is None or not blueprint.is_tuned_for(blueprint.losses):
        return None
    arrays = _arrays(model)
    columns = {name: arrays[f"loss_{name}"] for name in blueprint.losses.to_arrays()}
    losses = replaced_claims(blueprint.losses, columns)
    return blueprint.with_losses(losses) if blueprint.is_tuned_for(losses) else None


def _seal_of(model: pm.Model) -> _Seal | None:
    sealed = vars(model).get(_ATTRIBUTE)
    is_same = sealed and list(map(id, sealed.parts)) == list(map(id, _parts(model)))
    return sealed if is_same else None


def _new_data(model: pm.Model, sealed: _Seal) -> bool:
    now = _arrays(model)
    return not all(np.array_equal(a, now[n], equal_nan=True) for n, a in sealed.arrays.items())


def _parts(model: pm.Model) -> list[object]:
    parts = [*model.named_vars.values(), None, *model.potentials, None, *model.free_RVs]
    # PyMC 5's posterior predictive sampling lists the model's observed variables a second time.
    for rv in dict.fromkeys(model.basic_RVs):
        parts += [model.rvs_to_values[rv], model.rvs_to_transforms[rv], *rv.owner.inputs]
    return parts


def _arrays(model: pm.Model) -> dict[str, np.ndarray]:
    holders = {variable.name: variable for variable in model.data_vars}
    holders |= {rv.name: model.rvs_to_values[rv] for rv in model.observed_RVs}
    return {
        name: holder.get_value(borrow=True) if hasattr(holder, "get_value") else holder.data
        for name, holder in holders.items()
        if hasattr(holder, "get_value") or hasattr(holder, "data")
    }
