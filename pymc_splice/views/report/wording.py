"""Models, layers and intervals in words."""

import math
from collections.abc import Sequence

import pandas as pd

from pymc_splice.data.reading.table import counted as counted
from pymc_splice.views.plots.canvas import digits_apart
from pymc_splice.views.report.tables import format_number

_FAMILY_WORDS = {
    "gpd": "generalised Pareto",
    "loglogistic": "log-logistic",
    **{
        name: name.capitalize()
        for name in ("weibull", "gaussian", "lomax", "burr", "pareto", "erlang")
    },
}
_JOIN_WORDS = {
    "discontinuous": "each with its own share of the claims",
    "simple": "which takes the share that the body leaves",
    "continuous": "joined without a jump in density",
    "smooth": "joined without a jump or a kink",
}


def model_in_words(name: str) -> str:
    """Such as "a gamma body and a Pareto tail, joined without a jump in density"."""
    if name.count("-") != 2:
        return f"{_family(name)} law for all claims"
    body, tail, join = name.split("-")
    how = _JOIN_WORDS.get(join, f"with the {join} join")
    return f"{_family(body)} body and {_family(tail)} tail, {how}"


def layer_name(retention: float, limit: float) -> str:
    return f"{'unlimited' if math.isinf(limit) else stated(limit)} xs {stated(retention)}"


def stated(value: float) -> str:
    """A number that the user chose or recorded, with the digits that it has."""
    return f"{value:,.12g}"


def level_name(probability: float) -> str:
    return f"{100 * probability:.10g}%"


def chance(probability: float) -> str:
    return format_number(probability, digits=2, percent=True)


def span(low: float, high: float) -> str:
    """Such as "0.61 to 0.71"."""
    ends = [format_number(end, digits=digits_apart(low, high)) for end in (low, high)]
    return " to ".join(dict.fromkeys(ends)).replace("to infinite", "to infinity")


def median_and_span(row: pd.Series) -> tuple[str, str]:
    """To the same digits, or the median could fall outside. A figure in no doubt has no span."""
    low, high = row["low"], row["high"]
    median = format_number(row["median"], digits=digits_apart(low, high))
    return median, "" if low == high else span(low, high)


def estimate(row: pd.Series) -> str:
    """A median with its interval, such as "0.66 (0.61 to 0.71)"."""
    median, ends = median_and_span(row)
    return f"{median} ({ends})" if ends else median


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _family(name: str) -> str:
    words = " ".join(_FAMILY_WORDS.get(word, word) for word in name.split("_"))
    return f"{'an' if words[0] in 'aeiou' else 'a'} {words}"
