"""A ranking of models, under headings for people."""

import pandas as pd

from pymc_splice.views.report.page import PageTable
from pymc_splice.views.report.wording import chance

_HEADINGS = {
    "probability": "Probability",
    "log_evidence": "Log evidence",
    "log_evidence_se": "Standard error",
    "threshold": "Threshold",
    "tail_index": "Tail index",
    "warning": "Warning",
}
_FORMATS = {
    "probability": chance,
    "log_evidence": "{:,.2f}".format,
    "log_evidence_se": "{:.3f}".format,
}


def ranking_page_table(ranking: pd.DataFrame, caption: str = "", **headings: str) -> PageTable:
    """The usual columns that the ranking has. Keywords rename a column, or add another."""
    names = {name: str(name).capitalize() for name in ranking.index.names} | _HEADINGS | headings
    frame = ranking.reset_index()
    if "warning" in frame and not frame["warning"].any():
        frame = frame.drop(columns="warning")
    frame = frame[[name for name in names if name in frame]].rename(columns=names)
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="Rank")
    formats = {names[name]: write for name, write in _FORMATS.items()}
    return PageTable("Ranking", frame, caption, formats, rows_shown=15)
