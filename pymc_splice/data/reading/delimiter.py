"""Find what separates the fields of a text file."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

from pymc_splice.data.reading.header import find_header
from pymc_splice.data.reading.spelling import spell
from pymc_splice.data.reading.table import quoted
from pymc_splice.errors import InputError

# A control character that text does not hold, so that each line stays one field.
ONE_COLUMN = "\x1f"
# In order of preference: a comma is the most likely to be part of a value.
_CANDIDATES = "\t;|,"


def find_delimiter(lines: Sequence[str], wanted: Sequence[str], decimal: str | None) -> str:
    """The delimiter under which the first lines look most like a table with numbers in it."""
    scores = {}
    for rank, delimiter in enumerate(_CANDIDATES):
        if any(delimiter in line for line in lines) and (score := _score(lines, delimiter, wanted)):
            scores[delimiter] = (*score, -rank)
    best = max(scores, key=scores.__getitem__, default=ONE_COLUMN)
    if best == "," and _commas_are_in_numbers(lines, wanted, decimal):
        return ONE_COLUMN
    return best


def split(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """The rows of some lines."""
    return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " "))


def _score(lines: Sequence[str], delimiter: str, wanted: Sequence[str]) -> tuple[bool, ...] | None:
    rows = split(lines, delimiter)
    header = find_header(rows, wanted)
    has_header = header is not None and len(rows[header]) > 1
    body = [row for row in rows[0 if header is None else header + 1 :] if "".join(row).strip()]
    widths = Counter(len(row) for row in body)
    mostly_split = 2 * widths[1] < len(body)
    if not mostly_split and not (has_header and (widths[1] < len(body) or not body)):
        return None
    has_numbers = any(spell(cell) for row in body for cell in row)
    fits = header is not None and has_header and 2 * widths[len(rows[header])] > len(body)
    return has_numbers, fits, has_header, mostly_split


def _commas_are_in_numbers(
    lines: Sequence[str], wanted: Sequence[str], decimal: str | None
) -> bool:
    """Tell one column of 12,5 or 1,234.50 from two columns."""
    rows = split(lines, ",")
    header = find_header(rows, wanted)
    body = [",".join(row) for row in rows[0 if header is None else header + 1 :]]
    body = [line for line in body if re.search("[0-9]", line)]
    spellings = [spelling for line in body if (spelling := spell(line))]
    if header is not None and len(rows[header]) == 1:
        return 2 * len(spellings) > len(body)
    # A header such as "Amount, EUR" may be one name, if no comma below it has such a space.
    if header is not None and not (
        re.search(r"^[^,\"]*, [^,]*$", lines[header]) and ", " not in "".join(lines[header + 1 :])
    ):
        return False
    marks = set(decimal or ".,").intersection(*(spelling.marks for spelling in spellings))
    if not body or len(spellings) < len(body) or not marks or any('"' in one for one in lines[1:]):
        return False
    if decimal or not all("," in line for line in body):
        return True
    raise InputError(
        f"A line such as {quoted(body[0])} may be one number or two columns. For one number, "
        "pass --decimal comma or --decimal point. For two, pass --delimiter comma."
    )
