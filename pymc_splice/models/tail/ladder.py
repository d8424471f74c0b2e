"""The fitted ladder: every rung's posterior, with its weight."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from pymc_splice.core.blueprint import Blueprint
from pymc_splice.core.ensemble import Ensemble, Member, evenly, interval
from pymc_splice.core.fit_set import WEIGHTY, FitSet
from pymc_splice.core.fitted import Fitted
from pymc_splice.core.saving import Saveable
from pymc_splice.core.set_format import set_from_groups, set_to_groups
from pymc_splice.data.diagnosis import diagnose
from pymc_splice.data.recording import Recording
from pymc_splice.doubts import Doubt
from pymc_splice.errors import amount_text
from pymc_splice.families.law import Law
from pymc_splice.families.stacked import StackedLaw
from pymc_splice.models.tail.blueprint import TailBlueprint
from pymc_splice.risk import arguments
from pymc_splice.scoring.largest import check_largest_claims, limit_doubts
from pymc_splice.views.overview import Overview

# The variable by which `Ladder.law` is told which draws to take.
LADDER_DRAW = "ladder_draw"
# The draws that the largest claims are set beside.
_CHECKED = 250


class Ladder(FitSet, Saveable):
    """The result of `fit_tail`. Index it by a row's name for that rung's fit.

    Attributes
    ----------
    losses
        The claims.
    table
        A row for each ``cutoff`` and ``family``: the ``claims_above``, the median ``tail_index``,
        the ``score`` and the ``weight``. The score is the lead in leave-one-out log score over
        the higher cutoffs, on their own claims.
    by_cutoff
        The same with a row for each cutoff, and its weight split by family.
    assumptions
        What ``recording="auto"`` assumed of the claims, as sentences.
    doubts, warnings
        Doubts about the data or the fit; and the same as sentences.
    """

    content = "ladder"

    def __init__(
        self,
        recording: Recording,
        members: Mapping[str, Fitted],
        weights: Mapping[str, float],
        scores: Mapping[str, float],
        claims_above: Mapping[str, int],
        random_seed: int,
    ) -> None:
        super().__init__(members, weights=weights)
        self.recording, self.losses, self.scores = recording, recording.losses, scores
        self.claims_above, self.random_seed = claims_above, random_seed

    def recorded_as(self, recording: Recording) -> "Ladder":
        """The same fit, which now says what was assumed of its claims."""
        own = self.members, self.weights, self.scores, self.claims_above, self.random_seed
        return Ladder(recording, *own)

    @property
    def assumptions(self) -> tuple[str, ...]:
        return self.recording.assumed

    def blueprint(self, name: str) -> TailBlueprint:
        return cast(TailBlueprint, self.members[name].blueprint)

    @cached_property
    def table(self) -> pd.DataFrame:
        rows = {
            name: {
                "cutoff": self.blueprint(name).cutoff,
                "family": self.blueprint(name).family.name,
                "claims_above": self.claims_above[name],
                "tail_index": float(np.median(fitted.values["tail_index"])),
                "score": self.scores[name],
                "weight": self.weights[name],
            }
            for name, fitted in self.members.items()
        }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("model")

    @cached_property
    def ranked(self) -> pd.DataFrame:
        table = self.table.rename(columns={"weight": "probability"})
        return table.sort_values("probability", ascending=False, kind="stable")

    @cached_property
    def by_cutoff(self) -> pd.DataFrame:
        rows = self.table.groupby("cutoff").agg({"claims_above": "first", "weight": "sum"})
        split = self.table.pivot_table("weight", "cutoff", "family", fill_value=0.0, sort=False)
        return rows.join(split)

    def quantile_by_cutoff(
        self, level: float, *, interval_probability: float = 0.9
    ) -> pd.DataFrame:
        """A quantile's posterior ``median``, ``low`` and ``high`` under each cutoff alone."""
        level = arguments.probability("level", level)
        mass = arguments.probability("interval_probability", interval_probability)
        rows = []
        for _, rung in self.table.groupby("cutoff"):
            draws = np.array([self.members[name].law().quantile(level) for name in rung.index])
            # The floor serves a cutoff whose weight has underflowed.
            weights = np.repeat(rung["weight"].clip(1e-300).to_numpy(), draws.shape[1])
            rows.append(interval(draws.ravel(), mass, weights))
        figures = pd.DataFrame(rows, self.by_cutoff.index, ["median", "low", "high"])
        return self.by_cutoff[["claims_above", "weight"]].join(figures)

    @cached_property
    def average(self) -> Ensemble:
        # No one rung stands for the ladder, so the largest claims are set beside all of them.
        average = self._plain_average()
        rows = {LADDER_DRAW: evenly(min(_CHECKED, average.size), average.size)[None]}
        whole = Member("the tail ladder", 1.0, Fitted(cast(Blueprint, self), rows, {}))
        return replace(average, of_largest=whole)

    @cached_property
    def fit_doubts(self) -> tuple[Doubt, ...]:
        """Those that a focused zoo takes over."""
        weighty = [name for name, weight in self.weights.items() if weight >= WEIGHTY]
        largest = check_largest_claims(self.average, warn=False)
        return (*limit_doubts(self.losses), *largest.doubts, *super().doubts_of_average(weighty))

    @cached_property
    def doubts(self) -> tuple[Doubt, ...]:
        # The histogram follows an abrupt start, and the tail does not care about one.
        of_data = [*self.recording.doubts, *diagnose(self.losses).tie_doubts]
        return tuple(dict.fromkeys([*self.average.contradictions, *of_data, *self.fit_doubts]))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(doubt.text for doubt in self.doubts)

    def doubts_of_average(self, weighty: list[str]) -> list[Doubt]:
        return list(self.doubts)

    @cached_property
    def draws(self) -> dict[str, np.ndarray]:
        """Draws of equal weight from the whole ladder, with NaN for another family's variables."""
        batches = self.average.equal()
        tables = [
            {**batch.values, "family": np.full(batch.size, self.blueprint(batch.name).family.name)}
            for batch in batches
        ]
        return {
            name: np.concatenate([t.get(name, np.full(len(t["family"]), np.nan)) for t in tables])
            for name in set().union(*tables)
        }

    def law(self, chosen: Mapping[str, np.ndarray]) -> Law:
        """The laws of some `draws` as one batch, which costs far less than one for each rung."""
        rows = chosen[LADDER_DRAW]
        rungs = {b.family.name: b.rung for b in map(self.blueprint, self.members)}
        parts = []
        for family, rung in rungs.items():
            if (own := np.flatnonzero(self.draws["family"][rows] == family)).size:
                values = {name: column[rows[own]] for name, column in self.draws.items()}
                parts.append((own, replace(rung, cutoff=values["threshold"]).law_of_draws(values)))
        return StackedLaw(parts)

    def to_groups(self) -> dict[str, xr.Dataset]:
        more = {"scores": self.scores, "above": self.claims_above, "seed": self.random_seed}
        return set_to_groups(self, self.losses, **more, recording=self.recording.to_record())

    @classmethod
    def from_groups(cls, groups: Mapping[str, xr.Dataset]) -> Self:
        fits, losses, record = set_from_groups(groups)
        more = (record[name] for name in ("scores", "above", "seed"))
        return cls(
            Recording.from_record(losses, record["recording"]), fits.members, fits.weights, *more
        )

    def __repr__(self) -> str:
        return self._overview().as_text()

    def _repr_html_(self) -> str:
        return self._overview().as_html()

    def _overview(self) -> Overview:
        table = self.by_cutoff.reset_index()
        shown = table.drop(columns=["cutoff", "claims_above"]).map("{:.2f}".format)
        shown.insert(0, "claims above", table["claims_above"].map("{:,}".format))
        shown.insert(0, "cutoff", table["cutoff"].map(amount_text))
        draws = self.ensemble.each_draw(lambda law: law.quantile(0.995))
        median, low, high = map(amount_text, interval(draws, 0.9))
        findings = [
            f"99.5% quantile: {median} (90% interval {low} to {high}).",
            f"Probability of an infinite mean: {self.ensemble.infinite_mean_probability:.2g}.",
            " ".join(self.assumptions),
        ]
        title = f'Tail ladder, fitted to {len(self.losses):,} claims of "{self.losses.name}"'
        return Overview(title, shown, findings, self.doubts)
