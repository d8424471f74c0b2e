"""The numbers that a report on the law of one claim rests on, each computed once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pymc_splice.core.ensemble import Ensemble, FitLike
from pymc_splice.data.losses import Losses
from pymc_splice.data.years import ClaimRecord, span_of
from pymc_splice.risk.dated import DatedCount
from pymc_splice.risk.table import risk_table
from pymc_splice.scoring.largest import LargestClaims, check_largest_claims
from pymc_splice.views.report.options import ReportOptions

ESTIMATES = ["predictive", "median", "low", "high"]


@dataclass(frozen=True, eq=False)
class ClaimFigures:
    fit: FitLike
    options: ReportOptions
    # The time that the dates cover, if the claims are part of a larger portfolio.
    span: tuple[float, float] | None = None

    @cached_property
    def ensemble(self) -> Ensemble:
        return Ensemble.of(self.fit)

    @cached_property
    def priced(self) -> Ensemble:
        """With each claim capped at the largest possible. Checks of the fit take `ensemble`."""
        return self.ensemble.capped(self.options.largest_possible)

    @property
    def losses(self) -> Losses:
        assert self.ensemble.losses is not None
        return self.ensemble.losses

    @cached_property
    def largest(self) -> LargestClaims:
        return check_largest_claims(self.ensemble, warn=False)

    @property
    def infinite_mean_probability(self) -> float:
        return float(self.priced.infinite_mean_probability)

    @cached_property
    def dated(self) -> DatedCount | None:
        """The yearly count by the claims' dates, unless the options state one."""
        if self.options.claims_per_year is not None or self.losses.date is None:
            return None
        span = self.span or span_of([self.losses])
        return DatedCount(self.priced, ClaimRecord.of(self.losses, span)) if span else None

    @property
    def claims_per_year(self) -> float | None:
        return self.dated.rate if self.dated else self.options.claims_per_year

    @cached_property
    def return_periods(self) -> list[float]:
        """Those in which more than one claim is expected: no other has a return level."""
        rate = self.claims_per_year or 0.0
        return [period for period in self.options.return_periods if period * rate > 1]

    @cached_property
    def risk(self) -> pd.DataFrame:
        """`risk_table`, and each layer's yearly cost if the number of claims a year is known."""
        table = risk_table(
            self.priced,
            probabilities=self.options.levels,
            layers=self.options.layers,
            periods=self.return_periods,
            claims_per_year=self.claims_per_year if self.return_periods else None,
            interval_probability=self.options.interval,
        )
        if self.claims_per_year:
            yearly = table[table["measure"] == "layer_premium"].assign(measure="yearly_layer_cost")
            yearly[ESTIMATES] *= self.claims_per_year
            parts = [table[table["measure"] != "return_level"], yearly]
            table = pd.concat([*parts, table[table["measure"] == "return_level"]])
        if self.dated:
            table = self.dated.corrected(table.reset_index(drop=True), self.options.interval)
        return table.reset_index(drop=True).assign(
            interval_probability=self.options.interval,
            claims_per_year=self.claims_per_year or np.nan,
        )

    def rows(self, measure: str) -> pd.DataFrame:
        return self.risk[self.risk["measure"] == measure]

    def main_row(self, measure: str) -> pd.Series | None:
        """The row that words quote: the level nearest 99.5%, or the highest limited layer."""
        rows = self.rows(measure)
        if rows.empty:
            return None
        if rows["probability"].notna().all():
            return rows.loc[(rows["probability"] - 0.995).abs().idxmin()]
        limited = rows[rows["limit"] < np.inf]
        rows = rows if limited.empty else limited
        return rows.loc[rows["retention"].fillna(0).idxmax()]
