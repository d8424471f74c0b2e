"""What a report is asked to show."""

import math
from dataclasses import dataclass

from pymc_splice.errors import InputError, positive_number


@dataclass(frozen=True, kw_only=True)
class ReportOptions:
    """Checked when made, so that a bad value fails before any fitting."""

    # Of the value at risk and the tail value at risk.
    levels: tuple[float, ...] = (0.9, 0.99, 0.995)
    # Pairs (retention, limit). None leaves the choice to the report.
    layers: tuple[tuple[float, float], ...] | None = None
    # None takes it from the claims' dates, if they have any.
    claims_per_year: float | None = None
    # In years.
    return_periods: tuple[float, ...] = (10.0, 50.0, 100.0, 200.0)
    # The probability that each credible interval holds.
    interval: float = 0.9
    # Each claim is capped at this amount.
    largest_possible: float | None = None

    def __post_init__(self) -> None:
        for level in self.levels:
            _check_probability("A quantile level", level)
        _check_probability("The interval's probability", self.interval)
        for retention, limit in self.layers or ():
            if not 0 <= retention < math.inf:
                raise InputError(
                    f"A layer's retention must be finite and not negative, not {retention:g}."
                )
            if not limit > 0:
                raise InputError(f"A layer's limit must be above zero, not {limit:g}.")
        if self.claims_per_year is not None:
            positive_number("The number of claims a year", self.claims_per_year)
        if self.largest_possible is not None:
            positive_number("The largest possible loss", self.largest_possible)
        for period in self.return_periods:
            positive_number("A return period", period)


def _check_probability(what: str, value: float) -> None:
    if not 0 < value < 1:
        hint = f" For {value:g}%, write {value / 100:.12g}." if 1 < value < 100 else ""
        raise InputError(f"{what} must be a probability between 0 and 1, not {value:g}.{hint}")
