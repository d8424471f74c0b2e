"""The constants of a clustering prior, and the probability that it gives each partition."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

#: The shape of the gamma priors on precisions. Three gives each variance a finite variance.
SHAPE = 3.0
#: The variables that make up a mixture, each named ``<name>_<part>``.
PARTS = ("k", "tau", "means", "precisions", "masses", "allocation")

_FREEDOM = 2 * SHAPE
_T_QUANTILE = float(special.stdtrit(_FREEDOM, 0.975))


def _between_over_within() -> float:
    """The r > 1 at which t densities of squared scales 1 and r are equal at the 0.975 quantile."""
    ratio = 2.0
    squared = _T_QUANTILE**2 / _FREEDOM
    for _ in range(100):  # a contraction, which moves away from the trivial root r = 1
        ratio = ((1 + squared) / (1 + squared / ratio)) ** (_FREEDOM + 1)
    return ratio


_BETWEEN_OVER_WITHIN = _between_over_within()


@dataclass(frozen=True)
class ClusterPrior:
    """Where the components lie, and the gap `delta` that 95% of pairs in one stay within."""

    centre: float
    delta: float

    @property
    def within_rate(self) -> float:
        """The rate b of the gamma prior on a component's precision."""
        return SHAPE / 2 * (self.delta / _T_QUANTILE) ** 2

    @property
    def between_rate(self) -> float:
        """The rate b_tau of the gamma prior on the precision of the components' means."""
        return _BETWEEN_OVER_WITHIN * self.within_rate

    @property
    def lone_scale(self) -> float:
        """The scale of the Student t that has the mean and variance of one entry's prior."""
        return math.sqrt((self.within_rate + self.between_rate) / SHAPE)


def log_partition_prior(sizes: Sequence[int]) -> float:
    """The log prior probability of one partition into blocks of these sizes."""
    entries, blocks = int(np.sum(sizes)), len(sizes)
    k = np.arange(blocks, entries + 1)
    given_k = (
        special.gammaln(k + 1)
        - special.gammaln(k - blocks + 1)
        + special.gammaln(k)
        - special.gammaln(k + entries)
    )
    arrangements = special.gammaln(np.asarray(sizes) + 1).sum()
    return float(special.logsumexp(given_k) + arrangements - math.log(entries))


def log_occupied_prior(blocks: int, entries: int) -> float:
    """The log prior probability that the entries fall into this many blocks."""
    largest = entries - blocks + 1
    of_one = log_partition_prior([largest] + [1] * (blocks - 1)) - math.lgamma(largest + 1)
    # Summed over the partitions, the product of the sizes' factorials is a Lah number.
    lah = math.log(math.comb(entries - 1, blocks - 1) * math.perm(entries, entries - blocks))
    return of_one + lah
