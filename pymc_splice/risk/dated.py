"""Yearly figures from a fit of claim sizes alone, with the count that the claims' dates imply."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from pymc_splice.core.ensemble import Ensemble, interval
from pymc_splice.data.years import ClaimRecord, years_in_words
from pymc_splice.doubts import Doubt
from pymc_splice.errors import amount_text
from pymc_splice.families.ops import quietly
from pymc_splice.risk.layers import layer_cost
from pymc_splice.risk.measures import return_level
from pymc_splice.risk.moved_threshold import threshold_doubts
from pymc_splice.samplers.smc import systematic_rows

# Below this, a draw all but rules out the claims that were counted.
_LEAST_SHARE = 1e-12


@dataclass(frozen=True, eq=False)
class DatedCount:
    """The yearly number of claims above the lowest threshold, with those that others hid."""

    ensemble: Ensemble
    record: ClaimRecord

    @property
    def lowest(self) -> float:
        assert self.ensemble.losses is not None
        return self.ensemble.losses.support[0]

    @property
    def is_thinned(self) -> bool:
        """Whether some year's threshold hid claims that the fitted law describes."""
        return bool((self.record.threshold > self.lowest).any())

    @property
    def floor(self) -> float:
        """No yearly figure holds below this: nothing says how many policies had each deductible."""
        return float(self.record.threshold[0]) if self.record.has_deductibles else 0.0

    @cached_property
    def weights(self) -> np.ndarray:
        """For each draw and year, the share of a whole year's claims that was counted."""
        if not self.is_thinned:
            return self.record.seen[None]
        shares = self.ensemble.each_draw(lambda law, x: law.log_survival(x), self.record.threshold)
        return self.record.seen * np.maximum(np.exp(shares), _LEAST_SHARE)

    @cached_property
    def rates(self) -> np.ndarray:
        """One for each draw, with the Poisson error of the count if a threshold thinned it."""
        count, size = self.record.count.sum(), len(self.weights)
        if size > 1:
            levels = (np.random.default_rng(0).permutation(size) + 0.5) / size
            count = special.gammaincinv(max(count, 0.5), levels)
        return count / self.weights.sum(axis=1)

    @property
    def rate(self) -> float:
        return float(self.rates.mean())

    def corrected(self, risk: pd.DataFrame, mass: float) -> pd.DataFrame:
        """A risk table whose yearly rows were made at the mean rate, with each draw's own."""
        if not self.is_thinned:
            return risk
        risk = risk.copy()
        layers, levels = (risk["measure"] == m for m in ("yearly_layer_cost", "return_level"))
        if layers.any():
            asked = risk.loc[layers, ["retention", "limit"]].to_numpy().T
            costs = self.rates[:, None] * self.ensemble.each_draw(layer_cost, *asked)
            risk.loc[layers, ["median", "low", "high"]] = interval(costs, mass).T
            means = np.ma.masked_invalid(costs).mean(axis=0).filled(np.inf)
            was = risk.loc[layers, "predictive"]
            risk.loc[layers, "predictive"] = np.where(np.isinf(was), was, means)
        if levels.any():
            periods = risk.loc[levels, "period"].to_numpy()
            risk.loc[levels, ["median", "low", "high"]] = interval(self._levels(periods), mass).T
            risk.loc[levels, "predictive"] = return_level(
                self._by_claim(), periods, claims_per_year=self.rate, predictive=True
            ).to_numpy()
        lowest = risk["retention"].where(layers, risk["median"])
        return risk[~((layers | levels) & (lowest < self.floor))]

    def _by_claim(self) -> Ensemble:
        """Each draw as often as it has claims."""
        rows = systematic_rows(self.rates, 4 * len(self.rates), np.random.default_rng(0))
        return self.ensemble.picked(*(origin[rows] for origin in self.ensemble.origins()))

    @quietly
    def _levels(self, periods: np.ndarray) -> np.ndarray:
        chance = np.minimum(1 / np.outer(periods, self.rates), 1.0)
        batches = self.ensemble.equal()
        parts = np.split(chance, np.cumsum([batch.size for batch in batches])[:-1], axis=1)
        pairs = zip(batches, parts, strict=True)
        return np.hstack([b.law.invert(np.log1p(-p), np.log(p)) for b, p in pairs]).T

    @property
    def statement(self) -> str:
        """What was counted."""
        record = self.record
        counted = f"{record.count.sum():,} claims in {years_in_words(record.year, record.seen)}"
        rate = amount_text(self.rate)
        if record.has_deductibles:
            return (
                f"The deductibles differ, and the claims do not say how many policies had each. So "
                f"yearly figures are given only above the highest, {amount_text(self.floor)}, from "
                f"the {counted} that exceed it."
            )
        if not self.is_thinned:
            return f"Yearly figures take {rate} claims a year as certain, from {counted}."
        return (
            f"Yearly figures rest on {counted}. Thresholds of up to "
            f"{amount_text(record.threshold.max())} hid others. With those, there are {rate} "
            f"claims a year above {amount_text(self.lowest)}."
        )

    @property
    def doubts(self) -> list[Doubt]:
        # The fit's own error in the share that a threshold hid must not pass for a trend.
        expected = self.weights * self.rates[:, None]
        likelihood = (self.record.count * np.log(expected) - expected).sum(axis=1)
        assert self.ensemble.losses is not None
        moved = threshold_doubts(self.ensemble.losses, self.record.timing.year)
        return [*moved, *self.record.doubts(self.weights[likelihood.argmax()])]
