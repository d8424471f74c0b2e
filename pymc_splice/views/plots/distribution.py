"""The fitted density and survival function, over the claims."""

import numpy as np
from matplotlib.axes import Axes

from pymc_splice.core.ensemble import FitLike
from pymc_splice.views.plots import canvas
from pymc_splice.views.plots.observed import log_histogram, points_of
from pymc_splice.views.plots.subject import Subject


def plot_density(fit: FitLike, *, probability: float = 0.9, ax: Axes | None = None) -> Axes:
    """The density of log amount over a histogram of the claims: equal areas are equally likely.

    Censored claims are spread as Turnbull's estimate spreads them. Point masses are marked, and
    left out of the bars.

    Parameters
    ----------
    fit
        One model's fit, a Zoo (then averaged over its models), or a maximum-likelihood result.
    probability
        Of the pointwise credible band around the posterior median.
    ax
        The axes to draw on, which are returned.
    """
    subject = Subject.of(fit, probability)
    losses = subject.losses
    # Inside the range, because its ends may be point masses.
    amounts = np.geomspace(*subject.amount_range(), 801)[1::2]
    summary = subject.curve(lambda law, x: x * np.exp(law.log_density(x)), amounts)
    ax = canvas.labelled_axes(ax, subject.amount_name, "density of log amount", log="x")
    top = summary[0].max()
    if losses is not None:
        heights, edges = log_histogram(losses)
        ax.stairs(heights, edges, label="claims", **canvas.CLAIM_BARS)
        # A needle on a heap of equal claims would flatten all the rest.
        top = max(min(top, 2 * heights.max()), heights.max())
        for place, amount in enumerate(losses.point_masses):
            label = None if place else "point mass"
            ax.axvline(amount, color=canvas.MARK_COLOUR, linestyle=":", linewidth=1, label=label)
    ax.set_ylim(0, 1.12 * top)
    canvas.draw_band(ax, amounts, summary, probability)
    left, _, right = (third.max() for third in np.array_split(summary[0], 3))
    ax.legend(loc="upper right" if right < left else "upper left")
    return ax


def plot_survival(fit: FitLike, *, probability: float = 0.9, ax: Axes | None = None) -> Axes:
    """The probability of a larger loss on log-log axes, where a Pareto tail is a straight line.

    The points are Turnbull's estimate, which allows for censoring and truncation.

    Parameters
    ----------
    fit, probability, ax
        As in `plot_density`.
    """
    subject = Subject.of(fit, probability)
    low, high = subject.amount_range()
    amounts = np.geomspace(low, high * (high / low) ** 0.08, 250)
    summary = subject.curve(lambda law, x: np.exp(law.log_survival(x)), amounts)
    ax = canvas.labelled_axes(ax, subject.amount_name, "probability of a larger loss", log="xy")
    least = 1e-3
    if subject.losses is not None:
        points = points_of(subject.losses).thinned(500)
        ax.plot(points.amount, points.survival, label="claims", zorder=3, **canvas.CLAIM_POINTS)
        least = points.survival.min(initial=0.5)
    ax.set_ylim(least / 8, 1.5)
    canvas.draw_band(ax, amounts, summary, probability)
    ax.legend(loc="lower left")
    return ax
