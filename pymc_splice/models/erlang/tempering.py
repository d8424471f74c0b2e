"""Tempering that keeps particles at every threshold that could still win.

While the likelihood is weak, a low threshold and one component fit best, and plain tempering
abandons the thresholds at which a richer body wins later. So each band of thresholds gets a
bonus that evens out the population (Chopin and Jacob's free energy). It fades to nothing at the
posterior, and the weights allow for it, so the evidence is that of the model itself.
"""

import numpy as np
from scipy.special import logsumexp, softmax

from pymc_splice.models.erlang.path import SplicePath
from pymc_splice.samplers import smc

_BANDS = 12
# About the log prior mass that a rich body must win back.
_LARGEST_BONUS = 40.0
_LONGEST_STEP = 0.1


def run_evened_chain(
    path: SplicePath, count: int, rng: np.random.Generator, kept_share: float
) -> smc.State:
    state, bonus = smc.begin(path, count, rng), np.zeros(_BANDS)
    # A bonus fitted to the very particles that it weighs would bias the evidence low, by about
    # bands / count a stage. So it is fitted to them as they were before their last move.
    pilot = smc.begin(path, count, rng).particles
    while state.beta < 1:
        particles, left = state.particles, 1 - state.beta
        longest = left if left < 1.2 * _LONGEST_STEP else _LONGEST_STEP
        step = smc.tempering_step(particles.log_ratio, longest, kept_share)
        beta = 1.0 if step == left else state.beta + step
        mass = np.bincount(path.band(pilot.points, _BANDS), softmax(step * pilot.log_ratio), _BANDS)
        # One imagined particle keeps an empty band's bonus from leaping.
        log_mass = np.log(mass + 1 / count) - bonus
        evening = np.minimum(log_mass.max() - log_mass, _LARGEST_BONUS * (1 - beta))
        change, bonus = (evening - bonus)[path.band(particles.points, _BANDS)], evening
        log_weights = step * particles.log_ratio + change
        weights = softmax(log_weights)
        variance = state.variance + weights @ weights - 1 / count
        if beta == 1:
            # Pooling by ancestor counts what resampling and slow mixing add.
            variance = max(variance, np.sum(np.bincount(state.ancestors, weights) ** 2) - 1 / count)
        state = state._replace(
            particles=particles._replace(log_start=particles.log_start + change),
            weights=weights,
            beta=beta,
            log_evidence=state.log_evidence + logsumexp(log_weights) - np.log(count),
            variance=float(variance),
            stages=state.stages + 1,
        )
        state = smc.resample(state, count, rng)
        pilot = state.particles
        state = smc.mutate(state, path.with_bonus(bonus), rng)
    return state
