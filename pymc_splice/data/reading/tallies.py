"""Read a column of counts, and notice a tally whose counts the user has not named."""

import re
from collections.abc import Sequence

import numpy as np

from pymc_splice.data.reading.bands import band_columns, share_of_bands
from pymc_splice.data.reading.choosing import amount_candidates, counts_or_labels
from pymc_splice.data.reading.names import names_amount, names_count, names_something_else, words
from pymc_splice.data.reading.numbers import parse_numbers, thousands_marks
from pymc_splice.data.reading.spelling import spell
from pymc_splice.data.reading.table import Column, Table
from pymc_splice.errors import InputError

_WHOLE = re.compile(r"[0-9]+([.,]0+)?|[0-9]{1,3}([., '][0-9]{3})+")
_RUNNING = re.compile(r"(?i)(?<![a-z])(cum(ul\w*?)?|running|kumuliert\w?)(?![a-z])")
_UNSURE = (["no"], ["weight"])
_ID = re.compile(r"(claim|policy|loss|row)?id|no|nr|ref|reference|policy|\w*(number|nummer)")


def parse_counts(
    table: Table, column: Column, decimal: str | None, likely: str | None
) -> np.ndarray:
    """Counts are whole, so 1,234 is in thousands whichever mark the amounts have."""
    if _RUNNING.search(column.name):
        raise InputError(
            f'Column "{column.name}" seems to hold running totals. Give the number of claims in '
            "each row alone, under another name."
        )
    marks = thousands_marks([column], r"(?<!000)$")
    # Only a program writes 12.000 for twelve, and it writes every count that way.
    if (mixed := thousands_marks([column], "")) and not mixed.doubtful:
        marks = mixed
    return parse_numbers(table, column, decimal, likely=marks.decimal if marks else likely).values


def refuse_fractions(table: Table, column: Column, counts: np.ndarray, keep: np.ndarray) -> None:
    """Even with --drop-invalid: to keep the rows whose share happens to be whole is no remedy."""
    if (wrong := np.flatnonzero(keep & (counts > np.floor(counts)))).size:
        raise InputError(
            f"{table.fault(column, wrong, 'count', 'not whole')}. Give the number of claims in "
            "each row: shares and weights cannot stand in for it."
        )


def check_not_a_tally(table: Table, amounts: Column | None, taken: Sequence[Column]) -> None:
    """Refuse a table whose rows seem to stand for many claims each, or note the chance of it."""
    free = [column for column in table.columns if column not in taken and column is not amounts]
    for column in free:
        rest = [other for other in free if other is not column]
        counts = _sampled_counts(column)
        is_named = names_count(_RUNNING.sub("", column.name))
        # "#" and "weight" may be counts, but only the amounts beside them can tell.
        is_other = names_something_else(column.name) and words(column.name) not in _UNSURE
        if counts is None or (is_other and not is_named):
            continue
        ends = band_columns(table, [column])
        sizes = (
            [amounts] if amounts else ends or amount_candidates(table, [*taken, column], bands=True)
        )
        if not sizes:
            continue
        is_banded = ends or share_of_bands(sizes[0]) > 0.5
        if is_named:
            has_id = any(map(_is_id, rest))
            is_tally = not has_id and (len(rest) <= 3 or np.mean(counts > 1) > 1 / 3)
        elif names_amount(column.name) or column in (band_columns(table, []) or ()):
            continue
        else:
            is_tally = _lists_each_once(sizes[0], on_a_grid=not is_banded) and len(rest) <= 2
        if is_tally:
            raise InputError(
                f'This looks like a table of counts, in which "{column.name}" holds the number of '
                f'claims in each row. If so, pass --count "{column.name}" (in Python, count=). If '
                "each row is one claim, pass --no-count (in Python, count=False)."
            )
        if is_named:
            table.notes.append(
                f'Column "{column.name}" was not used, so each row is one claim. '
                f'If a row stands for that many claims, pass --count "{column.name}".'
            )


def _sampled_counts(column: Column) -> np.ndarray | None:
    """Some of the column's numbers, if they are whole and could be counts that matter."""
    cells = column.sample()
    numbers = [cell for cell in cells if spell(cell)]
    if 2 * len(numbers) <= len(cells) or not all(map(_WHOLE.fullmatch, numbers)):
        return None
    if counts_or_labels(numbers) and not names_count(column.name):
        return None
    counts = np.array([float(re.sub(r"[.,]0{1,2}$|\D", "", cell)) for cell in numbers])
    return counts if counts.max() > 1 else None


def _is_id(column: Column) -> bool:
    cells = column.sample()
    return any(map(_ID.fullmatch, words(column.name)[-1:])) and 2 * len(set(cells)) > len(cells)


def _lists_each_once(column: Column, *, on_a_grid: bool) -> bool:
    """Whether no band is repeated, or the amounts mostly go up or down by one step."""
    cells = [cell for cell in column.texts(range(min(len(column.cells), 20))) if cell]
    if not on_a_grid:
        return len(set(cells)) == len(cells) > 2
    steps = np.diff([float(re.sub(r"\D", "", cell)) for cell in cells if spell(cell)])
    return len(steps) >= 5 and steps[0] != 0 and bool(np.mean(steps == steps[0]) > 0.7)
