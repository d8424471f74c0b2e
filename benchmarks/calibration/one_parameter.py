"""Calibration cases for the composites whose only parameter is the threshold."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

import pymc_splice as ps
from calibration import laws, recording
from calibration.composites import likelihoods
from calibration.ranks import Trial
from calibration.recording import EXACT, Recording
from pymc_splice.models.one_parameter.blueprint import OneParameterBlueprint
from pymc_splice.models.one_parameter.law import ONE_PARAMETER

# With the constants that Deng and Aminzadeh print: the body, and the Pareto exponent.
_FORMS = {
    "exponential_pareto": (lambda t: stats.expon(scale=t / 1.35), 0.35),
    "inverse_gamma_pareto": (lambda t: stats.invgamma(0.308289, scale=0.144351 * t), 0.163947),
}
_PRIOR_LAWS = {"gamma": stats.gamma, "inverse_gamma": stats.invgamma}
_WEIGHTS = (0.7, 0.3)


@dataclass(frozen=True)
class OneParameter:
    """Two experts who disagree, and few claims. The tail index is a constant."""

    model: str
    family: str
    shapes: tuple
    scales: tuple
    how: Recording = EXACT
    claims: int = 30

    @property
    def name(self):
        return f"`{self.model}`{self.how.label}"

    def law(self, values):
        (body, alpha), threshold = _FORMS[self.model], values["threshold"]
        tail = stats.pareto(alpha, scale=threshold)
        return laws.Splice(body(threshold), tail, threshold, "continuous")

    def trial(self, rng):
        expert = rng.choice(len(_WEIGHTS), p=_WEIGHTS)
        opinion = _PRIOR_LAWS[self.family](self.shapes[expert], scale=self.scales[expert])
        truth = {"threshold": opinion.rvs(random_state=rng)}
        losses = ps.Losses(**self.how.record(self.law(truth), self.claims, rng))
        prior = ps.MixturePrior(self.family, self.shapes, self.scales, _WEIGHTS)
        blueprint = OneParameterBlueprint.checked(ONE_PARAMETER[self.model], losses, prior)
        fitted = blueprint.sample(draws=100, chains=2, rng=rng)
        quantities = {
            "Threshold": (truth["threshold"], fitted.values["threshold"]),
            "99% quantile": (self.law(truth).ppf(np.array(0.99)), ps.value_at_risk(fitted, 0.99)),
            "Log-likelihood": likelihoods(self.law, truth, fitted, losses),
        }
        return Trial(quantities, fitted.warning)


CASES = [
    OneParameter("exponential_pareto", "inverse_gamma", (3, 6), (2, 30)),
    OneParameter("inverse_gamma_pareto", "gamma", (2, 8), (0.5, 1)),
    OneParameter("exponential_pareto", "gamma", (2, 8), (0.3, 0.3), recording.LIMITS, 60),
]
