"""An elementwise formula as plain data, which can be compared, saved and run in any library."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from pymc_splice.families.ops import Array, Ops, quietly

_NUMBER = "number"
# Logic as selections, which mean the same for truth values and for floats.
_LOGIC: dict[str, Callable[..., Array]] = {
    name: function
    for names, function in (
        (("bitwise_and", "logical_and"), lambda a, b: np.where(a, b, 0.0)),
        (("bitwise_or", "logical_or"), lambda a, b: np.where(a, 1.0, b)),
        (("invert", "logical_not"), lambda a: np.where(a, 0.0, 1.0)),
    )
    for name in names
}


@dataclass(frozen=True)
class Formula:
    """Each step is a function's name and the places of its arguments, or else a number.

    The formula's own arguments take the first places, and each step's result takes the next.
    """

    steps: tuple[tuple[Any, ...], ...]

    @classmethod
    @quietly
    def traced(cls, function: Callable[..., Array], arity: int) -> Self:
        """Record what a function does to its arguments. TypeError if it is not elementwise."""
        places: dict[tuple[Any, ...], int] = {("argument", j): j for j in range(arity)}
        result = function(*(_Traced(places, j) for j in range(arity)))
        last = ("positive", _Traced(places, 0).place_of(result))
        return cls((*list(places)[arity:], last))

    @classmethod
    def from_record(cls, record: Sequence[Sequence[Any]]) -> Self:
        return cls(tuple(map(tuple, record)))

    @quietly
    def __call__(self, ops: Ops, *arguments: Array) -> Array:
        values = dict(enumerate(arguments))
        steps = list(enumerate(self.steps, len(arguments)))
        last_use = {place: at for at, (name, *used) in steps if name != _NUMBER for place in used}
        for at, (name, *used) in steps[:-1]:
            if name == _NUMBER:
                values[at] = ops.asarray(used[0])
                continue
            values[at] = ops.function_named(name)(*(values[place] for place in used))
            for place in {place for place in used if last_use[place] == at}:
                del values[place]
        return values[self.steps[-1][1]]


class _Traced(NDArrayOperatorsMixin):
    """Stands in for an array, and notes what is done to it."""

    def __init__(self, places: dict[tuple[Any, ...], int], place: int) -> None:
        self.places, self.place = places, place

    def place_of(self, value: Array) -> int:
        if isinstance(value, _Traced):
            return value.place
        return self.places.setdefault((_NUMBER, float(value)), len(self.places))

    def _step(self, name: str, arguments: Sequence[Array]) -> "_Traced":
        step = (name, *map(self.place_of, arguments))
        return _Traced(self.places, self.places.setdefault(step, len(self.places)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options.keys() - {"out"}:
            return NotImplemented
        if ufunc.__name__ in _LOGIC:
            return _LOGIC[ufunc.__name__](*inputs)
        return self._step(ufunc.__name__, inputs)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.clip:
            return np.minimum(np.maximum(*arguments[:2]), arguments[2])
        return self._step("where", arguments) if function is np.where else NotImplemented

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        raise TypeError("it calls a function that is not one of NumPy's or scipy.special's")

    def __bool__(self) -> bool:
        raise TypeError("it chooses by `if`, and not by np.where")


class TracingOps(Ops):
    """For `Formula.traced`: the operations that would look at the values take both ways."""

    def asarray(self, value: Array) -> Array:
        return value

    def branch(
        self, condition: Array, if_true: Callable, if_false: Callable, *arguments: Array
    ) -> Array:
        return np.where(condition, if_true(*arguments), if_false(*arguments))

    def mend(self, value: Array, broken: Array, repair: Callable[[], Array]) -> Array:
        return np.where(broken, repair(), value)
