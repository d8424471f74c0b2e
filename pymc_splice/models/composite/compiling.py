"""Compile the kernels once, before the workers would each do so."""

import numpy as np

from pymc_splice.data.losses import Losses
from pymc_splice.families.structure import Structure
from pymc_splice.models.composite.blueprint import make_blueprints
from pymc_splice.models.composite.path import SideMixtures
from pymc_splice.models.composite.sampler import Workspace, sample_in


def compile_kernels() -> None:
    """Compile, or load from Numba's cache, what a fit to censored claims and a mixture call."""
    rng, amounts = np.random.default_rng(0), np.arange(1.0, 31.0)
    losses = Losses(amounts, censored=amounts > 28)
    (blueprint,) = make_blueprints(losses, [Structure.single("weibull")], "default", None)
    sample_in(Workspace(losses), blueprint, 10, 2, rng)
    SideMixtures.fit(rng.normal(size=(100, 2)), np.ones(100), 1, rng).draw(rng, 10)
