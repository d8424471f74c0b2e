"""Rank models by their evidence."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import softmax

from pymc_splice.core.fitted import Fitted
from pymc_splice.doubts import Doubt, joined
from pymc_splice.errors import InputError
from pymc_splice.families.structure import matching_names
from pymc_splice.samplers.evidence import EVIDENCE_SE, Evidence

_LARGEST_SE = 0.5


@dataclass(frozen=True)
class Entry:
    """What a ranking shows of one model. A model that failed has only a doubt."""

    doubts: Sequence[Doubt]
    evidence: Evidence = Evidence(math.nan, math.nan)  # noqa: RUF009
    threshold: float = math.nan
    tail_index: float = math.nan

    @classmethod
    def of(cls, fitted: Fitted) -> "Entry":
        evidence, doubts = fitted.evidence, [*fitted.doubts]
        # Stock SMC gives no error of its own, and so has not judged it.
        if EVIDENCE_SE not in fitted.statistics and not evidence.se <= _LARGEST_SE:
            text = "The chains disagree on the log evidence, or there is only one."
            doubts.append(Doubt.of_fit("chains_disagree", text))
        medians = {
            name: float(np.median(fitted.values[name]))
            for name in fitted.blueprint.summary_variables
            if np.ndim(fitted.values.get(name, ())) == 2
        }
        return cls(doubts, evidence, **medians)


def ranking(
    entries: Mapping[str, Entry], prior_weights: Mapping[str, float] | None = None
) -> pd.DataFrame:
    rows = entries.values()
    table = pd.DataFrame(
        {
            "log_evidence": [entry.evidence.value for entry in rows],
            "log_evidence_se": [entry.evidence.se for entry in rows],
            "probability": 0.0,
            "threshold": [entry.threshold for entry in rows],
            "tail_index": [entry.tail_index for entry in rows],
            "warning": [joined(entry.doubts) for entry in rows],
        },
        index=pd.Index(list(entries), name="model"),
    )
    with np.errstate(divide="ignore"):
        log_prior = np.log(weights_by_name(entries, prior_weights or {}))
    score = table["log_evidence"].fillna(-np.inf).to_numpy() + log_prior
    if np.isfinite(score).any():
        table["probability"] = softmax(score)
    return table.iloc[np.lexsort((-table["log_evidence"].fillna(-np.inf), -score))]


def weights_by_name(names: Iterable[str], weights: Mapping[str, float]) -> np.ndarray:
    """One weight for each name, from weights by name or pattern."""
    chosen = dict.fromkeys(names, 1.0)
    for pattern, weight in dict(weights).items():
        if not (isinstance(weight, int | float | np.number) and 0 <= weight < math.inf):
            raise InputError(f"The weight of {pattern!r} must be zero or more, not {weight!r}.")
        matches = [pattern] if pattern in chosen else matching_names(pattern, chosen)
        chosen |= dict.fromkeys(matches, float(weight))
    if not any(chosen.values()):
        raise InputError("Every model has a prior weight of zero. Raise at least one.")
    return np.array(list(chosen.values()))
