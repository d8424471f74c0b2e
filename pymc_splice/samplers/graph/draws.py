"""Evaluate parts of a model's graph at many draws of its variables, with no compiler."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import graph_inputs

from pymc_splice.distributions.tensor_ops import data_value
from pymc_splice.families.ops import Array
from pymc_splice.samplers.graph.arrays import ArrayGraph


def at_draws(
    outputs: Sequence[Array],
    draws: Mapping[Array, np.ndarray],
    replacements: Mapping[Array, Array] | None = None,
) -> list[np.ndarray]:
    """The draws lie along the first axis. It has length one in a result that needs none."""
    inputs = {v: pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in draws}
    given = {**inputs, **(replacements or {})}
    shared = (v for v in graph_inputs(outputs, given) if isinstance(v, SharedVariable))
    data = {v: pt.constant(data_value(v)) for v in shared if isinstance(v.type, pt.TensorType)}
    arrays = [np.asarray(array, dtype=variable.dtype) for variable, array in draws.items()]
    # With no compiler named, constants are folded in Python.
    with pytensor.config.change_flags(cxx=""), np.errstate(all="ignore"):
        batched = vectorize_graph(list(outputs), data | given)
        try:
            graph = FunctionGraph([*inputs.values()], batched, clone=True)
            results = ArrayGraph(graph, fuse=False)(*arrays)
        except NotImplementedError:
            options: dict[str, Any] = {"mode": "FAST_COMPILE", "on_unused_input": "ignore"}
            results = pytensor.function([*inputs.values()], batched, **options)(*arrays)
    pairs = zip(map(np.asarray, results), outputs, strict=True)
    return [result if result.ndim > output.ndim else result[None] for result, output in pairs]
