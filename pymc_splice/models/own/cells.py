"""Find along which labelled dimensions the parameters of an observed variable differ."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.pytensorf import rvs_in_graph
from pytensor.graph.traversal import ancestors

from pymc_splice.compat import lookups_in
from pymc_splice.distributions.tensor_ops import data_value
from pymc_splice.families.ops import Array

# (outputs, replacements) -> each output's values, with a first axis for a few draws.
Probe = Callable[[Sequence[Array], Mapping[Array, Array]], list[np.ndarray]]


@dataclass(frozen=True)
class LabelledLaws:
    """One law for each combination of labels."""

    labels: dict[str, list[str | float]]
    # Each observation's cell, in the observed variable's shape.
    of_claim: np.ndarray
    # Of a parameter for all cells, before the axes of length one are dropped.
    spread: tuple[int, ...]
    # What turns the graph of a parameter for each claim into one for each cell.
    replacements: dict[Array, Array] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.labels.values()))


class _Grouping(NamedTuple):
    """A lookup such as ``alpha[group]``."""

    index: Array
    of_claim: np.ndarray
    dim: str
    labels: list[str | float]


def find_cells(
    model: pm.Model, rv: Array, shape: tuple[int, ...], parameters: Sequence[Array], probe: Probe
) -> LabelledLaws:
    """By group if the parameters depend on a claim only through its groups, and else by row."""
    by_row = probe(parameters, {})
    spread = np.broadcast_shapes((1,) * len(shape), *(value.shape[1:] for value in by_row))
    if len(shape) == 1 and spread != (1,):
        cells = _by_group(model, shape[0], parameters, probe)
        if cells and _is_same_law(cells, parameters, by_row, probe):
            return cells
    dims = model.named_vars_to_dims.get(rv.name) or [None] * len(shape)
    labels = {
        dim or ("row" if axis == 0 else f"{rv.name}_dim_{axis}"): _labels(model, dim, length)
        for axis, (dim, length) in enumerate(zip(dims, spread, strict=True))
        if length > 1
    }
    numbers = np.arange(math.prod(spread)).reshape(spread)
    return LabelledLaws(labels, np.broadcast_to(numbers, shape), spread)


def _by_group(
    model: pm.Model, size: int, parameters: Sequence[Array], probe: Probe
) -> LabelledLaws | None:
    groupings = list(_groupings(model, size, parameters, probe))
    kept = list({each.dim: each for each in reversed(groupings)}.values())[::-1]
    for coarse in list(kept):
        # Such as the state, when the county is known.
        if any(_determines(fine, coarse) for fine in kept if fine is not coarse):
            kept = [each for each in kept if each is not coarse]
    labels = {each.dim: each.labels for each in kept}
    sizes = [len(each.labels) for each in kept]
    cell = np.ravel_multi_index([each.of_claim for each in kept], sizes) if kept else 0
    cell = np.broadcast_to(cell, size)
    rows = np.full(math.prod(sizes), -1)
    rows[cell] = np.arange(size)

    blockers = [*model.basic_RVs, *(each.index for each in groupings)]
    leaves = (v for v in ancestors(parameters, blockers) if not v.owner and v not in blockers)
    data = {v: np.asarray(data_value(v)) for v in leaves}
    columns = {v: array for v, array in data.items() if array.shape[:1] == (size,)}
    columns |= {each.index: each.of_claim for each in groupings if each.dim not in labels}
    if not all(np.array_equal(column[rows][cell], column) for column in columns.values()):
        return None
    grid = dict(zip(labels, np.indices(sizes).reshape(len(sizes), len(rows)), strict=True))
    if (rows < 0).any() and any(np.any(column != column[0]) for column in columns.values()):
        # A group without claims lacks what the columns say, so it cannot be priced.
        if len(kept) > 1:
            return None
        seen, cell = np.unique(cell, return_inverse=True)
        rows, grid = rows[seen], {kept[0].dim: seen}
        labels = {kept[0].dim: [kept[0].labels[j] for j in seen]}
    chosen = {variable: column[rows] for variable, column in columns.items()}
    chosen |= {each.index: grid[each.dim] for each in groupings if each.dim in grid}
    replacements = {v: pt.constant(array.astype(v.dtype)) for v, array in chosen.items()}
    return LabelledLaws(labels, cell, (len(rows),), replacements)


def _groupings(
    model: pm.Model, size: int, parameters: Sequence[Array], probe: Probe
) -> Iterator[_Grouping]:
    for variable in ancestors(parameters, model.basic_RVs):
        for table, axis, index in lookups_in(variable.owner):
            if rvs_in_graph(index):
                continue
            places, entries = (value[0] for value in probe([index, table], {}))
            if places.shape != (size,):
                continue
            length = entries.shape[axis]
            dim = _dim_of(model, table, axis, length)
            yield _Grouping(
                index, places % length, dim or index.name or "group", _labels(model, dim, length)
            )


def _dim_of(model: pm.Model, table: Array, axis: int, length: int) -> str | None:
    """The table's own dimension, or else one of that length of the nearest variable behind it."""
    if dims := model.named_vars_to_dims.get(table.name):
        return dims[axis]
    for variable in ancestors([table]):
        for dim in model.named_vars_to_dims.get(variable.name, ()):
            if dim and len(model.coords.get(dim) or ()) == length:
                return dim
    return None


def _labels(model: pm.Model, dim: str | None, length: int) -> list[str | float]:
    """As plain data for JSON."""
    given = model.coords.get(dim) or ()
    plain = (x.item() if isinstance(x, np.number | np.str_ | np.bool_) else x for x in given)
    labels = [x if isinstance(x, str | int | float) else str(x) for x in plain]
    return labels if len(labels) == length else list(range(length))


def _determines(fine: _Grouping, coarse: _Grouping) -> bool:
    pairs = np.unique([fine.of_claim, coarse.of_claim], axis=1)
    return pairs.shape[1] == np.unique(fine.of_claim).size


def _is_same_law(
    cells: LabelledLaws, parameters: Sequence[Array], by_row: Sequence[np.ndarray], probe: Probe
) -> bool:
    try:
        for own, wanted in zip(probe(parameters, cells.replacements), by_row, strict=True):
            own = np.broadcast_to(own.reshape(len(own), -1), (len(own), *cells.spread))
            if not np.allclose(own[:, cells.of_claim], wanted.reshape(len(own), -1), 1e-9, 0):
                return False
    except (ValueError, TypeError, IndexError, AssertionError):  # The shapes no longer fit.
        return False
    return True
