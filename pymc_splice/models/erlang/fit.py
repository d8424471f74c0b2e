"""`fit_erlang_splice`: check the options, search for shapes, and fit the best exactly."""

import functools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_splice.core.claims import without_point_masses
from pymc_splice.data.counted import Counted
from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.doubts import warn
from pymc_splice.errors import InputError, positive_number, unknown_name, whole_number
from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.joins import JOINS
from pymc_splice.families.law import Law
from pymc_splice.families.point_masses import WithPointMasses
from pymc_splice.families.spliced import SplicedLaw
from pymc_splice.models.erlang.checks import checked_splice, doubts, whole_numbers
from pymc_splice.models.erlang.em import Estimate, SplicedClaims
from pymc_splice.models.erlang.result import ErlangFit
from pymc_splice.models.erlang.starts import best_starts
from pymc_splice.progress import progress
from pymc_splice.samplers.point_masses import point_mass_counts

_FINE = 2048


@progress("Fitting the Erlang splice")
def fit_erlang_splice(
    losses: Losses | ArrayLike,
    threshold: float | None = None,
    tail: str | None = "pareto",
    *,
    shapes: Iterable[int] | None = None,
    components: int = 10,
    spreads: Iterable[int] | None = None,
    criterion: Literal["aic", "bic"] = "bic",
    endpoint: float | Literal["estimate"] | None = None,
    tolerance: float = 1e-8,
    max_steps: int = 1000,
) -> ErlangFit:
    """Fit a mixed Erlang body and an extreme value tail by maximum likelihood.

    This is the EM algorithm of Reynkens, Verbelen, Beirlant and Antonio. Claims may be censored
    on either side or to intervals, rounded, and truncated, each in its own way.

    Parameters
    ----------
    losses
        The claims.
    threshold
        The splicing point. A claim equal to it belongs to the body.
    tail
        ``"pareto"`` or ``"gpd"``. None, with no threshold, fits a mixed Erlang law alone.
    shapes
        The components' shapes. Given these, there is no search.
    components
        The most components that the search may use.
    spreads
        The largest shape of each start. Given these, the search is the paper's, which took
        ``range(1, 11)``. By default it has wider starts, and then rescales and adds components.
    criterion
        What the search minimises.
    endpoint
        The largest possible loss, or ``"estimate"`` for `empirical.endpoint` at the threshold.
    tolerance, max_steps
        EM stops when the log-likelihood gains less than the tolerance, or warns after so many
        steps.

    Returns
    -------
    ErlangFit

    Examples
    --------
    >>> fit = ps.fit_erlang_splice(ps.load_example("danish"), threshold=17.0)
    >>> round(float(ps.layer_premium(fit, retention=100)), 3)
    0.093
    """
    if criterion not in ("aic", "bic"):
        raise unknown_name("criterion", criterion, ("aic", "bic"))
    if (threshold is None) != (tail is None):
        raise InputError(
            "Give a threshold with a tail (ps.empirical.mean_excess helps to choose one), or "
            "tail=None and no threshold for a mixed Erlang law alone."
        )
    fit = _fit(
        as_losses(losses),
        threshold=None if threshold is None else positive_number("threshold", threshold),
        tail=tail,
        shapes=whole_numbers("shapes", shapes),
        components=whole_number("components", components, minimum=1),
        spreads=whole_numbers("spreads", spreads),
        criterion=criterion,
        endpoint=endpoint,
        tolerance=positive_number("tolerance", tolerance),
        max_steps=whole_number("max_steps", max_steps, minimum=1),
    )
    warn(fit.warning)
    return fit


def _fit(losses: Losses, **options: Any) -> ErlangFit:
    claims = without_point_masses(losses)
    splice = checked_splice(claims, losses.support, options)
    body = claims.ordered.where(claims.ordered.values <= splice.threshold)
    body = body or Counted(np.array([splice.threshold]))
    tail_share = min(max(1 - len(body) / len(claims), 0.5 / len(claims)), 0.99) * bool(
        splice.family
    )
    penalty = 2.0 if options["criterion"] == "aic" else np.log(len(losses))
    starts, table = best_starts(splice, body, tail_share, penalty, options)
    # Below this, a gain is the rounding of a long sum.
    tolerance = max(options["tolerance"], 1e-13 * len(claims))
    # On many claims, a fine stand-in picks the winner and leaves the exact run little to do.
    judge = splice
    if is_large := len(splice.tally.points) + len(splice.tally.lower) > 4 * _FINE:
        judge = replace(
            splice, tally=splice.tally.thinned(splice.threshold, bins=_FINE, groups=_FINE)
        )
    estimate = min(
        (judge.fit(start, tolerance, options["max_steps"]) for start in starts),
        key=lambda estimate: len(estimate.shapes) * penalty - estimate.path[-1],
    )
    if is_large:
        estimate = splice.fit(estimate, tolerance, options["max_steps"])
    if not np.isfinite(estimate.path[-1]):
        raise InputError(
            f"The shapes {estimate.shapes.astype(int).tolist()} cannot reach all the claims in "
            "the body. Give other shapes or a lower threshold."
        )
    return _result(losses, splice, estimate, table, options)


def _result(
    losses: Losses,
    splice: SplicedClaims,
    estimate: Estimate,
    table: pd.DataFrame,
    options: dict[str, Any],
) -> ErlangFit:
    body, weight = splice.body_law(estimate), float(-np.expm1(estimate.state[-2]))
    low, high = losses.truncation[0], splice.high if splice.high < np.inf else None
    law: Law = Conditioned(body, low, high)
    parameters, end = {}, splice.high
    if splice.family:
        tail = splice.tail_law(estimate.tail)
        parameters = dict(zip(tail.parameters, map(float, tail.values), strict=True))
        end = min(end, float(tail.end))
        # A spliced law gives its threshold to the tail, and this model gives it to the body.
        start = np.nextafter(splice.threshold, np.inf)
        law = SplicedLaw(body, tail, start, JOINS["discontinuous"], weight, low=low, high=high)
    nll = -float(estimate.path[-1])
    if losses.point_masses.size:
        shares = point_mass_counts(losses) / len(losses)
        nll -= len(losses) * float(shares @ np.log(shares))
        law = WithPointMasses(law, losses.point_masses.tolist(), list(shares[:-1]))

    return ErlangFit(
        nll=nll,
        degrees_of_freedom=2 * len(estimate.shapes)
        + len(parameters)
        + bool(splice.family)
        + (options["endpoint"] == "estimate")
        + len(losses.point_masses),
        threshold=splice.threshold,
        weight=weight,
        shapes=tuple(int(shape) for shape in estimate.shapes),
        scale=float(body.scale),
        weights=np.exp(body.log_weights),
        shares=estimate.shares,
        tail=options["tail"],
        tail_parameters=parameters,
        tail_index=float(law.tail_index),
        endpoint=end,
        converged=estimate.converged,
        doubts=tuple(doubts(losses, splice, estimate, options)),
        log_likelihood_path=estimate.path - estimate.path[-1] - nll,
        search=table,
        law=law,
        losses=losses,
        _refit=functools.partial(_fit, **options),
    )
