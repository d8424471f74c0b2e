"""Make a table of one sheet of an .xlsx workbook."""

import io
import warnings
from collections.abc import Iterable, Sequence
from itertools import dropwhile, islice, zip_longest
from typing import Any

from pymc_splice.data.reading.frames import mixed_column
from pymc_splice.data.reading.header import HEAD_ROWS, find_header, header_notes
from pymc_splice.data.reading.limits import check_size
from pymc_splice.data.reading.spelling import spell
from pymc_splice.data.reading.table import Table, column_name, name_key, quoted
from pymc_splice.errors import InputError


def read_workbook(data: bytes, what: str, sheet: str | None, wanted: Sequence[str]) -> Table:
    """The table on the named sheet, or on the only sheet that can be meant."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops, none of which are values.
            warnings.simplefilter("ignore", UserWarning)
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for page in book.worksheets:
                # Some programs state a wrong size, which would cut the rows short.
                page.reset_dimensions()
            page = _choose(book.worksheets, sheet, wanted)
            rows = _filled(page.values)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in a dozen ways inside openpyxl.
        raise InputError(f"{what} is a damaged workbook ({error}). Save it again.") from None
    check_size(what, rows=len(rows) - 1)
    head = _as_text(rows[:HEAD_ROWS])
    header = find_header(head, wanted)
    start = 0 if header is None else header + 1
    names = [] if header is None else head[header]
    columns = [
        mixed_column(column_name(name or "", at), values)
        for at, (name, *values) in enumerate(zip_longest(names, *rows[start:]))
    ]
    notes = header_notes(head, header, "row")
    if sheet is None and len(book.worksheets) > 1:
        notes.insert(0, f"Read the sheet {quoted(page.title)}. Pass --sheet for another.")
    return Table(columns, "row", lambda positions: positions + start + 1, notes=notes)


def _filled(rows: Iterable[Sequence[Any]]) -> list[list[Any]]:
    """The rows without the empty cells beyond the table, which formatting alone can create."""
    trimmed = [list(dropwhile(lambda cell: cell is None, row[::-1]))[::-1] for row in rows]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return trimmed


def _as_text(rows: Any) -> list[list[str]]:
    return [["" if cell is None else str(cell) for cell in row] for row in rows]


def _choose(pages: list[Any], sheet: str | None, wanted: Sequence[str]) -> Any:
    titles = ", ".join(quoted(page.title) for page in pages)
    if sheet is not None:
        found = [page for page in pages if page.title == sheet]
        found = found or [page for page in pages if name_key(page.title) == name_key(str(sheet))]
        if len(found) != 1:
            raise InputError(f"There is no sheet {quoted(str(sheet))}. The sheets are {titles}.")
        return found[0]
    keys = set(map(name_key, wanted))
    with_numbers, with_columns = [], []
    for page in pages:
        cells = [cell for row in _as_text(islice(page.values, HEAD_ROWS)) for cell in row]
        if any(map(spell, cells)):
            with_numbers.append(page)
            if keys <= set(map(name_key, cells)):
                with_columns.append(page)
    found = with_columns or with_numbers or pages[:1]
    if len(found) > 1:
        raise InputError(f"The workbook has several sheets: {titles}. Choose one with --sheet.")
    return found[0]
