"""Plots of a regression: effects, curves, quantile residuals and exceedances."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import special, stats

from pymc_splice.compat import Fit
from pymc_splice.core.ensemble import interval
from pymc_splice.core.fitted import Fitted
from pymc_splice.errors import InputError, unknown_name
from pymc_splice.models.regression.blueprint import regression_of
from pymc_splice.models.regression.checks import Residuals
from pymc_splice.models.regression.effects import (
    effects,
    quantile_draws,
    quantiles_of,
    typical_row,
)
from pymc_splice.risk import arguments
from pymc_splice.views.plots.canvas import CLAIM_POINTS, labelled_axes, shade, short_number

# Of more rows than this, a plot shows those that stand out most.
MOST_ROWS = 40
_MOST_CLAIMS, _MOST_POINTS = 1_000_000, 400


def plot_effects(
    fit: Fit | Fitted, *, level: float = 0.99, probability: float = 0.9, ax: Axes | None = None
) -> Axes:
    """The factors of `effects`, on the median claim and on the quantile at `level`.

    Parameters
    ----------
    fit, level
        The fit of a regression, and the level of the high quantile.
    probability, ax
        The mass of the intervals, and the axes to draw on.
    """
    table = effects(fit, probability=level, interval_probability=probability)
    sizes = abs(np.log(table[["median_factor", "tail_factor"]])).max(axis=1)
    table = table.loc[sizes.nlargest(MOST_ROWS).index].sort_index()
    ax = labelled_axes(ax, "factor", "", log="x")
    ax.axvline(1, color="0.4", linewidth=0.8)
    for index, (name, label) in enumerate((("median", "median"), ("tail", _quantile(level)))):
        at, colour = np.arange(len(table)) + 0.3 * index - 0.15, f"C{index}"
        ax.hlines(at, table[f"{name}_low"], table[f"{name}_high"], colour, alpha=0.55, lw=2.5)
        ax.plot(table[f"{name}_factor"], at, "o", color=colour, markersize=4, label=label)
    changes = zip(table["feature"], table["from"], table["to"], strict=True)
    return _name_rows(ax, [f"{_text(name)}: {_text(a)} to {_text(b)}" for name, a, b in changes])


def plot_feature(
    fit: Fit | Fitted,
    feature: str,
    *,
    level: float = 0.99,
    probability: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """The median claim and a high quantile along one numeric feature, in the typical row.

    Parameters
    ----------
    fit, level, probability, ax
        As for `plot_effects`.
    feature
        The name of its column.
    """
    blueprint, fitted = regression_of(fit)
    levels = [0.5, arguments.probability("level", level)]
    mass = arguments.probability("probability", probability)
    if feature not in (typical := typical_row(blueprint)):
        raise unknown_name("feature", feature, typical)
    if blueprint.features[feature].dtype == "category":
        raise InputError(f'Column "{feature}" holds categories. Show it with plot_effects.')
    x = np.unique(quantiles_of(blueprint, feature, np.linspace(0.005, 0.995, 80)))
    draws = quantile_draws(blueprint, fitted, [{**typical, feature: value} for value in x], levels)
    ax = labelled_axes(ax, feature, blueprint.losses.name, log="y")
    for index, label in ((1, _quantile(level)), (0, "median")):
        median, low, high = interval(draws[..., index], mass)
        ax.plot(x, median, color=f"C{index}", label=label)
        ax.fill_between(x, low, high, color=f"C{index}", alpha=0.22, linewidth=0)
    ax.legend()
    return ax


def plot_residuals(fit: Fit | Fitted, *, probability: float = 0.9, ax: Axes | None = None) -> Axes:
    """Each claim's place in its own row's law, as a normal score, against what a right law gives.

    A claim that is censored or rounded gets a random place within its interval.

    Parameters
    ----------
    fit, probability, ax
        As for `plot_effects`.
    """
    mass = arguments.probability("probability", probability)
    scores = Residuals(*regression_of(fit)).scores(_MOST_CLAIMS)
    size = len(scores)
    from_an_end = np.geomspace(1, size / 2, _MOST_POINTS // 2).astype(int)
    ranks = np.union1d(from_an_end, size + 1 - from_an_end)
    chances = [[0.5], [(1 - mass) / 2], [(1 + mass) / 2]]
    middle, low, high = special.ndtri(stats.beta.ppf(chances, ranks, size + 1 - ranks))
    ax = labelled_axes(ax, "expected normal score", "quantile residual")
    shade(ax, middle, low, high, f"{100 * mass:g}% range under the fit")
    ax.plot(middle, scores[ranks - 1], **CLAIM_POINTS, label="claims")
    ax.legend()
    return ax


def plot_exceedances(
    fit: Fit | Fitted, *, level: float = 0.95, probability: float = 0.9, ax: Axes | None = None
) -> Axes:
    """In each band of each feature, the claims above their own quantile, over those expected.

    Parameters
    ----------
    fit, level, probability, ax
        As for `plot_effects`.
    """
    level = arguments.probability("level", level)
    mass = arguments.probability("probability", probability)
    return draw_exceedances(Residuals(*regression_of(fit)).exceedances(level, mass), mass, ax)


def draw_exceedances(table: pd.DataFrame, mass: float, ax: Axes | None) -> Axes:
    level = table["probability"].iloc[0]
    table = table[(table["expected"] >= 2) | (table.index == 0)]
    surprise = abs(table["observed"] - table["expected"]) / np.sqrt(table["expected"])
    table = table.loc[surprise.nlargest(MOST_ROWS).index].sort_index()
    low, high, ratio = (table[name] / table["expected"] for name in ("low", "high", "observed"))
    ax = labelled_axes(ax, f"claims above their own {_quantile(level)}, over those expected", "")
    at = np.arange(len(table))
    ax.axvline(1, color="0.4", linewidth=0.8)
    ax.hlines(at, low, high, "C0", alpha=0.25, lw=6, label=f"{100 * mass:g}% range under the fit")
    ax.plot(ratio, at, "o", color="0.2", markersize=4, label="observed")
    bands = zip(table["feature"], table["band"], strict=True)
    return _name_rows(ax, [f"{_text(name)}: {_text(band)}".rstrip(": ") for name, band in bands])


def _name_rows(ax: Axes, names: list[str]) -> Axes:
    ax.set_yticks(range(len(names)), names, parse_math=False)
    ax.set_ylim(max(1, len(names)) - 0.4, -0.6)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    return ax


def _quantile(level: float) -> str:
    return f"{100 * level:g}% quantile"


def _text(value: object) -> str:
    text = short_number(value, 4) if isinstance(value, float) else str(value)
    return text if len(text) <= 24 else f"{text[:22]}..."
