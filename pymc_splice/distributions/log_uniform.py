"""The log-uniform distribution, which is the threshold's default prior."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.distributions.transforms import Interval
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.basic import Variable
from pytensor.tensor.random.utils import normalize_size_param

from pymc_splice.compat import private, uniform_draws
from pymc_splice.distributions.tensor_ops import TENSOR
from pymc_splice.families.ops import Array


class LogUniformRV(SymbolicRandomVariable):
    name = "log_uniform"
    extended_signature = "[rng],[size],(),()->[rng],()"
    _print_name = ("LogUniform", "\\operatorname{LogUniform}")

    @classmethod
    def rv_op(
        cls, low: Array, high: Array, *, size: Variable | None = None, rng: Variable | None = None
    ) -> Array:
        inputs = [normalize_rng_param(rng), normalize_size_param(size), low, high]
        next_rng, uniform = uniform_draws(*inputs[:2])
        return cls(inputs=inputs, outputs=[next_rng, low * (high / low) ** uniform])(*inputs)


class LogUniform(Continuous):
    """Density proportional to 1 / x between two numbers."""

    rv_type = LogUniformRV
    rv_op = LogUniformRV.rv_op

    @classmethod
    def dist(cls, low: float, high: float, **kwargs: Any) -> Array:
        return super().dist([TENSOR.asarray(low), TENSOR.asarray(high)], **kwargs)

    @staticmethod
    def support_point(rv: Array, size: Array, low: Array, high: Array) -> Array:
        median = pt.sqrt(low * high)
        return median if rv_size_is_none(size) else pt.full(size, median)

    @staticmethod
    def logp(value: Array, low: Array, high: Array) -> Array:
        inside = (value >= low) & (value <= high)
        return pt.switch(inside, -pt.log(value * pt.log(high / low)), -np.inf)


@private.default_transform.register(LogUniformRV)
def _between_bounds(op: LogUniformRV, rv: Array) -> Interval:
    return Interval(bounds_fn=lambda *inputs: inputs[2:])
