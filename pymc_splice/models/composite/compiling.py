"""Compile the kernels once, before the workers would each do so."""

from functools import cache

import numpy as np

from pymc_splice.data.losses import Losses
from pymc_splice.families.structure import Structure
from pymc_splice.families.variates import normals
from pymc_splice.models.composite.blueprint import make_blueprints
from pymc_splice.models.composite.path import SideMixtures
from pymc_splice.models.composite.sampler import Workspace, sample_in
from pymc_splice.samplers.forking import meanwhile


@cache
def compile_kernels() -> None:
    """Compile, or load from Numba's cache, what a fit to censored claims and a mixture call."""
    rng, amounts = np.random.default_rng(0), np.arange(1.0, 31.0)
    losses = Losses(amounts, censored=amounts > 28)
    (blueprint,) = make_blueprints(losses, [Structure.single("weibull")], "default", None)

    def use_mixtures() -> None:
        SideMixtures.fit(rng.normal(size=(300, 2)), np.ones(300), 1, rng).draw(rng, 10)

    normals(rng, 1)  # Numba sets itself up at its first call, which a fork would repeat.
    # On a first run, another core puts these in the cache before they are needed here.
    with meanwhile(use_mixtures) as wait:
        sample_in(Workspace(losses), blueprint, 10, 2, rng)
        wait()
    use_mixtures()
