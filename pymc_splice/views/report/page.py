"""One self-contained HTML page: the answer, what to distrust, plots, tables and facts."""

import base64
import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import pandas as pd

from pymc_splice import __version__
from pymc_splice.files import atomic_write
from pymc_splice.views.report.charts import Chart
from pymc_splice.views.report.tables import MISSING, format_number, with_named_index

_LONG_TEXT = 40


class Highlight(NamedTuple):
    """A headline figure, such as ("Tail index", "0.66", "0.61 to 0.71")."""

    label: str
    value: str
    detail: str = ""


class Cell(NamedTuple):
    text: str
    # What the cell sorts by, if it is a number.
    number: float | None


class PageColumn(NamedTuple):
    heading: str
    kind: str
    cells: list[Cell]


@dataclass(frozen=True, eq=False)
class PageTable:
    """A table that sorts by any column. Its index is shown if it has a name."""

    title: str
    frame: pd.DataFrame
    caption: str = ""
    # How to write the numbers of a column, where `format_number` will not do.
    formats: Mapping[str, Callable[[Any], str]] = field(default_factory=dict)
    # Later rows are behind a button, and are not printed until it is pressed.
    rows_shown: int = 25

    def columns(self) -> list[PageColumn]:
        frame = with_named_index(self.frame)
        return [self._column(str(name), values) for name, values in frame.items()]

    def to_text(self) -> str:
        """The rows that are shown, as aligned text. Columns of prose are left out."""
        lines: list[list[str]] = []
        for column in self.columns():
            if column.kind != "prose" or not lines:
                shown = (cell.text for cell in column.cells[: self.rows_shown])
                # Not every terminal can show the dash.
                texts = [column.heading, *("" if text == MISSING else text for text in shown)]
                pad = str.rjust if column.kind == "number" else str.ljust
                lines.append([pad(text, max(map(len, texts))) for text in texts])
        return "\n".join("  ".join(line).rstrip() for line in zip(*lines, strict=True))

    def _column(self, heading: str, values: pd.Series) -> PageColumn:
        write = self.formats.get(heading, format_number)
        cells = [_cell(value, write) for value in values]
        if pd.api.types.is_numeric_dtype(values) or any(c.number is not None for c in cells):
            return PageColumn(heading, "number", cells)
        is_prose = any(len(cell.text) > _LONG_TEXT for cell in cells)
        return PageColumn(heading, "prose" if is_prose else "name", cells)


@dataclass(frozen=True, eq=False)
class Page:
    """A report, in the order in which it is shown. All text is plain, and is escaped."""

    title: str
    subtitle: str = ""
    # Doubts so grave that they come first.
    alarms: Sequence[str] = ()
    # Paragraphs in plain words.
    answer: Sequence[str] = ()
    highlights: Sequence[Highlight] = ()
    distrust: Sequence[str] = ()
    # The tables that belong to the answer, and so come before the plots.
    key_tables: Sequence[PageTable] = ()
    # Each with its image, as a data URL.
    charts: Sequence[tuple[Chart, str]] = ()
    tables: Sequence[PageTable] = ()
    facts: Mapping[str, str] = field(default_factory=dict)

    def to_html(self) -> str:
        templates = files(__package__) / "templates"
        script = (templates / "tables.js").read_text(encoding="utf-8")
        environment = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        return environment.from_string((templates / "page.html").read_text("utf-8")).render(
            page=self,
            version=__version__,
            style=(templates / "page.css").read_text(encoding="utf-8"),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )

    def write(self, path: str | os.PathLike[str]) -> None:
        html = self.to_html()
        with atomic_write(path) as temporary:
            temporary.write_bytes(html.encode(errors="replace"))


def _cell(value: Any, write: Callable[[Any], str]) -> Cell:
    if pd.api.types.is_bool(value):
        return Cell("yes" if value else "no", None)
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return Cell(format_number(float("nan")), None)
    if pd.api.types.is_number(value):
        return Cell(write(value), float(value))
    return Cell(str(value), None)
