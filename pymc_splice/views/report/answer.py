"""The tail and the main risk figures of one claim, in plain words."""

import numpy as np
import pandas as pd

from pymc_splice.views.report.figures import ClaimFigures
from pymc_splice.views.report.tables import format_number
from pymc_splice.views.report.wording import chance, estimate, layer_name, level_name

_WORTH_SAYING = 0.01


def heaviness(figures: ClaimFigures, row: pd.Series) -> str:
    """The row has the median, low and high of the tail index."""
    index = row["median"]
    if index > 0:
        grade = "extremely heavy" if index >= 1 else "very heavy" if index >= 0.5 else "heavy"
        grade = "moderately heavy" if index < 0.25 else grade
        text = (
            f"The tail is {grade}: its index is {estimate(row)}, which is a Pareto alpha of "
            f"{format_number(1 / index)}."
        )
        if index >= 0.25:
            text += f" Far out, a claim twice as large is {2 ** (1 / index):.1f} times as rare."
    elif index < 0:
        text = f"The claims most likely have an upper end: the tail index is {estimate(row)}."
    else:
        text = (
            "The tail is most likely lighter than any Pareto's, as a lognormal or a gamma tail "
            f"is: its index is {estimate(row)}."
        )
    draws, weights = figures.ensemble.variable("tail_index")
    if index > 0 and (light := weights[draws <= 0].sum()) >= 0.1:
        text += f" A tail lighter than any Pareto's still has a probability of {chance(light)}."
    if figures.losses.truncation[1] is not None:
        return f"{text} That is before the upper truncation: a recorded claim has a finite mean."
    no_variance = min(float(weights[draws >= 0.5].sum()), 1.0)
    if no_variance < _WORTH_SAYING:
        return f"{text} The mean and the variance are finite with a probability over 99%."
    return (
        f"{text} The probability of an infinite variance is {_rough(no_variance)}, and that of an "
        f"infinite mean is {_rough(figures.infinite_mean_probability)}."
    )


def risk_in_words(figures: ClaimFigures) -> str:
    sentences = []
    quantile, beyond = figures.main_row("value_at_risk"), figures.main_row("tail_value_at_risk")
    if quantile is not None and beyond is not None:
        odds = 1 / (1 - quantile["probability"])
        often = f"One claim in {odds:,.0f} exceeds"
        if abs(odds - round(odds)) > 1e-6 * odds:
            often = f"{level_name(1 - quantile['probability'])} of claims exceed"
        mean = "most likely infinite" if np.isinf(beyond["median"]) else estimate(beyond)
        sentences.append(f"{often} {estimate(quantile)}, and the mean of those claims is {mean}.")
    yearly = figures.main_row("yearly_layer_cost")
    if (layer := figures.main_row("layer_premium") if yearly is None else yearly) is not None:
        cost = f"{estimate(layer)} {'per claim' if yearly is None else 'a year'}"
        sentences.append(
            f"The expected cost of the layer {layer_name(layer['retention'], layer['limit'])} is "
            f"{'most likely infinite' if np.isinf(layer['median']) else cost}."
        )
    return " ".join(sentences)


def _rough(probability: float) -> str:
    """Draws cannot show that a probability is exactly 0 or 1."""
    return (
        "under 0.1%"
        if probability < 0.001
        else "over 99.9%"
        if probability > 0.999
        else chance(probability)
    )
