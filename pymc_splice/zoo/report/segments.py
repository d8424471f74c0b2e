"""One table and one report across the segments of a portfolio."""

import os
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pymc_splice.errors import InputError
from pymc_splice.files import prepare_folder
from pymc_splice.views.plots import canvas
from pymc_splice.views.report.charts import Chart, chart
from pymc_splice.views.report.options import ReportOptions
from pymc_splice.views.report.page import Page, PageTable
from pymc_splice.views.report.risk import figure_name, risk_formats, risk_frame
from pymc_splice.views.report.tables import format_number, write_csv
from pymc_splice.views.report.wording import chance, counted, estimate, level_name, listed
from pymc_splice.zoo.report.doubts import ASSUMPTIONS, doubts
from pymc_splice.zoo.report.facts import setting_facts
from pymc_splice.zoo.report.figures import ZooFigures, years_covered
from pymc_splice.zoo.report.gallery import survival_chart
from pymc_splice.zoo.report.page import RISK_CAPTION
from pymc_splice.zoo.segments import Segments

SEGMENT_OUTPUTS = ("segments.csv", "ranking.csv", "risk.csv", "report.html")
# Of the largest segments.
_MOST_COMPARED, _MOST_PLOTTED = 30, 12
_MOST_NAMED, _LONGEST_LABEL = 6, 24


def write_segment_outputs(
    segments: Segments, folder: str | os.PathLike[str], options: ReportOptions | None = None
) -> list[Path]:
    """Write segments.csv, ranking.csv, risk.csv and report.html, in place of any that are there.

    Parameters
    ----------
    segments
        From `fit_segments` or `load`.
    folder
        Made if it does not exist.
    options
        As for `write_outputs`. The claims a year are the portfolio's, and each segment gets
        its share of them.

    Returns
    -------
    list of pathlib.Path
        The four files.
    """
    folder = prepare_folder(folder, SEGMENT_OUTPUTS, overwrite=True)
    summary, ranking, risk, report = paths = [folder / name for name in SEGMENT_OUTPUTS]
    write_csv(segments.table, summary)
    if not segments.zoos:
        reason = next(iter(segments.skipped.values()))
        raise InputError(f"No segment could be fitted; {summary} says why for each. {reason}")
    options = options or ReportOptions()
    rate = options.claims_per_year or _rate_from_dates(segments)
    total = sum(segments.counts.values())
    figures = {
        label: ZooFigures(
            zoo, replace(options, claims_per_year=rate and rate * len(zoo.losses) / total)
        )
        for label, zoo in segments.zoos.items()
    }
    write_csv(
        pd.concat({k: zoo.table for k, zoo in segments.zoos.items()}, names=["segment"]), ranking
    )
    write_csv(_stacked({label: own.risk for label, own in figures.items()}, "segment"), risk)
    _page(segments, figures, rate).write(report)
    return paths


def _rate_from_dates(segments: Segments) -> float | None:
    """Over the whole portfolio's dates: a small segment's may span only a part."""
    dates = [zoo.losses.date for zoo in segments.zoos.values() if zoo.losses.date is not None]
    years = years_covered(np.concatenate(dates)) if dates else None
    return sum(segments.counts.values()) / years if years else None


def _stacked(tables: Mapping[str, pd.DataFrame], name: str) -> pd.DataFrame:
    return pd.concat(tables, names=[name]).droplevel(1)


def _page(segments: Segments, figures: Mapping[str, ZooFigures], rate: float | None) -> Page:
    first = next(iter(figures.values()))
    interval, name = first.options.interval, first.zoo.losses.name
    # The figures that the words and the plots compare, a row a segment.
    compared = {"Tail index": {k: own.averaged.loc["tail_index"] for k, own in figures.items()}}
    for label, own in figures.items():
        if (row := own.main_row("value_at_risk")) is not None:
            compared.setdefault(figure_name(row), {})[label] = row
    frames = {
        title: pd.DataFrame.from_dict(rows, orient="index")[["median", "low", "high"]].astype(float)
        for title, rows in compared.items()
    }
    risk = _stacked({k: risk_frame(own.risk, interval) for k, own in figures.items()}, "Segment")
    claims = sum(segments.counts.values())
    facts = {"Column": name, "Claims": f"{claims:,}", "Models a segment": f"{len(first.zoo):,}"}
    if rate:
        facts["Claims a year"] = f"{format_number(rate, digits=4)}, shared by numbers of claims"
    return Page(
        f"Claim severity by segment: {name}",
        subtitle=f"{counted(claims, 'claim')}, {counted(len(segments), 'segment')}",
        answer=_answer(segments, frames, interval),
        distrust=[*_doubts(segments, figures), ASSUMPTIONS],
        key_tables=[_summary(segments, figures, frames), *_left_out(segments)],
        charts=_charts(segments, figures, frames),
        tables=[PageTable("Risk figures", risk, RISK_CAPTION, risk_formats(risk), rows_shown=200)],
        facts=facts | setting_facts(first.zoo),
    )


def _answer(segments: Segments, frames: Mapping[str, pd.DataFrame], interval: float) -> list[str]:
    fitted = f"Each of {counted(len(segments), 'segment')} was fitted on its own."
    if segments.skipped:
        count = len(segments.zoos)
        fitted = f"Of {len(segments):,} segments, {count:,} could be fitted, each on its own."
    paragraphs = [
        f"{fitted} Each figure is a posterior median, averaged over that segment's models, with "
        f"its {level_name(interval)} credible interval."
    ]
    for title, frame in frames.items():
        ordered = frame.sort_values("median")
        (least, low), (most, high) = ((ordered.index[at], ordered.iloc[at]) for at in (0, -1))
        subject = f"The {title[0].lower()}{title[1:]}".replace(", ", " at ")
        if low["median"] == high["median"]:
            paragraphs.append(f"{subject} is {estimate(high)} for {_quoted(str(most))}.")
            continue
        overlap = " Even these two intervals overlap." if high["low"] <= low["high"] else ""
        paragraphs.append(
            f"{subject} is highest for {_quoted(str(most))}, at {estimate(high)}, and lowest for "
            f"{_quoted(str(least))}, at {estimate(low)}.{overlap}"
        )
    return paragraphs


def _doubts(segments: Segments, figures: Mapping[str, ZooFigures]) -> list[str]:
    """Each doubt once, after the segments that it holds for."""
    holders = defaultdict(list)
    for label, own in figures.items():
        for doubt in doubts(own, brief=True):
            holders[doubt].append(label)
    found = [
        doubt if len(labels) == len(figures) else f"{_named(labels)}: {doubt}"
        for doubt, labels in holders.items()
    ]
    if segments.skipped:
        found.insert(0, f"{_named([*segments.skipped])} could not be fitted. A table says why.")
    return found


def _named(labels: list[str]) -> str:
    rest = [counted(len(labels) - _MOST_NAMED, "other")] if len(labels) > _MOST_NAMED else []
    return listed([*map(_quoted, labels[:_MOST_NAMED]), *rest])


def _quoted(label: str) -> str:
    return f"\u201c{label}\u201d"


def _summary(
    segments: Segments, figures: Mapping[str, ZooFigures], frames: Mapping[str, pd.DataFrame]
) -> PageTable:
    table = segments.table
    columns = {
        "Claims": table["claims"],
        "Best model": table["model"].replace("", "not fitted"),
        "Probability": table["probability"],
        "Tail begins at": {k: own.tail_start for k, own in figures.items()},
        **{title: frame["median"] for title, frame in frames.items()},
        "Chance of infinite mean": {k: own.infinite_mean_probability for k, own in figures.items()},
    }
    return PageTable(
        "Segments",
        pd.DataFrame(columns, index=table.index).rename_axis("Segment"),
        "The figures are averaged over all of a segment's models, and not only the best.",
        {"Probability": chance, "Chance of infinite mean": chance},
    )


def _left_out(segments: Segments) -> list[PageTable]:
    if not segments.skipped:
        return []
    reasons = pd.Series(segments.skipped, name="Why").rename_axis("Segment").to_frame()
    return [PageTable("Not fitted", reasons, "These segments have no figures.")]


def _charts(
    segments: Segments, figures: Mapping[str, ZooFigures], frames: Mapping[str, pd.DataFrame]
) -> list[Chart]:
    largest = sorted(figures, key=lambda label: -segments.counts[label])
    compared = largest[:_MOST_COMPARED]
    caption = "Posterior medians and credible intervals"
    caption += "." if compared == largest else f", for the {len(compared)} largest segments."
    charts = [
        chart(
            title,
            partial(_draw_intervals, frame.loc[compared], "" if title == "Tail index" else "x"),
            caption,
            height=1.0 + 0.25 * len(compared),
        )
        for title, frame in frames.items()
    ]
    for label in largest[:_MOST_PLOTTED]:
        best = figures[label].zoo.table.index[0]
        caption = f"{counted(segments.counts[label], 'claim')}. The best model is {best}."
        charts.append(survival_chart(figures[label], f"The tail of {_quoted(label)}", caption))
    return charts


def _draw_intervals(frame: pd.DataFrame, log: str, ax: Axes) -> None:
    canvas.labelled_axes(ax, "", "", log=log)
    places = np.arange(len(frame))
    ax.hlines(places, frame["low"], frame["high"], color=canvas.FIT_COLOUR, alpha=0.45, linewidth=3)
    ax.plot(frame["median"], places, "o", color=canvas.FIT_COLOUR, markersize=5)
    labels = [
        label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 1]}\u2026"
        for label in frame.index
    ]
    ax.set_yticks(places, labels, parse_math=False)
    ax.set_ylim(len(frame) - 0.5, -0.5)
