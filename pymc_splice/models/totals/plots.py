"""Plots of fits to totals: ABC's generations, and the data beside replicated histories."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pymc_splice.compat import Fit
from pymc_splice.core.fitted import Fitted
from pymc_splice.errors import InputError, unknown_name
from pymc_splice.models.totals.blueprint import AggregateBlueprint
from pymc_splice.models.totals.checks import Simulator, replicate_totals, totals_fit
from pymc_splice.samplers.effort import RandomSeed
from pymc_splice.views.plots.canvas import (
    CLAIM_POINTS,
    FIT_COLOUR,
    MARK_COLOUR,
    labelled_axes,
    shade,
    short_number,
)

# Positive values that span more than this ratio get a log scale.
_WIDE = 50


def plot_generations(fit: Fit | Fitted, variable: str, *, ax: Axes | None = None) -> Axes:
    """One free variable's ABC posterior in each generation. It should settle well before the end.

    Parameters
    ----------
    fit
        From `sample`, for a model from `aggregate` with the method "abc".
    variable
        Its name, such as "severity_sigma".
    """
    fitted, blueprint = _abc_fit(fit)
    names = list(blueprint.simulated_priors)
    if variable not in names:
        raise unknown_name("variable of the simulation", variable, names)
    quantiles = fitted.statistics["quantiles"][:, names.index(variable)]
    is_wide = np.nanmin(quantiles) > 0 and np.nanmax(quantiles) > _WIDE * np.nanmin(quantiles)
    ax = labelled_axes(ax, "generation", variable, log="y" if is_wide else "")
    generation = np.arange(1, len(quantiles) + 1)
    lowest, low, median, high, highest = quantiles.T
    shade(ax, generation, lowest, highest, "50% and 90% intervals")
    shade(ax, generation, low, high, "_inner")
    ax.plot(generation, median, color=FIT_COLOUR, marker=".", label="median")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend()
    return ax


def plot_tolerance(fit: Fit | Fitted, *, ax: Axes | None = None) -> Axes:
    """Each generation's tolerance against the simulations spent so far."""
    statistics = _abc_fit(fit)[0].statistics
    ax = labelled_axes(ax, "simulations so far", "tolerance", log="xy")
    spent, tolerance = np.cumsum(statistics["simulations"]), statistics["tolerance"]
    # The first generations of a heavy-tailed prior can be astronomically far.
    shown = tolerance <= 1e3 * tolerance[-1]
    ax.plot(spent[shown], tolerance[shown], color=FIT_COLOUR, marker=".")
    ax.plot(spent[-1], tolerance[-1], "o", color=MARK_COLOUR, label=short_number(tolerance[-1], 3))
    ax.legend(title="reached")
    return ax


def plot_totals(
    fit: Fit | Fitted,
    *,
    ordered: bool = True,
    random_seed: RandomSeed = 0,
    simulator: Simulator = None,
    ax: Axes | None = None,
) -> Axes:
    """The observed totals inside the 90% band of histories replicated from the posterior.

    Parameters
    ----------
    fit
        Of a model from `aggregate`.
    ordered
        Sort each history, which shows the law's shape. False keeps the periods' own order, which
        shows a trend.
    random_seed, simulator
        As for `check_totals`.
    """
    histories = replicate_totals(fit, 400, random_seed=random_seed, simulator=simulator)
    observed = totals_fit(fit)[1].totals.amount
    if ordered:
        histories, observed = np.sort(histories), np.sort(observed)
    low, median, high = np.quantile(histories, [0.05, 0.5, 0.95], axis=0, method="inverted_cdf")
    ax = labelled_axes(ax, "periods, from the smallest total" if ordered else "period", "total")
    typical = np.median(observed[observed > 0])
    if max(observed.max(), high.max()) > _WIDE * typical:
        # Linear near zero, since totals of zero must show.
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(typical)))
    ax.yaxis.set_major_formatter(lambda value, _: short_number(value))
    period = np.arange(1, len(observed) + 1)
    shade(ax, period, low, high, "90% of replications")
    ax.plot(period, median, color=FIT_COLOUR, label="their median")
    ax.plot(period, observed, **{**CLAIM_POINTS, "markersize": 5}, label="observed")
    ax.set_ylim(bottom=None if observed.min() > 0 else -0.05 * typical)
    ax.legend()
    return ax


def _abc_fit(fit: Fit | Fitted) -> tuple[Fitted, AggregateBlueprint]:
    fitted, blueprint = totals_fit(fit)
    if "quantiles" not in fitted.statistics:
        raise InputError(
            'This fit has no generations. They come from ps.sample with the method "abc".'
        )
    return fitted, blueprint
