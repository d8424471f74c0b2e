"""One table and one report across the segments of a portfolio."""

import textwrap
from collections import defaultdict
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pymc_splice.data.years import span_of, years_in_words
from pymc_splice.errors import InputError
from pymc_splice.views.plots import canvas
from pymc_splice.views.plots.distribution import plot_survival
from pymc_splice.views.report.charts import Chart
from pymc_splice.views.report.doubts import ASSUMPTIONS, yearly_doubts
from pymc_splice.views.report.gallery import fit_chart
from pymc_splice.views.report.options import ReportOptions
from pymc_splice.views.report.page import PageTable
from pymc_splice.views.report.report import Report
from pymc_splice.views.report.risk import figure_name, risk_page_table
from pymc_splice.views.report.tables import format_number
from pymc_splice.views.report.wording import chance, counted, estimate, level_name, listed
from pymc_splice.zoo.report import SEGMENT_TABLES
from pymc_splice.zoo.report.doubts import doubts
from pymc_splice.zoo.report.figures import ZooFigures
from pymc_splice.zoo.report.page import zoo_facts
from pymc_splice.zoo.segments import Segments
from pymc_splice.zoo.zoo import Zoo

# Of the largest segments.
_MOST_COMPARED, _MOST_PLOTTED = 30, 12
_MOST_NAMED = 6


class SegmentsReport(Report):
    """The claims a year are the portfolio's, and each segment gets its share of them."""

    # The first says why, if no segment could be fitted.
    csv_names = SEGMENT_TABLES

    def __init__(self, result: Segments, options: ReportOptions | None = None) -> None:
        self.result, self.options = result, options or ReportOptions()
        self.segments, self.claims = result.table, sum(result.counts.values())
        # Over the whole portfolio's dates: a small segment's may span only a part.
        self.span = span_of(zoo.losses for zoo in result.zoos.values())
        rate = self.options.claims_per_year
        self.figures = {
            label: ZooFigures(
                zoo,
                replace(
                    self.options, claims_per_year=rate and rate * len(zoo.losses) / self.claims
                ),
                self.span,
            )
            for label, zoo in result.zoos.items()
        }

    @property
    def ranking(self) -> pd.DataFrame:
        if not self.result.zoos:
            reason = next(iter(self.result.skipped.values()))
            raise InputError(f"No segment could be fitted. {reason}")
        return pd.concat({k: zoo.table for k, zoo in self.result.zoos.items()}, names=["segment"])

    @cached_property
    def risk(self) -> pd.DataFrame:
        tables = {label: own.risk for label, own in self.figures.items()}
        return pd.concat(tables, names=["segment"]).droplevel(1)

    @property
    def first(self) -> Zoo:
        return next(iter(self.result.zoos.values()))

    @cached_property
    def frames(self) -> dict[str, pd.DataFrame]:
        """The figures that the words and the plots compare, with a row for each segment."""
        compared: dict[str, dict[str, pd.Series]] = defaultdict(dict)
        for label, own in self.figures.items():
            compared["Tail index"][label] = own.averaged.loc["tail_index"]
            if (row := own.main_row("value_at_risk")) is not None:
                compared[figure_name(row)][label] = row
        frames = {title: pd.DataFrame(rows).T for title, rows in compared.items()}
        return {title: f[["median", "low", "high"]].astype(float) for title, f in frames.items()}

    def heading(self) -> tuple[str, str]:
        size = f"{counted(self.claims, 'claim')}, {counted(len(self.result), 'segment')}"
        return f"Claim severity by segment: {self.first.losses.name}", size

    def answer(self) -> list[str]:
        fitted = f"Each of {counted(len(self.result), 'segment')} was fitted on its own."
        if self.result.skipped:
            count = len(self.result.zoos)
            fitted = (
                f"Of {len(self.result):,} segments, {count:,} could be fitted, each on its own."
            )
        paragraphs = [
            f"{fitted} Each figure is a posterior median, averaged over that segment's models, "
            f"with its {level_name(self.options.interval)} credible interval."
        ]
        for title, frame in self.frames.items():
            ordered = frame.sort_values("median")
            (least, low), (most, high) = ((ordered.index[at], ordered.iloc[at]) for at in (0, -1))
            subject = f"The {title[0].lower()}{title[1:]}".replace(", ", " at ")
            if low["median"] == high["median"]:
                paragraphs.append(f"{subject} is {estimate(high)} for {_quoted(str(most))}.")
                continue
            overlap = " Even these two intervals overlap." if high["low"] <= low["high"] else ""
            paragraphs.append(
                f"{subject} is highest for {_quoted(str(most))}, at {estimate(high)}, and lowest "
                f"for {_quoted(str(least))}, at {estimate(low)}.{overlap}"
            )
        return paragraphs

    def distrust(self) -> list[str]:
        """Each doubt once, after the segments that it holds for."""
        holders = defaultdict(list)
        for label, own in self.figures.items():
            for doubt in doubts(own, brief=True):
                holders[doubt].append(label)
        found = [
            doubt if len(labels) == len(self.figures) else f"{_named(labels)}: {doubt}"
            for doubt, labels in holders.items()
        ]
        if self.result.skipped:
            found.insert(
                0, f"{_named([*self.result.skipped])} could not be fitted. A table says why."
            )
        return found

    def assumptions(self) -> list[str]:
        return [ASSUMPTIONS]

    def key_tables(self) -> list[PageTable]:
        table = self.result.table
        columns = {
            "Claims": table["claims"],
            "Best model": table["model"].replace("", "not fitted"),
            "Probability": table["probability"],
            "Tail begins at": {k: own.tail_start for k, own in self.figures.items()},
            **{title: frame["median"] for title, frame in self.frames.items()},
            "Chance of infinite mean": {
                k: own.infinite_mean_probability for k, own in self.figures.items()
            },
        }
        summary = PageTable(
            "Segments",
            pd.DataFrame(columns, index=table.index).rename_axis("Segment"),
            "The figures are averaged over all of a segment's models, and not only the best.",
            {"Probability": chance, "Chance of infinite mean": chance},
        )
        if not self.result.skipped:
            return [summary]
        reasons = pd.Series(self.result.skipped, name="Why").rename_axis("Segment").to_frame()
        return [summary, PageTable("Not fitted", reasons, "These segments have no figures.")]

    def charts(self) -> list[Chart]:
        largest = sorted(self.figures, key=lambda label: -self.result.counts[label])
        compared = largest[:_MOST_COMPARED]
        caption = "Posterior medians and credible intervals"
        caption += "." if compared == largest else f", for the {len(compared)} largest segments."
        charts = [
            Chart(
                title,
                partial(_draw_intervals, frame.loc[compared], "" if title == "Tail index" else "x"),
                caption,
                height=1.0 + 0.25 * len(compared),
            )
            for title, frame in self.frames.items()
        ]
        for label in largest[:_MOST_PLOTTED]:
            best = self.figures[label].zoo.table.index[0]
            caption = f"{counted(self.result.counts[label], 'claim')}. The best model is {best}."
            charts.append(
                fit_chart(
                    self.figures[label], f"The tail of {_quoted(label)}", plot_survival, caption
                )
            )
        return charts

    def tables(self) -> list[PageTable]:
        return [risk_page_table(self.risk.rename_axis("Segment"), self.options.interval)]

    def facts(self) -> dict[str, str]:
        facts = {"Column": self.first.losses.name, "Claims": f"{self.claims:,}"}
        facts["Models a segment"] = f"{len(self.first):,}"
        if rate := self.options.claims_per_year:
            facts["Claims a year"] = f"{format_number(rate, digits=4)}, shared by numbers of claims"
        elif dated := next(iter(self.figures.values())).dated:
            facts["Years counted"] = years_in_words(dated.record.year, dated.record.seen)
        return facts | zoo_facts(self.first)

    def text(self) -> str:
        """The segments have printed their warnings as soon as they were fitted."""
        yearly = (
            textwrap.fill(f"{_quoted(label)}: {text}", 100)
            for label, own in self.figures.items()
            for text in yearly_doubts(own, brief=True)
        )
        return "\n\n".join([self.page.key_tables[0].to_text(), *yearly])


def _named(labels: list[str]) -> str:
    rest = [counted(len(labels) - _MOST_NAMED, "other")] if len(labels) > _MOST_NAMED else []
    return listed([*map(_quoted, labels[:_MOST_NAMED]), *rest])


def _quoted(label: str) -> str:
    return f"\u201c{label}\u201d"


def _draw_intervals(frame: pd.DataFrame, log: str, ax: Axes) -> None:
    canvas.labelled_axes(ax, "", "", log=log)
    places = np.arange(len(frame))
    ax.hlines(places, frame["low"], frame["high"], color=canvas.FIT_COLOUR, alpha=0.45, linewidth=3)
    ax.plot(frame["median"], places, "o", color=canvas.FIT_COLOUR, markersize=5)
    ax.set_yticks(places, list(map(canvas.short_label, frame.index)), parse_math=False)
    ax.set_ylim(len(frame) - 0.5, -0.5)
