"""Tell the rows that are claims from empty rows, repeated headers, footnotes and totals."""

import re

import numpy as np
import pyarrow.compute as pc

from pymc_splice.data.reading.names import names_amount
from pymc_splice.data.reading.spelling import is_missing, is_unit
from pymc_splice.data.reading.table import Column, Table, column_name, counted, quoted
from pymc_splice.data.reading.total_rows import leave_out_totals
from pymc_splice.errors import InputError

_FOOTNOTE = re.compile(
    r"[#*]+ ?[^\W\d]+ |(source|notes?|generated|exported|printed|created|page|end of|quelle)\b|"
    r"\(?[0-9,]+ (rows?|records?)\b",
    re.IGNORECASE,
)
_FOOT_ROWS = 12


def claim_rows(
    table: Table,
    column: Column,
    values: np.ndarray,
    total_row: bool | None,
    *,
    may_end_in_sum: bool = True,
) -> np.ndarray:
    """A mask of the rows that hold data. What else was found goes in the table's notes.

    Without `may_end_in_sum`, a last row is never a total for its value alone.
    """
    keep = np.ones(len(table), bool)
    unread = np.flatnonzero(np.isnan(values))
    empty = _empty_rows(table, column, unread)
    keep[empty] = False
    if not keep.any():
        return keep
    _leave_out_units(table, keep)
    unread = unread[keep[unread]]
    texts, codes = column.distinct(unread)
    is_header = np.array([column_name(text, -1) == column.name for text in texts], bool)
    table.leave_out(keep, unread[is_header[codes]], "repeated header")
    table.leave_out(keep, _footnotes(table, values, keep), "footnote")
    _refuse_second_header(table, column, unread[keep[unread]], keep)
    leave_out_totals(table, values, keep, total_row, may_end_in_sum)
    inside = empty[(empty > keep.argmax()) & (empty < len(keep) - keep[::-1].argmax())]
    if inside.size and keep.any():
        table.notes.append(f"Skipped {counted(inside.size, 'empty row')} ({table.where(inside)}).")
    return keep


def _leave_out_units(table: Table, keep: np.ndarray) -> None:
    """A first row with no figure in it, and with a unit above a column of figures."""
    if table.unit == "position" and len(table.columns) == 1:
        return
    top = int(keep.argmax())
    cells, below = table.row(top), [column.sample()[1:4] for column in table.columns]
    units = [
        cell
        for cell, others in zip(cells, below, strict=True)
        if is_unit(cell) and any(map(str.isdigit, "".join(others)))
    ]
    if len(cells) > 1 and set(cells) <= {"", "-"}:
        table.leave_out(keep, [top], "row of dashes")
    elif units and not any(map(str.isdigit, "".join(cell for cell in cells if not is_unit(cell)))):
        keep[top] = False
        table.notes.append(
            f"Skipped a row of units ({table.where([top])}). The numbers were read as they are "
            f"written, in {', '.join(map(quoted, dict.fromkeys(units)))}."
        )


def _refuse_second_header(table: Table, column: Column, rows: np.ndarray, keep: np.ndarray) -> None:
    """If such a row were dropped as invalid, the figures of another table would pass for claims."""
    texts, codes = column.distinct(rows)
    is_word = np.array([bool(re.search(r"[^\W\d]", t)) and not is_missing(t) for t in texts], bool)
    is_amount = np.array([names_amount(text) for text in texts], bool)
    unnamed_top = (rows < _FOOT_ROWS) & bool(re.fullmatch("column [0-9]+", column.name))
    starts_block = ~keep[rows - 1] & (len(table.columns) > 1) | unnamed_top
    has_rows_below = rows < len(keep) - 1 - keep[::-1].argmax()
    for position in rows[
        is_word[codes] & (starts_block | is_amount[codes]) & (rows > 0) & has_rows_below
    ][:20]:
        if not re.search("[0-9]", "".join(table.row(position))):
            raise InputError(
                f"{quoted(column.texts([position])[0])} ({table.where([position])}) looks like the "
                "header of another table. Keep only the table of claims in the file."
            )


def _empty_rows(table: Table, column: Column, rows: np.ndarray) -> np.ndarray:
    if column.broken:
        rows = np.setdiff1d(rows, list(column.broken))
    if len(table.columns) == 1:
        # A lone column of an array has no layout, so its gaps are missing values.
        if not column.is_text or table.unit == "position":
            return rows[:0]
        # And pandas writes a missing value as "", to tell it from an empty line.
        rows = rows[~np.asarray(pc.equal(column.cells.take(rows), "").fill_null(False))]
    for other in table.columns:
        texts, codes = other.distinct(rows)
        rows = rows[
            np.array([bool(re.fullmatch("|[-=_+]{3,}", text)) for text in texts], bool)[codes]
        ]
    return rows


def _footnotes(table: Table, values: np.ndarray, keep: np.ndarray) -> list[int]:
    """Lines of prose below the last amount."""
    found: list[int] = []
    for position in np.flatnonzero(keep)[: -_FOOT_ROWS - 1 : -1]:
        if not np.isnan(values[position]):
            break
        cells = table.row(position)
        filled = [cell for cell in cells if cell]
        apart = position > 0 and not keep[position - 1]
        if filled and len(filled) <= 2 and filled[0] == cells[0]:
            is_prose = len(filled) == 1 and re.search(r"[^\W\d]{2} [^\W\d]{2}", cells[0])
            if _FOOTNOTE.match(cells[0]) or (apart and is_prose):
                found.append(position)
                continue
        break
    return found
