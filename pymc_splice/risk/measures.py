"""Risk figures of one claim, for one fit or averaged over a zoo."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pymc_splice.core.ensemble import LIKELY_INFINITE, Ensemble, FitLike
from pymc_splice.core.fitted import DRAW_DIMS
from pymc_splice.errors import InputError, positive_number
from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array, quietly
from pymc_splice.risk import arguments
from pymc_splice.risk.layers import layer_cost, mean_beyond


def value_at_risk(
    fit: FitLike, probability: ArrayLike, *, predictive: bool = False
) -> xr.DataArray:
    """The loss that one claim stays at or below with this probability.

    Parameters
    ----------
    fit
        One model's fit, or a Zoo, whose models are then averaged by their probabilities.
    probability
        A number or an array, strictly between 0 and 1.
    predictive
        Give the figure of the posterior predictive law instead of one for each draw.

    Returns
    -------
    xarray.DataArray
        Over ``chain`` and ``draw`` unless predictive, then over any array argument. A zoo's draws
        have equal weight, and the coordinate ``model`` says where each came from.
    """
    asked = {"probability": arguments.probabilities("probability", probability)}
    return _figure("value_at_risk", fit, lambda law, p: law.quantile(p), asked, predictive)


def tail_value_at_risk(
    fit: FitLike, probability: ArrayLike, *, predictive: bool = False
) -> xr.DataArray:
    """The mean of the worst ``1 - probability`` of claims. Arguments as for `value_at_risk`.

    It is infinite for a draw whose mean is, and the predictive figure is infinite if any draw's
    is. The attribute ``infinite_mean_probability`` says how likely that is.
    """
    asked = {"probability": arguments.probabilities("probability", probability)}
    return _figure("tail_value_at_risk", fit, _tail_mean, asked, predictive, needs_mean=True)


def layer_premium(
    fit: FitLike, retention: ArrayLike, limit: ArrayLike | None = None, *, predictive: bool = False
) -> xr.DataArray:
    """The expected cost, for one claim, of the layer `limit` in excess of `retention`.

    Parameters
    ----------
    fit, predictive
        As for `value_at_risk`.
    retention, limit
        The layer pays ``min(max(loss - retention, 0), limit)``. Arrays broadcast together. With
        no limit, infinite means are treated as in `tail_value_at_risk`.
    """
    asked = {
        "retention": arguments.amounts("retention", retention),
        "limit": arguments.limits("limit", limit),
    }
    is_open = np.isinf(asked["limit"])
    return _figure("layer_premium", fit, layer_cost, asked, predictive, needs_mean=is_open)


def limited_expected_value(
    fit: FitLike, limit: ArrayLike | None, *, predictive: bool = False
) -> xr.DataArray:
    """The mean of ``min(loss, limit)``.

    Parameters
    ----------
    fit, predictive
        As for `value_at_risk`.
    limit
        A number or an array. None gives the mean, which may be infinite: see `tail_value_at_risk`.
    """
    asked = {"limit": arguments.limits("limit", limit)}
    is_open = np.isinf(asked["limit"])
    return _figure("limited_expected_value", fit, _limited, asked, predictive, needs_mean=is_open)


def increased_limit_factor(
    fit: FitLike, limit: ArrayLike | None, *, base: float, predictive: bool = False
) -> xr.DataArray:
    """The limited expected value at `limit`, over that at the basic limit `base`.

    Parameters
    ----------
    fit, predictive
        As for `value_at_risk`.
    limit
        A number or an array. None is no limit.
    base
        One number, at which the factor is 1.
    """
    asked = {"limit": arguments.limits("limit", limit)}
    base = positive_number("base", base)

    def factor(law: Law, limit: Array) -> Array:
        return _limited(law, limit) / _limited(law, base)

    is_open = np.isinf(asked["limit"])
    return _figure("increased_limit_factor", fit, factor, asked, predictive, needs_mean=is_open)


def exceedance_probability(
    fit: FitLike, amount: ArrayLike, *, predictive: bool = False
) -> xr.DataArray:
    """The probability that one claim is above `amount`.

    Parameters
    ----------
    fit, predictive
        As for `value_at_risk`.
    amount
        A number or an array.
    """
    asked = {"amount": arguments.amounts("amount", amount)}
    return _figure(
        "exceedance_probability", fit, lambda law, x: np.exp(law.log_survival(x)), asked, predictive
    )


def return_level(
    fit: FitLike, period: ArrayLike, *, claims_per_year: float, predictive: bool = False
) -> xr.DataArray:
    """The loss that is exceeded once in `period` years, on average.

    Parameters
    ----------
    fit, predictive
        As for `value_at_risk`.
    period
        In years. More than one claim must be expected in it.
    claims_per_year
        The mean number of recorded claims a year. Pass 1 to count the period in claims.
    """
    rate = positive_number("claims_per_year", claims_per_year)
    asked = {"period": arguments.positive("period", period)}
    if (short := asked["period"][asked["period"] * rate <= 1]).size:
        raise InputError(
            f"A period of {short[0]:g} holds only {short[0] * rate:g} claims on average, so no "
            f"loss is exceeded that often. Give periods above {1 / rate:g}."
        )

    def level(law: Law, period: Array) -> Array:
        return law.invert(np.log1p(-1 / (period * rate)), -np.log(period * rate))

    return _figure("return_level", fit, level, asked, predictive)


def _tail_mean(law: Law, probability: Array) -> Array:
    return mean_beyond(law, law.quantile(probability), probability)


def _limited(law: Law, limit: Array) -> Array:
    return layer_cost(law, 0.0, limit)


@quietly
def _figure(
    name: str,
    fit: FitLike,
    figure: Callable[..., Array],
    asked: Mapping[str, np.ndarray],
    predictive: bool,
    *,
    needs_mean: Array = False,
) -> xr.DataArray:
    ensemble = Ensemble.of(fit)
    shape, own_dims, coords = arguments.labelled(asked)
    spread = [np.broadcast_to(array, shape) for array in asked.values()]
    dims = [*ensemble.law_coords, *own_dims]
    coords |= {dim: np.asarray(labels) for dim, labels in ensemble.law_coords.items()}
    attrs: dict[str, Any] = {"warning": ensemble.warning} if ensemble.warning else {}
    if np.any(needs_mean):
        attrs["infinite_mean_probability"] = ensemble.infinite_mean_probability[()]

    if not ensemble.draw_shape:
        values = ensemble.each_draw(figure, *spread)[0]
    elif predictive:
        is_open = np.broadcast_to(needs_mean, shape)
        values = ensemble.in_blocks(lambda block: _predicted(block, figure, spread, is_open))
    else:
        values = ensemble.each_draw(figure, *spread)
        if len(ensemble.members) > 1:
            # Mixed, so that any chain or stretch of draws stands for the whole zoo.
            order = np.random.default_rng(0).permutation(len(values))
            names = np.concatenate([[batch.name] * batch.size for batch in ensemble.equal()])
            values = values[order]
            coords["model"] = (DRAW_DIMS, names[order].reshape(ensemble.draw_shape))
        values = values.reshape(*ensemble.draw_shape, *values.shape[1:])
        dims = [*DRAW_DIMS, *dims]
        coords |= {dim: np.arange(n) for dim, n in zip(DRAW_DIMS, values.shape, strict=False)}
    return xr.DataArray(values, dims=dims, coords=coords, name=name, attrs=attrs)


def _predicted(
    ensemble: Ensemble, figure: Callable[..., Array], spread: list[np.ndarray], is_open: np.ndarray
) -> np.ndarray:
    law_shape = ensemble.law_shape
    column = (-1, *[1] * len(law_shape))
    values = np.full((is_open.size, *law_shape), np.inf)

    def fill(rows: np.ndarray, law: Law) -> None:
        values[rows] = figure(law, *(a.reshape(column)[rows] for a in spread))

    if (closed := ~is_open.ravel()).any():
        fill(closed, ensemble.predictive())
    if is_open.any():
        # From all draws: the predictive law leaves out models that hardly move a finite figure.
        chance = ensemble.infinite_mean_probability
        infinite = chance >= LIKELY_INFINITE if ensemble.given_finite_mean else chance > 0
        if not infinite.all():
            law = ensemble.predictive()
            fill(~closed, law.given_finite_mean() if chance.any() else law)
        values[is_open.reshape(column) & infinite] = np.inf
    return np.moveaxis(values, 0, -1).reshape((*law_shape, *is_open.shape))
