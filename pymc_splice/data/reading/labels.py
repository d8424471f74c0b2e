"""Read columns of yes-or-no flags and of group names."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from pymc_splice.data.reading.spelling import is_error, is_missing
from pymc_splice.data.reading.table import Column, Table, counted, name_key, quoted
from pymc_splice.errors import InputError

_TRUE = "true t yes y 1 ja j oui si sí wahr vrai censored"
_FALSE = "false f no n 0 nein nee nej non falsch faux uncensored"
_FLAGS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_OPPOSITE = re.compile("(is|claim)?(closed|settled|finali[sz]ed|exact|(un|not)censored)(flag)?")
_LISTED = 12


def parse_flags(table: Table, column: Column, rows: np.ndarray) -> np.ndarray:
    """True or false for each of the rows."""
    column.refuse_broken(rows)
    texts, codes = column.distinct(rows)
    flags = [_FLAGS.get(_key(text)) for text in texts]
    # Where only the censored claims are marked, an empty cell means no.
    if False not in flags:
        flags = [flag if text else False for flag, text in zip(flags, texts, strict=True)]
    if None in flags:
        wrong = rows[np.array([flag is None for flag in flags])[codes]]
        raise InputError(
            f"{table.fault(column, wrong, 'value', 'neither true nor false')}, such as "
            f"{quoted(texts[flags.index(None)])}. The values are {_found(texts, codes)}. "
            "Name the one that marks a censored claim with --censored-value (in Python, "
            "censored_value=), or write true/false, yes/no or 1/0."
        )
    if _OPPOSITE.fullmatch(name_key(column.name)):
        raise InputError(
            f'Column "{column.name}" seems to mark the claims that are not censored. Name the '
            "value that marks a censored claim with --censored-value (in Python, "
            f"censored_value=). The values are {_found(texts, codes)}."
        )
    return np.array(flags, bool)[codes]


def parse_status(
    table: Table, column: Column, rows: np.ndarray, censored: Sequence[object]
) -> np.ndarray:
    """True for each of the rows whose status is one of the censored values."""
    column.refuse_broken(rows)
    texts, codes = column.distinct(rows)
    keys, wanted = [_key(text) for text in texts], [_key(str(value)) for value in censored]
    if absent := [value for value, key in zip(censored, wanted, strict=True) if key not in keys]:
        raise InputError(
            f'No claim has the value {quoted(str(absent[0]))} in column "{column.name}". '
            f"The values are {_found(texts, codes)}."
        )
    flags = np.isin(keys, wanted)
    unknown = np.array([is_missing(text) for text in texts]) & ~flags
    if unknown.any() and (~flags & ~unknown).any():
        missing = table.fault(column, rows[unknown[codes]], "value", "missing")
        raise InputError(f"{missing}, so it is not known if the claim is censored. Fill them in.")
    if len(set(keys) - set(wanted)) > 1:
        settled = _found(texts, codes[~flags[codes]])
        table.notes.append(f'These values of "{column.name}" were read as settled: {settled}.')
    return flags[codes]


def _key(text: str) -> str:
    return re.sub(r"(?<=[0-9])[.,]0+$", "", name_key(text)) if not is_error(text) else text


def _found(texts: Sequence[str], codes: np.ndarray) -> str:
    counts = np.bincount(codes)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    shown = ", ".join(
        f"{quoted(texts[at])} ({counted(counts[at], 'row')})" for at in order[:_LISTED]
    )
    return shown + (", ..." if len(order) > _LISTED else "")


def parse_groups(table: Table, column: Column, rows: np.ndarray) -> np.ndarray:
    """The group of each of the rows, as text."""
    column.refuse_broken(rows)
    texts, codes = column.distinct(rows)
    if "" in texts:
        empty = rows[np.array([not text for text in texts])[codes]]
        raise InputError(f"{table.fault(column, empty, 'group', 'missing')}. Fill them in.")
    if pa.types.is_floating(column.cells.type):
        texts = [text.removesuffix(".0") for text in texts]
    texts = [unicodedata.normalize("NFC", " ".join(text.split())) for text in texts]
    spellings: dict[str, str] = {}
    for text in texts:
        if (first := spellings.setdefault(name_key(text).strip(".,;"), text)) != text:
            table.notes.append(
                f"The groups {quoted(first)} and {quoted(text)} look like one, but were kept apart."
            )
            break
    return np.array(texts)[codes]
