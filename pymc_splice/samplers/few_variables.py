"""The exact posterior and evidence of a few variables under any likelihood."""

from collections.abc import Callable

import numpy as np

from pymc_splice.errors import InputError
from pymc_splice.families.ops import quietly
from pymc_splice.priors.space import PriorSpace
from pymc_splice.samplers.mixture import Mixture, fit_mixture
from pymc_splice.samplers.smc import (
    SamplingError,
    State,
    TemperingPath,
    begin,
    effective_share,
    run_chain,
)

LogLikelihood = Callable[[dict[str, np.ndarray]], np.ndarray]

# The search for a cover: points in a round, and the effective points at each stage and at the end.
_ROUND, _STAGE_EFFECTIVE, _FINAL_EFFECTIVE = 250, 100, 1000
_MOST_ROUNDS = 80
# A chain weighs this many points for each draw that it keeps.
_SURPLUS = 1.5
_WIDE_SHARE, _WIDENING = 0.05, 2.5
_FLAT_SHARE, _FLATTER = 0.2, 0.5


class _PosteriorPath(TemperingPath):
    """From the prior, or from a mixture that covers the posterior."""

    even_share = 0.55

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
    """Each chain starts from a mixture that is already close to the posterior."""
    try:
        path = _PosteriorPath(space, likelihood, _cover(space, likelihood, rng))
        population = max(round(_SURPLUS * draws), _ROUND)
        return [run_chain(path, draws, own, population=population) for own in rng.spawn(chains)]
    except SamplingError as error:
        raise InputError(f"This model cannot explain the data. {error}") from None


@quietly
def _cover(space: PriorSpace, likelihood: LogLikelihood, rng: np.random.Generator) -> Mixture:
    """Temper from the prior by importance sampling, in which no likelihood is ever thrown away.

    Every point counts as a draw from the mean of all proposals so far (Cornuet, Marin, Mira and
    Robert, "Adaptive multiple importance sampling").
    """
    from_prior = _PosteriorPath(space, likelihood, None)
    points, log_prior, log_ratio = begin(from_prior, 2 * _ROUND, rng).particles
    log_drawn, covers, beta = log_prior + np.log(2), [], 0.0

    def weights(beta: float) -> np.ndarray:
        logs = np.where(log_ratio > -np.inf, log_prior - log_drawn, -np.inf)
        logs += beta * np.maximum(log_ratio, -1e300)
        return np.exp(logs - logs.max())

    def effective(beta: float) -> float:
        return effective_share(weights(beta)) * len(points)

    def fitted(beta: float) -> Mixture:
        kept = (own := weights(beta)) > 1e-6 * own.mean()
        copies = own[kept] * effective(beta) / own.sum()
        found = fit_mixture(points[kept], copies, rng, iterations=20)
        return found.blended(found.widened(_WIDENING), _WIDE_SHARE)

    for _ in range(_MOST_ROUNDS):
        short, long = np.log(max(beta, 1e-90)), 0.0
        for _ in range(14):
            middle = (short + long) / 2
            is_short = effective(np.exp(middle)) >= _STAGE_EFFECTIVE
            short, long = (middle, long) if is_short else (short, middle)
        beta = 1.0 if long == 0 and effective(1.0) >= _STAGE_EFFECTIVE else np.exp(short)
        if beta == 1 and effective(beta) >= _FINAL_EFFECTIVE:
            break
        covers.append(cover := fitted(beta))
        new = from_prior.particles_at(cover.draw(rng, _ROUND))
        earlier = [new.log_start + np.log(2), *(c.log_density(new.points) for c in covers)]
        log_drawn = np.logaddexp(log_drawn, cover.log_density(points))
        log_drawn = np.append(log_drawn, np.logaddexp.reduce(earlier))
        points, log_prior, log_ratio = map(
            np.concatenate, zip((points, log_prior, log_ratio), new, strict=True)
        )
    # A flatter posterior reaches further along a curved ridge than widening does.
    return fitted(beta).blended(fitted(beta), 0.5).blended(fitted(beta * _FLATTER), _FLAT_SHARE)
