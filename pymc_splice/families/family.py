"""What a parametric family of loss laws must say, and what follows from that."""

import enum
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, Self

import numpy as np

from pymc_splice.families.law import Law
from pymc_splice.families.ops import NUMPY, Array, Ops, quietly
from pymc_splice.families.points import Points
from pymc_splice.families.special import log_cdf_of_hazard, log_hazard_of


class Role(enum.Enum):
    """How a parameter changes with the currency unit, which decides its default prior."""

    SHAPE = enum.auto()
    SIGNED_SHAPE = enum.auto()
    SCALE = enum.auto()
    RATE = enum.auto()
    LOG_SCALE = enum.auto()

    @property
    def positive(self) -> bool:
        return self not in (Role.SIGNED_SHAPE, Role.LOG_SCALE)


class Family(Law):
    """A parametric family of loss laws. Subclass it, and pass your class to `register_family`.

    Your class needs a ``name``, its ``parameters``, and the methods ``log_density(self, x)`` and
    ``log_survival(self, x)`` for x above zero. Write them with arithmetic, ``np.where`` and the
    elementwise functions of NumPy and ``scipy.special``. The rest is found numerically, unless
    you also define ``log_cdf(self, x)`` or the property ``tail_index``.

    Attributes
    ----------
    parameters
        Each parameter's role, which decides its default prior: "shape", "scale" or "rate" for one
        above zero, and "signed_shape" or "log_scale" for one of either sign.
    has_start
        Set it to True for a law that begins at ``self.start``, and so can only be a tail.

    Examples
    --------
    .. code-block:: python

        @ps.register_family
        class Paralogistic(ps.Family):
            name = "paralogistic"
            parameters = {"a": "shape", "scale": "scale"}

            def log_survival(self, x):
                return -self.a * np.log1p((x / self.scale) ** self.a)

            def log_density(self, x):
                power = (x / self.scale) ** self.a
                return np.log(self.a**2 * power / x) - (self.a + 1) * np.log1p(power)
    """

    name: ClassVar[str]
    parameters: ClassVar[Mapping[str, Role]]
    # True if the law begins at a point `start` above zero, and so can only be a tail.
    has_start: ClassVar[bool] = False
    # The parameter that `match_slope` solves, if the family can be the body of a smooth join.
    slope_parameter: ClassVar[str | None] = None
    # True if the law has a `log_slope`, and so can be the tail of a smooth join.
    has_log_slope: ClassVar[bool] = False

    def __init__(self, *values: Array, start: Array = 0.0, ops: Ops = NUMPY) -> None:
        self.ops = ops
        self.values = tuple(ops.asarray(value) for value in values)
        self.start = ops.asarray(start) if self.has_start else 0.0
        for name, value in zip(self.parameters, self.values, strict=True):
            setattr(self, name, value)

    @abstractmethod
    def density_formula(self, x: Points) -> Array:
        """The log density. It must be linear in the terms of `x`."""

    @abstractmethod
    def cdf_formula(self, x: Array) -> Array:
        """The log cdf."""

    @abstractmethod
    def survival_formula(self, x: Array) -> Array:
        """The log survival."""

    def partial_mean_formula(self, low: Array, high: Array) -> Array:
        """log E[X; low < X <= high], or NaN where quadrature must find it."""
        return np.nan

    @property
    def tail_index(self) -> Array:
        return 0.0 * self.values[0]

    @property
    def end(self) -> Array:
        """The upper end of the support."""
        return np.inf

    @property
    def log_slope(self) -> Array:
        """d log f / d log x where the law begins."""
        raise NotImplementedError

    def match_slope(self, threshold: Array, log_slope: Array) -> Self:
        """This law with `slope_parameter` set so that d log f / d log x at the threshold fits."""
        raise NotImplementedError

    def conditions(self) -> list[Array]:
        """What must hold of the parameters."""
        pairs = zip(self.parameters.values(), self.values, strict=True)
        return [value > 0 for role, value in pairs if role.positive]

    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        return self.ops.invert(self, log_cdf, log_survival)

    def log_density(self, x: Array) -> Array:
        x = self.ops.asarray(x)
        before = x < self.start if self.has_start else x <= 0
        return self._on_support(
            lambda x: self.density_formula(Points(self.ops, x)), x, before, -np.inf, -np.inf
        )

    def log_cdf(self, x: Array) -> Array:
        x = self.ops.asarray(x)
        return self._on_support(self.cdf_formula, x, x <= self.start, -np.inf, 0.0)

    def log_survival(self, x: Array) -> Array:
        x = self.ops.asarray(x)
        return self._on_support(self.survival_formula, x, x <= self.start, 0.0, -np.inf)

    @quietly
    def log_partial_mean(self, low: Array | None, high: Array | None) -> np.ndarray:
        low = np.maximum(0.0 if low is None else low, self.start)
        high = np.minimum(np.inf if high is None else high, self.end)
        value = np.where(
            np.isinf(high) & (self.tail_index >= 1), np.inf, self.partial_mean_formula(low, high)
        )
        value = np.where(low < high, value, -np.inf)

        def by_quadrature(_: Array, low: Array, high: Array, start: Array, *values: Array) -> Array:
            return Law.log_partial_mean(type(self)(*values, start=start), low, high)

        arguments = (value, low, high, self.start, *self.values)
        return self.ops.branch(np.isnan(value), by_quadrature, lambda same, *_: same, *arguments)

    @quietly
    def _on_support(
        self, formula: Callable, x: Array, before: Array, at_start: float, at_end: float
    ) -> Array:
        ops = self.ops
        after = x >= self.end
        # A harmless stand-in outside the support keeps NaN out of gradients.
        value = formula(ops.mend(x, before | after, self._inside))
        return ops.mend(ops.mend(value, before, lambda: at_start), after, lambda: at_end)

    def _inside(self) -> Array:
        return self.start + 1.0


class HazardFamily(Family):
    """A family given by its cumulative hazard H = -log S, and the inverse of that."""

    @abstractmethod
    def log_hazard(self, x: Array) -> Array:
        """log H(x)."""

    @abstractmethod
    def at_log_hazard(self, log_hazard: Array) -> Array:
        """The x with this log H(x)."""

    def cdf_formula(self, x: Array) -> Array:
        return log_cdf_of_hazard(self.ops, self.log_hazard(x))

    def survival_formula(self, x: Array) -> Array:
        return -self.ops.exp(self.log_hazard(x))

    @quietly
    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        return self.at_log_hazard(log_hazard_of(self.ops, log_cdf, log_survival))
