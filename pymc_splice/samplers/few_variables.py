"""The exact posterior and evidence of a few variables under any likelihood."""

from collections.abc import Callable

import numpy as np

from pymc_splice.errors import InputError
from pymc_splice.priors.space import PriorSpace
from pymc_splice.samplers.mixture import Mixture, fit_mixture
from pymc_splice.samplers.smc import SamplingError, State, TemperingPath, run_chain

LogLikelihood = Callable[[dict[str, np.ndarray]], np.ndarray]

_PILOTS, _PILOT_SIZE = 2, 200
_WIDE_SHARE, _WIDENING = 0.1, 2.5


class _PosteriorPath(TemperingPath):
    """From the prior, or from a mixture that covers the posterior."""

    def __init__(self, space: PriorSpace, likelihood: LogLikelihood, start: Mixture | None) -> None:
        self.space, self.likelihood, self.start = space, likelihood, start

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return (self.start or self.space).draw(rng, count)

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log_start = self.start.log_density(points) if self.start else self.space.log_drawn(points)
        log_target = self.space.log_prior(points)
        if (possible := log_target > -np.inf).any():
            log_target[possible] += self.likelihood(self.space.values(points[possible]))
        return log_start, np.where(log_start > -np.inf, log_target - log_start, -np.inf)


def sample_exactly(
    space: PriorSpace, likelihood: LogLikelihood, draws: int, chains: int, rng: np.random.Generator
) -> list[State]:
    """Small pilots temper from the prior. Each chain then starts from what any of them found."""
    try:
        cover, from_prior = None, _PosteriorPath(space, likelihood, None)
        for done in range(_PILOTS):
            points = run_chain(from_prior, _PILOT_SIZE, rng).particles.points
            found = fit_mixture(points, np.ones(len(points)), rng)
            cover = cover.blended(found, 1 / (done + 1)) if cover else found
        assert cover
        path = _PosteriorPath(
            space, likelihood, cover.blended(cover.widened(_WIDENING), _WIDE_SHARE)
        )
        return [run_chain(path, draws, own, population=_PILOT_SIZE) for own in rng.spawn(chains)]
    except SamplingError as error:
        raise InputError(f"This model cannot explain the data. {error}") from None
