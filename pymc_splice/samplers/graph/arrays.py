"""Run a PyTensor graph of many particles on NumPy arrays, so that nothing has to be compiled.

Compiling a small model takes longer than sampling it. Here the costly part of a graph, the
elementwise work on arrays (particle, observation), goes to the fused interpreter instead.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.op import HasInnerGraph
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.math import Dot
from pytensor.tensor.random.op import RandomVariable

from pymc_splice.compat import is_batched_lookup
from pymc_splice.distributions.elementwise import formula_of
from pymc_splice.families.ops import quietly
from pymc_splice.samplers.graph.fusion import Step, fused_step


class ArrayGraph:
    """Raises NotImplementedError for a graph that only a compiler would run quickly."""

    def __init__(self, graph: FunctionGraph, *, fuse: bool = True) -> None:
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
        self._steps: list[tuple[Step, set[Variable]]] = []
        for node in reversed(nodes):
            if needed.intersection(node.outputs):
                step = fused_step(node, self._constants) if fuse else None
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
        formula, dtype = formula_of(node), node.outputs[0].dtype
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
