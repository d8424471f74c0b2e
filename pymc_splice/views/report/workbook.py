"""Write tables as the sheets of an .xlsx workbook, in which text stays text."""

import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from pymc_splice.files import atomic_write
from pymc_splice.views.report.tables import format_number, with_named_index

if TYPE_CHECKING:
    from openpyxl.cell import Cell
    from openpyxl.worksheet._write_only import WriteOnlyWorksheet

_MOST_ROWS = 1_048_575
_WIDTHS = (12, 100)


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: str | os.PathLike[str]) -> None:
    """Numbers keep all their digits. A table too long for one sheet goes on in further ones."""
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book, bold = Workbook(write_only=True), Font(bold=True)
    for title, frame in sheets.items():
        table = with_named_index(frame)
        for part, first in enumerate(range(0, max(len(table), 1), _MOST_ROWS), 1):
            sheet = book.create_sheet(f"{title} {part}" if first else title)
            sheet.freeze_panes = "B2"
            for number, (name, column) in enumerate(table.items(), 1):
                texts = [str(name), *(cell for cell in column.head(100) if isinstance(cell, str))]
                width = min(max(_WIDTHS[0], 2 + max(map(len, texts))), _WIDTHS[1])
                sheet.column_dimensions[get_column_letter(number)].width = width
            header = [_cell(sheet, str(name)) for name in table]
            for cell in header:
                cell.font = bold
            sheet.append(header)
            for row in table.iloc[first : first + _MOST_ROWS].itertuples(index=False):
                sheet.append([_cell(sheet, value) for value in row])
    with atomic_write(path) as temporary:
        book.save(temporary)


def _cell(sheet: "WriteOnlyWorksheet", value: object) -> "Cell":
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if isinstance(value, float) and not math.isfinite(value):
        value = None if math.isnan(value) else format_number(value)
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type = "s"  # Or text that starts with = would be a formula.
        return cell
    cell = WriteOnlyCell(sheet, value)
    if isinstance(value, float):
        cell.number_format = "#,##0.00" if abs(value) >= 10 else "0.0000"
    return cell
