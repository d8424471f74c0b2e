"""Plots of hierarchical fits: shrinkage, clusters, return levels and sensitivity to Delta."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from pymc_splice.compat import Fit
from pymc_splice.core.fit_set import Fits, FitSet
from pymc_splice.core.fitted import Fitted
from pymc_splice.errors import InputError, positive_number, unknown_name
from pymc_splice.models.groups.clusters import co_clustering, hierarchical_fit, partition_text
from pymc_splice.models.groups.exceedances import Label
from pymc_splice.models.groups.poisson_process import level_at_rate
from pymc_splice.models.groups.priors import separate_estimates
from pymc_splice.models.groups.risk import processes_of
from pymc_splice.models.groups.tables import group_summary
from pymc_splice.views.plots.canvas import CLAIM_POINTS, labelled_axes, short_label

_LEGEND_ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "frameon": False}
_MOST_ANNOTATED = 12
_CURVE_DRAWS = 2000


def plot_shrinkage(
    fit: Fit | Fitted, parameter: str = "xi", *, probability: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Each type's posterior median and interval, joined to its own maximum-likelihood estimate.

    Parameters
    ----------
    fit
        Of `hierarchical_gpd`, or a dict of such fits to the same claims, to show side by side.
    parameter
        "mu", "psi", "xi" or the yearly "rate".
    probability, ax
        The mass of the intervals, and the axes to draw on.
    """
    if parameter not in (known := ("mu", "psi", "xi", "rate")):
        raise unknown_name("parameter", parameter, known)
    fits = _named_fits(fit)
    ax = labelled_axes(ax, parameter, "", log="x" if parameter == "psi" else "")
    offsets = (np.arange(len(fits)) - (len(fits) - 1) / 2) * 0.7 / len(fits)
    for at, (name, fitted) in enumerate(fits.items()):
        table = group_summary(fitted, interval_probability=probability)
        rows = np.arange(len(table))
        median, low, high, alone = (table[parameter + s] for s in ("", "_low", "_high", "_alone"))
        if len(fits) == 1:
            ax.hlines(rows, alone, median, color="0.55", linestyle=":", linewidth=1)
            name = f"{name}: median, {100 * probability:g}% interval"
        ax.hlines(rows + offsets[at], low, high, color=f"C{at}", alpha=0.55, linewidth=2.5)
        ax.plot(median, rows + offsets[at], "o", color=f"C{at}", markersize=4.5, label=name)
    ax.plot(alone, rows, "x", color="0.15", markersize=6, label="fitted alone")
    if parameter == "xi":
        ax.axvline(1, color="0.4", linewidth=0.8, linestyle="--", label="infinite mean")
    names = [f"{short_label(label)} ({count})" for label, count in table["claims"].items()]
    ax.set_yticks(rows, names, parse_math=False)
    ax.set_ylim(len(table) - 0.4, -0.6)
    _legend(ax, ncols=3 if len(fits) > 1 else 1, **_LEGEND_ABOVE)
    return ax


def plot_co_clustering(fit: Fit | Fitted, parameter: str = "xi", *, ax: Axes | None = None) -> Axes:
    """The probability that each pair of groups shares a cluster, with like groups adjacent."""
    table = co_clustering(fit, parameter)
    apart = squareform(1 - table.to_numpy(), checks=False)
    order = hierarchy.leaves_list(hierarchy.linkage(apart, "average", optimal_ordering=True))
    shares = table.to_numpy()[np.ix_(order, order)]
    ax = labelled_axes(ax, "", "")
    image = ax.imshow(shares, cmap="Blues", vmin=0, vmax=1, interpolation="nearest")
    names = [short_label(label) for label in table.index[order]]
    text: dict[str, Any] = {"parse_math": False, "fontsize": min(9, 260 / len(names))}
    ax.set_xticks(range(len(names)), names, rotation=50, ha="right", rotation_mode="anchor", **text)
    ax.set_yticks(range(len(names)), names, **text)
    ax.grid(visible=False)
    if len(names) <= _MOST_ANNOTATED:
        for (row, column), share in np.ndenumerate(shares):
            if row != column:
                colour = "white" if share > 0.6 else "0.1"
                label = f"{share:.2f}".removeprefix("0")
                ax.text(column, row, label, ha="center", va="center", color=colour, fontsize=7)
    bar = ax.figure.colorbar(image, ax=ax, shrink=0.8)
    bar.set_label(f"P(same cluster of {parameter})", parse_math=False)
    return ax


def plot_group_return_levels(
    fit: Fits, group: Label | None = None, *, longest_period: float = 500, ax: Axes | None = None
) -> Axes:
    """Predictive return levels under each pooling, over the claims.

    Parameters
    ----------
    fit
        Of `hierarchical_gpd`, or a dict of such fits to the same claims.
    group
        A type's label, which adds its maximum-likelihood curve. By default, the portfolio.
    longest_period, ax
        The end of the curves in years, and the axes to draw on.
    """
    longest = positive_number("longest_period", longest_period)
    fits = _named_fits(fit)
    data = hierarchical_fit(next(iter(fits.values())))[1].data
    if group is not None and group not in data.labels:
        raise unknown_name("group", group, map(str, data.labels))
    types = np.arange(len(data)) if group is None else np.array([data.labels.index(group)])
    floor = data.threshold[types].max()
    shown = np.flatnonzero(np.isin(data.owner, types) & (data.amount > floor))
    shown = shown[np.argsort(-data.amount[shown])]
    # Each claim adds one over its own type's years to the rate, and stands at half its step.
    steps = data.repeats[shown] / data.years[data.owner[shown]]
    seen = 1 / (steps.cumsum() - steps / 2)

    ax = labelled_axes(ax, "return period (years)", "loss", log="xy")
    periods = np.geomspace(min(seen.min(initial=np.inf), longest / 100), longest, 25)
    for at, (name, fitted) in enumerate(fits.items()):
        processes = processes_of(fitted, "portfolio" if group is None else "groups")
        processes = processes.select(0 if group is None else types[0], draws=_CURVE_DRAWS)
        levels = np.concatenate([processes.predictive_return_level(t) for t in periods])
        ax.plot(periods, np.where(levels > floor, levels, np.nan), color=f"C{at}", label=name)
    if group is not None and np.isfinite(alone := separate_estimates(data)[types[0]]).all():
        levels = level_at_rate(alone[0], np.exp(alone[1]), alone[2], 1 / periods)
        levels = np.where(levels > floor, levels, np.nan)
        ax.plot(periods, levels, "--", color="0.3", linewidth=1, label="fitted alone")
    ax.plot(seen, data.amount[shown], label="claims", **CLAIM_POINTS)
    _legend(ax, loc="upper left")
    return ax


def plot_delta_sensitivity(
    sensitivity: pd.DataFrame, parameter: str = "xi", *, ax: Axes | None = None
) -> Axes:
    """The probability of the leading partitions at each Delta, from `delta_sensitivity`."""
    if not isinstance(sensitivity, pd.DataFrame) or "delta" not in sensitivity:
        raise InputError("Pass the table that ps.delta_sensitivity(fit) returns.")
    name = "log_psi" if parameter == "psi" else parameter
    table = sensitivity[sensitivity["parameter"] == name]
    if table.empty:
        raise unknown_name("parameter", parameter, sensitivity["parameter"].unique())
    ax = labelled_axes(ax, f"Delta of {name} (quantile of the distances)", "posterior probability")
    curves = sorted(
        table.groupby("partition", sort=False), key=lambda c: -c[1]["probability"].max()
    )
    for partition, rows in curves[:5]:
        ax.plot(rows["quantile"], rows["probability"], "o-", label=_in_brief(partition))
    steps = table.drop_duplicates("quantile")
    ticks = [
        f"{delta:.3g} ({quantile:g})\n{clusters:.1f} clusters"
        for quantile, delta, clusters in steps[["quantile", "delta", "mean_clusters"]].to_numpy()
    ]
    ax.set_xticks(steps["quantile"], ticks)
    ax.margins(x=0.12)
    ax.set_ylim(bottom=0)
    _legend(ax, fontsize=8, **_LEGEND_ABOVE)
    return ax


def _named_fits(fit: Fits) -> dict[str, Fitted]:
    fits = {str(name): hierarchical_fit(one) for name, one in FitSet.of(fit).members.items()}
    if len({blueprint.data.labels for _, blueprint in fits.values()}) != 1:
        raise InputError("Give one or more fits to the same claims, groups, thresholds and years.")
    return {name.removeprefix("hierarchical-"): fitted for name, (fitted, _) in fits.items()}


def _in_brief(partition: Sequence[Sequence[Label]]) -> str:
    """The clusters but the largest, or their sizes if even that is long."""
    blocks = sorted(partition, key=len)
    if len(blocks) == 1:
        return "all in one cluster"
    text = partition_text(blocks[:-1]) + " and the rest"
    if len(text) > 60:
        return "clusters of " + ", ".join(str(len(block)) for block in reversed(blocks))
    return text


def _legend(ax: Axes, **options: Any) -> None:
    for text in ax.legend(**options).get_texts():
        text.set_parse_math(False)  # labels are the user's own, and may hold dollar signs
