"""Refuse claims and options that EM cannot fit, and say when a fit is in doubt."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pymc_splice import empirical
from pymc_splice.core.compression.terms import ClaimTerms
from pymc_splice.data.counted import Counted
from pymc_splice.data.diagnosis import diagnose
from pymc_splice.data.losses import Losses
from pymc_splice.doubts import Doubt
from pymc_splice.errors import InputError, positive_number, whole_number
from pymc_splice.models.erlang.em import Estimate, SplicedClaims
from pymc_splice.models.erlang.law import tail_named
from pymc_splice.models.erlang.search import LARGEST_SHAPE

_FEW_CLAIMS = 10


def checked_splice(
    claims: Losses, support: tuple[float, float], options: dict[str, Any]
) -> SplicedClaims:
    threshold, (low, high) = options["threshold"], support
    if claims.censored.all():
        raise InputError(
            "All claims are censored, so the likelihood has no maximum. "
            "Add settled claims, or upper bounds."
        )
    family = None if options["tail"] is None else tail_named(options["tail"])
    known = ~claims.censored
    above = known & (claims.lower >= (threshold or 0)) & (claims.upper > (threshold or 0))
    if family:
        below = known & (claims.lower < threshold) & (claims.upper <= threshold)
        for side, found in (("below", below & (low < threshold)), ("above", above)):
            if not found.any():
                raise InputError(
                    f"No settled claim lies {side} the threshold {threshold:g}: the claims run "
                    f"from {claims.amount.min():g} to {claims.typical[known].max():g}. "
                    "Choose a threshold between them."
                )
    high = min(high, _endpoint(claims, options["endpoint"], threshold))
    excess = Counted(claims.typical[above] - (threshold or 0), claims.count[above]).median()
    tally = ClaimTerms.of(claims)
    tally = tally._replace(upper=np.minimum(tally.upper, high))
    return SplicedClaims(tally, low, threshold or high, high, family, excess)


def doubts(
    losses: Losses, splice: SplicedClaims, estimate: Estimate, options: dict[str, Any]
) -> Iterable[Doubt]:
    if not estimate.converged:
        yield Doubt.of_fit(
            "not_converged",
            f"EM did not converge in {len(estimate.path) - 1} steps. Raise max_steps, or use "
            "fewer components.",
        )
    if not options["shapes"] and estimate.shapes[-1] > 0.95 * LARGEST_SHAPE:
        yield Doubt.of_fit(
            "narrow_feature",
            f"A shape ran into the search's limit of {LARGEST_SHAPE}: the body has a feature "
            "that is too narrow for a mixed Erlang law.",
        )
    if not options["shapes"]:
        yield from diagnose(losses).tie_doubts
    if not splice.family:
        return
    if options["endpoint"] == "estimate" and splice.high == losses.support[1]:
        yield Doubt.of_fit(
            "no_endpoint",
            "No endpoint was found: the largest claims give no sign of a bound, so none is "
            "imposed. If you know the largest possible loss, give it as endpoint=.",
        )
    elif options["endpoint"] == "estimate" and splice.high <= losses.amount.max():
        yield Doubt.of_fit(
            "no_endpoint",
            "The endpoint could not be estimated beyond the largest claim, which was taken in its "
            "place: no larger loss is priced. Give the largest possible loss as endpoint=.",
        )
    if splice.tail_is_at_a_bound(estimate.tail):
        text = "The tail's likelihood has no maximum in its range. Try another tail or threshold."
        yield Doubt.of_fit("no_maximum", text)
    tally = splice.tally
    count = tally.counts.sum() + tally.weights[tally.weights > 0].sum()
    tail_share = np.exp(estimate.state[-2])
    for side, share in (("body", 1 - tail_share), ("tail", tail_share)):
        if round(count * share) < _FEW_CLAIMS:
            text = f"The {side} rests on only {count * share:.0f} claims. Move the threshold."
            yield Doubt.of_fit("thin_side", text)


def whole_numbers(name: str, values: Iterable[int] | None) -> tuple[int, ...] | None:
    if values is None:
        return None
    given = list(values) if isinstance(values, Iterable) else [values]
    numbers = sorted(whole_number(f"Each of {name}", value, minimum=1) for value in given)
    if not numbers or len(set(numbers)) < len(numbers) or numbers[-1] > LARGEST_SHAPE:
        raise InputError(
            f"{name} must be distinct whole numbers from 1 to {LARGEST_SHAPE}, not {numbers}."
        )
    return tuple(numbers)


def _endpoint(claims: Losses, endpoint: float | str | None, threshold: float | None) -> float:
    if endpoint is None:
        return np.inf
    if isinstance(endpoint, str):
        if endpoint != "estimate" or threshold is None:
            raise InputError(
                f"endpoint must be a number or, with a tail, 'estimate': {endpoint!r}."
            )
        table = empirical.endpoint(claims)
        estimate = table["endpoint"].get(claims.claims_where(claims.amount > threshold), np.nan)
        # No solution means that the tail claims crowd towards the largest.
        return max(float(np.nan_to_num(estimate, posinf=np.inf)), claims.amount.max())
    endpoint = positive_number("endpoint", endpoint)
    if beyond := claims.claims_where((claims.lower >= endpoint) & (claims.upper > endpoint)):
        raise InputError(
            f"{beyond:,} claims lie beyond the endpoint {endpoint:g}, up to "
            f"{claims.lower.max():g}. Raise the endpoint."
        )
    return endpoint
