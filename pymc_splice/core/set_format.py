"""Several fits of one column of claims as the groups of a netCDF file, and back.

Each variable is stored once, along a `model` dimension, with NaN for models that lack it. A
group for each model would take a minute to write.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pymc_splice.core.blueprint import blueprint_from_json
from pymc_splice.core.claims import ClaimsBlueprint
from pymc_splice.core.fit_set import FitSet
from pymc_splice.core.fitted import DRAW_DIMS, Fitted
from pymc_splice.data.losses import Losses
from pymc_splice.doubts import doubts_from_record, doubts_to_record

_STACKED = {"posterior": "values", "sample_stats": "statistics"}


def set_to_groups(fits: FitSet, losses: Losses, **more: Any) -> dict[str, xr.Dataset]:
    """The members must all be of these losses. `more` is plain data for the JSON record."""
    record: dict[str, Any] = {
        **more,
        "losses": losses.to_record(),
        "failures": dict(fits.failures),
        # Pairs, because a later pattern overrides an earlier one.
        "prior_weights": list(fits.prior_weights.items()),
        "weights": dict(fits.weights),
        "members": {
            name: {
                "blueprint": fitted.blueprint.to_json(),
                "doubts": doubts_to_record(fitted.doubts),
                "notes": dict(fitted.notes),
            }
            for name, fitted in fits.members.items()
        },
    }
    groups = {
        group: _stack(fits.members, field, record["members"]) for group, field in _STACKED.items()
    }
    columns = {f"loss_{name}": array for name, array in losses.to_arrays().items()}
    groups["observed_data"] = xr.Dataset({"loss": ("claim", columns.pop("loss_amount"))})
    for name, labels in (("group", losses.group), ("date", losses.date)):
        if labels is not None:
            texts = np.vectorize(str)(labels) if labels.dtype == object else labels.astype(str)
            distinct, columns[f"loss_{name}"] = np.unique(texts, return_inverse=True)
            record[name] = {"labels": distinct.tolist(), "dtype": labels.dtype.str}
    groups["constant_data"] = xr.Dataset({name: ("claim", a) for name, a in columns.items()})
    groups["constant_data"]["zoo"] = json.dumps(record)
    # For readers without pymc-splice. `load` computes the table afresh.
    table = fits.table
    groups["ranking"] = xr.Dataset(
        {name: ("model", np.array(table[name].tolist())) for name in table},
        coords={"model": table.index.tolist()},
    )
    return groups


def set_from_groups(groups: Mapping[str, xr.Dataset]) -> tuple[FitSet, Losses, dict[str, Any]]:
    """The fits, their losses, and the whole record."""
    arrays = {str(n): v.to_numpy() for n, v in groups["constant_data"].items()}
    record = json.loads(str(arrays.pop("zoo").item()))
    arrays["loss"] = groups["observed_data"]["loss"].to_numpy()
    labels = {
        name: _labels(record[name])[arrays[f"loss_{name}"]]
        for name in ("group", "date")
        if name in record
    }
    losses = ClaimsBlueprint.losses_from({"losses": record["losses"] | labels}, arrays)
    stacks = {
        field: {name: variable.to_numpy() for name, variable in groups[group].items()}
        for group, field in _STACKED.items()
    }
    members = {}
    for row, (name, member) in enumerate(record["members"].items()):
        values, statistics = (
            {n: stack[stored][row].astype(dtype) for n, (stored, dtype) in member[field].items()}
            for field, stack in stacks.items()
        )
        blueprint = blueprint_from_json(member["blueprint"], {"loss": losses})
        doubts = doubts_from_record(member["doubts" if "doubts" in member else "warning"])
        members[name] = Fitted(blueprint, values, statistics, doubts, member["notes"])
    fits = FitSet(members, record["failures"], dict(record["prior_weights"]), record["weights"])
    return fits, losses, record


def _stack(members: Mapping[str, Fitted], field: str, records: dict[str, Any]) -> xr.Dataset:
    """Stack one field of every member, and note in its record where each array went."""
    stacks: dict[str, tuple[list[str], np.ndarray]] = {}
    for row, (model, fitted) in enumerate(members.items()):
        records[model][field] = {}
        for name, array in getattr(fitted, field).items():
            stored = name
            while stored in stacks and stacks[stored][1].shape[1:] != array.shape:
                stored += "_"
            if stored not in stacks:
                own = [f"{stored}_dim_{axis}" for axis in range(array.ndim - 2)]
                leading = (
                    DRAW_DIMS[: array.ndim] if array.shape[:2] == fitted.shape[: array.ndim] else ()
                )
                dims = (
                    [*leading, *own]
                    if leading
                    else [f"{stored}_dim_{a}" for a in range(array.ndim)]
                )
                stacks[stored] = ["model", *dims], np.full((len(members), *array.shape), np.nan)
            stacks[stored][1][row] = array
            records[model][field][name] = (stored, array.dtype.str)
    dataset = xr.Dataset(stacks, coords={"model": np.array(list(members), dtype=str)})
    return dataset.assign_coords(
        {d: np.arange(dataset.sizes[d]) for d in DRAW_DIMS if d in dataset.dims}
    )


def _labels(record: Mapping[str, Any]) -> np.ndarray:
    texts, dtype = np.array(record["labels"]), np.dtype(record["dtype"])
    return texts == "True" if dtype.kind == "b" else texts.astype(dtype)
