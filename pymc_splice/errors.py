"""The package's error and warning, and checks of arguments that raise the error."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real


class InputError(ValueError):
    """Data or options that cannot be used. The message says what was found and what to do."""


class FitWarning(UserWarning):
    """A result that should not be trusted as it stands."""


def unknown_name(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones, with the nearest suggested."""
    known = list(known)
    message = f"Unknown {what} {name!r}."
    if nearest := difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.5):
        message += f" Did you mean {nearest[0]!r}?"
    if len(known) <= 30:
        message += f" Choose from: {', '.join(known)}."
    return InputError(message)


def positive_number(name: str, value: object) -> float:
    """The value as a float, if it is a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a finite number above zero, not {value!r}.")
    return float(value)


def whole_number(name: str, value: object, *, minimum: int) -> int:
    """The value as an int, if it is a whole number no smaller than the minimum."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def amount_text(value: float) -> str:
    """An amount as messages show it."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.3g}"
