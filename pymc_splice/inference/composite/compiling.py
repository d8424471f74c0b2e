"""Compile the kernels once, before the workers would each do so."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import event

from pymc_splice.data.losses import Losses
from pymc_splice.factories.composite_blueprint import make_blueprints
from pymc_splice.families.structure import Structure
from pymc_splice.inference.composite.bridge import SideMixtures
from pymc_splice.inference.composite.sampler import Workspace, sample_in


class _FirstCompilation(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._due = [announce]

    def on_start(self, event: Any) -> None:
        while self._due:
            self._due.pop()()

    def on_end(self, event: Any) -> None:
        pass


def compile_kernels(announce: Callable[[], None]) -> None:
    """Load the kernels from Numba's cache on disk, or announce that they must be compiled.

    They are those that a small fit to censored claims calls, and a mixture's.
    """
    rng, amounts = np.random.default_rng(0), np.arange(1.0, 31.0)
    losses = Losses(amounts, censored=amounts > 28)
    (blueprint,) = make_blueprints(losses, [Structure.single("weibull")], "default", None)
    with event.install_listener("numba:compile", _FirstCompilation(announce)):
        sample_in(Workspace(losses), blueprint, 10, 2, rng)
        SideMixtures.fit(rng.normal(size=(100, 2)), 1, rng).draw(rng, 10)
