"""Make a table of one sheet of a workbook."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import dropwhile, islice, zip_longest

from pymc_splice.data.reading.frames import mixed_column
from pymc_splice.data.reading.header import HEAD_ROWS, find_header, header_notes
from pymc_splice.data.reading.limits import check_size
from pymc_splice.data.reading.sheets import Broken, Merge, Sheet
from pymc_splice.data.reading.spelling import spell
from pymc_splice.data.reading.table import Column, Table, column_name, counted, name_key, quoted
from pymc_splice.errors import InputError

SheetReader = Callable[[bytes], list[Sheet]]


def read_workbook(
    data: bytes, sheets_of: SheetReader, what: str, title: str | None, wanted: Sequence[str]
) -> Table:
    """The table on the named sheet, or on the only visible sheet that can be meant."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops, none of which are values.
            warnings.simplefilter("ignore", UserWarning)
            sheets = sheets_of(data)
            sheet = _named(sheets, title) if title is not None else _choose(sheets, wanted)
            rows, merges = _filled(sheet.rows()), sheet.merges()
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in a dozen ways inside each library.
        raise InputError(
            f"{what} is a damaged workbook, or has a password ({error}). Save it again."
        ) from None
    check_size(what, rows=len(rows) - 1)
    filled = _fill_down(rows, merges)
    head = _as_text(rows[:HEAD_ROWS])
    header = find_header(head, wanted)
    start = 0 if header is None else header + 1
    names = [] if header is None else head[header]
    filled |= _fill_across(rows, merges, names)
    columns = [
        _column(str(name or ""), at, values, start)
        for at, (name, *values) in enumerate(zip_longest(names, *rows[start:]))
    ]
    notes = header_notes(head, header, "row")
    if in_body := [merge for merge in merges if merge in filled and merge.rows[0] >= start]:
        first = _address(in_body[0].rows[0], in_body[0].columns[0])
        notes.append(
            f"Each cell of {counted(len(in_body), 'merged range')} was given its range's value, "
            f"such as that of {first}."
        )
    if title is None and len(sheets) > 1:
        notes.insert(0, f"Read the sheet {quoted(sheet.title)}. Pass --sheet for another.")
    return Table(columns, "row", lambda at: at + start + 1, notes=notes, epoch=sheet.epoch)


def _filled(rows: Iterable[Sequence[object]]) -> list[list[object]]:
    """The rows without the empty cells beyond the table, which formatting alone can create."""
    trimmed = [list(dropwhile(lambda cell: cell is None, row[::-1]))[::-1] for row in rows]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return trimmed


def _fill_down(rows: list[list[object]], merges: Sequence[Merge]) -> set[Merge]:
    """A row with nothing of its own is only the lower half of a tall row, and stays empty."""
    return {merge for merge in merges if _fill(rows, merge, merge.rows[1:], merge.columns[:1])}


def _fill_across(rows: list[list[object]], merges: Sequence[Merge], names: list[str]) -> set[Merge]:
    """Only numbers, into named columns: text that spans columns is a title, a label or a note."""
    return {
        merge
        for merge in merges
        if isinstance(_corner(rows, merge), int | float | Broken)
        and _fill(rows, merge, merge.rows, [c for c in merge.columns[1:] if any(names[c : c + 1])])
    }


def _corner(rows: list[list[object]], merge: Merge) -> object:
    top, left = merge.rows[0], merge.columns[0]
    return rows[top][left] if top < len(rows) and left < len(rows[top]) else None


def _fill(
    rows: list[list[object]], merge: Merge, down: Iterable[int], across: Sequence[int]
) -> bool:
    value = _corner(rows, merge)
    targets = [rows[at] for at in down if at < len(rows) and rows[at]]
    if value is None or not (targets and across):
        return False
    for row in targets:
        row += [None] * (across[-1] + 1 - len(row))
        for column in across:
            row[column] = value
    return True


def _column(name: str, position: int, values: list[object], start: int) -> Column:
    broken = {
        row: f"{_address(start + row, position)} holds {value.reason}"
        for row, value in enumerate(values)
        if isinstance(value, Broken)
    }
    values = [None if row in broken else value for row, value in enumerate(values)]
    return replace(mixed_column(column_name(name, position), values), broken=broken)


def _address(row: int, column: int) -> str:
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(column + 1)}{row + 1}"


def _as_text(rows: Iterable[Sequence[object]]) -> list[list[str]]:
    """For finding the sheet and the header, a broken cell counts as the number it should hold."""
    return [
        ["" if cell is None else "0" if isinstance(cell, Broken) else str(cell) for cell in row]
        for row in rows
    ]


def _titles(sheets: Sequence[Sheet]) -> str:
    return ", ".join(
        quoted(sheet.title) + ("" if sheet.visible else " (hidden)") for sheet in sheets
    )


def _named(sheets: list[Sheet], title: str) -> Sheet:
    found = [sheet for sheet in sheets if sheet.title == title]
    found = found or [sheet for sheet in sheets if name_key(sheet.title) == name_key(str(title))]
    if len(found) != 1:
        raise InputError(
            f"There is no sheet {quoted(str(title))}. The sheets are {_titles(sheets)}."
        )
    return found[0]


def _choose(sheets: list[Sheet], wanted: Sequence[str]) -> Sheet:
    if len(sheets) == 1:
        return sheets[0]
    keys = set(map(name_key, wanted))
    with_numbers, with_columns = [], []
    for sheet in sheets:
        cells = [cell for row in _as_text(islice(sheet.rows(), HEAD_ROWS)) for cell in row]
        if any(map(spell, cells)):
            with_numbers.append(sheet)
            if keys <= set(map(name_key, cells)):
                with_columns.append(sheet)
    found = [sheet for sheet in with_columns or with_numbers or sheets[:1] if sheet.visible]
    if len(found) != 1:
        raise InputError(
            f"The workbook has several sheets: {_titles(sheets)}. Choose one with --sheet."
        )
    return found[0]
