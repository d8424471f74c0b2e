"""The posterior predictive law: a mixture over draws and models."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import elementwise

from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array, quietly
from pymc_splice.families.stacked import stacked

# The most numbers in one evaluation: arguments times draws.
BLOCK = 200_000


@dataclass(frozen=True, eq=False)
class Batch:
    """Some of one model's draws, which share its weight equally."""

    name: str
    # The batch axes are the draws', then the model's `law_dims`.
    law: Law
    size: int
    weight: float
    values: Mapping[str, np.ndarray]
    # True for each draw that a predictive law leaves out. It may differ along the `law_dims`.
    dropped: np.ndarray | bool = False
    # Each draw's weight over the mean of them, in a batch of several models.
    shares: np.ndarray | float = 1.0


def as_one(batches: Sequence[Batch]) -> Batch:
    """Batches whose laws have no axis but the draws'."""
    sizes, weight = [batch.size for batch in batches], sum(batch.weight for batch in batches)
    shares = np.repeat([b.weight / b.size for b in batches], sizes) * sum(sizes) / weight
    law = stacked([batch.law for batch in batches], sizes)
    return Batch("", law, law.size, weight, {}, shares=shares)


class PredictiveLaw(Law):
    """The weighted mean of batches of laws. Its own batch axes are the `law_dims` alone."""

    def __init__(
        self, batches: Sequence[Batch], shape: tuple[int, ...] = (), atoms: Sequence[float] = ()
    ) -> None:
        self.batches = batches if shape or len(batches) == 1 else [as_one(batches)]
        self._heaviest = max(batches, key=lambda batch: batch.weight).law
        self.shape = shape
        self.atoms = atoms
        # A table asks for the same quantiles twice: for themselves, and for the means beyond.
        self._inverted: tuple[tuple, np.ndarray] = ((), np.empty(0))

    @property
    def tail_index(self) -> Array:
        kept = (self._spread(b, np.where(b.dropped, 0, b.law.tail_index)) for b in self.batches)
        return np.max([indices.max(axis=0) for indices in kept], axis=0)

    def given_finite_mean(self) -> "PredictiveLaw":
        """The same, without the draws whose mean is infinite."""
        batches = [replace(batch, dropped=batch.law.has_infinite_mean) for batch in self.batches]
        if not any(np.any(batch.dropped) for batch in batches):
            return self
        result = PredictiveLaw(batches, self.shape, self.atoms)
        result._heaviest = self._heaviest
        return result

    @cached_property
    def _dropped_weight(self) -> np.ndarray | float:
        return sum(
            b.weight * self._spread(b, b.dropped * b.shares).mean(axis=0) for b in self.batches
        )

    def _spread(self, batch: Batch, values: Array) -> np.ndarray:
        return np.broadcast_to(values, (batch.size, *self.shape))

    def log_density(self, x: Array) -> Array:
        return self.log_mean(lambda law, x: law.log_density(x), x)

    def log_cdf(self, x: Array) -> Array:
        return self.log_probability(None, x)

    def log_survival(self, x: Array) -> Array:
        return self.log_probability(x, None)

    def log_probability(self, low: Array | None, high: Array | None) -> Array:
        return np.minimum(
            self.log_mean(lambda law, *ends: law.log_probability(*ends), low, high), 0
        )

    def log_partial_mean(self, low: Array | None, high: Array | None) -> np.ndarray:
        return self.log_mean(lambda law, *ends: law.log_partial_mean(*ends), low, high)

    @quietly
    def log_mean(self, log_figure: Callable[..., Array], *arguments: Array | None) -> np.ndarray:
        """The log of the mean of exp(log_figure(law, *arguments)), in blocks of bounded size."""
        shape = np.broadcast_shapes(self.shape, *(np.shape(a) for a in arguments if a is not None))
        rows = [
            None if a is None else np.broadcast_to(a, shape).reshape(-1, 1, *self.shape)
            for a in arguments
        ]
        cells = int(np.prod(self.shape))
        total = np.full((int(np.prod(shape)) // cells, *self.shape), -np.inf)
        for batch in self.batches:
            step = max(1, BLOCK // (batch.size * cells))
            for first in range(0, len(total), step):
                part = total[first : first + step]
                block = [None if a is None else a[first : first + step] for a in rows]
                terms = log_figure(batch.law, *block)
                if np.any(batch.dropped):
                    terms = np.where(batch.dropped, -np.inf, terms)
                terms = np.broadcast_to(terms, (len(part), batch.size, *self.shape))
                top = np.clip(terms.max(axis=1), -1e300, 1e300)
                mean = top + np.log((np.exp(terms - top[:, None]) * batch.shares).mean(axis=1))
                np.logaddexp(part, mean + np.log(batch.weight), out=part)
        return (total - np.log1p(-self._dropped_weight)).reshape(shape)

    @quietly
    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        shape = np.broadcast_shapes(self.shape, np.shape(log_cdf), np.shape(log_survival))
        log_cdf, log_survival = (np.broadcast_to(p, shape) for p in (log_cdf, log_survival))
        asked = (shape, log_cdf.tobytes(), log_survival.tobytes())
        if asked == self._inverted[0]:
            return self._inverted[1].copy()
        x = np.full(shape, np.nan) if self.shape else self._near_one_draw(log_cdf, log_survival)
        if np.isnan(x).any():
            x = np.where(np.isnan(x), self.solve(log_cdf, log_survival), x)
        for atom in self.atoms:
            x = np.where(abs(x - atom) < 1e-9 * atom, atom, x)
        self._inverted = (asked, x)
        return x.copy()

    def _near_one_draw(self, log_cdf: np.ndarray, log_survival: np.ndarray) -> np.ndarray:
        """The root, or NaN. A close start takes far fewer passes over the draws than `solve`."""
        few = slice(None, None, max(1, log_cdf.size // 16))
        order = np.argsort(log_cdf, axis=None)
        pairs = (p.ravel()[order][few, None] for p in (log_cdf, log_survival))
        anchors = np.log(np.median(self._heaviest.invert(*pairs), axis=1))
        logit = log_cdf - log_survival
        guess = np.interp(logit, logit.ravel()[order][few], anchors)

        def excess(log_x: np.ndarray, logit: np.ndarray) -> np.ndarray:
            gap = self.ops.branch(
                logit < -7,
                lambda x: _logit(self.log_cdf(x)),
                lambda x: -_logit(self.log_survival(x)),
                np.exp(log_x),
            )
            return np.clip(gap - logit, -1e4, 1e4)

        found = elementwise.bracket_root(
            excess, guess - 0.05, guess + 0.05, factor=4, args=(logit,), maxiter=6
        )
        root = elementwise.find_root(
            excess, found.bracket, args=(logit,), tolerances={"xatol": 1e-12, "xrtol": 0.0}
        )
        return np.where(found.success & root.success, np.exp(root.x), np.nan)


def _logit(log_probability: np.ndarray) -> np.ndarray:
    return log_probability - np.log(-np.expm1(log_probability))
