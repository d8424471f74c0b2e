"""Solve a monotone condition inside a PyTensor graph, for quantiles that have no formula."""

from collections.abc import Sequence

import numpy as np
import pytensor
from pytensor.compile import Mode
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.op import Op
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import truncated_graph_inputs

from pymc_splice.compat import allow_python_op
from pymc_splice.families.ops import Array

# The search runs on asinh(x / _TINY), which is logarithmic on both sides of zero.
_TINY, _REACH, _STEPS = 1e-100, 700.0, 62


class _Bisection(Op):
    def __init__(self, inputs: list[Array], too_low: Array) -> None:
        allow_python_op(type(self))
        # NumPy's own functions run it, so there is nothing to compile.
        self.too_low = pytensor.function(inputs, too_low, mode=Mode(linker="py", optimizer=None))

    def make_node(self, known: Array, *givens: Array) -> Apply:
        return Apply(self, [known, *givens], [known.type()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list]) -> None:
        known = outputs[0][0] = inputs[0].copy()
        if not np.isnan(known).any():
            return
        centre = np.zeros(known.shape)
        with np.errstate(all="ignore"):
            for step in range(1, _STEPS):
                too_low = self.too_low(np.asarray(_TINY * np.sinh(centre)), *inputs[1:])
                centre = centre + np.where(too_low, _REACH, -_REACH) / 2.0**step
        outputs[0][0] = np.where(np.isnan(known), _TINY * np.sinh(centre), known)


def bisect(x: Array, too_low: Array, *, known: Array) -> Array:
    """`known`, with each NaN replaced by the x at which `too_low` stops holding."""
    leaves = truncated_graph_inputs([too_low], [x])
    givens = [leaf for leaf in leaves if leaf is not x and not isinstance(leaf, Constant)]
    stand_ins = {given: given.type() for given in givens}
    op = _Bisection([x, *stand_ins.values()], clone_replace(too_low, stand_ins))
    return op(known, *givens)
