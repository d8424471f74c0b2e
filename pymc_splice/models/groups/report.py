"""The tables and the page that `pymc-splice groups` writes."""

from collections.abc import Mapping, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_splice.core.fit_set import FitSet
from pymc_splice.core.fitted import Fitted
from pymc_splice.models.groups import clusters, plots
from pymc_splice.models.groups.priors import PARAMETERS
from pymc_splice.models.groups.tables import group_risk_table, group_summary
from pymc_splice.views.report.charts import Chart, chart
from pymc_splice.views.report.options import ReportOptions
from pymc_splice.views.report.page import Highlight, Page, PageTable
from pymc_splice.views.report.tables import format_number, write_csv

TABLES = ("groups", "ranking", "partitions", "clusters", "co_clustering", "risk", "sensitivity")
OUTPUTS = (*(f"{name}.csv" for name in TABLES), "report.html")

_POOLINGS = {
    "none": "every group has its own tail",
    "complete": "all groups have one tail and one rate of claims",
    "exchangeable": "the groups vary around one common tail",
    "mixture": "the groups may fall into clusters",
}
_MEANINGS = {"mu": "location (mu)", "log_psi": "scale (psi)", "xi": "tail index (xi)"}
_MOST_CURVES = 6
_percent = partial(format_number, digits=2, percent=True)


def write_group_outputs(
    fits: Mapping[str, Fitted],
    sensitivity: pd.DataFrame,
    folder: Path,
    options: ReportOptions,
    *,
    source: str,
    notes: Sequence[str] = (),
) -> Page:
    """Write `OUTPUTS` for the fits by pooling, and return the page. Figures are the mixture's."""
    tables = _tables(fits, sensitivity, options)
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    fitted, blueprint = clusters.hierarchical_fit(fits["mixture"])
    data = blueprint.data
    page = Page(
        "Large claims by group",
        subtitle=f"{source}: {data.count.sum():,} large claims in {len(data)} groups",
        answer=_answer(fitted, tables),
        highlights=_highlights(tables, options),
        distrust=_distrust(fitted, tables),
        key_tables=_key_tables(tables, options, data.threshold),
        charts=_charts(fits, sensitivity, options),
        tables=_further_tables(tables),
        facts={
            "Model": "A Poisson process of claims above the threshold for each group, with a "
            "normal mixture over the groups for each of mu, log psi and xi.",
            **({"Data": " ".join(notes)} if notes else {}),
            "Priors": "; ".join(
                f"{name}: centre {prior.centre:.4g}, Delta {prior.delta:.4g}"
                for name, prior in blueprint.priors.items()
            ),
            "Sampling": "{} chains of {:,} draws, {sweeps} sweeps apart; largest R-hat "
            "{r_hat:.3f}, smallest effective sample size {ess:,.0f}".format(
                *fitted.shape, **fitted.notes
            ),
            "Seed": str(fitted.notes.get("random_seed", "not recorded")),
            "Versions": ", ".join(f"{name} {version(name)}" for name in ("pymc", "numpy", "numba")),
        },
    )
    page.write(folder / "report.html")
    return page


def _tables(
    fits: Mapping[str, Fitted], sensitivity: pd.DataFrame, options: ReportOptions
) -> dict[str, pd.DataFrame]:
    fitted = fits["mixture"]

    def stacked(function: Any) -> pd.DataFrame:
        return pd.concat({name: function(fitted, name) for name in PARAMETERS}, names=["parameter"])

    partitions = stacked(clusters.cluster_partitions).droplevel(1)
    pairs = stacked(clusters.co_clustering).rename_axis(columns="other").stack()
    evidences = FitSet(fits).table
    return {
        "groups": group_summary(fitted, interval_probability=options.interval),
        "ranking": evidences.drop(columns=["threshold", "tail_index"]).rename_axis("pooling"),
        "partitions": _with_text(partitions),
        "clusters": stacked(clusters.cluster_counts),
        "co_clustering": pd.DataFrame({"probability": pairs}),
        "risk": group_risk_table(
            fitted,
            periods=options.return_periods,
            layers=options.layers,
            interval_probability=options.interval,
        ),
        "sensitivity": _with_text(sensitivity),
    }


def _with_text(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(partition=[clusters.partition_text(p) for p in table["partition"]])


def _answer(fitted: Fitted, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    groups, best = tables["groups"], tables["ranking"].iloc[0]
    xi = groups["xi"]
    risky = groups["infinite_mean_probability"]
    paragraphs = [
        f"Of the four ways to pool, the data favour “{best.name}”, in which "
        f"{_POOLINGS[str(best.name)]} (probability {_percent(best['probability'])}). "
        "The figures here come from the mixture.",
        f"The tail index runs from {format_number(xi.min(), digits=2)} ({xi.idxmin()}) to "
        f"{format_number(xi.max(), digits=2)} ({xi.idxmax()}). Above 1 the mean claim is "
        f"infinite, and the chance of that is highest for {risky.idxmax()}: "
        f"{_percent(risky.max())}.",
    ]
    sentences = []
    for name in reversed(PARAMETERS):
        counts = clusters.cluster_counts(fitted, name)
        together, before = counts["occupied"].iloc[0], counts["prior_occupied"].iloc[0]
        sentences.append(f"{_percent(together)} for the {_MEANINGS[name]}")
    paragraphs.append(
        f"The probability that all groups form one cluster is {', '.join(sentences[:2])} and "
        f"{sentences[2]}. Before seeing the claims it was {_percent(before)} for each."
    )
    return paragraphs


def _highlights(tables: Mapping[str, pd.DataFrame], options: ReportOptions) -> list[Highlight]:
    risk = tables["risk"]
    whole = risk[(risk["of"] == "portfolio") & (risk["measure"] == "return_level")]
    floor = tables["groups"]["threshold"].max()
    return [
        Highlight(
            f"Portfolio: {row['period']:g}-year claim",
            _level(row["median"], floor),
            f"{_percent(options.interval)}: {_level(row['low'], floor)} to "
            f"{_level(row['high'], floor)}",
        )
        for _, row in whole.tail(4).iterrows()
    ]


def _distrust(fitted: Fitted, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    evidences, groups, sensitivity = tables["ranking"], tables["groups"], tables["sensitivity"]
    found = [f"Pooling “{name}”: {text}" for name, text in evidences["warning"].items() if text]
    refits = sensitivity.drop_duplicates("quantile")
    found += [
        f"Delta at the quantile {quantile:g}: {text}"
        for quantile, text in zip(refits["quantile"], refits["warning"], strict=True)
        if text and text != fitted.warning
    ]
    found += clusters.hierarchical_fit(fitted)[1].notes
    if evidences["probability"]["mixture"] < 0.05:
        found.append(f"The data prefer “{evidences.index[0]}” to the mixture shown here.")
    if len(sparse := groups.index[groups["xi_alone"].isna()]):
        found.append(
            "Some groups have no tail estimate of their own, so their figures lean on the other "
            f"groups and on the priors: {'; '.join(map(str, sparse))}."
        )
    for name, rows in sensitivity.groupby("parameter", sort=False):
        by_partition = rows.groupby("partition")["probability"]
        if (swing := (by_partition.max() - by_partition.min()).max()) > 0.3:
            found.append(
                f"The clusters of the {_MEANINGS[str(name)]} depend on the prior: a partition's "
                f"probability moves by {swing:.2f} with Delta."
            )
    return found


def _level(value: float, floor: float) -> str:
    return f"\N{LESS-THAN OR EQUAL TO}{floor:,g}" if value <= floor else format_number(value)


def _key_tables(
    tables: Mapping[str, pd.DataFrame], options: ReportOptions, thresholds: np.ndarray
) -> list[PageTable]:
    groups, risk = tables["groups"], tables["risk"]
    mass = _percent(options.interval)
    overview = pd.DataFrame(
        {
            "Claims": groups["claims"],
            "Threshold": groups["threshold"],
            "Years": groups["years"],
            "Tail index": groups["xi"],
            "Low": groups["xi_low"],
            "High": groups["xi_high"],
            "Fitted alone": groups["xi_alone"],
            "P(infinite mean)": groups["infinite_mean_probability"],
        }
    ).rename_axis("Group")
    formats: dict[str, Any] = dict.fromkeys(overview.columns[3:7], "{:.2f}".format)
    formats |= dict.fromkeys(overview.columns[1:3], "{:,.10g}".format)
    formats["P(infinite mean)"] = _percent

    names = pd.Index([*map(str, groups.index), "(all groups)", "(a new group)"], name="Group")
    floors = np.r_[thresholds, thresholds.max(), thresholds.max()]
    levels, premiums = {}, {}
    for period, rows in risk[risk["measure"] == "return_level"].groupby("period"):
        levels[f"{period:g} years"] = _ranges(rows, floors)
    priced = risk[risk["measure"] == "layer_premium"]
    for (retention, limit), rows in priced.groupby(["retention", "limit"]):
        width = "unlimited" if np.isinf(limit) else f"{limit:,.10g}"
        premiums[f"{width} xs {retention:,.10g}"] = _ranges(rows, np.full(len(names), -1.0))
    return [
        PageTable("Tails", overview, f"Posterior medians and {mass} intervals.", formats),
        PageTable(
            "Return levels",
            pd.DataFrame(levels, names),
            f"The claim exceeded once in the period: median ({mass} interval). The model does not "
            "reach below the threshold.",
            rows_shown=len(names),
        ),
        PageTable(
            "Layer premiums",
            pd.DataFrame(premiums, names),
            f"The expected cost a year, with no loading: median ({mass} interval).",
            rows_shown=len(names),
        ),
    ]


def _ranges(rows: pd.DataFrame, floors: np.ndarray) -> list[str]:
    figures = rows[["median", "low", "high"]].to_numpy()
    return [
        "{} ({} to {})".format(*(_level(value, floor) for value in row))
        if row.max() > floor
        else _level(floor, floor)
        for row, floor in zip(figures, floors, strict=True)
    ]


def _charts(
    fits: Mapping[str, Fitted], sensitivity: pd.DataFrame, options: ReportOptions
) -> list[Chart]:
    fitted, blueprint = clusters.hierarchical_fit(fits["mixture"])
    data = blueprint.data
    height = float(np.clip(1.4 + 0.2 * len(data), 3.6, 14))
    charts = []
    for name in ("xi", "mu", "psi"):
        meaning = _MEANINGS["log_psi" if name == "psi" else name]
        shrinkage = partial(plots.plot_shrinkage, fitted, name, probability=options.interval)
        charts += [
            _chart(f"Shrinkage of the {meaning}", shrinkage, "Claims in brackets.", height),
            _chart(f"Clusters of the {meaning}", partial(plots.plot_co_clustering, fitted, name)),
        ]
    longest = max(500, *options.return_periods)
    fullest = [data.labels[at] for at in np.argsort(-data.count, kind="stable")]
    # The portfolio, and the groups where pooling matters least and most.
    chosen = fullest if len(data) < _MOST_CURVES else fullest[:2] + fullest[3 - _MOST_CURVES :]
    for group in (None, *chosen):
        curves = partial(plots.plot_group_return_levels, fits, group, longest_period=longest)
        title = f"Return levels: {'all groups' if group is None else group}"
        charts.append(_chart(title, curves, "Predictive, under each pooling."))
    if sensitivity["quantile"].nunique() > 1:
        for name in reversed(PARAMETERS):
            lines = partial(plots.plot_delta_sensitivity, sensitivity, name)
            caption = "Delta is the gap that two groups of one cluster are expected to stay within."
            charts.append(_chart(f"Sensitivity of the {_MEANINGS[name]}", lines, caption))
    return charts


def _chart(title: str, plot: Any, caption: str = "", height: float = 3.6) -> Chart:
    return chart(title, lambda ax: plot(ax=ax), caption, height=height)


def _further_tables(tables: Mapping[str, pd.DataFrame]) -> list[PageTable]:
    evidences = tables["ranking"].drop(columns="warning")
    evidences.columns = pd.Index(["Log evidence", "Standard error", "Probability"])
    formats: dict[str, Any] = dict.fromkeys(evidences.columns[:2], "{:.2f}".format)
    formats |= dict.fromkeys(["Probability", "Prior"], _percent)
    found = [PageTable("Poolings", evidences.rename_axis("Pooling"), formats=formats)]
    for name in reversed(PARAMETERS):
        rows = tables["partitions"].loc[[name]].head(5)
        rows = rows[["partition", "probability", "prior_probability"]].reset_index(drop=True)
        rows.columns = pd.Index(["Clusters", "Probability", "Prior"])
        found.append(
            PageTable(f"Leading partitions of the {_MEANINGS[name]}", rows, formats=formats)
        )
    return found
