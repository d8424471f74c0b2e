"""One batch of laws whose draws come from different families."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from numbers import Real
from typing import Self, cast

import numpy as np

from pymc_splice.families.capped import Capped
from pymc_splice.families.family import Family
from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array
from pymc_splice.families.rescaled import Rescaled
from pymc_splice.families.spliced import SplicedLaw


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
        return self._gathered(_where_not_empty("log_probability"), low, high)

    def log_partial_mean(self, low: Array | None, high: Array | None) -> np.ndarray:
        return self._gathered(_where_not_empty("log_partial_mean"), low, high)

    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        return self._gathered(lambda law, *both: law.invert(*both), log_cdf, log_survival)

    def _gathered(self, figure: Callable[..., Array], *arguments: Array | None) -> np.ndarray:
        result = np.empty(np.broadcast_shapes((self.size,), *map(np.shape, arguments)))  # type: ignore[arg-type]
        for positions, law in self.parts:
            result[..., positions] = figure(law, *(_at(positions, a) for a in arguments))
        return result


class Mergeable(Law):
    """A kind of law that `stacked` does not know, and that can join others of its `form`."""

    form: Hashable

    @abstractmethod
    def merged(self, laws: Sequence[Self], sizes: Sequence[int]) -> Law: ...


def _at(places: np.ndarray, given: Array) -> Array:
    return given if np.shape(given)[-1:] in ((), (1,)) else given.take(places, axis=-1)


def _where_not_empty(method: str) -> Callable[..., Array]:
    """Far in the tail, this spares every body whose threshold is lower."""

    def figure(law: Law, low: Array | None, high: Array | None) -> Array:
        if not isinstance(law, Family) or low is None or high is None:
            return getattr(law, method)(low, high)
        is_empty: Array = np.broadcast_arrays(np.atleast_1d(low >= high), *law.values)[0]
        result = np.full(is_empty.shape, -np.inf)
        if (places := np.flatnonzero(~is_empty.reshape(-1, is_empty.shape[-1]).all(axis=0))).size:
            few = type(law)(*(_at(places, v) for v in law.values), start=_at(places, law.start))
            result[..., places] = getattr(few, method)(_at(places, low), _at(places, high))
        return result

    return figure


def stacked(laws: Sequence[Law], sizes: Sequence[int]) -> StackedLaw:
    """Batches of these sizes end to end, with one call for each family instead of each batch."""
    ends, alike = np.cumsum(sizes), defaultdict(list)
    for at, law in enumerate(laws):
        alike[_form(law)].append(at)
    parts = []
    for group in alike.values():
        positions = np.concatenate([np.arange(ends[at] - sizes[at], ends[at]) for at in group])
        parts.append((positions, _merged([laws[at] for at in group], [sizes[at] for at in group])))
    return StackedLaw(parts)


def _form(law: Law) -> Hashable:
    """Laws of one form can be merged."""
    if isinstance(law, Family | Rescaled | Mergeable):
        return type(law), getattr(law, "form", None)
    if (
        type(law) is SplicedLaw
        and isinstance(law.body.low, Real | None)
        and isinstance(law.tail.high, Real | None)
    ):
        return cast(Hashable, (law.join, law.body.low, law.tail.high))
    return (Capped, law.cap) if isinstance(law, Capped) else id(law)


def _merged(laws: Sequence, sizes: Sequence[int]) -> Law:
    def column(values: Sequence[Array]) -> np.ndarray:
        return np.concatenate([np.full(n, value) for n, value in zip(sizes, values, strict=True)])

    first = laws[0]
    if isinstance(first, Family):
        values = map(column, zip(*(law.values for law in laws), strict=True))
        return type(first)(*values, start=column([law.start for law in laws]))
    if len(laws) == 1:
        return first
    if isinstance(first, Mergeable):
        return first.merged(laws, sizes)
    if isinstance(first, Rescaled):
        factors = column([law.factor for law in laws])
        return Rescaled(stacked([law.law for law in laws], sizes), factors)
    if isinstance(first, Capped):
        return Capped(stacked([law.law for law in laws], sizes), first.cap)
    return SplicedLaw(
        stacked([law.body.law for law in laws], sizes),
        stacked([law.tail.law for law in laws], sizes),
        column([law.threshold for law in laws]),
        first.join,
        column([law.weight for law in laws]) if first.join.has_free_weight else None,
        low=first.body.low,
        high=first.tail.high,
    )
