"""Find the header among the first rows of a file, below any title lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from pymc_splice.data.reading.bands import is_band
from pymc_splice.data.reading.names import names_amount
from pymc_splice.data.reading.spelling import is_missing, is_unit, is_unlimited, spell, tidy
from pymc_splice.data.reading.table import counted, name_key, quoted

HEAD_ROWS = 200
_LABELS = re.compile("name|id|claim|policy|peril|region|group|date|type", re.IGNORECASE)
YEAR = re.compile(r"(19|20)[0-9][0-9](\.0)?")


@dataclass(frozen=True)
class _Row:
    """Which of a row's cells are filled, which are numbers, and which could be names."""

    cells: list[str]
    filled: set[int]
    numbers: set[int]
    names: set[int]


@lru_cache(maxsize=2 * HEAD_ROWS)
def _classify(row: tuple[str, ...]) -> _Row:
    cells = [tidy(cell) for cell in row]
    filled = {at for at, cell in enumerate(cells) if cell}
    numbers = {at for at in filled if spell(cells[at])}
    return _Row(cells, filled, numbers, {at for at in filled - numbers if _is_name(cells[at])})


def _is_name(cell: str) -> bool:
    # A date or a mistyped number, such as 12x4, must not vanish as a header.
    mistyped = re.match(r"\W*[0-9]", cell) and not re.search(r"[^\W\d]{3}", cell)
    has_letter = re.search(r"[^\W\d]|[#€£$]", cell)
    return bool(has_letter) and not (mistyped or is_missing(cell) or is_unlimited(cell))


def find_header(head: Sequence[Sequence[str]], wanted: Sequence[str] = ()) -> int | None:
    """The position of the header row, or None if the claims start without one.

    A header has names above the columns of numbers. Of several such rows, the one that has a
    `wanted` name wins, then the fullest, then one that names an amount, then the lowest.
    """
    rows = [_classify(tuple(row)) for row in head]
    keys = {name_key(name) for name in wanted if not name.isdigit() or YEAR.fullmatch(name)}
    numeric = _numeric_columns(rows)
    if not numeric:
        return max(range(len(rows)), key=lambda at: len(rows[at].filled), default=None)
    usual = Counter(len(row.filled) for row in rows if row.numbers).most_common(1)[0][0]
    scores: dict[tuple[str, ...], tuple[bool, int, bool, int]] = {}
    claims_above = 0
    for position, row in enumerate(rows):
        if position and _are_units(row, rows[position - 1], numeric):
            continue
        # The first band of a tally must not vanish as a header because its count is garbled.
        if scores and _starts_bands(row, rows[position + 1 : position + 2]):
            claims_above += 1
            continue
        has_wanted = bool(keys) and any(name_key(cell) in keys for cell in row.cells if cell)
        has_amount = any(names_amount(row.cells[at]) for at in row.names & numeric)
        only_years = all(YEAR.fullmatch(row.cells[at]) for at in row.numbers)
        over_years = bool(row.numbers) and any(_LABELS.fullmatch(cell) for cell in row.cells)
        named = bool(row.names & numeric) or has_wanted or over_years
        if named and (not row.numbers or (only_years and (has_wanted or not scores))):
            # A preamble such as "Year,2023" looks like a claim, so a clear header may follow it.
            fuller = all(len(row.filled) > score[1] for score in scores.values())
            if not claims_above or (claims_above <= 10 and fuller and (has_wanted or has_amount)):
                score = (has_wanted, len(row.filled), has_amount, position)
                scores.setdefault(tuple(row.cells), score)
        elif row.numbers & numeric and 2 * len(row.filled) > usual:
            claims_above += not (row.names & numeric)
    return max(scores.values())[-1] if scores else None


def _are_units(row: _Row, above: _Row, numeric: set[int]) -> bool:
    """Whether the row only gives the units of the names above it."""
    units = {at for at in row.filled & numeric if is_unit(row.cells[at])}
    named = {at for at in row.filled if not is_missing(row.cells[at])}
    is_below_names = named <= above.names and len(above.filled) > 1
    return bool(units) and is_below_names and row.numbers <= units


def _starts_bands(row: _Row, below: list[_Row]) -> bool:
    pairs = (pair for other in below for pair in zip(row.cells, other.cells, strict=False))
    return not row.numbers and any(is_band(first) and is_band(second) for first, second in pairs)


def _numeric_columns(rows: list[_Row]) -> set[int]:
    """The columns in which at least a third of the cells below the first number are numbers."""
    numbers: Counter[int] = Counter()
    others: Counter[int] = Counter()
    for row in rows:
        numbers.update(row.numbers)
        others.update(at for at in row.names if at in numbers)
    return {at for at in numbers if 2 * numbers[at] >= others[at]}


def header_notes(head: Sequence[Sequence[str]], header: int | None, unit: str) -> list[str]:
    """What to tell the user about the top of the file."""
    if header is None:
        first = next(filter(None, (" ".join(map(tidy, row)).strip() for row in head)), "")
        return [f"There is no header, so the first {unit}, {quoted(first)}, was read as data."]
    titles = [text for row in head[:header] if (text := " ".join(map(tidy, row)).strip())]
    if not titles:
        return []
    return [f"Skipped {counted(len(titles), unit)} above the header, from {quoted(titles[0])}."]
