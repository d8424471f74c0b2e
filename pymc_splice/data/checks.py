"""Turn array-likes into columns, with errors that point at the bad values."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymc_splice.errors import InputError

_SHOWN = 3
# Sums of counts stay exact as floats up to here.
MOST_CLAIMS = 2**53


def as_column(name: str, values: Any, count: int | None = None) -> np.ndarray:
    """A fresh one-dimensional float array. With a count, one number stands for every claim."""
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    if getattr(values, "hasnans", False):
        values = values.to_numpy(dtype=object, na_value=np.nan)
    try:
        given = np.asarray(values)
        if given.dtype.kind in "bcmM":
            raise TypeError(f"found values of type {given.dtype}")
        column = given.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must hold numbers ({error}). To read a file or text, use ps.read_losses."
        ) from None
    if column.ndim == 0 and count is not None:
        return np.full(count, column)
    if column.ndim == 2 and column.shape[1] == 1:
        column = column[:, 0]
    if column.ndim != 1:
        raise InputError(f"{name} must be one column of numbers, but has shape {column.shape}.")
    if count is not None and len(column) != count:
        raise InputError(f"{name} has {len(column)} values for {count} claims. Give one for each.")
    return column


def as_flags(name: str, values: ArrayLike, count: int) -> np.ndarray:
    """A boolean array from True and False, or from 1 and 0."""
    given = np.asarray(values)
    numbers = as_column(name, given.astype(int) if given.dtype == bool else values, count)
    if (wrong := np.flatnonzero(~np.isin(numbers, (0, 1)))).size:
        raise InputError(
            f"{name} must be True or False, but is {numbers[wrong[0]]:g} at position {wrong[0]}."
        )
    return numbers == 1


def as_counts(values: ArrayLike | None, size: int) -> np.ndarray:
    """The whole number of claims in each of `size` rows. None means one each."""
    if values is None:
        return np.broadcast_to(np.int64(1), size)
    counts = as_column("count", values, size)
    if (wrong := np.flatnonzero(~(counts >= 0) | (counts != np.floor(counts)))).size:
        raise InputError(
            f"count must be a whole number of claims, zero or more, but is {counts[wrong[0]]:g} "
            f"at position {wrong[0]}. Shares and weights cannot stand in for counts."
        )
    if counts.sum() > MOST_CLAIMS:
        raise InputError(f"The counts add up to {counts.sum():g} claims. Check the column.")
    return counts.astype(np.int64)


def refuse(
    bad: np.ndarray, amount: np.ndarray, fault: str, remedy: str, places: np.ndarray | None = None
) -> None:
    """Raise if any amount is bad. `places` are the positions that the caller knows them by."""
    if not bad.any():
        return
    positions = np.flatnonzero(bad)
    places = np.arange(len(amount)) if places is None else places
    shown = ", ".join(f"{amount[at]:g} at position {places[at]}" for at in positions[:_SHOWN])
    subject = "1 amount is" if positions.size == 1 else f"{positions.size:,} amounts are"
    more = ", ..." if positions.size > _SHOWN else ""
    raise InputError(f"{subject} {fault} ({shown}{more}). {remedy}")
