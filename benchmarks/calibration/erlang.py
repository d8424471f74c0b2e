"""Calibration cases for the mixed Erlang splice, whose number of components is unknown."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

import pymc_splice as ps
from calibration import laws, recording
from calibration.composites import likelihoods
from calibration.priors import THRESHOLDS, draw_from, draw_join, fixed_prior
from calibration.ranks import Trial
from calibration.recording import EXACT, Recording
from pymc_splice.models.erlang.blueprint import GAP_PROBABILITY, make_erlang_blueprint
from pymc_splice.priors.prior import LogNormalPrior

SCALE_PRIOR = LogNormalPrior(-2.5, 0.6)


class Body:
    """Gamma laws of one scale, each with its share of the claims below the threshold."""

    def __init__(self, values):
        self.parts = stats.gamma(values["body_shapes"], scale=_column(values["body_scale"]))
        self.factors = values["body_shares"] / self.parts.cdf(_column(values["threshold"]))
        self.factors = np.where(values["body_shares"] > 0, self.factors, 0.0)
        self.threshold = values["threshold"]

    def logpdf(self, x):
        return np.log(np.sum(self.factors * self.parts.pdf(_column(x)), axis=-1))

    def cdf(self, x):
        return np.sum(self.factors * self.parts.cdf(_column(x)), axis=-1)

    def ppf(self, p):
        low, high = np.zeros(np.shape(p)), np.full(np.shape(p), self.threshold)
        for _ in range(50):
            is_low = self.cdf(middle := (low + high) / 2) < p
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return high


def _column(values):
    return np.asarray(values)[..., None]


@dataclass(frozen=True)
class ErlangSplice:
    tail: str
    how: Recording = EXACT
    claims: int = 100
    components: int = 3

    @property
    def name(self):
        return f"`{self.tail}` tail{self.how.label}"

    @property
    def priors(self):
        names = [f"tail_{name}" for name in laws.FAMILIES[self.tail][0]]
        return {"body_scale": SCALE_PRIOR} | {name: fixed_prior(name) for name in names}

    def law(self, values):
        sides = Body(values), laws.family_law(self.tail, "tail", values)
        return laws.Splice(*sides, values["threshold"], "discontinuous", values["weight"])

    def simulate(self, rng):
        while True:
            truth = draw_from(self.priors, rng) | draw_join(rng)
            truth["components"] = size = rng.integers(self.components) + 1
            truth["body_shapes"] = rng.geometric(GAP_PROBABILITY, size).cumsum()
            truth["body_shares"] = rng.dirichlet(np.ones(size))
            recorded = self.how.record(self.law(truth), self.claims, rng)
            if losses := recording.spanning(recorded, *THRESHOLDS):
                return truth, losses

    def fit(self, losses, rng):
        blueprint = make_erlang_blueprint(
            losses, self.tail, self.priors, THRESHOLDS, components=self.components
        )
        return blueprint.sample(draws=500, chains=2, rng=rng)

    def trial(self, rng):
        truth, losses = self.simulate(rng)
        fitted = self.fit(losses, rng)
        quantities = {
            "Threshold": (truth["threshold"], fitted.values["threshold"]),
            "Tail index": (laws.tail_index(self.tail, "tail", truth), fitted.values["tail_index"]),
            "99% quantile": (self.law(truth).ppf(0.99), ps.value_at_risk(fitted, 0.99)),
            "Components": (truth["components"], fitted.values["components"]),
            "Log-likelihood": likelihoods(self.law, truth, fitted, losses),
        }
        return Trial(quantities, fitted.warning)


CASES = [ErlangSplice("pareto"), ErlangSplice("gpd", recording.LIMITS)]
