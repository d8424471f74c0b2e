"""Read bands of amounts, from labels such as "1,000 - 4,999" or from two columns of ends."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pymc_splice.data.reading.names import names_something_else, words
from pymc_splice.data.reading.numbers import parse_numbers, thousands_marks
from pymc_splice.data.reading.spelling import is_missing, is_unlimited, plain_digits, spell
from pymc_splice.data.reading.table import Column, Table, quoted
from pymc_splice.errors import InputError

ROUND_END = r"(000|999)$"
_UNDER = (
    r"(?:<=?|≤|under|below|less than|not exceeding|up ?to|bis(?: unter| zu)?|unter|moins de|"
    r"jusqu'à)"
)
_OVER = (
    r"(?:>=?|≥|over|above|(?:more|greater) than|exceeding|in excess of|at least|from|between|"
    r"über|ab|von|plus de|de)"
)
_TO = r"(?:-|~|\.\.+|to|through|thru|and|but|bis|à)"
_AND_OVER = (
    r"(?:\+|plus|(?:(?:and|or|&|und|et) ?)?(?:over|above|more|up|greater|higher|mehr|plus)|以上)"
)
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        r"[\[(\]](?P<low>.+?)(?:, |;|,(?![0-9]{3}\b))(?P<high>.+)[\])\[]",
        r"[\[(\]](?P<low>[^,]+),(?P<high>[^,]+)[\])\[]",
        r"(?P<low>.+?)(?:<=?|≤) ?[a-z]+ ?(?:<=?|≤)(?P<high>.+)",
        rf"{_OVER}?(?P<low>.+?)(?:{_TO} ?{_UNDER}?|{_UNDER})(?P<high>.+)",
        rf"{_UNDER}(?P<high>.+)",
        r"(?P<high>.+?)(?:or|and|&) (?:less|under|below|lower)",
        rf"{_OVER}(?P<low>.+)",
        rf"(?P<low>.+?)(?:(?:- ?)?{_AND_OVER}|-)",
    )
]
# Such as "a. " or "01: ", which keeps a pivot table's bands in order.
_SORT_KEY = re.compile(r"^(?:[A-Za-z]|[0-9]{1,2})[.:)] ")
_OPEN_END = re.compile(rf"{_AND_OVER}|{_OVER}|{_UNDER}", re.IGNORECASE)
_SUFFIX = re.compile(r"(?i)(?<=[0-9]) ?(?:(k|thousand|tsd)|(m|mn|mio|million)|(bn|billion))\b\.?")
_LOW_NAME = re.compile("from|lower|low|min|minimum|start|von|ab|de|untergrenze")
_HIGH_NAME = re.compile("to|upper|high|max|maximum|end|bis|a|obergrenze")
_END_NAME = re.compile(rf"(?:\w+ )?(?:{_UNDER}|{_OVER})|to|(?:lower|upper)(?: \w+)?")


class _End(NamedTuple):
    """A band's end as a number's text, and the power of ten that a suffix such as "k" adds."""

    text: str
    power: int = 0


def band_columns(table: Table, taken: Sequence[Column]) -> tuple[Column, Column] | None:
    """The one pair of columns named like "from" and "to", or "min paid" and "max paid"."""
    found: dict[str, list[Column]] = {"low": [], "high": []}
    for column in table.columns:
        for side, pattern in (("low", _LOW_NAME), ("high", _HIGH_NAME)):
            rest = [word for word in words(column.name) if not pattern.fullmatch(word)]
            is_named = len(rest) < len(words(column.name)) and column not in taken
            subject = " ".join(word for word in rest if word not in ("limit", "class"))
            if is_named and not names_something_else(subject) and any(map(spell, column.sample())):
                found[side].append(column)
    low, high = found.values()
    return (low[0], high[0]) if len(low) == len(high) == 1 and low != high else None


def names_one_end(column: Column) -> bool:
    """True for a name such as "up to", "from" or "upper bound"."""
    return bool(_END_NAME.fullmatch(" ".join(words(column.name))))


def is_band(cell: str) -> bool:
    return not spell(cell) and any(map(str.isdigit, cell)) and bool(_ends(cell))


def share_of_bands(column: Column) -> float:
    """The share of a column's cells that are labels of bands."""
    if not column.is_text:
        return 0.0
    size = len(column.cells)
    # The one open band of a long tally is near its foot.
    cells = [*column.sample(), *filter(None, column.texts(range(max(size - 5, 20), size)))]
    pluses = sum(cell.endswith("+") and bool(spell(cell)) for cell in cells)
    labels = sum(map(is_band, cells))
    # Some ledgers write every number with its sign behind it.
    return (labels + (pluses if 2 * pluses < len(cells) else 0)) / max(len(cells), 1)


def parse_bands(
    table: Table, lower: Column, upper: Column | None, decimal: str | None
) -> tuple[np.ndarray, np.ndarray, str | None]:
    """Each row's ends, NaN where unreadable, and the decimal mark. Without `upper`, of labels."""
    rows = np.arange(len(table))
    if upper is None:
        texts, codes = lower.distinct(rows)
        pairs = [_ends(text) or (_End(""), _End("")) for text in texts]
        sides = [[pair[side] for pair in pairs] for side in (0, 1)]
        columns = [_column(lower.name, ends, codes) for ends in sides]
    else:
        columns = [lower, upper]
    if decimal is None and (marks := thousands_marks(columns, ROUND_END)):
        decimal = marks.decimal
        if marks.doubtful:
            table.notes.append(
                f"The mark in {quoted(marks.doubtful)} was read as a thousands mark. "
                "If it is a decimal mark, name it with --decimal."
            )
    low, high = (parse_numbers(table, column, decimal, of_bands=True) for column in columns)
    decimal = low.decimal or high.decimal
    if upper is not None:
        return *_with_open_ends(lower, upper, low.values.copy(), high.values.copy()), decimal
    powers = [np.array([end.power for end in ends])[codes] for ends in sides]
    starts, stops = map(_scaled, (low.values, high.values), powers)
    shared = (powers[0] == 0) & (powers[1] > 0) & (low.values > 0) & (low.values < high.values)
    if (doubtful := np.flatnonzero(shared)).size:
        raise InputError(
            f"The band {quoted(lower.texts(doubtful[:1])[0])} ({table.where(doubtful[:1])}) can be "
            "read two ways. Write the unit at both ends, as in 1k - 5k, or write the zeros out."
        )
    _refuse_nested(table, lower, starts, stops)
    return np.where(np.isnan(stops), np.nan, starts), stops, decimal


def _refuse_nested(table: Table, labels: Column, starts: np.ndarray, stops: np.ndarray) -> None:
    """Labels such as "under 500" and "under 1,000" are shorthand, or head running totals."""
    if np.any((starts > 0) & np.isfinite(stops)):
        return
    for is_open, ends in ((starts == 0, stops), (np.isinf(stops), starts)):
        rows = np.flatnonzero(is_open)
        rows = np.sort(rows[np.unique(ends[rows], return_index=True)[1]])[:2]
        if len(rows) > 1:
            raise InputError(
                f"The bands {' and '.join(map(quoted, labels.texts(rows)))} ({table.where(rows)}) "
                "lie one inside the other. Write both ends of each band, as in 500 - 999, and "
                "count each claim in one band only."
            )


def close_gaps(table: Table, lower: np.ndarray, upper: np.ndarray, keep: np.ndarray) -> None:
    """Make bands such as 0 - 999 and 1,000 - 4,999 meet, at the rounder of their two ends."""
    bands = keep & (upper > lower)
    if 2 * bands.sum() <= keep.sum():
        return
    starts, stops = np.unique(lower[bands]), np.unique(upper[bands & np.isfinite(upper)])
    for unit in (0.01, 0.1, 1):
        apart = stops[np.isin(np.round(stops + unit, 2), starts) & ~np.isin(stops, starts)]
        if apart.size and 2 * apart.size >= stops.size:
            after = np.round(apart + unit, 2)
            if np.sum(np.round(apart / unit) % 5 == 0) > np.sum(np.round(after / unit) % 5 == 0):
                moved, edge = bands & np.isin(lower, after), apart[0]
                lower[moved] = apart[np.searchsorted(after, lower[moved])]
            else:
                moved, edge = bands & np.isin(upper, apart), after[0]
                upper[moved] = after[np.searchsorted(apart, upper[moved])]
            table.notes.append(
                f"The gaps between the bands were closed: the band that ends at {apart[0]:,.12g} "
                f"meets the next one at {edge:,.12g}."
            )
            return


def _ends(label: str) -> tuple[_End, _End] | None:
    """A plain number is a band of no width."""
    label = " ".join(plain_digits(label).split())
    if spell(label) and not label.endswith(("+", "-")):
        return _End(label), _End(label)
    label = _SORT_KEY.sub("", label)
    for form in _FORMS if len(label) < 100 else ():
        if parts := form.fullmatch(label):
            ends = {"low": "0", "high": "inf"} | parts.groupdict()
            low, high = _end(ends["low"].replace("-inf", "0")), _end(ends["high"])
            if spell(low.text) and (spell(high.text) or is_unlimited(high.text)):
                return low, high
    return None


def _end(text: str) -> _End:
    suffix = _SUFFIX.search(text)
    return _End(_SUFFIX.sub("", text).strip(), 3 * (suffix.lastindex or 0) if suffix else 0)


def _column(name: str, ends: Sequence[_End], codes: np.ndarray) -> Column:
    return Column(name, pa.array([end.text for end in ends], pa.large_string()).take(codes))


def _scaled(values: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Through decimals, so that 1.1k is 1100 exactly and meets its neighbour."""
    values = values.copy()
    for row in np.flatnonzero(powers):
        values[row] = Decimal(str(values[row])).scaleb(int(powers[row]))
    return values


def _with_open_ends(
    lower: Column, upper: Column, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In a table of bands, the first may have no lower end and the last no upper end."""
    whole = high > low
    if not whole.any() or np.any(high == low):
        return low, high

    def blank(column: Column, values: np.ndarray) -> np.ndarray:
        texts, codes = column.distinct(np.arange(len(values)))
        is_blank = [is_missing(text) or bool(_OPEN_END.fullmatch(text)) for text in texts]
        return np.array(is_blank)[codes] & np.isnan(values)

    low[blank(lower, low) & (high <= low[whole].min())] = 0
    unbounded = blank(upper, high) & ~np.isnan(low)
    # Elsewhere an empty bound marks an exact amount, as it does for single claims.
    if np.unique(low[unbounded]).size == 1:
        high[unbounded & (low > low[whole].max())] = np.inf
    return low, high
