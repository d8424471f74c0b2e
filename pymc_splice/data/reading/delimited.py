"""Split CSV and TSV text into a table, keeping track of line numbers."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pymc_splice.data.reading.delimiter import ONE_COLUMN, find_delimiter, split
from pymc_splice.data.reading.header import HEAD_ROWS, find_header, header_notes
from pymc_splice.data.reading.spelling import spell
from pymc_splice.data.reading.table import Column, Table, column_name, counted, has_match
from pymc_splice.errors import InputError

_LINE_END = r"\r\n|\r|\n"
_MARKDOWN_RULE = re.compile(rb"(?=.*\|)[ \t]*\|?(?:[ \t]*:?-+:?[ \t]*(?:\||\s*$))+\s*")
_WORTH_THREADS = 2_000_000


def read_delimited(
    data: bytes, wanted: Sequence[str], delimiter: str | None, decimal: str | None
) -> Table:
    """The table in some UTF-8 text."""
    if rule := next(filter(_MARKDOWN_RULE.fullmatch, _head(data)[1:]), None):
        data, delimiter = _without_markdown(data, is_framed=rule.strip().startswith(b"|")), "|"
    raw_lines = _head(data)
    lines = [line.decode(errors="replace") for line in raw_lines]
    if declared := re.fullmatch(r'"?sep=([ -~\t])"?[,;\t ]*[\r\n]*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = delimiter or declared[1], "\n"
    try:
        delimiter = delimiter or find_delimiter(lines, wanted, decimal)
        head = split(lines, delimiter)
        header = find_header(head, wanted)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
        above = list(islice(reader, int(bool(declared)) if header is None else header + 1))
        skipped = reader.line_num
        names = [] if header is None else head[header]
        width = _width(head[len(above) :], names)
        body = memoryview(data)[sum(map(len, raw_lines[:skipped])) :]
        cells, ragged = _fields(body, delimiter, width, skipped, has_quotes=b'"' in data)
    except csv.Error as error:
        raise InputError(f"The text cannot be split into columns ({error}).") from None

    def locate(rows: np.ndarray) -> np.ndarray:
        breaks = np.zeros(rows.max() + 1, int)
        for column in cells:
            inside = pc.count_substring_regex(column[: rows.max()], _LINE_END)
            breaks[1:] += inside.fill_null(0).to_numpy()
        return skipped + 1 + rows + np.cumsum(breaks)[rows]

    padded = [*names, *[""] * width]
    columns = [Column(column_name(padded[at], at), cells[at]) for at in range(width)]
    notes = header_notes(head, header, "line")
    table = Table(columns, "line", locate, None if delimiter == ONE_COLUMN else delimiter, notes)
    _check_widths(table, ragged, len(names))
    if b'"' in data:
        _check_no_swallowed_rows(table, delimiter)
    return table


def _without_markdown(data: bytes, *, is_framed: bool) -> bytes:
    """A Markdown table as fields between bars, with each row still on its own line."""
    lines = []
    for line in data.splitlines():
        if _MARKDOWN_RULE.fullmatch(line):
            line = b""
        line = line.strip().replace(b"\\|", "\u00a6".encode()).replace(b"\\$", b"$")
        line = re.sub(rb"\*\*|`", b"", line)
        if is_framed:
            line = line.removeprefix(b"|").removesuffix(b"|")
        lines.append(b"|".join(cell.strip() for cell in line.split(b"|")))
    return b"\n".join(lines)


def _head(data: bytes) -> list[bytes]:
    ends = islice(re.finditer(_LINE_END.encode(), data), HEAD_ROWS - 1, None)
    last = next(ends, None)
    return data[: last.end() if last else None].splitlines(keepends=True)


def _width(body: list[list[str]], names: list[str]) -> int:
    """The header's width, or the rows' usual width if they go on past it."""
    widths = Counter(len(row) for row in body if "".join(row).strip())
    return max(len(names), widths.most_common(1)[0][0] if widths else 1)


def _fields(
    body: memoryview, delimiter: str, width: int, skipped: int, *, has_quotes: bool
) -> tuple[list[pa.Array], dict[int, int]]:
    """The columns, and the number of fields in each row that has another width."""
    # Arrow is fast, but takes a quote that follows a space for part of the value.
    spaced = (
        has_quotes
        and b' "' in bytes(body)
        and re.search(re.escape(delimiter.encode()) + b' +"', body)
    )
    if body and not spaced and (found := _arrow_fields(body, delimiter, width, has_quotes)):
        return found
    text = io.TextIOWrapper(io.BytesIO(body), encoding="utf-8", newline="")
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=True)
    columns: list[list[str | None]] = [[] for _ in range(width)]
    ragged, line = {}, 0
    try:
        for position, row in enumerate(reader):
            if len(row) != width and "".join(row).strip():
                ragged[position] = len(row)
            for column, cell in zip(columns, row + [""] * width, strict=False):
                column.append(cell if width == len(row) == 1 else cell or None)
            line = reader.line_num
    except csv.Error:
        raise InputError(
            f"A quotation mark on line {skipped + line + 1} is not closed properly. "
            "Close it, or remove it."
        ) from None
    return [pa.array(column, pa.large_string()) for column in columns], ragged


def _arrow_fields(
    body: memoryview, delimiter: str, width: int, has_quotes: bool
) -> tuple[list[pa.Array], dict[int, int]] | None:
    """As `_fields`, or None for text that needs the strict and slower parser."""
    odd: dict[int, list[str]] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        odd[row.number - 1] = split([row.text], delimiter)[0]
        return "skip" if len(odd) < 1000 else "error"

    def parse(handler: Callable[[pyarrow.csv.InvalidRow], str] | None) -> pa.Table | None:
        names = [str(at) for at in range(width)]
        try:
            return pyarrow.csv.read_csv(
                pa.BufferReader(pa.py_buffer(body)),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=handler is None),
                pyarrow.csv.ParseOptions(
                    delimiter=delimiter,
                    newlines_in_values=has_quotes,
                    ignore_empty_lines=False,
                    invalid_row_handler=handler,
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.large_string()),
                    null_values=[""],
                    strings_can_be_null=True,
                    quoted_strings_can_be_null=width > 1,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None

    # Threads are quicker on a large file, but only one alone can number the odd rows.
    parsed = parse(None) if len(body) > _WORTH_THREADS else None
    if parsed is None and (parsed := parse(set_aside)) is None:
        return None
    columns = []
    for at, column in enumerate(parsed.columns):
        pieces, start = [], 0
        for count, (position, row) in enumerate(odd.items()):
            cell = row[at] if at < len(row) else None
            pieces += column[start : position - count].chunks
            pieces.append(pa.array([cell or None], pa.large_string()))
            start = position - count
        columns.append(pa.chunked_array(pieces + column[start:].chunks, column.type))
    cells = [column.combine_chunks() for column in columns]
    # Arrow lets an unclosed quote swallow the lines below it.
    spilt = any("\n" in cell or "\r" in cell for row in odd.values() for cell in row)
    if (
        has_quotes
        and (spilt or any(map(_has_line_break, cells)))
        and not _quotes_close(body, delimiter)
    ):
        return None
    return cells, {position: len(row) for position, row in odd.items() if "".join(row).strip()}


def _quotes_close(body: memoryview, delimiter: str) -> bool:
    ends = rf"\x{ord(delimiter):02x}\r\n"
    field = f'(?:"(?:[^"]|"")*"|[^"{ends}][^{ends}]*)?'
    return has_match(body, f"^{field}(?:[{ends}]{field})*$")


def _has_line_break(cells: pa.Array) -> bool:
    letters = Column("", cells).letters
    return bool(letters.min(initial=255) <= ord("\r") and has_match(letters, _LINE_END))


def _check_widths(table: Table, ragged: dict[int, int], named: int) -> None:
    """Refuse rows that run past the header, whose values may have slid into the wrong column."""
    width = len(table.columns)
    long = np.array([position for position, fields in ragged.items() if fields > width], int)
    for column in table.columns[named:] if named else []:
        filled = pc.match_substring_regex(column.cells, r"\S").fill_null(False)
        long = np.union1d(long, np.flatnonzero(filled))
    if long.size:
        raise InputError(
            f"{counted(long.size, 'row')} {'has' if long.size == 1 else 'have'} more fields than "
            f"the {named or width} of the {'header' if named else 'others'} ({table.where(long)}). "
            "Put values that hold the delimiter in quotes, or name the delimiter with --delimiter."
        )
    if short := [position for position, fields in ragged.items() if 1 < fields < (named or width)]:
        table.notes.append(
            f"{counted(len(short), 'row')} ended early ({table.where(short)}); "
            "the last fields were taken as empty."
        )


def _check_no_swallowed_rows(table: Table, delimiter: str) -> None:
    """Two stray quotes, such as ditto marks, make one valid cell of all the rows between them."""
    for column in table.columns:
        if not _has_line_break(column.cells):
            continue
        # Only a cell with a field of bare digits in it can be such rows.
        ends = rf"[\x{ord(delimiter):02x}\r\n]"
        broken = pc.match_substring_regex(column.cells, rf"{ends}[^\pL]*\d[^\pL]*({ends}|$)")
        broken = broken.fill_null(False)
        for position in np.flatnonzero(broken):
            cell = column.cells[position].as_py()
            breaks = len(re.findall(_LINE_END, cell))
            fields = re.split(f"{_LINE_END}|{re.escape(delimiter)}", cell)
            if (
                breaks
                and len(fields) - 1 == breaks * len(table.columns)
                and any(map(spell, fields[1:]))
            ):
                raise InputError(
                    f"A quotation mark on {table.where([int(position)])} runs over the next "
                    f"{counted(breaks, 'row')}. Close it, or remove it."
                )
