"""The joint posterior of the claims' sizes, their number and inflation.

The severity's draws are the prior of one more variable: which of them holds. The counts then
weigh them, since each says how many claims the thresholds hid.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from pymc_splice.core.ensemble import PRICE_LEVEL, Ensemble, evenly
from pymc_splice.doubts import Doubt
from pymc_splice.experience.basis import Basis
from pymc_splice.experience.inflation import Inflation
from pymc_splice.families.ops import quietly
from pymc_splice.models.frequency.sampler import sample_families
from pymc_splice.priors.prior import NormalPrior, Prior
from pymc_splice.risk.book import COUNT_ALPHA, RATE

_DRAWS, _CHAINS = 2000, 2
_FEWEST_EFFECTIVE = 50
_KNOTS = 64
# Below the lowest threshold, the survival goes on as it does over this step of the log amount.
_FIRST_STEP = 0.2
_LEAST_LOG_SHARE = -50.0


@dataclass(frozen=True, eq=False)
class Joint:
    """What decides the share of each year's claims that lay above its threshold.

    At a rate of inflation other than the centre, claims of the mean age keep their fitted law.
    Older and younger thresholds move apart, and the priced year's law is scaled.
    """

    severity: Ensemble
    basis: Basis
    # The rate at which the severity's claims were adjusted.
    centre: float
    inflation: Inflation

    @property
    def priors(self) -> dict[str, Prior]:
        uncertain = {"inflation": self.inflation.prior} if self.inflation.prior else {}
        return {"rank": NormalPrior(0.0, 1.0), **uncertain}

    def recorded(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        return self._shares(self._rows(values), self._drift(values)) / self.usual_share

    def log_likelihood(self, values: Mapping[str, np.ndarray]) -> np.ndarray | float:
        return self.inflation.log_likelihood(values["inflation"]) if "inflation" in values else 0.0

    @cached_property
    def usual_share(self) -> np.ndarray:
        return self._each_share.mean(axis=0)

    def sample(
        self, trend: bool, rng: np.random.Generator
    ) -> tuple[xr.Dataset, pd.DataFrame, list[Doubt]]:
        """The draws, the ranking of the families of counts, and any doubts."""
        basis, record = self.basis, self.basis.record
        counts = (record.count, basis.weight * self.usual_share, record.year)
        fits = sample_families(*counts, self, trend=trend, draws=_DRAWS, chains=_CHAINS, rng=rng)
        size, parts = _DRAWS * _CHAINS, []
        for name, probability in fits.table["probability"].items():
            own = fits.members[name].pooled(evenly(round(size * probability), size))
            parts.append(pd.DataFrame({"alpha": np.inf, "trend": 0.0, **own}))
        values = {str(name): column.to_numpy() for name, column in pd.concat(parts).items()}
        rows, drift = self._rows(values), self._drift(values)
        years = np.append(record.year, basis.to_year) - record.year[-1]
        rate = values["rate"][:, None] * np.exp(np.outer(values["trend"], years))
        models, own_rows = self.severity.origins()
        scalars = {
            "model": models[rows],
            "row": own_rows[rows],
            RATE: rate[:, -1] * basis.priced_exposure,
            COUNT_ALPHA: values["alpha"],
            "trend": values["trend"],
            "inflation": values.get("inflation", np.full(len(rows), self.inflation.centre)),
            PRICE_LEVEL: np.exp(drift * self._mean_lag),
        }
        draws = xr.Dataset({name: ("draw", column) for name, column in scalars.items()})
        expected = rate[:, :-1] * basis.weight * self._shares(rows, drift)
        draws["expected_claims"] = (("draw", "year"), expected)
        weighty = fits.table.index[fits.table["probability"] > 0.05]
        doubts = [*fits.doubts_of_average(list(weighty)), *self._unevenness(rows)]
        table = fits.table[["log_evidence", "log_evidence_se", "probability"]]
        return draws.assign_coords(year=record.year), table, doubts

    def _unevenness(self, rows: np.ndarray) -> list[Doubt]:
        effective = len(rows) ** 2 / np.sum(np.bincount(rows) ** 2.0)
        if effective >= min(_FEWEST_EFFECTIVE, self.severity.size / 4):
            return []
        text = (
            f"The counts agree with only about {effective:.0f} of the severity's draws, so the "
            "intervals are too narrow. The numbers of claims and their sizes disagree on what the "
            "thresholds hid. Check the exposure, the thresholds and the inflation."
        )
        return [Doubt.of_fit("uneven_weights", text)]

    def _drift(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """The log of one year's inflation, less that at the centre."""
        rate = values.get("inflation", np.full(len(values["rank"]), self.inflation.centre))
        return np.log1p(np.maximum(rate, -0.99)) - np.log1p(self.centre)

    def _rows(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        size = self.severity.size
        return self._order[np.minimum(ndtr(values["rank"]) * size, size - 1).astype(int)]

    @cached_property
    def _order(self) -> np.ndarray:
        """Draws of like rank hide like numbers of claims, so the posterior is smooth in it."""
        return np.argsort(self._each_share @ self.basis.weight, kind="stable")

    @cached_property
    def _each_share(self) -> np.ndarray:
        size = self.severity.size
        return self._shares(np.arange(size), self._drift({"rank": np.zeros(size)}))

    @cached_property
    def _mean_lag(self) -> float:
        basis = self.basis
        return float(np.average(basis.lag[basis.place], weights=basis.nominal.count))

    @cached_property
    @quietly
    def _log_thresholds(self) -> np.ndarray:
        return np.log(self.basis.record.threshold * self.basis.factor(self.centre))

    @cached_property
    @quietly
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        """Log amounts that take in the thresholds, and each draw's log survival at them."""
        assert self.severity.losses is not None
        own = self._log_thresholds[np.isfinite(self._log_thresholds)]
        knots = np.append(own, np.linspace(own.min() - 1, own.max() + 1, _KNOTS))
        lowest = np.log(self.severity.losses.support[0])
        knots = np.unique(np.append(knots, lowest if np.isfinite(lowest) else []).round(12))
        amounts = np.exp(np.append(knots, lowest + _FIRST_STEP))
        table = self.severity.each_draw(lambda law, x: law.log_survival(x), amounts)
        table = np.maximum(table, _LEAST_LOG_SHARE)
        below = np.maximum(lowest - knots, 0) / _FIRST_STEP
        return knots, table[:, :-1] - below * table[:, -1:]

    def _shares(self, rows: np.ndarray, drift: np.ndarray) -> np.ndarray:
        if not self.basis.record.threshold.any():
            return np.ones((len(rows), len(self.basis.lag)))
        knots, table = self._table
        moved = self._log_thresholds + np.outer(drift, self.basis.lag - self._mean_lag)
        place = np.interp(moved, knots, np.arange(len(knots)))
        cell = np.minimum(place.astype(int), len(knots) - 2)
        low, high = table[rows[:, None], cell], table[rows[:, None], cell + 1]
        # A year without a threshold recorded every claim.
        return np.exp(np.where(np.isinf(moved), 0.0, low + (place - cell) * (high - low)))
