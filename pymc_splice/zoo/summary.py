"""What a zoo says in a few lines, at the prompt and in a notebook."""

import html
import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pymc_splice.core.ensemble import Ensemble, interval
from pymc_splice.core.fit_set import FitSet
from pymc_splice.data.losses import Losses
from pymc_splice.doubts import joined
from pymc_splice.errors import amount_text
from pymc_splice.risk import arguments

_MODELS_SHOWN = 5


def averaged(ensemble: Ensemble, mass: float) -> pd.DataFrame:
    mass = arguments.single("interval_probability", arguments.probabilities, mass)
    rows = {}
    for name in ("threshold", "tail_index"):
        draws, weights = ensemble.variable(name)
        total = min(weights.sum(), 1.0)
        rows[name] = [*(interval(draws, mass, weights / total) if total else [np.nan] * 3), total]
    return pd.DataFrame.from_dict(rows, "index", columns=["median", "low", "high", "probability"])


def as_text(zoo: FitSet, losses: Losses, notes: Sequence[str]) -> str:
    def filled(texts: Sequence[str]) -> list[str]:
        return [textwrap.fill(text, 100) for text in texts]

    ranking = [_title(zoo, losses), _best(zoo).to_string()]
    return "\n".join([*filled(_alarms(zoo)), *ranking, *filled(_findings(zoo, notes))])


def as_html(zoo: FitSet, losses: Losses, notes: Sequence[str]) -> str:
    opening = [*_alarms(zoo), _title(zoo, losses)]
    title = "".join(f"<p><strong>{html.escape(text)}</strong></p>" for text in opening)
    lines = "".join(f"<li>{html.escape(text)}</li>" for text in _findings(zoo, notes))
    return f"<div>{title}{_best(zoo).to_html(border=0, escape=True)}<ul>{lines}</ul></div>"


def _alarms(zoo: FitSet) -> list[str]:
    return [f"Warning: {doubt}" for doubt in zoo.average.contradictions] if zoo.members else []


def _title(zoo: FitSet, losses: Losses) -> str:
    models = "1 model" if len(zoo) == 1 else f"{len(zoo)} models"
    return f'Zoo of {models}, fitted to {len(losses):,} claims of "{losses.name}"'


def _best(zoo: FitSet) -> pd.DataFrame:
    return figures_as_text(zoo.table.head(_MODELS_SHOWN).rename_axis(None))


def figures_as_text(models: pd.DataFrame) -> pd.DataFrame:
    formats = {
        "probability": "{:.3f}".format,
        "log_evidence": "{:.2f}".format,
        "threshold": amount_text,
        "tail_index": "{:.3f}".format,
    }
    shown = {name: models[name].map(form, na_action="ignore") for name, form in formats.items()}
    return pd.DataFrame(shown, dtype=object).fillna("")


def _findings(zoo: FitSet, notes: Sequence[str]) -> list[str]:
    table, lines = zoo.table, []
    if not table["probability"].any():
        return ["No model could be fitted. The ranking gives the reasons."]
    if len(more := table["probability"].iloc[_MODELS_SHOWN:]):
        lines.append(f"{len(more)} more in the ranking, with probability {more.sum():.3f} in all.")
    if zoo.weights:
        lines.append("The probabilities here are weights set by weighted_by, not by the evidence.")
    for name, (median, low, high, chance) in averaged(zoo.ensemble, 0.9).iterrows():
        if chance >= 0.005:
            label = str(name).replace("_", " ").capitalize()
            span = f"{amount_text(low)} to {amount_text(high)}"
            among = f", if there is one (probability {chance:.2f})" if chance < 0.995 else ""
            lines.append(f"{label}: {amount_text(median)} (90% interval {span}){among}.")
    ensemble = Ensemble.of(zoo)
    lines.append(f"Probability of an infinite mean: {ensemble.infinite_mean_probability:.2g}.")
    lines += notes
    if zoo.failures:
        lines.append(f"Warning: {len(zoo.failures)} of the models could not be fitted.")
    rest = joined(doubt for doubt in ensemble.doubts if doubt not in zoo.average.contradictions)
    return lines + ([f"Warning: {rest}"] if rest else [])
