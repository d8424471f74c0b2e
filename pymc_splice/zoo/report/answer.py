"""The opening of a zoo's report: the answer in plain words."""

import numpy as np

from pymc_splice.views.plots.observed import curve_of
from pymc_splice.views.report.answer import heaviness, risk_in_words
from pymc_splice.views.report.wording import (
    chance,
    counted,
    estimate,
    level_name,
    listed,
    model_in_words,
    stated,
)
from pymc_splice.zoo.focus import focus_in_words
from pymc_splice.zoo.report.figures import ZooFigures

_WORTH_SAYING = 0.01


def answer(figures: ZooFigures) -> list[str]:
    tail = [_threshold(figures), heaviness(figures, figures.averaged.loc["tail_index"])]
    reading = (
        f"Each figure is a posterior median with its {level_name(figures.options.interval)} "
        "credible interval, in the units of the data."
    )
    paragraphs = [
        f"{_models(figures)} {reading}",
        " ".join(focus_in_words(figures.zoo.focus)) if figures.zoo.focus else "",
        " ".join(filter(None, tail)),
        risk_in_words(figures),
    ]
    return list(filter(None, paragraphs))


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
