"""Write tables for spreadsheets, and numbers for people."""

import math
import os
import re

import pandas as pd

from pymc_splice.files import atomic_write

MISSING = "\N{EN DASH}"
# Where a spreadsheet would start a formula. Some locales also split cells at semicolons.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])""")


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write numbers with all their digits, and text so that no spreadsheet runs it.

    Text that could be read as a formula gets an apostrophe before it. The index is written only
    if it has a name.
    """
    table = with_named_index(table)
    safe = table.astype(object).map(_as_text).set_axis([_as_text(c) for c in table], axis=1)
    # With this line ending, a cell that holds either kind of line break is quoted.
    text = safe.to_csv(index=False, lineterminator="\r\n")
    # Without the mark, Excel reads UTF-8 as its local code page.
    encoding = "utf-8" if text.isascii() else "utf-8-sig"
    with atomic_write(path) as temporary:
        temporary.write_bytes(text.encode(encoding, "replace"))


def with_named_index(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its index as leading columns, if the index has a name."""
    is_named = any(name is not None for name in table.index.names)
    return table.reset_index(drop=not is_named, allow_duplicates=True)


def headed(table: pd.DataFrame, headings: dict[str, str] | None = None) -> pd.DataFrame:
    """With names such as "tail_index" made headings for people."""

    def heading(name: str) -> str:
        return (headings or {}).get(name) or name[0].upper() + name[1:].replace("_", " ")

    return table.rename(columns=heading).rename_axis(
        index=table.index.name and heading(str(table.index.name)), columns=None
    )


def format_number(value: float, *, digits: int = 3, percent: bool = False) -> str:
    """A number to so many significant digits, such as 0.0123, 45.7, 1,230,000 or 99.5%.

    Infinity is "infinite" and NaN a dash. An integer is a count, and keeps every digit. A
    percentage is never rounded to 0% or 100%.
    """
    if pd.isna(value):
        return MISSING
    if math.isinf(value):
        return "infinite" if value > 0 else "minus infinity"
    if percent:
        if 0 < value < 1e-4:
            return "<0.01%"
        if 0.9999 < value < 1:
            return ">99.99%"
        while value < 1 and float(f"{100 * value:.{digits}g}") == 100:
            digits += 1
        text = format_number(100.0 * value, digits=digits)
        return (text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text) + "%"
    if pd.api.types.is_integer(value) or value == 0:
        return f"{int(value):,}"
    scientific = f"{value:.{digits - 1}e}"
    exponent = int(scientific.partition("e")[2])
    if not -5 <= exponent < 15:
        return scientific
    return f"{float(scientific):,.{max(0, digits - 1 - exponent)}f}"


def _as_text(cell: object) -> object:
    return cell if pd.api.types.is_number(cell) or cell is None else _defused(cell)


def _defused(cell: object) -> object:
    text = str(cell)
    return _FORMULA.sub("'", text) if _FORMULA.search(text) else cell
