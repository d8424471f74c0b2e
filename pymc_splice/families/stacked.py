"""One batch of laws whose draws come from different families."""

from collections.abc import Callable, Sequence

import numpy as np

from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array


class StackedLaw(Law):
    """Each part is some positions along the batch's one axis, and their laws. NumPy only."""

    def __init__(self, parts: Sequence[tuple[np.ndarray, Law]]) -> None:
        self.parts = parts
        self.size = sum(len(positions) for positions, _ in parts)

    @property
    def tail_index(self) -> Array:
        return self._gathered(lambda law: law.tail_index)

    def log_density(self, x: Array) -> Array:
        return self._gathered(lambda law, x: law.log_density(x), x)

    def log_cdf(self, x: Array) -> Array:
        return self._gathered(lambda law, x: law.log_cdf(x), x)

    def log_survival(self, x: Array) -> Array:
        return self._gathered(lambda law, x: law.log_survival(x), x)

    def log_probability(self, low: Array | None, high: Array | None) -> Array:
        return self._gathered(lambda law, *ends: law.log_probability(*ends), low, high)

    def log_partial_mean(self, low: Array | None, high: Array | None) -> np.ndarray:
        return self._gathered(lambda law, *ends: law.log_partial_mean(*ends), low, high)

    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        return self._gathered(lambda law, *both: law.invert(*both), log_cdf, log_survival)

    def _gathered(self, figure: Callable[..., Array], *arguments: Array | None) -> np.ndarray:
        result = np.empty(np.broadcast_shapes((self.size,), *map(np.shape, arguments)))  # type: ignore[arg-type]
        for positions, law in self.parts:
            own = (
                a if a is None or np.shape(a)[-1:] in ((), (1,)) else a[..., positions]
                for a in arguments
            )
            result[..., positions] = figure(law, *own)
        return result
