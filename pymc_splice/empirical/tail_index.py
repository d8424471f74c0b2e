"""Hill's estimator under censoring and truncation, the endpoint, and the truncation test."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, xlogy

from pymc_splice.data.counted import Counted
from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.empirical.excess import means_above
from pymc_splice.empirical.survival import Records, turnbull
from pymc_splice.errors import InputError

# Statistics that cost a pass over the claims for each k get about this many steps in all.
_WORK = 2e7
# A tally of more claims than this does not get a figure for each.
MOST_RANKS = 100_000


def hill(losses: Losses | ArrayLike, *, truncated: bool = False) -> pd.DataFrame:
    """Hill's estimate of the tail index (the extreme value index) at every threshold.

    For exact and right-censored claims, with any deductibles, it is the Pareto maximum-likelihood
    estimate: the sum of the log excesses over the number of exact claims. For intervals it is
    the mean log excess under the Turnbull estimate. An upper truncation that the losses state
    is corrected for (Aban, Meerschaert and Panorska).

    Parameters
    ----------
    losses
        The claims.
    truncated
        Correct for an upper truncation at an unknown point. This needs exact claims.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``exceedances``, the number of largest claims used, with the columns
        ``threshold``, ``tail_index`` and ``se``. They are NaN where no estimate exists, and
        ``se`` is NaN for intervals. A tally of more than 100,000 claims gets the rows at which
        the amount changes, and a selection of the others.
    """
    losses = as_losses(losses)
    records, end = Records.of(losses), losses.support[1]
    if truncated:
        end = exact_claims(losses, "The truncated Hill estimate").values[-1]
    exact = records.lower == records.upper
    if records.has_product_limit and np.all(exact | np.isinf(records.upper)):
        table = _mean_log_excess(records)
    else:
        table = _mean_log_excess_of_curve(losses)
    if np.isfinite(end):
        span = np.log(end / table["threshold"].to_numpy())
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            rate = truncated_exponential_rate(table["tail_index"].to_numpy() / span)
            information = 1 - (rate / 2 / np.sinh(rate / 2)) ** 2
            table["se"] *= span / rate / table["tail_index"] / np.sqrt(information)
        table["tail_index"] = span / rate
    return table


def endpoint(losses: Losses | ArrayLike) -> pd.DataFrame:
    """The upper end of a truncated Pareto tail (Beirlant, Fraga Alves and Gomes).

    Parameters
    ----------
    losses
        Exact claims.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``exceedances``, with the columns ``threshold``, ``tail_index``,
        ``truncation_odds`` (the mass cut off, over the mass left) and ``endpoint``, which is
        infinite where the claims show no truncation.
    """
    losses = as_losses(losses)
    largest = exact_claims(losses, "The endpoint estimate").values[-1]
    table = hill(losses, truncated=True).drop(columns="se")
    k, threshold, index = table.index.to_numpy(), table["threshold"], table["tail_index"]
    cut = (threshold / largest) ** (1 / index)
    odds = np.maximum(k / len(losses) * (cut - 1 / (k + 1)) / (1 - cut), 0)
    end = np.maximum(threshold * (1 + k / (len(losses) * odds)) ** index, largest)
    return table.assign(truncation_odds=odds, endpoint=end)


def truncation_test(losses: Losses | ArrayLike) -> pd.DataFrame:
    """Test an unbounded Pareto tail against a truncated one. Small p-values point to truncation.

    Parameters
    ----------
    losses
        Exact claims.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``exceedances`` (thinned beyond a few thousand claims), with the columns
        ``threshold``, ``statistic`` and ``p_value`` (Beirlant, Fraga Alves and Gomes), and
        ``p_value_largest``, from the largest claim alone (Aban, Meerschaert and Panorska).
    """
    claims = exact_claims(as_losses(losses), "The test for truncation")
    counts = affordable_counts(1, len(claims) - 1)
    counts = counts[counts >= claims.counts[-1]]
    threshold, index = claims[-1 - counts], _log_excess(claims, counts) / counts
    logs, first = np.log(claims.values), np.searchsorted(claims.values, threshold)
    # Claims that tie with the threshold add exp(0) - 1, which is nothing.
    sums = [
        claims.counts[at:] @ np.expm1((logs[at] - logs[at:]) / h)
        for at, h in zip(first, index, strict=True)
    ]
    mean = 1 + np.array(sums) / counts
    statistic = np.sqrt(12 * counts) * (mean - 0.5) / (1 - mean)
    columns = {
        "threshold": threshold,
        "statistic": statistic,
        "p_value": ndtr(statistic),
        "p_value_largest": np.exp(-counts * np.exp((logs[first] - logs[-1]) / index)),
    }
    return pd.DataFrame(columns, index=pd.Index(counts, name="exceedances"))


def hill_path(logs: np.ndarray) -> np.ndarray:
    """Hill's estimates for k = 1, ..., n - 1, from log amounts in falling order."""
    k = np.arange(1, len(logs))
    # Summing spacings keeps the estimate exactly 0 among tied claims.
    return np.cumsum(k * -np.diff(logs)) / k


def affordable_counts(first: int, last: int) -> np.ndarray:
    """Every count in the range or, where that is too much work, a geometric selection."""
    if (last - first) * last <= _WORK:
        return np.arange(first, last + 1)
    return np.unique(np.geomspace(first, last, max(int(_WORK / last), 200)).round().astype(int))


def exact_claims(losses: Losses, what: str) -> Counted:
    """The amounts, for an estimator that cannot take censoring."""
    if (censored := Records.of(losses).censored_claims) or losses.own_truncation.any():
        found = f"{censored:,} are censored" if censored else "their truncations differ"
        raise InputError(
            f"{what} needs exact claims under one truncation, but {found}. "
            "Use hill or mean_excess, which allow for that."
        )
    if losses.amount.min() == losses.amount.max():
        raise InputError("The claims have only one distinct amount. At least two are needed.")
    return Counted(losses.amount, losses.count)


def truncated_exponential_rate(mean: np.ndarray) -> np.ndarray:
    """The rate z of an exponential law on (0, 1) with this mean: 1/z - 1/expm1(z) = mean."""
    mean = np.where((mean > 0) & (mean < 0.5 - 1e-5), mean, np.nan)
    # The mean is convex in z and both starts lie below the root, so Newton cannot overshoot.
    rate = np.maximum(1 / mean - 2, 6 - 12 * mean)
    for _ in range(7):
        inverse = 1 / np.expm1(np.minimum(rate, 700))
        rate = rate + (1 / rate - inverse - mean) / (rate**-2 - inverse * (1 + inverse))
    return rate


def _log_excess(claims: Counted, k: np.ndarray) -> np.ndarray:
    """The sum of the logs by which the k largest claims exceed the next."""
    # Summing spacings keeps the sum exactly 0 among tied claims.
    reached = np.cumsum(claims.counts[:0:-1])
    sums = np.cumsum(reached * np.diff(np.log(claims.values))[::-1])
    return np.append(0, sums)[np.searchsorted(reached, k, "right")]


def _mean_log_excess(records: Records) -> pd.DataFrame:
    censored = records.upper > records.lower
    if censored.all():
        raise InputError("All claims are censored. Add settled claims, or upper bounds.")
    if records.lower.min() == records.lower.max():
        raise InputError("The claims have only one distinct amount. At least two are needed.")
    order = np.lexsort((censored, records.lower))[::-1]
    claims, count = Counted(records.lower, records.claims), records.claims[order]
    reached = np.append(0, np.cumsum(count))
    k = reached[1:-1]
    if len(claims) > len(count):
        spaced = np.geomspace(1, len(claims) - 1, 1000).round().astype(np.int64)
        k = np.arange(1, len(claims)) if len(claims) <= MOST_RANKS else np.union1d(k, spaced)
    threshold, exposure = claims[-1 - k], _log_excess(claims, k)
    # A claim is exposed only from its deductible up.
    if (own := records.low > claims.values[0]).any():
        deductibles = Counted(records.low[own], records.claims[own]).log()
        sums = np.append(np.cumsum((deductibles.counts * deductibles.values)[::-1])[::-1], 0)
        logs = np.log(threshold)
        exposure -= sums[np.searchsorted(deductibles.values, logs, "right")]
        exposure += deductibles.above(logs) * logs
    settled = np.interp(k, reached, np.append(0, np.cumsum(count * ~censored[order])))
    settled[(settled == 0) | (exposure <= 0)] = np.nan
    columns = {"threshold": threshold, "tail_index": exposure / settled}
    table = pd.DataFrame(columns, index=pd.Index(k, name="exceedances"))
    return table.assign(se=table["tail_index"] / np.sqrt(settled))


def _mean_log_excess_of_curve(losses: Losses) -> pd.DataFrame:
    curve = turnbull(losses)
    lower, upper = curve.lower, curve.upper
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = (xlogy(upper, upper) - xlogy(lower, lower)) / (upper - lower) - 1
        logs = np.where((upper > lower * (1 + 1e-6)) & np.isfinite(upper), spread, np.log(lower))
    table = means_above(losses, curve, logs).iloc[::-1].drop_duplicates("exceedances")
    table["tail_index"] = table.pop("mean") - np.log(table["threshold"])
    return table[table["exceedances"] > 0].set_index("exceedances").assign(se=np.nan)
