"""Read claims from a file or a data frame."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pymc_splice.data.losses import Losses, truncation_bounds
from pymc_splice.data.reading.bands import (
    ROUND_END,
    band_columns,
    close_gaps,
    names_one_end,
    parse_bands,
    share_of_bands,
)
from pymc_splice.data.reading.choosing import choose_amount, unused_column_notes
from pymc_splice.data.reading.dates import parse_dates
from pymc_splice.data.reading.labels import parse_flags, parse_groups, parse_status
from pymc_splice.data.reading.numbers import matched, parse_numbers, thousands_marks
from pymc_splice.data.reading.rows import claim_rows
from pymc_splice.data.reading.sources import Source, open_table
from pymc_splice.data.reading.table import Column, Table
from pymc_splice.data.reading.tallies import check_not_a_tally, parse_counts, refuse_fractions
from pymc_splice.data.reading.validity import at_limit, check_bounds, refuse_garbled, valid_rows
from pymc_splice.errors import InputError, unknown_name
from pymc_splice.progress import progress

_DECIMALS = {"point": ".", "comma": ","}
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "bar": "|", "space": " "}


@progress("Reading the claims")
def read_losses(
    source: Source,
    column: str | int | None = None,
    *,
    count: str | int | Literal[False] | None = None,
    censored: str | int | None = None,
    censored_value: str | int | Sequence[str | int] | None = None,
    limit: str | int | None = None,
    upper: str | int | None = None,
    deductible: str | int | None = None,
    add_deductible: bool = False,
    group: str | int | None = None,
    date: str | int | None = None,
    truncation: Sequence[float | None] | None = None,
    resolution: float | None = None,
    point_masses: ArrayLike | None = None,
    drop_invalid: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    day_first: bool | None = None,
    total_row: bool | None = None,
) -> Losses:
    """Read claims as people keep them, or say why they cannot be read.

    Parameters
    ----------
    source
        A path, ``"-"`` for standard input, or an open file: CSV, TSV, a Markdown table, JSON,
        .xlsx, .xls, .ods or Parquet, perhaps compressed. Or a pandas, Polars or xarray object, a
        dict of columns, or one column.
    column
        The amounts: a name, in any case, or a number from 1. It may be left out when only one
        column can be meant. It may hold bands, such as "under 500", "500 - 999" and "1,000+".
    count
        A column with the number of claims in each row, if the table is a tally. A table that
        looks like one is refused without it, unless this is False.
    censored, censored_value
        A column that is true where the loss is at least its amount. For a column of statuses,
        also the value or values that mean so, such as ``"open"``.
    limit
        A column of policy limits. A claim that reaches its limit is censored.
    upper
        A column of upper bounds: the loss lies between its amount and the bound.
    deductible
        A column of deductibles. Each claim is truncated below at its own.
    add_deductible
        The amounts, limits and bounds are net of the deductible, so add it back.
    group, date
        Columns with a label and a date for each claim.
    truncation, resolution, point_masses
        As for `Losses`.
    drop_invalid
        Leave out rows whose amount is zero, negative, missing or outside the truncation,
        instead of refusing them.
    sheet
        The name of a workbook's sheet.
    decimal, delimiter, encoding, day_first, total_row
        What the file itself usually settles: the decimal mark (``"."`` or ``","``), the
        character between fields, the text's encoding, whether 01/02/2024 is in February, and
        whether the last row is a total.

    Returns
    -------
    Losses
        Its `notes` say what was skipped, left out or assumed.

    Examples
    --------
    >>> ps.read_losses({"claim_id": [1, 2], "paid": ["€ 1.204,50", "€ 87,00"]}).amount
    array([1204.5,   87. ])
    """
    named = {"censored": censored, "limit": limit, "upper": upper, "deductible": deductible}
    named |= {"group": group, "date": date, "count": None if count is False else count}
    roles = {role: name for role, name in named.items() if name is not None}
    if isinstance(truncation, tuple | list) and any(map(np.ndim, truncation)):
        raise InputError("Give the truncation as two numbers, and a column of them as deductible=.")
    if add_deductible and deductible is None:
        raise InputError("To add the deductible, name its column with --deductible.")
    if censored_value is not None and censored is None:
        raise InputError("To use --censored-value, name its column with --censored.")
    wanted = [*roles.values(), *([] if column is None else [column])]
    table, decimal = open_claims(
        source, wanted, sheet=sheet, decimal=decimal, delimiter=delimiter, encoding=encoding
    )
    columns = {role: table.find(name) for role, name in roles.items()}
    amounts = None if column is None else table.find(column)
    if count is None:
        check_not_a_tally(table, amounts, [*columns.values()])
    amounts = _amount_column(table, amounts, columns)
    amount, bounds, mark = _amounts(table, amounts, columns, decimal)
    counts = None
    if "count" in columns:
        counts = parse_counts(table, columns["count"], decimal, mark)
        keep = _tally_rows(table, columns["count"], counts, amount, total_row, drop_invalid)
    else:
        keep = claim_rows(table, amounts, amount, total_row)
    if "upper" in bounds:
        amount, bounds["upper"] = amount.copy(), bounds["upper"].copy()
        close_gaps(table, amount, bounds["upper"], keep)
    if counts is not None:
        keep &= counts != 0
    refuse_garbled(table, amounts, amount, keep, drop_words=drop_invalid)
    own_low = np.nan_to_num(bounds["deductible"], posinf=np.inf) if "deductible" in bounds else 0.0
    shift = own_low if add_deductible else 0.0
    low, high = truncation_bounds(truncation, 1)
    in_interval = (bounds["upper"] > amount) if "upper" in bounds else np.False_
    is_open = in_interval & np.isinf(bounds.get("upper", 0.0))
    ground_up = amount + shift if add_deductible else amount
    faults = {
        **_faults(amount),
        "zero": (amount == 0) & (~in_interval | is_open),
        "outside the truncation range": ((ground_up < low) & ~in_interval) | (ground_up > high),
    }
    checks = [(amounts, faults)]
    if counts is not None:
        checks.append((columns["count"], _faults(counts)))
    rows = valid_rows(
        table, checks, keep, drop_invalid, "amount" if counts is None else "value", counts
    )

    valid = np.zeros(len(table), bool)
    valid[rows] = True
    for role, values in bounds.items():
        refuse_garbled(table, columns[role], values, valid)
    flags = None
    if censored_value is not None:
        flags = parse_status(table, columns["censored"], rows, np.ravel(censored_value).tolist())
    elif "censored" in columns:
        flags = parse_flags(table, columns["censored"], rows)
    check_bounds(table, columns, bounds, amount, rows, net=add_deductible)
    if "limit" in bounds:
        flags = at_limit(table, columns["limit"], bounds["limit"], amount, rows, flags)
    groups = parse_groups(table, columns["group"], rows) if "group" in columns else None
    dates = parse_dates(table, columns["date"], rows, day_first) if "date" in columns else None
    table.claims_at = rows
    picked = slice(None) if len(rows) == len(table) else rows
    own_lows = np.maximum(low, own_low)[picked] if "deductible" in bounds else low[0]
    return Losses(
        ground_up[picked],
        count=None if counts is None else counts[picked],
        censored=flags,
        upper=(bounds["upper"] + shift)[picked] if "upper" in bounds else None,
        truncation=(own_lows, high[0]),
        resolution=resolution,
        point_masses=point_masses,
        group=groups,
        date=dates,
        name="loss" if "upper" in columns and counts is not None else amounts.name,
        notes=table.notes + unused_column_notes(table, [amounts, *columns.values()], [*columns]),
    )


def _amount_column(table: Table, named: Column | None, columns: dict[str, Column]) -> Column:
    """In a tally, columns such as "from" and "to" are bands: the second joins the `columns`."""
    taken = [column for role, column in columns.items() if role != "upper"]
    if named and named is columns.get("count"):
        raise InputError("The amounts and the counts must be two different columns.")
    if "count" in columns and (ends := band_columns(table, taken)):
        if named in (None, ends[0]) and columns.setdefault("upper", ends[1]) is ends[1]:
            return ends[0]
        if named is ends[1]:
            raise InputError(
                f'Column "{named.name}" holds only the upper ends of bands. '
                f'Pass --column "{ends[0].name}" --upper "{named.name}".'
            )
    chosen = named or choose_amount(table, [*columns.values()], bands="count" in columns)
    is_bare = "count" in columns and "upper" not in columns and not share_of_bands(chosen)
    if is_bare and not named and names_one_end(chosen):
        raise InputError(
            f'Column "{chosen.name}" seems to hold one end of each band. Give both ends, in '
            f'columns "from" and "to". If these are exact amounts, pass --column "{chosen.name}".'
        )
    return chosen


def _amounts(
    table: Table, amounts: Column, columns: dict[str, Column], decimal: str | None
) -> tuple[np.ndarray, dict[str, np.ndarray], str | None]:
    """The amounts, the bounds by their roles, and the decimal mark that the amounts showed."""
    bounds = {}
    # Among single claims, a stray ">5000" is more likely a slip than a band.
    has_labels = share_of_bands(amounts) > (0 if "count" in columns else 0.5)
    if has_labels and "upper" not in columns:
        amount, bounds["upper"], mark = parse_bands(table, amounts, None, decimal)
        columns["upper"] = amounts
    elif "upper" in columns and "count" in columns:
        amount, bounds["upper"], mark = parse_bands(table, amounts, columns["upper"], decimal)
    else:
        # A tally that runs 800, 900, 1,000 is in thousands.
        marks = thousands_marks([amounts], ROUND_END) if "count" in columns else None
        likely = marks.decimal if marks and not marks.doubtful else None
        parsed = parse_numbers(table, amounts, decimal, likely=likely)
        amount, mark = parsed.values, parsed.decimal
    for role in ("limit", "upper", "deductible"):
        if role in columns and role not in bounds:
            values = parse_numbers(table, columns[role], decimal, likely=mark).values
            bounds[role] = matched(values, amount, [amounts, columns[role]])
    return amount, bounds, mark


def _tally_rows(
    table: Table,
    column: Column,
    counts: np.ndarray,
    amount: np.ndarray,
    total_row: bool | None,
    drop_invalid: bool,
) -> np.ndarray:
    """A tally's total is that of its counts, and has no amount unless those were summed too."""
    last = np.flatnonzero(~np.isnan(counts))[-1:]
    has_own_amount = np.any(np.abs(2 * amount[last] - np.nansum(amount)) > 1e-6 * amount[last])
    keep = claim_rows(table, column, counts, total_row, may_end_in_sum=not has_own_amount)
    refuse_garbled(table, column, counts, keep, drop_words=drop_invalid)
    refuse_fractions(table, column, counts, keep)
    if keep.any() and not counts[keep].any():
        raise InputError(f'There are no claims: every count in column "{column.name}" is zero.')
    return keep


def _faults(values: np.ndarray) -> dict[str, np.ndarray]:
    return {"missing": np.isnan(values), "infinite": np.isinf(values), "negative": values < 0}


@dataclass(frozen=True)
class Columns:
    """Columns of numbers under the names asked for, with notes on how they were read."""

    values: dict[str, np.ndarray]
    notes: tuple[str, ...]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values[name]


def read_columns(
    source: Source,
    amount: str | None,
    others: Sequence[str] = (),
    *,
    drop_invalid: bool = False,
    total_row: bool | None = None,
    **form: str | None,
) -> Columns:
    """Read several columns of numbers that are zero or more, parsed as by `read_losses`.

    The amounts come first. With None for their name, they are the one other column that can be.
    """
    table, decimal = open_claims(source, others if amount is None else [amount, *others], **form)
    columns = [table.find(name) for name in others]
    columns.insert(0, choose_amount(table, columns) if amount is None else table.find(amount))
    names = [amount or columns[0].name, *others]
    if len({id(column) for column in columns}) < len(columns):
        raise InputError(f"The columns {', '.join(map(repr, names))} must all be different ones.")
    parsed = [parse_numbers(table, columns[0], decimal)]
    parsed += [parse_numbers(table, one, decimal, likely=parsed[0].decimal) for one in columns[1:]]
    keep = claim_rows(table, columns[0], parsed[0].values, total_row)
    faults = []
    for column, numbers in zip(columns, parsed, strict=True):
        values = numbers.values
        refuse_garbled(table, column, values, keep, drop_words=drop_invalid)
        faults.append((column, _faults(values)))
    rows = valid_rows(table, faults, keep, drop_invalid, "value")
    found = {name: numbers.values[rows] for name, numbers in zip(names, parsed, strict=True)}
    return Columns(found, tuple(table.notes))


def open_claims(
    source: Source,
    names: Sequence[str | int],
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    **_: object,
) -> tuple[Table, str | None]:
    """The table, which `read_losses` takes too, and the decimal mark that the user stated."""
    if decimal not in (None, *_DECIMALS, *_DECIMALS.values()):
        raise unknown_name("decimal mark", decimal, _DECIMALS)
    decimal = decimal and _DECIMALS.get(decimal, decimal)
    if isinstance(source, Table):
        return source, decimal
    if not all(isinstance(name, str | int | np.integer) for name in names):
        raise InputError("Give each column by its name or number. For arrays, use ps.Losses.")
    if delimiter is not None:
        delimiter = _DELIMITERS.get(delimiter, delimiter)
        if not re.fullmatch(r"[\t !#-/:-@\[-`{-~]", str(delimiter)):
            raise unknown_name("delimiter", delimiter, [*filter(str.isalpha, _DELIMITERS)])
    wanted = [str(name) for name in names]
    table = open_table(
        source, wanted, sheet=sheet, encoding=encoding, delimiter=delimiter, decimal=decimal
    )
    if not len(table):
        raise InputError("There are no claims: no rows were found below the header.")
    return table, decimal
