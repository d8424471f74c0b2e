"""Read columns of yes-or-no flags and of group names."""

import unicodedata

import numpy as np
import pyarrow as pa

from pymc_splice.data.reading.table import Column, Table, name_key, quoted
from pymc_splice.errors import InputError

_TRUE = "true t yes y 1 1.0 1,0 1.00 1,00 ja j oui si sí wahr vrai censored"
_FALSE = "false f no n 0 0.0 0,0 0.00 0,00 nein nee nej non falsch faux uncensored"
_FLAGS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)


def parse_flags(table: Table, column: Column, rows: np.ndarray) -> np.ndarray:
    """True or false for each of the rows."""
    texts, codes = column.distinct(rows)
    flags = [_FLAGS.get(text.casefold()) for text in texts]
    # Where only the censored claims are marked, an empty cell means no.
    if False not in flags:
        flags = [flag if text else False for flag, text in zip(flags, texts, strict=True)]
    if None in flags:
        wrong = rows[np.array([flag is None for flag in flags])[codes]]
        raise InputError(
            f"{table.fault(column, wrong, 'value', 'neither true nor false')}, such as "
            f"{quoted(texts[flags.index(None)])}. Write true/false, yes/no or 1/0."
        )
    return np.array(flags, bool)[codes]


def parse_groups(table: Table, column: Column, rows: np.ndarray) -> np.ndarray:
    """The group of each of the rows, as text."""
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
