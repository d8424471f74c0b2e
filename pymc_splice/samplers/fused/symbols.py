"""Stand-ins for arrays, which record what a formula does to them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from pymc_splice.families.ops import Array
from pymc_splice.samplers.fused import machine

# The kinds of symbol. In parentheses: its action.
(
    CONSTANT,  # (a number)
    BY_ROW,  # (a number for each step along its space's own axis)
    FUSED,  # (an instruction of the machine)
    TOTAL,  # The sum along the own axis of its argument's space.
    ELEMENTWISE,  # (a function of arrays, such as SciPy's)
    WHOLE,  # (a function of the caller's context and of whole arrays)
    INPUT,  # One row of a table that a function of the context returns.
) = range(7)


def _operator(operation: int, *, reflected: bool = False) -> Any:
    if reflected:
        return lambda symbol, other: symbol.tape.fused(operation, other, symbol)
    return lambda symbol, other: symbol.tape.fused(operation, symbol, other)


class Symbol(NDArrayOperatorsMixin):
    """An array to come. Arrays of space 0 share one shape, and each other space adds an axis."""

    __slots__ = ("action", "arguments", "index", "kind", "lazy", "space", "tape")

    def __init__(
        self, tape: "Tape", kind: int, action: Any, arguments: list["Symbol"], space: int
    ) -> None:
        self.tape, self.kind, self.action = tape, kind, action
        self.arguments, self.space = arguments, space
        self.index = len(tape.symbols)
        # For a selection: the arguments that are worth skipping where they are not chosen.
        self.lazy: tuple[int, ...] = ()
        tape.symbols.append(self)

    # The commonest operators need not go round by NumPy, which would triple the time to record.
    __add__ = __radd__ = _operator(machine.ADD)
    __mul__ = __rmul__ = _operator(machine.MULTIPLY)
    __sub__, __rsub__ = _operator(machine.SUBTRACT), _operator(machine.SUBTRACT, reflected=True)
    __truediv__, __lt__ = _operator(machine.DIVIDE), _operator(machine.LESS)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        # A symbol never changes, so the `out` of `a += b` is only a name for the result.
        if method != "__call__" or options.keys() - {"out"}:
            return NotImplemented
        if (operation := _INSTRUCTIONS.get(ufunc)) is not None:
            return self.tape.fused(operation, *inputs)
        if (rewritten := _REWRITTEN.get(ufunc)) is not None:
            return rewritten(*inputs)
        return self.tape.elementwise(ufunc, *inputs)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.where:
            return self.tape.fused(machine.SELECT, *arguments)
        return () if function is np.shape else NotImplemented

    def __bool__(self) -> bool:
        raise TypeError("A formula must choose by ops.where or ops.branch, and not by `if`.")


class Tape:
    """The symbols of one formula, in order. A repeated operation is recorded once."""

    def __init__(self) -> None:
        self.symbols: list[Symbol] = []
        # For each space after the first, the length of its own axis in a context.
        self.lengths: list[Callable[[Any], int]] = []
        self.tables: list[tuple[Callable[[Any], np.ndarray], list[Symbol]]] = []
        self._known: dict[Any, Symbol] = {}

    def space(self, length: Callable[[Any], int]) -> int:
        self.lengths.append(length)
        return len(self.lengths)

    def whole(self, function: Callable[..., Array], *arguments: Array, space: int = 0) -> Array:
        """The result of function(context, *arrays), broadcast to a space."""
        return self._recorded(WHOLE, function, [*map(self.symbol, arguments)], space)

    def inputs(self, function: Callable[[Any], np.ndarray], count: int) -> list[Array]:
        """The rows of function(context). One call for all costs less than one for each."""
        rows = [Symbol(self, INPUT, None, [], 0) for _ in range(count)]
        self.tables.append((function, rows))
        return rows

    def by_row(self, values: np.ndarray, space: int) -> Array:
        """Constants along a space's own axis."""
        return Symbol(self, BY_ROW, values, [], space)

    def total(self, terms: Symbol) -> Array:
        """The sum along the axis that its space adds."""
        return self._recorded(TOTAL, None, [terms], 0)

    def elementwise(self, function: Callable[..., Array], *arguments: Array) -> Array:
        symbols = [*map(self.symbol, arguments)]
        space = max(symbol.space for symbol in symbols)
        # A function of arrays needs each of them written out in full.
        symbols = [s if s.kind == CONSTANT else self.spread(s, space) for s in symbols]
        return self._recorded(ELEMENTWISE, function, symbols, space)

    def spread(self, symbol: Symbol, space: int) -> Symbol:
        """The symbol with a value of its own at every place of a space."""
        if symbol.space == space and symbol.kind not in (CONSTANT, BY_ROW):
            return symbol
        return self._recorded(FUSED, machine.MULTIPLY, [symbol, self.symbol(1.0)], space)

    def fused(self, operation: int, *arguments: Array) -> Array:
        first, last = arguments[0], arguments[-1]
        if type(last) is not Symbol and _NEUTRAL.get(operation) == last and type(first) is Symbol:
            return first
        if operation == machine.SELECT and type(first) is not Symbol:
            return self.symbol(arguments[1] if first else last)
        symbols = [a if type(a) is Symbol else self.symbol(a) for a in arguments]
        space = max([symbol.space for symbol in symbols]) if self.lengths else 0
        return self._recorded(FUSED, operation, symbols, space)

    def symbol(self, value: Array) -> Symbol:
        return value if type(value) is Symbol else self._recorded(CONSTANT, float(value), [], 0)

    def _recorded(self, kind: int, action: Any, arguments: list[Symbol], space: int) -> Symbol:
        key = (kind, action, space, *[argument.index for argument in arguments])
        if (found := self._known.get(key)) is None:
            found = self._known[key] = Symbol(self, kind, action, arguments, space)
        return found


def _power(base: Array, exponent: Array) -> Array:
    if not isinstance(exponent, Symbol) and exponent == 2:
        return base * base
    return (base if isinstance(base, Symbol) else exponent).tape.elementwise(
        np.power, base, exponent
    )


_NEUTRAL = {machine.ADD: 0, machine.SUBTRACT: 0, machine.MULTIPLY: 1, machine.DIVIDE: 1}
_INSTRUCTIONS = {
    np.add: machine.ADD,
    np.subtract: machine.SUBTRACT,
    np.multiply: machine.MULTIPLY,
    np.divide: machine.DIVIDE,
    np.minimum: machine.MINIMUM,
    np.maximum: machine.MAXIMUM,
    np.less: machine.LESS,
    np.less_equal: machine.LESS_EQUAL,
    np.not_equal: machine.NOT_EQUAL,
    np.absolute: machine.ABSOLUTE,
    np.sqrt: machine.SQRT,
    np.exp: machine.EXP,
    np.expm1: machine.EXPM1,
    np.log: machine.LOG,
    np.log1p: machine.LOG1P,
}
_REWRITTEN: dict[np.ufunc, Callable[..., Array]] = {
    np.negative: lambda a: a * -1.0,
    np.square: lambda a: a * a,
    np.reciprocal: lambda a: 1 / a,
    np.power: _power,
    np.greater: lambda a, b: np.less(b, a),
    np.greater_equal: lambda a, b: np.less_equal(b, a),
    np.equal: lambda a, b: 1 - np.not_equal(a, b),
    np.isnan: lambda a: np.not_equal(a, a),
    np.isfinite: lambda a: abs(a) < np.inf,
    np.invert: lambda a: 1 - a,
    np.bitwise_and: lambda a, b: np.where(a, b, 0.0),
    np.bitwise_or: lambda a, b: np.where(a, 1.0, b),
}
