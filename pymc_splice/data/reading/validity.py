"""Refuse values that cannot be fitted, by their count and their lines."""

from collections.abc import Mapping, Sequence

import numpy as np

from pymc_splice.data.reading.spelling import is_error, is_missing
from pymc_splice.data.reading.table import Column, Table, counted, quoted
from pymc_splice.errors import InputError


def refuse_garbled(
    table: Table,
    column: Column,
    values: np.ndarray,
    keep: np.ndarray,
    *,
    drop_words: bool | None = None,
) -> None:
    """Refuse cells that are neither numbers nor empty.

    A word such as "pending" counts as missing under `drop_words` (None: the user has no such
    choice). A cell with digits, such as "1.2m", never does: it is a real claim, and to drop it
    would bias the fit.
    """
    unread = np.flatnonzero(keep & np.isnan(values))
    column.refuse_broken(unread)
    texts, codes = column.distinct(unread)
    # Where an empty cell means "no limit", a spreadsheet's #N/A must not pass for one.
    strict = drop_words is None
    filled = np.array([not is_missing(t) or (strict and is_error(t)) for t in texts], bool)[codes]
    figures = filled & np.array([any(map(str.isdigit, text)) for text in texts], bool)[codes]
    wrong = unread[figures if drop_words else filled]
    or_drop = "" if drop_words is None else ", or pass --drop-invalid"
    if wrong.size:
        raise InputError(
            f"{table.fault(column, wrong, 'value', 'not readable as a number')}, such as "
            f"{quoted(column.texts(wrong[:1])[0])}. Correct the file"
            + (", or check --decimal." if figures.any() else f"{or_drop}.")
        )


def valid_rows(
    table: Table,
    faults: Sequence[tuple[Column, Mapping[str, np.ndarray]]],
    keep: np.ndarray,
    drop_invalid: bool,
    noun: str,
    counts: np.ndarray | None = None,
) -> np.ndarray:
    """The positions of the kept rows that have none of the faults."""
    valid = keep.copy()
    clauses = []
    for column, kinds in faults:
        for fault, mask in kinds.items():
            if (rows := np.flatnonzero(mask & valid)).size:
                clauses.append(table.fault(column, rows, noun, fault))
                valid[rows] = False
    found = "; ".join(clauses)
    if not valid.any():
        raise InputError(f"There are no claims to fit: {found or 'every row is empty'}.")
    if found and not drop_invalid:
        raise InputError(
            f"{found}. Remove them, or pass --drop-invalid (in Python, drop_invalid=True)."
        )
    if found:
        dropped = keep.sum() - valid.sum()
        table.notes.append(f"Left out {dropped:,} of {counted(keep.sum(), 'row')}: {found}.")
        if counts is not None and (
            claims := int(counts[keep & ~valid & (counts < np.inf)].clip(0).sum())
        ):
            table.notes[-1] += f" They held {counted(claims, 'claim')}."
    return np.flatnonzero(valid)


def check_bounds(
    table: Table,
    columns: Mapping[str, Column],
    bounds: Mapping[str, np.ndarray],
    amount: np.ndarray,
    rows: np.ndarray,
    *,
    net: bool,
) -> None:
    """Refuse limits, upper bounds and deductibles that contradict their claims."""

    def refuse(role: str, bad: np.ndarray, fault: str, remedy: str) -> None:
        if (wrong := rows[bad[rows]]).size:
            raise InputError(f"{table.fault(columns[role], wrong, 'value', fault)}. {remedy}")

    if "upper" in bounds:
        refuse("upper", bounds["upper"] < amount, "below the amount", "Swap the bounds.")
    if "deductible" in bounds:
        deductible = bounds["deductible"]
        impossible = (deductible < 0) | np.isinf(deductible)
        refuse("deductible", impossible, "negative or infinite", "Leave the cell empty for none.")
        if not net:
            refuse(
                "deductible",
                deductible > np.fmax(amount, bounds.get("upper", amount)),
                "above the amount",
                "If the amounts are net of the deductible, pass --add-deductible.",
            )


def at_limit(
    table: Table,
    column: Column,
    limit: np.ndarray,
    amount: np.ndarray,
    rows: np.ndarray,
    flags: np.ndarray | None,
) -> np.ndarray:
    """Which of the rows are censored: those flagged, and those that equal their limit."""
    limit, amount = limit[rows], amount[rows]
    # Claims systems write 0 or a code such as -99 for a policy without a limit.
    if (codes := rows[limit <= 0]).size:
        table.notes.append(f"{table.fault(column, codes, 'limit', 'zero or less')}: read as none.")
    reached = np.isclose(amount, limit, rtol=1e-9, atol=0) & (limit > 0)
    if (passed := rows[(amount > limit) & (limit > 0) & ~reached]).size:
        table.notes.append(
            f"{table.fault(column, passed, 'limit', 'below the amount')}. "
            "Such an amount was not capped, so its limit does not censor it."
        )
    if flags is None:
        return reached
    if (unflagged := rows[reached & ~flags]).size:
        table.notes.append(
            f"{table.fault(column, unflagged, 'limit', 'reached by a claim that is not flagged')}: "
            "read as censored."
        )
    return flags | reached
