"""PyTensor's version of the operations that the families' formulas use."""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pytensor.scalar as scalar
import pytensor.tensor as pt
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.tensor.elemwise import Elemwise

from pymc_splice.compat import allow_python_op
from pymc_splice.errors import InputError
from pymc_splice.families.family import Family
from pymc_splice.families.law import Law
from pymc_splice.families.ops import NUMPY, Array, Ops


class LawMaker(Hashable, Protocol):
    """Makes a law from its parameters, in either library."""

    def law(self, values: Sequence[Array], ops: Ops) -> Law: ...


@dataclass(frozen=True)
class FamilyMaker:
    """The parameters of a family, followed by its start if it has one."""

    family: type[Family]

    def law(self, values: Sequence[Array], ops: Ops) -> Family:
        if self.family.has_start:
            return self.family(*values[:-1], start=values[-1], ops=ops)
        return self.family(*values, ops=ops)

    def conditions(self, values: Sequence[Array], ops: Ops) -> list[Array]:
        return self.law(values, ops).conditions()


class NumpyInverse(Op):
    """`Law.invert`, run in NumPy, where a root can be searched for."""

    __props__ = ("maker",)

    def __init__(self, maker: LawMaker) -> None:
        allow_python_op(type(self))
        self.maker = maker

    def make_node(self, *inputs: Array) -> Apply:
        log_cdf, log_survival, *values = (TENSOR.asarray(value) for value in inputs)
        log_cdf = pt.broadcast_arrays(log_cdf, log_survival, *values)[0]
        return Apply(self, [log_cdf, log_survival, *values], [log_cdf.type()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list]) -> None:
        log_cdf, log_survival, *values = inputs
        law = self.maker.law(values, NUMPY)
        log_survival = np.broadcast_to(log_survival, log_cdf.shape)
        outputs[0][0] = np.array(law.invert(log_cdf, log_survival), dtype=float)


def data_value(variable: Array) -> np.ndarray | None:
    """What a constant or a ``pm.Data`` holds now. None for any other variable."""
    if isinstance(variable, SharedVariable):
        return variable.get_value(borrow=True)
    return getattr(variable, "data", None)


def last_length(vector: Array) -> int:
    """The number of components along the last axis, even if the type does not state it."""
    return vector.type.shape[-1] or int(vector.shape[-1].eval(mode="FAST_COMPILE"))


class TensorOps(Ops):
    exp = staticmethod(pt.exp)
    expm1 = staticmethod(pt.expm1)
    log = staticmethod(pt.log)
    log1p = staticmethod(pt.log1p)
    sqrt = staticmethod(pt.sqrt)
    isnan = staticmethod(pt.isnan)
    minimum = staticmethod(pt.minimum)
    maximum = staticmethod(pt.maximum)
    where = staticmethod(pt.switch)
    gammaln = staticmethod(pt.gammaln)
    gammainc = staticmethod(pt.gammainc)
    gammaincc = staticmethod(pt.gammaincc)
    erfcx = staticmethod(pt.erfcx)

    def asarray(self, value: Array) -> Array:
        if isinstance(value, int | float | np.number | np.ndarray):
            # PyTensor would keep a number in as few bits as hold it, and a cast is no constant.
            value = np.asarray(value, dtype=float)
        return pt.as_tensor_variable(value).astype("float64")

    def function_named(self, name: str) -> Callable[..., Array]:
        composed = {
            "where": pt.switch,
            "logaddexp": self.logaddexp,
            "log_ndtr": self.log_ndtr,
            "ndtr": lambda z: pt.erfc(-z / math.sqrt(2)) / 2,
            "xlogy": lambda a, b: pt.switch(pt.eq(a, 0), 0.0, a * pt.log(b)),
            "betaln": lambda a, b: pt.gammaln(a) + pt.gammaln(b) - pt.gammaln(a + b),
            "log_expit": lambda y: -pt.softplus(-y),
            "ndtri": lambda p: -math.sqrt(2) * pt.erfcinv(2 * p),
            "positive": lambda y: y,
        }
        if function := composed.get(name) or _like_numpy().get(name):
            return function
        raise InputError(f"PyTensor has no function like {name!r}. Write the formula without it.")

    def softplus(self, y: Array) -> Array:
        return pt.softplus(y)

    def log1mexp(self, y: Array) -> Array:
        return pt.log1mexp(y)

    def logaddexp(self, a: Array, b: Array) -> Array:
        # pt.logaddexp has a NaN gradient once both exponentials underflow.
        larger, smaller = pt.switch(a > b, a, b), pt.switch(a > b, b, a)
        return self.branch(
            smaller > -np.inf, lambda a, b: a + pt.softplus(b - a), lambda a, _: a, larger, smaller
        )

    def log_ndtr(self, z: Array) -> Array:
        return self.branch(
            z < 0,
            lambda y: pt.log(pt.erfcx(-y) / 2) - y**2,
            lambda y: pt.log1p(-pt.erfc(y) / 2),
            z / math.sqrt(2),
        )

    def branch(
        self, condition: Array, if_true: Callable, if_false: Callable, *arguments: Array
    ) -> Array:
        # Switching the arguments too keeps the other branch's NaN out of the gradient.
        return pt.switch(
            condition,
            if_true(*(pt.switch(condition, argument, 0.5) for argument in arguments)),
            if_false(*(pt.switch(condition, 0.5, argument) for argument in arguments)),
        )

    def mend(self, value: Array, broken: Array, repair: Callable[[], Array]) -> Array:
        return pt.switch(broken, repair(), value)

    def put(self, array: Array, positions: np.ndarray, values: Array) -> Array:
        return pt.set_subtensor(array[positions], values)

    def invert(self, family: Family, log_cdf: Array, log_survival: Array) -> Array:
        start = [family.start] if family.has_start else []
        inverse = NumpyInverse(FamilyMaker(type(family)))
        return inverse(log_cdf, log_survival, *family.values, *start)


TENSOR = TensorOps()


@functools.cache
def _like_numpy() -> dict[str, Elemwise]:
    """PyTensor's elementwise operations, by the name of their twin in NumPy or SciPy."""
    found = {}
    for op in (*vars(scalar.basic).values(), *vars(scalar.math).values()):
        if isinstance(op, scalar.ScalarOp) and (spec := getattr(op, "nfunc_spec", None)):
            name = spec[0].rpartition(".")[2]
            # Under its own name, and not an alias such as "abs".
            found[getattr(getattr(np, name, None), "__name__", name)] = Elemwise(op)
    return found
