"""The Kaplan-Meier and Turnbull estimates of the survival function."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from pymc_splice.data.counted import Counted, distinct_rows
from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.doubts import warn
from pymc_splice.empirical.curve import SurvivalCurve
from pymc_splice.empirical.self_consistency import maximise_masses
from pymc_splice.errors import InputError, whole_number


class Records(NamedTuple):
    """Each row's interval, truncation range and claims, with rounded amounts at face value."""

    lower: np.ndarray
    upper: np.ndarray
    low: np.ndarray
    high: np.ndarray
    claims: np.ndarray

    @classmethod
    def of(cls, losses: Losses) -> "Records":
        stated = losses.to_arrays().get("upper", losses.amount) > losses.amount
        return cls(
            np.where(stated, losses.lower, losses.amount),
            np.where(stated, losses.upper, losses.amount),
            losses.truncation_low,
            losses.truncation_high,
            losses.count,
        )

    @property
    def ends(self) -> tuple[np.ndarray, ...]:
        return self.lower, self.upper, self.low, self.high

    @property
    def censored_claims(self) -> int:
        return int(self.claims[self.upper > self.lower].sum())

    @property
    def has_product_limit(self) -> bool:
        """Whether every claim is exact or right-censored, under one upper truncation."""
        simple = (self.lower == self.upper) | (self.upper == self.high)
        return bool(simple.all() and self.high.min() == self.high.max())


def kaplan_meier(losses: Losses | ArrayLike) -> SurvivalCurve:
    """The product-limit estimate, for exact and right-censored claims.

    A claim is at risk from its own deductible on. A claim censored at an amount counts as
    larger than the exact claims of that amount. Rounded amounts count at face value.

    Parameters
    ----------
    losses
        The claims.

    Returns
    -------
    SurvivalCurve
        The law of a loss, given that it lies in the range in which claims are recorded.
    """
    records = Records.of(as_losses(losses))
    if not records.has_product_limit:
        raise InputError(
            "Kaplan-Meier needs exact or right-censored claims under one upper truncation, but "
            "these have intervals or upper truncations of their own. Use turnbull."
        )
    return _announced(_estimate(records))


def turnbull(losses: Losses | ArrayLike) -> SurvivalCurve:
    """The nonparametric maximum-likelihood estimate, under any censoring and truncation.

    It equals the empirical law for exact claims and `kaplan_meier` for right-censored ones,
    and then costs one sort. An interval excludes its lower end and includes its upper end.
    Rounded amounts count at face value.

    Parameters
    ----------
    losses
        The claims.

    Returns
    -------
    SurvivalCurve
        The law of a loss, given that it lies in the range in which claims are recorded.
    """
    return _announced(_estimate(Records.of(as_losses(losses))))


def survival_band(
    losses: Losses | ArrayLike,
    amount: ArrayLike,
    *,
    probability: float = 0.95,
    resamples: int = 200,
    random_seed: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """The Turnbull survival at some amounts, with a pointwise confidence interval.

    The interval is Greenwood's, on the log-log scale, where the estimate is a product limit.
    Otherwise it comes from resampling the claims.

    Parameters
    ----------
    losses
        The claims.
    amount
        Where to evaluate.
    probability
        The interval's coverage.
    resamples, random_seed
        The size and seed of the bootstrap, where one is needed.

    Returns
    -------
    pandas.DataFrame
        Indexed by amount, with the columns ``survival``, ``low`` and ``high``.
    """
    normal_quantile = two_sided_quantile(probability)
    resamples = whole_number("resamples", resamples, minimum=2)
    records = Records.of(as_losses(losses))
    amount = np.atleast_1d(np.asarray(amount, dtype=float))
    curve = _announced(_estimate(records))
    survival = curve.survival(amount)
    if curve.log_variance is not None:
        variance = np.append(0, curve.log_variance)[np.searchsorted(curve.upper, amount, "right")]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            power = np.exp(normal_quantile * np.sqrt(variance) / -np.log(survival))
            low, high = np.where(survival % 1 > 0, survival ** np.stack([power, 1 / power]), np.nan)
    else:
        rng = np.random.default_rng(random_seed)
        rows, count = distinct_rows(np.stack(records.ends), records.claims)
        curves = []
        for _ in range(resamples):
            drawn = rng.multinomial(count.sum(), count / count.sum())
            picked = Records(*(column[rows[drawn > 0]] for column in records))
            curves.append(_estimate(picked._replace(claims=drawn[drawn > 0])).survival(amount))
        low, high = np.quantile(curves, [(1 - probability) / 2, (1 + probability) / 2], axis=0)
    columns = {"survival": survival, "low": low, "high": high}
    return pd.DataFrame(columns, index=pd.Index(amount, name="amount"))


def two_sided_quantile(probability: float) -> float:
    """How many standard errors each way give an interval this coverage."""
    if not 0 < probability < 1:
        raise InputError(f"probability must lie between 0 and 1, not {probability!r}.")
    return float(ndtri((1 + probability) / 2))


def _announced(curve: SurvivalCurve) -> SurvivalCurve:
    if curve.lower[0] < np.inf == curve.upper[0]:
        raise InputError(
            "All claims are censored, so nothing is known of how large a loss gets. "
            "Add settled claims, or upper bounds."
        )
    warn(curve.warning)
    return curve


def _estimate(records: Records) -> SurvivalCurve:
    return _product_limit(records) if records.has_product_limit else _self_consistent(records)


def _product_limit(records: Records) -> SurvivalCurve:
    exact = records.lower == records.upper
    settled, censored = (Counted(records.lower[at], records.claims[at]) for at in (exact, ~exact))
    points, events, entries = settled.values, settled.counts, Counted(records.low, records.claims)
    at_risk = len(entries) - entries.above(points) - settled.below(points) - censored.below(points)
    survival = np.cumprod(np.append(1, 1 - events / at_risk))
    with np.errstate(divide="ignore"):
        log_variance = np.cumsum(events / at_risk / (at_risk - events))
    lower, upper, mass = points, points, survival[:-1] * events / at_risk
    if survival[-1] > 0:
        lower, upper = np.append(points, censored[-1]), np.append(points, records.high[0])
        mass, log_variance = np.append(mass, survival[-1]), np.append(log_variance, np.inf)
    kept = mass > 0
    warning = _gap_warning(records)
    return SurvivalCurve(lower[kept], upper[kept], mass[kept], log_variance[kept], warning)


def _gap_warning(records: Records) -> str:
    """Say if the deductibles leave a range of amounts that no claim was exposed to."""
    if records.low.min() == records.low.max():
        return ""
    order = np.argsort(records.low)
    reach = np.where(records.upper == records.high, records.lower, records.upper)
    reach = np.maximum.accumulate(reach[order])
    gaps = np.flatnonzero(records.low[order][1:] > reach[:-1])
    if not gaps.size:
        return ""
    return (
        f"No claim with a deductible of {reach[gaps[0]]:g} or less is larger than that, so the "
        "survival beyond it is not identified. Leave out the claims with the lowest deductibles."
    )


def _self_consistent(records: Records) -> SurvivalCurve:
    # Cell 2k is the k-th distinct amount, and cell 2k + 1 the gap that follows it.
    values = np.unique(np.concatenate(records.ends))
    first, last, entry, leave = (2 * np.searchsorted(values, column) for column in records.ends)
    left_censored = (records.lower == records.low) & (records.upper < records.high)
    first = first + ((last > first) & ~left_censored)
    # Mass lies only between a left end and the very next right end (Turnbull), where the
    # range outside a claim's truncation counts as an interval too (Frydman).
    starts, ends = np.union1d(first, leave + 1), np.union1d(last, entry - 1)
    starts = starts[starts <= ends[-1]]
    ends = ends[np.searchsorted(ends, starts)]
    holders = np.searchsorted(np.sort(first), starts, "right") - np.searchsorted(
        np.sort(last), ends
    )
    innermost = (np.append(starts[1:], np.inf) > ends) & (holders > 0)
    starts, ends = starts[innermost], ends[innermost]
    mass, converged = maximise_masses(
        (np.searchsorted(starts, first), np.searchsorted(ends, last, "right")),
        (np.searchsorted(starts, entry), np.searchsorted(ends, leave, "right")),
        records.claims,
        len(starts),
    )
    warning = _gap_warning(records)
    if not (converged or warning):
        warning = "The Turnbull estimate did not converge: truncation may leave it unidentified."
    kept = mass > 1e-13
    lower, upper = values[starts[kept] // 2], values[(ends[kept] + 1) // 2]
    return SurvivalCurve(lower, upper, mass[kept] / mass[kept].sum(), None, warning)
