"""The ranking, the risk table and the report of one zoo."""

import textwrap
from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import pandas as pd

from pymc_splice.models.tail.report import ladder_chart, ladder_table
from pymc_splice.views.plots.threshold import plot_threshold
from pymc_splice.views.report.charts import Chart
from pymc_splice.views.report.claims import ClaimsReport
from pymc_splice.views.report.doubts import yearly_doubts
from pymc_splice.views.report.facts import prior_text, setting_facts
from pymc_splice.views.report.gallery import fit_chart
from pymc_splice.views.report.options import ReportOptions
from pymc_splice.views.report.page import Highlight, PageTable
from pymc_splice.views.report.ranking import ranking_page_table
from pymc_splice.views.report.wording import counted, median_and_span
from pymc_splice.zoo.backtest import backtest_doubts, backtest_table
from pymc_splice.zoo.plots import plot_model_probabilities
from pymc_splice.zoo.report import ZOO_TABLES
from pymc_splice.zoo.report.answer import answer
from pymc_splice.zoo.report.backtest import backtest_page_table
from pymc_splice.zoo.report.doubts import doubts, own_warnings
from pymc_splice.zoo.report.figures import ZooFigures
from pymc_splice.zoo.zoo import Zoo

_WHEN_UNSET = {"threshold": "estimated", "models": "all"}


class ZooReport(ClaimsReport[ZooFigures]):
    csv_names = ZOO_TABLES

    def __init__(self, zoo: Zoo, options: ReportOptions | None = None) -> None:
        super().__init__(ZooFigures(zoo, options or ReportOptions()))
        self.zoo = zoo

    @property
    def ranking(self) -> pd.DataFrame:
        return self.zoo.table

    @cached_property
    def backtest(self) -> pd.DataFrame:
        return backtest_table(self.zoo, mass=self.figures.options.interval)

    def heading(self) -> tuple[str, str]:
        title, claims = super().heading()
        return title, f"{claims}, {counted(len(self.zoo), 'model')}"

    def answer(self) -> Sequence[str]:
        return [*answer(self.figures), " ".join(self.zoo.assumptions)]

    def highlights(self) -> Sequence[Highlight]:
        rows = {"Tail begins at": "threshold"} if self.figures.tail_start > 0 else {}
        own = [
            Highlight(label, *median_and_span(self.figures.averaged.loc[name]))
            for label, name in (rows | {"Tail index": "tail_index"}).items()
        ]
        return [*own, *super().highlights()]

    def distrust(self) -> Sequence[str]:
        return [*doubts(self.figures), *(doubt.text for doubt in backtest_doubts(self.backtest))]

    def charts(self) -> Sequence[Chart]:
        charts = list(super().charts())
        if self.zoo.focus:
            charts.insert(1, ladder_chart(self.zoo.focus, self.figures))
        if (spliced := self.figures.averaged.loc["threshold", "probability"]) >= 0.05:
            caption = "The threshold's posterior over the claims"
            caption += "." if spliced > 0.99 else ", in those models that have a threshold."
            charts.append(fit_chart(self.figures, "Where the tail begins", plot_threshold, caption))
        if len(self.zoo.members) > 1:
            caption = (
                "Model probabilities in percent, summed over the joins. A dot marks a pair that "
                "was not fitted."
            )
            draw = partial(plot_model_probabilities, self.zoo)
            charts.append(Chart("Which body, which tail", draw, caption))
        return charts

    def tables(self) -> Sequence[PageTable]:
        ladder = [ladder_table(self.zoo.focus)] if self.zoo.focus else []
        ranking = ranking_page_table(
            self.ranking.assign(warning=own_warnings(self.zoo)),
            "A model's name is its body, tail and join. The threshold and the tail index are "
            "posterior medians. The evidence measures how well a model predicted all the claims, "
            "and higher is better. Most claims are small, so it says little about the largest.",
            probability="Weight" if self.zoo.weights else "Probability",
        )
        return [*super().tables(), backtest_page_table(self.backtest), *ladder, ranking]

    def facts(self) -> Mapping[str, str]:
        # These show what the named set of priors comes to on these claims.
        priors = prior_text(self.zoo.members[self.ranking.index[0]].blueprint.priors)
        return {**super().facts(), **zoo_facts(self.zoo), "Priors of the best model": priors}

    def text(self) -> str:
        """The zoo has printed its ranking and its warnings as soon as it was fitted."""
        yearly = (textwrap.fill(text, 100) for text in yearly_doubts(self.figures))
        return "\n\n".join([self.page.key_tables[0].to_text(), *yearly])


def zoo_facts(zoo: Zoo) -> dict[str, str]:
    settings = {n: _WHEN_UNSET.get(n) if v is None else v for n, v in zoo.settings.items()}
    settings["recording"] = " ".join(zoo.assumptions[:-1]) or "as stated"
    settings["focus"] = "on the tail, by the ladder" if zoo.focus else "none"
    weights = {**zoo.prior_weights, "others": 1} if zoo.prior_weights else "equal"
    return setting_facts(settings | {"prior_model_weights": weights})
