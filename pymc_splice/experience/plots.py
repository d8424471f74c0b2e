"""Plots of years of experience."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pymc_splice.experience.experience import Experience, as_experience
from pymc_splice.views.plots import canvas

_MOST_POINTS = 3000


def plot_counts(experience: Experience, *, ax: Axes | None = None) -> Axes:
    """Each year's number of claims, beside that expected for its exposure and threshold.

    Parameters
    ----------
    experience
        The result of `fit_experience`.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    years, ax = as_experience(experience).years, year_axes(ax, "claims")
    band: dict[str, Any] = {"color": canvas.FIT_COLOUR, "alpha": 0.22, "label": "90% range"}
    ax.bar(years.index, years["high"] - years["low"], 0.7, years["low"], **band)
    ends = (years.index - 0.35, years.index + 0.35)
    ax.hlines(years["expected"], *ends, color=canvas.FIT_COLOUR, label="expected")
    ax.plot(years["claims"], "o", color="0.2", markersize=4, label="counted")
    ax.set_ylim(0, 1.25 * years[["high", "claims"]].max(axis=None))
    ax.legend(loc="upper left", ncols=3)
    return ax


def plot_adjusted_claims(experience: Experience, *, ax: Axes | None = None) -> Axes:
    """The claims of each year in the priced year's money, above that year's threshold.

    Parameters
    ----------
    experience, ax
        As in `plot_counts`. Of very many claims, only the largest are drawn.
    """
    claims = as_experience(experience).claims.nlargest(_MOST_POINTS, "adjusted")
    ax = year_axes(ax, f"{experience.losses.name} in {experience.to_year} money", log="y")
    # Spread sideways, so that a year's claims do not hide each other.
    claims["time"] = claims["year"] + np.random.default_rng(0).uniform(-0.3, 0.3, len(claims))
    for is_open, own in claims.groupby("censored"):
        style = canvas.CLAIM_POINTS | {"marker": "^"} if is_open else canvas.CLAIM_POINTS
        ax.plot(own["time"], own["adjusted"], **style, label="at least" if is_open else "claims")
    threshold = experience.years["adjusted_threshold"].loc[lambda amounts: amounts > 0]
    if len(threshold):
        ends = (threshold.index - 0.5, threshold.index + 0.5)
        ax.hlines(threshold, *ends, color=canvas.MARK_COLOUR, label="threshold")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def year_axes(ax: Axes | None, label: str, *, log: str = "") -> Axes:
    ax = canvas.labelled_axes(ax, "year", label, log=log)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter("{x:.0f}")
    return ax
