"""One zoo for each segment of a portfolio."""

import json
import os
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pymc_splice.core.saving import Saveable, nested, unnested
from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.data.recording import HOW_TO_UNDO, recorded
from pymc_splice.doubts import warn
from pymc_splice.errors import InputError, unknown_name
from pymc_splice.priors.sets import Priors, Threshold
from pymc_splice.progress import progress
from pymc_splice.samplers.effort import RandomSeed
from pymc_splice.samplers.workers import Pool, Workers
from pymc_splice.zoo.fitting import Plan
from pymc_splice.zoo.focus import SEGMENTS_FOCUSED
from pymc_splice.zoo.summary import figures_as_text
from pymc_splice.zoo.zoo import Zoo

_MOST_SEGMENTS = 1000
_OF_THE_BEST = ["probability", "log_evidence", "log_evidence_se", "threshold", "tail_index"]


@dataclass(frozen=True, eq=False, repr=False)
class Segments(Saveable):
    """The result of `fit_segments`. Index it by a segment's label, as text, for its `Zoo`.

    Attributes
    ----------
    table
        A row for each segment: its number of claims, its best model with that model's
        probability, evidence, threshold and tail index, and any warning.
    skipped
        By label, why a segment has no zoo.
    """

    content = "segments"

    zoos: Mapping[str, Zoo]
    # Why each of the other segments has no zoo.
    skipped: Mapping[str, str]
    # The number of claims in every segment.
    counts: Mapping[str, int]

    @cached_property
    def table(self) -> pd.DataFrame:
        rows = []
        for label, count in self.counts.items():
            if zoo := self.zoos.get(label):
                best = zoo.table.iloc[0]
                row = {"model": best.name, **best[_OF_THE_BEST], "warning": " ".join(zoo.warnings)}
            else:
                row = {"model": "", "warning": f"Not fitted. {self.skipped[label]}"}
            rows.append({"claims": count, **row})
        index = pd.Index(list(self.counts), name="segment")
        return pd.DataFrame(rows, index, ["claims", "model", *_OF_THE_BEST, "warning"])

    def to_groups(self) -> dict[str, xr.Dataset]:
        record = {"fitted": list(self.zoos), "skipped": self.skipped, "counts": self.counts}
        groups = {"segments": xr.Dataset({"record": json.dumps(record)})}
        # Groups go by number, since a label may hold any character.
        for number, zoo in enumerate(self.zoos.values()):
            groups |= nested(f"segment_{number}", zoo.to_groups())
        return groups

    @classmethod
    def from_groups(cls, groups: Mapping[str, xr.Dataset]) -> Self:
        record = json.loads(str(groups["segments"]["record"].item()))
        zoos = {
            label: Zoo.from_groups(unnested(f"segment_{number}", groups))
            for number, label in enumerate(record["fitted"])
        }
        return cls(zoos, record["skipped"], record["counts"])

    def __getitem__(self, label: object) -> Zoo:
        if str(label) in self.skipped:
            raise InputError(f"The segment {label!r} was not fitted. {self.skipped[str(label)]}")
        if str(label) not in self.zoos:
            raise unknown_name("segment", label, self)
        return self.zoos[str(label)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.counts)

    def __len__(self) -> int:
        return len(self.counts)

    def __repr__(self) -> str:
        table = self.table.rename_axis(None)
        shown = figures_as_text(table).drop(columns="log_evidence")
        shown.insert(0, "best model", table["model"].replace("", "not fitted"))
        shown.insert(0, "claims", table["claims"])
        notes = [f"{label}: {text}" for label, text in table["warning"].items() if text]
        said = {label: zoo.assumptions[:-1] for label, zoo in self.zoos.items() if zoo.assumptions}
        notes += [f"{label}: {' '.join(texts)}" for label, texts in said.items()]
        notes += [HOW_TO_UNDO] * bool(said)
        notes += [SEGMENTS_FOCUSED] * any(zoo.focus for zoo in self.zoos.values())
        return "\n".join([shown.to_string(), *(textwrap.fill(note, 100) for note in notes)])


def fit_segments(
    losses: Losses | ArrayLike,
    by: ArrayLike | None = None,
    *,
    models: str | Iterable[str] | None = None,
    threshold: Threshold = None,
    priors: Priors = "default",
    focus: str | None = "auto",
    recording: str = "auto",
    draws: int = 500,
    chains: int = 2,
    random_seed: RandomSeed = None,
    cores: int | None = None,
    executor: Pool | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progressbar: bool = True,
) -> Segments:
    """Fit a zoo to each segment of the claims.

    Parameters
    ----------
    losses
        The claims.
    by
        A label for each claim, or for each row of a tally. By default, ``losses.group``.
    models, threshold, priors, focus, recording, draws, chains, random_seed
        As for `fit_zoo`. Each segment's zoo is the one that `fit_zoo` would give for it.
    cores, executor, checkpoints, progressbar
        As for `fit_zoo`.

    Returns
    -------
    Segments
        A segment that is too small, or that cannot be fitted, has a row that says so.
    """
    losses = as_losses(losses)
    rows_of = _rows_by_label(losses.group if by is None else by, losses.n_rows)
    plan = Plan.of(models, threshold, priors, draws, chains, random_seed, recording, focus)
    plan.job(losses)  # Options that suit no segment are an error, and not a row for each.
    zoos, skipped = {}, {}
    fitting = progress("Fitting", len(rows_of) * len(plan.names), show=progressbar)
    with Workers(cores, executor) as workers, fitting as advance:
        for label, rows in rows_of.items():
            try:
                own = recorded(losses.select(rows), plan.recording)
                job = plan.job(own.losses)
            except InputError as error:
                skipped[label] = str(error)
                advance(len(plan.names))
                continue
            zoo = plan.fit(own, job, workers, checkpoints, progressbar)
            if zoo.members:
                zoos[label] = zoo
            else:
                skipped[label] = zoo.warnings[-1]
    counts = {label: losses.claims_where(rows) for label, rows in rows_of.items()}
    segments = Segments(zoos, skipped, counts)
    if doubted := int((segments.table["warning"] != "").sum()):
        message = f"{doubted} of {len(segments)} segments have a warning. See the table."
        warn(message)
    return segments


def _rows_by_label(labels: ArrayLike | None, count: int) -> dict[str, np.ndarray]:
    if labels is None or np.shape(labels) != (count,):
        raise InputError(
            f"Segments need one label for each of the {count:,} rows of claims. "
            "Pass them as by=, or read them with read_losses(..., group=COLUMN)."
        )
    column = pd.Series(np.asarray(labels, dtype=object))
    if (missing := np.flatnonzero(column.isna())).size:
        raise InputError(
            f"{missing.size:,} claims have no segment (the first is at position {missing[0]}). "
            'Give them a label such as "other".'
        )
    rows = column.groupby(column.astype(str)).indices
    if len(rows) > _MOST_SEGMENTS:
        raise InputError(
            f"There are {len(rows):,} segments, and at most {_MOST_SEGMENTS:,} can be fitted. "
            "Check that the column holds segments and not claim numbers."
        )
    return dict(rows)
