"""Many draws from a PyMC model's prior, on the scale of its transformed variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.initial_point import make_initial_point_expression
from pymc.pytensorf import compile as compile_graph
from pymc.pytensorf import find_rng_nodes, reseed_rngs
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable


class PriorSampler:
    """A user's initial values are ignored: the evidence needs draws from the prior itself."""

    def __init__(self, model: pm.Model, options: Mapping[str, Any]) -> None:
        count = pt.lscalar("count")
        outputs = _in_one_call(model, count)
        self._is_batched = outputs is not None
        if outputs is None:
            outputs = make_initial_point_expression(
                free_rvs=model.free_RVs,
                rvs_to_transforms=model.rvs_to_transforms,
                initval_strategies={},
                default_strategy="prior",
                return_transformed=True,
            )
        else:
            # One call for all draws gains nothing from a compiler.
            options = {**options, "mode": "FAST_COMPILE"}
        self._rngs = find_rng_nodes(outputs)
        self._function = compile_graph([count], outputs, **options)
        self.shapes = [column.shape[1:] for column in self._columns(1)]

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """A row for each draw: the variables flattened, and laid end to end."""
        reseed_rngs(self._rngs, int(rng.integers(2**62)))
        return np.hstack(
            [column.reshape(count, -1) for column in self._columns(count)], dtype=float
        )

    def _columns(self, count: int) -> list[np.ndarray]:
        with np.errstate(all="ignore"):
            if self._is_batched:
                return self._function(count)
            draws = [self._function(1) for _ in range(count)]
        return [np.array(column) for column in zip(*draws, strict=True)]


def _in_one_call(model: pm.Model, count: Any) -> list[Any] | None:
    """The graph of `count` draws, or None if a variable is of a kind that cannot be batched."""
    free = set(model.free_RVs)
    batched = {}
    for rv in model.free_RVs:
        if not free.intersection(ancestors(rv.owner.inputs)):
            batched[rv] = change_dist_size(rv, (count,), expand=True)
        elif not isinstance(rv.owner.op, RandomVariable):
            return None
    outputs = [
        transform.forward(rv, *rv.owner.inputs)
        if (transform := model.rvs_to_transforms[rv])
        else rv
        for rv in model.free_RVs
    ]
    try:
        many = vectorize_graph([*outputs, *model.free_RVs], batched)
    except (NotImplementedError, TypeError, ValueError):
        return None
    pairs = zip(many, [*outputs, *model.free_RVs], strict=True)
    # A variable that takes only its shape from another would be drawn once for all.
    return many[: len(outputs)] if all(new.ndim == old.ndim + 1 for new, old in pairs) else None
