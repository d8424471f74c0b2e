"""The layers of a programme, from Python or from a file."""

from collections.abc import Iterable
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pymc_splice.data.reading.sources import Source
from pymc_splice.data.reading.terms import read_terms
from pymc_splice.errors import InputError
from pymc_splice.risk.treaty import Treaty

Programme: TypeAlias = Treaty | Iterable[Treaty] | str | PathLike[str] | pd.DataFrame
_COLUMNS = {
    "retention": ("priority", "attachment", "attachment point", "excess"),
    "limit": ("cover",),
    "aggregate_deductible": ("annual deductible", "annual aggregate deductible", "aad"),
    "aggregate_limit": ("annual limit", "annual aggregate limit", "aal"),
    "reinstatements": (),
    "reinstatement_rate": ("reinstatement premium",),
    "share": ("placed", "placement"),
}
_LABELS = ("layer", "name", "note", "notes", "comment")


def read_programme(source: Source, **form: str | None) -> list[Treaty]:
    """One layer for each row, with columns that are named as the terms of a `Treaty`."""
    frame, unused = read_terms(source, _COLUMNS, "programme", **form)
    if unknown := [name for name in unused if name.lower() not in _LABELS]:
        raise InputError(
            f"The programme's column {unknown[0]!r} is no term of a layer. Remove it, or give it "
            f"one of these names: {', '.join(_COLUMNS)}."
        )
    layers = []
    for _, row in frame.iterrows():
        terms: dict[Any, Any] = row[np.isfinite(row) | (row.index == "retention")].to_dict()
        if terms.get("reinstatements", 0.5) % 1 == 0:
            terms["reinstatements"] = int(terms["reinstatements"])
        layers.append(Treaty(**terms))
    return layers


def checked_programme(given: Programme) -> list[Treaty]:
    """Layers may cover the same amounts only if their shares add up to 100% or less."""
    if isinstance(given, str | PathLike | pd.DataFrame):
        given = read_programme(given)
    layers: list[Any] = list(given) if isinstance(given, Iterable) else [given]
    if wrong := [layer for layer in layers if not isinstance(layer, Treaty)]:
        raise InputError(f"A layer must be like ps.Treaty(10, 40), not {wrong[0]!r}.")
    for layer in layers:
        # Just above the retention, so that 0.1 + 0.2 does not overlap 0.3.
        start = layer.retention * (1 + 1e-12)
        sharing = [one for one in layers if one.retention <= start < one.retention + one.width]
        if sum(one.share for one in sharing) > 1 + 1e-9:
            raise InputError(
                f"The layers {' and '.join(one.name for one in sharing)} overlap, so a claim would "
                "be recovered twice. Let each start where the one below ends, or price them apart. "
                "In Python the retention comes first: ps.Treaty(1000, 4000) is 4,000 xs 1,000."
            )
    return layers
