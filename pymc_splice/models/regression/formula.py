"""Parse a formula into terms, and work out their values without running any of its text."""

import ast
import keyword
import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_splice.errors import InputError, unknown_name, whole_number

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("log", "log1p", "log2", "log10", "exp", "sqrt")},
    **{name: getattr(np, name) for name in ("abs", "sin", "cos", "floor", "minimum", "maximum")},
    "I": lambda x: x,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
}
# What may enclose a whole factor, and the name and default of its one option.
_ROLES = {
    "s": ("k", 10),
    "poly": ("degree", 2),
    "C": ("", 0),
    "offset": ("", 0),
    "varying": ("", 0),
}
_QUOTED = re.compile(r"`([^`]*)`")
_VARYING = re.compile(r"\(\s*([^()|]*?)\s*\|\s*(`[^`]*`|[\w.]+)\s*\)")
_LARGEST_BASIS = 50


@dataclass(frozen=True)
class Factor:
    """One expression of a term, such as `age`, `log(value)` or `s(age, k=6)`."""

    text: str

    @cached_property
    def _tree(self) -> ast.expr:
        # Python's grammar has no backticks, so each quoted name becomes a stand-in.
        source = _QUOTED.sub(lambda name: f"_q_{name[1].encode().hex()}", self.text)
        try:
            return ast.parse(source.strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError):
            raise InputError(f"Cannot read {self.text!r} in the formula.") from None

    @property
    def role(self) -> str:
        """A key of `_ROLES`, or nothing for a plain expression."""
        name = _called(self._tree) if isinstance(self._tree, ast.Call) else ""
        return name if name in _ROLES else ""

    @property
    def label(self) -> str:
        plain = self.text.replace("`", "")
        return f"1|{plain[len('varying(') : -1]}" if self.role == "varying" else plain

    @property
    def size(self) -> int:
        """The knots of a smooth term, or the degree of a polynomial."""
        assert isinstance(self._tree, ast.Call)
        option, default = _ROLES[self.role]
        given = [*self._tree.args[1:], *(word.value for word in self._tree.keywords)]
        is_named_right = all(word.arg == option for word in self._tree.keywords)
        if not (self._tree.args and is_named_right and len(given) <= bool(option)) or not all(
            isinstance(node, ast.Constant) for node in given
        ):
            example = f"{self.role}(x, {option}={default})" if option else f"{self.role}(x)"
            hint = " For a curve in each category, write g*s(x)." if self.role == "s" else ""
            raise InputError(f"Cannot use {self.text!r}. Write it like {example}.{hint}")
        if not given:
            return default
        size = getattr(given[0], "value", None)
        size = whole_number(f"{option} in {self.text}", size, minimum=3 if option == "k" else 1)
        return min(size, _LARGEST_BASIS)

    @property
    def _inside(self) -> ast.expr:
        if not self.role:
            return self._tree
        _ = self.size  # Checks the arguments.
        return self._tree.args[0]  # type: ignore[attr-defined]

    @property
    def is_label(self) -> bool:
        """True if it takes a column's values as the names of levels."""
        return self.role in ("C", "varying") and isinstance(self._inside, ast.Name | ast.Attribute)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        found: dict[str, float] = {}
        self._evaluate(self._inside, lambda name: np.float64(found.setdefault(name, 1.0)))
        if not found:
            raise InputError(f"{self.text!r} in the formula uses no column. Remove it.")
        return tuple(found)

    def values(self, features: pd.DataFrame) -> pd.Series:
        try:
            return self._evaluate(self._inside, features.__getitem__)
        except TypeError:
            texts = [name for name in self.columns if features[name].dtype == "category"]
            raise InputError(
                f'{self.label} needs numbers, but column "{(texts or self.columns)[0]}" holds '
                "categories. Use it on its own, or correct the cells that are not numbers."
            ) from None

    def _evaluate(self, node: ast.expr, column: Callable[[str], Any]) -> Any:
        def apply(function: Callable[..., Any], *parts: ast.expr) -> Any:
            values = [self._evaluate(part, column) for part in parts]
            if len(parts) != getattr(function, "nin", len(parts)):
                raise InputError(f"{self.text!r} gives a function the wrong number of arguments.")
            with np.errstate(all="ignore"):
                return function(*values)

        match node:
            case ast.Name(name):
                return column(bytes.fromhex(name[3:]).decode() if name[:3] == "_q_" else name)
            case ast.Attribute(ast.Name(first), second):
                return column(f"{first}.{second}")
            case ast.Constant(int() | float() as number):
                # A Python integer would let a power of powers run for ever.
                return np.float64(number)
            case ast.Compare(left, [ast.Eq() | ast.NotEq() as sign], [ast.Constant(str(level))]):
                return _OPERATORS[type(sign)](self._evaluate(left, column), level)
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
                type(op) in _OPERATORS
            ):
                return apply(_OPERATORS[type(op)], left, right)
            case ast.UnaryOp(ast.USub(), inner):
                return apply(operator.neg, inner)
            case ast.Call(_, arguments, []) if _called(node) in _FUNCTIONS and arguments:
                return apply(_FUNCTIONS[_called(node)], *arguments)
            case ast.Call() if _called(node) not in {*_ROLES, *_FUNCTIONS}:
                known = [*_FUNCTIONS, *list(_ROLES)[:-1]]
                raise unknown_name("function in the formula", _called(node), known)
        raise InputError(
            f"Cannot use {self.text!r} in a formula, which may hold only columns, numbers, "
            "arithmetic, comparisons and plain functions. Add a column to the data instead."
        )


Term = tuple[Factor, ...]


@dataclass(frozen=True)
class ModelFormula:
    """The column of claims, if it names one, then the terms and the offsets."""

    response: str
    terms: tuple[Term, ...]
    offsets: tuple[Factor, ...]

    @classmethod
    def parse(cls, text: object, columns: Sequence[str], response: str = "") -> "ModelFormula":
        """A dot stands for the `columns` but the response. Formulaic expands the operators."""
        import formulaic
        from formulaic.errors import FormulaicError

        if not isinstance(text, str) or text.count("~") > 1:
            raise InputError(f'A formula is text such as "loss ~ fuel + s(age)", not {text!r}.')
        left, _, right = (side.strip() for side in text.rpartition("~"))
        if "(" in _QUOTED.sub("", left) and left not in columns:
            raise InputError(
                f"The left of the formula must be the column of claims as it is, not {left!r}. "
                "The features already act on the logarithm of a claim."
            )
        response = response or left.strip("`")
        context = {"__formulaic_variables_available__": [c for c in columns if c != response]}
        try:
            parsed = formulaic.Formula(f"_ ~ {_VARYING.sub(_as_call, right)}", _context=context)
            terms = [tuple(map(_factor, term.factors)) for term in parsed.rhs]  # type: ignore[attr-defined]
        except (FormulaicError, SyntaxError, AttributeError) as error:
            reason = str(error).splitlines()[0]
            raise InputError(f"Cannot read the formula {text!r}. {reason}") from None
        if (Factor("1"),) not in terms:
            raise InputError("The model always has an intercept. Remove the 0 or -1.")
        terms.remove((Factor("1"),))
        for term in terms:
            for factor in term:
                if factor.role in ("offset", "varying") and len(term) > 1:
                    raise InputError(f"{factor.label} cannot be part of an interaction.")
                if response in factor.columns:
                    raise InputError(f'Column "{response}" is on both sides of the formula.')
        offsets = tuple(term[0] for term in terms if term[0].role == "offset")
        return cls(response, tuple(term for term in terms if term[0] not in offsets), offsets)

    @property
    def factors(self) -> tuple[Factor, ...]:
        return (*dict.fromkeys(factor for term in self.terms for factor in term), *self.offsets)


def _as_call(bar: re.Match[str]) -> str:
    if bar[1] == "1":
        return f"varying({bar[2]})"
    if re.search("[<>=]", bar[1]):  # An "or" of two conditions.
        return bar[0]
    raise InputError(f"Only intercepts can vary by group. Write (1|{bar[2]}), not {bar[0]}.")


def _factor(parsed: Any) -> Factor:
    is_odd_name = parsed.eval_method.value == "lookup" and not parsed.expr.isidentifier()
    is_keyword = parsed.eval_method.value == "lookup" and keyword.iskeyword(parsed.expr)
    return Factor(f"`{parsed.expr}`" if is_odd_name or is_keyword else parsed.expr)


def _called(call: ast.Call) -> str:
    return ast.unparse(call.func).removeprefix("np.")
