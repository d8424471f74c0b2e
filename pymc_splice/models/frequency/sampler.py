"""The posterior of a model of counts, alone or jointly with what hid some of the claims."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from pymc_splice.core.fit_set import FitSet
from pymc_splice.core.fitted import Fitted
from pymc_splice.models.frequency.blueprint import FAMILIES, FrequencyBlueprint
from pymc_splice.priors.prior import Prior
from pymc_splice.priors.space import PriorSpace
from pymc_splice.samplers.evidence import chain_statistics, sampling_doubts
from pymc_splice.samplers.few_variables import sample_exactly

_LARGEST_SE = 0.5


class Thinning(Protocol):
    """Further variables, which decide the share of each year's claims that was recorded."""

    @property
    def priors(self) -> Mapping[str, Prior]: ...

    def recorded(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """For each draw and year, as a multiple of what the exposure already allows for."""

    def log_likelihood(self, values: Mapping[str, np.ndarray]) -> np.ndarray | float:
        """What data other than the counts say of these variables."""


def sample_blueprint(
    blueprint: FrequencyBlueprint, *, draws: int, chains: int, rng: np.random.Generator
) -> Fitted:
    return _sampled(blueprint, draws, chains, rng)


def _sampled(
    blueprint: FrequencyBlueprint,
    draws: int,
    chains: int,
    rng: np.random.Generator,
    thinning: Thinning | None = None,
) -> Fitted:
    def likelihood(values: dict[str, np.ndarray]) -> np.ndarray:
        recorded = thinning.recorded(values) if thinning else 1.0
        total = blueprint.log_likelihood(values, recorded)["claims"].sum(axis=1)
        return total + thinning.log_likelihood(values) if thinning else total

    space = PriorSpace({**blueprint.priors, **(thinning.priors if thinning else {})})
    states = sample_exactly(space, likelihood, draws, chains, rng)
    statistics = chain_statistics(states)
    values = space.values(np.array([state.particles.points for state in states]))
    doubts = sampling_doubts(statistics, largest_se=_LARGEST_SE)
    return Fitted(blueprint, values, statistics, doubts)


def sample_families(
    count: np.ndarray,
    exposure: np.ndarray,
    year: np.ndarray,
    thinning: Thinning,
    *,
    trend: bool,
    draws: int,
    chains: int,
    rng: np.random.Generator,
) -> FitSet:
    """Each family of counts, to be weighted by its evidence."""
    blueprints = (FrequencyBlueprint.checked(count, f, exposure, year, trend, {}) for f in FAMILIES)
    return FitSet({b.family: _sampled(b, draws, chains, rng, thinning) for b in blueprints})
