"""How a quantile depends on the cutoff."""

import numpy as np
from matplotlib.axes import Axes

from pymc_splice.core.ensemble import interval
from pymc_splice.errors import InputError
from pymc_splice.models.tail.ladder import Ladder
from pymc_splice.risk import arguments
from pymc_splice.views.plots import canvas

# The share of the axes' height that the weights take.
_WEIGHTS_HEIGHT = 0.22


def plot_ladder(
    fit: object, level: float = 0.995, *, probability: float = 0.9, ax: Axes | None = None
) -> Axes:
    """A quantile as each cutoff alone gives it, over each cutoff's weight.

    Where the points level off, the choice of cutoff does not matter.

    Parameters
    ----------
    fit
        The result of `fit_tail`, or a Zoo that is focused on the tail.
    level
        The quantile's probability.
    probability
        Of the credible intervals around the posterior medians.
    ax
        The axes to draw on, which are returned.
    """
    ladder = getattr(fit, "focus", fit)
    if not isinstance(ladder, Ladder):
        raise InputError(
            "This plot needs a tail ladder. Pass the result of fit_tail, or of fit_zoo with "
            'focus="tail".'
        )
    level = arguments.probability("level", level)
    mass = arguments.probability("probability", probability)
    rungs = ladder.quantile_by_cutoff(level, interval_probability=mass)
    whole = interval(ladder.average.each_draw(lambda law: law.quantile(level)), mass)
    cutoffs, weights = rungs.index.to_numpy(), rungs["weight"].to_numpy()
    median, low, high = rungs[["median", "low", "high"]].to_numpy().T

    name = ladder.losses.name
    ax = canvas.labelled_axes(ax, f"cutoff ({name})", f"{100 * level:g}% quantile", log="xy")
    ax.set_xlim(ends := canvas.log_limits(np.exp(_margins(np.log(cutoffs)))))
    bottom, top = canvas.log_limits(low, high, whole)
    ax.set_ylim(bottom * (bottom / top) ** 0.65, top * (top / bottom) ** 0.4)
    ax.axhline(whole[0], color=canvas.FIT_COLOUR, label="the ladder")
    canvas.shade(ax, np.array(ends), whole[1], whole[2], f"{100 * mass:g}% interval")
    bars = [median - low, high - median]
    ax.errorbar(cutoffs, median, bars, fmt="o", color="0.2", markersize=4, label="one cutoff")

    heights, place = _WEIGHTS_HEIGHT * weights / weights.max(), ax.get_xaxis_transform()
    colour = canvas.MARK_COLOUR
    ax.vlines(cutoffs, 0, heights, transform=place, color=colour, linewidth=6, label="weight")
    for cutoff, height, weight in zip(cutoffs, heights, weights, strict=True):
        ax.text(cutoff, height + 0.01, f"{weight:.0%}", transform=place, ha="center", size="small")
    ax.legend(loc="upper left", ncols=2, columnspacing=1, handlelength=1, frameon=False)
    return ax


def _margins(logs: np.ndarray) -> np.ndarray:
    reach = 0.04 * np.ptp(logs) or 0.5
    return np.array([logs.min() - reach, logs.max() + reach])
