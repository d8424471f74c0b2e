"""One amount for each period, and what it says of that period's claims."""

import hashlib
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pymc_splice.data.checks import as_column, refuse
from pymc_splice.errors import InputError, positive_number, unknown_name

SUMMARIES = ("sum", "max", "quota_share", "stop_loss")
# The most claims in a period, and the most that are drawn one by one for a history.
MOST_CLAIMS = 10_000_000
_FEWEST_PERIODS, _FEWEST_POSITIVE = 5, 3
# Beyond this, a population of histories or the exact likelihood's matrices take gigabytes.
_MOST_PERIODS = 50_000


@dataclass(frozen=True)
class Summary:
    """What is seen: share * max(gross - retention, 0), of the claims' sum or their maximum."""

    name: str = "sum"
    share: float = 1.0
    retention: float = 0.0

    @classmethod
    def checked(cls, name: str, share: float | None, retention: float | None) -> Self:
        if not isinstance(name, str) or name not in SUMMARIES:
            raise unknown_name("summary", name, SUMMARIES)
        terms = {}
        for term, value, owner in (
            ("share", share, "quota_share"),
            ("retention", retention, "stop_loss"),
        ):
            if name == owner and value is None:
                raise InputError(f"The summary {name!r} needs its {term}. Pass {term}= (--{term}).")
            if name != owner and value is not None:
                raise InputError(f"A {term} belongs to the summary {owner!r}, not to {name!r}.")
            if value is not None:
                terms[term] = positive_number(term, value)
        if terms.get("share", 1) > 1:
            raise InputError(f"share must be at most 1, not {share:g}. For 30%, write 0.3.")
        return cls(name, **terms)

    @property
    def is_maximum(self) -> bool:
        return self.name == "max"

    def of(self, gross: np.ndarray) -> np.ndarray:
        if self.retention:
            gross = np.maximum(gross - self.retention, 0)
        return gross if self.share == 1 else self.share * gross

    def gross(self, seen: np.ndarray) -> np.ndarray:
        """The largest gross amount that shows as this."""
        return seen / self.share + self.retention

    def __str__(self) -> str:
        return {
            "sum": "the sum of the claims",
            "max": "the largest claim",
            "quota_share": f"{100 * self.share:g}% of the sum of the claims",
            "stop_loss": f"the sum of the claims in excess of {self.retention:,.10g}",
        }[self.name]


@dataclass(frozen=True, eq=False)
class Totals:
    """The amounts, with each period's exposure and, if it is known, its number of claims."""

    amount: np.ndarray
    counts: np.ndarray | None
    exposure: np.ndarray
    summary: Summary

    @classmethod
    def checked(
        cls,
        totals: ArrayLike,
        counts: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        summary: Summary | None = None,
    ) -> Self:
        summary = summary or Summary()
        amount = as_column("totals", totals)
        refuse(~np.isfinite(amount), amount, "missing or infinite", "Leave those periods out.")
        refuse(
            amount < 0,
            amount,
            "negative",
            "Subtract each recovery from the period of its own claim.",
        )
        _check_enough(amount)
        exposure = _per_period("exposure", 1.0 if exposure is None else exposure, len(amount))
        _refuse_periods(
            ~(np.isfinite(exposure) & (exposure > 0)),
            exposure,
            "The exposure is not a finite number above zero",
            "Leave those periods out.",
        )
        if counts is not None:
            counts = _checked_counts(_per_period("counts", counts, len(amount)), amount, summary)
        return cls(amount, counts, exposure, summary)

    def __len__(self) -> int:
        return len(self.amount)

    @property
    def varying_exposure(self) -> np.ndarray | float:
        """The exposure, as one number if it is the same in every period."""
        return self.exposure if np.ptp(self.exposure) else float(self.exposure[0])

    @property
    def fingerprint(self) -> str:
        """Exposure is part of the model, not of the data: evidences with and without compare."""
        counts = b"" if self.counts is None else self.counts.astype(float).tobytes()
        terms = repr(astuple(self.summary)).encode()
        return hashlib.sha256(self.amount.tobytes() + counts + terms).hexdigest()


def _per_period(name: str, values: ArrayLike, periods: int) -> np.ndarray:
    column = as_column(name, np.full(periods, values) if np.ndim(values) == 0 else values)
    if len(column) != periods:
        raise InputError(
            f"{name} has {len(column)} values for {periods} totals. Give one for each."
        )
    return column


def _check_enough(amount: np.ndarray) -> None:
    positive = amount[amount > 0]
    if len(amount) < _FEWEST_PERIODS or len(positive) < _FEWEST_POSITIVE:
        raise InputError(
            f"Too few totals: there are {len(amount)}, and {len(positive)} above zero. This needs "
            f"{_FEWEST_PERIODS} periods, with {_FEWEST_POSITIVE} above zero. Add periods."
        )
    if len(amount) > _MOST_PERIODS:
        raise InputError(
            f"There are {len(amount):,} totals, and at most {_MOST_PERIODS:,} can be fitted. Add "
            "them up over longer periods. If each is one claim, use ps.fit_zoo or the command fit."
        )
    if positive.min() == positive.max():
        raise InputError(
            f"Every total above zero is {positive[0]:g}, so no law can be fitted. "
            "Check that the right column was chosen."
        )


def _checked_counts(counts: np.ndarray, amount: np.ndarray, summary: Summary) -> np.ndarray:
    _refuse_periods(
        ~(np.isfinite(counts) & (counts >= 0) & (counts == np.round(counts))),
        counts,
        "The count is not a whole number of zero or more",
        "Give the number of claims. A volume such as premium or policy years is an exposure.",
    )
    _refuse_periods(
        counts > MOST_CLAIMS,
        counts,
        f"The count is above {MOST_CLAIMS:,}",
        "Check that the right column was chosen, or use shorter periods.",
    )
    _refuse_periods(
        (counts == 0) & (amount > 0),
        amount,
        "The total is above zero but the count is zero",
        "Correct one of them, or leave the counts out.",
    )
    _refuse_periods(
        (counts > 0) & (amount == 0) & (summary.retention == 0),
        counts,
        "The count is above zero but the total is zero",
        "Count only claims that cost something. If a retention hides them, use the summary "
        "'stop_loss'.",
    )
    return counts.astype(np.int64)


def _refuse_periods(bad: np.ndarray, values: np.ndarray, fault: str, remedy: str) -> None:
    if (at := np.flatnonzero(bad)).size:
        shown = ", ".join(f"{values[i]:.10g} in period {i + 1}" for i in at[:3])
        periods = "1 period" if at.size == 1 else f"{at.size:,} periods"
        raise InputError(f"{fault} in {periods} ({shown}{', ...' * (at.size > 3)}). {remedy}")
