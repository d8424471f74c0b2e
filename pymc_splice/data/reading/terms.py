"""Read a small table whose columns have fixed meanings, such as one of years or of layers."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from pymc_splice.data.reading.numbers import parse_numbers
from pymc_splice.data.reading.rows import claim_rows
from pymc_splice.data.reading.sources import Source, open_table
from pymc_splice.data.reading.table import Column, Table, listed, name_key, quoted
from pymc_splice.data.reading.validity import refuse_garbled
from pymc_splice.errors import InputError

_TOTALS = ("total", "sum", "all")


class Terms(NamedTuple):
    # An empty cell is NaN.
    frame: pd.DataFrame
    # The columns that were not understood.
    unused: tuple[str, ...]


def read_terms(
    source: Source,
    names: Mapping[str, Sequence[str]],
    sheet: str,
    *,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> Terms:
    """The columns of `names`, each under that name or one of its others. The first must be there.

    Of a workbook, the sheet of this name is read if there is one.
    """
    key = next(iter(names))
    if isinstance(source, pd.DataFrame | pd.Series) and source.index.name is not None:
        source = source.reset_index(drop=source.index.name in pd.DataFrame(source))
    form = {"decimal": decimal, "delimiter": delimiter, "encoding": encoding}
    if callable(getattr(source, "read", None)):
        source = text.encode() if isinstance(text := source.read(), str) else text
    try:
        table = open_table(source, [key], sheet=sheet, **form)
    except InputError:
        table = open_table(source, [key], sheet=None, **form)
    meanings = {name_key(other): name for name in names for other in (name, *names[name])}
    columns: dict[str, Column] = {}
    for column in table.columns:
        if (name := meanings.get(own := name_key(column.name))) in columns:
            raise InputError(f"Two columns of the {sheet} give the {name}. Keep one.")
        if name:
            columns[name] = column
        elif near := difflib.get_close_matches(own, set(names) - set(columns), 1, 0.85):
            raise InputError(f"The {sheet} have a column {quoted(column.name)}. Is it {near[0]!r}?")
    if key not in columns or not len(table):
        raise InputError(
            f"The table of {sheet} needs a column {key!r} and a row. Its columns are "
            f"{listed(table.columns)}, and it may have: {', '.join(names)}."
        )
    values, proved = {}, None
    for name, column in sorted(columns.items(), key=lambda pair: _is_doubtful(table, pair[1])):
        values[name], mark = _numbers(table, column, decimal, proved)
        proved = proved or mark
    keep = claim_rows(table, columns[key], values[key], False)
    keep &= [text.lower() not in _TOTALS for text in columns[key].texts(range(len(table)))]
    for name, column in columns.items():
        refuse_garbled(table, column, values[name], keep)
    if (blank := np.flatnonzero(keep & np.isnan(values[key]))).size:
        raise InputError(f"{table.fault(columns[key], blank, 'value', 'missing')}. Fill it in.")
    unused = tuple(column.name for column in table.columns if column not in columns.values())
    return Terms(pd.DataFrame(values)[keep].reset_index(drop=True), unused)


def _is_doubtful(table: Table, column: Column) -> bool:
    """Whether the column needs another to settle its decimal mark."""
    try:
        _numbers(replace(table, notes=[]), column, None, None)
    except InputError:
        return True
    return False


def _numbers(
    table: Table, column: Column, decimal: str | None, likely: str | None
) -> tuple[np.ndarray, str | None]:
    """A cell such as 85% is 0.85."""
    unit = np.ones(len(table))
    if column.is_text:
        unit[np.asarray(pc.match_substring(column.cells, "%").fill_null(False))] = 100
        column = replace(column, cells=pc.replace_substring_regex(column.cells, " ?%", ""))
    numbers = parse_numbers(table, column, decimal, likely=likely)
    return numbers.values / unit, numbers.decimal
