"""The backtest, as a table of a zoo's report."""

import pandas as pd

from pymc_splice.views.report.page import PageTable
from pymc_splice.views.report.wording import level_name, span
from pymc_splice.zoo.backtest import METHODS


def backtest_page_table(table: pd.DataFrame) -> PageTable:
    table = table.sort_values("probability", kind="stable")
    columns = {
        "Level": table["probability"].map(level_name),
        "Method": table["method"].map(METHODS),
        "Quantile": table["quantile"],
        "Interval": list(map(span, table["quantile_low"], table["quantile_high"])),
        "Claims above": table["observed"],
        "Expected": table["expected"],
        "Likely range": [
            f"{low:,} to {high:,}"
            for low, high in zip(table["expected_low"], table["expected_high"], strict=True)
        ],
        "Within it": table["within"],
    }
    caption = (
        "Each claim is set against the quantile that a method predicts without it. Too many claims "
        "above mean that the quantile is too low. The evidence average is the zoo without the tail "
        "ladder, and the plain GPD is fitted to the largest tenth of the claims."
    )
    return PageTable("Backtest", pd.DataFrame(columns), caption, {"Claims above": "{:,.0f}".format})
