"""The laws of the number of claims in a period."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np
from scipy import special

from pymc_splice.errors import unknown_name
from pymc_splice.families.ops import Array, quietly
from pymc_splice.families.variates import exponentials, panjer_counts

# NumPy's Poisson generator refuses a larger mean.
_LARGEST_MEAN = 1e18
# Counting up from zero beats rejection while the mean plus three standard deviations is below this.
_COUNTABLE = 50.0


def complex_log1p(z: np.ndarray) -> np.ndarray:
    """log(1 + z). NumPy's own loses the digits of a small complex z, and is slower."""
    if not np.iscomplexobj(z):
        return np.log1p(z)
    result = np.empty_like(z)
    real, imag = z.real.copy(), z.imag.copy()
    result.real = np.log1p(np.maximum(real * (2 + real) + imag * imag, -1)) / 2
    result.imag = np.arctan2(imag, 1 + real)
    return result


class CountLaw(ABC):
    """A batch of count laws. Arguments broadcast against the parameters, as for a `Law`."""

    name: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]] = ("mean",)
    # The variance is mean + mean^2 / alpha.
    alpha: Array

    def __init__(self, *values: Array) -> None:
        self.values = tuple(np.asarray(value, dtype=float) for value in values)
        self.mean = self.values[0]

    def scaled(self, exposure: Array) -> Self:
        """The law at another exposure, which multiplies the mean."""
        return type(self)(self.mean * exposure, *self.values[1:])

    @abstractmethod
    def log_mass(self, count: Array) -> np.ndarray: ...

    @abstractmethod
    def log_generating(self, gap: Array) -> np.ndarray:
        """log E[(1 - gap)^N], for a real or complex gap. Its digits survive where z is near 1."""

    @abstractmethod
    def log_generating_slope(self, gap: Array) -> np.ndarray:
        """log E[N (1 - gap)^(N - 1)]."""

    @abstractmethod
    def draw_large(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """As `draw`, in a time that does not grow with the counts."""

    @quietly
    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """Random counts. The shape must include the batch's."""
        width = np.broadcast_shapes((1,), *(value.shape for value in self.values))[-1]
        columns = [np.broadcast_to(v, (*shape[:-1], width)).reshape(-1, width) for v in self.values]
        law = type(self)(*columns)
        dispersion = law.mean / law.alpha
        reach = law.mean + 3 * np.sqrt(law.mean * (1 + dispersion)) + dispersion
        is_large = ~np.all(reach < _COUNTABLE, axis=1)
        none = np.where(is_large[:, None], 1.0, np.exp(law.log_generating(1.0)))
        a, b = dispersion / (1 + dispersion), (law.mean - dispersion) / (1 + dispersion)
        counts = panjer_counts(rng, none, a, b, shape[-1])
        if is_large.any():
            large = type(self)(*(column[is_large] for column in columns))
            counts[is_large] = large.draw_large(rng, (len(large.mean), shape[-1]))
        return counts.reshape(shape)


class Poisson(CountLaw):
    name = "poisson"
    alpha = np.inf

    def log_mass(self, count: Array) -> np.ndarray:
        return special.xlogy(count, self.mean) - self.mean - special.gammaln(count + 1)

    def log_generating(self, gap: Array) -> np.ndarray:
        return -self.mean * gap

    def log_generating_slope(self, gap: Array) -> np.ndarray:
        return np.log(self.mean) - self.mean * gap

    def draw_large(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        return rng.poisson(np.fmin(self.mean, _LARGEST_MEAN), shape)


class NegativeBinomial(CountLaw):
    """P(n) proportional to C(alpha + n - 1, n) (1 - p)^n, where p = alpha / (alpha + mean)."""

    name = "negative_binomial"
    parameters: ClassVar[tuple[str, ...]] = ("mean", "alpha")

    @property
    def alpha(self) -> Array:
        return self.values[1]

    @staticmethod
    def p_from_mean(mean: Array, alpha: Array) -> Array:
        return alpha / (alpha + mean)

    @staticmethod
    def mean_from_p(p: Array, alpha: Array) -> Array:
        return alpha * (1 - p) / p

    @quietly
    def log_mass(self, count: Array) -> np.ndarray:
        ways = -special.betaln(self.alpha, count + 1) - np.log(self.alpha + count)
        return ways + self.log_generating(1.0) - special.xlog1py(count, self.alpha / self.mean)

    def log_generating(self, gap: Array) -> np.ndarray:
        return -self.alpha * complex_log1p(self.mean / self.alpha * gap)

    def log_generating_slope(self, gap: Array) -> np.ndarray:
        return np.log(self.mean) + self.log_generating(gap) * (1 + 1 / self.alpha)

    def draw_large(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        mixed = rng.standard_gamma(self.alpha, shape) * (self.mean / self.alpha)
        return Poisson(mixed).draw_large(rng, shape)


class Geometric(NegativeBinomial):
    """P(n) = (1 - p) p^n. As in Goffard and Laub, this p is one minus the negative binomial's."""

    name = "geometric"
    parameters: ClassVar[tuple[str, ...]] = ("mean",)
    alpha = 1.0

    @staticmethod
    def p_from_mean(mean: Array, alpha: Array = 1.0) -> Array:
        return mean / (1 + mean)

    @staticmethod
    def mean_from_p(p: Array, alpha: Array = 1.0) -> Array:
        return p / (1 - p)

    @quietly
    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        waits = exponentials(rng, shape) / np.log1p(1 / self.mean)
        return np.fmin(waits, _LARGEST_MEAN).astype(np.int64)


COUNT_LAWS: dict[str, type[CountLaw]] = {
    law.name: law for law in (Poisson, NegativeBinomial, Geometric)
}


def count_law_named(name: str) -> type[CountLaw]:
    if not isinstance(name, str) or name not in COUNT_LAWS:
        raise unknown_name("frequency", name, COUNT_LAWS)
    return COUNT_LAWS[name]
