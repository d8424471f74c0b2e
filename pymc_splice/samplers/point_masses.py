"""The posterior of the point masses, which is Dirichlet and independent of the law beside them."""

import numpy as np
from scipy.special import gammaln

from pymc_splice.data.counted import Counted
from pymc_splice.data.losses import Losses


def point_mass_counts(losses: Losses) -> np.ndarray:
    """The number of claims at each point mass, and then of all others."""
    at_mass = losses.at_point_mass
    counts = Counted(losses.amount[at_mass], losses.count[at_mass]).counts
    return np.append(counts, len(losses) - counts.sum())


def sample_point_masses(
    losses: Losses, shape: int | tuple[int, ...], rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Draws of each tariff's probability and then the law's; and their term of the log evidence."""
    counts = point_mass_counts(losses)
    log_factor = (
        gammaln(counts + 1).sum() + gammaln(len(counts)) - gammaln(len(losses) + len(counts))
    )
    return rng.dirichlet(counts + 1, shape), float(log_factor)
