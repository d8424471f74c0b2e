"""Read the law of an observed variable from a model's graph, at each posterior draw."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.pytensorf import extract_obs_data, rvs_in_graph
from pymc.variational.minibatch_rv import MinibatchRandomVariable
from pytensor.graph.traversal import ancestors

from pymc_splice.compat import lookups_in
from pymc_splice.core.convergence import convergence_doubts, warn_if_unconverged
from pymc_splice.core.fitted import DRAW_DIMS, Fitted, doubts_in, with_draw_dims
from pymc_splice.distributions.description import Describer
from pymc_splice.doubts import Doubt
from pymc_splice.errors import InputError, unknown_name
from pymc_splice.families.ops import Array
from pymc_splice.models.own.blueprint import OwnBlueprint
from pymc_splice.models.own.cells import LabelledLaws, find_cells
from pymc_splice.samplers.graph.draws import at_draws

_PROBED_DRAWS = 3
_MOST_NUMBERS = 100_000_000
# Each bound, with what picks the wider of two and the value that leaves it open.
_BOUNDS = {"truncation_low": (np.minimum, -np.inf), "truncation_high": (np.maximum, np.inf)}


def read_law(
    groups: Mapping[str, xr.Dataset], model: pm.Model | None, var_name: str | None
) -> Fitted:
    model = _checked_model(model)
    rv = dist = _observed_variable(model, var_name)
    if isinstance(rv.owner.op, MinibatchRandomVariable):
        raise InputError(
            f"{rv.name!r} is observed in minibatches. Build the same model on all the claims, "
            "without total_size, and pass that one with this fit."
        )
    observed = np.asarray(extract_obs_data(model.rvs_to_values[rv]), dtype=float)
    limits = []
    if isinstance(rv.owner.op, pm.Censored):
        dist, *limits = rv.owner.inputs
    if dist.owner.op.ndim_supp or not dist.dtype.startswith("float"):
        raise InputError(f"{rv.name!r} is not a continuous amount, so it has no law of a loss.")
    describer = Describer()
    description = describer.describe(dist)
    parameters = describer.parameters
    posterior = with_draw_dims(groups["posterior"])
    draws, seen = _givens(model, posterior, [*parameters.values(), *limits])
    few = {variable: values[:_PROBED_DRAWS] for variable, values in draws.items()}

    def probe(outputs: Sequence[Array], replacements: Mapping[Array, Array]) -> list[np.ndarray]:
        return at_draws(outputs, few, {**seen, **replacements})

    def column(value: Array) -> np.ndarray:
        return np.broadcast_to(probe([value], {})[0][0], observed.shape).ravel()

    bounds = {n: parameters[n] for n in _BOUNDS if n in parameters and _is_data(parameters[n])}
    free = {name: value for name, value in parameters.items() if name not in bounds}
    rows = np.broadcast_shapes(*(value.shape[1:] for value in probe([*parameters.values()], {})))
    if any(n not in (1, m) for n, m in zip(rows[::-1], observed.shape[::-1], strict=False)):
        # pm.set_data has given new rows, of which no claim is known.
        observed, limits = np.full(rows, np.nan), []
    cells = find_cells(model, rv, observed.shape, [*free.values()], probe)
    shape = [posterior.sizes[dim] for dim in DRAW_DIMS]
    if math.prod([*shape, *cells.shape]) > _MOST_NUMBERS:
        raise InputError(
            f"{rv.name!r} has {math.prod(cells.shape):,} different laws, which is too many for "
            f"{math.prod(shape):,} draws. Thin the fit with .sel(draw=slice(None, None, 10)), or "
            "give the model fewer rows with pm.set_data."
        )
    found = at_draws([*free.values()], draws, {**seen, **cells.replacements})
    values = {name: _by_cell(value, cells) for name, value in zip(free, found, strict=True)}
    values |= {name: _widest(name, column(bound), cells) for name, bound in bounds.items()}

    stated = (name for name in _BOUNDS if name in parameters and not rvs_in_graph(parameters[name]))
    truncation = {name: column(parameters[name]) for name in stated}
    claims = _claims(observed.ravel(), [*map(column, limits)], truncation)
    blueprint = OwnBlueprint(
        rv.name,
        description,
        cells.labels,
        [name for name, value in values.items() if value.ndim > 1],
        {dim: np.arange(len(labels)) for dim, labels in cells.labels.items()},
        claims | {"cell": cells.of_claim.ravel()},
    )
    stats = groups.get("sample_stats", xr.Dataset())
    fitted = _fitted(blueprint, values, shape, doubts_in(stats.attrs))
    fitted = fitted.doubted(convergence_doubts(posterior, stats))
    warn_if_unconverged(fitted.doubts)
    return fitted


def _fitted(
    blueprint: OwnBlueprint,
    values: dict[str, np.ndarray],
    shape: list[int],
    doubts: Sequence[Doubt],
) -> Fitted:
    for name, value in values.items():
        if np.isnan(value).any():
            raise InputError(f"The law's parameter {name} is NaN. Is this the model of this fit?")
    values = {n: np.broadcast_to(v, (math.prod(shape), *v.shape[1:])) for n, v in values.items()}
    law = blueprint.law(values)
    cell_shape = [len(labels) for labels in blueprint.labels.values()]
    values["tail_index"] = np.broadcast_to(law.tail_index, (math.prod(shape), *cell_shape))
    if (negative := np.exp(law.log_cdf(-1e-300)).mean(axis=0).max()) > 1e-3:
        text = (
            f"The law gives amounts below zero a probability of {negative:.2g}. Means and layers "
            "count them as no loss. If the variable is the log of a claim, model the claim itself."
        )
        doubts = [*doubts, Doubt.of_fit("negative_amounts", text)]
    blueprint = replace(blueprint, varying=[*blueprint.varying, "tail_index"])
    by_chain = {name: value.reshape(*shape, *value.shape[1:]) for name, value in values.items()}
    # InferenceData would drop a group without variables, and the doubts with it.
    return Fitted(blueprint, by_chain, {"draws": np.full(shape[0], shape[1])}, doubts)


def _checked_model(model: pm.Model | None) -> pm.Model:
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if not isinstance(model, pm.Model):
        raise InputError(
            "The fit of your own model does not hold its law. Pass the pm.Model too: "
            "ps.predict(fit, model=model)."
        )
    return model


def _observed_variable(model: pm.Model, name: str | None) -> Array:
    observed = {rv.name: rv for rv in model.observed_RVs}
    if not observed:
        raise InputError("The model has no observed variable, so it has no law of a claim.")
    if name is None and len(observed) > 1:
        raise InputError(
            f"The model observes {', '.join(observed)}. Name the claims with var_name=."
        )
    if name is not None and name not in observed:
        raise unknown_name("observed variable", name, observed)
    return observed[name or next(iter(observed))]


def _givens(
    model: pm.Model, posterior: xr.Dataset, outputs: Sequence[Array]
) -> tuple[dict[Array, np.ndarray], dict[Array, Array]]:
    """The draws of the variables that the outputs need, and the values of those observed."""
    known = [rv for rv in model.free_RVs if rv.name in posterior]
    if any(rv in model.free_RVs for rv in set(ancestors(outputs, known)) - set(known)):
        # Otherwise they are worked out afresh, since the data may have changed.
        known += [value for value in model.deterministics if value.name in posterior]
    draws, seen = {}, {}
    for variable in ancestors(outputs, [*known, *model.observed_RVs]):
        if variable in model.observed_RVs:
            seen[variable] = pt.constant(extract_obs_data(model.rvs_to_values[variable]))
        elif variable in known:
            draws[variable] = _draws_of(variable, model, posterior)
        elif variable.owner and variable in model.free_RVs:
            raise InputError(
                f"The fit has no draws of {variable.name!r}. Is this the model of this fit?"
            )
    return draws, seen


def _draws_of(variable: Array, model: pm.Model, posterior: xr.Dataset) -> np.ndarray:
    draws = posterior[variable.name].transpose(*DRAW_DIMS, ...)
    fits = variable.type.is_super(pt.TensorType(variable.dtype, draws.shape[2:]))
    for axis, dim in enumerate(model.named_vars_to_dims.get(variable.name, ()) if fits else (), 2):
        if labels := model.coords.get(dim):
            fits &= len(labels) == draws.shape[axis]
            if dim in draws.indexes and set(draws.indexes[dim]) == set(labels):
                draws = draws if draws.indexes[dim].has_duplicates else draws.sel({dim: [*labels]})
    if not fits:
        raise InputError(
            f"{variable.name!r} has another shape in the fit than in the model. Pass the whole "
            "fit, and select from the result."
        )
    return draws.to_numpy().reshape(-1, *draws.shape[2:])


def _is_data(bound: Array) -> bool:
    """True for a plain column, such as each claim's deductible."""
    is_looked_up = any(lookups_in(variable.owner) for variable in ancestors([bound]))
    return not (is_looked_up or rvs_in_graph(bound))


def _by_cell(value: np.ndarray, cells: LabelledLaws) -> np.ndarray:
    """The axes: the draws, and then those of the cells if it varies along any."""
    if value.size == len(value):
        return value.reshape(len(value))
    value = np.expand_dims(value, tuple(range(1, len(cells.spread) + 2 - value.ndim)))
    return np.broadcast_to(value, (len(value), *cells.spread)).reshape(len(value), *cells.shape)


def _widest(name: str, bound: np.ndarray, cells: LabelledLaws) -> np.ndarray:
    wider, open_end = _BOUNDS[name]
    each = np.full(math.prod(cells.shape), -open_end)
    wider.at(each, cells.of_claim.ravel(), bound)
    each[each == -open_end] = wider.reduce(bound)
    return each[:1] if np.all(each == each[0]) else each.reshape(1, *cells.shape)


def _claims(
    observed: np.ndarray, limits: Sequence[np.ndarray], truncation: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The columns of `Losses`."""
    claims = {name.removeprefix("truncation_"): np.maximum(a, 0) for name, a in truncation.items()}
    if not limits:
        return {"amount": observed, **claims}
    amount = np.where(observed <= limits[0], claims.get("low", 0.0), observed)
    return {"amount": amount, "upper": np.where(observed >= limits[1], np.inf, observed), **claims}
