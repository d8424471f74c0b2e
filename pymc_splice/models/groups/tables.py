"""Tables of a hierarchical fit: each type's parameters, and the risk figures with intervals."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from pymc_splice.compat import Fit
from pymc_splice.core.ensemble import LIKELY_INFINITE, Ensemble, interval
from pymc_splice.core.fitted import Fitted
from pymc_splice.data.counted import Counted
from pymc_splice.models.groups.clusters import hierarchical_fit
from pymc_splice.models.groups.priors import separate_estimates
from pymc_splice.models.groups.risk import SCOPES, check_retentions, processes_of
from pymc_splice.progress import progress
from pymc_splice.risk import arguments
from pymc_splice.risk.table import checked_layers
from pymc_splice.samplers.effort import RandomSeed


def group_summary(fit: Fit | Fitted, *, interval_probability: float = 0.9) -> pd.DataFrame:
    """One row a type: its data, its parameters, and the probability of an infinite mean.

    Parameters
    ----------
    fit
        Of `hierarchical_gpd`.
    interval_probability
        The mass of the credible intervals.

    Returns
    -------
    pandas.DataFrame
        ``claims``, ``threshold`` and ``years``; ``infinite_mean_probability``, which is
        P(xi > 1); and the posterior medians of ``xi``, ``mu``, ``psi`` and the yearly ``rate``
        above the threshold, each with ``_low`` and ``_high``, and with ``_alone``: the type's own
        maximum-likelihood estimate, NaN where there is none.
    """
    mass = arguments.single("interval_probability", arguments.probabilities, interval_probability)
    fitted, blueprint = hierarchical_fit(fit)
    data, values = blueprint.data, fitted.pooled()
    values["rate"] = blueprint.yearly_rate(values)
    mu, log_psi, xi = separate_estimates(data).T
    alone = {"xi": xi, "mu": mu, "psi": np.exp(log_psi), "rate": data.count / data.years}
    columns = {"claims": data.count, "threshold": data.threshold, "years": data.years}
    columns["infinite_mean_probability"] = (values["xi"] > 1).mean(axis=0)
    for name, estimate in alone.items():
        names = (name, f"{name}_low", f"{name}_high", f"{name}_alone")
        columns |= dict(zip(names, (*interval(values[name], mass), estimate), strict=True))
    table = pd.DataFrame(columns, index=pd.Index(data.labels, name="group"))
    table.attrs["warning"] = Ensemble.of(fitted).warning
    return table


@progress("Pricing the groups")
def group_risk_table(
    fit: Fit | Fitted,
    *,
    periods: Sequence[float] = (10, 50, 100, 200),
    layers: Iterable[Sequence[float | None]] | None = None,
    interval_probability: float = 0.9,
    random_seed: RandomSeed = 0,
) -> pd.DataFrame:
    """Return levels and yearly layer premiums of each type, the portfolio and a new type.

    Parameters
    ----------
    fit
        Of `hierarchical_gpd`.
    periods
        In years.
    layers
        Pairs (retention, limit), with None for no limit. By default, round layers from the
        median exceedance to twice the largest claim.
    interval_probability, random_seed
        The mass of the credible intervals, and the seed of the new type's draws.

    Returns
    -------
    pandas.DataFrame
        ``measure``, ``of``, ``group``, ``period``, ``retention``, ``limit``, ``predictive``,
        ``median``, ``low``, ``high`` and ``infinite_mean_probability``. The figures are those of
        `group_return_level` and `group_layer_premium`. Without pooling there is no new type.
    """
    mass = arguments.single("interval_probability", arguments.probabilities, interval_probability)
    fitted, blueprint = hierarchical_fit(fit)
    data = blueprint.data
    if layers is None:
        layers = _default_layers(data.threshold.max(), Counted(data.amount, data.repeats))
    retentions, limits = checked_layers(layers)
    check_retentions(retentions, data.threshold)
    parts = []
    for of in SCOPES[: 2 if blueprint.pooling == "none" else 3]:
        processes = processes_of(fitted, of, random_seed)
        figures = []
        for period in np.ravel(arguments.positive("periods", periods)):
            own = {"measure": "return_level", "period": period}
            own["predictive"] = processes.predictive_return_level(period)
            figures.append((own, processes.return_level(period)))
        for retention, limit in zip(retentions, limits, strict=True):
            draws = processes.premium(retention, limit)
            own = {"measure": "layer_premium", "retention": retention, "limit": limit}
            has_mean = of != "new" or blueprint.pooling == "complete"
            infinite = np.isinf(limit) & (processes.xi >= 1).any(axis=-1)
            chance = infinite.mean(axis=0)
            given_finite = np.ma.masked_array(draws, infinite).mean(axis=0).filled(np.inf)
            is_finite = has_mean & (chance < LIKELY_INFINITE)
            own["predictive"] = np.where(is_finite, given_finite, np.inf)
            if np.isinf(limit):
                own["infinite_mean_probability"] = chance
            figures.append((own, draws))
        group = pd.Series(data.labels if of == "groups" else [None], dtype=object)
        for own, draws in figures:
            summary = dict(zip(("median", "low", "high"), interval(draws, mass), strict=True))
            parts.append(pd.DataFrame({"of": of, "group": group} | own | summary))
    names = "measure of group period retention limit predictive median low high"
    table = pd.concat(parts or [pd.DataFrame()], ignore_index=True)
    table = table.reindex(columns=[*names.split(), "infinite_mean_probability"])
    table.attrs["warning"] = fitted.warning
    return table.sort_values("measure", ascending=False, kind="stable", ignore_index=True)


def _default_layers(threshold: float, claims: Counted) -> list[tuple[float, float]]:
    """A tower with floors of two digits. It has a top, since a mean may well be infinite."""
    above = claims.where(claims.values > threshold)
    steps = [*above.quantile([0.5, 0.9]), 2 * above.values[-1]] if above else [2 * threshold]
    rounded = {float(f"{step:.2g}") for step in steps}
    floors = sorted(floor for floor in rounded if floor > threshold)
    if len(floors) < 2:
        floors.insert(0, float(threshold))
    return [(low, float(f"{high - low:.12g}")) for low, high in pairwise(floors)]
