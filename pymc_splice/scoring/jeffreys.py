"""Bayes factors, in numbers and in the words of Jeffreys' scale."""

import math

import numpy as np
import pandas as pd

from pymc_splice.core.fit_set import Fits, FitSet
from pymc_splice.errors import InputError, unknown_name

_SCALE = (
    (100, "decisive"),
    (30, "very strong"),
    (10, "strong"),
    (3, "substantial"),
    (1, "barely worth mentioning"),
)


def bayes_factors(*fits: Fits, reference: str | None = None) -> pd.DataFrame:
    """Each model's Bayes factor against a reference, with its strength on Jeffreys' scale.

    Parameters
    ----------
    *fits
        Any mix of Zoos, dicts of fits by name, and single fits, all of the same data.
    reference
        A model's name. By default, the one with the greatest evidence.

    Returns
    -------
    pandas.DataFrame
        Best first: ``log_evidence``, ``log_bayes_factor`` with its Monte Carlo error
        ``log_bayes_factor_se``, ``bayes_factor`` (above 1 if the model beats the reference),
        the ``strength`` of the evidence, the model that it ``favours``, and ``warning``.
    """
    gathered = FitSet.of(*fits)
    named = {name: gathered.member(name) for name in gathered.members}
    if any(fitted.blueprint.own_ranking for fitted in named.values()):
        _ = gathered.ranked  # A kind that has no evidence at all says so itself.
        raise InputError(
            "ABC's evidences give no Bayes factors here. Sample every model by the same method, "
            "and rank ABC fits with ps.compare."
        )
    gathered.evidence_method()
    evidences = {name: fitted.evidence for name, fitted in named.items()}
    order = sorted(named, key=lambda name: -evidences[name].value)
    reference = order[0] if reference is None else reference
    if not isinstance(reference, str) or reference not in named:
        raise unknown_name("reference model", reference, named)
    base, rows = evidences[reference], []
    for name in order:
        own, is_base = evidences[name], name == reference
        gap = own.value - base.value
        with np.errstate(over="ignore"):
            factor = np.exp(gap)
        rows.append(
            {
                "log_evidence": own.value,
                "log_bayes_factor": gap,
                "log_bayes_factor_se": 0.0 if is_base else math.hypot(own.se, base.se),
                "bayes_factor": factor,
                "strength": "reference" if is_base else strength(gap),
                "favours": name if gap > 0 else reference if gap < 0 else "",
                "warning": named[name].warning,
            }
        )
    return pd.DataFrame(rows, index=pd.Index(order, name="model"))


def strength(log_factor: float) -> str:
    """Jeffreys' word for a Bayes factor, whichever model it favours."""
    return next((word for least, word in _SCALE if abs(log_factor) > math.log(least)), "none")
