"""A prior that clusters a vector's entries: a normal mixture with an unknown number of parts."""

import math
from numbers import Real
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.logprob.transforms import Transform
from pytensor.graph.basic import Variable

from pymc_splice.distributions.steps import offer_step
from pymc_splice.errors import InputError, positive_number, whole_number
from pymc_splice.families.ops import Array
from pymc_splice.models.groups.cluster_prior import SHAPE, ClusterPrior
from pymc_splice.models.groups.step import AssignedJump


class Scaled(Transform):
    """Lets samplers see a variable in a unit of its own.

    In plain currency units, the covariance that stock SMC fits is singular to rounding.
    """

    name = "scaled"
    ndim_supp = 0

    def __init__(self, unit: float) -> None:
        self.unit = unit

    def forward(self, value: Variable, *inputs: Variable) -> Variable:
        return value / np.float64(self.unit)

    def backward(self, value: Variable, *inputs: Variable) -> Variable:
        return value * np.float64(self.unit)

    def log_jac_det(self, value: Variable, *inputs: Variable) -> Variable:
        return pt.zeros_like(value) + np.log(self.unit)


def clustered_normal(
    name: str,
    *,
    centre: float,
    delta: float,
    dims: str | None = None,
    size: int | None = None,
    start: ArrayLike | None = None,
) -> pt.TensorVariable:
    """Add to the current model a vector whose entries fall into an unknown number of clusters.

    With I entries, k ~ Uniform{1..I} components have weights ~ Dirichlet(1), means ~
    Normal(centre, 1/tau) and precisions ~ Gamma(3, b), and tau ~ Gamma(3, b_tau). The rates b
    and b_tau follow from `delta`. ``pm.sample`` gives the mixture to `ReversibleJump`.

    Parameters
    ----------
    name
        The vector's name. The mixture's variables are ``<name>_k``, ``_tau``, ``_means``,
        ``_precisions``, ``_masses`` and ``_allocation``. The first k masses, divided by their
        sum, are the weights. Slots beyond k follow their priors, and affect nothing.
    centre
        The prior mean of every entry.
    delta
        Two entries of one cluster differ by less than this with probability 0.95.
    dims, size
        The vector's dimension in the model, or its length. Give one of them.
    start
        Where samplers start the entries, if not at the centre.

    Examples
    --------
    .. code-block:: python

        with pm.Model(coords={"region": list("abcdef")}):
            effect = ps.clustered_normal("effect", centre=0, delta=0.5, dims="region")
            pm.Normal("y", effect, 0.2, observed=[0.1, 0, -0.1, 2, 2.1, 1.9])
            fit = pm.sample()  # NUTS takes `effect`
    """
    model = pm.modelcontext(None)
    if (dims is None) == (size is None):
        raise InputError("Give either dims or size, so that the vector has one length.")
    if dims is not None:
        if not isinstance(dims, str) or model.coords.get(dims) is None:
            raise InputError(f"dims must name one of the model's coords, not {dims!r}.")
        size = len(model.coords[dims])
    size = whole_number("The number of entries", size, minimum=2)
    if not isinstance(centre, Real) or not math.isfinite(centre):
        raise InputError(f"centre must be a finite number, not {centre!r}.")
    prior = ClusterPrior(float(centre), positive_number("delta", delta))
    slot = f"{name}_component"
    if slot not in model.coords:
        model.add_coord(slot, range(size))

    scaled = Scaled(prior.delta)
    k = pm.DiscreteUniform(f"{name}_k", 1, size)
    tau = pm.Gamma(f"{name}_tau", SHAPE, prior.between_rate)
    means = pm.Normal(f"{name}_means", prior.centre, tau**-0.5, dims=slot, transform=scaled)
    precisions = pm.Gamma(f"{name}_precisions", SHAPE, prior.within_rate, dims=slot)
    masses = pm.Exponential(f"{name}_masses", 1.0, dims=slot)
    # Stock samplers propose a k and allocations out of range: these must be refused, not crash.
    in_use = masses * (np.arange(size) < pt.maximum(k, 1))
    allocation = pm.Categorical(f"{name}_allocation", in_use / in_use.sum(), shape=size, dims=dims)
    own = pt.clip(allocation, 0, size - 1)
    law = {"mu": means[own], "tau": precisions[own]}
    values = started_at(name, pm.Normal, start, law, shape=size, dims=dims, transform=scaled)
    # By these marks the reversible-jump step finds its variables.
    values.tag.cluster_prior, values.tag.entries = prior, size
    for part in (k, tau, means, precisions, masses, allocation):
        part.tag.clusters = values.name
    offer_step(AssignedJump)
    return values


def started_at(
    name: str, law: Variable, start: ArrayLike | None, parameters: dict[str, Array], **options: Any
) -> Variable:
    """A variable with this law, which samplers start at `start`.

    PyMC's own `initval` would stop `pm.compute_log_likelihood` and `pm.do` from working.
    """
    if start is None:
        return law(name, **parameters, **options)
    return pm.CustomDist(
        name,
        *(np.float64(p) if isinstance(p, float) else p for p in parameters.values()),
        dist=lambda *given: law.dist(**dict(zip([*parameters, "size"], given, strict=True))),
        support_point=lambda variable, *_: pt.zeros_like(variable) + start,
        class_name=law.__name__,
        **options,
    )
