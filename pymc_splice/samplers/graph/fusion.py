"""Record the elementwise part of a PyTensor graph for the fused interpreter."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.scalar as scalar
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.traversal import walk
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.math import Sum

from pymc_splice.distributions.elementwise import formula_of
from pymc_splice.families.ops import Array
from pymc_splice.samplers.fused.ops import SYMBOLS
from pymc_splice.samplers.fused.program import Program
from pymc_splice.samplers.fused.symbols import Tape

# A function of arrays that gives a list of them, and the variables that it reads and writes.
Step = tuple[Callable[..., list], Sequence[Variable], Sequence[Variable]]

_COMPARISONS = (scalar.LT, scalar.GT, scalar.LE, scalar.GE, scalar.EQ, scalar.NEQ, scalar.IsNan)
_LOGIC = (scalar.AND, scalar.OR, scalar.Invert)
_MOST_KINDS = 8


def _is_fusable(variable: Variable) -> bool:
    """True for elementwise work on a table, if it means the same in floating point."""
    node = variable.owner
    if not (node and isinstance(node.op, Elemwise) and variable.broadcastable == (False, False)):
        return False
    op = node.op.scalar_op
    if isinstance(op, _LOGIC):
        return variable.dtype == "bool"
    is_ufunc = not isinstance(op, scalar.RoundHalfToEven)
    return is_ufunc and (variable.dtype == "float64" or isinstance(op, _COMPARISONS))


def fused_step(node: Apply, constants: dict[Variable, np.ndarray]) -> Step | None:
    """One step for a table and all the fusable work behind it, summed along its rows if asked."""
    is_sum = isinstance(node.op, Sum) and node.op.axis == (1,)
    table = (node.inputs if is_sum else node.outputs)[0]
    if not _is_fusable(table):
        return None
    leaves = _leaves(table, constants)
    inputs = [leaf for leaf in leaves if not _is_data(leaf, constants)]
    data = {leaf: constants[leaf][0] for leaf in leaves if leaf not in inputs}
    parts = _alike_observations(data) if is_sum else [slice(None)]
    programs = [_program(table, inputs, data, part, is_sum) for part in parts]

    def run(*arrays: np.ndarray) -> list:
        shape = _shape_of(arrays)[:1]
        results = [program(arrays, shape) for program in programs]
        return [np.asarray(functools.reduce(np.add, results).T, node.outputs[0].dtype)]

    return run, inputs, node.outputs


def _leaves(table: Variable, constants: dict[Variable, np.ndarray]) -> list[Variable]:
    """What the fusable work behind a table reads."""

    def is_inner(variable: Variable) -> bool:
        return _is_fusable(variable) and variable not in constants

    found = walk([table], lambda variable: variable.owner.inputs if is_inner(variable) else [])
    return [variable for variable in found if not is_inner(variable)]


def _is_data(variable: Variable, constants: dict[Variable, np.ndarray]) -> bool:
    return variable in constants and len(constants[variable]) == 1


def _alike_observations(data: dict[Variable, np.ndarray]) -> list[Any]:
    """Sets of observations that agree in every truth value, such as lying below a threshold.

    Each set gets a program of its own, with no trace of the branches that it does not take.
    """
    truths = [row for row in data.values() if row.dtype == bool and len(row) > 1]
    if truths:
        kinds, kind = np.unique(np.transpose(truths), axis=0, return_inverse=True)
        if len(kinds) <= _MOST_KINDS:
            return [np.flatnonzero(kind.ravel() == each) for each in range(len(kinds))]
    return [slice(None)]


def _program(
    table: Variable,
    inputs: list[Variable],
    data: dict[Variable, np.ndarray],
    part: Any,
    is_sum: bool,
) -> Program:
    """For one part of the observations. Its context is the arrays of `inputs`."""
    tape = Tape()
    (width,) = np.broadcast_shapes((1,), *[row.shape for row in data.values()])
    count = len(np.arange(width)[part]) if width != 1 else None
    space = tape.space(lambda arrays: _shape_of(arrays)[1] if count is None else count)
    own = {variable: row[part] if len(row) > 1 else row for variable, row in data.items()}
    same = {variable: row[0] for variable, row in own.items() if np.unique(row).size == 1}

    @functools.cache
    def recorded(variable: Variable) -> Array:
        if variable in same:
            return tape.symbol(same[variable])
        if variable in own:
            return tape.by_row(own[variable], space)
        if variable in inputs:
            at = inputs.index(variable)
            if variable.broadcastable[1]:
                return tape.whole(lambda arrays: arrays[at][:, 0])
            return tape.whole(lambda arrays: arrays[at].T[part], space=space)
        arguments = variable.owner.inputs
        if not isinstance(variable.owner.op.scalar_op, scalar.Switch):
            return formula_of(variable.owner)(*map(recorded, arguments))
        condition, *arms = arguments
        choice = same[condition] if condition in same else recorded(condition)
        return SYMBOLS.branch(choice, *[functools.partial(recorded, arm) for arm in arms])

    result = tape.spread(recorded(table), space)
    return Program(tape.total(result) if is_sum else result)


def _shape_of(arrays: Sequence[np.ndarray]) -> tuple[int, ...]:
    return np.broadcast_shapes(*{array.shape for array in arrays})
