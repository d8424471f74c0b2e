"""Any fit, of one model or of a zoo, as weighted batches of laws."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from pymc_splice.compat import Fit
from pymc_splice.core.contradiction import LEVELS, contradictions
from pymc_splice.core.fitted import Fitted
from pymc_splice.core.predictive import BLOCK, Batch, PredictiveLaw, as_one
from pymc_splice.data.losses import Losses
from pymc_splice.doubts import Doubt, joined
from pymc_splice.families.capped import Capped, checked_cap
from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array
from pymc_splice.families.rescaled import Rescaled

# A zoo's predictive law takes about this many draws, shared by probability.
_ZOO_DRAWS = 40_000
_FEWEST_DRAWS = 8
_CHECKED_DRAWS = 51
# Less probable models count only towards the probability of an infinite mean.
_NEGLIGIBLE = 1e-10
# A variable of this name multiplies the losses of its draw, as uncertain inflation does.
PRICE_LEVEL = "price_level"
# From this probability of an infinite mean on, tables show a figure that needs one as infinite.
LIKELY_INFINITE = 0.01


class Priceable(ABC):
    """A result that every risk function and plot takes."""

    @property
    @abstractmethod
    def ensemble(self) -> "Ensemble": ...


class PointFit(Priceable):
    """A fit by maximum likelihood, which has one law and no draws."""

    law: Law
    losses: Losses
    threshold: float
    doubts: Sequence[Doubt]

    @property
    def warning(self) -> str:
        return joined(self.doubts)

    @property
    def ensemble(self) -> "Ensemble":
        estimates = {"threshold": self.threshold} if 0 < self.threshold < np.inf else {}
        members = (Member("fit", 1.0, self.law),)
        return Ensemble(members, self.losses, doubts=self.doubts, estimates=estimates)


@dataclass(frozen=True, eq=False)
class Member:
    """One model, with a posterior or with a single law."""

    name: str
    probability: float
    source: Fitted | Law
    # The largest possible loss.
    cap: float = field(default=np.inf, kw_only=True)

    @property
    def size(self) -> int:
        return math.prod(self.source.shape) if isinstance(self.source, Fitted) else 1

    def batch(self, count: int, weight: float) -> Batch:
        """This many evenly spaced draws."""
        if isinstance(self.source, Law):
            return Batch(self.name, self._capped(self.source), 1, weight, {})
        values = self.source.pooled(evenly(count, self.size))
        law = self.source.blueprint.law(values)
        if PRICE_LEVEL in values:
            law = Rescaled(law, values[PRICE_LEVEL])
        return Batch(self.name, self._capped(law), count, weight, values)

    def _capped(self, law: Law) -> Law:
        return law if self.cap == np.inf else Capped(law, self.cap)


@dataclass(frozen=True, eq=False)
class Ensemble(Priceable):
    """The laws that a fit believes in. Nothing here is random: a fit always gives the same."""

    # Those of positive probability, the most probable first.
    members: tuple[Member, ...]
    # None if the model is not of one column of claims.
    losses: Losses | None
    # The numbers of chains and draws. Empty for a maximum-likelihood fit.
    draw_shape: tuple[int, ...] = ()
    # The labels along each of the law's further batch axes, such as the groups of a hierarchy.
    law_coords: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    doubts: Sequence[Doubt] = ()
    # Of a maximum-likelihood fit: the estimates that `variable` gives.
    estimates: Mapping[str, float] = field(default_factory=dict)
    # For tables: predictive figures that need a mean are given that it is finite, if it likely is.
    given_finite_mean: bool = False
    # What the check of the largest claims takes, if not the most probable model.
    of_largest: Member | None = None
    _laws: dict[tuple, PredictiveLaw] = field(default_factory=dict, init=False, repr=False)
    _stacks: dict[int | None, Sequence[Batch]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, fit: "FitLike") -> "Ensemble":
        if isinstance(fit, Priceable):
            return fit.ensemble
        if isinstance(fit, Law):
            return cls((Member("fit", 1.0, fit),), None)
        fitted = Fitted.of(fit)
        blueprint = fitted.blueprint
        return cls(
            (Member(blueprint.name, 1.0, fitted),),
            blueprint.losses,
            fitted.shape,
            {dim: blueprint.coords[dim] for dim in blueprint.law_dims},
            fitted.doubts,
        )

    @property
    def ensemble(self) -> "Ensemble":
        return self

    @cached_property
    def contradictions(self) -> list[Doubt]:
        """What the claims themselves say against the posterior medians of a few quantiles."""
        source = self.members[0].source
        checked: Mapping[str, Losses | None] = {}
        if not self.law_coords and self.losses is not None:
            checked = {"": self.losses}
        elif self.law_coords and isinstance(source, Fitted):
            checked = source.blueprint.losses_by_law()
        if not checked:
            return []
        each = zip(checked.items(), self.median_quantiles().reshape(-1, len(LEVELS)), strict=True)
        return [
            doubt.about(label) if label else doubt
            for (label, losses), quantiles in each
            for doubt in ([] if losses is None else contradictions(quantiles, losses))
        ]

    def median_quantiles(self) -> np.ndarray:
        """At the levels that `contradictions` takes, along the last axis."""
        draws = self.each_draw(lambda law, p: law.quantile(p), LEVELS, draws=_CHECKED_DRAWS)
        return interval(draws, 0.5)[0]

    @property
    def all_doubts(self) -> list[Doubt]:
        """The fit's doubts, led by any contradiction."""
        return list(dict.fromkeys([*self.contradictions, *self.doubts]))

    @property
    def warning(self) -> str:
        return joined(self.all_doubts)

    def for_table(self) -> "Ensemble":
        """The same with `given_finite_mean`. It shares the work that has been done."""
        result = copy(self)
        vars(result)["given_finite_mean"] = True
        return result

    def capped(self, largest_possible: float | None) -> "Ensemble":
        """The same fit, for losses that are cut off at this amount."""
        if largest_possible is None:
            return self
        cap = checked_cap(largest_possible, self.losses)
        result = replace(self, members=tuple(replace(m, cap=cap) for m in self.members))
        vars(result)["contradictions"] = self.contradictions  # A cap must not hide a misfit.
        return result

    @property
    def size(self) -> int:
        return math.prod(self.draw_shape)

    @property
    def law_shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.law_coords.values())

    def as_one_law(self) -> "Ensemble":
        """The law of a claim from any of the `law_coords`, if they weigh the same; else itself."""
        return self

    def in_blocks(self, compute: Callable[["Ensemble"], np.ndarray], axis: int = 0) -> np.ndarray:
        """compute(self). An ensemble of very many laws joins its blocks' results along `axis`."""
        return compute(self)

    def weighted(self, draws: int = _ZOO_DRAWS, *, least: float = _NEGLIGIBLE) -> list[Batch]:
        """About this many draws, with each model of probability `least` or more at its own."""
        kept = [m for m in self.members if m.probability >= least] or [self.members[0]]
        total = sum(member.probability for member in kept)
        return [
            m.batch(
                min(m.size, max(_FEWEST_DRAWS, math.ceil(draws * m.probability / total))),
                m.probability / total,
            )
            for m in kept
        ]

    def equal(self, draws: int | None = None) -> list[Batch]:
        """This many draws of equal weight, by default as many as one model has."""
        draws = min(draws or self.size, self.size)
        return [member.batch(count, count / draws) for member, count in self._shared(draws)]

    def origins(self) -> tuple[np.ndarray, np.ndarray]:
        """For each draw of `equal`, the name of its model and its row among that model's draws."""
        shared = self._shared(self.size)
        names = np.repeat([member.name for member, _ in shared], [count for _, count in shared])
        return names, np.concatenate([evenly(count, member.size) for member, count in shared])

    def column(self, name: str) -> np.ndarray:
        """A scalar variable that every model has, for the draws of `equal`."""
        return np.concatenate([batch.values[name] for batch in self.equal()])

    def picked(self, names: np.ndarray, rows: np.ndarray, **further: np.ndarray) -> "Ensemble":
        """These draws at equal weights, with further variables. A draw may be picked twice."""
        members = []
        for member in self.members:
            if (own := names == member.name).any() and isinstance(member.source, Fitted):
                values = member.source.pooled(rows[own]) | {k: v[own] for k, v in further.items()}
                few = replace(member.source, values={k: v[None] for k, v in values.items()})
                members.append(replace(member, probability=float(own.mean()), source=few))
        members.sort(key=lambda member: -member.probability)
        return replace(self, members=tuple(members), draw_shape=(1, len(rows)))

    def stratified(self, draws: int, key: Callable[[Law], Array] | np.ndarray) -> "Ensemble":
        """Fewer draws, at even steps of their rank by a key, such as the weight of the tail."""
        if draws >= self.size:
            return self
        ranked = np.argsort(self.each_draw(key) if callable(key) else key, kind="stable")
        chosen = np.sort(ranked[evenly(draws, self.size)])
        return self.picked(*(origin[chosen] for origin in self.origins()))

    def variable(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A scalar variable's draws and weights, which add up to the chance that a model has it."""
        if name in self.estimates:
            return np.array([self.estimates[name]]), np.ones(1)
        draws, weights = [np.empty(0)], [np.empty(0)]
        for member in self.members:
            if (
                isinstance(member.source, Fitted)
                and np.ndim(member.source.values.get(name, ())) == 2
            ):
                draws.append(member.source.values[name].ravel())
                weights.append(np.full(member.size, member.probability / member.size))
        return np.concatenate(draws), np.concatenate(weights)

    def predictive(self, draws: int | None = None, *, least: float = _NEGLIGIBLE) -> PredictiveLaw:
        """The law of the next loss. Fewer draws and a larger `least` make it cheaper."""
        if (draws, least) not in self._laws:
            batches = self.weighted(draws or max(_ZOO_DRAWS, self.size), least=least)
            atoms = [] if self.losses is None else self.losses.point_masses.tolist()
            atoms.extend({member.cap for member in self.members} - {np.inf})
            self._laws[draws, least] = PredictiveLaw(batches, self.law_shape, atoms)
        return self._laws[draws, least]

    def each_draw(
        self, figure: Callable[..., Array], *arguments: Array, draws: int | None = None
    ) -> np.ndarray:
        """figure(law, *arguments) for the draws of `equal`. Axes: draw, law_dims, arguments'."""
        spread = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in arguments))
        shape = spread[0].shape if spread else ()
        rows = [a.reshape(-1, 1, *[1] * len(self.law_shape)) for a in spread]
        parts = []
        for batch in self._stacked(draws):
            part = np.empty((math.prod(shape), batch.size, *self.law_shape))
            step = max(1, BLOCK // math.prod(part.shape[1:]))
            for first in range(0, len(part), step):
                block = slice(first, first + step)
                part[block] = figure(batch.law, *(a[block] for a in rows))
            parts.append(np.moveaxis(part, 0, -1))
        joined = np.concatenate(parts)
        return joined.reshape((*joined.shape[:-1], *shape))

    @cached_property
    def infinite_mean_probability(self) -> np.ndarray:
        """Over every draw of every model, however improbable. Its axes are the `law_dims`."""
        total = np.zeros(self.law_shape)
        for member in self.members:
            infinite = member.batch(member.size, 1.0).law.has_infinite_mean
            share = np.broadcast_to(infinite, (member.size, *self.law_shape)).mean(axis=0)
            total += member.probability * share
        return np.minimum(total, 1.0)

    def _stacked(self, draws: int | None) -> Sequence[Batch]:
        """The draws of `equal`, in as few batches as can be."""
        if draws not in self._stacks:
            each = self.equal(draws)
            self._stacks[draws] = each if self.law_coords or len(each) == 1 else [as_one(each)]
        return self._stacks[draws]

    def _shared(self, draws: int) -> list[tuple[Member, int]]:
        reached = np.cumsum([member.probability for member in self.members])
        counts = np.diff(np.round(draws * reached / reached[-1]).astype(int), prepend=0).tolist()
        return [pair for pair in zip(self.members, counts, strict=True) if pair[1]]


# Whatever "takes a fit" takes.
FitLike: TypeAlias = Fit | Fitted | Priceable | Law


def evenly(count: int, size: int) -> np.ndarray:
    return (2 * np.arange(count) + 1) * size // (2 * count)


def interval(draws: np.ndarray, mass: float, weights: np.ndarray | None = None) -> np.ndarray:
    """The median and the ends of the central interval, along the first axis.

    Each is one of the draws: interpolating between infinite ones would give NaN.
    """
    levels = [0.5, (1 - mass) / 2, (1 + mass) / 2]
    return np.quantile(draws, levels, axis=0, method="inverted_cdf", weights=weights)
