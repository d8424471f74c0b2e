"""The risk table, under headings for people."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from pymc_splice.views.plots.canvas import digits_apart
from pymc_splice.views.report.tables import format_number
from pymc_splice.views.report.wording import chance, layer_name, level_name, stated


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


def risk_frame(risk: pd.DataFrame, interval: float) -> pd.DataFrame:
    """Rows of the risk table, under headings for people."""
    return pd.DataFrame(
        {
            "Figure": [figure_name(row) for _, row in risk.iterrows()],
            "Median": risk["median"],
            f"Low ({level_name((1 - interval) / 2)})": risk["low"],
            f"High ({level_name((1 + interval) / 2)})": risk["high"],
            "Predictive": risk["predictive"],
            "Chance it is infinite": risk["infinite_mean_probability"],
        }
    )


def risk_formats(frame: pd.DataFrame) -> dict[str, Callable[[float], str]]:
    """For a `risk_frame`: more digits if most of its intervals are narrow."""
    _, _, low, high, _, infinite = frame.columns
    digits = int(np.median(list(map(digits_apart, frame[low], frame[high]))))
    return dict.fromkeys(frame, partial(format_number, digits=digits)) | {infinite: chance}
