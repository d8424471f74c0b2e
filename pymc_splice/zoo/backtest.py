"""Try a fit's high quantiles on claims that it has not seen, beside those of two rivals."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import bdtrik

from pymc_splice.core.ensemble import Ensemble, FitLike, interval
from pymc_splice.core.ranking import weights_by_name
from pymc_splice.core.runner import FitJob, run_fits
from pymc_splice.data.losses import Losses
from pymc_splice.data.recording import Recording
from pymc_splice.doubts import Doubt, joined, warn_of
from pymc_splice.errors import InputError, amount_text, whole_number
from pymc_splice.models.tail.blueprint import TailClaims
from pymc_splice.models.tail.fitting import fit_ladder
from pymc_splice.models.tail.laws import tail_family
from pymc_splice.progress import progress
from pymc_splice.risk import arguments
from pymc_splice.samplers.effort import Effort, RandomSeed, seed_from
from pymc_splice.samplers.job import Job
from pymc_splice.samplers.workers import Pool, Workers
from pymc_splice.scoring.exceedances import exceedances
from pymc_splice.zoo.focus import ladder_for
from pymc_splice.zoo.zoo import Zoo

LEVELS = (0.95, 0.99, 0.995, 0.999)
METHODS = {"default": "this fit", "evidence": "the evidence average", "gpd": "a plain GPD"}
# The plain GPD has this share of the claims above its cutoff, and priors too wide to matter.
_GPD_SHARE, _GPD_PRIOR_WIDTH = 0.1, 3.0
# A fold refits the models that have at least this probability.
_WORTH_REFITTING = 1e-4
_DRAWS = 500


def backtest(
    fit: FitLike,
    *,
    probabilities: ArrayLike = LEVELS,
    interval_probability: float = 0.9,
    folds: int | None = None,
    random_seed: RandomSeed = 0,
    executor: Pool | None = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Count the held-out claims above each high quantile, against the number expected.

    Three methods are tried: the fit as it is, a zoo's average by evidence alone, and a plain GPD
    above the 90% quantile.

    Parameters
    ----------
    fit
        A Zoo, or any other fit to one column of claims.
    probabilities
        The levels of the quantiles.
    interval_probability
        That of the quantiles' intervals, and of the range of counts that chance allows.
    folds
        By default each claim is left out in turn, by reweighting the draws. A number splits a zoo's
        claims into so many parts, and refits its ladder and its probable models without each.
    random_seed
        Of the split and the fits.
    executor, progressbar
        As for `fit_zoo`. The executor runs the folds.

    Returns
    -------
    pandas.DataFrame
        A row for each ``method`` (``default``, ``evidence`` or ``gpd``) and ``probability``: the
        ``observed`` and ``expected`` exceedances, the range from ``expected_low`` to
        ``expected_high``, and whether the count is ``within`` it. Then the median ``quantile`` from
        all the claims, with ``quantile_low`` and ``quantile_high``. ``attrs["warning"]`` says where
        the fit fails the test or the methods disagree, and is issued as a `FitWarning`.
    """
    levels = arguments.probabilities("probabilities", probabilities).ravel()
    mass = arguments.probability("interval_probability", interval_probability)
    if not levels.size:
        raise InputError("A backtest needs at least one probability, such as 0.99.")
    effort = Effort(_DRAWS, 2, seed_from(random_seed))
    observed = None
    if folds is not None:
        observed = _refitted(fit, levels, folds, effort, executor, progressbar)
    with progress("Backtesting", show=progressbar):
        table = backtest_table(fit, levels, mass, effort, observed)
    warn_of(doubts := backtest_doubts(table))
    table.attrs.update(interval_probability=mass, warning=joined(doubts))
    return table


def backtest_table(
    fit: FitLike,
    levels: ArrayLike = LEVELS,
    mass: float = 0.9,
    effort: Effort | None = None,
    observed: Mapping[str, np.ndarray] | None = None,
) -> pd.DataFrame:
    """Without `observed` counts from refits, each claim is left out by reweighting."""
    levels, losses = np.asarray(levels), _losses_of(fit)
    # The binomial law's quantiles.
    ends = [[(1 - mass) / 2], [(1 + mass) / 2]]
    low, high = np.ceil(np.nan_to_num(bdtrik(ends, len(losses), 1 - levels))).astype(int)
    parts = []
    for method, own in _methods(fit, effort or Effort(_DRAWS, 2, 0)).items():
        if observed is not None and method not in observed:
            continue
        seen = observed[method] if observed else exceedances(own, losses, levels, were_fitted=True)
        draws = own.each_draw(lambda law, p: law.quantile(p), levels)
        columns = {"method": method, "probability": levels, "observed": seen}
        columns |= {"expected": len(losses) * (1 - levels), "expected_low": low}
        columns |= {"expected_high": high, "within": (low <= seen.round()) & (seen.round() <= high)}
        names = ("quantile", "quantile_low", "quantile_high")
        parts.append(pd.DataFrame(columns | dict(zip(names, interval(draws, mass), strict=True))))
    return pd.concat(parts, ignore_index=True)


def backtest_doubts(table: pd.DataFrame) -> list[Doubt]:
    found = []
    for row in list(table[(table["method"] == "default") & ~table["within"]].itertuples())[-1:]:
        text = (
            f"In the backtest, {row.observed:,.0f} held-out claims exceed the fit's "
            f"{100 * row.probability:g}% quantile, where {row.expected_low:,} to "
            f"{row.expected_high:,} are expected. That quantile is likely too "
            f"{'low' if row.observed > row.expected else 'high'}."
        )
        found.append(Doubt.of_figure("backtest", text))
    apart = [
        (one, other)
        for _, rows in table.groupby("probability", sort=True)
        for one, other in reversed(list(combinations(rows.itertuples(), 2)))
        if one.quantile_low > other.quantile_high or other.quantile_low > one.quantile_high
    ]
    for pair in apart[-1:]:
        first, second = (
            f"{METHODS[row.method]} gives {amount_text(row.quantile_low)} to "
            f"{amount_text(row.quantile_high)}"
            for row in pair
        )
        text = (
            f"The methods disagree on the {100 * pair[0].probability:g}% quantile by more than "
            f"their intervals: {first}, and {second}. The backtest shows which the claims support."
        )
        found.append(Doubt.of_figure("methods_disagree", text))
    return found


def _losses_of(fit: FitLike) -> Losses:
    ensemble = Ensemble.of(fit)
    if ensemble.losses is None or ensemble.law_coords or not ensemble.draw_shape:
        raise InputError("A backtest needs a zoo, or another posterior of one column of claims.")
    return ensemble.losses


def _methods(fit: FitLike, effort: Effort) -> dict[str, Ensemble]:
    """The plain GPD is left out if it cannot be fitted."""
    methods = {"default": Ensemble.of(fit)}
    if isinstance(fit, Zoo):
        methods["evidence"] = fit.weighted_by("evidence").average
    claims = TailClaims(_losses_of(fit))
    cutoff = float(claims.ends[-1 - int(_GPD_SHARE * len(claims.ends))])
    with suppress(InputError):
        gpd = [tail_family("gpd")]
        ladder = fit_ladder(claims, [claims.checked(cutoff)], effort, gpd, _GPD_PRIOR_WIDTH)
        methods["gpd"] = ladder.average
    return methods


@dataclass(frozen=True, eq=False)
class _Folds(Job[dict[str, np.ndarray] | str]):
    """Each piece gives every method's exceedances in one fold, or why it cannot."""

    # With only the models that are worth refitting.
    zoo: Zoo
    is_focused: bool
    # The number of each row's claims in each fold.
    held: np.ndarray
    levels: np.ndarray
    effort: Effort

    def run(self, name: str) -> dict[str, np.ndarray] | str:
        zoo, held = self.zoo, self.held[:, int(name)]
        rows = np.arange(len(held))
        train, test = (zoo.losses.select(rows, count=c) for c in (zoo.losses.count - held, held))
        effort = replace(self.effort, shared={})
        blueprints = {name: f.blueprint.with_losses(train) for name, f in zoo.members.items()}
        members, failures = run_fits(FitJob(blueprints, effort), progressbar=False)
        if failures:
            return next(iter(failures.values()))
        focus = ladder_for(Recording(train), effort) if self.is_focused else None
        refit = replace(zoo, losses=train, members=members, focus=focus)
        return {
            method: exceedances(own, test, self.levels, were_fitted=False)
            for method, own in _methods(refit, effort).items()
        }

    def failure(self, reason: str) -> str:
        return reason


def _refitted(
    zoo: FitLike, levels: np.ndarray, folds: int, effort: Effort, executor: Pool | None, show: bool
) -> dict[str, np.ndarray]:
    if not isinstance(zoo, Zoo):
        raise InputError("Only a Zoo can be refitted. Leave out folds=.")
    losses = _losses_of(zoo)
    if whole_number("folds", folds, minimum=2) > min(len(losses) // 10, 20):
        raise InputError(f"{folds} folds are too many. Take at most 20, of 10 claims or more each.")
    held = effort.stream("folds").multinomial(losses.count, np.full(folds, 1 / folds))
    chances = zoo.ranked["probability"] + zoo.weighted_by("evidence").ranked["probability"]
    members = {name: zoo.members[name] for name in chances.index[chances >= _WORTH_REFITTING]}
    prior = dict(zip(zoo, weights_by_name(zoo, zoo.prior_weights), strict=True))
    few = Zoo(losses, members, {}, {}, None, {n: prior[n] for n in members}, zoo.weights)
    job = _Folds(few, zoo.focus is not None, held, levels, effort)
    counts = {}
    with Workers(None, executor) as workers, progress("Refitting", folds, show=show) as advance:
        for name, outcome in workers.run(job, [str(fold) for fold in range(folds)]):
            if isinstance(outcome, str):
                raise InputError(f"A fold could not be refitted: {outcome}")
            counts[int(name)] = outcome
            advance()
    each = [counts[fold] for fold in range(folds)]
    return {m: np.sum([c[m] for c in each], axis=0) for m in METHODS if all(m in c for c in each)}
