"""The classical rules for where a Pareto tail starts, side by side."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.doubts import warn
from pymc_splice.empirical import bootstrap_rules, plug_in_rules
from pymc_splice.empirical.survival import Records
from pymc_splice.empirical.tail_index import MOST_RANKS, hill_path
from pymc_splice.errors import InputError, whole_number
from pymc_splice.progress import progress

_MIN_CLAIMS = 50
_MIN_TAIL = 10


@progress("Choosing thresholds")
def threshold_rules(
    losses: Losses | ArrayLike,
    *,
    resamples: int | None = None,
    random_seed: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """The threshold that each of ten rules from extreme value theory picks.

    The rules aim at a good Hill estimate, and assume exact claims with an unbounded Pareto-type
    tail. Other claims are taken at face value, with a warning. Of a tally of more than 100,000
    claims, the rules see that many, evenly spaced in rank, and warn of it.

    Parameters
    ----------
    losses
        At least 50 claims.
    resamples
        The size of each bootstrap. The default is 500, and falls to 50 for large samples.
    random_seed
        The seed of the bootstraps.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``rule``, with the columns ``threshold``, ``exceedances``, ``tail_index``
        (Hill's estimate there) and ``warning``. A rule that finds no threshold has NaN.
    """
    losses = as_losses(losses)
    n = min(len(losses), max(losses.n_rows, MOST_RANKS))
    thinning = len(losses) / n
    amounts = losses.ordered[-1 - (np.arange(n) * thinning).astype(np.int64)]
    if n < _MIN_CLAIMS or amounts[0] == amounts[-1]:
        raise InputError(
            f"The threshold rules need at least {_MIN_CLAIMS} claims of differing amounts, but "
            f"there are {n:,} with {len(np.unique(amounts))} distinct. Look at mean_excess instead."
        )
    if resamples is None:
        resamples = int(np.clip(1e7 / n, 50, 500))
    bootstrap = whole_number("resamples", resamples, minimum=2), np.random.default_rng(random_seed)
    logs = np.log(amounts / amounts[n // 2])
    with np.errstate(all="ignore"):
        counts = {
            "AMSE": plug_in_rules.amse(logs),
            "Drees-Kaufmann": plug_in_rules.drees_kaufmann(logs),
            "Danielsson": bootstrap_rules.danielsson(logs, *bootstrap),
            "Eyeball": plug_in_rules.eyeball(logs),
            "Gerstengarbe": plug_in_rules.gerstengarbe(logs),
            "Guillou-Hall": plug_in_rules.guillou_hall(logs),
            "Gomes": bootstrap_rules.gomes(logs, *bootstrap),
            "Hall": bootstrap_rules.hall(logs, *bootstrap),
            "Hall-Welsh": plug_in_rules.hall_welsh(logs),
            "Trimmed Hill": plug_in_rules.trimmed_hill(logs),
        }
    path, caveat = hill_path(logs), _caveat(losses)
    if thinning > 1:
        caveat = f"{caveat} The threshold rules see only {n:,} evenly spaced claims.".strip()
    warn(caveat)
    rows: list[tuple[float, float, float, str]] = []
    for count in counts.values():
        if 1 <= count < n and path[int(count) - 1] > 0:
            k = int(count)
            few = f"Only {k} claims lie in the tail." if k < _MIN_TAIL else ""
            rows.append((amounts[k], int(k * thinning), path[k - 1], f"{caveat} {few}".strip()))
        else:
            rows.append((np.nan, np.nan, np.nan, "The rule finds no threshold among the claims."))
    columns = ["threshold", "exceedances", "tail_index", "warning"]
    table = pd.DataFrame(rows, columns=columns, index=pd.Index(list(counts), name="rule"))
    return table.astype({"exceedances": "Int64"})


def _caveat(losses: Losses) -> str:
    if censored := Records.of(losses).censored_claims:
        return f"The threshold rules take {censored:,} censored claims at face value."
    if losses.own_truncation.any() or losses.truncation[1] is not None:
        return "The threshold rules ignore upper truncation and deductibles that differ."
    return ""
