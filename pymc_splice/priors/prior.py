"""Priors of one variable, as values that both PyMC and the tuned samplers can use."""

import importlib
import math
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass
from types import ModuleType
from typing import Any, ClassVar, Self

import numpy as np

from pymc_splice.families import light
from pymc_splice.families.ops import NUMPY, Array
from pymc_splice.families.points import Points


class Prior(ABC):
    """The prior of one scalar variable."""

    kind: ClassVar[str]

    @property
    @abstractmethod
    def bounds(self) -> tuple[float, float]:
        """The ends of the support."""

    @property
    @abstractmethod
    def centre(self) -> float:
        """A typical value, inside the support."""

    @abstractmethod
    def log_density(self, value: np.ndarray) -> np.ndarray:
        """For values inside the support."""

    def log_density_of_log(self, log_value: np.ndarray) -> np.ndarray:
        """The log density of the variable's logarithm."""
        return self.log_density(np.exp(log_value)) + log_value

    @abstractmethod
    def dist(self) -> Array:
        """A fresh unnamed PyMC distribution."""

    def widened(self, factor: float) -> "Prior":
        """With this factor on its spread. A range, and a prior that a user stated, stay as is."""
        return self

    def to_record(self) -> dict[str, Any]:
        return {"kind": self.kind, **asdict(self)}  # type: ignore[call-overload]

    @classmethod
    def from_record(cls, fields: Mapping[str, Any]) -> Self:
        return cls(**fields)

    def register(self, name: str) -> Array:
        """Add a variable with this prior to the model on PyMC's context stack."""
        return _pymc().modelcontext(None).register_rv(self.dist(), name)


class _Standard(Prior):
    """One of PyMC's distributions, whose parameters are the dataclass's fields."""

    label: ClassVar[str]

    def dist(self) -> Array:
        return getattr(_pymc(), self.label).dist(*map(np.float64, self._parameters))

    @property
    def _parameters(self) -> tuple[float, ...]:
        return astuple(self)  # type: ignore[call-overload]

    def __str__(self) -> str:
        return "{}({:.4g}, {:.4g})".format(self.label, *self._parameters)


@dataclass(frozen=True)
class NormalPrior(_Standard):
    kind, label = "normal", "Normal"
    mu: float
    sigma: float

    @property
    def bounds(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def centre(self) -> float:
        return self.mu

    def log_density(self, value: np.ndarray) -> np.ndarray:
        z = (value - self.mu) / self.sigma
        return -z * z / 2 - math.log(self.sigma * math.sqrt(2 * math.pi))

    def widened(self, factor: float) -> Prior:
        return NormalPrior(self.mu, self.sigma * factor)


@dataclass(frozen=True)
class LogNormalPrior(_Standard):
    kind, label = "lognormal", "LogNormal"
    mu: float
    sigma: float

    @property
    def bounds(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def centre(self) -> float:
        return math.exp(self.mu)

    def log_density(self, value: np.ndarray) -> np.ndarray:
        return self.log_density_of_log(np.log(value)) - np.log(value)

    def log_density_of_log(self, log_value: np.ndarray) -> np.ndarray:
        return NormalPrior(self.mu, self.sigma).log_density(log_value)

    def widened(self, factor: float) -> Prior:
        return LogNormalPrior(self.mu, self.sigma * factor)


@dataclass(frozen=True)
class GammaPrior(_Standard):
    kind, label = "gamma", "Gamma"
    shape: float
    rate: float

    @property
    def bounds(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def centre(self) -> float:
        return self.shape / self.rate

    def log_density(self, value: np.ndarray) -> np.ndarray:
        return light.GammaLaw(self.shape, 1 / self.rate).density_formula(Points(NUMPY, value))

    def widened(self, factor: float) -> Prior:
        return GammaPrior(self.shape / factor**2, self.rate / factor**2)

    def __str__(self) -> str:
        return f"Gamma({self.shape:.4g}, rate {self.rate:.4g})"


@dataclass(frozen=True)
class UniformPrior(_Standard):
    kind, label = "uniform", "Uniform"
    low: float
    high: float

    @property
    def bounds(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    def log_density(self, value: np.ndarray) -> np.ndarray:
        return np.full(np.shape(value), -math.log(self.high - self.low))


@dataclass(frozen=True)
class LogUniformPrior(UniformPrior):
    kind, label = "log_uniform", "LogUniform"

    def log_density(self, value: np.ndarray) -> np.ndarray:
        return -np.log(value * math.log(self.high / self.low))

    def dist(self) -> Array:
        from pymc_splice.distributions.log_uniform import LogUniform

        return LogUniform.dist(self.low, self.high)


_BUILT_IN = {
    prior.kind: prior
    for prior in (NormalPrior, LogNormalPrior, GammaPrior, UniformPrior, LogUniformPrior)
}
_ELSEWHERE = {"pymc": "stated:UserPrior", "mixture": "mixture:MixturePrior"}


def prior_from_record(record: Mapping[str, Any]) -> Prior:
    fields = dict(record)
    kind = fields.pop("kind")
    if kind in _BUILT_IN:
        return _BUILT_IN[kind].from_record(fields)
    return pkgutil.resolve_name(f"{__package__}.{_ELSEWHERE[kind]}").from_record(fields)


def as_prior(variable: str, given: object) -> Prior:
    """A user's prior for a variable: a `Prior`, or a ``pm.X.dist(...)``."""
    if isinstance(given, Prior):
        return given
    from pymc_splice.priors.stated import UserPrior

    return UserPrior.wrap(variable, given)


def _pymc() -> ModuleType:
    # Fitting the zoo needs no graph, and so need not wait for PyMC to load.
    return importlib.import_module("pymc")
