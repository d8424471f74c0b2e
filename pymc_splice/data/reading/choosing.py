"""Choose the column of amounts when the user names none."""

import re
from collections.abc import Sequence

import numpy as np

from pymc_splice.data.reading.bands import share_of_bands
from pymc_splice.data.reading.header import YEAR
from pymc_splice.data.reading.names import names_amount, names_something_else, words
from pymc_splice.data.reading.spelling import is_missing, is_unit, spell
from pymc_splice.data.reading.table import Column, Table, listed, quoted
from pymc_splice.errors import InputError

_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])?")
_OPEN = re.compile("(re-?)?open(ed)?|reserved|outstanding|pending|offen", re.IGNORECASE)
_ROLES = ("censored", "limit", "deductible", "upper")


def choose_amount(table: Table, taken: Sequence[Column], *, bands: bool = False) -> Column:
    """The one column that can be the amount, apart from those `taken` for other purposes."""
    free = [column for column in table.columns if column not in taken]
    is_array = table.unit == "position" and len(table.columns) == len(free) == 1
    if is_array and not names_something_else(free[0].name):
        return free[0]
    candidates = amount_candidates(table, taken, bands=bands)
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        raise InputError(
            f"Several columns could be the amount: {listed(candidates)}. "
            "Choose one with --column (in Python, column=)."
        )
    raise InputError(
        f"No column looks like amounts: each seems to hold ids, dates or text. The columns are "
        f"{listed(table.columns)}. Choose one with --column (in Python, column=)."
    )


def amount_candidates(table: Table, taken: Sequence[Column], *, bands: bool) -> list[Column]:
    """The columns that could hold amounts or, if asked, the labels of bands of them."""
    free = [column for column in table.columns if column not in taken]
    if bands:
        for column in free:
            # "Size class" and "loss group" are bands of amounts, and "age group" is not.
            subject = re.sub("class|group|category|type", "", " ".join(words(column.name)))
            if not names_something_else(subject) and share_of_bands(column) > 0.5:
                return [column]
    return [column for column in free if _could_be_amount(column)]


def _could_be_amount(column: Column) -> bool:
    if names_something_else(column.name):
        return False
    cells = [cell for cell in column.sample() if not (is_missing(cell) or is_unit(cell))]
    if column.broken and not cells:
        return True
    numbers = [cell for cell in cells if spell(cell)]
    if names_amount(column.name):
        # Even when it is unreadable, so that some other column does not quietly take its place.
        return bool(numbers) or not cells or any(re.match(r"\W*[0-9]", cell) for cell in cells)
    return 2 * len(numbers) >= max(len(cells), 1) and not counts_or_labels(numbers)


def counts_or_labels(cells: list[str]) -> bool:
    """True for flags, years, dates such as 20240131, and serial numbers."""
    if not all(re.fullmatch(r"[0-9]{1,30}(\.0)?", cell) for cell in cells):
        return False
    cells = [cell.removesuffix(".0") for cell in cells]
    if set(cells) <= {"0", "1"} or any(re.match("0[0-9]|[0-9]{13}", cell) for cell in cells):
        return True
    if all(map(YEAR.fullmatch, cells)) or all(map(_COMPACT_DATE.fullmatch, cells)):
        return True
    values = np.array(cells, dtype=np.int64)
    steps = np.diff(values)
    if len(values) > 1 and np.all(steps > 0) and np.mean(steps[:19] == 1) > 0.5:
        return True
    # Claims vary by factors, and numbers that are handed out in turn do not.
    all_differ = len(set(cells)) == len(cells) >= 3
    return bool(all_differ and values.min() >= 1000 and values.max() < 1.05 * values.min())


def unused_column_notes(table: Table, used: Sequence[Column], given: Sequence[str]) -> list[str]:
    """Point out columns that would change the fit, had the user named them."""
    covered = {*given, *(("censored", "limit") if {"censored", "limit"} & {*given} else ())}
    notes = []
    for column in table.columns:
        if column in used:
            continue
        name = words(column.name)
        if name and name[-1] in _ROLES and name[-1] not in covered:
            notes.append(
                f'Column "{column.name}" was not used. '
                f'To fit with it, pass --{name[-1]} "{column.name}".'
            )
        elif name[-1:] == ["status"] and "censored" not in given:
            if still_open := next(filter(_OPEN.fullmatch, column.sample()), None):
                notes.append(
                    f'Column "{column.name}" was not used. If the open claims may still grow, '
                    f'pass --censored "{column.name}" --censored-value {quoted(still_open)}.'
                )
        elif name and name[-1] in ("currency", "ccy", "wahrung", "devise", "valuta"):
            texts, _ = column.distinct(np.arange(len(table)))
            if len(found := sorted({text.upper() for text in texts if text})) > 1:
                notes.append(
                    f'Column "{column.name}" holds {len(found)} currencies. '
                    "The amounts were not converted: check that they are all in one."
                )
    return notes
