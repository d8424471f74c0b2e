"""The risk table, under headings for people."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from pymc_splice.views.plots.canvas import digits_apart
from pymc_splice.views.report.page import PageTable
from pymc_splice.views.report.tables import format_number
from pymc_splice.views.report.wording import chance, layer_name, level_name, stated

RISK_CAPTION = (
    "The value at risk is a quantile of one claim, and the tail value at risk is the mean beyond "
    "it. A layer such as 40 xs 10 pays the part of a claim between 10 and 50, and its figure is "
    "the expected cost. The median and the interval show how uncertain each figure is. The "
    "predictive figure allows for that uncertainty in one number, and for a layer it is the pure "
    "premium. A predictive figure with no limit assumes that the mean is finite, and is shown as "
    "infinite once the chance of an infinite mean reaches 1%."
)


def figure_name(row: pd.Series) -> str:
    """What a row of the risk table is, in words."""
    match row["measure"]:
        case "value_at_risk":
            return f"Value at risk, {level_name(row['probability'])}"
        case "tail_value_at_risk":
            return f"Tail value at risk, {level_name(row['probability'])}"
        case "layer_premium":
            return f"Layer {layer_name(row['retention'], row['limit'])}, per claim"
        case "yearly_layer_cost":
            return f"Layer {layer_name(row['retention'], row['limit'])}, per year"
        case "return_level":
            return f"{stated(row['period'])}-year claim"
    return "Mean claim"


def risk_page_table(
    risk: pd.DataFrame, interval: float, title: str = "Risk figures", caption: str = RISK_CAPTION
) -> PageTable:
    """Rows of `risk_table`, with more digits if most of their intervals are narrow."""
    columns = {
        "Figure": [figure_name(row) for _, row in risk.iterrows()],
        "Median": risk["median"],
        f"Low ({level_name((1 - interval) / 2)})": risk["low"],
        f"High ({level_name((1 + interval) / 2)})": risk["high"],
        "Predictive": risk["predictive"],
    }
    digits = int(np.median(list(map(digits_apart, risk["low"], risk["high"]))))
    formats: dict[str, Callable[[float], str]] = {"Chance it is infinite": chance}
    formats |= dict.fromkeys(columns, partial(format_number, digits=digits))
    frame = pd.DataFrame({**columns, "Chance it is infinite": risk["infinite_mean_probability"]})
    return PageTable(title, frame, caption, formats, rows_shown=min(len(frame), 200))
