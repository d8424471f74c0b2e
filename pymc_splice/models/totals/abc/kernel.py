"""ABC-SMC as a kernel for `pm.sample_smc`. It reads the graph, so a changed model works too."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.distributions.simulator import SimulatorRV
from pymc.pytensorf import compile as compile_graph
from pymc.smc.kernels import SMC_KERNEL
from pytensor.graph.replace import vectorize_graph

from pymc_splice.compat import groups_of
from pymc_splice.core.blueprint import RECORD_DIM, blueprint_from_json
from pymc_splice.core.fitted import doubt_attrs
from pymc_splice.doubts import Doubt, warn_of
from pymc_splice.errors import FitWarning, InputError
from pymc_splice.models.totals.abc import record
from pymc_splice.models.totals.abc.budget import Budget
from pymc_splice.models.totals.abc.generations import AbcRun, Simulation
from pymc_splice.models.totals.blueprint import GENERATION_STATISTICS
from pymc_splice.models.totals.sampler import matcher_for
from pymc_splice.samplers.effort import RandomSeed
from pymc_splice.samplers.graph.path import GraphPath
from pymc_splice.samplers.smc import systematic_rows


def has_simulated_totals(model: pm.Model) -> bool:
    """True for a model from `aggregate` with the method "abc", changed or not."""
    is_ours = RECORD_DIM in model.coords and "total" in model.named_vars
    return is_ours and isinstance(getattr(model["total"].owner, "op", None), SimulatorRV)


class _GraphSimulation(GraphPath, Simulation):
    def __init__(self, model: pm.Model, distance: str, options: Mapping[str, Any] | None) -> None:
        if not has_simulated_totals(model):
            raise InputError(
                'This kernel needs a model from ps.aggregate with method="abc". Pass a simulator '
                "of your own to that as simulator=."
            )
        self.total = model["total"]
        self.names = [rv.name for rv in model.free_RVs]
        held = {rv.name: model.rvs_to_values[rv] for rv in model.observed_RVs}
        held["exposure"] = model["exposure"]
        arrays = {name: np.asarray(value.eval(mode="FAST_COMPILE")) for name, value in held.items()}
        blueprint: Any = blueprint_from_json(model.coords[RECORD_DIM][0], arrays)
        self.is_exchangeable = blueprint.is_exchangeable
        self.matcher = matcher_for(blueprint, distance)
        super().__init__(model, options)

    def simulate(self, points: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, int]:
        parameters = self._parameters(points)
        if self.is_exchangeable:
            parameters = [parameter[..., :1] for parameter in parameters]
        histories = self.total.owner.op.rng_fn(
            rng, *parameters, (len(points), self.matcher.periods)
        )
        return histories, 10 * histories.size

    def _prepare(self, model: pm.Model, options: dict[str, Any]) -> Callable:
        points, columns, first = pt.dmatrix("points"), {}, 0
        for variable, shape in zip(self.variables, self.shapes, strict=True):
            size = int(np.prod(shape))
            block = points[:, first : first + size]
            columns[variable] = block.reshape((-1, *shape)) if shape else block[:, 0]
            first += size
        observed = dict.fromkeys(model.observed_RVs)
        known = [rv for rv in observed if rv is not self.total] + model.potentials
        logps = [model.varlogp, model.logp(known) if known else pt.zeros(())]
        parameters = model.replace_rvs_by_values(self.total.owner.op.dist_params(self.total.owner))
        self._parameters = compile_graph([points], vectorize_graph(parameters, columns), **options)
        batched = [pt.zeros(points.shape[:1]) + logp for logp in vectorize_graph(logps, columns)]
        return compile_graph([points], batched, **options)


class AbcSMC(SMC_KERNEL):
    """Goffard and Laub's ABC-SMC: ``pm.sample_smc(kernel=ps.AbcSMC, model=ps.aggregate(...))``.

    It takes ``tolerance``, ``max_simulations``, ``max_seconds`` and ``distance``, as `sample` does.
    Here each chain has the whole budget and a tolerance of its own, so there is no evidence.
    ``beta`` is the share of the budget that is spent.
    """

    stats_dtypes_shapes: ClassVar[dict] = {
        name: (float, []) for name in ("beta", *GENERATION_STATISTICS)
    }
    run: AbcRun

    # The base class would compile functions of one particle, which are never used here.
    def __init__(
        self,
        draws: int = 2000,
        start: object = None,
        model: pm.Model | None = None,
        random_seed: RandomSeed = None,
        compile_kwargs: dict[str, Any] | None = None,
        *,
        tolerance: float | None = None,
        max_simulations: int | None = None,
        max_seconds: float | None = None,
        distance: str = "wasserstein",
    ) -> None:
        self.draws, self.tolerance = draws, tolerance
        self.limits = (max_simulations, max_seconds)
        self.simulation = _GraphSimulation(pm.modelcontext(model), distance, compile_kwargs)
        self.variables = self.simulation.variables
        shapes = zip(self.variables, self.simulation.shapes, strict=True)
        self.var_info = {value.name: (shape, int(np.prod(shape))) for value, shape in shapes}

    def initialize(self, start: object, rng: np.random.Generator) -> None:
        self.rng, self.beta = rng, 0.0
        self.run = AbcRun(self.simulation, [rng], self.draws, Budget(*self.limits), self.tolerance)

    def update_beta_and_weights(self) -> None:
        """Simulate a generation, weight it, and shrink the tolerance."""
        self.run.advance()
        self.beta = 1.0 if self.run.done else min(self.run.budget.spent, 0.99)

    def resample(self) -> None:
        if not self.run.done:
            return
        (cloud,) = self.run.history[-1].clouds
        self.tempered_posterior = cloud.points[systematic_rows(cloud.weights, self.draws, self.rng)]
        free = zip(self.simulation.names, self.var_info.values(), strict=True)
        names = [name for name, (_, size) in free for _ in range(size)]
        warn_of(record.run_doubts(self.run, names))

    def mutate(self) -> None:
        """Nothing moves: each generation is drawn afresh from the last one's kernel density."""

    def sample_stats(self) -> dict[str, float]:
        last = self.run.history[-1]
        figures = (last.tolerance, last.acceptance_rate, last.simulations)
        stats = zip(GENERATION_STATISTICS, (*figures, last.clouds[0].effective_size), strict=True)
        return {"beta": self.beta, **dict(stats)}

    def sample_settings(self) -> dict[str, Any]:
        return {"_n_draws": self.draws, "evidence": "ABC"}


def sample_changed(
    model: pm.Model, draws: int, seed: int, settings: dict[str, Any]
) -> dict[str, xr.Dataset]:
    """The groups of a fit, with each chain's generations padded to one length by NaN."""
    # One process, so that the chains' warnings arrive here.
    options = {**settings, "cores": 1, "compute_convergence_checks": False}
    with warnings.catch_warnings(record=True, action="always", category=FitWarning) as caught:
        trace = pm.sample_smc(
            draws, AbcSMC, model=model, random_seed=seed, return_inferencedata=False, **options
        )
    doubts = [
        Doubt.of_fit("rough_abc", str(w.message)) for w in caught or () if w.category is FitWarning
    ]
    longest = max(map(len, trace.report.tolerance))
    padded = {
        name: [[*own, *[np.nan] * (longest - len(own))] for own in getattr(trace.report, name)]
        for name in GENERATION_STATISTICS
    }
    stats = xr.Dataset(
        {name: (("chain", "generation"), values) for name, values in padded.items()},
        attrs={**doubt_attrs(doubts[:1]), "evidence": "ABC"},
    )
    return {**groups_of(pm.to_inference_data(trace, model=model)), "sample_stats": stats}
