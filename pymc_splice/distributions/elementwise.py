"""PyTensor's elementwise operations as NumPy's, and a graph of them as a `Formula`."""

import functools
import importlib
from collections.abc import Callable, Sequence

import numpy as np
import pytensor.scalar as scalar
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import ViewOp
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.basic import Alloc, MakeVector, ScalarFromTensor, TensorFromScalar
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.math import All
from pytensor.tensor.shape import SpecifyShape

from pymc_splice.families.formula import Formula
from pymc_splice.families.ops import NUMPY, Array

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
# These change only a value's shape or type, which broadcasting makes up for.
_SAME_VALUE = (Alloc, CheckAndRaise, ScalarFromTensor, SpecifyShape, TensorFromScalar, ViewOp)


def formula_of(node: Apply) -> Callable[..., Array]:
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


def graph_formula(output: Variable, inputs: Sequence[Variable]) -> Formula:
    """NotImplementedError if the graph is not elementwise in its inputs."""

    def run(*terms: Array) -> Array:
        return _value(output, dict(zip(inputs, terms, strict=True)))

    return Formula.traced(run, len(inputs))


def _value(variable: Variable, known: dict[Variable, Array]) -> Array:
    if variable not in known:
        known[variable] = _computed(variable, known)
    return known[variable]


def _computed(variable: Variable, known: dict[Variable, Array]) -> Array:
    if isinstance(variable, Constant) and np.unique(variable.data).size == 1:
        return np.float64(np.ravel(variable.data)[0])
    if (node := variable.owner) is None:
        raise NotImplementedError(str(variable))
    op, given = node.op, (_value(each, known) for each in node.inputs)
    if isinstance(op, CheckParameterValue):
        return np.where(_holds(node.inputs[1:], known), next(given), -np.inf)
    if isinstance(op, _SAME_VALUE) or (isinstance(op, DimShuffle) and op.is_left_expand_dims):
        return next(given)
    if isinstance(op, OpFromGraph):
        inner = dict(zip(op.inner_inputs, given, strict=True))
        return _value(op.inner_outputs[variable.index], inner)
    if not isinstance(op, Elemwise):
        raise NotImplementedError(str(op))
    if isinstance(op.scalar_op, scalar.Second):
        return _value(node.inputs[1], known)
    if isinstance(op.scalar_op, (scalar.AND, scalar.OR, scalar.Invert)):
        return formula_of(node)(*(np.not_equal(term, 0) for term in given))
    return formula_of(node)(*given)


def _holds(conditions: Sequence[Variable], known: dict[Variable, Array]) -> Array:
    """PyMC asks that all elements pass a check. Here each answers for itself."""
    each = []
    for condition in conditions:
        op = condition.owner and condition.owner.op
        is_gathered = isinstance(op, (All, MakeVector, ScalarFromTensor))
        each.append(
            _holds(condition.owner.inputs, known) if is_gathered else _value(condition, known)
        )
    return functools.reduce(np.logical_and, each)
