"""Kolmogorov-Smirnov and Anderson-Darling tests of a maximum-likelihood fit."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import xlogy

from pymc_splice.data.losses import Losses
from pymc_splice.doubts import warn
from pymc_splice.empirical import SurvivalCurve, turnbull
from pymc_splice.errors import FitWarning, InputError, whole_number
from pymc_splice.models.erlang.result import ErlangFit
from pymc_splice.progress import tracked


class _Knots(NamedTuple):
    """Where the empirical and the fitted survival are compared. Rounding sets the two apart."""

    empirical: np.ndarray
    fitted: np.ndarray


def goodness_of_fit(
    fit: ErlangFit,
    *,
    resamples: int = 200,
    search: bool = False,
    centred: bool = True,
    random_seed: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """The Kolmogorov-Smirnov and Anderson-Darling statistics, with bootstrap p-values.

    Both measure the gap between the fitted law and the Turnbull estimate. The claims are
    resampled with their censoring and truncation and fitted again, so the p-values allow for
    the estimated parameters.

    Parameters
    ----------
    fit
        A result of `fit_erlang_splice`.
    resamples
        The size of the bootstrap. With 0, only the statistics are computed.
    search
        Repeat the search for shapes in every resample. Without it the test is much faster,
        and its p-values are somewhat too large.
    centred
        Take the original gap off each resample's (Babu and Rao). Without this, as in Reynkens
        and others, a resample inherits the misfit and the test hardly ever rejects.
    random_seed
        The seed of the bootstrap.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``KS`` and ``AD``, with the columns ``statistic``, ``p_value``, ``resamples``
        (those that could be fitted) and ``warning``.
    """
    if not isinstance(fit, ErlangFit):
        raise InputError(
            f"goodness_of_fit takes a result of fit_erlang_splice, not a {type(fit).__name__}."
        )
    resamples = whole_number("resamples", resamples, minimum=0)
    rng, count = np.random.default_rng(random_seed), len(fit.losses)
    curve = turnbull(fit.losses)
    knots = _knots(curve, fit.losses)
    survival = np.exp(fit.law.log_survival(knots.fitted))
    gap = curve.survival(knots.empirical) - survival
    observed, replicas = _statistics(gap, survival, count), []
    rows, repeats = fit.losses.distinct()
    for _ in tracked(range(resamples), "Refitting resamples"):
        claims = fit.losses.select(rows, count=rng.multinomial(count, repeats / count))
        try:
            with warnings.catch_warnings(action="ignore", category=FitWarning):
                again, resampled = fit.refit(claims, search=search), turnbull(claims)
        except InputError:
            # Such as a resample with no claim in the tail. The table counts those that are left.
            continue
        moved = resampled.survival(knots.empirical) - np.exp(again.law.log_survival(knots.fitted))
        if again.converged:
            replicas.append(_statistics(moved - gap * centred, survival, count))
    warning = ""
    if len(replicas) < 0.95 * resamples:
        warning = f"Only {len(replicas)} of {resamples} resamples could be fitted."
        warn(warning)
    larger = np.sum(np.reshape(replicas, (-1, 2)) >= observed, axis=0)
    columns = {
        "statistic": observed,
        "p_value": (larger + 1) / (len(replicas) + 1) if replicas else np.nan,
        "resamples": len(replicas),
        "warning": warning,
    }
    return pd.DataFrame(columns, index=pd.Index(["KS", "AD"], name="test"))


def _knots(curve: SurvivalCurve, losses: Losses) -> _Knots:
    """Both ends of each mass, from the start of the support to as far as the claims tell."""
    is_point = curve.lower == curve.upper
    before = np.where(is_point, np.nextafter(curve.lower, 0), curve.lower)
    is_rounded = is_point & ~np.isin(curve.lower, losses.point_masses)
    half_step = is_rounded * (losses.resolution or 0) / 2
    empirical = np.append(0, np.column_stack([before, curve.upper]))
    fitted = np.append(0, np.column_stack([before - half_step, curve.upper + half_step]))
    if np.isinf(curve.upper[-1]):
        return _Knots(empirical[:-1], np.maximum.accumulate(fitted[:-1]))
    return _Knots(np.append(empirical, np.inf), np.maximum.accumulate(np.append(fitted, np.inf)))


def _statistics(gap: np.ndarray, survival: np.ndarray, count: int) -> np.ndarray:
    """sup |gap|, and n times the integral of gap^2 / (s (1 - s)) ds for a gap linear in s."""
    upper, lower = survival[:-1], survival[1:]
    # A claim on the very edge of the support has an infinite term, so its stretch is left out.
    infinite = ((upper >= 1) & (np.abs(gap[:-1]) > 1e-9)) | (
        (lower <= 0) & (np.abs(gap[1:]) > 1e-9)
    )
    used = (upper - lower > 1e-10 * upper) & ~infinite
    upper, lower = upper[used], lower[used]
    slope = -np.diff(gap)[used] / (upper - lower)
    at_zero = np.where(lower > 0, gap[1:][used] - slope * lower, 0)
    at_one = np.where(upper < 1, at_zero + slope, 0)
    with np.errstate(divide="ignore"):
        terms = xlogy(at_zero**2, upper / lower) + xlogy(at_one**2, (1 - lower) / (1 - upper))
    return np.array([np.abs(gap).max(), count * np.sum(terms - slope**2 * (upper - lower))])
