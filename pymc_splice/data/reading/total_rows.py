"""Find the rows that sum up claims and are not claims themselves."""

import re

import numpy as np
import pyarrow.compute as pc

from pymc_splice.data.reading.spelling import spell
from pymc_splice.data.reading.table import Table, has_match
from pymc_splice.errors import InputError

_TOTAL_WORD = (
    r"(?:sub|grand|sous|zwischen|gesamt)?[- ]?"
    r"(?:totals?|totaal|totale|totalt|totaux|sum|summe|summa|somme|suma|gesamt|insgesamt|i alt)"
)
_TOTAL = re.compile(
    rf"\W*{_TOTAL_WORD}\b(?! (loss|theft|disab))(.{{0,40}})|.{{1,40}} {_TOTAL_WORD}\W*|合計|итого",
    re.IGNORECASE,
)
_ONLY_TOTAL = re.compile(rf"\W*{_TOTAL_WORD}\W*", re.IGNORECASE)
_STATISTIC = re.compile(r"(average|mean|median|count|max(imum)?|min(imum)?)\W*", re.IGNORECASE)
_TOTAL_STEM = "(?i)tota|sum|somme|gesamt|i alt"
_MOST_SUMMARIES = 12


def leave_out_totals(
    table: Table, values: np.ndarray, keep: np.ndarray, total_row: bool | None, may_end_in_sum: bool
) -> None:
    """Clear `keep` at totals and subtotals. `total_row` says if the last row is one."""
    if total_row is False or not keep.any():
        return
    foot = np.flatnonzero(keep)[-1:] if total_row else np.array([], int)
    with np.errstate(over="ignore", invalid="ignore"):
        table.leave_out(keep, _subtotals(table, values, keep), "total row")
        if total_row:
            table.leave_out(keep, foot[keep[foot]], "total row")
        else:
            _leave_out_foot(table, values, keep, may_end_in_sum)


def _is_sum(value: float | np.ndarray, total: float | np.ndarray) -> np.ndarray:
    # Totals are shown to the cent, or summed before the claims were rounded to it.
    size = np.abs(total)
    return np.abs(value - total) <= np.maximum(1e-6 * size, np.minimum(0.02, 1e-3 * size))


def _is_bare(cells: list[str]) -> bool:
    return sum(map(bool, cells)) == 1


def _subtotals(table: Table, values: np.ndarray, keep: np.ndarray) -> list[int]:
    """Rows that look like a total and are one: of their section, or of all the claims."""
    counts = keep & np.isfinite(values)
    amounts = values if counts.all() else np.where(counts, values, 0)
    labelled = _labelled_rows(table)
    if not labelled.size and len(table.columns) == 1:
        return []
    running = np.cumsum(amounts)
    labelled = labelled[counts[labelled]]
    top = int(keep.argmax())
    if top in labelled and keep.sum() > 2 and _is_sum(amounts[top], running[-1] - amounts[top]):
        return [top]
    suspects = np.union1d(labelled, _bare_subtotal_rows(table, amounts, running, counts))
    found: list[int] = []
    # Where each section starts, as the sum of the claims above it. Sections may nest.
    starts, removed = [0.0], 0.0
    for position in suspects.tolist():
        above = running[position] - amounts[position] - removed
        if _is_sum(amounts[position], above - np.array(starts)).any():
            found.append(position)
            starts.append(above)
            removed += amounts[position]
    if (wrong := np.setdiff1d(labelled, found)).size:
        _refuse_wrong_subtotals(table, wrong, counts)
    return found


def _labelled_rows(table: Table) -> np.ndarray:
    found = [np.array([], int)]
    for column in table.columns:
        # A look at all the bytes at once spares most columns a search of each cell.
        data = column.letters
        if data.max(initial=0) >= ord("A") and has_match(data, _TOTAL_STEM):
            has_stem = pc.match_substring_regex(column.cells, _TOTAL_STEM)
            rows = np.flatnonzero(has_stem.fill_null(False))
            texts, codes = column.distinct(rows)
            is_label = np.array([bool(_TOTAL.fullmatch(text)) for text in texts], bool)
            found.append(rows[is_label[codes]])
    return np.unique(np.concatenate(found))


def _bare_subtotal_rows(
    table: Table, amounts: np.ndarray, running: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """The rows that hold nothing but an amount, if one before the last is the sum so far."""
    if len(table.columns) > 1:
        near = np.flatnonzero(amounts[:-1] > 0.49 * running[:-1])
        near = near[_is_sum(amounts[near], running[near] - amounts[near])]
        if any(_is_bare(table.row(at)) and not _is_bare(table.row(at - 1)) for at in near[:20]):
            filled = sum(
                np.asarray(column.cells.is_valid()).astype(int) for column in table.columns
            )
            return np.flatnonzero((filled == 1) & counts)
    return np.array([], int)


def _refuse_wrong_subtotals(table: Table, rows: np.ndarray, counts: np.ndarray) -> None:
    """Among the claims, "Total" may be a kind of loss, but then its rows are as full as others."""
    claims = counts.copy()
    claims[rows] = False
    inside = rows[rows < len(claims) - 1 - claims[::-1].argmax()][:20]
    if not inside.size or not claims.any():
        return
    usual = sum(map(bool, table.row(int(claims.argmax()))))
    cells = [table.row(position) for position in inside]
    if all(any(map(_ONLY_TOTAL.fullmatch, one)) and sum(map(bool, one)) < usual for one in cells):
        raise InputError(
            f"A row is called a total ({table.where(inside)}), but is not the sum of the rows "
            "above it. Remove it, or pass --no-total-row if it is a claim."
        )


def _leave_out_foot(
    table: Table, values: np.ndarray, keep: np.ndarray, may_end_in_sum: bool
) -> None:
    """Totals at the foot that have no label, and labelled rows that are not the sum."""
    rows = np.flatnonzero(keep)
    summaries: list[int] = []
    while len(rows) > 1 and len(summaries) < _MOST_SUMMARIES and _is_summary(table, values, rows):
        summaries.append(rows[-1])
        rows = rows[:-1]
    if summaries:
        table.leave_out(keep, summaries, "summary row")
        table.notes[-1] += (
            " It is not the sum of the rows above. If it is a claim, pass --no-total-row."
        )
        return
    total = np.sum(values, where=keep & ~np.isnan(values))
    if (
        len(rows) < 3
        or not may_end_in_sum
        or not _is_sum(values[rows[-1]], total - values[rows[-1]])
    ):
        return
    # A few round claims can add up by chance, so then the row must also look like a total.
    is_bare = _is_bare(table.row(rows[-1]))
    stands_out = is_bare and (len(table.columns) > 1 or rows[-1] - rows[-2] > 1)
    where = table.where(rows[-1:])
    if table.unit != "position" and (len(rows) > 5 or stands_out):
        keep[rows[-1]] = False
        table.notes.append(
            f"Left out {where} as a total row: it is the sum of the rows above. "
            "If it is a claim, pass --no-total-row."
        )
    else:
        table.notes.append(
            f"The last amount ({where}) is the sum of those above, and was kept as a claim. "
            "If it is a total, pass --total-row."
        )


def _is_summary(table: Table, values: np.ndarray, rows: np.ndarray) -> bool:
    """Whether the last row has a label such as "Total" that is not one of its column's values."""
    cells = table.row(rows[-1])
    for at, (column, cell) in enumerate(zip(table.columns, cells, strict=True)):
        if not (_TOTAL.fullmatch(cell) or _STATISTIC.fullmatch(cell)):
            continue
        above = [other.texts(rows[:-1][:50]) for other in table.columns]
        if pc.sum(pc.equal(column.cells.take(rows), column.cells[rows[-1]])).as_py() > 1:
            continue
        has_gap = any(not one and all(texts) for one, texts in zip(cells, above, strict=True))
        out_of_place = has_gap or all(map(spell, above[at]))
        is_largest = not np.any(values[rows[:-1]] > values[rows[-1]])
        only_label = sum(bool(one) and not spell(one) for one in cells) == 1
        if _ONLY_TOTAL.fullmatch(cell):
            found = out_of_place or (is_largest and only_label)
        else:
            found = out_of_place and (only_label if _STATISTIC.fullmatch(cell) else is_largest)
        if found:
            return True
    return False
