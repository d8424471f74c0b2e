"""Make a table of JSON: a list of records, one record a line, or an object of columns."""

import json
from collections.abc import Hashable, Iterator
from typing import Any

from pymc_splice.data.reading.frames import table_of
from pymc_splice.data.reading.table import Table
from pymc_splice.errors import InputError


def read_json(data: bytes, what: str) -> Table:
    """The table in some UTF-8 JSON."""
    try:
        try:
            content = json.loads(data)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            content = [json.loads(line) for line in data.splitlines() if line.strip()]
        columns = _columns(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{what} is not valid JSON ({error}). Export it again.") from None
    if not columns:
        raise InputError(
            f"{what} is JSON, but not one table. Give a list of records, such as "
            '[{"paid": 120.5}, {"paid": 87}].'
        )
    return table_of(columns, "record", first=1)


def _columns(content: list | dict) -> list[tuple[Hashable, object]]:
    if isinstance(content, dict):
        return _columns_of_object(content)
    if all(isinstance(row, dict) for row in content):
        records = [dict(_flattened(row)) for row in content]
        names = dict.fromkeys(name for record in records for name in record)
        return [(name, [record.get(name) for record in records]) for name in names]
    if not any(isinstance(row, dict | list) for row in content):
        return [("loss", content)]
    has_header = _are_rows(content) and all(isinstance(name, str) for name in content[0])
    return _columns_of_rows(content[0], content[1:]) if has_header else []


def _columns_of_object(content: dict[str, Any]) -> list[tuple[Hashable, object]]:
    if isinstance(content.get("columns"), list) and isinstance(content.get("data"), list):
        return _columns_of_rows(content["columns"], content["data"])
    lists = {name: value for name, value in content.items() if isinstance(value, list) and value}
    tables = [value for value in lists.values() if isinstance(value[0], dict)]
    if tables:
        return _columns(tables[0]) if len(tables) == 1 else []
    if lists or not all(isinstance(value, dict) for value in content.values()):
        return list(lists.items())
    # pandas writes {column: {index: value}} by default, and {index: {column: value}} on request.
    if all(map(str.isdigit, content)):
        return _columns(list(content.values()))
    index = dict.fromkeys(key for column in content.values() for key in column)
    return [(name, [column.get(key) for key in index]) for name, column in content.items()]


def _are_rows(rows: list[list]) -> bool:
    return all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows)


def _columns_of_rows(names: list[str], rows: list[list]) -> list[tuple[Hashable, object]]:
    if not _are_rows([names, *rows]):
        return []
    return [(name, [row[at] for row in rows]) for at, name in enumerate(names)]


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value
