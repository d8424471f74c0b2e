"""Hold a regression against its own claims: quantile residuals, and exceedances by feature."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special, stats

from pymc_splice.core.contradiction import LEVELS, contradictions
from pymc_splice.core.ensemble import evenly
from pymc_splice.core.fitted import Fitted
from pymc_splice.data.diagnosis import diagnose
from pymc_splice.doubts import Doubt
from pymc_splice.families.law import Law
from pymc_splice.families.ops import quietly
from pymc_splice.models.regression.blueprint import RegressionBlueprint
from pymc_splice.models.regression.effects import quantiles_of
from pymc_splice.models.regression.pilot import share_below
from pymc_splice.scoring.largest import limit_doubts

_BLOCK = 50_000
_MOST_BANDS = 12


@dataclass(frozen=True, eq=False)
class Residuals:
    """Where each claim lies in its own row's law, at the posterior mean."""

    blueprint: RegressionBlueprint
    fitted: Fitted

    @cached_property
    def laws(self) -> list[tuple[slice, Law]]:
        features, mean = self.blueprint.features, self.blueprint.point_values(self.fitted.pooled())
        assert mean
        blocks = (slice(first, first + _BLOCK) for first in range(0, len(features), _BLOCK))
        return [(rows, self.blueprint.law_of_rows(mean, features.iloc[rows])) for rows in blocks]

    @cached_property
    @quietly
    def survival(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that a claim's chance of being exceeded can be, as recorded."""
        losses, parts = self.blueprint.losses, []
        # Just below each lower end, so that a point mass there counts.
        lows = np.nextafter([losses.truncation_low, losses.lower], 0)
        ends = np.array([*lows, losses.upper, losses.truncation_high])
        for rows, law in self.laws:
            parts.append(np.exp([law.log_survival(end[rows])[0] for end in ends]))
        top, most, least, bottom = np.hstack(parts)
        return (least - bottom) / (top - bottom), (most - bottom) / (top - bottom)

    def scores(self, most: int) -> np.ndarray:
        """Sorted normal scores of at most so many claims (Dunn and Smyth's residuals)."""
        count = self.blueprint.losses.count
        total = int(count.sum())
        rows = np.searchsorted(np.cumsum(count), evenly(min(most, total), total), side="right")
        chances = np.random.default_rng(0).uniform(*np.sort(self.survival, axis=0)[:, rows])
        return np.sort(-special.ndtri(np.clip(chances, 1e-16, 1 - 1e-16)))

    def exceedances(self, probability: float, mass: float = 0.9) -> pd.DataFrame:
        """The claims above their own quantile, in all and in each band of each feature."""
        count = self.blueprint.losses.count
        above = count * share_below(*self.survival, np.array([1 - probability]))[0]
        rows = pd.DataFrame({"claims": count, "observed": above})
        bands = {name: self._bands(name) for name in map(str, self.blueprint.features)}
        bands = {"(all)": pd.Series("", rows.index)} | bands
        sums = {name: rows.groupby(band, observed=True).sum() for name, band in bands.items()}
        table = pd.concat(sums, names=["feature", "band"]).reset_index()
        table["expected"] = table["claims"] * (1 - probability)
        table["low"], table["high"] = stats.binom.interval(mass, table["claims"], 1 - probability)
        table.insert(2, "probability", probability)
        return table

    def _bands(self, name: str) -> pd.Series:
        column = self.blueprint.features[name]
        if column.dtype == "category" or column.nunique() <= 5:
            labels = column.map(lambda level: level if isinstance(level, str) else f"{level:.6g}")
            common = labels.value_counts().index[:_MOST_BANDS]
            return labels.astype(object).where(labels.isin(common), "(others)")
        inner = quantiles_of(self.blueprint, name, [0.2, 0.4, 0.6, 0.8])
        band = np.searchsorted(np.unique(inner), column)
        ends = column.groupby(band).agg(["min", "max"])
        labels = pd.Index([f"{low:.6g} to {high:.6g}" for low, high in ends.to_numpy()])
        is_named = labels.is_unique
        return pd.Series(band).astype("category").cat.rename_categories(labels if is_named else str)


@quietly
def misfit_doubts(blueprint: RegressionBlueprint, fitted: Fitted) -> list[Doubt]:
    laws = Residuals(blueprint, fitted).laws
    quantiles = [np.hstack([law.quantile(level)[0] for _, law in laws]) for level in LEVELS]
    losses = blueprint.losses
    ties = dict.fromkeys([*diagnose(losses).tie_doubts, *limit_doubts(losses)])
    return [*contradictions(np.array(quantiles), losses), *ties]
