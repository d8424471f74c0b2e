"""Columns of cells as a source holds them, and where each row stands in that source."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pymc_splice.data.reading.spelling import tidy
from pymc_splice.errors import InputError

_SHOWN = 5
_SAMPLED = 200
# Day 0 of most spreadsheets.
EPOCH = date(1899, 12, 30)


@dataclass(frozen=True, eq=False)
class Column:
    """One column. Where text and true numbers mix, as in a sheet, `stored` has the numbers."""

    name: str
    cells: pa.Array
    stored: np.ndarray | None = None
    # By row, each cell of a sheet that is empty here because it holds an error or no result.
    broken: Mapping[int, str] = field(default_factory=dict)

    @property
    def is_text(self) -> bool:
        return bool(pa.types.is_large_string(self.cells.type))

    @property
    def letters(self) -> np.ndarray:
        """The bytes of all the text in the column, end to end and not copied."""
        data = self.cells.buffers()[2] if self.is_text else None
        return np.frombuffer(data or b"", np.uint8)

    def texts(self, rows: Sequence[int] | np.ndarray) -> list[str]:
        """The cells of some rows as tidy text."""
        cells = self.cells.take(np.asarray(rows, dtype=np.int64)).to_pylist()
        return ["" if cell is None or cell != cell else tidy(str(cell)) for cell in cells]

    def sample(self) -> list[str]:
        """The first filled cells, and some more from all down the column."""
        filled = Column(self.name, self.cells.drop_null())
        count = len(filled.cells)
        spread = np.linspace(0, count - 1, min(count, _SAMPLED)).astype(int)
        return [text for text in filled.texts(np.union1d(range(min(count, 20)), spread)) if text]

    def refuse_broken(self, rows: np.ndarray) -> None:
        """Taken for an empty cell, a broken one would lose a limit, a flag or a claim."""
        if self.broken and (wrong := np.intersect1d(list(self.broken), rows)).size:
            shown = "; ".join(self.broken[row] for row in wrong[:_SHOWN].tolist())
            raise InputError(
                f'Column "{self.name}" has {counted(wrong.size, "cell")} without a value: {shown}'
                f"{'; ...' if wrong.size > _SHOWN else ''}. Open the workbook in a spreadsheet "
                "program, correct any errors and save it, which stores the formulas' results."
            )

    def distinct(self, rows: np.ndarray) -> tuple[list[str], np.ndarray]:
        """The different texts in some rows, and which of them each row holds."""
        encoded = pc.dictionary_encode(self.cells.take(rows), null_encoding="encode")
        values = Column(self.name, encoded.dictionary)
        return values.texts(range(len(values.cells))), encoded.indices.to_numpy()


@dataclass
class Table:
    """The body of a source. `locate` turns row positions into the numbers that a user sees."""

    columns: list[Column]
    unit: str
    locate: Callable[[np.ndarray], np.ndarray]
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    # The rows in which `read_losses` found its claims.
    claims_at: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    epoch: date = EPOCH

    def __len__(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0

    def row(self, position: int) -> list[str]:
        """One row as text."""
        return [column.texts([position])[0] for column in self.columns]

    def where(self, rows: Sequence[int] | np.ndarray) -> str:
        """The first few places, such as "lines 14, 90, 212"."""
        numbers = ", ".join(map(str, self.locate(np.asarray(rows[:_SHOWN]))))
        more = ", ..." if len(rows) > _SHOWN else ""
        return f"{self.unit}{'s' if len(rows) > 1 else ''} {numbers}{more}"

    def fault(self, column: Column, rows: np.ndarray, noun: str, fault: str) -> str:
        """A clause such as '3 amounts in column "paid" are negative (lines 14, 90, 212)'."""
        verb = "is" if len(rows) == 1 else "are"
        subject = f'{counted(len(rows), noun)} in column "{column.name}"'
        return f"{subject} {verb} {fault} ({self.where(rows)})"

    def leave_out(self, keep: np.ndarray, rows: Sequence[int] | np.ndarray, what: str) -> None:
        """Clear some rows of a mask, and note it."""
        if len(rows):
            keep[rows] = False
            self.notes.append(f"Left out {counted(len(rows), what)} ({self.where(sorted(rows))}).")

    def find(self, name: str | int) -> Column:
        """The column of that name, whatever its case and spacing, or of that number from 1."""
        wanted = str(name)
        found = [column for column in self.columns if column.name == wanted] or [
            column for column in self.columns if name_key(column.name) == name_key(wanted)
        ]
        if len(found) == 1:
            return found[0]
        if found:
            places = [str(at) for at, column in enumerate(self.columns, 1) if column in found]
            raise InputError(
                f"Columns {' and '.join(places)} are each called {quoted(wanted)}. "
                f"Give the number of the one you mean, such as {places[0]}."
            )
        if re.fullmatch("[0-9]{1,6}", wanted) and 1 <= int(wanted) <= len(self.columns):
            return self.columns[int(wanted) - 1]
        raise InputError(
            f"There is no column {quoted(wanted)}. The columns are {listed(self.columns)}."
        )


def has_match(data: np.ndarray | memoryview, pattern: str) -> bool:
    """Search many bytes in linear time, which Python's own `re` does not promise."""
    buffers = [None, pa.py_buffer(np.array([0, len(data)], np.int64)), pa.py_buffer(data)]
    whole = pa.Array.from_buffers(pa.large_binary(), 1, buffers)
    return bool(pc.match_substring_regex(whole, pattern)[0].as_py())


def name_key(name: str) -> str:
    """A name without what people vary in typing it: case, spaces and underscores."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", tidy(name))).lstrip("#").casefold()


def column_name(cell: str, position: int) -> str:
    """A header cell on one line, or "column 3" for the third column if it has no name."""
    printable = "".join(letter if letter.isprintable() else " " for letter in tidy(cell))
    return " ".join(printable.split()) or f"column {position + 1}"


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: str) -> str:
    """A user's text, cut short and safe to print."""
    short = text if len(text) <= 60 else f"{text[:57]}..."
    return '"' + "".join(letter if letter.isprintable() else " " for letter in short) + '"'


def listed(columns: Sequence[Column]) -> str:
    """The names of some columns, for a message."""
    names = ", ".join(quoted(column.name) for column in columns[:40])
    return names + (", ..." if len(columns) > 40 else "")
