"""Several fits of the same data, with weights."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from pymc_splice.compat import Fit, groups_of
from pymc_splice.core.ensemble import Ensemble, Member, Priceable
from pymc_splice.core.fitted import Fitted
from pymc_splice.core.ranking import Entry, ranking, weights_by_name
from pymc_splice.data.losses import Losses
from pymc_splice.doubts import Doubt, joined
from pymc_splice.errors import InputError, unknown_name
from pymc_splice.families.structure import matching_names

# The doubts about a model of this probability are doubts about the average.
WEIGHTY = 0.05


class FitSet(Priceable):
    """Index it by a model's name for that model's fit. It iterates from the best to the worst."""

    members: Mapping[str, Fitted]
    # Why each of the other models could not be fitted.
    failures: Mapping[str, str]
    prior_weights: Mapping[str, float]
    # If there are any, they take the place of the posterior probabilities.
    weights: Mapping[str, float]

    def __init__(
        self,
        members: Mapping[str, Fitted],
        failures: Mapping[str, str] | None = None,
        prior_weights: Mapping[str, float] | None = None,
        weights: Mapping[str, float] | None = None,
    ) -> None:
        self.members, self.failures = members, failures or {}
        self.prior_weights, self.weights = prior_weights or {}, weights or {}

    @staticmethod
    def of(*given: "Fits", allow_own_models: bool = False) -> "FitSet":
        """From any mix of sets, dicts of fits by name and single fits, all of the same data."""
        if len(given) == 1 and isinstance(given[0], FitSet):
            return given[0]
        members: dict[str, Fitted] = {}
        for fits in given:
            if isinstance(fits, FitSet):
                new = {name: fits.member(name) for name in fits.members}
            elif isinstance(fits, Mapping) and not groups_of(fits):  # A fit is a mapping too.
                new = {n: Fitted.of(f, allow_own_model=allow_own_models) for n, f in fits.items()}
            else:
                fitted = Fitted.of(fits)
                new = {fitted.blueprint.name: fitted}
            if twice := members.keys() & new.keys():
                raise InputError(
                    f"Two models are called {min(twice)!r}. Name them in a dict, such as "
                    '{"first expert": fit}.'
                )
            members |= new
        if not members:
            raise InputError('There is no fit. Give a Zoo, or a dict such as {"burr": fit}.')
        _check_same_data(members)
        return FitSet(members)

    @cached_property
    def ranked(self) -> pd.DataFrame:
        """The table, with only those doubts that do not depend on the weights."""
        rankings = (fitted.blueprint.own_ranking for fitted in self.members.values())
        if own_ranking := next(filter(None, rankings), None):
            table = own_ranking(self.members, self.prior_weights)
        else:
            entries = {name: Entry.of(fitted) for name, fitted in self.members.items()}
            for name, reason in self.failures.items():
                entries[name] = Entry([Doubt.of_fit("failed", f"Failed: {reason}")])
            self.evidence_method()
            table = ranking(entries, self.prior_weights)
        if self.weights:
            table["probability"] = [self.weights.get(name, 0.0) for name in table.index]
            table = table.sort_values("probability", ascending=False, kind="stable")
        return table

    @cached_property
    def leaders(self) -> Mapping[str, Fitted]:
        """The members that get further doubts because of their weight, with those doubts."""
        return {}

    @cached_property
    def table(self) -> pd.DataFrame:
        table = self.ranked.copy()
        for name, fitted in self.leaders.items():
            table.loc[name, "warning"] = joined(fitted.doubts)
        return table

    @property
    def claims(self) -> Losses | None:
        return next((fitted.blueprint.losses for fitted in self.members.values()), None)

    @cached_property
    def average(self) -> Ensemble:
        """The average over the models, without their doubts."""
        return self._plain_average()

    def _plain_average(self) -> Ensemble:
        chances = self.ranked["probability"].sort_values(ascending=False, kind="stable")
        chances = chances[chances > 0]
        if chances.empty:
            raise InputError("No model was fitted. See the warnings in the table.")
        members = tuple(Member(name, p, self.members[name]) for name, p in chances.items())
        return Ensemble(members, self.claims, self.members[members[0].name].shape)

    @cached_property
    def ensemble(self) -> Ensemble:
        chances = self.ranked["probability"].sort_values(ascending=False, kind="stable")
        weighty = list(chances.index[chances >= WEIGHTY])
        return replace(self.average, doubts=self.doubts_of_average(weighty))

    def doubts_of_average(self, weighty: list[str]) -> list[Doubt]:
        return [doubt.about(name) for name in weighty for doubt in self.member(name).doubts]

    def evidence_method(self) -> str:
        """How the evidences were found, which must be the same way for all."""
        methods = _distinct(self.members, lambda fitted: fitted.notes.get("evidence", "exact"))
        if len(methods) > 1:
            one, other, *_ = methods.values()
            raise InputError(
                f"{one!r} and {other!r} have evidences of different kinds "
                f"({', '.join(map(str, methods))}), which cannot be mixed. Sample every model by "
                "the same method."
            )
        return str(next(iter(methods), "exact"))

    def member(self, name: str) -> Fitted:
        if name in self.failures:
            raise InputError(f"The model {name!r} could not be fitted: {self.failures[name]}")
        if name not in self.members:
            raise unknown_name("model", name, [*self.members, *self.failures])
        return self.leaders.get(name) or self.members[name]

    def chosen(self, models: str | Iterable[str] | None) -> dict[str, Fitted]:
        """The fits that names and patterns pick; by default, those with a prior weight."""
        if not self.members:
            raise InputError("No model was fitted. See the warnings in the table.")
        if models is not None:
            return {name: self.member(name) for name in matching_names(models, self.members)}
        names = [*self.members, *self.failures]
        prior = dict(zip(names, weights_by_name(names, self.prior_weights), strict=True))
        return {name: self.member(name) for name in self.members if prior[name]}

    def __getitem__(self, name: str) -> Fit:
        return self.member(name).to_fit()

    def __iter__(self) -> Iterator[str]:
        return iter(self.ranked.index)

    def __len__(self) -> int:
        return len(self.members) + len(self.failures)

    def __contains__(self, name: object) -> bool:
        return name in self.members or name in self.failures


Fits: TypeAlias = Fit | Fitted | FitSet | Mapping[str, Fit | Fitted]


def _distinct(members: Mapping[str, Fitted], key: Callable[[Fitted], object]) -> dict[object, str]:
    """The first model with each value of the key. Empty values say nothing."""
    first: dict[object, str] = {}
    for name, fitted in members.items():
        if value := key(fitted):
            first.setdefault(value, name)
    return first


def _sorted_observations(fitted: Fitted) -> bytes:
    values = [np.ravel(array).astype(float) for array in fitted.blueprint.observed().values()]
    return np.sort(np.concatenate([[], *values])).tobytes()


def _check_same_data(members: Mapping[str, Fitted]) -> None:
    distinct = _distinct(members, lambda fitted: fitted.blueprint.data_fingerprint)
    # Of a user's own model, nothing is known but its observed values.
    if len(distinct) < 2 and not all(f.blueprint.data_fingerprint for f in members.values()):
        distinct = _distinct(members, _sorted_observations)
    if len(distinct) > 1:
        one, other, *_ = distinct.values()
        raise InputError(
            f"{one!r} and {other!r} were fitted to different data. Models can be compared only "
            "for the same claims, censoring and truncation. To join a zoo's ranking, fit a model "
            "to zoo.losses."
        )
