"""The tables and the report of models fitted to periods' totals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from pymc_splice.core.ensemble import Ensemble, interval
from pymc_splice.core.fit_set import FitSet
from pymc_splice.core.fitted import Fitted
from pymc_splice.doubts import Doubt
from pymc_splice.models.totals.blueprint import GENERATION_STATISTICS, AggregateBlueprint
from pymc_splice.models.totals.checks import check_totals, totals_fit
from pymc_splice.models.totals.plots import plot_generations, plot_tolerance, plot_totals
from pymc_splice.models.totals.risk import next_claim, next_total
from pymc_splice.risk.table import risk_table
from pymc_splice.views.report.charts import Chart
from pymc_splice.views.report.facts import prior_text, setting_facts
from pymc_splice.views.report.options import ReportOptions
from pymc_splice.views.report.page import Highlight, PageTable
from pymc_splice.views.report.ranking import ranking_page_table
from pymc_splice.views.report.report import Report
from pymc_splice.views.report.risk import risk_page_table
from pymc_splice.views.report.tables import format_number, headed
from pymc_splice.views.report.wording import chance, counted, estimate, level_name, median_and_span

_ASSUMPTIONS = (
    "The periods are taken to be independent and in one year's money, and to differ only in "
    "exposure. What is said of a single claim is inferred, since none was seen."
)
_WITHOUT_COUNTS = (
    "Totals alone hardly tell many small claims from a few large ones, so the number of claims "
    "and the size of one lean on the priors. The figures for a total do so much less."
)
_ABC_CAUTION = (
    "ABC compares sorted totals within a tolerance, so its model probabilities are approximate "
    "and usually less decided than exact ones. For these models, --method exact gives those."
)
_RISK_CAPTION = (
    "The value at risk is a quantile, and the tail value at risk is the mean beyond it. The "
    "predictive figure allows for the uncertainty in one number. With no limit, it is shown as "
    "infinite once the chance of an infinite mean reaches 1%."
)


@dataclass(frozen=True, eq=False)
class TotalsReport(Report):
    """Fits of one column of totals by one method. Each figure is computed once."""

    csv_names = ("ranking", "parameters", "risk", "checks", "generations")

    fits: dict[str, Fitted]
    column: str
    options: ReportOptions = field(default_factory=ReportOptions)
    # Of the next period. None takes the last period's.
    exposure: float | None = None
    notes: Sequence[str] = ()
    settings: Mapping[str, object] = field(default_factory=dict)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        table = FitSet(self.fits).table.drop(columns="threshold")
        if "method" not in table:
            table.insert(len(table.columns) - 1, "method", "exact")
        return table

    @property
    def best(self) -> Fitted:
        return self.fits[self.ranking.index[0]]

    @property
    def blueprint(self) -> AggregateBlueprint:
        return totals_fit(self.best)[1]

    @property
    def is_abc(self) -> bool:
        return self.blueprint.method == "abc"

    @cached_property
    def parameters(self) -> pd.DataFrame:
        rows = [
            [model, name, *interval(draws, self.options.interval)]
            for model in self.ranking.index
            for name, draws in self.fits[model].pooled().items()
        ]
        return pd.DataFrame(rows, columns=["model", "variable", "median", "low", "high"])

    @cached_property
    def risk(self) -> pd.DataFrame:
        """Averaged over the models. The layers are of the total."""
        shared: dict[str, Any] = {"probabilities": self.options.levels}
        shared["interval_probability"] = self.options.interval
        parts = {
            "total": risk_table(self.total, layers=self.options.layers or (), **shared),
            "claim": risk_table(next_claim(self.fits), layers=(), **shared),
        }
        return pd.concat(parts, names=["of"]).drop(columns="period").droplevel(1).reset_index()

    @cached_property
    def checks(self) -> pd.DataFrame:
        return check_totals(self.best)

    @cached_property
    def generations(self) -> pd.DataFrame:
        """Empty for exact fits."""
        frames = [
            pd.DataFrame({name: fit.statistics.get(name, []) for name in GENERATION_STATISTICS})
            for fit in self.fits.values()
        ]
        numbered = [frame.set_axis(frame.index + 1) for frame in frames]
        return pd.concat(numbered, keys=list(self.fits), names=["model", "generation"])

    def answer(self) -> list[str]:
        name, probability = self.ranking.index[0], self.ranking["probability"].iloc[0]
        how = "ABC" if self.is_abc else "the exact likelihood"
        first = f"The model {name} was fitted by {how}."
        if len(self.fits) > 1:
            first = (
                f"Of {len(self.fits)} models fitted by {how}, the most probable is {name} "
                f"({chance(probability)}). The figures are averaged over all of them."
            )
        figures = " ".join(f"{label}: {estimate(row)}." for label, row in self._main_rows().items())
        spans = f"Brackets hold {level_name(self.options.interval)} intervals."
        return [first, f"{figures} {spans}", self.best.notes.get("progress", "")]

    @cached_property
    def total(self) -> Ensemble:
        return next_total(self.fits, exposure=self.exposure)

    def checked(self) -> list[Doubt]:
        return self.total.all_doubts

    def distrust(self) -> list[str]:
        weighty = self.ranking[self.ranking["probability"] >= 0.05]
        found = [f"{name}: {text}" for name, text in weighty["warning"].items() if text]
        if warning := self.checks.attrs["warning"]:
            found.append(f"{self.ranking.index[0]}: {warning}")
        found += self.notes
        found += [_ABC_CAUTION] * (self.is_abc and len(self.fits) > 1)
        return found + [_WITHOUT_COUNTS] * (self.blueprint.totals.counts is None)

    def assumptions(self) -> list[str]:
        return [_ASSUMPTIONS]

    def heading(self) -> tuple[str, str]:
        size = (
            f"{counted(len(self.blueprint.totals), 'period')}, {counted(len(self.fits), 'model')}"
        )
        return f"Claims behind the totals: {self.column}", size

    def highlights(self) -> list[Highlight]:
        return [Highlight(label, *median_and_span(row)) for label, row in self._main_rows().items()]

    def key_tables(self) -> list[PageTable]:
        return [self._ranking_table(), *map(self._risk_table, ("total", "claim"))]

    def _main_rows(self) -> dict[str, pd.Series]:
        rows = self.risk.groupby(["of", "measure"])
        quantiles = rows.get_group(("total", "value_at_risk"))
        quantile = quantiles.loc[(quantiles["probability"] - 0.995).abs().idxmin()]
        return {
            "Mean of the next total": rows.get_group(("total", "mean")).iloc[0],
            f"Its {level_name(quantile['probability'])} value at risk": quantile,
            "Mean claim": rows.get_group(("claim", "mean")).iloc[0],
        }

    def _ranking_table(self) -> PageTable:
        caption = "A model's name gives the law of the number of claims, and that of their size."
        if self.is_abc:
            caption += (
                " The evidence is the chance that a simulated history comes within "
                f"{format_number(self.ranking['tolerance'].iloc[0])} of the data. It cannot be "
                "compared with an exact one. A dash means that too few did."
            )
        names = {"probability": "ABC probability", "log_evidence": "ABC log evidence"}
        table = self.ranking.drop(columns="warning")
        return ranking_page_table(table, caption, **(names if self.is_abc else {}))

    def _risk_table(self, of: str) -> PageTable:
        title, caption = "The next period's total", _RISK_CAPTION
        if of == "claim":
            title, caption = "One claim", "These are gross of any share or retention."
        rows = self.risk[self.risk["of"] == of]
        table = risk_page_table(rows, self.options.interval, title, caption)
        table.frame["Figure"] = table.frame["Figure"].str.replace(r"(, per)? claim", "", regex=True)
        return table

    def charts(self) -> list[Chart]:
        best, name = self.best, self.ranking.index[0]
        charts = [
            Chart(
                "Sorted totals",
                partial(plot_totals, best),
                f"The totals in order of size, beside histories simulated from {name}. Most "
                "points should lie in the band.",
            ),
            Chart(
                "Totals in time",
                partial(plot_totals, best, ordered=False),
                "A drift through the band is a trend, which no model here allows for.",
            ),
        ]
        if self.is_abc:
            settled = "It should settle before the last generation."
            for variable in self.blueprint.simulated_priors:
                draw = partial(plot_generations, best, variable)
                charts.append(Chart(f"{variable} by generation", draw, settled))
            flat = "Where this flattens, more simulations gain little."
            charts.append(Chart("Tolerance", partial(plot_tolerance, best), flat))
        return charts

    def tables(self) -> list[PageTable]:
        spans = f"Posterior medians and {level_name(self.options.interval)} intervals."
        checked = (
            f"The data beside histories simulated from {self.ranking.index[0]}, with 90% "
            "intervals. The trend is the rank correlation with time."
        )
        tables = [
            PageTable("Predictive checks", headed(self.checks), checked),
            PageTable("Parameters", headed(self.parameters), spans, rows_shown=12),
        ]
        if self.is_abc:
            own = headed(self.generations.loc[self.ranking.index[0]])
            rates = {"Acceptance rate": partial(format_number, digits=2)}
            tables.append(PageTable("Generations", own, f"Of {self.ranking.index[0]}.", rates))
        return tables

    def facts(self) -> dict[str, str]:
        totals = self.blueprint.totals
        return {
            "Column": self.column,
            "Each total is": str(totals.summary),
            "Periods": f"{len(totals):,}, of which {np.sum(totals.amount == 0):,} with a zero",
            "Counts": "not observed"
            if totals.counts is None
            else f"{totals.counts.sum():,} claims",
            "Next period's exposure": f"{self.exposure or totals.exposure[-1]:,.10g}",
            **setting_facts(self.settings),
            "Priors of the best model": prior_text(self.blueprint.priors),
        }
