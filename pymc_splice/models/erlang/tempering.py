"""Tempering that keeps particles at every threshold that could still win.

While the likelihood is weak, a low threshold and one component fit best, and plain tempering
abandons the thresholds at which a richer body wins later. So each band of thresholds gets a
bonus that evens out the population (Chopin and Jacob's free energy). It fades to nothing at the
posterior, and the weights allow for it, so the evidence is that of the model itself.
"""

import numpy as np
from scipy.special import softmax

from pymc_splice.models.erlang.path import SplicePath
from pymc_splice.samplers import smc

_BANDS = 12
# About the log prior mass that a rich body must win back.
_LARGEST_BONUS = 40.0


class EvenedPath(SplicePath):
    """It changes as it is followed, so each chain needs its own."""

    longest_step = 0.1

    def __init__(self, plain: SplicePath, pilot: smc.Particles) -> None:
        super().__init__(plain.space, plain.likelihood, plain.size, plain.amounts, plain.sweeps)
        # A bonus fitted to the very particles that it weighs would bias the evidence low, by about
        # bands / count a stage. So it is fitted to them as they were before their last move.
        self.bonus, self._pilot = np.zeros(_BANDS), pilot

    def tilt(self, points: np.ndarray, step: float, beta: float) -> np.ndarray:
        pilot, old = self._pilot, self.bonus
        mass = np.bincount(self.band(pilot.points, _BANDS), softmax(step * pilot.log_ratio), _BANDS)
        # One imagined particle keeps an empty band's bonus from leaping.
        log_mass = np.log(mass + 1 / len(points)) - old
        self.bonus = np.minimum(log_mass.max() - log_mass, _LARGEST_BONUS * (1 - beta))
        return (self.bonus - old)[self.band(points, _BANDS)]

    def move(
        self, particles: smc.Particles, beta: float, rng: np.random.Generator
    ) -> tuple[smc.Particles, float]:
        self._pilot = particles
        return super().move(particles, beta, rng)
