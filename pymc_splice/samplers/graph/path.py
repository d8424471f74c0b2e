"""The path from prior to posterior of any PyMC model, with its graph run on many particles."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pymc.pytensorf import compile as compile_graph
from pymc.pytensorf import find_rng_nodes, reseed_rngs
from pymc.vartypes import discrete_types
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import clone_replace, vectorize_graph
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor.sharedvar import TensorSharedVariable

from pymc_splice.errors import InputError
from pymc_splice.families.ops import Array
from pymc_splice.samplers.graph.arrays import ArrayGraph
from pymc_splice.samplers.graph.prior_sampler import PriorSampler
from pymc_splice.samplers.smc import TemperingPath

# Particles times observations in one call: intermediate arrays then stay in the cache.
_BLOCK = 200_000
# The interpreter works along the particles, so it needs this many at once, and room for them.
_FEWEST_PARTICLES, _LARGEST_ARRAY = 256, 30_000_000


class GraphPath(TemperingPath):
    """A point is the model's transformed variables, flattened and laid end to end."""

    def __init__(self, model: pm.Model, compile_kwargs: Mapping[str, Any] | None = None) -> None:
        if not model.free_RVs:
            raise InputError("The model has no free variable to sample.")
        for rv in model.free_RVs:
            if isinstance(rv.owner.op, pm.Flat | pm.HalfFlat):
                raise InputError(f"{rv.name!r} has a flat prior, and SMC needs a proper one.")
        options = {"on_unused_input": "ignore", **(compile_kwargs or {})}
        self.variables = [model.rvs_to_values[rv] for rv in model.free_RVs]
        self._prior = PriorSampler(model, options)
        self.shapes = self._prior.shapes
        self._simulation_rngs: list = []
        self._log_densities = self._prepare(model, options)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        reseed_rngs(self._simulation_rngs, int(rng.integers(2**62)))
        return self._prior.draw(rng, count)

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log_prior, log_likelihood = self._log_densities(points)
        return log_prior, log_likelihood

    def uncompiled(self, outputs: Sequence[Array]) -> Callable[[np.ndarray], list] | None:
        """Functions of the model's value variables at many points; None if they need a compiler."""
        shared = [v for v in graph_inputs(outputs) if isinstance(v, TensorSharedVariable)]
        data = {v: v.type.filter_variable(pt.constant(v.get_value())) for v in shared}
        # With no compiler named, constants are folded in Python.
        with pytensor.config.change_flags(cxx=""), np.errstate(all="ignore"):
            try:
                points, batched = self._batched(clone_replace(outputs, data), is_stabilised=True)
                graph = ArrayGraph(FunctionGraph([points], batched, clone=False))
                graph(self._prior.draw(np.random.default_rng(0), 2))
            except NotImplementedError:
                return None
        width = max(graph.largest // 2, 1)
        if width * _FEWEST_PARTICLES > _LARGEST_ARRAY:
            return None
        return _in_blocks(graph, max(_FEWEST_PARTICLES, _BLOCK // width))

    def _prepare(self, model: pm.Model, options: dict[str, Any]) -> Callable[[np.ndarray], list]:
        terms, count = [term.sum() for term in model.logp(sum=False)], len(model.free_RVs)
        parts = [pt.add(np.float64(0), *own) for own in (terms[:count], terms[count:])]
        # Whoever asks for a way to compile gets it.
        quick = None if options.get("mode") else self.uncompiled(parts)
        return quick or self._compiled(parts, model, options)

    def _compiled(self, outputs: list[Array], model: pm.Model, options: dict[str, Any]) -> Any:
        points, batched = self._batched(outputs, is_stabilised=False)
        function = compile_graph([points], batched, **options)
        self._simulation_rngs = find_rng_nodes(function.maker.fgraph.outputs)
        observed = (model.rvs_to_values[rv] for rv in model.observed_RVs)
        size = sum(int(np.prod(value.shape.eval(mode="FAST_COMPILE"))) for value in observed)
        return _in_blocks(function, max(1, _BLOCK // max(size, 1)))

    def _batched(self, outputs: Sequence[Array], *, is_stabilised: bool) -> tuple[Array, list]:
        """A matrix of points, and the outputs with a row for each."""
        point, replacements, first = pt.dvector("point"), {}, 0
        for variable, shape in zip(self.variables, self.shapes, strict=True):
            size = int(np.prod(shape))
            value = point[first : first + size].reshape(shape) if shape else point[first]
            value = pt.round(value) if variable.dtype in discrete_types else value
            replacements[variable] = variable.type.filter_variable(value.astype(variable.dtype))
            first += size
        graph = FunctionGraph(outputs=outputs, clone=True, copy_inputs=False)
        # A failed parameter check must cost one particle, not the whole call.
        in2out(local_check_parameter_to_ninf_switch).rewrite(graph)
        if is_stabilised:
            # PyMC's formulas count on these to turn such as log(sigmoid(x)) into safe forms.
            stages = ("canonicalize", "stabilize", "specialize", "ShapeOpt")
            rewrite_graph(graph, include=stages, exclude=("local_pow_to_nested_squaring",))
        points = pt.dmatrix("points")
        batched = vectorize_graph(clone_replace(graph.outputs, replacements), {point: points})
        return points, [
            new if new.ndim > old.ndim else pt.alloc(new, points.shape[0], *new.shape)
            for new, old in zip(batched, outputs, strict=True)
        ]


def _in_blocks(function: Callable[[np.ndarray], list], rows: int) -> Callable[[np.ndarray], list]:
    def blockwise(points: np.ndarray) -> list:
        blocks = [function(points[first : first + rows]) for first in range(0, len(points), rows)]
        return [*map(np.concatenate, zip(*blocks, strict=True))]

    return blockwise
