"""The report and the workbook on the price of a programme."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pymc_splice.doubts import Doubt
from pymc_splice.experience.plots import plot_adjusted_claims, plot_counts, year_axes
from pymc_splice.experience.pricing import Pricing
from pymc_splice.risk.treaty import Treaty
from pymc_splice.views.plots import canvas
from pymc_splice.views.plots.distribution import plot_survival
from pymc_splice.views.report.charts import Chart
from pymc_splice.views.report.facts import data_facts, setting_facts
from pymc_splice.views.report.page import Highlight, PageTable
from pymc_splice.views.report.report import Report
from pymc_splice.views.report.tables import format_number, headed
from pymc_splice.views.report.wording import chance, counted, estimate, level_name, span, stated
from pymc_splice.views.report.workbook import write_workbook

WORKBOOK = "prices.xlsx"
_PRICES = {
    "expected_loss": "Expected loss",
    "low": "Low",
    "high": "High",
    "burning_cost": "Burning cost",
    "premium": "Premium",
    "rate_on_line": "Rate on line",
    "attachment_probability": "Attaches",
    "exhaustion_probability": "Exhausts",
}
_SPREADS = {
    "standard_deviation": "Standard deviation",
    "process_sd": "Chance",
    "parameter_sd": "Parameters",
    "model_sd": "Model",
    "inflation_sd": "Inflation",
}
_FEW_CLAIMS = 5


class PriceReport(Report):
    csv_names = ("prices", "totals")

    def __init__(self, pricing: Pricing) -> None:
        self.pricing, self.experience = pricing, pricing.experience
        self.prices, self.totals = pricing.table, pricing.totals

    def heading(self) -> tuple[str, str]:
        experience = self.experience
        sizes = (len(experience.losses), "claim"), (len(experience.years), "year")
        subtitle = ", ".join(counted(*size) for size in (*sizes, (len(self.prices), "layer")))
        return f"Reinsurance prices for {experience.to_year}: {experience.losses.name}", subtitle

    def checked(self) -> Sequence[Doubt]:
        return self.experience.doubts

    def answer(self) -> list[str]:
        experience, ceded = self.experience, self.totals.loc["ceded"]
        summary = experience.summary(interval_probability=self.pricing.mass)
        floor = experience.losses.support[0]
        above = f" above {format_number(floor)}" if floor else ""
        learnt = [
            f" The {name} is {estimate(100 * row)} percent a year."
            for name, row in summary.loc[["inflation", "trend"]].iterrows()
            if row["low"] < row["high"]
        ]
        spread = experience.frequency.loc["negative_binomial", "probability"]
        return [
            f"The programme is expected to pay {format_number(ceded['mean'])} in "
            f"{experience.to_year}. It pays more than {format_number(ceded['VaR 90%'])} in one "
            f"year in 10, and more than {format_number(ceded['VaR 99.5%'])} in one in 200.",
            f"{experience.statement}{''.join(learnt)} The expected number of claims{above} is "
            f"{estimate(summary.loc['claims_per_year'])}. The probability that the counts vary "
            f"more than Poisson counts do is {chance(spread)}.",
            " ".join(experience.assumptions),
        ]

    def highlights(self) -> list[Highlight]:
        return [
            Highlight(str(name), format_number(row["expected_loss"]), span(row["low"], row["high"]))
            for name, row in self.prices.head(6).iterrows()
        ]

    def distrust(self) -> list[str]:
        experience, losses = self.experience, self.experience.losses
        found = [doubt.text for doubt in (*experience.doubts, *self.pricing.doubts)]
        found += [
            f"Fewer than {_FEW_CLAIMS} claims reach the layer {layer.name}. Its price rests on the "
            "fitted shape of the tail, and its burning cost says little."
            for layer in self.pricing.layers
            if losses.claims_where(losses.typical > layer.retention) < _FEW_CLAIMS
        ]
        if np.isinf(self.prices["expected_loss"]).any():
            found.append(
                "The mean claim may well be infinite, and with it the price of an unlimited layer. "
                "Give the layer a limit, or give --largest-possible."
            )
        return [*found, *losses.notes]

    def assumptions(self) -> list[str]:
        return [
            "The intervals cover the doubt about parameters and models, and about inflation if it "
            "was given a prior or estimated. The exposure, the index, the development and the "
            "shares reported are taken as certain, and claims as independent of each other."
        ]

    def key_tables(self) -> list[PageTable]:
        percent = partial(format_number, percent=True)
        prices = headed(self.prices[list(_PRICES)], _PRICES)
        return [
            PageTable(
                "Prices",
                prices,
                f"The expected loss has its {level_name(self.pricing.mass)} interval beside it. "
                f"The premium has a loading of {level_name(self.pricing.loading)}, and is less by "
                "what reinstatements are expected to bring in. A layer exhausts when its yearly "
                "cover is used up or, if that has no end, when one claim takes a whole limit.",
                dict.fromkeys(prices.columns[-3:], percent),
            ),
            PageTable(
                "The year's totals",
                headed(self.totals),
                "All layers see the same claims. Claims below the lowest threshold, and premiums, "
                "are left out. VaR is the amount that the total stays below with that probability.",
            ),
            PageTable(
                "Where the spread comes from",
                headed(self.prices[list(_SPREADS)], _SPREADS),
                "The standard deviation of next year's loss. The squares of the last four columns "
                "add up to its square. More years of data would shrink all but the part of chance.",
            ),
        ]

    def charts(self) -> list[Chart]:
        experience = self.experience
        charts = [
            Chart("The adjusted claims", partial(plot_adjusted_claims, experience)),
            Chart(
                "The counts",
                partial(plot_counts, experience),
                "A run of years on one side of the expected count points to wrong exposure or "
                "inflation.",
            ),
            Chart(
                "The tail",
                partial(plot_survival, experience),
                "The chance that an adjusted claim exceeds each amount.",
            ),
        ]
        if self.pricing.layers:
            charts.append(Chart("The price and inflation", self._draw_inflation))
        return charts + [
            Chart(f"As-if losses: {name}", partial(self._draw_as_if, place))
            for place, name in enumerate(self.pricing.names)
        ]

    def tables(self) -> list[PageTable]:
        pricing, experience = self.pricing, self.experience
        by_year = {"Year": str}
        counts = {"low": "Low (5%)", "high": "High (95%)"}
        return [
            PageTable(
                "The years",
                headed(experience.years, counts),
                "The factor develops a year's claims and brings them to the priced year's money.",
                by_year | {"Exposure": stated, "Threshold": stated, "Reported": level_name},
            ),
            PageTable(
                "As-if losses",
                headed(pricing.as_if),
                "What each layer would have paid on the adjusted claims, scaled to the priced "
                "exposure. The burning cost is their mean, weighted by each year's exposure.",
                by_year,
            ),
            PageTable(
                "The expected loss under other inflation",
                headed(pricing.by_inflation),
                "Every year's inflation is changed by this much.",
                {"Change": "{:+.0%}".format},
            ),
            PageTable(
                "The expected loss with one year left out",
                headed(pricing.by_year_left_out),
                "The changes are first-order approximations, from the posterior draws.",
                by_year,
            ),
            PageTable(
                "The largest adjusted claims",
                headed(experience.claims.nlargest(25, "adjusted")),
                f"{WORKBOOK} has them all.",
                by_year,
                rows_shown=10,
            ),
        ]

    def facts(self) -> dict[str, str]:
        experience, cap = self.experience, self.pricing.largest_possible
        capped = {"Largest possible claim": format_number(cap, digits=6) if cap else ""}
        settings = setting_facts(experience.settings) | capped
        terms = {layer.name: _terms(layer) for layer in self.pricing.layers}
        return data_facts(experience.basis.nominal) | settings | terms

    @classmethod
    def file_names(cls) -> list[str]:
        return [*super().file_names(), WORKBOOK]

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        paths, pricing, page = super().write(folder), self.pricing, self.page
        notes = [("Answer", text) for text in page.answer]
        notes += [("Distrust", text) for text in (*page.alarms, *page.distrust)]
        sheets = {
            "Prices": self.prices,
            "Totals": self.totals,
            "Counts": self.experience.years,
            "Adjusted claims": self.experience.claims,
            "As-if losses": pricing.as_if,
            "Inflation": pricing.by_inflation,
            "Year left out": pricing.by_year_left_out,
            "Notes": pd.DataFrame([*notes, *page.facts.items()], columns=["subject", "text"]),
        }
        write_workbook(sheets, paths[-1])
        return paths

    def _draw_inflation(self, ax: Axes) -> None:
        table = self.pricing.by_inflation
        canvas.labelled_axes(ax, "change in yearly inflation (points)", "change in expected loss")
        ax.plot(100 * table.index, table / table.loc[0.0] - 1, "o-", markersize=3)
        ax.yaxis.set_major_formatter("{x:+.0%}")
        ax.legend(table.columns)

    def _draw_as_if(self, place: int, ax: Axes) -> None:
        losses, price = self.pricing.as_if.iloc[:, place], self.prices.iloc[place]
        year_axes(ax, "loss to the layer")
        ax.bar(losses.index, losses, color="0.65")
        ax.axhline(price["burning_cost"], color=canvas.MARK_COLOUR, label="burning cost")
        ax.axhline(price["expected_loss"], color=canvas.FIT_COLOUR, label="expected loss")
        if np.isfinite(price["high"]):
            ax.axhspan(price["low"], price["high"], color=canvas.FIT_COLOUR, alpha=0.15)
        ax.yaxis.set_major_formatter(lambda value, _: canvas.short_number(value))
        ax.set_ylim(bottom=0)
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def _terms(layer: Treaty) -> str:
    """The annual terms that differ from their defaults."""
    plain = asdict(Treaty(layer.retention, layer.limit))
    given = {k: v for k, v in asdict(layer).items() if not np.array_equal(v, plain[k])}
    return "; ".join(f"{name.replace('_', ' ')} {value}" for name, value in given.items())
