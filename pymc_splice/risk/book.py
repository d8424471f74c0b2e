"""A year's claims: for each posterior draw, a law of their size and one of their number."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pymc_splice.core.ensemble import Ensemble, FitLike
from pymc_splice.doubts import Doubt
from pymc_splice.errors import InputError, amount_text, positive_number
from pymc_splice.families.counts import CountLaw, NegativeBinomial, Poisson
from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array
from pymc_splice.risk.treaty import Treaty

# The variables by which the draws of a joint posterior carry their own law of counts.
RATE, COUNT_ALPHA = "claims_per_year", "count_alpha"
_MOST_CLAIMS = 250_000
# A negative binomial with this alpha is a Poisson, to all the digits that matter.
POISSON_ALPHA = 1e14
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Book:
    """Its arrays follow the draws of `Ensemble.equal`."""

    ensemble: Ensemble
    # None if the counts come from the posterior.
    stated: CountLaw | None

    @classmethod
    def of(cls, fit: FitLike, claims_per_year: float | None, count_variance: float | None) -> Self:
        stated = None if claims_per_year is None else _stated(claims_per_year, count_variance)
        ensemble = Ensemble.of(fit).as_one_law()
        if ensemble.law_coords:
            raise InputError(
                "The aggregate loss needs one law of claims, and this fit has one for each group."
            )
        if stated is None and (count_variance is not None or not ensemble.variable(RATE)[0].size):
            raise InputError(
                "Give claims_per_year. Only the result of ps.fit_experience has counts of its own, "
                "and those take no count_variance."
            )
        book = cls(ensemble, stated)
        if (rate := np.median(book.rate)) > _MOST_CLAIMS:
            raise InputError(
                f"claims_per_year is {rate:,.0f}, and the transform can take {_MOST_CLAIMS:,}. "
                "Fit and count only the claims above some amount, or use a shorter period."
            )
        return book

    @cached_property
    def rate(self) -> np.ndarray:
        if self.stated is None:
            return self.ensemble.column(RATE)
        return np.full(self.ensemble.size, self.stated.mean)

    @cached_property
    def alpha(self) -> np.ndarray:
        """The variance of the count is rate + rate^2 / alpha."""
        own = self.ensemble.column(COUNT_ALPHA) if self.stated is None else self.stated.alpha
        return np.minimum(np.broadcast_to(own, self.rate.shape), POISSON_ALPHA)

    @property
    def is_poisson(self) -> np.ndarray:
        return self.alpha == POISSON_ALPHA

    def counts(self, draws: int | slice) -> CountLaw:
        """The law of the count for one draw, or for a column of them."""
        rows = draws if isinstance(draws, int) else (draws, None)
        return self.stated or NegativeBinomial(self.rate[rows], self.alpha[rows])

    def thinned(self, draws: int, figure: Callable[[Law], Array] | np.ndarray) -> Self:
        """Fewer draws, at even steps of the yearly total of a figure for one claim."""
        if draws >= self.ensemble.size:
            return self
        each = self.ensemble.each_draw(figure) if callable(figure) else figure
        return replace(self, ensemble=self.ensemble.stratified(draws, self.rate * each))

    def amount_reached(self, times_a_year: float) -> float:
        """Roughly, the amount that claims exceed this often, and at least their median."""
        level = 1 - min(times_a_year / max(float(np.median(self.rate)), 1.0), 0.5)
        amounts = self.ensemble.each_draw(lambda law, p: law.quantile(p), level, draws=50)
        return float(np.median(amounts))

    @property
    def doubts(self) -> list[Doubt]:
        stated = [] if self.stated is None else stated_count_doubts(self.ensemble)
        return [*self.ensemble.all_doubts, *stated]

    def layer_doubts(self, layer: Treaty, highest: float = 0.0) -> list[Doubt]:
        """Whether the layer starts among claims that were not always recorded."""
        if (losses := self.ensemble.losses) is None:
            return []
        lowest, highest = losses.support[0], max(losses.truncation_low.max(), highest)
        if layer.retention < lowest * (1 - _ROUNDING):
            text = (
                f"The layer {layer.name} starts below the lowest threshold, {amount_text(lowest)}. "
                "Smaller claims were never recorded, so its figures leave them out and are too low."
            )
        elif layer.retention < highest * (1 - _ROUNDING):
            text = (
                f"The layer {layer.name} starts below the highest threshold or deductible, "
                f"{amount_text(highest)}. Some of its claims went unrecorded, so its burning cost "
                "is too low, and its price rests on the fitted law to fill them in."
            )
        else:
            return []
        return [Doubt.of_figure("layer_below_threshold", text)]


def stated_count_doubts(ensemble: Ensemble) -> list[Doubt]:
    """A user who counts the rows of a file misses the claims that higher thresholds hid."""
    losses = ensemble.losses
    if losses is None or not (losses.truncation_low > losses.support[0]).any():
        return []
    lowest, highest = amount_text(losses.support[0]), amount_text(losses.truncation_low.max())
    text = (
        f"The claims were recorded above thresholds from {lowest} to {highest}. The number of "
        f"claims a year must be that of all claims above {lowest}, with those that the higher "
        "thresholds hid. ps.fit_experience works it out from the dates."
    )
    return [Doubt.of_figure("hidden_claims", text)]


def _stated(claims_per_year: float, count_variance: float | None) -> CountLaw:
    rate = positive_number("claims_per_year", claims_per_year)
    variance = rate if count_variance is None else positive_number("count_variance", count_variance)
    if variance < rate:
        raise InputError(
            f"count_variance ({variance:g}) is below claims_per_year ({rate:g}), which no negative "
            "binomial allows. Leave it out for Poisson counts."
        )
    return NegativeBinomial(rate, rate**2 / (variance - rate)) if variance > rate else Poisson(rate)
