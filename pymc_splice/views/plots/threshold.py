"""Where the tail begins: the threshold's posterior over the claims."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pymc_splice.core.ensemble import FitLike, interval
from pymc_splice.empirical.thresholds import threshold_rules
from pymc_splice.errors import InputError
from pymc_splice.views.plots import canvas
from pymc_splice.views.plots.observed import log_histogram
from pymc_splice.views.plots.subject import Subject

_MOST_BINS, _BINS_ACROSS = 160, 30
_IN_A_ROW: dict[str, Any] = {"ncols": 2, "columnspacing": 1, "handlelength": 1, "frameon": False}


def plot_threshold(
    fit: FitLike,
    *,
    rules: bool | pd.DataFrame = False,
    probability: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """The threshold's posterior over a histogram of the claims, each scaled to its own peak.

    Parameters
    ----------
    fit
        A spliced model's fit or maximum-likelihood result, or a Zoo, whose spliced models are
        then averaged. A fixed threshold is a line.
    rules
        True marks the thresholds that `empirical.threshold_rules` picks. Its table will do too.
    probability
        Of the credible interval in the legend.
    ax
        The axes to draw on, which are returned.
    """
    subject = Subject.of(fit, probability)
    losses = subject.needed_losses()
    draws, weights = _thresholds(subject)
    table = threshold_rules(losses, random_seed=0) if rules is True else rules
    ax = canvas.labelled_axes(ax, losses.name, "density, scaled to its peak", log="x")
    heights, edges = log_histogram(losses)
    ax.stairs(heights / heights.max(), edges, label="claims", **canvas.CLAIM_BARS)
    if draws.min() == draws.max():
        label = f"threshold, fixed at {canvas.short_number(draws[0])}"
        ax.vlines(draws[0], 0, 1, color=canvas.MARK_COLOUR, label=label)
    else:
        least, most = min(edges[0], draws.min()), max(edges[-1], draws.max())
        # Narrow bins for a sharp posterior, and wide ones where narrow ones would be noise.
        spread = np.ptp(np.log(interval(draws, 0.9, weights)))
        whole = np.log(most / least)
        count = round(whole / max(whole / _MOST_BINS, spread / _BINS_ACROSS))
        bins = np.geomspace(least, most, count + 1)
        mass = np.histogram(draws, bins, weights=weights)[0]
        _, *ends = interval(draws, probability, weights)
        low, high = (canvas.short_number(end, canvas.digits_apart(*ends)) for end in ends)
        label = f"threshold ({100 * probability:g}%: {low} to {high})"
        style: dict[str, Any] = {"color": canvas.MARK_COLOUR, "alpha": 0.75, "linewidth": 0}
        ax.stairs(mass / mass.max(), bins, fill=True, label=label, **style)
    ax.set_yticks([])
    if isinstance(table, pd.DataFrame):
        from pymc_splice.views.plots.empirical import mark_threshold_rules

        # The rules' names take the upper third.
        ax.set_ylim(0, 1.7)
        mark_threshold_rules(table, ax=ax)
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, **_IN_A_ROW)
    else:
        ax.set_ylim(0, 1.2)
        ax.legend(loc="upper right", **_IN_A_ROW)
    return ax


def _thresholds(subject: Subject) -> tuple[np.ndarray, np.ndarray]:
    draws, weights = subject.ensemble.variable("threshold")
    if not draws.size:
        raise InputError("This fit has no threshold to plot: it holds no spliced model.")
    return draws, weights / weights.sum()
