"""Check and label the numbers that risk figures are asked for."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from pymc_splice.errors import InputError


def probabilities(name: str, values: ArrayLike) -> np.ndarray:
    return _checked(
        name, values, lambda p: (p > 0) & (p < 1), "strictly between 0 and 1 (0.995 for 99.5%)"
    )


def amounts(name: str, values: ArrayLike) -> np.ndarray:
    return _checked(name, values, lambda x: (x >= 0) & (x < np.inf), "finite and zero or more")


def limits(name: str, values: ArrayLike | None) -> np.ndarray:
    """None is no limit."""
    given = np.asarray(values)
    if given.dtype == object:
        values = np.where(np.equal(given, None), np.inf, given).tolist()  # type: ignore[call-overload]
    return _checked(name, values, lambda x: x >= 0, "zero or more, or None for no limit")


def positive(name: str, values: ArrayLike) -> np.ndarray:
    return _checked(name, values, lambda x: (x > 0) & (x < np.inf), "finite and above zero")


def single(name: str, check: Callable[..., np.ndarray], value: ArrayLike | None) -> float:
    """One number that passes a check."""
    if (checked := check(name, value)).ndim:
        raise InputError(f"{name} must be one number, not {value!r}.")
    return float(checked)


def probability(name: str, value: ArrayLike) -> float:
    return single(name, probabilities, value)


def labelled(asked: Mapping[str, np.ndarray]) -> tuple[tuple[int, ...], list[str], dict]:
    """The shape of the arguments together, and the dimensions and coordinates that they make."""
    try:
        shape = np.broadcast_shapes(*(array.shape for array in asked.values()))
    except ValueError:
        shapes = " and ".join(f"{name} {array.shape}" for name, array in asked.items())
        raise InputError(
            f"The shapes of {shapes} do not match. Give one of each per layer."
        ) from None
    varying = [name for name, array in asked.items() if array.ndim]
    stem = varying[0] if len(varying) == 1 else "layer"
    dims = [stem] if len(shape) == 1 else [f"{stem}_dim_{axis}" for axis in range(len(shape))]
    spread = {name: (dims, np.broadcast_to(asked[name], shape).copy()) for name in varying}
    return shape, dims, {**asked, **spread}


def _checked(name: str, values: ArrayLike | None, is_valid: Callable, rule: str) -> np.ndarray:
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "iufO" or values is None:
            raise TypeError
        array = given.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of them, not {values!r}.") from None
    if (wrong := array[~is_valid(array)]).size:
        raise InputError(f"{name} must be {rule}, not {wrong[0]:g}.")
    return array
