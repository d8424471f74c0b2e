"""Claim amounts, with what is known about how they were recorded."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pymc_splice.data.checks import as_column, as_counts, as_flags, refuse
from pymc_splice.data.counted import Counted, distinct_rows
from pymc_splice.errors import InputError, positive_number


class Losses:
    """A column of claims, with their censoring, truncation and rounding.

    Parameters
    ----------
    amount
        The claims, each finite and above zero. Zero is allowed only as the lower end of an
        interval, which is how a left-censored claim is given.
    count
        The number of claims that each row stands for, when the claims are kept as a tally. The
        fit is that of the rows written out. Rows with a count of zero are left out.
    censored
        True where the loss is at least its amount, as at a policy limit.
    upper
        The loss lies between `amount` and `upper`. NaN or the amount itself marks an exact
        claim, and infinity a right-censored one.
    truncation
        ``(low, high)``: only losses in this range are recorded. Each end is None, a number, or
        one number per claim, such as its deductible. Amounts are from the ground up.
    resolution
        Amounts are rounded to this step, so each stands for the interval half a step each way.
    point_masses
        Fixed-tariff amounts, each of which gets a probability of its own.
    group, date
        A label and a date for each claim.
    name
        What the amounts are called in plots and reports.
    notes
        What a reader of the results should know about the data, such as rows left out.

    Attributes
    ----------
    n_rows, count
        Every array has one entry for each row, and a row stands for `count` claims: 1, unless the
        claims are a tally. ``len(losses)`` is the number of claims.
    lower, upper
        The interval that holds each loss. The two are equal for an exact claim.
    truncation_low, truncation_high
        The range in which each claim could be recorded: 0 and infinity without truncation.
    """

    def __init__(
        self,
        amount: ArrayLike,
        *,
        count: ArrayLike | None = None,
        censored: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        truncation: Sequence[ArrayLike | None] | None = None,
        resolution: float | None = None,
        point_masses: ArrayLike | None = None,
        group: ArrayLike | None = None,
        date: ArrayLike | None = None,
        name: str | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        own_name = getattr(amount, "name", None)
        self.name = name or (own_name if isinstance(own_name, str) and own_name else "loss")
        self.notes = tuple(notes)
        amount = as_column("amount", amount)
        size = len(amount)
        counts = as_counts(count, size)
        held = np.flatnonzero(counts) if count is not None and not counts.all() else slice(None)
        self.amount, self.count = amount[held], counts[held]
        self._claims = size if count is None else int(counts.sum())
        self._stated_upper = _stated_upper(amount, censored, upper, counts > 0)[held]
        low, high = truncation_bounds(truncation, size)
        self.truncation_low, self.truncation_high = low[held], high[held]
        self.resolution = None if resolution is None else positive_number("resolution", resolution)
        self.point_masses = np.unique(
            [] if point_masses is None else as_column("point_masses", np.atleast_1d(point_masses))
        )
        self.group = _labels("group", group, size, held)
        self.date = _labels("date", date, size, held)
        self.lower, self.upper = self._intervals(held)
        self._check_point_masses()
        # Models and caches hold on to these arrays.
        for array in (self.lower, self.upper, self.count, *self.to_arrays().values()):
            array.flags.writeable = False

    def __len__(self) -> int:
        return self._claims

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        amount = np.repeat(self.amount, self.count) if self.is_tally else self.amount
        return np.array(amount, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        parts = [f"{len(self):,} claims from {self.amount.min():g} to {self.amount.max():g}"]
        if self.is_tally:
            parts.append(f"in {self.n_rows:,} rows")
        if unknown := self.claims_where(self._stated_upper > self.amount):
            parts.append(f"{unknown:,} censored")
        if self.truncation != (None, None):
            parts.append(f"truncation={self.truncation}")
        if self.resolution:
            parts.append(f"resolution={self.resolution:g}")
        if self.point_masses.size:
            parts.append(f"point_masses={self.point_masses.tolist()}")
        return f"Losses({', '.join(parts)})"

    @property
    def n_rows(self) -> int:
        """The length of every array. It is below ``len(losses)`` for a tally."""
        return len(self.amount)

    @property
    def is_tally(self) -> bool:
        """True if some row stands for several claims."""
        return len(self) > self.n_rows

    def claims_where(self, rows: np.ndarray) -> int:
        """The number of claims in the rows that a mask or an array of positions picks."""
        return int(self.count[rows].sum())

    @cached_property
    def ordered(self) -> Counted:
        """The `typical` amounts in order, for ranks, quantiles and moments that heed the counts."""
        return Counted(self.typical, self.count)

    @property
    def censored(self) -> np.ndarray:
        """True where the loss is only known to be at least its amount."""
        return np.isinf(self._stated_upper)

    @property
    def exact(self) -> np.ndarray:
        """True where the loss is neither censored nor rounded."""
        return self.lower == self.upper

    @cached_property
    def support(self) -> tuple[float, float]:
        """The range in which any claim could be recorded."""
        return float(self.truncation_low.min()), float(self.truncation_high.max())

    @property
    def truncation(self) -> tuple[float | None, float | None]:
        """The support, with None for an end that is not truncated."""
        low, high = self.support
        return (low if low > 0 else None, high if high < np.inf else None)

    @property
    def own_truncation(self) -> np.ndarray:
        """True where a claim's truncation is narrower than the support."""
        low, high = self.support
        return (self.truncation_low > low) | (self.truncation_high < high)

    @property
    def at_point_mass(self) -> np.ndarray:
        """True where the claim is one of the fixed-tariff amounts."""
        return np.isin(self.amount, self.point_masses) & (self._stated_upper == self.amount)

    @cached_property
    def typical(self) -> np.ndarray:
        """One positive number a claim: its amount, or the middle of its stated interval."""
        bounded = np.isfinite(self._stated_upper)
        return self.amount + np.where(bounded, self._stated_upper - self.amount, 0) / 2

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two sets of losses just when their likelihoods are of the same data."""
        rows, counts = self.distinct()
        parts = *(end[rows] for end in self._ends), counts, self.point_masses
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()

    @property
    def _ends(self) -> list[np.ndarray]:
        return [self.lower, self.upper, self.truncation_low, self.truncation_high]

    def distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """One row for each different claim, whatever its labels, and the number of such claims."""
        return distinct_rows(np.stack(self._ends), self.count)

    def select(self, rows: ArrayLike, *, count: ArrayLike | None = None) -> "Losses":
        """The rows that a mask or an array of positions picks, recorded in the same way.

        They keep their counts, unless `count` gives new ones for the picked rows.
        """
        rows = np.asarray(rows)
        amount = self.amount[rows]
        counts = self.count[rows] if count is None else as_counts(count, len(amount))
        return Losses(
            amount,
            count=counts,
            upper=self._stated_upper[rows],
            truncation=(self.truncation_low[rows], self.truncation_high[rows]),
            resolution=self.resolution,
            point_masses=amount[self.at_point_mass[rows] & (counts > 0)],
            group=None if self.group is None else self.group[rows],
            date=None if self.date is None else self.date[rows],
            name=self.name,
            notes=self.notes,
        )

    def written_out(self) -> "Losses":
        """The same claims with one row each."""
        if not self.is_tally:
            return self
        return self.select(np.repeat(np.arange(self.n_rows), self.count), count=1)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """The columns that a likelihood needs, without those that hold only defaults."""
        arrays = {"amount": self.amount}
        if self.is_tally:
            arrays["count"] = self.count.astype(float)  # pm.Data would cut integers to 32 bits.
        if np.any(self._stated_upper > self.amount):
            arrays["upper"] = self._stated_upper
        if self.own_truncation.any():
            arrays["truncation_low"] = self.truncation_low
            arrays["truncation_high"] = self.truncation_high
        return arrays

    def to_record(self) -> dict[str, Any]:
        """The rest of what rebuilds these losses, as plain data for JSON."""
        return {
            "truncation": list(self.truncation),
            "resolution": self.resolution,
            "point_masses": self.point_masses.tolist(),
            "name": self.name,
            "notes": list(self.notes),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> "Losses":
        """Rebuild from `to_record` and `to_arrays`."""
        options = dict(record)
        if "truncation_low" in arrays:
            options["truncation"] = (arrays["truncation_low"], arrays["truncation_high"])
        return cls(
            arrays["amount"], count=arrays.get("count"), upper=arrays.get("upper"), **options
        )

    def _intervals(self, held: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = self.amount, self._stated_upper
        if not (self.resolution or self.truncation != (None, None) or self.own_truncation.any()):
            return lower, upper
        if self.resolution:
            rounded = (upper == lower) & ~self.at_point_mass
            half_step = np.where(rounded, self.resolution / 2, 0)
            lower, upper = lower - half_step, upper + half_step
        lower = np.maximum(lower, self.truncation_low)
        upper = np.minimum(upper, self.truncation_high)
        positions = None if isinstance(held, slice) else held
        refuse(
            (lower >= upper) & (self._stated_upper > self.amount),
            self.amount,
            "censored to an interval outside the truncation range",
            "Widen the truncation, or remove them.",
            positions,
        )
        outside = (self.amount < self.truncation_low) & (self._stated_upper == self.amount)
        low, high = self.support
        refuse(
            outside | (self.amount > self.truncation_high),
            self.amount,
            "outside the truncation range"
            + ("" if self.own_truncation.any() else f" from {low:g} to {high:g}"),
            "Widen the truncation, or remove them.",
            positions,
        )
        return lower, upper

    def _check_point_masses(self) -> None:
        absent = np.setdiff1d(self.point_masses, self.amount[self.at_point_mass])
        if absent.size:
            raise InputError(
                f"No exact claim equals the point mass {absent[0]:.15g}. "
                "Give point masses exactly as the amounts are written."
            )


def as_losses(losses: Losses | ArrayLike) -> Losses:
    """The losses as they are, those that a zoo was fitted to, or plain amounts wrapped."""
    if isinstance(held := getattr(losses, "losses", losses), Losses):
        return held
    if hasattr(losses, "sample_stats"):
        raise InputError("This needs claims, and was given a fit. Pass the claims themselves.")
    return Losses(losses)


def _stated_upper(
    amount: np.ndarray, censored: ArrayLike | None, upper: ArrayLike | None, held: np.ndarray
) -> np.ndarray:
    if not amount.size:
        raise InputError("There are no claims: the data are empty. Give a column of amounts.")
    if not held.any():
        raise InputError("There are no claims: every count is zero.")

    def check(bad: np.ndarray, fault: str, remedy: str) -> None:
        refuse(bad & held, amount, fault, remedy)

    check(np.isnan(amount), "missing (NaN)", "Remove them.")
    check(np.isinf(amount), "infinite", "Remove them, or give them as censored.")
    check(amount < 0, "negative", "Remove them: a loss must be above zero.")
    bound = amount
    if upper is not None:
        bound = as_column("upper", upper, len(amount))
        bound = np.where(np.isnan(bound), amount, bound)
    check(bound < amount, "above the upper bound", "Put the bounds in the right order.")
    if censored is not None:
        flags = as_flags("censored", censored, len(amount))
        bound = np.where(flags & (bound == amount), np.inf, bound)
    is_interval = (bound > amount) & np.isfinite(bound)
    check((amount == 0) & ~is_interval, "zero", "Remove them: a loss must be above zero.")
    return bound


def truncation_bounds(truncation: object, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The checked ends of a truncation, one pair a claim."""
    if truncation is None:
        truncation = (None, None)
    if not isinstance(truncation, tuple | list) or len(truncation) != 2:
        raise InputError(
            f"truncation must be a pair (low, high), such as (1.0, None), not {truncation!r}."
        )
    ends = []
    for end, default in zip(truncation, (0.0, np.inf), strict=True):
        given = as_column(
            "truncation", default if end is None else end, count if np.ndim(end) else 1
        )
        if np.ndim(end) == 0 and np.isnan(given[0]):
            raise InputError("An end of the truncation is NaN. Give a number, or None.")
        if np.ndim(end):
            given[np.isnan(given)] = default
        ends.append(given)
    low, high = np.broadcast_arrays(*ends)
    if (wrong := np.flatnonzero((low < 0) | (low >= high))).size:
        raise InputError(
            f"The truncation ({low[wrong[0]]:g}, {high[wrong[0]]:g}) is not a range of losses. "
            "Give its bounds in the order 0 <= low < high."
        )
    # One number for all claims takes no memory.
    return np.broadcast_to(low, count), np.broadcast_to(high, count)


def _labels(
    name: str, labels: ArrayLike | None, count: int, held: np.ndarray | slice
) -> np.ndarray | None:
    if labels is None:
        return None
    column = np.array(labels)
    if column.shape != (count,):
        raise InputError(f"{name} has {column.size} values for {count} claims. Give one for each.")
    return column[held]
