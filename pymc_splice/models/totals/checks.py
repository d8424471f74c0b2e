"""Hold fits to totals against the data: replicated histories, and posterior predictive checks."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_splice.compat import Fit
from pymc_splice.core.fitted import Fitted
from pymc_splice.errors import InputError, whole_number
from pymc_splice.families.ops import quietly
from pymc_splice.models.totals.blueprint import AggregateBlueprint, SimulatorBlueprint
from pymc_splice.progress import progress
from pymc_splice.samplers.effort import RandomSeed, seed_from

Simulator = Callable[..., ArrayLike] | None

# Two-sided. Seven figures are checked, so a true model seldom fails one.
_SURPRISING = 0.01
_BLOCK = 50


def totals_fit(fit: Fit | Fitted, simulator: Simulator = None) -> tuple[Fitted, AggregateBlueprint]:
    """A fit and its blueprint, with the user's simulator put back."""
    fitted = Fitted.of(fit)
    blueprint = fitted.blueprint
    if not isinstance(blueprint, AggregateBlueprint):
        raise InputError(f"This needs the fit of a ps.aggregate model, not of {blueprint.name!r}.")
    if simulator is not None:
        if not isinstance(blueprint, SimulatorBlueprint):
            raise InputError(f"The model {blueprint.name!r} has no simulator of yours to replace.")
        blueprint = replace(blueprint, simulator=simulator)
    return fitted, blueprint


def replicate_totals(
    fit: Fit | Fitted,
    draws: int = 1000,
    *,
    random_seed: RandomSeed = 0,
    simulator: Simulator = None,
) -> np.ndarray:
    """Histories like the observed one, a row each. Observed counts are kept as they are."""
    fitted, blueprint = totals_fit(fit, simulator)
    rng = np.random.default_rng(seed_from(random_seed))
    rows = rng.integers(np.prod(fitted.shape), size=whole_number("draws", draws, minimum=20))
    blocks = np.array_split(rows, max(1, draws // _BLOCK))
    histories = np.concatenate([blueprint.simulate(fitted.pooled(b), rng)[0] for b in blocks])
    complete = histories[~np.isnan(histories).any(axis=1)]
    if len(complete) < draws / 2:
        raise InputError(
            "Most draws of this fit ask for too many claims to simulate, or give NaN, so it "
            "cannot be replicated."
        )
    return complete


@progress("Simulating histories")
def check_totals(
    fit: Fit | Fitted,
    *,
    draws: int = 1000,
    random_seed: RandomSeed = 0,
    simulator: Simulator = None,
) -> pd.DataFrame:
    """Posterior predictive checks of a fit to totals.

    Parameters
    ----------
    fit
        Of a model from `aggregate`.
    draws, random_seed
        How many histories to simulate, and their seed.
    simulator
        Your own simulator again, if the model has one: a fit does not keep it.

    Returns
    -------
    pandas.DataFrame
        A row a statistic: its ``observed`` value; the ``median`` and 90% interval (``low``,
        ``high``) of the replicated ones; and the two-sided ``p_value``. ``attrs["warning"]`` names
        those below 0.01.
    """
    histories = replicate_totals(fit, draws, random_seed=random_seed, simulator=simulator)
    totals = totals_fit(fit)[1].totals
    units = totals.exposure if totals.counts is None else np.maximum(totals.counts, 1)
    units = 1.0 if totals.summary.is_maximum else units / units.mean()
    blocks = np.array_split(histories, max(1, len(histories) // _BLOCK))
    replicated, rows = [_statistics(block, units) for block in blocks], {}
    for name, (seen,) in _statistics(totals.amount[None], units).items():
        values = np.concatenate([block[name] for block in replicated])
        beyond = min(np.sum(values >= seen), np.sum(values <= seen))
        summary = np.quantile(values, [0.5, 0.05, 0.95], method="inverted_cdf")
        rows[name] = [seen, *summary, min(1.0, 2 * (beyond + 1) / (len(values) + 1))]
    table = pd.DataFrame.from_dict(
        rows, "index", columns=["observed", "median", "low", "high", "p_value"]
    ).rename_axis("statistic")
    failed = ", ".join(table.index[table["p_value"] < _SURPRISING])
    table.attrs["warning"] = (
        failed and f"The model does not reproduce these of the totals: {failed}."
    )
    return table


@quietly
def _statistics(histories: np.ndarray, units: np.ndarray | float) -> dict[str, np.ndarray]:
    # Ranks find a trend, such as inflation, whatever the tail.
    ranks = pd.DataFrame(histories / units).rank(axis=1).to_numpy()
    ranks = ranks - ranks.mean(axis=1, keepdims=True)
    time = np.arange(ranks.shape[1]) - (ranks.shape[1] - 1) / 2
    return {
        "zeros": np.sum(histories == 0, axis=1),
        "mean": histories.mean(axis=1),
        "standard deviation": np.nan_to_num(histories.std(axis=1), nan=np.inf),
        "median": np.median(histories, axis=1),
        "90% quantile": np.quantile(histories, 0.9, axis=1, method="inverted_cdf"),
        "maximum": histories.max(axis=1),
        "trend": np.nan_to_num(ranks @ time / np.sqrt(np.sum(ranks**2, axis=1) * (time @ time))),
    }
