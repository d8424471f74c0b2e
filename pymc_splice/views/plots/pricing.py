"""Layer premiums and return levels, beside what the claims alone say."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from pymc_splice.core.ensemble import FitLike
from pymc_splice.errors import InputError, positive_number
from pymc_splice.risk import arguments
from pymc_splice.risk.layers import layer_cost
from pymc_splice.views.plots import canvas
from pymc_splice.views.plots.observed import burning_cost, points_of
from pymc_splice.views.plots.subject import Subject


def plot_premium(
    fit: FitLike,
    *,
    limit: float | None = None,
    retentions: ArrayLike | None = None,
    probability: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """The expected cost of a layer for one claim, against its retention, with the burning cost.

    Parameters
    ----------
    fit
        One model's fit, a Zoo (then averaged over its models), or a maximum-likelihood result.
    limit
        The layer's width. With None it is unlimited, and the plot says if the mean may be
        infinite.
    retentions
        Where to evaluate. By default, from the median loss to the largest claim.
    probability
        Of the pointwise credible band around the posterior median.
    ax
        The axes to draw on, which are returned.
    """
    subject = Subject.of(fit, probability)
    width = arguments.single("limit", arguments.limits, limit)
    if width == 0:
        raise InputError("A layer with a limit of 0 costs nothing. Give a limit above zero.")
    if retentions is None:
        median, largest = subject.quantiles(np.array([0.5]))[0, 0], subject.amount_range()[1]
        retentions = np.geomspace(median, largest if largest > median else 2 * median, 40)
    floors = np.unique(arguments.positive("retentions", retentions))
    summary = subject.curve(lambda law, floor: layer_cost(law, floor, width), floors)
    layer = "no limit" if np.isinf(width) else f"limit {canvas.short_number(width)}"
    ax = canvas.labelled_axes(
        ax, f"retention ({subject.amount_name})", f"expected cost per claim, {layer}", log="xy"
    )
    burnt = np.array([])
    if subject.losses is not None:
        burnt = burning_cost(subject.losses, floors, width)
        if (seen := burnt > 0).any():
            style = canvas.CLAIM_POINTS
            ax.plot(floors[seen], burnt[seen], label="burning cost", zorder=3, **style)
    # A light tail's premium falls without end, and one with almost no mean rises without end.
    costs = np.append(summary[0], burnt)
    peak = costs[np.isfinite(costs)].max(initial=0)
    ax.set_ylim(canvas.log_limits(np.clip(summary, peak / 1e6, peak * 10), burnt))
    canvas.draw_band(ax, floors, summary, probability)
    chance = float(subject.ensemble.infinite_mean_probability) if np.isinf(width) else 0.0
    share = "under 0.1%" if chance < 0.001 else f"{100 * chance:.3g}%"
    ax.legend(
        loc="lower left",
        title=f"infinite with probability {share}" if chance else None,
        alignment="left",
    )
    return ax


def plot_return_levels(
    fit: FitLike,
    *,
    claims_per_year: float | None = None,
    longest: float | None = None,
    probability: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """The loss that is exceeded once in each period on average, with the largest claims.

    Parameters
    ----------
    fit, probability, ax
        As in `plot_premium`.
    claims_per_year
        The mean number of recorded claims a year. Without it, periods are counted in claims.
    longest
        The longest period. By default, twenty times the length of the record.
    """
    subject = Subject.of(fit, probability)
    rate = 1.0 if claims_per_year is None else positive_number("claims_per_year", claims_per_year)
    count = 500 if subject.losses is None else len(subject.losses)
    most = 20 * count if longest is None else positive_number("longest", longest) * rate
    if not 2 < most < 1e12:
        raise InputError(
            f"The longest period holds {most:g} claims. Give one between {2 / rate:g} and "
            f"{1e12 / rate:g}."
        )
    claims = np.geomspace(np.clip(min(count, most) / 250, 2, None), most, 60)
    summary = subject.quantiles(1 - 1 / claims)
    unit = "claims" if claims_per_year is None else "years"
    ax = canvas.labelled_axes(
        ax, f"return period ({unit})", f"return level ({subject.amount_name})", log="xy"
    )
    amounts = np.array([])
    if subject.losses is not None:
        points = points_of(subject.losses).thinned(800)
        seen = (claims[0] * points.survival <= 1) & (most * points.survival >= 1)
        periods, amounts = 1 / (rate * points.survival[seen]), points.amount[seen]
        ax.plot(periods, amounts, label="claims", zorder=3, **canvas.CLAIM_POINTS)
    ax.set_ylim(canvas.log_limits(np.minimum(summary, 30 * summary[0].max()), amounts))
    canvas.draw_band(ax, claims / rate, summary, probability)
    ax.legend(loc="upper left")
    return ax
