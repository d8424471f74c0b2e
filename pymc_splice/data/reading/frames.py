"""Make tables of Parquet files and of pandas, Polars, xarray and NumPy objects."""

import io
from collections.abc import Hashable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pymc_splice.data.reading.limits import check_size
from pymc_splice.data.reading.table import Column, Table, column_name
from pymc_splice.errors import InputError

_NO_VALUE = ("nan", "<NA>", "NaT")


def read_parquet(data: bytes, what: str) -> Table:
    """The table in a Parquet file."""
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        size = sum(group.total_byte_size for group in groups)
        check_size(what, size=size, rows=file.metadata.num_rows)
        stored = file.read(use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{what} is a damaged Parquet file ({error}). Export it again.") from None
    return table_of(_arrow_columns(stored), "row", first=1)


def read_object(source: Any) -> Table:
    """The table in a data frame, a mapping of columns, or one column."""
    if hasattr(type(source), "coords"):
        source = _flatten_xarray(source)
    if isinstance(source, pa.Table):
        pairs = _arrow_columns(source)
    elif hasattr(type(source), "collect_schema"):
        pairs = [(series.name, series.to_arrow()) for series in source.lazy().collect()]
    elif isinstance(source, Mapping) or hasattr(type(source), "columns"):
        pairs = list(source.items())
    elif isinstance(source, np.ndarray) and source.dtype.names:
        pairs = [(name, source[name]) for name in source.dtype.names]
    elif isinstance(source, np.ndarray) and source.ndim == 2:
        pairs = [("", column) for column in source.T]
    else:
        pairs = [(getattr(source, "name", None) or "loss", source)]
    if hasattr(source, "iloc"):
        if source.ndim == 1 and source.name == "count":  # from `value_counts`
            source = source.rename_axis([name or "loss" for name in source.index.names])
        levels = [name for name in source.index.names if name and name not in dict(pairs)]
        pairs += [(name, source.index.get_level_values(name)) for name in levels]
    return table_of(pairs, "position", first=0)


def _flatten_xarray(source: Any) -> dict[Hashable, np.ndarray]:
    if len(source.sizes) != 1:
        raise InputError(
            f"The xarray object has the dimensions {tuple(source.sizes)}, but claims lie along "
            "one. Select a variable, or stack the dimensions."
        )
    variables = (
        source.data_vars if hasattr(source, "data_vars") else {source.name or "loss": source}
    )
    return {name: one.values for name, one in {**variables, **source.coords}.items() if one.ndim}


def _arrow_columns(table: pa.Table) -> list[tuple[Hashable, object]]:
    """Until pandas registers its types with Arrow, a period is a bare count from 1970."""
    pairs = []
    for field, values in zip(table.schema, table.columns, strict=True):
        stated = {key.decode(): text for key, text in (field.metadata or {}).items()}
        kind = stated.get("ARROW:extension:name", b"").decode()
        if kind in ("pandas.period", "pandas.interval"):
            import pandas as pd

            # Converting an array of its own is the public way to make pandas register them.
            pa.array(pd.PeriodIndex([], freq="D").array)
            values = pa.ipc.read_schema(pa.schema([field]).serialize())[0].type.wrap_array(values)
        pairs.append((field.name, values))
    return pairs


def table_of(pairs: list[tuple[Hashable, object]], unit: str, *, first: int) -> Table:
    """Named columns as a table, whose rows are called `unit` and numbered from `first`."""
    columns = [
        _column(column_name(str(name), at), values) for at, (name, values) in enumerate(pairs)
    ]
    if len(lengths := {len(column.cells) for column in columns}) > 1:
        raise InputError(
            f"The columns differ in length: {sorted(lengths)}. Give one row per claim."
        )
    check_size("The table", rows=max(lengths, default=0))
    return Table(columns, unit, lambda rows: rows + first)


def _column(name: str, values: Any) -> Column:
    if hasattr(values, "to_arrow"):
        values = values.to_arrow()
    if not hasattr(values, "__len__") or isinstance(values, str) or getattr(values, "ndim", 1) != 1:
        raise InputError(
            f"Cannot read claims from {type(values).__name__}. "
            "Give a file, a data frame or a column of amounts."
        )
    # Arrow would drop the time zone of categories, and so move some claims by a day.
    categories = getattr(getattr(values, "dtype", None), "categories", None)
    if categories is not None and getattr(categories, "tz", None):
        values = values.astype(categories.dtype)
    try:
        is_arrow = isinstance(values, pa.Array | pa.ChunkedArray)
        cells = values if is_arrow else pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        return mixed_column(name, list(values))
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary.cast(_plain_type(cells.type.value_type)).take(cells.indices)
    if pa.types.is_run_end_encoded(cells.type):
        return _column(name, pc.run_end_decode(cells))
    if getattr(cells.type, "extension_name", "") in ("pandas.period", "pandas.interval"):
        return _pandas_labels(name, cells)
    if isinstance(cells.type, pa.BaseExtensionType) or _hides_flags(values, cells):
        return mixed_column(name, cells.to_pylist() if is_arrow else list(values))
    if pa.types.is_nested(cells.type) or "binary" in str(cells.type):
        items = cells.to_pylist()
        texts = [x.decode(errors="replace") if isinstance(x, bytes) else x for x in items]
        return mixed_column(name, texts)
    return Column(name, cells.cast(_plain_type(cells.type)))


def _pandas_labels(name: str, cells: pa.Array) -> Column:
    """Intervals and calendar periods as they print, and any other period as its first day."""
    values = cells.type.to_pandas_dtype().__from_arrow__(cells)
    if getattr(values, "freqstr", "M") not in ("Y-DEC", "Q-DEC", "M"):
        return Column(name, pa.array(values.start_time, from_pandas=True))
    return mixed_column(
        name,
        [
            None if absent else str(value)
            for value, absent in zip(values, values.isna(), strict=True)
        ],
    )


def _hides_flags(values: Any, cells: pa.Array) -> bool:
    """Among Python floats, Arrow takes True for 1."""
    of_objects = isinstance(values, list | tuple) or str(getattr(values, "dtype", "")) == "object"
    return of_objects and pa.types.is_floating(cells.type) and bool in set(map(type, values))


def _plain_type(kind: pa.DataType) -> pa.DataType:
    is_text = str(kind) in ("string", "string_view", "null")
    return pa.large_string() if is_text else kind


def mixed_column(name: str, values: Sequence[object]) -> Column:
    """A column of Python objects, whose true numbers never go through text."""
    stored = np.array([_as_number(value) for value in values])
    texts = [None if value is None or str(value) in _NO_VALUE else str(value) for value in values]
    return Column(name, pa.array(texts, pa.large_string()), stored)


def _as_number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        return np.nan
    # Decimal turns a huge integer into infinity, where float raises.
    return float(Decimal(value) if isinstance(value, int) else value)
