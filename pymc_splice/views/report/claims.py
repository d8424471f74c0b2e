"""The report of any fit to one column of claims. A kind extends its sections."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Generic, TypeVar

import pandas as pd

from pymc_splice.doubts import Doubt
from pymc_splice.views.report.answer import risk_in_words
from pymc_splice.views.report.charts import Chart
from pymc_splice.views.report.doubts import ASSUMPTIONS, figure_doubts
from pymc_splice.views.report.facts import data_facts
from pymc_splice.views.report.figures import ClaimFigures
from pymc_splice.views.report.gallery import claim_charts
from pymc_splice.views.report.page import Highlight, PageTable
from pymc_splice.views.report.report import Report
from pymc_splice.views.report.risk import figure_name, risk_page_table
from pymc_splice.views.report.tables import format_number
from pymc_splice.views.report.wording import chance, counted, median_and_span, stated

Figures = TypeVar("Figures", bound=ClaimFigures)


class ClaimsReport(Report, Generic[Figures]):
    csv_names: ClassVar[tuple[str, ...]] = ("risk",)

    def __init__(self, figures: Figures) -> None:
        self.figures = figures

    @property
    def risk(self) -> pd.DataFrame:
        return self.figures.risk

    def heading(self) -> tuple[str, str]:
        losses = self.figures.losses
        return f"Claim severity: {losses.name}", counted(len(losses), "claim")

    def checked(self) -> Sequence[Doubt]:
        return self.figures.ensemble.contradictions

    def answer(self) -> Sequence[str]:
        return [risk_in_words(self.figures)]

    def highlights(self) -> Sequence[Highlight]:
        rows = map(self.figures.main_row, ("mean", "value_at_risk", "tail_value_at_risk"))
        return [Highlight(figure_name(r), *median_and_span(r)) for r in rows if r is not None]

    def distrust(self) -> Sequence[str]:
        own = [doubt.text for doubt in self.figures.ensemble.doubts]
        return [self.figures.largest.warning, *own, *figure_doubts(self.figures)]

    def assumptions(self) -> Sequence[str]:
        return [ASSUMPTIONS]

    def key_tables(self) -> Sequence[PageTable]:
        return [risk_page_table(self.risk, self.figures.options.interval)]

    def charts(self) -> Sequence[Chart]:
        return claim_charts(self.figures)

    def tables(self) -> Sequence[PageTable]:
        return [_largest_table(self.figures)]

    def facts(self) -> Mapping[str, str]:
        rate = self.figures.claims_per_year
        yearly = format_number(rate, digits=4) if rate else ""
        cap = self.figures.options.largest_possible
        own = {"Claims a year": yearly, "Each claim is capped at": stated(cap) if cap else ""}
        return data_facts(self.figures.losses) | own


def _largest_table(figures: ClaimFigures) -> PageTable:
    check = figures.largest
    headings = {
        "observed": "Claim",
        "median": "Expected",
        "low": "Low (5%)",
        "high": "High (95%)",
        "p_value": "Chance of a larger one",
    }
    frame = check.table.rename(columns=headings).rename_axis("Rank").dropna(axis=1, how="all")
    verdict = "It misfits them." if check.warning else "No rank is far enough out for a warning."
    caption = (
        f"The largest claims, beside what {check.model} predicts for as many claims. If the "
        "chance of a larger one is near 0%, the model's tail is too light, and if it is near 100%, "
        f"too heavy. {verdict}"
    )
    return PageTable("The largest claims", frame, caption, {"Chance of a larger one": chance})
