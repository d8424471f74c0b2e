"""The law of a period's claims given their number: any family, or the dependent exponential."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import logsumexp

from pymc_splice.errors import unknown_name
from pymc_splice.families.counts import CountLaw
from pymc_splice.families.family import Family, Role
from pymc_splice.families.law import Law
from pymc_splice.families.light import ExponentialLaw
from pymc_splice.families.ops import Array, quietly
from pymc_splice.families.registry import FAMILIES

_MOST_TERMS = 400


@dataclass(frozen=True)
class ClaimSize:
    """Claims of one family, independent of each other and of their number."""

    family: type[Family]
    is_independent: ClassVar[bool] = True

    @property
    def name(self) -> str:
        return self.family.name

    @property
    def roles(self) -> dict[str, Role | None]:
        """A tail family starts at zero if it has a scale, and otherwise at a free `start`."""
        roles: dict[str, Role | None] = dict(self.family.parameters)
        if self.family.has_start and set(roles.values()) <= {Role.SHAPE, Role.SIGNED_SHAPE}:
            roles["start"] = Role.SCALE
        return roles

    def given(self, values: Mapping[str, Array], count: Array) -> Family:
        """The law of each claim of a period that has so many."""
        parameters = (values[name] for name in self.family.parameters)
        start = (
            values["start"] if "start" not in self.family.parameters and "start" in values else 0
        )
        return self.family(*parameters, start=start)

    def claim_law(self, values: Mapping[str, Array], frequency: CountLaw) -> Law:
        """The law of a claim picked from all periods."""
        return self.given(values, 1)

    def tail_index(self, values: Mapping[str, Array], frequency: CountLaw) -> Array:
        return self.given(values, 1).tail_index


@dataclass(frozen=True)
class DependentExponential(ClaimSize):
    """Exponential claims whose mean is scale * exp(delta * count)."""

    family: type[Family] = ExponentialLaw
    is_independent: ClassVar[bool] = False

    @property
    def name(self) -> str:
        return "dependent_exponential"

    @property
    def roles(self) -> dict[str, Role | None]:
        return {"scale": Role.SCALE, "delta": None}

    @quietly
    def given(self, values: Mapping[str, Array], count: Array) -> Family:
        return ExponentialLaw(
            np.exp(np.clip(-values["delta"] * count, -600, 600)) / values["scale"]
        )

    def claim_law(self, values: Mapping[str, Array], frequency: CountLaw) -> Law:
        columns = {name: np.asarray(value)[..., None] for name, value in values.items()}
        counts, log_weights = count_terms(
            type(frequency)(*(v[..., None] for v in frequency.values))
        )
        # A period with n claims holds n of the claims.
        log_weights = log_weights + np.log(counts)
        log_weights -= logsumexp(log_weights, axis=-1, keepdims=True)
        return _MixedOverCounts(
            self.given(columns, counts), log_weights, self.tail_index(values, frequency)
        )

    @quietly
    def tail_index(self, values: Mapping[str, Array], frequency: CountLaw) -> Array:
        # A count whose chance falls geometrically, in an exponent, makes a power tail.
        return np.maximum(values["delta"], 0) / np.log1p(frequency.alpha / frequency.mean)


class _MixedOverCounts(Law):
    """A mixture along the last axis of a batch."""

    def __init__(self, parts: Family, log_weights: np.ndarray, tail_index: Array) -> None:
        self.parts, self.log_weights, self._index = parts, log_weights, tail_index

    @property
    def tail_index(self) -> Array:
        return self._index

    @property
    def has_infinite_mean(self) -> np.ndarray:
        return np.asarray(self._index >= 1)

    def log_density(self, x: Array) -> Array:
        return self._mixed(self.parts.log_density, x)

    def log_cdf(self, x: Array) -> Array:
        return np.minimum(self._mixed(self.parts.log_cdf, x), 0)

    def log_survival(self, x: Array) -> Array:
        return np.minimum(self._mixed(self.parts.log_survival, x), 0)

    def log_partial_mean(self, low: Array | None, high: Array | None) -> np.ndarray:
        high = np.inf if high is None else high
        value = self._mixed(self.parts.log_partial_mean, 0.0 if low is None else low, high)
        return np.where(np.isinf(high) & self.has_infinite_mean, np.inf, value)

    @quietly
    def _mixed(self, log_figure: Callable[..., Array], *arguments: Array) -> np.ndarray:
        terms = self.log_weights + log_figure(*(np.asarray(a)[..., None] for a in arguments))
        top = np.maximum(terms.max(axis=-1), -1e300)
        return top + np.log(np.exp(terms - top[..., None]).sum(axis=-1))


def count_terms(frequency: CountLaw, fineness: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Counts above zero that hold all but 1e-12 of each law's mass, and their log weights.

    The laws' last axis has length one, and the counts run along it. Where they would be too many,
    each stands for its neighbours.
    """
    dispersion = frequency.mean / frequency.alpha
    spread = 8 * np.sqrt(frequency.mean * (1 + dispersion))
    first = np.maximum(np.floor(frequency.mean - spread), 1)
    width = np.ceil(frequency.mean + spread + 12 + 28 * dispersion) - first
    stride = np.ceil(width / (_MOST_TERMS * fineness))
    counts = first + stride // 2 + stride * np.arange(np.max(np.ceil(width / stride)))
    return counts, frequency.log_mass(counts) + np.log(stride)


def severity_named(name: str) -> ClaimSize:
    known = {key: ClaimSize(family) for key, family in FAMILIES.items()}
    known[DependentExponential().name] = DependentExponential()
    if not isinstance(name, str) or name not in known:
        raise unknown_name("severity", name, known)
    return known[name]
