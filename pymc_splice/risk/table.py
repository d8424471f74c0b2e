"""The main risk figures of a fit, in one table."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pymc_splice.core.ensemble import Ensemble, FitLike, interval
from pymc_splice.core.fitted import DRAW_DIMS
from pymc_splice.errors import InputError
from pymc_splice.progress import progress
from pymc_splice.risk import arguments, measures

_ROUND_STEPS = (1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10)
_ASKED = ["probability", "retention", "limit", "period"]
_ANSWERS = ["predictive", "median", "low", "high", "infinite_mean_probability"]


@progress("Pricing")
def risk_table(
    fit: FitLike,
    *,
    probabilities: ArrayLike = (0.9, 0.99, 0.995, 0.999),
    layers: Iterable[Sequence[float | None]] | None = None,
    periods: ArrayLike = (10, 50, 100, 200),
    claims_per_year: float | None = None,
    interval_probability: float = 0.9,
    largest_possible: float | None = None,
) -> pd.DataFrame:
    """Quantiles, tail means, the mean, layer premiums and return levels, with their uncertainty.

    Parameters
    ----------
    fit
        One model's fit, or a Zoo.
    probabilities
        The levels of the value at risk and the tail value at risk.
    layers
        Pairs (retention, limit), with None for no limit. By default, a tower between round
        figures near the 90%, 99% and 99.9% quantiles, with an unlimited layer on top.
    periods, claims_per_year
        Return levels are given for these periods, in years, if `claims_per_year` is.
    interval_probability
        The posterior probability between the columns ``low`` and ``high``.
    largest_possible
        Cap each claim at this amount, such as the largest sum insured. Every figure is then finite.

    Returns
    -------
    pandas.DataFrame
        A row a figure: ``measure``, its ``probability``, ``retention``, ``limit`` or ``period``,
        the ``predictive`` figure, the posterior ``median``, ``low`` and ``high``, and
        ``infinite_mean_probability`` where the figure needs a finite mean. Such a predictive figure
        is given that the mean is finite, or is infinite once that probability reaches 1%.
    """
    levels = arguments.probabilities("probabilities", probabilities).ravel()
    mass = arguments.probability("interval_probability", interval_probability)
    ensemble = Ensemble.of(fit).capped(largest_possible).for_table()
    retention, limit = checked_layers(default_layers(ensemble) if layers is None else layers)

    def rows(measure: Callable[..., xr.DataArray], *asked: Any, **options: Any) -> pd.DataFrame:
        predicted = measure(ensemble, *asked, predictive=True, **options)
        figures = predicted.to_dataset(name="predictive")
        if ensemble.draw_shape:
            draws = measure(ensemble, *asked, **options).to_numpy()
            summary = interval(draws.reshape(-1, *draws.shape[len(DRAW_DIMS) :]), mass)
            for name, values in zip(("median", "low", "high"), summary, strict=True):
                figures[name] = (predicted.dims, values)
        if (chance := predicted.attrs.get("infinite_mean_probability")) is not None:
            is_open = np.isinf(predicted.coords.get("limit", np.inf))
            beside = xr.DataArray(chance, dims=list(ensemble.law_coords))
            figures["infinite_mean_probability"] = beside.where(is_open)
        return figures.to_dataframe(predicted.dims).reset_index().assign(measure=predicted.name)

    parts = [rows(measures.limited_expected_value, [np.inf]).assign(measure="mean", limit=np.nan)]
    if levels.size:
        parts[:0] = [
            rows(measures.value_at_risk, levels),
            rows(measures.tail_value_at_risk, levels),
        ]
    if retention.size:
        parts.append(rows(measures.layer_premium, retention, limit))
    if claims_per_year is not None:
        years = arguments.positive("periods", periods).ravel()
        parts.append(rows(measures.return_level, years, claims_per_year=claims_per_year))
    columns = ["measure", *ensemble.law_coords, *_ASKED, *_ANSWERS]
    table = pd.concat(parts, ignore_index=True).reindex(columns=columns)
    table.attrs.update(interval_probability=mass, warning=ensemble.warning)
    return table


def default_layers(fit: FitLike) -> list[tuple[float, float]]:
    """A tower whose floors are the 90%, 99% and 99.9% quantiles, as round as treaties have."""
    draws = Ensemble.of(fit).each_draw(
        lambda law, p: law.quantile(p), [0.9, 0.99, 0.999], draws=200
    )
    floors = sorted({float(f"{x:.2g}") for x in np.median(draws.reshape(-1, 3), axis=0)})
    floors = [floor for floor in floors if floor < np.inf]
    # Among claims of much the same size, round amounts are too far apart.
    if len(rounded := sorted({_round_amount(floor) for floor in floors})) == len(floors):
        floors = rounded
    widths = np.diff([*floors, np.inf])
    return [(floor, float(f"{width:.12g}")) for floor, width in zip(floors, widths, strict=True)]


def _round_amount(amount: float) -> float:
    if not amount:
        return amount
    near = [float(f"{step}e{np.floor(np.log10(amount)):.0f}") for step in _ROUND_STEPS]
    return near[np.abs(np.log(near) - np.log(amount)).argmin()]


def checked_layers(layers: Iterable[Sequence[float | None]]) -> tuple[np.ndarray, np.ndarray]:
    """The retentions and the limits."""
    try:
        pairs = [(retention, limit) for retention, limit in layers]
    except (TypeError, ValueError):
        raise InputError(
            f"layers must be pairs (retention, limit), such as [(10, 40)], not {layers!r}."
        ) from None
    retentions: list[Any] = [retention for retention, _ in pairs]
    limits: list[Any] = [limit for _, limit in pairs]
    return arguments.amounts("retention", retentions), arguments.limits("limit", limits)
