"""The reversible-jump sampler as a PyMC step method."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.blocking import PointType
from pymc.pytensorf import makeiter
from pymc.sampling.mcmc import assign_step_methods, instantiate_steppers
from pymc.step_methods.compound import BlockedStep, Competence, CompoundStep, StepMethodState
from pymc.util import RandomGenerator, get_random_generator
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from pymc_splice.core.seal import unchanged_blueprint
from pymc_splice.errors import InputError, whole_number
from pymc_splice.models.groups import mixture as mx
from pymc_splice.models.groups.blueprint import HierarchicalBlueprint
from pymc_splice.models.groups.chain import Chain, pack_prior
from pymc_splice.models.groups.cluster_prior import PARTS
from pymc_splice.models.groups.jumps import sweep_mixture
from pymc_splice.models.groups.layout import acceptance_rates, read_mixture, write_mixture

# The transform of each variable that has one. The vector itself counts as the part "values".
_TRANSFORMS = dict.fromkeys(("tau", "precisions", "masses"), "log") | dict.fromkeys(
    ("means", "values"), "scaled"
)


class ReversibleJump(BlockedStep):
    """Gibbs, split/merge and birth/death moves for the mixtures behind clustered vectors.

    In an unchanged ``hierarchical_gpd(pooling="mixture")`` it also moves mu, psi and xi, and so
    samples the whole model. In any other model it takes the mixture of each `clustered_normal`,
    and leaves the vector itself, and all else, to NUTS or your own choice of step.

    Parameters
    ----------
    vars
        Clustered vectors whose mixtures it should take, and nothing else. By default, all.
    sweeps
        Sweeps between draws.
    model, rng
        As for PyMC's own step methods.

    Notes
    -----
    ``sample_stats`` gains the share of each draw's proposals that were accepted, as
    ``split_accept_rate`` and likewise for ``merge``, ``birth``, ``death`` and ``parameters``. It
    is NaN where none was made.

    ``pm.sample`` assigns this step by itself, with 30 sweeps. Options such as ``target_accept``
    then reach NUTS, if any variable is left for it.

    Examples
    --------
    .. code-block:: python

        with ps.hierarchical_gpd(amount, group, threshold=2.5, years=15):
            fit = pm.sample(step=ps.ReversibleJump(sweeps=100))
    """

    name = "reversible_jump"
    default_blocked = True
    stats_dtypes_shapes: ClassVar[dict] = {
        f"{move}_accept_rate": (np.float64, []) for move in mx.MOVES
    }
    _state_class = StepMethodState

    def __init__(
        self,
        vars: Sequence[Variable] | None = None,
        *,
        sweeps: int = 30,
        model: pm.Model | None = None,
        rng: RandomGenerator = None,
        # pm.sample gives these three to every step that it assigns.
        initial_point: PointType | None = None,
        compile_kwargs: dict | None = None,
        blocked: bool = True,
    ) -> None:
        model = pm.modelcontext(model)
        self.sweeps = whole_number("sweeps", sweeps, minimum=1)
        self.rng = get_random_generator(rng)
        vectors = _clustered_vectors(model, vars)
        blueprint = unchanged_blueprint(model) if vars is None else None
        self._blueprint = blueprint if isinstance(blueprint, HierarchicalBlueprint) else None
        self._priors = {v.name: pack_prior(v.tag.cluster_prior, v.tag.entries) for v in vectors}
        self._units = {vector.name: vector.tag.cluster_prior.delta for vector in vectors}
        values = {
            (v.name, part): value for v in vectors for part, value in _values(model, v).items()
        }
        self._keys = {key: value.name for key, value in values.items()}
        self.vars = [v for (_, part), v in values.items() if self._blueprint or part != "values"]
        self.var_names = [value.name for value in self.vars]
        self.tune = True
        self.reset_tuning()

    def reset_tuning(self) -> None:
        """Forget the last chain's past."""
        self._chain: Chain | None = None

    def step(self, point: PointType) -> tuple[PointType, list[dict]]:
        """Advance from a point of the model, and give the acceptance rates."""
        point = dict(point)
        if self._blueprint:
            self._chain = self._chain or Chain(self._blueprint, self.rng)
            mixtures = list(self._chain.state)
        else:
            mixtures = [np.zeros((mx.ROWS, int(p[mx.MOST]))) for p in self._priors.values()]
        for name, mixture in zip(self._priors, mixtures, strict=True):
            parts = {part: self._get(point, name, part) for part in PARTS}
            allocation, k = parts["allocation"], parts["k"]
            if not 0 <= allocation.min() <= allocation.max() < k <= len(allocation):
                raise InputError(f"{name}_allocation must lie below {name}_k. Check the initvals.")
            write_mixture(mixture, parts)
            mixture[mx.VALUE] = self._get(point, name, "values")

        if self._chain:
            tally = self._chain.advance(self.sweeps, self.rng, tune=self.tune)
        else:
            tally = mx.new_tally()
            for prior, mixture in zip(self._priors.values(), mixtures, strict=True):
                sweep_mixture(mixture, prior, self.sweeps, tally, self.rng)

        for (name, prior), mixture in zip(self._priors.items(), mixtures, strict=True):
            for part, value in read_mixture(mixture, prior, self.rng).items():
                self._set(point, name, part, value)
            if self._chain:
                self._set(point, name, "values", mixture[mx.VALUE])
        return point, [{name: float(rate) for name, rate in acceptance_rates(tally).items()}]

    def _get(self, point: PointType, name: str, part: str) -> np.ndarray:
        value, transform = point[self._keys[name, part]], _TRANSFORMS.get(part)
        if transform is None:
            return value
        return np.exp(value) if transform == "log" else value * self._units[name]

    def _set(self, point: PointType, name: str, part: str, value: np.ndarray) -> None:
        if transform := _TRANSFORMS.get(part):
            value = np.log(value) if transform == "log" else value / self._units[name]
        key = self._keys[name, part]
        point[key] = np.array(value, dtype=point[key].dtype)

    @staticmethod
    def competence(var: Variable, has_grad: bool) -> Competence:
        """Ideal for the parts of a mixture, and of no use for anything else."""
        return Competence.IDEAL if hasattr(var.tag, "clusters") else Competence.INCOMPATIBLE


class AssignedJump(ReversibleJump):
    """What ``pm.sample`` assigns. It alone sees the model, and so picks the steps that fit it."""

    # PyMC refuses `target_accept` unless some step has this name.
    name = "nuts"

    def __new__(  # type: ignore[misc]
        cls, vars: list[Variable], model: pm.Model, **options: Any
    ) -> BlockedStep | CompoundStep:
        if unchanged_blueprint(model):
            return ReversibleJump(model=model)
        steps = []
        parts = [v for v in vars if hasattr(model.values_to_rvs[v].tag, "clusters")]
        with suppress(InputError):  # What it cannot move goes back to PyMC.
            steps += [ReversibleJump(parts, model=model)] if parts else []
        others = [m for m in pm.step_methods.STEP_METHODS if not issubclass(m, ReversibleJump)]
        _, selected = assign_step_methods(model, steps, others)
        selected = {method: [v for v in own if v in vars] for method, own in selected.items()}
        start = {name: options.pop(name) for name in ("initial_point", "compile_kwargs")}
        start["step_kwargs"] = {"nuts": options} if selected.get(pm.NUTS) else {}
        return CompoundStep(makeiter(instantiate_steppers(model, steps, selected, **start)))

    @staticmethod
    def competence(var: Variable, has_grad: bool) -> Competence:
        is_ours = hasattr(var.tag, "clusters") or hasattr(var.tag, "of_hierarchy")
        return Competence.IDEAL if is_ours else Competence.INCOMPATIBLE


def _clustered_vectors(model: pm.Model, chosen: Sequence[Variable] | None) -> list[Variable]:
    """The clustered vectors that are chosen, themselves or by a part of their mixture."""
    vectors = [rv for rv in model.free_RVs if hasattr(rv.tag, "cluster_prior")]
    if not vectors:
        raise InputError(
            "This model has nothing for ReversibleJump to sample. It needs a free "
            'ps.clustered_normal, or ps.hierarchical_gpd with pooling="mixture".'
        )
    if chosen is None:
        return vectors
    names = set()
    for variable in chosen if isinstance(chosen, list | tuple) else [chosen]:
        rv = model.values_to_rvs.get(variable, variable)
        name = getattr(getattr(rv, "tag", None), "clusters", getattr(rv, "name", None))
        if name not in [vector.name for vector in vectors]:
            raise InputError(f"{variable!r} is not a clustered vector of this model.")
        names.add(name)
    return [vector for vector in vectors if vector.name in names]


def _values(model: pm.Model, vector: Variable) -> dict[str, Variable]:
    """The value variables of a vector and its mixture, if its Gibbs moves hold in this model."""
    parts = [model.named_vars.get(f"{vector.name}_{part}") for part in PARTS]
    variables = dict(zip((*PARTS, "values"), (*parts, vector), strict=True))
    for part, rv in variables.items():
        transform = getattr(model.rvs_to_transforms.get(rv), "name", None)
        if rv not in model.free_RVs or transform != _TRANSFORMS.get(part):
            raise InputError(
                f"The mixture behind {vector.name} has been fixed or transformed in part, so "
                "ReversibleJump cannot sample it. Use PyMC's own step methods."
            )
    for other in (*model.basic_RVs, *model.potentials):
        if other is vector or other in parts:
            continue
        blockers = [rv for rv in model.basic_RVs if rv is not other]
        if used := set(parts).intersection(ancestors([other], blockers)):
            raise InputError(
                f"{other.name} depends on {used.pop().name} directly, which ReversibleJump would "
                f"ignore. Let it depend on {vector.name} alone, or use PyMC's own step methods."
            )
    return {part: model.rvs_to_values[rv] for part, rv in variables.items()}
