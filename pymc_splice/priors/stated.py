"""A user's ``pm.X.dist(...)`` as a prior that can be saved, and evaluated without a compiler."""

import math
import secrets
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import DistributionMeta, SymbolicRandomVariable
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.truncated import TruncatedRV
from pytensor.compile import SharedVariable
from pytensor.compile.mode import FAST_COMPILE, Mode
from pytensor.graph.basic import Variable
from pytensor.graph.op import Op
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.variable import TensorVariable

from pymc_splice.compat import label_of, private
from pymc_splice.distributions import continuous
from pymc_splice.errors import InputError
from pymc_splice.families.ops import Array
from pymc_splice.priors.prior import Prior

# Runs on NumPy's vectorised functions. Even "FAST_COMPILE" would first build a C extension.
_MODE = Mode("py", FAST_COMPILE.provided_optimizer)
_RANDOM = (RandomVariable, SymbolicRandomVariable)


class UserPrior(Prior):
    """Its description names the distribution and its parameters, or holds only a text."""

    kind = "pymc"

    def __init__(self, description: Mapping[str, Any], original: Array | None = None) -> None:
        self.description = dict(description)
        self._original = original

    @classmethod
    def wrap(cls, variable: str, dist: Variable) -> Self:
        if not _is_random(dist) or dist.ndim or not dist.dtype.startswith("float"):
            raise InputError(
                f"The prior of {variable!r} must be a continuous distribution of one number, "
                f"such as pm.LogNormal.dist(0, 1), not {dist!r}."
            )
        for node in ancestors(dist.owner.inputs):
            is_data = isinstance(node, SharedVariable) and isinstance(node, TensorVariable)
            if dist.name or is_data or (_is_random(node) and node.name):
                raise InputError(
                    f"The prior of {variable!r} belongs to, or depends on, a model's variable. "
                    "Make it with .dist() from plain numbers, or build your own model with "
                    "ps.Spliced."
                )
        if isinstance(dist.owner.op, pm.Flat | pm.HalfFlat):
            raise InputError(
                f"The prior of {variable!r} is flat, and an evidence needs a proper one."
            )
        try:
            return cls(_describe(dist))
        except LookupError:
            # The token keeps a checkpoint from taking another such prior for this one.
            return cls({"text": str(dist.owner.op), "token": secrets.token_hex(8)}, dist)

    def to_record(self) -> dict[str, Any]:
        return {"kind": self.kind, "description": self.description}

    def dist(self) -> Array:
        if self._original is not None:
            return change_dist_size(self._original, (), expand=True)
        return _rebuild(self.description)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        dist = self.dist()
        transform = private.default_transform(dist.owner.op, dist)
        if transform is None:
            return -math.inf, math.inf
        with np.errstate(all="ignore"):
            ends = transform.backward(pt.constant([-1e4, 1e4], dtype="float64"), *dist.owner.inputs)
            low, high = ends.eval(mode=_MODE)
        return float(low), float(high)

    @cached_property
    def centre(self) -> float:
        return float(np.median(pm.draw(self.dist(), 25, random_seed=0, mode=_MODE)))

    def log_density(self, value: np.ndarray) -> np.ndarray:
        return self._logp(np.ravel(value)).reshape(np.shape(value))

    @cached_property
    def _logp(self) -> Callable[[np.ndarray], np.ndarray]:
        value = pt.dvector()
        return pm.pytensorf.compile([value], pm.logp(self.dist(), value), mode=_MODE)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_logp"}

    def __str__(self) -> str:
        return _as_text(self.description)


def _is_random(node: Variable) -> bool:
    return (
        isinstance(node, TensorVariable) and bool(node.owner) and isinstance(node.owner.op, _RANDOM)
    )


def _numbers(parameter: Array) -> float | list:
    if any(map(_is_random, ancestors([parameter]))):
        raise LookupError
    return np.asarray(parameter.eval(mode=_MODE), dtype=float).tolist()


def _describe(dist: Array) -> dict[str, Any]:
    op, inputs = dist.owner.op, dist.owner.inputs
    if isinstance(op, TruncatedRV):
        base = op.base_rv_op.make_node(*inputs[:-2]).default_output()
        name, parameters = "Truncated", [_describe(base), *map(_numbers, inputs[-2:])]
    elif isinstance(op, pm.Mixture):
        name, parameters = "Mixture", [_numbers(inputs[1]), *map(_describe, inputs[2:])]
    else:
        name, parameters = _name_of(op), [_numbers(value) for value in inputs[2:]]
    return {"name": name, "parameters": parameters}


def _name_of(op: Op) -> str:
    if isinstance(op, continuous.FamilyRV):
        return label_of(op)
    for name in pm.distributions.continuous.__all__:
        known = getattr(pm.distributions.continuous, name)
        is_plain = isinstance(known, DistributionMeta) and name != "Interpolated"
        if is_plain and known.rv_type is type(op):
            return name
    raise LookupError


def _rebuild(description: Mapping[str, Any]) -> Array:
    if "text" in description:
        raise InputError(f"The prior {description['text']} cannot be rebuilt from a saved fit.")
    name, parameters = description["name"], description["parameters"]
    if name == "Truncated":
        return pm.Truncated.dist(_rebuild(parameters[0]), *map(np.float64, parameters[1:]))
    if name == "Mixture":
        parts = [_rebuild(part) for part in parameters[1:]]
        return pm.Mixture.dist(parameters[0], parts if len(parts) > 1 else parts[0])
    known = getattr(pm.distributions.continuous, name, None) or getattr(continuous, name)
    # These are the Op's own parameters, which `known.dist` would convert a second time.
    return pm.Distribution.dist.__func__(
        known, [pt.constant(p, dtype="float64") for p in parameters]
    )


def _as_text(description: object) -> str:
    if not isinstance(description, Mapping):
        return f"{description:.4g}" if isinstance(description, float) else str(description)
    if "text" in description:
        return description["text"]
    return f"{description['name']}({', '.join(map(_as_text, description['parameters']))})"
