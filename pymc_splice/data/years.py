"""Which years a set of dated claims covers, above what thresholds, and how steadily."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from pymc_splice.data.losses import Losses
from pymc_splice.doubts import Doubt
from pymc_splice.errors import InputError

FIRST_YEAR, LAST_YEAR = 1500, 2200
# A record starts or ends within a year if this many claims are missing from the rest of it.
_MISSED_CLAIMS = 3.0
# How often a steady record may get each doubt by chance.
_BY_CHANCE = 0.005
# In years. Holidays and month-end bookings leave shorter gaps.
_SHORTEST_GAP = 0.2
# A last year must lack this share of its claims, and a trend must move the counts by this much.
_MATERIAL = 0.2


@dataclass(frozen=True, eq=False)
class Timing:
    """When each row's claims fell, in years such as 2020.5. A bare year or month is all of it."""

    start: np.ndarray
    end: np.ndarray
    count: np.ndarray

    @classmethod
    def of(cls, dates: np.ndarray, count: np.ndarray) -> Self:
        days = _days(dates)
        months = days.astype("datetime64[M]")
        # Dates that all share their day of the month only stand for their month, or their year.
        is_last = months != _next(days).astype(months.dtype)
        is_monthly = not np.ptp((days - months).astype(int)) or is_last.all()
        unit = "D" if not is_monthly else "M" if np.ptp(months.astype(int) % 12) else "Y"
        periods = days.astype(f"datetime64[{unit}]")
        return cls(_in_years(periods), _in_years(_next(periods)), count)

    @property
    def year(self) -> np.ndarray:
        return self.start.astype(int)

    @property
    def span(self) -> tuple[float, float]:
        """From the first claim to the last, or to the ends of their years if chance allows."""
        first, last = float(self.start.min()), float(self.end.max())
        window = min(last - first, 1.0)
        early = (self.count[self.start < first + window].sum() - 1) / window
        late = (self.count[self.end > last - window].sum() - 1) / window
        return (
            first if early * (first % 1) > _MISSED_CLAIMS else math.floor(first),
            last if late * (-last % 1) > _MISSED_CLAIMS else math.ceil(last),
        )


@dataclass(frozen=True, eq=False)
class ClaimRecord:
    """Claims by year. Each year's are known to be complete only above its threshold."""

    timing: Timing
    year: np.ndarray
    # The share of each year that the record covers.
    seen: np.ndarray
    threshold: np.ndarray
    # For each row of the claims, whether it lies above its year's threshold.
    is_counted: np.ndarray
    # Whether claims of the same time have different deductibles.
    has_deductibles: bool

    @classmethod
    def of(cls, losses: Losses, span: tuple[float, float] | None = None) -> Self:
        """From the dates and the truncation alone. `span` is that of a larger portfolio."""
        if losses.date is None:
            raise InputError(
                "The claims have no dates. Name their column with --date (in Python, date=). "
                "Bare years will do."
            )
        timing = Timing.of(losses.date, losses.count)
        first, last = span or timing.span
        year = np.arange(math.floor(first), math.ceil(last))
        seen = np.minimum(year + 1, last) - np.maximum(year, first)
        threshold, has_deductibles = thresholds_by_year(timing, losses.truncation_low, year)
        return cls.above(losses, timing, year, seen, threshold, has_deductibles)

    @classmethod
    def above(
        cls,
        losses: Losses,
        timing: Timing,
        year: np.ndarray,
        seen: np.ndarray,
        threshold: np.ndarray,
        has_deductibles: bool,
    ) -> Self:
        own = threshold[np.searchsorted(year, timing.year)]
        is_counted = (losses.typical >= own) | (losses.truncation_low >= own)
        return cls(timing, year, seen, threshold, is_counted, has_deductibles)

    @property
    def count(self) -> np.ndarray:
        place = np.searchsorted(self.year, self.timing.year)
        return np.bincount(place, self.timing.count * self.is_counted, len(self.year)).astype(int)

    def doubts(self, weight: np.ndarray, *, has_trend: bool = False) -> list[Doubt]:
        """What speaks against one steady record, in which counts are proportional to `weight`."""
        if not self.count.sum():
            return []
        found = [self._gap(weight), self._short_end(weight)]
        return list(filter(None, [*found, None if has_trend else self._trend(weight)]))

    def _clock(self, weight: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The share of the expected claims that fall before each time."""
        before = np.append(0.0, np.cumsum(weight))
        edges = np.column_stack([self.year, self.year + 1 - 1e-9]).ravel()
        return np.interp(times, edges, np.repeat(before, 2)[1:-1]) / weight.sum()

    def _gap(self, weight: np.ndarray) -> Doubt | None:
        start, end = (np.sort(t[self.is_counted]) for t in (self.timing.start, self.timing.end))
        opening = self.year[0] if self.seen[0] == 1 else start[0]
        since = np.append(opening, end[:-1])
        share = self._clock(weight, start) - self._clock(weight, since)
        share[start - since < _SHORTEST_GAP] = 0
        at, claims = share.argmax(), int(self.count.sum())
        if claims * max(1 - share[at], 0) ** (claims - 1) > _BY_CHANCE:
            return None
        return Doubt.of_data(
            "broken_record",
            f"There is no claim from {_day(since[at])} to {_day(start[at] - 1e-4)}, which chance "
            "does not explain. That time was counted, so the yearly figures are too low if its "
            "claims are missing or a date is wrong. Correct the dates, or give `price` a table of "
            "only the years that were observed.",
        )

    def _short_end(self, weight: np.ndarray) -> Doubt | None:
        count, last = self.count, self.year[-1]
        end = self.timing.end[self.is_counted].max()
        # Without a claim in the last year, only its count can tell.
        left = last + 1 - end if self.seen[-1] == 1 and end > last else 0.0
        evidence = ""
        if left >= _SHORTEST_GAP and count[-1] * math.log1p(-left) < math.log(_BY_CHANCE):
            evidence = f"its claims stop on {_day(end - 1e-4)}"
        elif len(count) > 1 and count[:-1].any():
            rate = count[:-1].sum() / weight[:-1].sum()
            expected = rate * weight[-1]
            spread = _spread(count[:-1], rate * weight[:-1], 1) * weight.sum() / weight[:-1].sum()
            root_gap = 2 * (math.sqrt(count[-1] + 0.5) - math.sqrt(expected))
            is_rare = special.ndtr(root_gap / math.sqrt(spread)) < _BY_CHANCE
            if is_rare and count[-1] < (1 - _MATERIAL) * expected:
                evidence = f"it has {count[-1]:,} where the other years suggest {expected:,.0f}"
        if not evidence:
            return None
        return Doubt.of_data(
            "incomplete_year",
            f"The claims of the last year, {last}, look incomplete: {evidence}. If some are yet to "
            "be reported, the yearly figures are too low. Give `price` a table of years with the "
            "share `reported`, or leave that year out.",
        )

    def _trend(self, weight: np.ndarray) -> Doubt | None:
        count = self.count
        if len(count) < 3:
            return None
        expected = weight * count.sum() / weight.sum()
        time = self.year - np.average(self.year, weights=expected)
        information = expected @ time**2
        slope = count @ time / information
        spread = _spread(count - expected * slope * time, expected, 2)
        score = abs(slope) * math.sqrt(information / spread)
        chance = special.stdtr(len(count) - 2, -score) if spread > 4 else special.ndtr(-score)
        if chance > _BY_CHANCE or abs(slope) * np.ptp(self.year) < _MATERIAL:
            return None
        return Doubt.of_data(
            "trending_counts",
            f"The counts {'rise' if slope > 0 else 'fall'} by about {abs(slope):.1%} a year beyond "
            "what was allowed for, and the yearly figures take their average. Give `price` each "
            "year's exposure and the inflation, or let it fit a trend.",
        )


def span_of(parts: Iterable[Losses]) -> tuple[float, float] | None:
    """The time that some sets of claims cover together, or None if their dates do not tell."""
    dated = [(part.date, part.count) for part in parts if part.date is not None]
    if not dated:
        return None
    dates, counts = (np.concatenate(columns) for columns in zip(*dated, strict=True))
    try:
        days = np.unique(_days(dates))
    except InputError:
        return None
    # One day for all claims is that of the file, unless it stands for a bare year.
    is_stamp = len(days) == 1 and days[0] != days[0].astype("datetime64[Y]")
    return None if is_stamp else Timing.of(dates, counts).span


def thresholds_by_year(
    timing: Timing, low: np.ndarray, year: np.ndarray
) -> tuple[np.ndarray, bool]:
    """The amount above which all of each year's claims were recorded, and whether by deductibles.

    One threshold that moves changes about once a year at most, or always in one direction.
    """
    order = np.lexsort((low, timing.start))
    steps, is_tied = np.diff(low[order]), np.diff(timing.start[order]) == 0
    years = len(np.unique(timing.year))
    is_erratic = np.count_nonzero(steps) > years and steps.min() < 0 < steps.max()
    if is_erratic or np.count_nonzero(steps[is_tied]) > years / 2:
        return np.full(len(year), low.max()), True
    highest = pd.Series(low).groupby(timing.year).max().reindex(year)
    # A year without claims more probably had the higher of its neighbours' thresholds.
    return np.fmax(highest.ffill(), highest.bfill()).to_numpy(), False


def years_in_words(year: np.ndarray, seen: np.ndarray) -> str:
    """Such as "2005 to 2011 and 2015 to 2024 (48% of 2024)"."""
    runs = np.split(year, np.flatnonzero(np.diff(year) > 1) + 1)
    text = " and ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
    parts = [f"{share:.0%} of {one}" for one, share in zip(year, seen, strict=True) if share < 1]
    return f"{text} ({', '.join(parts)})" if parts else text


def _spread(count: np.ndarray, expected: np.ndarray, parameters: int) -> float:
    """The variance of the counts over a Poisson's, and at least 1."""
    pearson = np.sum((count - expected) ** 2 / expected)
    return max(float(pearson) / max(len(count) - parameters, 1), 1.0)


def _days(dates: np.ndarray) -> np.ndarray:
    if dates.dtype.kind != "M":
        distinct, place = np.unique(dates.astype(str), return_inverse=True)
        texts = pd.Series(distinct).str.replace(r"^(\d{4})\.0$", r"\1", regex=True).str[:10]
        is_plain = texts.str.fullmatch(r"\d{4}(-\d\d){0,2}")
        read = pd.to_datetime(texts.where(is_plain), format="ISO8601", errors="coerce")
        dates, given = read.to_numpy()[place], dates
    else:
        given = dates
    year = dates.astype("datetime64[Y]").astype(int) + 1970
    if (wrong := np.flatnonzero(np.isnat(dates) | (year < FIRST_YEAR) | (year > LAST_YEAR))).size:
        raise InputError(
            f"The date {str(given[wrong[0]])!r} at position {wrong[0]} is neither a year nor a "
            "day such as 2024-01-31. ps.read_losses reads dates that are written in other ways."
        )
    return dates.astype("datetime64[D]")


def _in_years(periods: np.ndarray) -> np.ndarray:
    years = periods.astype("datetime64[Y]")
    first, after = (one.astype(periods.dtype) for one in (years, _next(years)))
    return years.astype(int) + 1970 + (periods - first) / (after - first)


def _next(periods: np.ndarray) -> np.ndarray:
    return (periods.astype(int) + 1).astype(periods.dtype)


def _day(time: float) -> date:
    first = date(int(time), 1, 1)
    return first + timedelta(int(time % 1 * (first.replace(first.year + 1) - first).days + 1e-6))
