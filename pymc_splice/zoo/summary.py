"""What a zoo says in a few lines, at the prompt and in a notebook."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pymc_splice.core.ensemble import Ensemble, interval
from pymc_splice.core.fit_set import FitSet
from pymc_splice.data.losses import Losses
from pymc_splice.errors import amount_text
from pymc_splice.risk import arguments
from pymc_splice.views.overview import Overview

_MODELS_SHOWN = 5


def averaged(ensemble: Ensemble, mass: float) -> pd.DataFrame:
    mass = arguments.probability("interval_probability", mass)
    rows = {}
    for name in ("threshold", "tail_index"):
        draws, weights = ensemble.variable(name)
        order = draws.argsort()  # Much quicker than the stable sort of a weighted quantile.
        draws, weights = draws[order], weights[order]
        total = min(weights.sum(), 1.0)
        rows[name] = [*(interval(draws, mass, weights / total) if total else [np.nan] * 3), total]
    return pd.DataFrame.from_dict(rows, "index", columns=["median", "low", "high", "probability"])


def overview(zoo: FitSet, losses: Losses, notes: Sequence[str]) -> Overview:
    models = "1 model" if len(zoo) == 1 else f"{len(zoo)} models"
    title = f'Zoo of {models}, fitted to {len(losses):,} claims of "{losses.name}"'
    best = figures_as_text(zoo.table.head(_MODELS_SHOWN).rename_axis(None))
    if not zoo.table["probability"].any():
        return Overview(
            title, best, ["No model could be fitted. The ranking gives the reasons."], ()
        )
    return Overview(title, best, _findings(zoo, notes), zoo.ensemble.all_doubts)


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
    lines.append(f"Probability of an infinite mean: {zoo.ensemble.infinite_mean_probability:.2g}.")
    failed = f"Warning: {len(zoo.failures)} of the models could not be fitted."
    return [*lines, *notes, *[failed] * bool(zoo.failures)]
