"""The ranking, the risk table and the report of one zoo."""

import os
from pathlib import Path

import pandas as pd

from pymc_splice.files import prepare_folder
from pymc_splice.views.report.options import ReportOptions
from pymc_splice.views.report.page import Page, PageTable
from pymc_splice.views.report.risk import risk_formats, risk_frame
from pymc_splice.views.report.tables import format_number, write_csv
from pymc_splice.views.report.wording import chance, counted
from pymc_splice.zoo.report.answer import answer, highlights
from pymc_splice.zoo.report.doubts import ASSUMPTIONS, doubts, own_warnings
from pymc_splice.zoo.report.facts import data_facts, prior_facts, setting_facts
from pymc_splice.zoo.report.figures import ZooFigures
from pymc_splice.zoo.report.gallery import zoo_charts
from pymc_splice.zoo.zoo import Zoo

OUTPUTS = ("ranking.csv", "risk.csv", "report.html")
RISK_CAPTION = (
    "The value at risk is a quantile of one claim, and the tail value at risk is the mean beyond "
    "it. A layer is its limit in excess of (xs) its retention, at expected cost. The predictive "
    "figure has the uncertainty folded in: for a layer it is the pure premium. Without a limit, "
    "any chance of an infinite mean makes it infinite."
)


def write_outputs(
    zoo: Zoo, folder: str | os.PathLike[str], options: ReportOptions | None = None
) -> list[Path]:
    """Write ranking.csv, risk.csv and report.html, in place of any that are there.

    Parameters
    ----------
    zoo
        From `fit_zoo` or `load`.
    folder
        Made if it does not exist.
    options
        The quantile levels, layers and so on.

    Returns
    -------
    list of pathlib.Path
        The three files.
    """
    folder = prepare_folder(folder, OUTPUTS, overwrite=True)
    ranking, risk, report = paths = [folder / name for name in OUTPUTS]
    # First, because it says why if no model could be fitted.
    write_csv(zoo.table, ranking)
    figures = ZooFigures(zoo, options or ReportOptions())
    write_csv(figures.risk, risk)
    zoo_page(figures).write(report)
    return paths


def zoo_page(figures: ZooFigures) -> Page:
    zoo = figures.zoo
    facts = data_facts(zoo.losses)
    if figures.claims_per_year:
        facts["Claims a year"] = format_number(figures.claims_per_year, digits=4)
    return Page(
        f"Claim severity: {zoo.losses.name}",
        subtitle=f"{counted(len(zoo.losses), 'claim')}, {counted(len(zoo), 'model')}",
        answer=answer(figures),
        highlights=highlights(figures),
        distrust=[*doubts(figures), ASSUMPTIONS],
        key_tables=[_risk_table(figures)],
        charts=zoo_charts(figures),
        tables=[_largest_table(figures), _ranking_table(zoo)],
        facts=facts | setting_facts(zoo) | prior_facts(zoo),
    )


def _risk_table(figures: ZooFigures) -> PageTable:
    frame = risk_frame(figures.risk, figures.options.interval)
    return PageTable(
        "Risk figures", frame, RISK_CAPTION, risk_formats(frame), rows_shown=len(frame)
    )


def _largest_table(figures: ZooFigures) -> PageTable:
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
        f"The largest claims, beside what {check.model} predicts for as many claims. A chance near "
        f"0% means that the model's tail is too light, and near 100% too heavy. {verdict}"
    )
    return PageTable("The largest claims", frame, caption, {"Chance of a larger one": chance})


def _ranking_table(zoo: Zoo) -> PageTable:
    share = "Weight" if zoo.weights else "Probability"
    headings = {
        "model": "Model",
        "probability": share,
        "log_evidence": "Log evidence",
        "log_evidence_se": "Standard error",
        "threshold": "Threshold",
        "tail_index": "Tail index",
        "warning": "Warning",
    }
    table = zoo.table.assign(warning=own_warnings(zoo))
    frame = table.reset_index()[list(headings)].rename(columns=headings)
    if not frame["Warning"].any():
        frame = frame.drop(columns="Warning")
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="Rank")
    formats = {share: chance, "Log evidence": "{:,.2f}".format, "Standard error": "{:.3f}".format}
    caption = (
        "A model's name is its body, tail and join. The threshold and the tail index are posterior "
        "medians. The evidence is ruled by the many small claims, so read it beside the check of "
        "the largest."
    )
    return PageTable("Ranking", frame, caption, formats, rows_shown=15)
