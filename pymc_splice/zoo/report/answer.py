"""The opening of a zoo's report: the answer in plain words, and its headline figures."""

import numpy as np
import pandas as pd

from pymc_splice.views.plots.observed import curve_of
from pymc_splice.views.report.page import Highlight
from pymc_splice.views.report.risk import figure_name
from pymc_splice.views.report.tables import format_number
from pymc_splice.views.report.wording import (
    chance,
    counted,
    estimate,
    layer_name,
    level_name,
    listed,
    median_and_span,
    model_in_words,
    stated,
)
from pymc_splice.zoo.report.figures import ZooFigures

_WORTH_SAYING = 0.01


def answer(figures: ZooFigures) -> list[str]:
    tail = [_threshold(figures), _heaviness(figures)]
    reading = (
        f"Each figure is a posterior median with its {level_name(figures.options.interval)} "
        "credible interval, in the units of the data."
    )
    paragraphs = [f"{_models(figures)} {reading}", " ".join(filter(None, tail)), _risk(figures)]
    return list(filter(None, paragraphs))


def highlights(figures: ZooFigures) -> list[Highlight]:
    def highlight(label: str, row: pd.Series) -> Highlight:
        return Highlight(label, *median_and_span(row))

    threshold, index = (figures.averaged.loc[name] for name in ("threshold", "tail_index"))
    shown = [highlight("Tail begins at", threshold)] if figures.tail_start > 0 else []
    shown.append(highlight("Tail index", index))
    for measure in ("mean", "value_at_risk", "tail_value_at_risk"):
        if (row := figures.main_row(measure)) is not None:
            shown.append(highlight(figure_name(row), row))
    return shown


def _models(figures: ZooFigures) -> str:
    zoo = figures.zoo
    # Rivals too small for a float still keep the best model short of certain.
    chances = zoo.table["probability"].clip(upper=1 - 1e-9)
    best = str(chances.index[0])
    if len(zoo.members) == 1:
        return f"One model was fitted: {best}, which is {model_in_words(best)}."
    lead = "the one with most weight" if zoo.weights else "the most probable"
    text = (
        f"Of {counted(len(zoo.members), 'model')}, {lead} is {best} ({chance(chances.iloc[0])}): "
        f"{model_in_words(best)}."
    )
    rivals = [f"{name} ({chance(p)})" for name, p in chances[1:3].items() if p >= _WORTH_SAYING]
    if rivals:
        text += f" Next {'comes' if len(rivals) == 1 else 'come'} {listed(rivals)}."
    if (needed := int(np.searchsorted(chances.cumsum(), 0.95)) + 1) > 3:
        share = "weight" if zoo.weights else "probability"
        text += f" It takes {needed} models to hold 95% of the {share}."
    by = "the weights chosen for them" if zoo.weights else "their probabilities"
    return f"{text} The models are averaged by {by}."


def _threshold(figures: ZooFigures) -> str:
    median, low, high, probability = figures.averaged.loc["threshold"]
    if np.isnan(median):
        return ""
    if np.isnan(figures.tail_start):
        return (
            "The claims do not call for a separate tail: the models that have one hold "
            f"{chance(probability)} in all."
        )
    above = float(curve_of(figures.zoo.losses).survival(median))
    where = f"about {estimate(figures.averaged.loc['threshold'])}"
    if low == high:
        where = f"the fixed threshold of {stated(median)}"
    text = f"The tail begins at {where}, and holds {chance(above)} of the claims"
    return text + (", so the splice mainly serves the smallest ones." if above > 0.8 else ".")


def _heaviness(figures: ZooFigures) -> str:
    row = figures.averaged.loc["tail_index"]
    index = row["median"]
    if index > 0:
        grade = "extremely heavy" if index >= 1 else "very heavy" if index >= 0.5 else "heavy"
        grade = "moderately heavy" if index < 0.25 else grade
        text = (
            f"The tail is {grade}: its index is {estimate(row)}, which is a Pareto alpha of "
            f"{format_number(1 / index)}."
        )
    else:
        text = (
            "The tail is most likely lighter than any Pareto's, as a lognormal or a gamma tail "
            f"is: its index is {estimate(row)}."
        )
    draws, weights = figures.ensemble.variable("tail_index")
    if index > 0 and (light := weights[draws <= 0].sum()) >= 0.1:
        text += f" A tail lighter than any Pareto's still has a probability of {chance(light)}."
    if figures.zoo.losses.truncation[1] is not None:
        return f"{text} That is before the upper truncation: a recorded claim has a finite mean."
    no_variance = min(float(weights[draws >= 0.5].sum()), 1.0)
    if no_variance < _WORTH_SAYING:
        return f"{text} The mean and the variance are finite with a probability over 99%."
    return (
        f"{text} The probability of an infinite variance is {_rough(no_variance)}, and that of an "
        f"infinite mean is {_rough(figures.infinite_mean_probability)}."
    )


def _risk(figures: ZooFigures) -> str:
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
