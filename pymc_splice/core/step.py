"""A step method for a threshold at which the posterior jumps, or has several modes."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.blocking import PointType
from pymc.step_methods.compound import BlockedStep, Competence, StepMethodState
from pymc.util import RandomGenerator, get_random_generator, get_value_vars_from_user_vars
from pymc.vartypes import discrete_types
from pytensor.graph.basic import Variable

from pymc_splice.core.kernel import as_points, transformed_draws, tuned_blueprint
from pymc_splice.errors import InputError
from pymc_splice.samplers import smc
from pymc_splice.samplers.graph.path import GraphPath
from pymc_splice.samplers.mixture import fit_mixture

_PILOT = 1000
# In each draw: leaps of all variables together, and the points of one lattice.
_LEAPS, _LATTICE = 16, 16
_LEAPS_AT_ONCE = 64 * _LEAPS


class ThresholdStep(BlockedStep):
    """Moves a free threshold, and with it the variables that must follow.

    ``pm.sample`` assigns it to the threshold of a discontinuous or simple join, where the
    posterior jumps at every claim and NUTS sticks. NUTS keeps the other variables.

    Each chain first makes a pilot fit of its own, by the method of `sample`. In each draw it then
    proposes leaps of all variables to the places that the pilot found, which crosses between
    modes, and draws the threshold from a random lattice along the pilot's ridge. Both moves leave
    the model's posterior unchanged, whatever the pilot missed. The priors must be proper.

    Parameters
    ----------
    vars
        The variables behind the threshold. By default, the one named "threshold".
    model, rng
        As for PyMC's own step methods.

    Examples
    --------
    .. code-block:: python

        with ps.composite(claims, "weibull", "pareto", "continuous"):
            fit = pm.sample(step=ps.ThresholdStep())  # this join has no jump, but may have modes
    """

    name = "threshold_step"
    default_blocked = True
    stats_dtypes_shapes: ClassVar[dict] = {"leap_accept_rate": (np.float64, [])}
    _state_class = StepMethodState

    def __new__(cls, *args: Any, **options: Any) -> BlockedStep:
        model = pm.modelcontext(options.get("model"))
        if any(isinstance(rv.owner.op, pm.Flat | pm.HalfFlat) for rv in model.free_RVs):
            # No pilot can start from a flat prior.
            given = options.pop("vars", args[0] if args else None)
            return pm.Slice(_value_variables(model, given), model=model)
        return super().__new__(cls, *args, **options)

    def __init__(
        self,
        vars: Sequence[Variable] | None = None,
        *,
        model: pm.Model | None = None,
        rng: RandomGenerator = None,
        # pm.sample gives these three to every step that it assigns.
        initial_point: PointType | None = None,
        compile_kwargs: dict | None = None,
        blocked: bool = True,
    ) -> None:
        self._model = model = pm.modelcontext(model)
        self.vars = _value_variables(model, vars)
        self.var_names = [variable.name for variable in self.vars]
        self.rng = get_random_generator(rng)
        self._blueprint = tuned_blueprint(model)
        self._path = path = GraphPath(model)
        sizes = [int(np.prod(shape)) for shape in path.shapes]
        self._ends = np.cumsum(sizes)[:-1]
        self._own = np.flatnonzero(np.repeat([v in self.vars for v in path.variables], sizes))
        self._is_whole = np.repeat([v.dtype in discrete_types for v in path.variables], sizes)
        self.reset_tuning()

    def reset_tuning(self) -> None:
        """Forget the last chain's pilot. Chains that shared one would flatter R-hat."""
        self._pilot: np.ndarray | None = None
        self._leaps: list[tuple[np.ndarray, float]] = []

    def step(self, point: PointType) -> tuple[PointType, list[dict]]:
        """Advance from a point of the model, and give the share of leaps that were accepted."""
        if self._pilot is None:
            self._make_pilot()
        variables = self._path.variables
        here = self._spread(np.concatenate([np.ravel(point[v.name]) for v in variables]))
        here, log_target = self._along_lattice(here)
        here, rate = self._leap(here, log_target)
        parts = np.split(np.where(self._is_whole, here.round(), here), self._ends)
        moved = zip(variables, parts, self._path.shapes, strict=True)
        point = point | {v.name: part.reshape(shape).astype(v.dtype) for v, part, shape in moved}
        return point, [{"leap_accept_rate": rate}]

    def _make_pilot(self) -> None:
        if self._blueprint:
            fitted = self._blueprint.sample(draws=_PILOT // 2, chains=2, rng=self.rng)
            points = as_points(transformed_draws(self._model, fitted))
        else:
            points = smc.run_chain(self._path, _PILOT, self.rng).particles.points
        self._pilot = points = self._spread(points)
        mixture = fit_mixture(points, np.ones(len(points)), self.rng, iterations=20)
        self._proposal = mixture.blended(mixture.widened(2.0), 0.1)
        # How far each variable moves, on average, when one of the step's own moves by its spread.
        covariance = np.atleast_2d(np.cov(points.T))[self._own]
        self._ridges = covariance / np.maximum(points.std(axis=0)[self._own, None], 1e-100)

    def _along_lattice(self, here: np.ndarray) -> tuple[np.ndarray, float]:
        """A Gibbs draw among evenly spaced points, of which the present one is any by chance."""
        rng, chosen = self.rng, self.rng.integers(len(self._own))
        direction = self._ridges[chosen]
        if rng.random() < 0.5:
            direction = direction * (np.arange(len(here)) == self._own[chosen])
        steps = (np.arange(_LATTICE) - rng.integers(_LATTICE)) * 10 ** rng.uniform(-2, -0.3)
        points = here + steps[:, None] * direction
        log_target = self._log_target(points)
        drawn = np.argmax(log_target + rng.gumbel(size=_LATTICE))
        return (
            (points[drawn], log_target[drawn]) if log_target[drawn] > -np.inf else (here, -np.inf)
        )

    def _leap(self, here: np.ndarray, log_target: float) -> tuple[np.ndarray, float]:
        """Independent Metropolis steps. Their proposals can be made ahead, many at once."""
        if not self._leaps:
            points = self._proposal.draw(self.rng, _LEAPS_AT_ONCE)
            log_weights = self._log_target(points) - self._proposal.log_density(points)
            self._leaps = list(zip(points, log_weights.tolist(), strict=True))
        log_weight = float(log_target) - float(self._proposal.log_density(here[None])[0])
        accepted = 0
        for slack in self.rng.standard_exponential(_LEAPS).tolist():
            there, its_weight = self._leaps.pop()
            if its_weight + slack > log_weight:
                here, log_weight, accepted = there, its_weight, accepted + 1
        return here, accepted / _LEAPS

    def _log_target(self, points: np.ndarray) -> np.ndarray:
        particles = self._path.particles_at(points)
        return particles.log_start + particles.log_ratio

    def _spread(self, points: np.ndarray) -> np.ndarray:
        """A whole number stands for any point that rounds to it."""
        return points + self._is_whole * self.rng.uniform(-0.5, 0.5, points.shape)

    @staticmethod
    def competence(var: Variable, has_grad: bool) -> Competence:
        """Ideal for what moves a jump, and of no use for anything else."""
        is_ours = hasattr(var.tag, "moves_a_jump") and var.dtype not in discrete_types
        return Competence.IDEAL if is_ours else Competence.INCOMPATIBLE


def _value_variables(model: pm.Model, given: Sequence[Variable] | None) -> list[Variable]:
    if given is None:
        given = [rv for rv in model.free_RVs if rv.name == "threshold"]
        if not given:
            raise InputError('The model has no free variable "threshold". Pass yours as vars=.')
    return get_value_vars_from_user_vars(given, model)
