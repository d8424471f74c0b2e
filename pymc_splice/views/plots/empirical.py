"""Plots of the estimators that need no model."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from pymc_splice import empirical
from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.empirical.survival import two_sided_quantile
from pymc_splice.views.plots.canvas import labelled_axes

_MOST_POINTS = 3000
_NAME_SIZE = 8
_EXCEEDANCES = "number of largest claims"


def plot_turnbull(
    losses: Losses | ArrayLike,
    *,
    probability: float = 0.95,
    random_seed: int | np.random.Generator | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The Turnbull survival curve, which is Kaplan-Meier's for right-censored claims.

    Parameters
    ----------
    losses
        The claims.
    probability, random_seed
        The coverage of the pointwise band, and the seed of its bootstrap if it needs one.
    ax
        The axes to draw on, which are returned.
    """
    losses = as_losses(losses)
    ends = np.concatenate([losses.amount, losses.upper[~losses.exact]])
    ends = np.unique(ends[(ends > 0) & np.isfinite(ends)])
    amounts = ends[_thinned(len(ends))]
    band = empirical.survival_band(
        losses, amounts, probability=probability, random_seed=random_seed
    )
    # The curve ends at zero, which a log scale cannot show.
    band = band.where(band["survival"] > 0, axis=0).ffill()
    ax = labelled_axes(ax, losses.name, "probability of a larger loss", log="xy")
    (line,) = ax.step(amounts, band["survival"], where="post", label="estimate")
    style: dict[str, Any] = {
        "color": line.get_color(),
        "alpha": 0.25,
        "linewidth": 0,
        "step": "post",
    }
    ax.fill_between(amounts, band["low"], band["high"], label=f"{probability:.0%} band", **style)
    ax.legend()
    return ax


def plot_mean_excess(
    losses: Losses | ArrayLike, *, threshold: float | None = None, ax: Axes | None = None
) -> Axes:
    """The mean excess against the threshold: a Pareto tail rises along a straight line.

    Parameters
    ----------
    losses
        The claims.
    threshold
        A splicing point to mark.
    ax
        The axes to draw on, which are returned.
    """
    losses = as_losses(losses)
    table = empirical.mean_excess(losses)
    label = "mean excess (lower bound)" if table.attrs["is_lower_bound"] else "mean excess"
    table = table.iloc[_thinned(len(table))]
    ax = labelled_axes(ax, f"threshold ({losses.name})", label)
    ax.plot(table["threshold"], table["mean_excess"], ".", markersize=4)
    if threshold is not None:
        ax.axvline(threshold, color="grey", linestyle="--")
    return ax


def plot_pareto_qq(losses: Losses | ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Log amounts against exponential quantiles: a Pareto tail's slope is its tail index.

    Parameters
    ----------
    losses
        The claims.
    ax
        The axes to draw on, which are returned.
    """
    losses = as_losses(losses)
    table = empirical.pareto_quantiles(losses)
    table = table.iloc[_thinned(len(table))]
    ax = labelled_axes(ax, "standard exponential quantile", f"log {losses.name}")
    ax.plot(table["exponential_quantile"], table["log_amount"], ".", markersize=4)
    return ax


def plot_hill(
    losses: Losses | ArrayLike,
    *,
    truncated: bool = False,
    probability: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Hill's estimate against the number of claims used: look for a level stretch.

    Parameters
    ----------
    losses, truncated
        As in `empirical.hill`.
    probability
        The coverage of the pointwise band.
    ax
        The axes to draw on, which are returned.
    """
    table = _by_exceedances(empirical.hill(losses, truncated=truncated))
    ax = labelled_axes(ax, _EXCEEDANCES, "tail index", log="x")
    _draw_hill(ax, table.index, table, probability, "truncated Hill" if truncated else "Hill")
    ax.legend()
    return ax


def plot_endpoint(losses: Losses | ArrayLike, *, ax: Axes | None = None) -> Axes:
    """The estimated endpoint against the number of claims used. A gap is an infinite estimate.

    Parameters
    ----------
    losses
        Exact claims.
    ax
        The axes to draw on, which are returned.
    """
    losses = as_losses(losses)
    table = _by_exceedances(empirical.endpoint(losses))
    ax = labelled_axes(ax, _EXCEEDANCES, f"endpoint ({losses.name})", log="xy")
    ax.plot(table["endpoint"].replace(np.inf, np.nan), ".", markersize=3, label="estimate")
    ax.axhline(losses.amount.max(), color="grey", linestyle="--", label="largest claim")
    ax.set_xlim(0.9, len(losses))
    ax.legend()
    return ax


def plot_truncation_test(
    losses: Losses | ArrayLike, *, level: float = 0.05, ax: Axes | None = None
) -> Axes:
    """The p-values of both tests for an upper truncation, against the number of claims used.

    Parameters
    ----------
    losses
        Exact claims.
    level
        The significance level to mark.
    ax
        The axes to draw on, which are returned.
    """
    table = _by_exceedances(empirical.truncation_test(losses))
    ax = labelled_axes(ax, _EXCEEDANCES, "p-value of no truncation", log="x")
    ax.plot(table["p_value"], label="all excesses")
    ax.plot(table["p_value_largest"], label="largest claim")
    ax.axhline(level, color="grey", linestyle="--")
    ax.set_ylim(0, 1)
    ax.legend()
    return ax


def plot_threshold_rules(
    losses: Losses | ArrayLike,
    *,
    random_seed: int | np.random.Generator | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Hill's estimate against the threshold, with the choice of each threshold rule.

    Parameters
    ----------
    losses, random_seed
        As in `empirical.threshold_rules`.
    ax
        The axes to draw on, which are returned.
    """
    losses = as_losses(losses)
    rules = empirical.threshold_rules(losses, random_seed=random_seed)
    table = _by_exceedances(empirical.hill(losses))
    ax = labelled_axes(ax, f"threshold ({losses.name})", "tail index", log="x")
    _draw_hill(ax, table["threshold"], table, 0.95, "Hill")
    return mark_threshold_rules(rules, ax=ax)


def mark_threshold_rules(rules: pd.DataFrame, *, ax: Axes) -> Axes:
    """Draw and name a line for each row of `empirical.threshold_rules`.

    Parameters
    ----------
    rules
        The table of rules.
    ax
        Axes whose x is the threshold, such as those of its posterior. They are returned.
    """
    thresholds = rules["threshold"].dropna().sort_values()
    # The names have a fixed size in points, so they take more of a low plot.
    longest = 0.65 * _NAME_SIZE * max((len(str(name)) for name in thresholds.index), default=0)
    foot = float(np.clip(0.98 - longest / (72 * ax.bbox.height / ax.figure.dpi), 0.4, 0.7))
    line_top = foot - 0.08
    for threshold in thresholds:
        ax.axvline(threshold, ymax=line_top, color="grey", linestyle=":", linewidth=1)
    ax.autoscale_view()
    wanted = (ax.transScale + ax.transLimits).transform(np.column_stack([thresholds] * 2))[:, 0]
    # Push the names apart from the left, then back inside from the right.
    steps = 0.04 * np.arange(len(wanted))
    places = np.minimum(np.maximum.accumulate(np.maximum(wanted, 0.02) - steps), 0.98 - steps[-1:])
    for (name, threshold), place in zip(thresholds.items(), places + steps, strict=True):
        ax.annotate(
            str(name),
            (threshold, line_top),
            (place, foot),
            xycoords=ax.get_xaxis_transform(),
            textcoords="axes fraction",
            arrowprops={"arrowstyle": "-", "color": "grey", "linewidth": 0.6, "relpos": (0.5, 0)},
            rotation=90,
            fontsize=_NAME_SIZE,
            horizontalalignment="center",
            verticalalignment="bottom",
        )
    return ax


def _draw_hill(ax: Axes, x: pd.Series, table: pd.DataFrame, probability: float, label: str) -> None:
    index = table["tail_index"]
    factor = np.exp(np.minimum(two_sided_quantile(probability) * table["se"] / index, 50))
    (line,) = ax.plot(x, index, label=label)
    ax.fill_between(x, index / factor, index * factor, color=line.get_color(), alpha=0.25, lw=0)
    # The ends of the path are wild, and would flatten the stretch that matters.
    if np.isfinite(typical := index.iloc[: len(index) // 2 + 1].median()):
        ax.set_ylim(0, 3 * typical)


def _thinned(count: int) -> np.ndarray:
    """Positions in a rising sample: all of the largest, and fewer and fewer of the rest."""
    if count <= _MOST_POINTS:
        return np.arange(count)
    ranks = np.geomspace(1, count, _MOST_POINTS).round().astype(int)
    return np.unique(np.concatenate([count - ranks, np.linspace(0, count - 1, 500).astype(int)]))


def _by_exceedances(table: pd.DataFrame) -> pd.DataFrame:
    return table.iloc[::-1].iloc[_thinned(len(table))].iloc[::-1]
