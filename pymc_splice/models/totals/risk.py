"""The next period's total and the next claim, in the form that every risk function takes."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from pymc_splice.core.contradiction import contradictions
from pymc_splice.core.ensemble import Ensemble, Member, evenly
from pymc_splice.core.fit_set import Fits, FitSet
from pymc_splice.core.fitted import Fitted
from pymc_splice.core.predictive import Batch
from pymc_splice.data.losses import Losses
from pymc_splice.doubts import Doubt
from pymc_splice.errors import InputError, positive_number, whole_number
from pymc_splice.models.totals.blueprint import AggregateBlueprint, CompoundBlueprint
from pymc_splice.models.totals.checks import Simulator, totals_fit
from pymc_splice.models.totals.laws.survival import log_survival_table, total_grid
from pymc_splice.models.totals.laws.tabulated import TabulatedLaw
from pymc_splice.progress import progress
from pymc_splice.samplers.workers import in_threads

# Less probable models are left out of a total's law, which is costly.
_LEAST_PROBABILITY = 1e-4
_SIMULATED_TOTALS = 10_000
_TABLE = "log_survival"


@dataclass(frozen=True, eq=False)
class _TotalMember(Member):
    """Its source holds each draw's survival on the grid."""

    grid: np.ndarray = field(kw_only=True)

    def batch(self, count: int, weight: float) -> Batch:
        assert isinstance(self.source, Fitted)
        values = self.source.pooled(evenly(count, self.size))
        law = TabulatedLaw(self.grid, values.pop(_TABLE), values.get("tail_index", 0.0))
        return Batch(self.name, self._capped(law), count, weight, values)


def next_claim(fits: Fits) -> Ensemble:
    """One claim, before any reinsurance, for `value_at_risk` and the other risk functions.

    Give a dict of fits to totals by name, and their laws are averaged by the probabilities of
    `compare`. One fit can go to the risk functions as it is.
    """
    members, doubts = _weighted(fits, 0.0)
    return Ensemble(tuple(members), None, _fitted(members[0]).shape, doubts=doubts)


@progress("Computing the total's law")
def next_total(
    fits: Fits, *, exposure: float | None = None, draws: int = 400, simulator: Simulator = None
) -> Ensemble:
    """The next period's total, for `value_at_risk` and the other risk functions.

    Parameters
    ----------
    fits
        The fit of a model from `aggregate`, or a dict of them by name to average over.
    exposure
        Of the next period. By default, that of the last one.
    draws
        About how many posterior draws to use.
    simulator
        Your own simulator again, if the model has one. Its law is then taken from 10,000 simulated
        totals a draw, and ends at the largest.

    Returns
    -------
    Ensemble
        The total is of the same kind as the data: after the share or the retention, if any.
    """
    whole_number("draws", draws, minimum=20)
    exposure = None if exposure is None else positive_number("exposure", exposure)
    members, doubts = _weighted(fits, _LEAST_PROBABILITY)
    chains, available = np.min([_fitted(member).shape for member in members], axis=0)
    shape = (int(chains), int(min(available, math.ceil(draws / chains))))
    tabulate = partial(_tabulated, shape=shape, exposure=exposure, simulator=simulator)
    # A user's simulator may not be safe in threads.
    tabulated = list(map(tabulate, members) if simulator else in_threads(tabulate, members))
    if any("tail_index" not in _fitted(member).values for member in members):
        text = "The law of a simulator's total is itself simulated, and lacks the far tail."
        doubts.append(Doubt.of_figure("simulated_total", text))
    total = Ensemble(tuple(tabulated), None, shape)
    seen = totals_fit(_fitted(members[0]))[1].totals
    alike = seen.amount[seen.exposure == (exposure or seen.exposure[-1])]
    if alike.size:
        # A total of zero is given as lying below any other.
        observed = Losses(alike, upper=np.maximum(alike, 1e-300))
        doubts[:0] = contradictions(total.median_quantiles(), observed, "total")
    return replace(total, doubts=doubts)


def _fitted(member: Member) -> Fitted:
    assert isinstance(member.source, Fitted)
    return member.source


def _weighted(fits: Fits, least: float) -> tuple[list[Member], list[Doubt]]:
    gathered = FitSet.of(fits)
    for fitted in gathered.members.values():
        totals_fit(fitted)
    # One fit needs no evidence.
    average = gathered.ensemble if isinstance(fits, dict) else Ensemble.of(fitted)
    kept = [member for member in average.members if member.probability > least]
    total = sum(member.probability for member in kept)
    return [replace(m, probability=m.probability / total) for m in kept], [*average.doubts]


def _tabulated(
    member: Member, shape: tuple[int, int], exposure: float | None, simulator: Simulator
) -> _TotalMember:
    fitted, blueprint = totals_fit(_fitted(member), simulator)
    count = math.prod(shape)
    values = fitted.pooled(evenly(count, member.size))
    if isinstance(blueprint, CompoundBlueprint):
        exposure = exposure or float(blueprint.totals.exposure[-1])
        grid, values[_TABLE] = _computed(blueprint, values, exposure)
        values["tail_index"] = blueprint.compound.tail_index(values, exposure)
    elif exposure is not None:
        raise InputError("A simulator of your own takes no exposure. Leave it out.")
    else:
        grid, values[_TABLE] = _simulated(blueprint, values)
    thinned = {name: value.reshape(*shape, *value.shape[1:]) for name, value in values.items()}
    return _TotalMember(member.name, member.probability, replace(fitted, values=thinned), grid=grid)


def _computed(
    blueprint: CompoundBlueprint, values: dict[str, np.ndarray], exposure: float
) -> tuple[np.ndarray, np.ndarray]:
    totals, compound = blueprint.totals, blueprint.compound
    positive, summary = totals.amount > 0, totals.summary
    frequency = compound.count_law(values)
    mean = float(np.median(frequency.mean))
    # Where the totals lie at this exposure, and how closely. Counts alone spread them this much.
    growth = np.maximum(mean * exposure, 1) / np.maximum(mean * totals.exposure[positive], 1)
    gross = summary.gross(totals.amount[positive]) * (1 if summary.is_maximum else growth)
    spread = float(np.quantile(np.sqrt(1 / (frequency.mean * exposure) + 1 / frequency.alpha), 0.1))
    typical = float(np.median(gross))
    seen = max(float(summary.of(np.array(typical))), 0.1 * spread * typical * summary.share)
    grid = total_grid(seen, spread * typical * summary.share / seen)
    sharpness = min(max(1.0, 0.15 / spread), 64.0)
    return grid, log_survival_table(compound, values, exposure, summary, grid, sharpness)


def _simulated(
    blueprint: AggregateBlueprint, values: dict[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    seen = blueprint.totals.amount[blueprint.totals.amount > 0]
    grid = total_grid(float(np.median(seen)), float(seen.std() / seen.mean()))
    rng, repeats = np.random.default_rng(0), math.ceil(_SIMULATED_TOTALS / len(blueprint.totals))
    table = []
    for row in zip(*values.values(), strict=True):
        one = {name: np.full(repeats, value) for name, value in zip(values, row, strict=True)}
        drawn = np.sort(blueprint.simulate(one, rng)[0], axis=None)
        drawn = drawn[~np.isnan(drawn)]
        table.append(1 - np.searchsorted(drawn, grid, side="right") / len(drawn))
    with np.errstate(divide="ignore"):
        return grid, np.log(table)
