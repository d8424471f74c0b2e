"""One law below a threshold, and another above it."""

import math
from functools import cached_property

from pymc_splice.families.conditioned import Conditioned, complementary
from pymc_splice.families.joins import Edge, Join
from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array, quietly
from pymc_splice.families.special import LOG_HALF, log_difference


class SplicedLaw(Law):
    """The body given low <= X < threshold, and the tail given threshold <= X <= high.

    `weight` is the body's share, for a join that leaves it free. For the smooth join, pass a
    body whose slope is already matched.
    """

    def __init__(
        self,
        body: Law,
        tail: Law,
        threshold: Array,
        join: Join,
        weight: Array | None = None,
        *,
        low: Array | None = None,
        high: Array | None = None,
    ) -> None:
        self.ops = body.ops
        self.threshold = self.ops.asarray(threshold)
        self.body = Conditioned(body, low, self.threshold)
        self.tail = Conditioned(tail, self.threshold, high)
        self.join = join
        self.free_weight = weight

    @cached_property
    @quietly
    def log_weights(self) -> tuple[Array, Array]:
        """The log shares of the body and of the tail."""
        body, tail = Edge(self.body, self.threshold), Edge(self.tail, self.threshold)
        return self.join.log_weights(self.ops, body, tail, self.free_weight)

    @property
    def weight(self) -> Array:
        return self.ops.exp(self.log_weights[0])

    @property
    def tail_index(self) -> Array:
        return self.tail.tail_index

    @quietly
    def log_density(self, x: Array) -> Array:
        x = self.ops.asarray(x)
        in_body, in_tail = self.log_weights
        return self.ops.where(
            x < self.threshold,
            in_body + self.body.log_density(x),
            in_tail + self.tail.log_density(x),
        )

    @quietly
    def log_cdf(self, x: Array) -> Array:
        return self._one_tail((None, x), (x, None))

    @quietly
    def log_survival(self, x: Array) -> Array:
        return self._one_tail((x, None), (None, x))

    @quietly
    def log_probability(self, low: Array | None, high: Array | None) -> Array:
        in_body, in_tail = self.log_weights
        return self.ops.logaddexp(
            in_body + self.body.log_probability(low, high),
            in_tail + self.tail.log_probability(low, high),
        )

    @quietly
    def log_partial_mean(self, low: Array | None, high: Array | None) -> Array:
        in_body, in_tail = self.log_weights
        return self.ops.logaddexp(
            in_body + self.body.log_partial_mean(low, high),
            in_tail + self.tail.log_partial_mean(low, high),
        )

    @quietly
    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        ops = self.ops
        in_body, in_tail = self.log_weights
        # The mass between the loss and the threshold, from the end where it does not cancel.
        from_below = in_body < LOG_HALF
        ahead = ops.where(from_below, log_cdf, in_tail)
        behind = ops.where(from_below, in_body, log_survival)
        within_body = complementary(
            self,
            ops.minimum(log_cdf - in_body, 0.0),
            log_difference(ops, behind, ahead) - in_body,
        )
        within_tail = complementary(
            self,
            log_difference(ops, ahead, behind) - in_tail,
            ops.minimum(log_survival - in_tail, 0.0),
        )
        return ops.where(
            ahead < behind, self.body.invert(*within_body), self.tail.invert(*within_tail)
        )

    def _one_tail(self, wanted: tuple[Array, Array], rest: tuple[Array, Array]) -> Array:
        # Near probability one, a sum of two shares has lost what the complement still holds.
        value = self.log_probability(*wanted)
        near_one = value > -1e-4

        def from_complement() -> Array:
            return self.ops.log1mexp(self.ops.minimum(self.log_probability(*rest), -1.0))

        return self.ops.mend(value, near_one, from_complement)


class BoundedSplice(SplicedLaw):
    """The same, where a bound may lie past the threshold and so leave one side empty."""

    @quietly
    def __init__(
        self,
        body: Law,
        tail: Law,
        threshold: Array,
        join: Join,
        weight: Array | None = None,
        *,
        low: Array | None = None,
        high: Array | None = None,
    ) -> None:
        super().__init__(body, tail, threshold, join, weight, low=low, high=high)
        self._bounds = low, high
        if low is None and high is None:
            return
        where, threshold = self.ops.where, self.threshold
        # Where one side is empty, the other begins or ends at the bound.
        edge = Conditioned(body, low, high).clip(threshold)
        # An empty side keeps a harmless range, so that no NaN reaches a value or a gradient.
        floor = None if low is None else where(low < threshold, low, -1e300)
        ceiling = None if high is None else where(high > threshold, high, 1e300)
        self.body = Conditioned(body, floor, where(edge < threshold, edge, threshold))
        self.tail = Conditioned(tail, where(edge > threshold, edge, threshold), ceiling)

    @cached_property
    def log_weights(self) -> tuple[Array, Array]:
        in_body, in_tail = super().log_weights
        (low, high), where = self._bounds, self.ops.where
        if low is not None:
            is_empty = low >= self.threshold
            in_body, in_tail = where(is_empty, -math.inf, in_body), where(is_empty, 0.0, in_tail)
        if high is not None:
            is_empty = high <= self.threshold
            in_body, in_tail = where(is_empty, 0.0, in_body), where(is_empty, -math.inf, in_tail)
        return in_body, in_tail
