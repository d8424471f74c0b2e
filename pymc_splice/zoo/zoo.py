"""Many models fitted to one column of claims."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp, softmax

from pymc_splice.compat import Fit
from pymc_splice.core.blueprint import parts_of
from pymc_splice.core.ensemble import Ensemble
from pymc_splice.core.fit_set import FitSet
from pymc_splice.core.fitted import Fitted
from pymc_splice.core.on_request import fit_with_pointwise
from pymc_splice.core.ranking import weights_by_name
from pymc_splice.core.saving import Saveable, nested, unnested
from pymc_splice.core.set_format import set_from_groups, set_to_groups
from pymc_splice.data.diagnosis import diagnose
from pymc_splice.data.losses import Losses
from pymc_splice.data.recording import Recording
from pymc_splice.doubts import RECORDED, Doubt, Scope, doubts_from_record, doubts_to_record, joined
from pymc_splice.errors import InputError, unknown_name
from pymc_splice.families.structure import matching_names
from pymc_splice.models.tail.ladder import Ladder
from pymc_splice.samplers.evidence import Evidence
from pymc_splice.scoring.criteria import information_criteria
from pymc_splice.scoring.largest import check_largest_claims
from pymc_splice.scoring.tail_score import tail_scores
from pymc_splice.zoo.focus import focus_in_words, focused, why_unfocused
from pymc_splice.zoo.summary import averaged, overview

if TYPE_CHECKING:
    import pymc as pm

_WEIGHTINGS = ("evidence", "tail", "stacking")
_PARTS = ("body", "tail", "join")
# Models with at least this probability are checked for artefacts.
_LEADING = 0.01


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Zoo(FitSet, Saveable):
    """The result of `fit_zoo`. Index it by a model's name for that model's fit.

    Attributes
    ----------
    losses
        The claims.
    table
        The ranking, as from `compare`.
    settings
        The priors, threshold, seed, numbers of draws and chains, and versions used.
    doubts, warnings
        Doubts about the data, the best model or the zoo as a whole; and the same as sentences.
    assumptions
        What ``recording="auto"`` assumed of the claims, as sentences. ``losses`` declare it.
    focus
        The tail ladder that decides the zoo's tail, as from `fit_tail`; or None.
    failures
        By name, why each model that failed could not be fitted.
    """

    content = "zoo"

    losses: Losses
    members: Mapping[str, Fitted]
    failures: Mapping[str, str]
    settings: Mapping[str, Any]
    prior_weights: Mapping[str, float]
    weights: Mapping[str, float]
    # Those of a saved zoo. They hold for its weights only, and are worked out again for others.
    saved_doubts: Sequence[Doubt] | None
    focus: Ladder | None

    def __init__(
        self,
        losses: Losses,
        members: Mapping[str, Fitted],
        failures: Mapping[str, str],
        settings: Mapping[str, Any],
        warnings: Sequence[str] | None = None,
        prior_weights: Mapping[str, float] | None = None,
        weights: Mapping[str, float] | None = None,
        *,
        saved_doubts: Sequence[Doubt] | None = None,
        focus: Ladder | None = None,
    ) -> None:
        if warnings is not None:
            members, saved_doubts = _coded(members, losses, warnings)
        vars(self).update(losses=losses, members=members, failures=failures, settings=settings)
        vars(self).update(prior_weights=prior_weights or {}, weights=weights or {})
        vars(self).update(saved_doubts=saved_doubts, focus=focus)

    @cached_property
    def average(self) -> Ensemble:
        average = self._plain_average()
        return average if self.focus is None else focused(average, self.focus)

    @cached_property
    def leaders(self) -> Mapping[str, Fitted]:
        probability = self.ranked["probability"]
        names = [*probability.index[:1], *probability.index[probability >= _LEADING]]
        return {
            name: own.doubted(
                [*own.blueprint.doubts(own, has_rivals=len(self.members) > 1), *self._data_doubts]
            )
            for name in names
            if (own := self.members.get(name))
        }

    @cached_property
    def doubts(self) -> tuple[Doubt, ...]:
        if self.saved_doubts is not None:
            return tuple(self.saved_doubts)
        found = list(self._data_doubts)
        if not self.members:
            reason = next(iter(self.failures.values()))
            return (*found, Doubt.of_fit("failed", f"No model could be fitted. {reason}"))
        found[:0] = self.average.contradictions
        best = self.ranked.index[0]
        if own := self.own_doubts(best):
            text = f"The best model, {best}, has a warning. {joined(own)}"
            found.append(Doubt.of_fit("best_model", text))
        if self.focus is None:
            found += check_largest_claims(self.members[best], warn=False).doubts
            found += [why_unfocused(self.losses)] if "focus" in self.settings else []
        else:
            found += self.focus.fit_doubts
        if self.failures:
            text = (
                f"{len(self.failures)} of {len(self)} models could not be fitted, and were given "
                "no probability. Their rows say why."
            )
            found.append(Doubt.of_fit("failed", text))
        return tuple(dict.fromkeys(found))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(doubt.text for doubt in self.doubts)

    def own_doubts(self, name: str) -> list[Doubt]:
        """A fitted model's doubts, without those about the data."""
        return [doubt for doubt in self.member(name).doubts if doubt.scope is not Scope.DATA]

    def doubts_of_average(self, weighty: list[str]) -> list[Doubt]:
        said = [self.ranked.index[0]] * any(doubt.code == "best_model" for doubt in self.doubts)
        others = (
            d.about(name) for name in weighty if name not in said for d in self.own_doubts(name)
        )
        return [*self.doubts, *others]

    @property
    def assumptions(self) -> tuple[str, ...]:
        return self._recording.assumed

    @property
    def _recording(self) -> Recording:
        return Recording.from_record(self.losses, self.settings.get("recording"))

    @cached_property
    def _data_doubts(self) -> tuple[Doubt, ...]:
        return (*self._recording.doubts, *diagnose(self.losses).doubts)

    def __getitem__(self, name: str) -> Fit:
        return fit_with_pointwise(self.member(name), len(self.losses))

    def model(self, name: str) -> "pm.Model":
        """One member as a PyMC model, with the claims and the priors that it was fitted to."""
        return self.member(name).blueprint.build_model()

    def with_prior_weights(self, prior_weights: Mapping[str, float]) -> "Zoo":
        """The same fits under other prior weights, by name or pattern, as in `compare`."""
        if not isinstance(prior_weights, Mapping | pd.Series):
            raise InputError(
                f'prior_weights must be a dict, such as {{"*-gpd-*": 2}}, not {prior_weights!r}.'
            )
        given = dict(prior_weights)
        weights_by_name(self, given)
        prior = {name: float(weight) for name, weight in given.items()}
        zoo = replace(self, saved_doubts=None, prior_weights=prior, weights={})
        if not zoo.ranked["probability"].any():
            raise InputError("Every fitted model has a prior weight of zero. Raise at least one.")
        return zoo

    def weighted_by(self, weights: str | Mapping[str, float] | pd.Series) -> "Zoo":
        """The same fits, averaged by these weights alone, without the tail ladder.

        Parameters
        ----------
        weights
            ``"evidence"`` for the models' posterior probabilities,
            ``"tail"`` for the ``weight`` of `tail_scores`, ``"stacking"`` for the
            ``stacking_weight`` of `information_criteria`, or relative weights by name or
            pattern. A model that is not named gets none.
        """
        settings = {name: value for name, value in self.settings.items() if name != "focus"}
        plain = replace(self, settings=settings, saved_doubts=None, weights={}, focus=None)
        if not isinstance(weights, Mapping | pd.Series):
            if not isinstance(weights, str) or weights not in _WEIGHTINGS:
                raise unknown_name("weighting", weights, _WEIGHTINGS)
            if weights == "evidence":
                return plain
            if weights == "tail":
                return self.weighted_by(tail_scores(self)["weight"])
            return self.weighted_by(information_criteria(self)["stacking_weight"])
        given = dict(weights)
        shares = weights_by_name(self, {"*": 0.0, **given})
        kept = {n: w for n, w in zip(self, shares.tolist(), strict=True) if n in self.members}
        if not (total := sum(kept.values())):
            raise InputError("Every fitted model has a weight of zero. Raise at least one.")
        shared = {name: weight / total for name, weight in kept.items() if weight}
        return replace(plain, weights=shared)

    def probability_by(self, part: str, across: str | None = None) -> pd.Series | pd.DataFrame:
        """The models' probabilities summed by ``"body"``, ``"tail"`` or ``"join"``.

        With a second part, a table of the one by the other, which has NaN where there is no
        model. A single law is its own body and tail, and its join is ``"none"``.
        """
        asked = [part] if across in (None, part) else [part, across]
        for name in asked:
            if name not in _PARTS:
                raise unknown_name("part of a model", name, _PARTS)
        rows = [self.members[n].blueprint.parts if n in self.members else parts_of(n) for n in self]
        parts = pd.DataFrame(rows, columns=list(_PARTS))
        parts["probability"] = self.table["probability"].to_numpy()
        sums = parts.groupby(asked)["probability"].sum()
        return sums.unstack() if len(asked) == 2 else sums.sort_values(ascending=False)

    def log_bayes_factor(self, one: str | list[str], other: str | list[str]) -> Evidence:
        """The log Bayes factor for `one` against `other`, as ``.value`` and its error ``.se``.

        Each is a name, a pattern or a list of them. A set of models has the mean of its members'
        evidences, by their prior weights.
        """
        first, second = self._evidence_of(one), self._evidence_of(other)
        return Evidence(first.value - second.value, math.hypot(first.se, second.se))

    def averaged(self, *, interval_probability: float = 0.9) -> pd.DataFrame:
        """The ``threshold`` and ``tail_index``, averaged over the models that have them.

        The columns are the posterior ``median``, the interval from ``low`` to ``high``, and the
        ``probability`` of those models. The tail index of a focused zoo is its ladder's.
        """
        return averaged(self.ensemble, interval_probability)

    def to_groups(self) -> dict[str, xr.Dataset]:
        doubts = doubts_to_record(self.doubts)
        groups = set_to_groups(self, self.losses, settings=dict(self.settings), doubts=doubts)
        return groups if self.focus is None else groups | nested("focus", self.focus.to_groups())

    @classmethod
    def from_groups(cls, groups: Mapping[str, xr.Dataset]) -> Self:
        fits, losses, record = set_from_groups(groups)
        # Format 1 has "warnings" in place of "doubts".
        given = (record["settings"], record.get("warnings"), fits.prior_weights, fits.weights)
        doubts = doubts_from_record(record.get("doubts", []))
        focus = Ladder.from_groups(own) if (own := unnested("focus", groups)) else None
        return cls(losses, fits.members, fits.failures, *given, saved_doubts=doubts, focus=focus)

    def _evidence_of(self, patterns: str | list[str]) -> Evidence:
        matches = matching_names(patterns, self)
        names = [name for name in matches if name in self.members]
        if not names:
            raise InputError(f"No model of {patterns!r} was fitted: {self.failures[matches[0]]}")
        prior = pd.Series(weights_by_name(self, self.prior_weights), list(self))[names].to_numpy()
        prior = prior if prior.any() else np.ones(len(names))
        rows = self.table.loc[names]
        with np.errstate(divide="ignore"):
            terms = rows["log_evidence"].to_numpy() + np.log(prior / prior.sum())
        errors = softmax(terms) * rows["log_evidence_se"].to_numpy()
        return Evidence(float(logsumexp(terms)), float(np.linalg.norm(errors)))

    @property
    def _notes(self) -> list[str]:
        """A paragraph for each thing that the defaults did."""
        focus = () if self.focus is None else focus_in_words(self.focus)
        return [" ".join(sentences) for sentences in (focus, self.assumptions) if sentences]

    def __repr__(self) -> str:
        return overview(self, self.losses, self._notes).as_text()

    def _repr_html_(self) -> str:
        return overview(self, self.losses, self._notes).as_html()


def _coded(
    fits: Mapping[str, Fitted], losses: Losses, warnings: Sequence[str]
) -> tuple[dict[str, Fitted], tuple[Doubt, ...]]:
    """Format 1 kept doubts as joined sentences. Part them, so that none is shown twice."""
    codes = {text: "best_model" for text in warnings if text.startswith("The best model, ")}
    known = {doubt.text: doubt for doubt in diagnose(losses).doubts}
    doubts = [known.get(text) or Doubt.of_fit(codes.get(text, RECORDED), text) for text in warnings]
    members = {}
    for name, fitted in fits.items():
        own = fitted.warning
        for text in warnings:
            own = own.replace(text, "").strip()
        is_same = own == fitted.warning
        members[name] = fitted if is_same else replace(fitted, doubts=doubts_from_record(own))
    return members, tuple(doubts)
