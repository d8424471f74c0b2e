"""The tables and the page that `pymc-splice groups` writes."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from pymc_splice.core.ensemble import Ensemble
from pymc_splice.core.fit_set import FitSet
from pymc_splice.core.fitted import Fitted
from pymc_splice.doubts import Doubt
from pymc_splice.models.groups import clusters, plots
from pymc_splice.models.groups.priors import PARAMETERS
from pymc_splice.models.groups.tables import group_risk_table, group_summary
from pymc_splice.views.report.charts import Chart
from pymc_splice.views.report.options import ReportOptions
from pymc_splice.views.report.page import Highlight, PageTable
from pymc_splice.views.report.ranking import ranking_page_table
from pymc_splice.views.report.report import Report
from pymc_splice.views.report.tables import format_number
from pymc_splice.views.report.wording import chance, layer_name

_POOLINGS = {
    "none": "every group has its own tail",
    "complete": "all groups have one tail and one rate of claims",
    "exchangeable": "the groups vary around one common tail",
    "mixture": "the groups may fall into clusters",
}
_MEANINGS = {"mu": "location (mu)", "log_psi": "scale (psi)", "xi": "tail index (xi)"}
_MOST_CURVES = 6

_ALONE = "“Fitted alone” is the maximum-likelihood estimate from the group's own claims."
_SHRINKAGE = (
    "Pooling pulls each group's own estimate towards those of similar groups, and most where it "
    "has few claims. The number of claims is in brackets."
)
_RETURN_LEVELS = "The claim that is exceeded once in each period, under each way of pooling."


class GroupsReport(Report):
    """Of the fits by pooling. The figures are the mixture's."""

    csv_names = (
        "groups", "ranking", "partitions", "clusters", "co_clustering", "risk", "sensitivity"
    )  # fmt: skip

    def __init__(
        self,
        fits: Mapping[str, Fitted],
        refits: pd.DataFrame,
        options: ReportOptions,
        source: str,
        notes: Sequence[str],
    ) -> None:
        self.fits, self.refits, self.options = fits, refits, options
        self.source, self.notes = source, notes
        self.fitted, self.blueprint = fitted, _ = clusters.hierarchical_fit(fits["mixture"])

        def stacked(table: Callable[[Fitted, str], pd.DataFrame]) -> pd.DataFrame:
            return pd.concat({n: table(fitted, n) for n in PARAMETERS}, names=["parameter"])

        self.groups = group_summary(fitted, interval_probability=options.interval)
        evidences = FitSet(fits).table.drop(columns=["threshold", "tail_index"])
        self.ranking = evidences.rename_axis("pooling")
        self.partitions = _with_text(stacked(clusters.cluster_partitions).droplevel(1))
        self.clusters = stacked(clusters.cluster_counts)
        pairs = stacked(clusters.co_clustering).rename_axis(columns="other").stack()
        self.co_clustering = pd.DataFrame({"probability": pairs})
        self.risk = group_risk_table(
            fitted,
            periods=options.return_periods,
            layers=options.layers,
            interval_probability=options.interval,
        )
        self.sensitivity = _with_text(refits)

    def heading(self) -> tuple[str, str]:
        data = self.blueprint.data
        size = f"{data.count.sum():,} large claims in {len(data)} groups"
        return "Large claims by group", f"{self.source}: {size}"

    def answer(self) -> list[str]:
        groups, best = self.groups, self.ranking.iloc[0]
        xi = groups["xi"]
        risky = groups["infinite_mean_probability"]
        paragraphs = [
            f"Of the four ways to pool, the data favour “{best.name}”, in which "
            f"{_POOLINGS[str(best.name)]} (probability {chance(best['probability'])}). "
            "The figures here come from the “mixture”, which lets the claims sort the groups into "
            "clusters of similar ones.",
            f"The tail index runs from {format_number(xi.min(), digits=2)} ({xi.idxmin()}) to "
            f"{format_number(xi.max(), digits=2)} ({xi.idxmax()}). Above 1 the mean claim is "
            f"infinite, and the chance of that is highest for {risky.idxmax()}: "
            f"{chance(risky.max())}.",
        ]
        sentences = []
        for name in reversed(PARAMETERS):
            counts = clusters.cluster_counts(self.fitted, name)
            together, before = counts["occupied"].iloc[0], counts["prior_occupied"].iloc[0]
            sentences.append(f"{chance(together)} for the {_MEANINGS[name]}")
        paragraphs.append(
            f"The probability that all groups form one cluster is {', '.join(sentences[:2])} and "
            f"{sentences[2]}. Before seeing the claims it was {chance(before)} for each."
        )
        return paragraphs

    def highlights(self) -> list[Highlight]:
        risk = self.risk
        whole = risk[(risk["of"] == "portfolio") & (risk["measure"] == "return_level")]
        floor = self.groups["threshold"].max()
        return [
            Highlight(
                f"Portfolio: {row['period']:g}-year claim",
                _level(row["median"], floor),
                f"{chance(self.options.interval)}: {_level(row['low'], floor)} to "
                f"{_level(row['high'], floor)}",
            )
            for _, row in whole.tail(4).iterrows()
        ]

    def checked(self) -> list[Doubt]:
        return Ensemble.of(self.fitted).contradictions

    def distrust(self) -> list[str]:
        evidences, groups, sensitivity = self.ranking, self.groups, self.sensitivity
        found = [f"Pooling “{name}”: {text}" for name, text in evidences["warning"].items() if text]
        refits = sensitivity.drop_duplicates("quantile")
        found += [
            f"Delta at the quantile {quantile:g}: {text}"
            for quantile, text in zip(refits["quantile"], refits["warning"], strict=True)
            if text and text != self.fitted.warning
        ]
        found += self.blueprint.notes
        if evidences["probability"]["mixture"] < 0.05:
            found.append(f"The data prefer “{evidences.index[0]}” to the mixture shown here.")
        if len(sparse := groups.index[groups["xi_alone"].isna()]):
            found.append(
                "Some groups have no tail estimate of their own, so their figures lean on the "
                f"other groups and on the priors: {'; '.join(map(str, sparse))}."
            )
        for name, rows in sensitivity.groupby("parameter", sort=False):
            by_partition = rows.groupby("partition")["probability"]
            if (swing := (by_partition.max() - by_partition.min()).max()) > 0.3:
                found.append(
                    f"The clusters of the {_MEANINGS[str(name)]} depend on the prior: a "
                    f"partition's probability moves by {swing:.2f} with Delta."
                )
        return [*found, *self.notes]

    def key_tables(self) -> list[PageTable]:
        groups, risk, thresholds = self.groups, self.risk, self.blueprint.data.threshold
        mass = chance(self.options.interval)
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
        formats["P(infinite mean)"] = chance

        names = pd.Index([*map(str, groups.index), "(all groups)", "(a new group)"], name="Group")
        floors = np.r_[thresholds, thresholds.max(), thresholds.max()]
        levels, premiums = {}, {}
        for period, rows in risk[risk["measure"] == "return_level"].groupby("period"):
            levels[f"{period:g} years"] = _ranges(rows, floors)
        priced = risk[risk["measure"] == "layer_premium"]
        for (retention, limit), rows in priced.groupby(["retention", "limit"]):
            premiums[layer_name(retention, limit)] = _ranges(rows, np.full(len(names), -1.0))
        return [
            PageTable(
                "Tails",
                overview,
                f"Each tail index is a posterior median, with its {mass} interval. {_ALONE}",
                formats,
            ),
            PageTable(
                "Return levels",
                pd.DataFrame(levels, names),
                f"The claim exceeded once in the period: median ({mass} interval). The model does "
                "not reach below the threshold.",
                rows_shown=len(names),
            ),
            PageTable(
                "Layer premiums",
                pd.DataFrame(premiums, names),
                f"The expected cost a year, with no loading: median ({mass} interval).",
                rows_shown=len(names),
            ),
        ]

    def charts(self) -> list[Chart]:
        data = self.blueprint.data
        height = float(np.clip(1.4 + 0.2 * len(data), 3.6, 14))
        charts = []
        for name in ("xi", "mu", "psi"):
            meaning = _MEANINGS["log_psi" if name == "psi" else name]
            shrinkage = partial(
                plots.plot_shrinkage, self.fitted, name, probability=self.options.interval
            )
            charts += [
                Chart(f"Shrinkage of the {meaning}", shrinkage, _SHRINKAGE, height=height),
                Chart(
                    f"Clusters of the {meaning}",
                    partial(plots.plot_co_clustering, self.fitted, name),
                ),
            ]
        longest = max(500, *self.options.return_periods)
        fullest = [data.labels[at] for at in np.argsort(-data.count, kind="stable")]
        # The portfolio, and the groups where pooling matters least and most.
        chosen = fullest if len(data) < _MOST_CURVES else fullest[:2] + fullest[3 - _MOST_CURVES :]
        for group in (None, *chosen):
            curves = partial(
                plots.plot_group_return_levels, self.fits, group, longest_period=longest
            )
            title = f"Return levels: {'all groups' if group is None else group}"
            charts.append(Chart(title, curves, _RETURN_LEVELS))
        if self.refits["quantile"].nunique() > 1:
            for name in reversed(PARAMETERS):
                lines = partial(plots.plot_delta_sensitivity, self.refits, name)
                caption = (
                    "Delta is the gap that two groups of one cluster are expected to stay within."
                )
                charts.append(Chart(f"Sensitivity of the {_MEANINGS[name]}", lines, caption))
        return charts

    def tables(self) -> list[PageTable]:
        found = [ranking_page_table(self.ranking.drop(columns="warning"))]
        formats = dict.fromkeys(["Probability", "Prior"], chance)
        for name in reversed(PARAMETERS):
            rows = self.partitions.loc[[name]].head(5).reset_index(drop=True)
            rows = rows[["partition", "probability", "prior_probability"]]
            rows.columns = pd.Index(["Clusters", "Probability", "Prior"])
            title = f"Leading partitions of the {_MEANINGS[name]}"
            found.append(PageTable(title, rows, formats=formats))
        return found

    def facts(self) -> dict[str, str]:
        return {
            "Model": "A Poisson process of claims above the threshold for each group, with a "
            "normal mixture over the groups for each of mu, log psi and xi.",
            "Priors": "; ".join(
                f"{name}: centre {prior.centre:.4g}, Delta {prior.delta:.4g}"
                for name, prior in self.blueprint.priors.items()
            ),
            "Sampling": "{} chains of {:,} draws, {sweeps} sweeps apart; largest R-hat "
            "{r_hat:.3f}, smallest effective sample size {ess:,.0f}".format(
                *self.fitted.shape, **self.fitted.notes
            ),
            "Seed": str(self.fitted.notes.get("random_seed", "not recorded")),
            "Versions": ", ".join(f"{name} {version(name)}" for name in ("pymc", "numpy", "numba")),
        }


def _with_text(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(partition=[clusters.partition_text(p) for p in table["partition"]])


def _level(value: float, floor: float) -> str:
    return f"\N{LESS-THAN OR EQUAL TO}{floor:,g}" if value <= floor else format_number(value)


def _ranges(rows: pd.DataFrame, floors: np.ndarray) -> list[str]:
    figures = rows[["median", "low", "high"]].to_numpy()
    return [
        "{} ({} to {})".format(*(_level(value, floor) for value in row))
        if row.max() > floor
        else _level(floor, floor)
        for row, floor in zip(figures, floors, strict=True)
    ]
