"""The array operations that formulas are written in, so that one formula serves two libraries."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
from scipy import special

from pymc_splice.errors import InputError

if TYPE_CHECKING:
    from pymc_splice.families.family import Family

# A float, a NumPy array or a PyTensor tensor.
Array: TypeAlias = Any
_P = ParamSpec("_P")
_R = TypeVar("_R")


def quietly(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Silence NumPy's floating-point warnings: log(0) and overflow are answers here."""

    @functools.wraps(function)
    def quiet(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return quiet


class Ops:
    """NumPy's operations. `distributions.tensor_ops` overrides them with PyTensor's."""

    exp: Any = np.exp
    expm1: Any = np.expm1
    log: Any = np.log
    log1p: Any = np.log1p
    sqrt: Any = np.sqrt
    isnan: Any = np.isnan
    minimum: Any = np.minimum
    maximum: Any = np.maximum
    where: Any = staticmethod(np.where)
    gammaln: Any = special.gammaln
    gammainc: Any = special.gammainc
    gammaincc: Any = special.gammaincc
    erfcx: Any = special.erfcx

    def asarray(self, value: Array) -> Array:
        return np.asarray(value, dtype=float)

    def function_named(self, name: str) -> Callable[..., Array]:
        """`where`, or an elementwise function of NumPy or scipy.special."""
        function = getattr(np, name, None) or getattr(special, name, None)
        if not (isinstance(function, np.ufunc) or function is np.where):
            raise InputError(f"{name!r} is not an elementwise function of NumPy or scipy.special.")
        return function

    def softplus(self, y: Array) -> Array:
        """log(1 + exp(y))."""
        return np.maximum(y, 0) + np.log1p(np.exp(-np.abs(y)))

    def log1mexp(self, y: Array) -> Array:
        """log(1 - exp(y)), for y <= 0."""
        return np.where(y < -0.69, np.log1p(-np.exp(y)), np.log(-np.expm1(y)))

    def logaddexp(self, a: Array, b: Array) -> Array:
        return np.logaddexp(a, b)

    def log_ndtr(self, z: Array) -> Array:
        """The log cdf of the standard normal law."""
        return special.log_ndtr(z)

    def log_gammainc(self, a: Array, log_x: Array, upper: bool) -> Array | None:
        """A library's own `special.log_gammainc`, or None if that formula is to serve."""
        return None

    def branch(
        self, condition: Array, if_true: Callable, if_false: Callable, *arguments: Array
    ) -> Array:
        """Apply one of two elementwise functions, each only to the elements that are its own."""
        if (count := np.count_nonzero(condition)) == np.size(condition):
            return if_true(*arguments)
        if not count:
            return if_false(*arguments)
        condition, *spread = np.broadcast_arrays(condition, *arguments)
        result = np.empty(condition.shape)
        for chosen, function in ((condition, if_true), (~condition, if_false)):
            result[chosen] = function(*(argument[chosen] for argument in spread))
        return result

    def mend(self, value: Array, broken: Array, repair: Callable[[], Array]) -> Array:
        """Replace the broken elements of a value. The repair runs only if there are any."""
        return np.where(broken, repair(), value) if np.count_nonzero(broken) else value

    def with_slope_of(self, value: Array, rough: Callable[[], Array]) -> Array:
        """The value. A library with gradients may take those of a simpler twin that is near it."""
        return value

    def put(self, array: Array, positions: np.ndarray, values: Array) -> Array:
        """A copy with new values at positions along the first axis."""
        result = np.array(array)
        result[positions] = values
        return result

    def invert(self, family: "Family", log_cdf: Array, log_survival: Array) -> Array:
        """The quantile of a family that has no closed form for it."""
        return family.solve(log_cdf, log_survival)


NUMPY = Ops()
