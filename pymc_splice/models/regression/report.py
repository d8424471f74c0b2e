"""The report of a regression."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from pymc_splice.core.ensemble import interval
from pymc_splice.core.fitted import Fitted
from pymc_splice.doubts import Doubt
from pymc_splice.models.regression import plots
from pymc_splice.models.regression.blueprint import RegressionBlueprint
from pymc_splice.models.regression.checks import Residuals
from pymc_splice.models.regression.effects import effects, quantile_draws
from pymc_splice.models.regression.layout import PARTS
from pymc_splice.models.regression.prediction import Prediction
from pymc_splice.risk import measures
from pymc_splice.views.report.charts import Chart
from pymc_splice.views.report.facts import data_facts
from pymc_splice.views.report.options import ReportOptions
from pymc_splice.views.report.page import Highlight, PageTable
from pymc_splice.views.report.report import Report
from pymc_splice.views.report.tables import format_number
from pymc_splice.views.report.wording import chance, counted, level_name, listed, span

_TAIL, _CHECKED = 0.99, (0.95, 0.99)
_MOST_CURVES, _MOST_NAMED = 8, 3


@dataclass(frozen=True, eq=False)
class RegressionReport(Report):
    blueprint: RegressionBlueprint
    fitted: Fitted
    options: ReportOptions
    source: str
    # What is known against the figures of new rows.
    row_doubts: Sequence[Doubt] = ()

    csv_names = ("effects", "exceedances", "coefficients")

    @cached_property
    def effects(self) -> pd.DataFrame:
        return effects(self.fitted, probability=_TAIL, interval_probability=self.options.interval)

    @cached_property
    def exceedances(self) -> pd.DataFrame:
        residuals = Residuals(self.blueprint, self.fitted)
        tables = [residuals.exceedances(level, self.options.interval) for level in _CHECKED]
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        blueprint, draws, rows = self.blueprint, self.fitted.pooled(), []
        betas = [PARTS[part].variable for part in blueprint.layout.parts]
        for name in (*blueprint.layout.splice.scalars, "tail_index", *betas):
            terms = blueprint.coords[blueprint.dims[name][0]] if name in betas else [""]
            summary = interval(draws[name], self.options.interval).reshape(3, -1)
            rows += [(name, *row) for row in zip(terms, *summary, strict=True)]
        return pd.DataFrame(rows, columns=["variable", "term", "median", "low", "high"])

    def heading(self) -> tuple[str, str]:
        claims = counted(len(self.blueprint.losses), "claim")
        return f"What moves the claims in {self.source}", f"{claims}: {self.blueprint.formula}"

    def checked(self) -> Sequence[Doubt]:
        return self.fitted.doubts

    def answer(self) -> list[str]:
        table = self.effects
        is_clear = pd.Series(False, table.index)
        for name in ("median", "tail"):
            is_clear |= (table[f"{name}_low"] > 1) | (table[f"{name}_high"] < 1)
        size = abs(np.log(table[["median_factor", "tail_factor"]])).max(axis=1)
        largest = table.loc[size[is_clear].sort_values(ascending=False).index]
        sentences = [
            f"Changing {row['feature']} from {_value(row['from'])} to {_value(row['to'])} "
            f"multiplies the median claim by {_factor(row, 'median')} and the "
            f"{level_name(_TAIL)} quantile by {_factor(row, 'tail')}."
            for _, row in largest.drop_duplicates("feature").head(_MOST_NAMED).iterrows()
        ]
        if unclear := [
            name for name in table["feature"].unique() if name not in [*largest["feature"]]
        ]:
            sentences.append(f"The claims show no clear effect of {listed(unclear)}.")
        typical = listed([f"{name} {_value(value)}" for name, value in table.attrs["at"].items()])
        return [
            " ".join(sentences) or "The formula has no features, so all claims share one law.",
            typical
            and f"Effects are for a typical claim, which has {typical}. Ranges are "
            f"{chance(self.options.interval)} credible intervals.",
        ]

    def highlights(self) -> list[Highlight]:
        rows, levels = [self.effects.attrs["at"]], [0.5, _TAIL]
        median, high = quantile_draws(self.blueprint, self.fitted, rows, levels)[:, 0].T
        draws = {"median": median, f"{level_name(_TAIL)} quantile": high}
        draws = {f"Typical claim: {name}": values for name, values in draws.items()}
        draws["Tail index of the average row"] = self.fitted.pooled()["tail_index"]
        ends = {name: interval(values, self.options.interval) for name, values in draws.items()}
        return [Highlight(name, format_number(m), span(a, b)) for name, (m, a, b) in ends.items()]

    def distrust(self) -> list[str]:
        doubts = (*self.fitted.doubts, *self.row_doubts)
        return [*(doubt.text for doubt in doubts), *self.blueprint.losses.notes]

    def assumptions(self) -> list[str]:
        return [
            "An effect is a difference between claims that were seen. It need not be a cause.",
            "Each row's cutoff was estimated first, and then held fixed.",
            "Intervals treat filled-in values as known." if self.blueprint.imputer else "",
        ]

    def key_tables(self) -> list[PageTable]:
        table = self.effects
        shown = table[["feature"]].assign(**{end: table[end].map(_value) for end in ("from", "to")})
        for name, heading in (("median", "median"), ("tail", f"{level_name(_TAIL)} quantile")):
            shown[f"factor on the {heading}"] = [_factor(row, name) for _, row in table.iterrows()]
        return [PageTable("Effects", shown, rows_shown=plots.MOST_ROWS)] if len(table) else []

    def charts(self) -> list[Chart]:
        fitted, mass, blueprint = self.fitted, self.options.interval, self.blueprint
        bands = self.exceedances[self.exceedances["probability"] == _CHECKED[0]]
        numbers = [
            str(name)
            for name, column in blueprint.features.items()
            if column.dtype != "category" and column.nunique() > 5
        ]
        by_row = [
            ("Effects", partial(plots.plot_effects, fitted, probability=mass), self.effects),
            ("Exceedances by feature", partial(plots.draw_exceedances, bands, mass), bands),
        ]
        return [
            *(
                Chart(title, draw, wide=True, height=1.2 + 0.23 * min(len(rows), plots.MOST_ROWS))
                for title, draw, rows in by_row
                if len(rows)
            ),
            Chart(
                "Quantile residuals",
                partial(plots.plot_residuals, fitted, probability=mass),
                "Points above the band on the right are claims larger than the fit expects.",
            ),
            *(
                Chart(
                    f"Claims by {name}", partial(plots.plot_feature, fitted, name, probability=mass)
                )
                for name in numbers[:_MOST_CURVES]
            ),
        ]

    def tables(self) -> list[PageTable]:
        return [
            PageTable(
                "Exceedances",
                self.exceedances,
                "The claims above their own row's quantile, and the range that the fit expects. "
                "A censored claim counts by its chance of being above.",
                {"probability": level_name, **dict.fromkeys(("observed", "low", "high"), _whole)},
            ),
            PageTable(
                "Coefficients",
                self.coefficients,
                "A beta is a change in the log of a claim, for one unit of its term.",
            ),
        ]

    def facts(self) -> dict[str, str]:
        splice, notes = self.blueprint.layout.splice, self.fitted.notes
        return data_facts(self.blueprint.losses) | {
            "Body and tail": f"{splice.body.name} and {splice.tail.name}",
            "Share in the tail": chance(float(np.median(self.fitted.values["tail_share"]))),
            "Posterior": str(notes["method"]),
            "Least effective sample size": _whole(notes["ess"]),
            "Largest R-hat": f"{notes['r_hat']:.3f}",
        }


def row_figures(rows: Prediction, options: ReportOptions) -> pd.DataFrame:
    """For each row: its predictive quantiles with their intervals, and the layers' premiums."""
    priced, table = rows.capped(options.largest_possible), pd.DataFrame(index=rows.features.index)
    for level in sorted({0.5, *options.levels}):
        name = "median" if level == 0.5 else f"value_at_risk_{level:.12g}"
        table[name] = measures.value_at_risk(priced, level, predictive=True).to_numpy()
        table[[f"{name}_low", f"{name}_high"]] = priced.in_blocks(
            lambda block, level=level: (
                interval(  # type: ignore[misc]
                    block.each_draw(lambda law: law.quantile(level)), options.interval
                )[1:].T
            )
        )
    if options.claims_per_year:
        for period in options.return_periods:
            figure = measures.return_level(
                priced, period, claims_per_year=options.claims_per_year, predictive=True
            )
            table[f"return_level_{period:.12g}"] = figure.to_numpy()
    for retention, limit in options.layers or ():
        premium = measures.layer_premium(priced, retention, limit, predictive=True)
        table[f"layer_premium_{limit:.12g}xs{retention:.12g}"] = premium.to_numpy()
    return table.assign(far_outside_range=rows.outside)


def _value(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _whole(value: float) -> str:
    return f"{value:,.0f}"


def _factor(row: pd.Series, name: str) -> str:
    ends = (format_number(row[f"{name}_{end}"]) for end in ("factor", "low", "high"))
    return "{} ({} to {})".format(*ends)
