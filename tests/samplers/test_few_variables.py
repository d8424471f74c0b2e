import numpy as np
import pytest
from scipy import special, stats

from pymc_splice.priors.prior import UniformPrior
from pymc_splice.priors.space import PriorSpace
from pymc_splice.samplers.evidence import EVIDENCE, EVIDENCE_SE, chain_statistics, pool_evidence
from pymc_splice.samplers.few_variables import sample_exactly

normal = stats.norm.logpdf
# Densities of (x, y) that lie inside the prior's square, each with the mean of x.
TARGETS = {
    "a needle": (lambda x, y: normal(x, 3, 1e-4) + normal(y, -2, 1e-3), 3),
    "a curved ridge": (lambda x, y: normal(x, 1, 1) + normal(y, (x - 1) ** 2 - 15, 0.1), 1),
    "two far modes": (
        lambda x, y: (
            special.logsumexp([normal(x, -10, 0.3), normal(x, 10, 0.3)], 0, [[0.8], [0.2]])
            + normal(y, 0, 0.3)
        ),
        -6,
    ),
    "a small support": (lambda x, y: stats.uniform.logpdf(x, 0, 4) + stats.expon.logpdf(y), 2),
}


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("name", TARGETS)
def test_the_evidence_and_the_mean_are_those_of_a_known_density(name, seed):
    target, mean = TARGETS[name]
    space = PriorSpace(dict.fromkeys("xy", UniformPrior(-20, 20)))
    chains = sample_exactly(space, lambda v: target(**v), 1000, 2, np.random.default_rng(seed))
    statistics = chain_statistics(chains)
    evidence = pool_evidence(statistics[EVIDENCE], statistics[EVIDENCE_SE])
    assert evidence.se < 0.05
    assert evidence.value == pytest.approx(-np.log(40**2), abs=4 * evidence.se)
    x = space.values(np.concatenate([chain.particles.points for chain in chains]))["x"]
    assert x.mean() == pytest.approx(mean, abs=0.1 * x.std())
