"""The cells of each sheet of an .xlsx, .xls or .ods workbook, as the file stores them."""

import io
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any, NamedTuple
from xml.etree import ElementTree

from pymc_splice.data.reading.limits import check_size
from pymc_splice.data.reading.table import EPOCH

_EPOCH_1904 = date(1904, 1, 1)
# In the bytes of a sheet: a formula whose value is absent, or is the 0 that some libraries store.
_MAY_LACK_VALUE = re.compile(rb"(?:</(?:\w+:)?f>|/>)\s*(?:</(?:\w+:)?c>|<(?:\w+:)?v\s*(?:/>|>0?<))")
_XLS_START, _XLS_FORMULA = 0x809, 0x006
_OFFICE, _TABLE, _STYLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "style", "text")
)


@dataclass(frozen=True)
class Broken:
    """A cell that should have a value and has none."""

    reason: str = "a formula with no stored value"


class Merge(NamedTuple):
    rows: range
    columns: range


@dataclass(frozen=True)
class Sheet:
    title: str
    visible: bool
    # Read on demand, since most sheets are only glanced at.
    rows: Callable[[], Iterator[list[object]]]
    # To call once the rows are read.
    merges: Callable[[], list[Merge]]
    # The day that serial numbers count from.
    epoch: date = EPOCH


def xlsx_sheets(data: bytes) -> list[Sheet]:
    import openpyxl
    from openpyxl.utils import range_boundaries

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    archive = zipfile.ZipFile(io.BytesIO(data))
    awaits_calculation = bool(
        re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    )

    def rows(page: Any) -> Iterator[list[object]]:
        # openpyxl shows either formulas or values, and no merged ranges, so the XML must tell.
        unvalued = _unvalued_formulas(archive.read(page._worksheet_path), awaits_calculation)
        # Some programs state a wrong size, which would cut the rows short.
        page.reset_dimensions()
        for number, row in enumerate(page.rows, 1):
            cells = [Broken(cell.value) if cell.data_type == "e" else cell.value for cell in row]
            for column in unvalued.get(number, ()):
                cells[column - 1] = Broken()
            yield cells

    def merges(page: Any) -> list[Merge]:
        xml = archive.read(page._worksheet_path)
        found = re.findall(rb"""mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)""", xml)
        corners: list[Any] = [range_boundaries(address.decode()) for address in found]
        return [
            Merge(range(top - 1, end), range(left - 1, last)) for left, top, last, end in corners
        ]

    epoch = _EPOCH_1904 if book.epoch.year == 1904 else EPOCH
    return [
        Sheet(p.title, p.sheet_state == "visible", partial(rows, p), partial(merges, p), epoch)
        for p in book.worksheets
    ]


def _unvalued_formulas(xml: bytes, awaits_calculation: bool) -> dict[int, list[int]]:
    """By row, the columns of formulas that no spreadsheet has calculated. Both count from 1."""
    from openpyxl.utils import coordinate_to_tuple

    if not (re.search(rb"[<:]f[ >/]", xml) and _MAY_LACK_VALUE.search(xml)):
        return {}
    formulas, number = [], 0
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if row.tag.endswith("}row"):
            number, column = int(row.get("r", number + 1)), 0
            for cell in row:
                column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
                if cell.find("{*}f") is not None:
                    value = cell.findtext("{*}v")
                    # A formula that gives "" has an empty value of the type text.
                    is_text = cell.get("t") == "inlineStr" or (cell.get("t"), value) == ("str", "")
                    formulas.append((number, column, "text" if is_text else value))
            row.clear()
    are_placeholders = awaits_calculation and all(value == "0" for *_, value in formulas)
    found: dict[int, list[int]] = {}
    for number, column, value in formulas:
        if are_placeholders or not value:
            found.setdefault(number, []).append(column)
    return found


def xls_sheets(data: bytes) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    readers: dict[int, Callable[[Any], object]] = {
        xlrd.XL_CELL_NUMBER: _whole_as_int,
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_DATE: lambda serial: xlrd.xldate_as_datetime(serial, book.datemode),
        xlrd.XL_CELL_ERROR: lambda code: Broken(xlrd.error_text_from_code.get(code, "an error")),
    }

    unvalued = _unvalued_xls_formulas(data)

    def rows(page: "xlrd.sheet.Sheet") -> Iterator[list[object]]:
        for top, row in enumerate(page.get_rows()):
            yield [
                Broken()
                if (page.number, top, left) in unvalued
                else readers.get(cell.ctype, lambda text: text or None)(cell.value)
                for left, cell in enumerate(row)
            ]

    def merges(page: "xlrd.sheet.Sheet") -> list[Merge]:
        return [Merge(range(*ends[:2]), range(*ends[2:])) for ends in page.merged_cells]

    epoch = _EPOCH_1904 if book.datemode else EPOCH
    return [
        Sheet(page.name, not page.visibility, partial(rows, page), partial(merges, page), epoch)
        for page in book.sheets()
    ]


def _unvalued_xls_formulas(data: bytes) -> set[tuple[int, int, int]]:
    """Each formula's sheet, row and column, if all of them hold the "" or 0 that scripts store."""
    from xlrd.compdoc import CompDoc

    stream = CompDoc(data, logfile=io.StringIO()).get_named_stream("Workbook") or b""
    found, sheet, at = set(), -1, 0
    while at + 4 <= len(stream):
        code, size = struct.unpack_from("<HH", stream, at)
        record, at = stream[at + 4 : at + 4 + size], at + 4 + size
        if code == _XLS_START and record[2:4] == b"\x10\0":  # of a worksheet, not of a chart
            sheet += 1
        elif code == _XLS_FORMULA:
            row, column, _, result, flags = struct.unpack_from("<HHH8sH", record)
            is_empty_text, awaits_calculation = result[::7] == b"\x03\xff" == result[::6], flags & 3
            if not (is_empty_text or (awaits_calculation and not any(result))):
                return set()
            found.add((sheet, row, column))
    return found


def ods_sheets(data: bytes) -> list[Sheet]:
    root = ElementTree.fromstring(zipfile.ZipFile(io.BytesIO(data)).read("content.xml"))
    hidden = {
        style.get(f"{_STYLE}name")
        for style in root.iter(f"{_STYLE}style")
        if any(part.get(f"{_TABLE}display") == "false" for part in style)
    }
    stated = (part.get(f"{_TABLE}date-value") for part in root.iter(f"{_TABLE}null-date"))
    epoch = next((date.fromisoformat(day[:10]) for day in stated if day), EPOCH)
    sheets = []
    for page in root.iter(f"{_TABLE}table"):
        merges: list[Merge] = []
        title, visible = (
            page.get(f"{_TABLE}name", ""),
            page.get(f"{_TABLE}style-name") not in hidden,
        )
        sheets.append(Sheet(title, visible, partial(_ods_rows, page, merges), merges.copy, epoch))
    return sheets


def _ods_rows(page: ElementTree.Element, merges: list[Merge]) -> Iterator[list[object]]:
    """A million repeats of an empty row or cell are usual, so those wait for a filled one."""

    def times(element: ElementTree.Element, name: str) -> int:
        return int(element.get(f"{_TABLE}number-{name}", 1))

    merges.clear()
    given = top = size = 0
    for row in page.iter(f"{_TABLE}table-row"):
        cells: list[object] = []
        left, repeats = 0, times(row, "rows-repeated")
        for cell in row:
            value, width = _ods_value(cell), times(cell, "columns-repeated")
            if value is not None:
                size += 8 * (left + width - len(cells)) * repeats
                check_size("The sheet", size=size, rows=top + repeats - 1)
                cells += [None] * (left - len(cells)) + [value] * width
                down, across = times(cell, "rows-spanned"), times(cell, "columns-spanned")
                if down * across > 1:
                    merges.append(Merge(range(top, top + down), range(left, left + across)))
            left += width
        if cells:
            yield from ([] for _ in range(top - given))
            yield from (cells.copy() for _ in range(repeats))
            given = top + repeats
        top += repeats


def _ods_value(cell: ElementTree.Element) -> object:
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    text = "\n".join("".join(line.itertext()) for line in cell.findall(f"{_TEXT}p"))
    kind = cell.get(f"{_OFFICE}value-type")
    if cell.get(f"{_TABLE}formula"):
        if re.fullmatch(r"#[A-Z/0]+[!?]?|Err:[0-9]+", text):
            return Broken(text)
        if kind is None and cell.find(f"{_TEXT}p") is None:
            return Broken()
    if kind in ("float", "currency", "percentage"):
        number = cell.get(f"{_OFFICE}value")
        return Broken() if number is None else _whole_as_int(float(number))
    return cell.get(f"{_OFFICE}date-value") or cell.get(f"{_OFFICE}boolean-value") or text or None


def _whole_as_int(number: float) -> float:
    """As in .xlsx, so that the label 7 does not become "7.0"."""
    return int(number) if number.is_integer() else number
