"""The regression as PyMC variables."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse

from pymc_splice.distributions.law_rv import without_nan
from pymc_splice.distributions.tensor_ops import TENSOR
from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.law import Law
from pymc_splice.families.ops import NUMPY, Array, Ops
from pymc_splice.models.regression.blueprint import RegressionBlueprint, score_of
from pymc_splice.models.regression.design import Matrix
from pymc_splice.models.regression.law import ROW_INPUTS, SHARE, recorded_log_likelihood
from pymc_splice.models.regression.layout import GROUP_SD, PART_SD, PARTS


def add_variables(blueprint: RegressionBlueprint) -> None:
    layout, losses, design = blueprint.layout, blueprint.losses, blueprint.layout.design
    values = {}
    for name, mean, sd in zip(layout.splice.scalars, *layout.scalar_prior, strict=True):
        is_real = name != SHARE and not layout.splice.roles[name].positive
        prior = pm.LogitNormal if name == SHARE else pm.Normal if is_real else pm.LogNormal
        values[name] = prior(name, mu=mean, sigma=sd)
    for name, value in blueprint.derived(values, TENSOR).items():
        pm.Deterministic(name, TENSOR.asarray(value))

    matrix, moves = design.matrix(blueprint.features), {}
    if layout.groups:
        typical = layout.part_centre + PART_SD * pm.Normal("part_score", dims="part")
        log_spread = typical[layout.part_of] + GROUP_SD * pm.Normal("group_score", dims="group")
        spread = pm.Deterministic("spread", layout.spread(log_spread, TENSOR), dims="group")
    for part in layout.parts:
        (columns, places), dims = layout.place(part), blueprint.dims[score_of(part)]
        own = spread[layout.group_of[places - layout.edges[0]]] / design.unit[columns]
        beta = pm.Deterministic(
            PARTS[part].variable, pm.Normal(score_of(part), dims=dims) * own, dims=dims
        )
        moves[part] = _times(matrix[:, columns], beta * design.unit[columns])
    start = design.offset(blueprint.features) + layout.cutoff.level
    cutoff = TENSOR.asarray(matrix @ np.array(layout.cutoff.slopes))
    inputs = layout.row_inputs(moves, cutoff, start) | layout.free_scalars(values, TENSOR)
    shares = blueprint.add_point_masses()
    masses = [shares["point_mass"][j] for j in range(losses.point_masses.size)]

    def law_of(
        parameters: tuple[Array, ...], ops: Ops, rows: np.ndarray | slice = slice(None)
    ) -> Law:
        named = dict(zip(inputs, parameters, strict=False))
        named |= {name: named[name][..., rows] for name in ROW_INPUTS}
        return blueprint.recorded_law(named, parameters[len(inputs) :], ops)

    def logp(value: Array, *parameters: Array) -> Array:
        each = recorded_log_likelihood(
            lambda rows: law_of(parameters, TENSOR, rows), blueprint.claim_rows(), value, TENSOR
        )
        return without_nan(each * losses.count)

    def random(*parameters: Array, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        law = law_of(parameters, NUMPY)
        if losses.own_truncation.any():
            law = Conditioned(law, losses.truncation_low, losses.truncation_high)
        return law.draw(rng, size)

    observed = np.array(losses.amount)
    pm.CustomDist(
        "loss", *inputs.values(), *masses, logp=logp, random=random, observed=observed, dims="claim"
    )


def _times(matrix: Matrix, vector: Array) -> Array:
    if not sparse.issparse(matrix):
        return pt.dot(matrix, vector)
    cells = sparse.coo_array(matrix)
    return pt.zeros(matrix.shape[0])[cells.row].inc(cells.data * vector[cells.col])
