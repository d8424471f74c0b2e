"""Our tempering steps as a kernel for `pm.sample_smc`."""

from typing import Any, ClassVar

import numpy as np
from pymc.smc.kernels import SMC_KERNEL

from pymc_splice.doubts import Doubt
from pymc_splice.samplers import smc
from pymc_splice.samplers.effort import RandomSeed
from pymc_splice.samplers.evidence import EVIDENCE, chain_statistics, sampling_doubts
from pymc_splice.samplers.graph.path import GraphPath

STATISTICS = (EVIDENCE, f"{EVIDENCE}_se", "stages", "accept_rate", "nan_share")
LARGEST_SE = 0.5


class TemperingKernel(SMC_KERNEL):
    """An SMC kernel that evaluates all particles in one call of the model's graph.

    PyMC fills its trace one draw at a time, which can take longer than the sampling. It is shown
    the first `traced_draws`, and all of them come back as the last stage's statistic "points".
    """

    stats_dtypes_shapes: ClassVar[dict] = {
        **{name: (float, []) for name in ("beta", *STATISTICS)},
        "points": (object, []),
    }
    state: smc.State

    # The base class would compile functions of one particle, which are never used here.
    def __init__(
        self,
        draws: int,
        path: GraphPath,
        traced_draws: int,
        threshold: float = 0.5,
        start: Any = None,
        model: Any = None,
        random_seed: RandomSeed = None,
        compile_kwargs: Any = None,
    ) -> None:
        self.draws = draws
        self.traced_draws = traced_draws
        self.threshold = threshold
        self.path = path
        self.variables = self.path.variables
        self.var_info = {
            variable.name: (shape, int(np.prod(shape)))
            for variable, shape in zip(self.variables, self.path.shapes, strict=True)
        }

    def initialize(self, start: Any, rng: np.random.Generator) -> None:
        self.rng = rng
        self.state = smc.begin(self.path, self.draws, rng)

    @property
    def beta(self) -> float:
        return self.state.beta

    @property
    def tempered_posterior(self) -> np.ndarray:
        return self.state.particles.points[: self.traced_draws]

    def update_beta_and_weights(self) -> None:
        self.state = smc.reweight(self.state, self.threshold)

    def resample(self) -> None:
        self.state = smc.resample(self.state, self.draws, self.rng)

    def mutate(self) -> None:
        self.state = smc.mutate(self.state, self.path, self.rng)

    def sample_stats(self) -> dict[str, Any]:
        stats = {name: values[0] for name, values in chain_statistics([self.state]).items()}
        if self.beta < 1:
            return {**stats, "beta": self.beta, EVIDENCE: np.nan, "points": None}
        return {**stats, "beta": self.beta, "points": self.state.particles.points}

    def own_doubts(self) -> list[Doubt]:
        """What this chain alone gives reason to doubt."""
        return sampling_doubts(chain_statistics([self.state]), largest_se=LARGEST_SE)

    def sample_settings(self) -> dict[str, float]:
        return {"_n_draws": self.draws, "threshold": self.threshold}
