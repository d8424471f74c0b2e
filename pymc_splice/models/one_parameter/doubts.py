"""Reasons to distrust a one-parameter fit, however exactly it was computed."""

import numpy as np

from pymc_splice.doubts import Doubt
from pymc_splice.models.one_parameter.likelihood import ThresholdLikelihood
from pymc_splice.priors.mixture import components_of

_UNLIKELY = 1e-3


def doubts(likelihood: ThresholdLikelihood) -> list[Doubt]:
    found = (
        Doubt.of_fit("prior_conflict", _prior_conflict(likelihood)),
        Doubt.of_figure("fixed_tail", _tail_too_heavy(likelihood)),
    )
    return [doubt for doubt in found if doubt.text]


def _prior_conflict(likelihood: ThresholdLikelihood) -> str:
    prior, (low, high) = likelihood.blueprint.prior, likelihood.plausible
    # Each component's tail towards the data, since a vague prior has little mass in any interval.
    reach = [min(law.log_survival(low), law.log_cdf(high)) for law in components_of(prior)]
    if np.dot(prior.weights, np.exp(reach)) > _UNLIKELY:
        return ""
    return (
        f"The prior has almost no mass near the data: the claims put the threshold between "
        f"{low:.3g} and {high:.3g}, where {prior} hardly reaches. Check the prior's units, or "
        "add a wide component."
    )


def _tail_too_heavy(likelihood: ThresholdLikelihood) -> str:
    losses = likelihood.blueprint.losses
    if np.ptp(np.minimum(losses.truncation_high, np.finfo(float).max)):
        return ""
    largest = losses.upper.max()
    if len(losses) * likelihood.maximum.law.log_cdf(largest) > np.log(_UNLIKELY):
        return ""
    return (
        f"The model's fixed tail is too heavy for these claims: under it, the largest of "
        f"{len(losses):,} would almost surely exceed {largest:.4g}. High quantiles and layers "
        "will be overstated. Compare with ps.fit_zoo, whose tails are fitted."
    )
