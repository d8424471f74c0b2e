"""The mean excess and the Pareto quantile plot, both from the Turnbull estimate."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.empirical.curve import SurvivalCurve
from pymc_splice.empirical.survival import turnbull
from pymc_splice.errors import InputError


def mean_excess(losses: Losses | ArrayLike) -> pd.DataFrame:
    """The mean of ``loss - threshold`` among losses above each threshold.

    A rising straight line points to a Pareto tail, and a level one to an exponential tail.
    If the largest claim is censored, the mass beyond it is put at its amount. The means are
    then too low, and ``attrs["warning"]`` says so.

    Parameters
    ----------
    losses
        The claims, with any censoring and truncation.

    Returns
    -------
    pandas.DataFrame
        The columns ``threshold``, ``exceedances`` and ``mean_excess``, by rising threshold.
    """
    losses = as_losses(losses)
    curve = turnbull(losses)
    table = means_above(losses, curve, _middles(curve)).rename(columns={"mean": "mean_excess"})
    table["mean_excess"] -= table["threshold"]
    return table


def pareto_quantiles(losses: Losses | ArrayLike) -> pd.DataFrame:
    """The points of a Pareto QQ plot, whose slope in a Pareto tail is the tail index.

    Parameters
    ----------
    losses
        The claims, with any censoring and truncation.

    Returns
    -------
    pandas.DataFrame
        The columns ``exponential_quantile`` and ``log_amount``, a row for each amount. The
        j-th largest of n exact claims stands at ``-log(j / (n + 1))``.
    """
    losses = as_losses(losses)
    curve = turnbull(losses)
    count, known = len(losses), np.isfinite(curve.upper)
    rank = count * curve.survival(curve.upper[known]) + np.maximum(
        (count * curve.mass[known] + 1) / 2, 1
    )
    quantile = -np.log(rank / (count + 1))
    return pd.DataFrame(
        {"exponential_quantile": quantile, "log_amount": np.log(_middles(curve)[known])}
    )


def means_above(losses: Losses, curve: SurvivalCurve, values: np.ndarray) -> pd.DataFrame:
    """The mean of one value an interval of the curve, over those above each interval's end."""
    if len(curve.mass) < 2:
        raise InputError("The claims have only one distinct amount. At least two are needed.")
    total, mass = (np.cumsum(term[::-1])[-2::-1] for term in (curve.mass * values, curve.mass))
    threshold = curve.upper[:-1]
    exceedances = losses.ordered.above(threshold)
    table = pd.DataFrame({"threshold": threshold, "exceedances": exceedances, "mean": total / mass})
    is_open = bool(np.isinf(curve.upper[-1]))
    bounds = " The largest claim is censored, so these are lower bounds." if is_open else ""
    table.attrs.update(warning=f"{curve.warning}{bounds}".strip(), is_lower_bound=is_open)
    return table


def _middles(curve: SurvivalCurve) -> np.ndarray:
    return np.where(np.isinf(curve.upper), curve.lower, (curve.lower + curve.upper) / 2)
