"""Improve a path's start from pilot draws, and run the chains from it."""

from dataclasses import replace

import numpy as np

from pymc_splice.models.composite.path import ScanPath, SideMixtures
from pymc_splice.samplers import smc

_PILOT_SIZE, _FITTED_POINTS = 1600, 900
_MOST_PILOTS = 5
# Attempts past the usual number are made only to avoid slow tempering, which costs thirty of them.
_USUAL_ATTEMPTS, _LAST_ATTEMPT = 4, 8
_WANTED_SE, _ACCEPTED_SE = 0.02, 0.05
_FEWEST_PARTICLES, _MOST_PARTICLES = 3000, 6000
# Effective shares: one that needs no more work, one that a last refit will make good enough,
# and one worth keeping when refits have stopped helping.
_GOOD, _NEARLY_GOOD, _USABLE = 0.5, 0.25, 0.1
_FEWEST_EFFECTIVE = 250

# Points, and the weights with which to fit a start to them.
_Pilot = tuple[np.ndarray, np.ndarray]


def run_chains(
    path: ScanPath, draws: int, chains: int, rng: np.random.Generator
) -> tuple[ScanPath, list[smc.State]]:
    """The path that was used in the end, and each chain's last state."""
    adapted, states = adapt(path, draws, chains, rng)
    if _effective_count(smc.Particles.of(states)) > _FEWEST_EFFECTIVE:
        # The start is close to the posterior: one long stage beats two with moves between them.
        states = [smc.finish(state, adapted, draws, rng, 0.01) for state in states]
        moved, rate = adapted.parted(smc.Particles.of(states), draws, rng)
        return adapted, [
            state._replace(particles=part, accept_rate=rate)
            for state, part in zip(states, moved.split(draws), strict=True)
        ]
    # The scan misleads, as when a mode lies on the edge of the possible. Temper the slow way.
    loose = replace(path, chart=path.chart.loosened(), mixtures=None, is_loose=True)
    population = _MOST_PARTICLES * 2 // chains
    return loose, [smc.run_chain(loose, draws, rng, population=population) for _ in range(chains)]


def adapt(
    path: ScanPath, draws: int, chains: int, rng: np.random.Generator
) -> tuple[ScanPath, list[smc.State]]:
    """The improved path, and each chain's first draws. No draw serves to fit its own start."""
    pilots: list[_Pilot] = []
    share = 0.0
    for round_ in range(_MOST_PILOTS):
        drawn = smc.begin(path, _PILOT_SIZE, rng).particles
        previous, share = share, smc.effective_share(_weights(drawn))
        if share > _GOOD:
            break
        pilots.append(_pilot(drawn))
        path = _refitted(path, pilots, rng)
        if share > _NEARLY_GOOD or (round_ > 1 and _USABLE < share < 1.3 * previous):
            share *= 1.4  # What the last refit usually gains.
            break
    for attempt in range(1, _LAST_ATTEMPT + 1):
        effort = min(attempt, _USUAL_ATTEMPTS)
        wanted = (1 / max(share, 0.05) - 1) / _WANTED_SE**2
        total = min(max(wanted, _FEWEST_PARTICLES), _MOST_PARTICLES * effort)
        population = max(int(total / chains), 3 * draws)
        # The draws are independent, so one batch serves all the chains.
        whole = smc.begin(path, population * chains, rng)
        share = smc.effective_share(_weights(whole.particles))
        variance = (1 / share - 1) / (population * chains) + _unseen_share(whole.particles) ** 2
        will_do = (
            attempt >= _USUAL_ATTEMPTS and _effective_count(whole.particles) > _FEWEST_EFFECTIVE
        )
        if variance < _ACCEPTED_SE**2 or will_do or attempt == _LAST_ATTEMPT:
            break
        # Some draws found ground that the start covers thinly: they become one more pilot,
        # which is large enough for more components.
        pilots.append(_pilot(whole.particles))
        path = _refitted(path, pilots, rng, 1 + effort)
    even, rows = np.full(population, 1 / population), np.arange(population)
    return path, [
        smc.State(part, even, rows, variance=_unseen_share(part) ** 2, nan_share=whole.nan_share)
        for part in whole.particles.split(population)
    ]


def _weights(particles: smc.Particles, power: float = 1.0) -> np.ndarray:
    return np.exp(power * (particles.log_ratio - particles.log_ratio.max()))


def _effective_count(particles: smc.Particles) -> float:
    return smc.effective_share(_weights(particles)) * len(particles.points)


def _unseen_share(particles: smc.Particles) -> float:
    """Ground that no draw reached adds nothing to the weights' scatter, yet is part of the error.

    It is allowed about as much mass as the heaviest draws found.
    """
    weights = _weights(particles)
    return float(min(np.partition(weights, -3)[-3:].sum() / weights.sum(), 0.1))


def _pilot(drawn: smc.Particles) -> _Pilot:
    # Tempered and capped, so that a few heavy draws extend the start but do not collapse it.
    power = smc.tempering_step(drawn.log_ratio, 1.0, 0.03)
    own = _weights(drawn, power)
    own = np.minimum(own, own.sum() / 60)
    return drawn.points, own * own.sum() / (own @ own) * power**2


def _refitted(
    path: ScanPath, pilots: list[_Pilot], rng: np.random.Generator, effort: int = 1
) -> ScanPath:
    points, weights = map(np.concatenate, zip(*pilots[-3:], strict=True))
    copies = np.bincount(smc.systematic_rows(weights, _FITTED_POINTS * effort, rng))
    rows = copies.nonzero()[0]
    structure = path.target.structure
    body_size = path.chart.dimension
    if structure.body and structure.join and not structure.solved_variable:
        body_size = len(structure.body.parameters)
    return replace(path, mixtures=SideMixtures.fit(points[rows], copies[rows], body_size, rng))
