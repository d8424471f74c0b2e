"""Say when a fit rests on a handful of claims or on a tie, and not on the shape of the data."""

import numpy as np

from pymc_splice.core.fitted import Fitted
from pymc_splice.data.counted import Counted
from pymc_splice.data.losses import Losses
from pymc_splice.doubts import Doubt

# With fewer distinct amounts than this, a side has about as many parameters as claims.
UNIDENTIFIED = 5
_LIKELY = 0.2


def handful(losses: Losses) -> int:
    """Fewer distinct amounts than this on a side are too few to call it the body or the tail."""
    return int(np.clip(len(losses) // 20, 10, 20))


def distinct_amounts(losses: Losses) -> Counted:
    """In order. A tie counts once, unless it is an interval, on which no density can spike."""
    ties, vague = np.unique(losses.amount[losses.exact & ~losses.at_point_mass]), ~losses.exact
    counts = np.append(np.ones(len(ties), dtype=np.int64), losses.count[vague])
    return Counted(np.append(ties, losses.typical[vague]), counts)


def few_claims_doubts(fitted: Fitted, distinct: Counted, fewest: int) -> list[Doubt]:
    if "threshold" not in fitted.values:
        return []
    thresholds = fitted.values["threshold"]
    below = distinct.below(thresholds)
    for side, counts in (("body", below), ("tail", len(distinct) - below)):
        if np.mean(is_few := counts < fewest) > (_LIKELY if fewest <= UNIDENTIFIED else 0.5):
            return [
                Doubt.of_fit(
                    "thin_side",
                    f"A threshold near {np.median(thresholds[is_few]):.4g} leaves the {side} only "
                    f"a handful of claims ({np.median(counts[is_few]):.0f} distinct), so this fit "
                    "may rest on an artefact. Narrow the threshold's range.",
                )
            ]
    return []


def edge_doubts(fitted: Fitted, distinct: Counted) -> list[Doubt]:
    """A threshold that crowds an end of its prior's range was placed by the prior."""
    prior = fitted.blueprint.priors.get("threshold")
    if prior is None:
        return []
    first, last = distinct.below(prior.bounds)
    near = np.clip((last - first) // 200, 1, 5)
    rank = distinct.below(np.median(fitted.values["threshold"]))
    for end, gap, bound in zip(
        ("lower", "upper"), (rank - first, last - rank), prior.bounds, strict=True
    ):
        if last - first > 50 and gap <= near and 0 < bound < np.inf:
            return [
                Doubt.of_fit(
                    "threshold_at_edge",
                    f"The threshold presses against the {end} end of its range, {bound:.4g}, so "
                    "the range has placed it and the claims have not.",
                )
            ]
    return []


def threshold_doubts(fitted: Fitted, losses: Losses) -> list[Doubt]:
    distinct = distinct_amounts(losses)
    if few_claims_doubts(fitted, distinct, UNIDENTIFIED):
        return []  # The sampler has said so already.
    return few_claims_doubts(fitted, distinct, handful(losses)) or edge_doubts(fitted, distinct)
