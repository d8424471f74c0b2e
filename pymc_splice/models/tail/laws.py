"""The laws above a cutoff, each given by its median excess and its shape, and a rung's law."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pymc_splice.errors import unknown_name
from pymc_splice.families.heavy import GeneralizedParetoLaw, ParetoLaw
from pymc_splice.families.joins import JOINS
from pymc_splice.families.law import Law
from pymc_splice.families.light import LognormalLaw, WeibullLaw
from pymc_splice.families.ops import NUMPY, Array, Ops, quietly
from pymc_splice.families.point_masses import WithPointMasses
from pymc_splice.families.special import LOG_HALF, expm1_over
from pymc_splice.families.spliced import SplicedLaw
from pymc_splice.models.tail.body import Histogram, HistogramLaw
from pymc_splice.priors.prior import LogNormalPrior, NormalPrior

_NEWTON_STEPS = 4


def _gpd(ops: Ops, cutoff: Array, median_excess: Array, xi: Array) -> Law:
    scale = median_excess / expm1_over(ops, xi, ops.asarray(-LOG_HALF))
    return GeneralizedParetoLaw(xi, scale, start=cutoff, ops=ops)


def _lognormal(ops: Ops, cutoff: Array, median_excess: Array, standard_score: Array) -> Law:
    sigma = ops.log1p(median_excess / cutoff) / _step_to_median(ops, standard_score)
    return LognormalLaw(np.log(cutoff) - standard_score * sigma, sigma, ops=ops)


def _step_to_median(ops: Ops, score: Array) -> Array:
    """How far above `score` a normal law's survival halves. PyTensor has no inverse in logs."""
    target = ops.log_ndtr(-score) + LOG_HALF
    median = (score + ops.sqrt(score**2 + 2)) / 2
    for _ in range(_NEWTON_STEPS):
        mills_ratio = ops.erfcx(median / math.sqrt(2)) * math.sqrt(math.pi / 2)
        median = median + (ops.log_ndtr(-median) - target) * mills_ratio
    return median - score


def _weibull(ops: Ops, cutoff: Array, median_excess: Array, shape: Array) -> Law:
    growth = ops.expm1(shape * ops.log1p(median_excess / cutoff))
    return WeibullLaw(shape, cutoff * ops.exp(ops.log(growth / -LOG_HALF) / shape), ops=ops)


def _pareto(ops: Ops, cutoff: Array, xi: Array) -> Law:
    return ParetoLaw(1 / xi, start=cutoff, ops=ops)


@dataclass(frozen=True)
class TailFamily:
    name: str
    # From (ops, cutoff, *variables). Only its part above the cutoff is used.
    law: Callable[..., Law]
    # The shape is the last.
    variables: tuple[str, ...]
    shape_prior: NormalPrior | LogNormalPrior
    # Among the families of one cutoff.
    full_weight: float = 1.0
    # With fewer claims above the cutoff, the prior weight is less in proportion.
    claims_for_full: int = 1

    def prior_weight(self, claims: int) -> float:
        return self.full_weight * min(claims / self.claims_for_full, 1.0)


# The GPD's prior leans to heavy tails, since the Weibull stands for the light ones. The
# Pareto pays for no prior on a scale, and would win wherever the claims are too few to refute it.
TAIL_FAMILIES = {
    family.name: family
    for family in (
        TailFamily("gpd", _gpd, ("median_excess", "xi"), NormalPrior(0.5, 0.4)),
        TailFamily(
            "lognormal", _lognormal, ("median_excess", "standard_score"), NormalPrior(1.0, 1.5), 0.5
        ),
        TailFamily("weibull", _weibull, ("median_excess", "shape"), LogNormalPrior(-0.5, 0.5), 3.0),
        TailFamily("pareto", _pareto, ("xi",), LogNormalPrior(-0.3, 0.35), 1.0, 500),
    )
}


def tail_family(name: str) -> TailFamily:
    if not isinstance(name, str) or name not in TAIL_FAMILIES:
        raise unknown_name("tail family", name, TAIL_FAMILIES)
    return TAIL_FAMILIES[name]


@dataclass(frozen=True)
class Rung:
    """Makes the law of a recorded loss: the histogram up to the cutoff, and a family above it."""

    family: TailFamily
    # An array makes a batch of laws with a cutoff each.
    cutoff: Array
    histogram: Histogram
    truncation: tuple[float | None, float | None]
    point_masses: tuple[float, ...] = ()

    @property
    def variables(self) -> tuple[str, ...]:
        return ("tail_probability", *self.family.variables)

    @quietly
    def law(self, values: Sequence[Array], ops: Ops, body_row: Array = 0) -> Law:
        count = len(self.variables)
        probability, *parameters = values[:count]
        law = SplicedLaw(
            HistogramLaw(self.histogram, body_row, ops),
            self.family.law(ops, self.cutoff, *parameters),
            np.nextafter(self.cutoff, np.inf),  # A claim that equals the cutoff is below it.
            JOINS["discontinuous"],
            1 - probability,
            high=self.truncation[1],
        )
        return WithPointMasses(law, self.point_masses, values[count:]) if self.point_masses else law

    def conditions(self, values: Sequence[Array], ops: Ops) -> list[Array]:
        named = dict(zip(self.variables, values, strict=False))
        # Below -1 a GPD's density has no bound, and the largest claim would take all the weight.
        bounded = [named["xi"] > -1] if "xi" in named else []
        return [values[0] > 0, values[0] < 1, values[1] > 0, *bounded]

    def in_order(self, values: Mapping[str, Array]) -> list[Array]:
        masses = [values["point_mass"][..., j] for j in range(len(self.point_masses))]
        return [*(values[name] for name in self.variables), *masses]

    def law_of_draws(self, values: Mapping[str, np.ndarray]) -> Law:
        body_row = np.asarray(values.get("body_draw", 0)).astype(int)
        return self.law(self.in_order(values), NUMPY, body_row)
