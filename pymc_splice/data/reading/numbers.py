"""Read a column of numbers in one convention, settled by the column as a whole."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pymc_splice.data.reading.spelling import (
    OTHER_DIGITS,
    Spelling,
    is_unlimited,
    plain_digits,
    same_currency,
    spell,
)
from pymc_splice.data.reading.table import Column, Table, quoted
from pymc_splice.errors import InputError

_PROBED = 100


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where a cell is no number, and the decimal mark that it proved."""

    values: np.ndarray
    decimal: str | None = None


@dataclass(frozen=True)
class Marks:
    """A decimal mark, and the cell that it was guessed from if no other cell backs it."""

    decimal: str
    doubtful: str


def thousands_marks(columns: Sequence[Column], telltale: str) -> Marks | None:
    """The mark that a cell proves, or else that of a cell like 5,000 with the telltale digits."""
    cells = [cell for column in columns if column.is_text for cell in _text_only(column).sample()]
    spelled = [(cell, spelling) for cell in cells if (spelling := spell(cell))]
    if proved := {spelling.marks for _, spelling in spelled if len(spelling.marks) == 1}:
        return Marks(proved.pop(), "") if len(proved) == 1 else None
    bare = any(not s.two_ways and s.digits != "0" for _, s in spelled)
    for cell, spelling in spelled:
        if spelling.two_ways and re.search(telltale, spelling.digits):
            return Marks("." if "," in spelling.digits else ",", "" if bare else cell)
    return None


def parse_numbers(
    table: Table,
    column: Column,
    decimal: str | None,
    *,
    likely: str | None = None,
    of_bands: bool = False,
) -> Numbers:
    """Read a column. `likely` is the decimal mark to use if the column does not settle it."""
    if not column.is_text:
        return Numbers(_stored_numbers(column))
    if (
        column.letters.max(initial=0) > 127
        and pc.any(pc.match_substring_regex(column.cells, OTHER_DIGITS)).as_py()
    ):
        texts = [cell and plain_digits(cell) for cell in column.cells.to_pylist()]
        column = replace(column, cells=pa.array(texts, pa.large_string()))
    if column.stored is None:
        return _plain(column.cells, decimal) or _spelled(table, column, decimal, likely, of_bands)
    numbers = _spelled(table, _text_only(column), decimal, likely, of_bands)
    values = np.where(np.isnan(column.stored), numbers.values, column.stored)
    return Numbers(values, numbers.decimal)


def matched(values: np.ndarray, amount: np.ndarray, columns: Sequence[Column]) -> np.ndarray:
    """The values, with the amount in place of any that equals it in the coarser column's type."""
    widths = [
        column.cells.type.bit_width for column in columns if pa.types.is_floating(column.cells.type)
    ]
    if (width := min(widths, default=64)) == 64:
        return values
    with np.errstate(over="ignore"):
        narrow = amount.astype(f"float{width}")
        return np.where(
            (values.astype(narrow.dtype) == narrow) & np.isfinite(narrow), amount, values
        )


def _text_only(column: Column) -> Column:
    if column.stored is None:
        return column
    return Column(column.name, pc.if_else(np.isnan(column.stored), column.cells, None))


def _holds_numbers(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def _stored_numbers(column: Column) -> np.ndarray:
    cells = column.cells
    if not _holds_numbers(cells.type):
        raise InputError(
            f'Column "{column.name}" holds values of type {cells.type}, not numbers. '
            "Name another column."
        )
    if pa.types.is_float16(cells.type):
        return cells.to_numpy(zero_copy_only=False).astype(float)
    if pa.types.is_decimal(cells.type) or pa.types.is_float32(cells.type):
        # Point masses and truncations must match exactly, but the direct cast of a decimal can
        # miss the nearest float, and that of a float32 turns 0.7 into 0.699999988.
        cells = cells.cast(pa.large_string())
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _plain(cells: pa.Array, decimal: str | None) -> Numbers | None:
    """The fast path: whole numbers, or numbers whose first few prove their decimal mark."""
    head = [spell(cell) for cell in cells[:_PROBED].drop_null().to_pylist()]
    proved = decimal == "." or any(spelling and spelling.marks == "." for spelling in head)
    if proved and decimal != ",":
        decimal = "."
    elif np.any(Column("", cells).letters == ord(".")):
        return None
    elif decimal == "," or (not decimal and any(s and s.marks == "," for s in head)):
        cells, decimal = _with_decimal_points(cells), ","
    try:
        # A failing cast is slow, so the first cells go ahead.
        cells[:_PROBED].cast(pa.float64())
        return Numbers(cells.cast(pa.float64()).to_numpy(zero_copy_only=False), decimal)
    except pa.ArrowInvalid:
        return None


def _with_decimal_points(cells: pa.Array) -> pa.Array:
    valid, offsets, data = cells.buffers()
    text = pa.py_buffer(bytes(data or b"").replace(b",", b"."))
    return pa.Array.from_buffers(
        cells.type, len(cells), [valid, offsets, text], offset=cells.offset
    )


def _spelled(
    table: Table, column: Column, decimal: str | None, likely: str | None, of_bands: bool
) -> Numbers:
    """A million cells have a few dozen shapes, such as "€ 9.999,99", so each is parsed once."""
    text, starts, shapes, codes = _shapes(column.cells)
    order = np.argsort(codes.astype(np.min_scalar_type(len(shapes))), kind="stable")
    ends = np.cumsum(np.bincount(codes, minlength=len(shapes)))
    values = np.full(len(codes), np.nan)
    groups = []
    for shape, start, end in zip(shapes, np.r_[0, ends], ends, strict=False):
        if spelling := spell(shape):
            groups.append((shape, spelling, order[start:end]))
        elif is_unlimited(shape):
            values[order[start:end]] = np.inf
    spellings = [(spelling, rows) for _, spelling, rows in groups]
    _check_one_currency(table, column, spellings)
    if not of_bands:
        _check_no_open_end(table, column, groups)
    decimal = decimal or _settle_decimal(table, column, spellings, likely)
    mark = decimal or "."
    for shape, spelling, rows in groups:
        if mark in spelling.marks:
            values[rows] = _convert(text, starts[rows], shape, spelling, mark)
    return Numbers(values, decimal)


def _shapes(cells: pa.Array) -> tuple[np.ndarray, np.ndarray, list[str], np.ndarray]:
    """The column's bytes, each cell's start in them, the shapes, and each cell's shape."""
    cells = cells.fill_null("")
    _, offsets, data = cells.buffers()
    starts = np.frombuffer(offsets, np.int64)[cells.offset : cells.offset + len(cells) + 1]
    text = np.frombuffer(data or b"", np.uint8)
    is_digit = text - ord("0") < 10
    masked = np.maximum(text, is_digit.view(np.uint8) * np.uint8(ord("9")))
    # A leading zero stays in the shape: 0,123 cannot be in thousands.
    leading = np.ones(len(text) + 1, bool)
    leading[1:] = ~is_digit & (text != ord(",")) & (text != ord("."))
    leading[starts] = True
    masked[np.flatnonzero(leading[:-1] & (text == ord("0")))] = ord("0")
    buffers = [None, pa.py_buffer(starts), pa.py_buffer(masked)]
    encoded = pa.Array.from_buffers(pa.large_string(), len(cells), buffers).dictionary_encode()
    return text, starts[:-1], encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def _convert(
    text: np.ndarray, starts: np.ndarray, shape: str, spelling: Spelling, mark: str
) -> np.ndarray:
    """Copy the digits of cells of one shape into plain numbers, for Arrow to round correctly."""
    places = iter(at for at, byte in enumerate(shape.encode()) if byte in b"09")
    plain = [letter for letter in spelling.digits if letter in "09" or letter == mark]
    plain += spelling.exponent
    letters = np.empty((len(starts), len(plain)), np.uint8)
    for at, letter in enumerate(plain):
        is_digit = letter in "09"
        letters[:, at] = text[next(places) :][starts] if is_digit else ord(letter.replace(",", "."))
    offsets = np.arange(0, letters.size + 1, len(plain), dtype=np.int64)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(letters)]
    values = pa.Array.from_buffers(pa.large_string(), len(starts), buffers).cast(pa.float64())
    return -values.to_numpy() if spelling.negative else values.to_numpy()


def _example(table: Table, column: Column, rows: np.ndarray) -> str:
    return f"{quoted(column.texts(rows[:1])[0])} ({table.where(rows[:1])})"


def _check_one_currency(
    table: Table, column: Column, spellings: list[tuple[Spelling, np.ndarray]]
) -> None:
    seen = {spelling.currency: rows for spelling, rows in spellings[::-1] if spelling.currency}
    for first, second in combinations(seen, 2):
        if not same_currency(first, second):
            raise InputError(
                f'Column "{column.name}" mixes currencies: {_example(table, column, seen[first])} '
                f"and {_example(table, column, seen[second])}. Convert them to one."
            )


def _check_no_open_end(
    table: Table, column: Column, groups: list[tuple[str, Spelling, np.ndarray]]
) -> None:
    """A ledger puts a sign after every amount. After only some, a plus means "or more"."""
    signed = [rows for shape, _, rows in groups if re.search(r"\d\D*\+\D*$", shape)]
    bare = sum(len(rows) for _, spelling, rows in groups if not spelling.negative)
    if signed and 2 * sum(map(len, signed)) < bare:
        raise InputError(
            f'Column "{column.name}" has {_example(table, column, signed[0])}, which looks like '
            '"this much or more". Remove the plus sign, and mark such claims as censored in a '
            "column of their own, with --censored (in Python, censored=)."
        )


def _settle_decimal(
    table: Table, column: Column, spellings: list[tuple[Spelling, np.ndarray]], likely: str | None
) -> str | None:
    proofs = {spelling.marks: rows for spelling, rows in spellings[::-1]}
    if "." in proofs and "," in proofs:
        raise InputError(
            f'Column "{column.name}" mixes a decimal point, {_example(table, column, proofs["."])}'
            f", with a decimal comma, {_example(table, column, proofs[','])}. "
            "Write all its numbers one way."
        )
    if "." in proofs or "," in proofs:
        return "." if "." in proofs else ","
    doubtful = [(spelling, rows) for spelling, rows in spellings if spelling.two_ways]
    if not doubtful or likely:
        return likely
    example = _example(table, column, doubtful[0][1])
    if table.delimiter == "," and _like_a_program_wrote(column, spellings):
        table.notes.append(
            f"The point in {example} was read as a decimal point, as is usual in a "
            "comma-separated file. If it marks thousands, pass --decimal comma."
        )
        return "."
    raise InputError(
        f'Column "{column.name}" can be read two ways: the mark in {example} may be a decimal '
        "mark or a thousands mark. Name the decimal mark with --decimal point or --decimal comma "
        '(in Python, decimal="." or decimal=",").'
    )


def _like_a_program_wrote(column: Column, spellings: list[tuple[Spelling, np.ndarray]]) -> bool:
    """Programs write 950.000 and 12.500, or 950 and 12.5. People write 950 and 12.500."""
    if any("," in spelling.digits or spelling.currency for spelling, _ in spellings):
        return False
    if all(spelling.two_ways for spelling, _ in spellings):
        return True
    return not pc.any(pc.match_substring_regex(column.cells, r"\.\d\d0")).as_py()
