"""Claims above a threshold, sorted into types that each have their own years of exposure."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_splice.data.checks import as_column, refuse
from pymc_splice.data.counted import Counted
from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.errors import InputError, positive_number

Label = str | int | float
# One number, a table by label, or a column with a value for each claim.
ByType: TypeAlias = Mapping[Any, float] | ArrayLike | None


@dataclass(frozen=True, eq=False)
class Exceedances:
    """The claims above each type's threshold, in order of type and then of size.

    `threshold`, `years` and `count` have one entry a type; `amount` and `repeats` have one for
    each row, which stands for that many equal claims.
    """

    labels: tuple[Label, ...]
    threshold: np.ndarray
    years: np.ndarray
    count: np.ndarray
    amount: np.ndarray
    repeats: np.ndarray

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def owner(self) -> np.ndarray:
        """The position of each row's type."""
        return np.searchsorted(np.cumsum(self.count), np.cumsum(self.repeats))

    @property
    def is_tally(self) -> bool:
        return bool(self.repeats.max() > 1)

    @cached_property
    def excess(self) -> Counted:
        """How far the claims lie above their thresholds."""
        return Counted(self.amount - self.threshold[self.owner], self.repeats)

    @cached_property
    def by_type(self) -> list[Counted]:
        """Each type's excesses."""
        starts = np.searchsorted(self.owner, np.arange(1, len(self)))
        parts = np.split(self.amount, starts), np.split(self.repeats, starts), self.threshold
        return [Counted(x - floor, counts) for x, counts, floor in zip(*parts, strict=True)]

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two sets just when their likelihoods are of the same data."""
        types = sorted(
            np.r_[threshold, years, excess.values, excess.counts].tobytes()
            for threshold, years, excess in zip(
                self.threshold, self.years, self.by_type, strict=True
            )
        )
        return hashlib.sha256(b"exceedances".join(types)).hexdigest()


def sort_into_types(
    amount: Losses | ArrayLike, group: ArrayLike | None, threshold: ByType, years: ByType
) -> Exceedances:
    """Check the arguments of `hierarchical_gpd`, and keep the claims above their threshold."""
    losses = as_losses(amount)
    group = losses.group if group is None else group
    if group is None:
        raise InputError("The claims have no groups. Give `group`, with one label per claim.")
    if threshold is None or years is None:
        raise InputError(
            "Give both the threshold and the years of exposure, such as threshold=2.5, years=15."
        )
    claim_labels, labels = _labels(group, losses.n_rows)
    for table in (threshold, years):
        if _is_table(table, claim_labels):
            labels += [label for label in map(_plain, table.keys()) if label not in labels]
    if len({isinstance(label, str) for label in labels}) > 1:
        raise InputError(
            f"The group labels mix numbers and text ({labels[0]!r}, {labels[-1]!r}). "
            "Make them all one or the other."
        )
    if len(labels) < 2:
        raise InputError(
            f"All claims are in one group, {labels[0]!r}, so there is nothing to pool. "
            'Give at least two groups, or fit one tail with ps.single(losses, "gpd").'
        )
    position = {label: at for at, label in enumerate(labels)}
    owner = np.array([position[label] for label in claim_labels])
    thresholds = _by_type("threshold", threshold, labels, owner, claim_labels)
    exposures = _by_type("years", years, labels, owner, claim_labels)
    _require_exact_tail(losses, thresholds[owner])

    above = losses.amount > thresholds[owner]
    if not above.any():
        stated = f" {thresholds[0]:g}" if np.ptp(thresholds) == 0 else " of its group"
        raise InputError(
            f"No claim is above the threshold{stated}: the largest is {losses.amount.max():g}. "
            "Lower the threshold, and check that it is in the claims' unit."
        )
    rows = np.flatnonzero(above)[np.lexsort((losses.amount[above], owner[above]))]
    amounts, repeats = losses.amount[rows], losses.count[rows]
    count = np.bincount(owner[rows], repeats, len(labels)).astype(np.int64)
    return Exceedances(tuple(labels), thresholds, exposures, count, amounts, repeats)


def _plain(label: object) -> Label:
    """The label as something that JSON and netCDF can hold."""
    if isinstance(label, bool | np.bool_) or not isinstance(label, Real):
        return label.decode() if isinstance(label, bytes) else str(label)
    if isinstance(label, Integral):
        return int(label)
    return int(number) if (number := float(label)).is_integer() else number


def _labels(group: ArrayLike, count: int) -> tuple[list[Label], list[Label]]:
    """Each claim's label, and the distinct labels in order."""
    column = np.asarray(group, dtype=object)
    if column.shape != (count,):
        raise InputError(
            f"group has {column.size} values for {count} claims. Give one label per claim."
        )
    blank = np.array([isinstance(label, str) and not label.strip() for label in column])
    if (missing := np.flatnonzero(pd.isna(column) | blank)).size:
        shown = ", ".join(map(str, missing[:3])) + (", ..." if missing.size > 3 else "")
        subject = "1 claim has" if missing.size == 1 else f"{missing.size:,} claims have"
        raise InputError(
            f"{subject} a missing group label (position {shown}). "
            'Label them, with "other" if need be, or remove them.'
        )
    claim_labels = [_plain(label) for label in column]
    if isinstance(dtype := getattr(group, "dtype", None), pd.CategoricalDtype):
        return claim_labels, [_plain(label) for label in dtype.categories]
    return claim_labels, sorted(set(claim_labels), key=lambda x: (isinstance(x, str), x))


def _is_table(given: object, claim_labels: list[Label]) -> TypeGuard[Mapping]:
    """True for values keyed by label. A Series may instead be a column, with one value a claim."""
    if isinstance(given, pd.Series):
        keys = set(map(_plain, given.index))
        return len(given) != len(claim_labels) or (
            not isinstance(given.index, pd.RangeIndex)
            and isinstance(claim_labels[0], str)
            and keys >= set(claim_labels)
            and given.index.is_unique
        )
    return isinstance(given, Mapping)


def _by_type(
    name: str, given: Any, labels: list[Label], owner: np.ndarray, claim_labels: list[Label]
) -> np.ndarray:
    """One value a type, from a number, a table by label, or a column with one value a claim."""
    if _is_table(given, claim_labels):
        table = {_plain(label): value for label, value in given.items()}
    elif np.ndim(given) == 0:
        return np.full(len(labels), _number(name, name, given))
    elif len(given) == len(owner):
        column = as_column(name, given)
        table = dict(zip(claim_labels, column.tolist(), strict=True))
        for at, label in enumerate(claim_labels):
            if _number(name, f"{name} at position {at}", column[at]) != table[label]:
                raise InputError(
                    f"{name} varies within group {label!r} ({column[at]:g} and {table[label]:g}). "
                    "Give one value per group."
                )
    elif len(given) == len(labels) and list(dict.fromkeys(claim_labels)) == labels:
        # Sorted order and order of appearance agree, so a bare list cannot be misread.
        table = dict(zip(labels, given, strict=True))
    else:
        raise InputError(
            f"{name} has {len(given)} values, and it is unclear which of the {len(labels)} groups "
            f"each belongs to. Give one number, or a dict such as {{{labels[0]!r}: ...}}."
        )
    if absent := [label for label in labels if label not in table]:
        raise InputError(
            f"{name} has no value for group {', '.join(map(repr, absent))}. "
            f"It has values for {', '.join(map(repr, table))}."
        )
    return np.array([_number(name, f"{name} of group {x!r}", table[x]) for x in labels])


def _number(name: str, where: str, value: object) -> float:
    value = value.item() if isinstance(value, np.ndarray | np.generic) else value
    if name == "threshold" and not isinstance(value, bool) and value == 0:
        return 0.0
    return positive_number(where, value)


def _require_exact_tail(losses: Losses, threshold: np.ndarray) -> None:
    """The Poisson process needs every claim above the threshold, at its true size."""
    refuse(
        ~losses.exact & (losses.upper > threshold),
        losses.amount,
        "censored or rounded, and may lie above the threshold",
        "The hierarchical model needs exact amounts there.",
    )
    refuse(
        losses.at_point_mass & (losses.amount > threshold),
        losses.amount,
        "a point mass above the threshold",
        "Raise the threshold above the fixed tariffs.",
    )
    refuse(
        losses.truncation_low > threshold,
        losses.amount,
        "recorded only from a point above the threshold, so some exceedances were never seen",
        "Raise the threshold to the truncation point.",
    )
    if np.isfinite(losses.truncation_high).any():
        raise InputError(
            f"The claims are truncated above at {losses.truncation_high.min():g}. "
            "The hierarchical model needs every claim above the threshold."
        )
