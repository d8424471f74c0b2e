"""The tuned samplers of models of totals."""

import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from pymc_splice.core.fitted import Fitted
from pymc_splice.doubts import Doubt
from pymc_splice.errors import InputError, positive_number, unknown_name
from pymc_splice.models.totals.abc import record
from pymc_splice.models.totals.abc.budget import Budget
from pymc_splice.models.totals.abc.distance import DISTANCES, Matcher
from pymc_splice.models.totals.abc.generations import AbcRun, Simulation
from pymc_splice.models.totals.blueprint import AggregateBlueprint, CompoundBlueprint
from pymc_splice.models.totals.laws.likelihood import CompoundLikelihood
from pymc_splice.models.totals.priors import completed
from pymc_splice.models.totals.ridge import RidgeSpace
from pymc_splice.priors.space import PriorSpace
from pymc_splice.samplers.evidence import (
    EVIDENCE,
    EVIDENCE_SE,
    chain_statistics,
    pool_evidence,
    sampling_doubts,
)
from pymc_splice.samplers.few_variables import sample_exactly
from pymc_splice.samplers.smc import systematic_rows

ABC_OPTIONS = ("tolerance", "max_simulations", "max_seconds", "distance")
_LARGEST_SE = 0.25
# Of the log-likelihood of all periods, on average over the posterior.
_LARGEST_ERROR = 0.05
_FINEST = 4
_CHECKED_DRAWS = 100


def sample_blueprint(
    blueprint: AggregateBlueprint,
    *,
    draws: int,
    chains: int,
    rng: np.random.Generator,
    **options: Any,
) -> Fitted:
    check_options(blueprint.method, options)
    return with_counts(sample_totals(blueprint, draws, chains, rng, options), blueprint, rng)


def check_options(method: str, options: dict[str, Any]) -> None:
    for name in options:
        if name not in ABC_OPTIONS:
            raise unknown_name("option", name, ABC_OPTIONS)
        if method == "exact":
            raise InputError(f'{name} is an option of ABC. The method "exact" has none.')
    Budget(options.get("max_simulations"), options.get("max_seconds"))
    if options.get("tolerance") is not None:
        positive_number("tolerance", options["tolerance"])
    if options.get("distance", DISTANCES[0]) not in DISTANCES:
        raise unknown_name("distance", options["distance"], DISTANCES)


def sample_totals(
    blueprint: AggregateBlueprint,
    draws: int,
    chains: int,
    rng: np.random.Generator,
    options: dict[str, Any],
) -> Fitted:
    """The posterior of the variables that the totals depend on, given any counts."""
    if isinstance(blueprint, CompoundBlueprint) and blueprint.method == "exact":
        return _by_likelihood(blueprint, draws, chains, rng)
    return _by_abc(blueprint, draws, chains, rng, **options)


def with_counts(fitted: Fitted, blueprint: AggregateBlueprint, rng: np.random.Generator) -> Fitted:
    """Complete a fit. Observed counts give the frequency a posterior and an evidence of its own."""
    values, statistics = dict(fitted.values), dict(fitted.statistics)
    if isinstance(blueprint, CompoundBlueprint) and blueprint.totals.counts is not None:
        space = PriorSpace({n: p for n, p in blueprint.priors.items() if n not in values})
        chains, draws = fitted.shape
        states = sample_exactly(
            space, lambda v: blueprint.count_log_likelihood(v).sum(axis=1), draws, chains, rng
        )
        # Shuffled, since neighbouring draws are alike in both parts.
        points = np.array([rng.permutation(state.particles.points) for state in states])
        values = space.values(points) | values
        own = chain_statistics(states)
        statistics[EVIDENCE] = statistics[EVIDENCE] + own[EVIDENCE]
        statistics[EVIDENCE_SE] = np.hypot(statistics[EVIDENCE_SE], own[EVIDENCE_SE])
        if "ladder_se" in statistics:
            evidence = pool_evidence(own[EVIDENCE], own[EVIDENCE_SE])
            statistics["ladder_log_evidence"] = statistics["ladder_log_evidence"] + evidence.value
            statistics["ladder_se"] = np.hypot(statistics["ladder_se"], evidence.se)
        fitted = fitted.doubted(sampling_doubts(own, largest_se=_LARGEST_SE))
    values = blueprint.derived(values)
    return replace(fitted, blueprint=blueprint, values=values, statistics=statistics)


class _BlueprintSimulation(Simulation):
    def __init__(self, blueprint: AggregateBlueprint, distance: str) -> None:
        self.blueprint = blueprint
        self.space = PriorSpace(blueprint.simulated_priors)
        self.matcher = matcher_for(blueprint, distance)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self.space.draw(rng, count)

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log_drawn = self.space.log_drawn(points)
        return log_drawn, self.space.log_prior(points) - log_drawn

    def simulate(self, points: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, int]:
        return self.blueprint.simulate(self.space.values(points), rng, self.matcher.periods)


def matcher_for(blueprint: AggregateBlueprint, distance: str) -> Matcher:
    totals = blueprint.totals
    # Sorting sums of very different exposures would hide their own spread.
    is_scaled = np.ptp(totals.exposure) and totals.counts is None and not totals.summary.is_maximum
    units = totals.exposure / totals.exposure.mean() if is_scaled else None
    # Without a retention, observed counts settle the zeros, and a second history gains nothing.
    has_random_zeros = totals.counts is None or totals.summary.retention > 0
    independent = isinstance(blueprint, CompoundBlueprint) and has_random_zeros
    periods = {"exchangeable": blueprint.is_exchangeable, "independent": independent}
    return Matcher(totals.amount, distance, units=units, **periods)


def _by_abc(
    blueprint: AggregateBlueprint,
    draws: int,
    chains: int,
    rng: np.random.Generator,
    *,
    tolerance: float | None = None,
    max_simulations: int | None = None,
    max_seconds: float | None = None,
    distance: str = "wasserstein",
) -> Fitted:
    budget = Budget(max_simulations, max_seconds)
    simulation = _BlueprintSimulation(blueprint, distance)
    run = AbcRun(simulation, rng.spawn(chains), draws, budget, tolerance)
    while not run.done:
        run.advance()
    points = [c.points[systematic_rows(c.weights, draws, rng)] for c in run.history[-1].clouds]
    units = simulation.matcher.units
    notes = {
        "evidence": "ABC",
        "distance": distance
        + ("" if units is None else f" per unit of exposure {zlib.crc32(units.tobytes()):08x}"),
        "stopped_by": record.stopped_by(run),
        "progress": record.progress(run),
    }
    return Fitted(
        blueprint,
        simulation.space.values(np.array(points)),
        record.run_statistics(run, simulation.space.values),
        record.run_doubts(run, list(simulation.space.axes)),
        notes,
    )


def _by_likelihood(
    blueprint: CompoundBlueprint, draws: int, chains: int, rng: np.random.Generator
) -> Fitted:
    """Sample, and do it again more finely if a finer likelihood differs on the posterior."""
    space, compound = RidgeSpace(blueprint), blueprint.compound
    likelihood = blueprint.likelihood
    while True:

        def summed(
            values: dict[str, np.ndarray], of: CompoundLikelihood = likelihood, **how: bool
        ) -> np.ndarray:
            return of.pointwise(completed(compound, values), **how).sum(axis=1)

        states = sample_exactly(space, summed, draws, chains, rng)
        points = np.array([state.particles.points for state in states])
        checked = space.values(rng.permutation(np.concatenate(points))[:_CHECKED_DRAWS])
        likelihood = CompoundLikelihood(compound, blueprint.totals, 2 * likelihood.fineness)
        error = np.mean(abs(summed(checked, likelihood, generous=True) - summed(checked)))
        if error < _LARGEST_ERROR or likelihood.fineness > _FINEST:
            break
    statistics = chain_statistics(states)
    found = sampling_doubts(statistics, largest_se=_LARGEST_SE)
    if not error < _LARGEST_ERROR:
        found.append(
            Doubt.of_fit(
                "inexact_likelihood",
                f"The log-likelihood is uncertain by about {error:.2g}: under this model some "
                "totals are too improbable, or their law too narrow, to be computed well. Try a "
                "severity with a heavier tail.",
            )
        )
    return Fitted(blueprint, space.values(points), statistics, found)
