"""Run a PyTensor graph of many particles on NumPy arrays, so that nothing has to be compiled.

Compiling a small model takes longer than sampling it. Here the costly part of a graph, the
elementwise work on arrays (particle, observation), goes to the fused interpreter instead.
"""

import functools
import importlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.scalar as scalar
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.op import HasInnerGraph
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.math import Dot, Sum
from pytensor.tensor.random.op import RandomVariable

from pymc_splice.compat import is_batched_lookup
from pymc_splice.families.ops import NUMPY, Array, quietly
from pymc_splice.inference.fused.ops import SYMBOLS
from pymc_splice.inference.fused.program import Program
from pymc_splice.inference.fused.symbols import Tape

# A function of arrays that gives a list of them, and the variables that it reads and writes.
_Step = tuple[Callable[..., list], Sequence[Variable], Sequence[Variable]]

_FORMULAS: dict[type, Callable[..., Array]] = {
    scalar.Switch: np.where,
    scalar.Softplus: NUMPY.softplus,
    scalar.Log1mexp: NUMPY.log1mexp,
    scalar.Sigmoid: lambda y: 1 / (1 + np.exp(-y)),
    scalar.Reciprocal: lambda y: 1.0 / y,
    scalar.Clip: lambda y, low, high: np.where(y < low, low, np.where(y > high, high, y)),
    scalar.Second: lambda like, y: np.where(like, y, y),
    scalar.Identity: lambda y: y * 1,
    scalar.Cast: lambda y: y * 1,
}
_COMPARISONS = (scalar.LT, scalar.GT, scalar.LE, scalar.GE, scalar.EQ, scalar.NEQ, scalar.IsNan)
_LOGIC = (scalar.AND, scalar.OR, scalar.Invert)


class ArrayGraph:
    """Raises NotImplementedError for a graph that only a compiler would run quickly."""

    def __init__(self, graph: FunctionGraph) -> None:
        self._inputs, self._outputs = graph.inputs, graph.outputs
        self._constants = {v: v.data for v in graph.variables if isinstance(v, Constant)}
        nodes = []
        for node in graph.toposort():
            if all(variable in self._constants for variable in node.inputs):
                results = _function_of(node)(*map(self._constants.get, node.inputs))
                self._constants.update(zip(node.outputs, results, strict=True))
            else:
                nodes.append(node)
        needed = set(graph.outputs)
        self._steps: list[tuple[_Step, set[Variable]]] = []
        for node in reversed(nodes):
            if needed.intersection(node.outputs):
                step = _fused_step(node, self._constants)
                step = step or (_function_of(node), node.inputs, node.outputs)
                self._steps.insert(0, (step, set(step[1]) - needed))
                needed.update(step[1])
        # The most numbers that one step has had to hold.
        self.largest = 0

    @quietly
    def __call__(self, *arrays: np.ndarray) -> list[np.ndarray]:
        values = self._constants | dict(zip(self._inputs, arrays, strict=True))
        for (function, inputs, outputs), finished in self._steps:
            results = function(*[values[variable] for variable in inputs])
            values.update(zip(outputs, results, strict=True))
            self.largest = max(self.largest, *map(np.size, results))
            for variable in finished:
                del values[variable]
        return [values[variable] for variable in self._outputs]


def _function_of(node: Apply) -> Callable[..., list]:
    op = node.op
    if isinstance(op, Elemwise):
        formula, dtype = _formula_of(node), node.outputs[0].dtype
        # NumPy would do arithmetic on truth values, and on PyTensor's int8 constants, in few bits.
        wide = np.float64 if dtype == "float64" else None
        return lambda *arrays: [np.asarray(formula(*[np.asarray(a, wide) for a in arrays]), dtype)]
    is_product = isinstance(op, Blockwise) and isinstance(op.core_op, Dot)
    if is_product and all(len(core) == 2 for core in op.inputs_sig):
        return _product
    if is_batched_lookup(node):
        return lambda table, rows: [table.take(rows[0], axis=1)]
    if isinstance(op, Blockwise | HasInnerGraph | RandomVariable):
        raise NotImplementedError(str(op))

    def perform(*arrays: Any) -> list:
        storage: list[list] = [[None] for _ in node.outputs]
        op.perform(node, arrays, storage)
        return [cell[0] for cell in storage]

    return perform


def _product(a: np.ndarray, b: np.ndarray) -> list:
    if a.shape[:-2] != (1,):
        return [np.matmul(a, b)]
    # Covariates times each particle's slopes, as one product and with the particles adjacent.
    return [np.tensordot(a[0], b, (1, 1)).transpose(1, 0, 2)]


def _formula_of(node: Apply) -> Callable[..., Array]:
    """An elementwise node's function, for arrays and for symbols."""
    op = node.op.scalar_op
    if type(op) in _FORMULAS:
        return _FORMULAS[type(op)]
    name, arity, results = getattr(op, "nfunc_spec", None) or ("", 0, 0)
    module, _, name = name.rpartition(".")
    function = getattr(importlib.import_module(module or "numpy"), name, None)
    if results != 1 or not (isinstance(function, np.ufunc) or function is np.around):
        raise NotImplementedError(str(op))
    if len(node.inputs) == arity:
        return function
    return lambda *terms: functools.reduce(function, terms)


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


def _fused_step(node: Apply, constants: dict[Variable, np.ndarray]) -> _Step | None:
    """One step for a table and all the fusable work behind it, summed along its rows if asked."""
    is_sum = isinstance(node.op, Sum) and node.op.axis == (1,)
    table = (node.inputs if is_sum else node.outputs)[0]
    if not _is_fusable(table):
        return None
    tape = Tape()
    inputs: list[Variable] = []
    space = tape.space(lambda arrays: _shape_of(arrays)[1])

    @functools.cache
    def recorded(variable: Variable) -> Array:
        if _is_fusable(variable) and variable not in constants:
            own = [*map(recorded, variable.owner.inputs)]
            if isinstance(variable.owner.op.scalar_op, scalar.Switch):
                return SYMBOLS.branch(own[0], lambda: own[1], lambda: own[2])
            return _formula_of(variable.owner)(*own)
        at = len(inputs)
        inputs.append(variable)
        if variable in constants and len(constants[variable]) == 1:
            row = constants[variable][0]
            return tape.symbol(row[0]) if len(row) == 1 else tape.by_row(row, space)
        if variable.broadcastable[1]:
            return tape.whole(lambda arrays: arrays[at][:, 0])
        return tape.whole(lambda arrays: arrays[at].T, space=space)

    program = Program(tape.total(recorded(table)) if is_sum else recorded(table))

    def run(*arrays: np.ndarray) -> list:
        return [np.asarray(program(arrays, _shape_of(arrays)[:1]).T, node.outputs[0].dtype)]

    return run, inputs, node.outputs


def _shape_of(arrays: Sequence[np.ndarray]) -> tuple[int, ...]:
    return np.broadcast_shapes(*{array.shape for array in arrays})
