"""Many models fitted to one column of claims."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from pymc_splice.compat import Fit
from pymc_splice.data.losses import Losses
from pymc_splice.errors import InputError, unknown_name
from pymc_splice.families.structure import matching_names
from pymc_splice.inference.evidence import Evidence
from pymc_splice.inference.fitted import Fitted
from pymc_splice.selection.comparison import Entry, ranking, weights_by_name

_PARTS = ("body", "tail", "join")


@dataclass(frozen=True, eq=False, repr=False)
class Zoo:
    """The result of `fit_zoo`. Index it by a model's name for that model's fit.

    Attributes
    ----------
    losses
        The claims.
    table
        The ranking, as from `compare`.
    settings
        The priors, threshold, seed, numbers of draws and chains, and versions used.
    warnings
        Doubts about the data, or about the zoo as a whole.
    failures
        By name, why each model that failed could not be fitted.
    """

    losses: Losses
    members: Mapping[str, Fitted]
    # Why each of the other models could not be fitted.
    failures: Mapping[str, str]
    settings: Mapping[str, Any]
    # Doubts about the data, or about the zoo as a whole.
    warnings: tuple[str, ...] = ()
    prior_weights: Mapping[str, float] = field(default_factory=dict)
    # Set by `weighted_by`. They take the place of the posterior probabilities.
    weights: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def table(self) -> pd.DataFrame:
        entries = {name: Entry.of(fitted) for name, fitted in self.members.items()}
        entries |= {name: Entry(f"Failed: {reason}") for name, reason in self.failures.items()}
        table = ranking(entries, self.prior_weights)
        if self.weights:
            table["probability"] = [self.weights.get(name, 0.0) for name in table.index]
            table = table.sort_values("probability", ascending=False, kind="stable")
        return table

    def with_prior_weights(self, prior_weights: Mapping[str, float]) -> "Zoo":
        """The same fits under other prior weights, by name or pattern, as in `compare`."""
        if not isinstance(prior_weights, Mapping | pd.Series):
            raise InputError(
                f'prior_weights must be a dict, such as {{"*-gpd-*": 2}}, not {prior_weights!r}.'
            )
        given = dict(prior_weights)
        weights_by_name(self, given)
        zoo = replace(self, prior_weights={k: float(w) for k, w in given.items()}, weights={})
        if not zoo.table["probability"].any():
            raise InputError("Every fitted model has a prior weight of zero. Give one more.")
        return zoo

    def weighted_by(self, weights: str | Mapping[str, float] | pd.Series) -> "Zoo":
        """The same fits, averaged by other weights than their posterior probabilities.

        Parameters
        ----------
        weights
            ``"tail"`` for the ``weight`` of `tail_scores`, ``"stacking"`` for the
            ``stacking_weight`` of `information_criteria`, or relative weights by name or
            pattern. A model that is not named gets none.
        """
        from pymc_splice.selection.criteria import information_criteria
        from pymc_splice.selection.tail_score import tail_scores

        if not isinstance(weights, Mapping | pd.Series):
            if not isinstance(weights, str) or weights not in ("tail", "stacking"):
                raise unknown_name("weighting", weights, ["tail", "stacking"])
            if weights == "tail":
                return self.weighted_by(tail_scores(self)["weight"])
            return self.weighted_by(information_criteria(self)["stacking_weight"])
        given = dict(weights)
        shares = weights_by_name(self, {"*": 0.0, **given})
        kept = {n: w for n, w in zip(self, shares.tolist(), strict=True) if n in self.members}
        if not (total := sum(kept.values())):
            raise InputError("Every fitted model has a weight of zero. Give one more.")
        return replace(self, weights={name: w / total for name, w in kept.items() if w})

    def probability_by(self, part: str, across: str | None = None) -> pd.Series | pd.DataFrame:
        """The models' probabilities summed by ``"body"``, ``"tail"`` or ``"join"``.

        With a second part, a table of the one by the other, which has NaN where there is no
        model. A single law is its own body and tail, and its join is ``"none"``.
        """
        asked = [part] if across in (None, part) else [part, across]
        for name in asked:
            if name not in _PARTS:
                raise unknown_name("part of a model", name, _PARTS)
        rows = [n.split("-") if n.count("-") == 2 else [n, n, "none"] for n in self]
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
        ``probability`` of those models.
        """
        from pymc_splice.selection.summary import averaged

        return averaged(self, interval_probability)

    def member(self, name: str) -> Fitted:
        if name in self.failures:
            raise InputError(f"The model {name!r} could not be fitted: {self.failures[name]}")
        if name not in self.members:
            raise unknown_name("model", name, self)
        return self.members[name]

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the zoo to a netCDF file, which `load` reads."""
        from pymc_splice.selection.saving import save

        save(self, path, overwrite=overwrite)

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

    def __repr__(self) -> str:
        from pymc_splice.selection.summary import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from pymc_splice.selection.summary import as_html

        return as_html(self)

    def __getitem__(self, name: str) -> Fit:
        return self.member(name).to_fit()

    def __iter__(self) -> Iterator[str]:
        return iter(self.table.index)

    def __len__(self) -> int:
        return len(self.members) + len(self.failures)

    def __contains__(self, name: object) -> bool:
        return name in self.members or name in self.failures
