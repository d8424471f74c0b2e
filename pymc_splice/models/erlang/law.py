"""The mixed Erlang law: gamma laws of whole-number shapes that share one scale."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from pymc_splice.errors import unknown_name
from pymc_splice.families.family import Family
from pymc_splice.families.law import Law
from pymc_splice.families.light import GammaLaw
from pymc_splice.families.ops import NUMPY, Array, Ops, quietly
from pymc_splice.families.registry import FAMILIES


class MixedErlangLaw(Law):
    """f(x) = sum of weights[j] Gamma(x; shapes[j], scale), with the components on the last axis.

    A weight of zero switches a component off, so a batch can vary in its number of components.
    """

    def __init__(self, log_weights: Array, shapes: Array, scale: Array, ops: Ops = NUMPY) -> None:
        self.ops = ops
        self.log_weights = ops.asarray(log_weights)
        self.scale = ops.asarray(scale)
        self.components = GammaLaw(shapes, self.scale[..., None], ops=ops)

    @classmethod
    @quietly
    def from_shares(
        cls,
        shares: Array,
        shapes: Array,
        scale: Array,
        low: Array | None,
        high: Array | None,
        ops: Ops = NUMPY,
    ) -> Self:
        """The law whose components hold these shares of the losses between low and high."""
        law = cls(0.0, shapes, scale, ops)
        used = ops.asarray(shares) > 0
        log_shares = ops.log(ops.where(used, shares, 1.0))
        raw = ops.where(used, log_shares - law._component_probability(low, high), -np.inf)
        law.log_weights = raw - law._total(raw)[..., None]
        return law

    @property
    def tail_index(self) -> Array:
        return 0.0 * self.scale

    @quietly
    def log_density(self, x: Array) -> Array:
        return self._total(self.log_weights + self.components.log_density(self._spread(x)))

    def log_cdf(self, x: Array) -> Array:
        return self._one_tail(x, upper=False)

    def log_survival(self, x: Array) -> Array:
        return self._one_tail(x, upper=True)

    @quietly
    def log_probability(self, low: Array | None, high: Array | None) -> Array:
        # Component by component: one with nearly all the weight may lie outside the range.
        total = self._total(self.log_weights + self._component_probability(low, high))
        return self.ops.minimum(total, 0.0)

    @quietly
    def log_partial_mean(self, low: Array | None, high: Array | None) -> Array:
        parts = self.components.log_partial_mean(self._spread(low), self._spread(high))
        return self._total(self.log_weights + parts)

    @quietly
    def _one_tail(self, x: Array, *, upper: bool) -> Array:
        wanted, rest = ((x, None), (None, x)) if upper else ((None, x), (x, None))
        value = self.log_probability(*wanted)

        # Near probability one, the sum has lost what its complement still holds.
        def from_complement() -> Array:
            return self.ops.log1mexp(self.ops.minimum(self.log_probability(*rest), -1.0))

        return self.ops.mend(value, value > -1e-4, from_complement)

    def _component_probability(self, low: Array | None, high: Array | None) -> Array:
        low, high, ops = self._spread(low), self._spread(high), self.ops
        if ops is NUMPY or (low is None and high is None):
            return self.components.log_probability(low, high)
        # The gamma law's guards against underflow would take a graph minutes to compile. Without
        # them, a probability below 1e-308 is zero. Finite stand-ins keep NaN out of gradients.
        shapes, scale = self.components.values
        low, high = ops.asarray(0.0 if low is None else low), np.inf if high is None else high
        start, stop = (ops.minimum(ops.maximum(x, 1e-150), 1e150) / scale for x in (low, high))
        mass = ops.where(
            start > shapes,
            ops.gammaincc(shapes, start) - ops.gammaincc(shapes, stop),
            ops.gammainc(shapes, stop) - ops.where(low > 0, ops.gammainc(shapes, start), 0.0),
        )
        return ops.branch((mass > 0) & (ops.asarray(high) > 0), ops.log, lambda _: -np.inf, mass)

    def _spread(self, x: Array | None) -> Array:
        return None if x is None else self.ops.asarray(x)[..., None]

    def _total(self, terms: Array) -> Array:
        """log(sum(exp(terms))) over the components."""
        ops = self.ops
        top = terms.max(axis=-1)
        empty = top <= -np.inf
        top = ops.where(empty, 0.0, top)
        total = ops.exp(terms - top[..., None]).sum(axis=-1)
        return ops.where(empty, -np.inf, top + ops.log(ops.where(empty, 1.0, total)))


def tail_named(name: str) -> type[Family]:
    """A family that can follow a mixed Erlang body: one that starts at the threshold."""
    tails = {key: family for key, family in FAMILIES.items() if family.has_start}
    if not isinstance(name, str) or name not in tails:
        raise unknown_name("tail for a mixed Erlang body", name, tails)
    return tails[name]


def stacked(columns: Sequence[Array]) -> Array:
    """Finite arrays or tensors, broadcast together and set along a new last axis."""
    rows = zip(columns, np.eye(len(columns)), strict=True)
    return sum(column[..., None] * row for column, row in rows)
