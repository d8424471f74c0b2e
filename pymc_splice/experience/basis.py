"""Check the claims against their table of years, and bring them to the priced year's money."""

import json
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from pymc_splice.data.checks import refuse
from pymc_splice.data.diagnosis import diagnose
from pymc_splice.data.losses import Losses
from pymc_splice.data.reading.sources import Source
from pymc_splice.data.reading.terms import Terms, read_terms
from pymc_splice.data.recording import HOW_TO_UNDO, Recording, recorded
from pymc_splice.data.years import FIRST_YEAR, LAST_YEAR, ClaimRecord, Timing, thresholds_by_year
from pymc_splice.doubts import Doubt, doubts_from_record, doubts_to_record
from pymc_splice.errors import InputError, positive_number, whole_number
from pymc_splice.risk.moved_threshold import found_thresholds, starts_in_words, threshold_doubts
from pymc_splice.scoring.largest import limit_doubts

_COLUMNS = {
    "year": ("accident year", "loss year", "calendar year", "underwriting year", "ay", "yr"),
    "exposure": ("exposures", "policies", "policy years", "volume"),
    "index": ("price index", "inflation index", "claims index", "cpi"),
    "threshold": ("reporting threshold", "reporting level", "reporting limit"),
    "reported": ("share reported", "reported share", "% reported", "percent reported"),
    "development": ("development factor", "ldf"),
}
_DEFAULTS = {"exposure": 1.0, "threshold": 0.0, "reported": 1.0, "development": 1.0}
_FARTHEST_YEARS, _FAR_EXPOSURE = 50, 5.0
# An index that moves by more than these factors in a year has been rebased, or holds rates.
_LARGEST_RISE, _LARGEST_FALL, _LARGEST_RATE = 2.0, 0.75, 0.25


def read_years(source: Source, **form: str | None) -> Terms:
    if isinstance(source, range | list | np.ndarray) and all(map(np.isscalar, source)):
        source = {"year": list(source)}
    return source if isinstance(source, Terms) else read_terms(source, _COLUMNS, "years", **form)


@dataclass(frozen=True, eq=False)
class Basis:
    """The claims in their own years' money. Each array has one value for each observed year."""

    nominal: Losses
    record: ClaimRecord
    exposure: np.ndarray
    development: np.ndarray
    # A year's money is brought forward by the index, and then by `lag` years of inflation.
    indexed: np.ndarray
    lag: np.ndarray
    to_year: int
    priced_exposure: float
    # The index's mean yearly growth, or None without an index.
    index_growth: float | None
    doubts: tuple[Doubt, ...]
    # What was assumed of how the claims were recorded.
    assumed: tuple[str, ...]

    @classmethod
    def of(
        cls,
        losses: Losses,
        years: Source,
        to_year: int | None,
        exposure: float | None,
        recording: str,
    ) -> Self:
        own = ClaimRecord.of(losses)
        if is_inferred := years is None:
            years = Terms(pd.DataFrame({"year": own.year, "reported": own.seen}), ())
        table, unused = read_years(years)
        table = _by_year(table)
        to_year = None if to_year is None else whole_number("to_year", to_year, minimum=FIRST_YEAR)
        seen = _observed(table, own.timing, to_year)
        year, last = seen.index.to_numpy(), int(seen.index[-1])
        to_year = last + 1 if to_year is None else to_year
        if not year[0] <= to_year <= last + _FARTHEST_YEARS:
            raise InputError(f"to_year is {to_year}, but the years are {year[0]} to {last}.")
        if exposure is None:
            planned = table["exposure"].get(to_year, 0) if "exposure" in table else 0
            exposure = planned if planned > 0 else seen["exposure"].iloc[-1]
        exposure = positive_number("exposure", exposure)

        stated = seen["threshold"].to_numpy()[np.searchsorted(year, own.timing.year)]
        losses, assumed, doubts = _recorded(losses, stated, own.timing, recording)
        threshold, has_deductibles = seen["threshold"].to_numpy(), False
        if (further := np.where(losses.truncation_low > stated, losses.truncation_low, 0)).any():
            found, has_deductibles = thresholds_by_year(own.timing, further, year)
            threshold = np.maximum(threshold, found)
        reported = seen["reported"].to_numpy()
        record = ClaimRecord.above(losses, own.timing, year, reported, threshold, has_deductibles)
        indexed, lag, growth = _indexed(table, year, to_year)
        return cls(
            losses,
            record,
            seen["exposure"].to_numpy(),
            seen["development"].to_numpy(),
            indexed,
            lag,
            to_year,
            exposure,
            growth,
            (*doubts, *_doubts(unused, growth, own if is_inferred else None)),
            assumed,
        )

    @property
    def exposure_doubts(self) -> list[Doubt]:
        low, high = self.exposure.min(), self.exposure.max()
        if low / _FAR_EXPOSURE <= self.priced_exposure <= high * _FAR_EXPOSURE:
            return []
        text = (
            f"The priced exposure is {self.priced_exposure:,.6g}, and that of the last year "
            f"is {self.exposure[-1]:,.6g}. Check that the two are in the same unit."
        )
        return [Doubt.of_data("far_exposure", text)]

    @property
    def place(self) -> np.ndarray:
        """For each row of the claims, the position of its year."""
        return np.searchsorted(self.record.year, self.record.timing.year)

    @property
    def weight(self) -> np.ndarray:
        """The exposure whose claims have been reported."""
        return self.exposure * self.record.seen

    def factor(self, inflation: float) -> np.ndarray:
        return self.development * self.indexed * (1 + inflation) ** self.lag

    def by_age(self, inflation: float) -> Self:
        """With the same factors at this rate, but any other rate acts on all of a year's age."""
        age = self.to_year - self.record.year
        return replace(self, indexed=self.indexed * (1 + inflation) ** (self.lag - age), lag=age)

    def adjusted(self, inflation: float) -> Losses:
        """The claims, developed and in the priced year's money."""
        losses, factor = self.nominal, self.factor(inflation)[self.place]
        if np.all(factor == 1):
            return losses
        # A step of rounding differs from year to year once it is scaled, so it becomes an interval.
        return Losses(
            losses.lower * factor,
            count=losses.count,
            upper=losses.upper * factor,
            truncation=(losses.truncation_low * factor, losses.support[1]),
            group=losses.group,
            date=losses.date,
            name=losses.name,
            notes=losses.notes,
        )

    def to_dataset(self) -> xr.Dataset:
        record = self.record
        yearly = {name: getattr(self, name) for name in _YEARLY}
        yearly |= {"reported": record.seen, "threshold": record.threshold}
        claims = self.nominal.to_arrays() | {"start": record.timing.start, "end": record.timing.end}
        facts = {name: getattr(self, name) for name in _FACTS}
        facts |= {"losses": self.nominal.to_record(), "doubts": doubts_to_record(self.doubts)}
        return xr.Dataset(
            {name: ("year", values) for name, values in yearly.items()}
            | {f"loss_{name}": ("claim", values) for name, values in claims.items()},
            coords={"year": record.year},
            attrs={"facts": json.dumps(facts | {"has_deductibles": record.has_deductibles})},
        )

    @classmethod
    def from_dataset(cls, data: xr.Dataset) -> Self:
        facts = json.loads(data.attrs["facts"])
        arrays = {str(n).removeprefix("loss_"): v.to_numpy() for n, v in data.variables.items()}
        losses = Losses.from_record(facts["losses"], arrays)
        timing = Timing(arrays["start"], arrays["end"], losses.count)
        year, seen, threshold = (arrays[name] for name in ("year", "reported", "threshold"))
        record = ClaimRecord.above(losses, timing, year, seen, threshold, facts["has_deductibles"])
        rest = {name: (facts | arrays)[name] for name in (*_YEARLY, *_FACTS)}
        return cls(losses, record, doubts=doubts_from_record(facts["doubts"]), **rest)


_YEARLY = ("exposure", "development", "indexed", "lag")
_FACTS = ("to_year", "priced_exposure", "index_growth", "assumed")


def _refuse_years(wrong: pd.Series | pd.Index, fault: str, remedy: str) -> None:
    years = wrong if isinstance(wrong, pd.Index) else wrong.index[wrong]
    if len(years):
        shown = ", ".join(f"{year:g}" for year in years[:8]) + ", ..." * (len(years) > 8)
        raise InputError(f"{fault}: {shown}. {remedy}")


def _by_year(table: pd.DataFrame) -> pd.DataFrame:
    table = table.set_index("year").sort_index()
    year = table.index
    is_year = (year % 1 == 0) & (year >= FIRST_YEAR) & (year <= LAST_YEAR)
    _refuse_years(year[~is_year], "The table has years that are none", "Write them like 2024.")
    _refuse_years(year[year.duplicated()].unique(), "The table has a year twice", "Keep one row.")
    for name, values in table.items():
        may_be_zero = name in ("exposure", "threshold", "reported")
        wrong = (values < 0) | np.isinf(values) | ((values == 0) & (not may_be_zero))
        rule = "zero or more" if may_be_zero else "above zero"
        _refuse_years(wrong, f"The column {name!r} must be {rule}, and is not in", "Correct it.")
    if "reported" in table:
        fault = "The share reported is above 1 in"
        _refuse_years(table["reported"] > 1, fault, "For 85%, write 0.85 or 85%.")
    return table.set_axis(year.astype(int))


def _observed(table: pd.DataFrame, timing: Timing, to_year: int | None) -> pd.DataFrame:
    """The rows whose claims were counted. Later ones may hold only an index or a plan."""
    with_claims = pd.Index(np.unique(timing.year))
    _refuse_years(
        with_claims.difference(table.index),
        f"There are claims outside the table's years, {table.index[0]} to {table.index[-1]}, in",
        "Add these years to the table, or remove their claims.",
    )
    table = table.assign(**{name: value for name, value in _DEFAULTS.items() if name not in table})
    table = table[list(_DEFAULTS)]
    is_plan = table.isna().any(axis=1) | (table.index >= (to_year or np.inf))
    table = table[~(is_plan & (table.index > with_claims[-1]))]
    is_unseen = (table["exposure"] == 0) | (table["reported"] == 0)
    _refuse_years(
        is_unseen & table.index.isin(with_claims),
        "There are claims in a year with no exposure, or with nothing reported",
        "Correct the table or the claims' dates.",
    )
    table = table[~is_unseen]
    for name, values in table.items():
        _refuse_years(values.isna(), f"The column {name!r} has a gap in", "Fill it in.")
    return table


def _recorded(losses: Losses, threshold: np.ndarray, timing: Timing, recording: str) -> Recording:
    """With the doubts about how the claims were recorded, which adjusting them would blur."""
    losses, said = _above(losses, threshold, timing), []
    found: list[Doubt] = []
    is_open = recording == "auto" and not losses.truncation_low.any()
    if is_open and (starts := found_thresholds(losses, timing.year)) is not None:
        losses = _above(losses, starts, timing)
        said = [
            "The reporting threshold seems to have moved, so the claims were fitted as recorded "
            f"only above {starts_in_words(starts, timing.year)}."
        ]
        if starts[timing.year.argmax()] > starts.min():
            text = (
                f"The last year, {timing.year.max()}, lacks small claims, which was taken for a "
                "higher threshold. If instead its claims are incomplete, the prices are too low. "
                "Give a table of years with the `threshold` and the share `reported`."
            )
            found.append(Doubt.of_data("incomplete_year", text))
    else:
        found += threshold_doubts(losses, timing.year)
    losses, assumed, doubts = recorded(losses, recording)
    found += [*doubts, *diagnose(losses).doubts, *limit_doubts(losses)]
    said += assumed or [HOW_TO_UNDO] * len(said)
    return Recording(losses, tuple(said), tuple(dict.fromkeys(found)))


def _above(losses: Losses, threshold: np.ndarray, timing: Timing) -> Losses:
    """The claims, truncated at their years' thresholds as well."""
    if np.ptp(np.minimum(losses.truncation_high, np.finfo(float).max)):
        raise InputError("The upper truncation differs from claim to claim. Give one for all.")
    arrays = losses.to_arrays()
    upper = arrays.get("upper", losses.amount)
    below = np.where(losses.censored, losses.amount, upper) < threshold
    if below.any():
        at = below.argmax()
        remedy = (
            f"The first is of {timing.year[at]}, whose threshold is {threshold[at]:g}. Remove "
            "them, or correct the table: a threshold is in its own year's money."
        )
        refuse(below, losses.amount, "below the threshold of the year", remedy)
    truncation = (np.maximum(losses.truncation_low, threshold), losses.truncation_high)
    more: dict[str, Any] = {"truncation": truncation, "group": losses.group, "date": losses.date}
    return Losses(losses.amount, count=losses.count, upper=upper, **losses.to_record() | more)


def _indexed(
    table: pd.DataFrame, year: np.ndarray, to_year: int
) -> tuple[np.ndarray, np.ndarray, float | None]:
    if "index" not in table:
        return np.ones(len(year)), to_year - year, None
    index = table["index"].loc[year[0] : max(to_year, year[-1])]
    index = index.loc[: max(index.last_valid_index() or 0, year[-1])]
    _refuse_years(index.isna(), "The index has a gap in", "Fill it in.")
    steps = np.exp(np.log(index).diff() / index.index.to_series().diff())
    remedy = "It must be a price level on one base, such as 100, 104, 108, and not a rate."
    usual = max(steps.median(), 1.0)
    jumps = (steps > _LARGEST_RISE * usual) | (steps < _LARGEST_FALL)
    _refuse_years(jumps, "The index jumps in", remedy)
    if index.max() < _LARGEST_RATE:
        raise InputError(f"The index is at most {index.max():g}. {remedy}")
    reached = index.index[index.index <= to_year][-1]
    growth = (index.iloc[-1] / index.iloc[0]) ** (1 / max(np.ptp(index.index), 1)) - 1
    return index[reached] / index[year].to_numpy(), np.full(len(year), to_year - reached), growth


def _doubts(unused: tuple[str, ...], growth: float | None, own: ClaimRecord | None) -> list[Doubt]:
    found = []
    if unused:
        text = (
            f"These columns of the years were not used: {', '.join(map(repr, unused))}. If one "
            f"should be, give it one of these names: {', '.join(_COLUMNS)}."
        )
        found.append(Doubt.of_data("unused_column", text))
    if growth is not None and growth < -0.01:
        text = (
            f"The index falls by {-growth:.1%} a year, so old claims were scaled down. If it holds "
            "the factors that bring each year forward, give one over each."
        )
        found.append(Doubt.of_data("falling_index", text))
    if own and own.seen[-1] < 1:
        text = (
            f"The claims of the last year, {own.year[-1]}, look incomplete, so only the "
            f"{own.seen[-1]:.0%} of it up to the last claim was counted. If claims of that time "
            "are yet to be reported, give a table of years with the share `reported`."
        )
        found.append(Doubt.of_data("incomplete_year", text))
    return found
