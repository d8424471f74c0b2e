"""What each feature does to the median claim and to a high quantile."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_splice.compat import Fit
from pymc_splice.core.ensemble import interval
from pymc_splice.core.fitted import Fitted
from pymc_splice.data.counted import Counted
from pymc_splice.doubts import joined
from pymc_splice.errors import unknown_name
from pymc_splice.models.regression.blueprint import RegressionBlueprint, regression_of
from pymc_splice.models.regression.prediction import NewRows, for_features
from pymc_splice.risk import arguments

_CURVE_LEVELS = (0.05, 0.25, 0.75, 0.95)


def effects(
    fit: Fit | Fitted,
    *,
    probability: float = 0.99,
    interval_probability: float = 0.9,
    at: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Each feature's effect on the median claim and on a high quantile, as factors.

    One feature changes at a time, in a typical row: numbers are at their medians, and categories
    at their commonest levels. A category goes from that level to each of the others. A number
    goes from its lower to its upper quartile or, if its effect may bend, from its median to its
    5%, 25%, 75% and 95% quantiles.

    Parameters
    ----------
    fit
        The fit of a regression.
    probability
        The level of the high quantile.
    interval_probability
        The posterior probability between each ``low`` and ``high``.
    at
        Values that replace those of the typical row, such as ``{"fuel": "diesel"}``.

    Returns
    -------
    pandas.DataFrame
        For each change of a ``feature`` ``from`` one value ``to`` another: ``median_factor``,
        ``median_low`` and ``median_high``, then ``tail_factor``, ``tail_low`` and ``tail_high``.
    """
    level = arguments.probability("probability", probability)
    mass = arguments.probability("interval_probability", interval_probability)
    blueprint, fitted = regression_of(fit)
    typical = typical_row(blueprint)
    for name in (at or {}).keys() - typical.keys():
        raise unknown_name("feature", name, typical)
    if at:
        typical = NewRows.read(blueprint, {**typical, **at}).features.iloc[0].to_dict()
    changes = [(name, *pair) for name in typical for pair in _changes(blueprint, name, typical)]
    table = pd.DataFrame(changes, columns=["feature", "from", "to"], dtype=object)
    rows = [{**typical, name: value} for name, *pair in changes for value in pair]
    draws = quantile_draws(blueprint, fitted, rows or [typical], [0.5, level])
    factors = interval(draws[:, 1::2] / draws[:, :-1:2], mass)
    for index, name in enumerate(("median", "tail")):
        for end, values in zip(("factor", "low", "high"), factors[..., index], strict=True):
            table[f"{name}_{end}"] = values
    table.attrs.update(
        probability=level, interval_probability=mass, at=typical, warning=joined(fitted.doubts)
    )
    return table


def quantile_draws(
    blueprint: RegressionBlueprint, fitted: Fitted, rows: list[dict[str, Any]], levels: list[float]
) -> np.ndarray:
    """The axes are the draws', the rows' and the levels'."""
    kinds = {
        n: "category" if c.dtype == "category" else float for n, c in blueprint.features.items()
    }
    prediction = for_features(blueprint, fitted, pd.DataFrame(rows).astype(kinds))
    return prediction.each_draw(lambda law, p: law.quantile(p), levels)


def typical_row(blueprint: RegressionBlueprint) -> dict[str, Any]:
    row, count = {}, blueprint.losses.count
    for name, column in blueprint.features.items():
        if column.dtype == "category":
            row[str(name)] = pd.Series(count).groupby(column, observed=True).sum().idxmax()
        else:
            row[str(name)] = quantiles_of(blueprint, str(name), [0.5])[0]
    return row


def quantiles_of(blueprint: RegressionBlueprint, name: str, levels: ArrayLike) -> list[float]:
    """Values that rows have, so that the formula can take them."""
    values = Counted(blueprint.features[name].to_numpy(), blueprint.losses.count)
    return values[(np.array(levels) * (len(values) - 1)).astype(int)].tolist()


def _changes(blueprint: RegressionBlueprint, name: str, row: Mapping[str, Any]) -> list[tuple]:
    column = blueprint.features[name]
    if column.dtype == "category":
        return [(row[name], level) for level in sorted(column.unique()) if level != row[name]]
    uses = [c for c in blueprint.layout.design.codings.values() if name in c.factor.columns]
    if len(uses) > 1 or any(coding.bends or coding.levels for coding in uses):
        others = dict.fromkeys(quantiles_of(blueprint, name, _CURVE_LEVELS))
        if found := [(row[name], value) for value in others if value != row[name]]:
            return found
    spans = (quantiles_of(blueprint, name, [low, 1 - low]) for low in (0.25, 0.05, 0.0))
    return [tuple(span) for span in spans if span[0] < span[1]][:1]
