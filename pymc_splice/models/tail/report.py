"""The report of a tail ladder, and the parts of it that a focused zoo's report shows."""

from collections.abc import Mapping, Sequence
from functools import partial

import pandas as pd

from pymc_splice.core.ensemble import interval
from pymc_splice.models.tail.ladder import Ladder
from pymc_splice.models.tail.plots import plot_ladder
from pymc_splice.views.report.answer import heaviness
from pymc_splice.views.report.charts import Chart
from pymc_splice.views.report.claims import ClaimsReport
from pymc_splice.views.report.facts import prior_text, setting_facts
from pymc_splice.views.report.figures import ClaimFigures
from pymc_splice.views.report.options import ReportOptions
from pymc_splice.views.report.page import Highlight, PageTable
from pymc_splice.views.report.tables import format_number, headed
from pymc_splice.views.report.wording import chance, counted, level_name, median_and_span


class LadderReport(ClaimsReport[ClaimFigures]):
    csv_names = ("ladder", "risk")

    def __init__(self, fit: Ladder, options: ReportOptions | None = None) -> None:
        super().__init__(ClaimFigures(fit, options or ReportOptions()))
        self.fit = fit

    @property
    def ladder(self) -> pd.DataFrame:
        return self.fit.table

    @property
    def _tail_index(self) -> pd.Series:
        summary = interval(self.fit.draws["tail_index"], self.figures.options.interval)
        return pd.Series(summary, ["median", "low", "high"])

    def heading(self) -> tuple[str, str]:
        return f"Tail ladder: {self.fit.losses.name}", super().heading()[1]

    def answer(self) -> Sequence[str]:
        rungs = self.fit.by_cutoff
        best = rungs["weight"].idxmax()
        ladder = (
            f"The large claims were fitted above {counted(len(rungs), 'cutoff')}, and the fits "
            f"were averaged. The cutoff with most weight is {format_number(best)} "
            f"({chance(rungs.loc[best, 'weight'])}), with {rungs.loc[best, 'claims_above']:,} "
            "claims above it. Each figure is a posterior median with its "
            f"{level_name(self.figures.options.interval)} credible interval."
        )
        tail = heaviness(self.figures, self._tail_index)
        return [ladder, tail, *super().answer(), " ".join(self.fit.assumptions)]

    def highlights(self) -> Sequence[Highlight]:
        return [Highlight("Tail index", *median_and_span(self._tail_index)), *super().highlights()]

    def charts(self) -> Sequence[Chart]:
        return [ladder_chart(self.fit, self.figures), *super().charts()]

    def tables(self) -> Sequence[PageTable]:
        return [ladder_table(self.fit), *super().tables()]

    def facts(self) -> Mapping[str, str]:
        chains, draws = self.fit.average.draw_shape
        families = (self.fit.blueprint(name).family for name in self.fit.members)
        priors = {f"{f.name} {f.variables[-1]}": f.shape_prior for f in families}
        settings = {"random_seed": self.fit.random_seed, "draws": draws, "chains": chains}
        return {**super().facts(), "Priors": prior_text(priors), **setting_facts(settings)}


def ladder_chart(ladder: Ladder, figures: ClaimFigures) -> Chart:
    row = figures.main_row("value_at_risk")
    level = 0.995 if row is None else row["probability"]
    draw = partial(plot_ladder, ladder, level, probability=figures.options.interval)
    caption = (
        f"The {level_name(level)} quantile as each cutoff alone gives it. A low cutoff has more "
        "claims and a narrower interval, and a high one leans less on the small claims."
    )
    return Chart("The tail ladder", draw, caption)


def ladder_table(ladder: Ladder) -> PageTable:
    caption = (
        "A row for each law that was fitted above a cutoff. The score is how much better it "
        "predicted the largest claims, each left out in turn, than the higher cutoffs did. The "
        "families of one cutoff share its weight by their evidence."
    )
    frame = ladder.table.sort_values("weight", ascending=False).reset_index(drop=True)
    formats = {"Weight": chance, "Score": "{:.1f}".format}
    return PageTable("The tail ladder", headed(frame), caption, formats, 10)
