"""Calibration cases for composites, under fixed priors and under the default ones."""

from dataclasses import dataclass, replace

import numpy as np

import pymc_splice as ps
from calibration import laws, recording
from calibration.priors import THRESHOLDS, draw_from, draw_join, fixed_prior
from calibration.ranks import LIKELIHOOD_DRAWS, Trial
from calibration.recording import EXACT, Recording


def fit_models(losses, models, rng, **options):
    zoo = ps.fit_zoo(losses, models, random_seed=rng, cores=1, progressbar=False, **options)
    if zoo.failures:
        raise RuntimeError(f"A fit failed: {zoo.failures}")
    return zoo


def priors_of(*models):
    return {name: fixed_prior(name) for model in models for name in laws.variables(model)}


def simulate(models, claims, how, rng):
    """A model, its parameters and its claims, drawn afresh until the claims span the range."""
    while True:
        model = str(rng.choice(models))
        truth = draw_from(priors_of(model), rng) | draw_join(rng)
        recorded = how.record(laws.model_law(model, truth, how.low), claims, rng)
        if losses := recording.spanning(recorded, *THRESHOLDS):
            return model, truth, losses


def likelihoods(law_of, truth, fitted, losses):
    """The log-likelihood of the truth, and those of some draws."""
    count = np.prod(fitted.shape)
    draws = fitted.pooled(np.linspace(0, count - 1, min(count, LIKELIHOOD_DRAWS)).astype(int))
    return recording.log_likelihood(law_of(truth), losses).item(), recording.log_likelihood(
        law_of(draws), losses
    )


def _quantities(model, truth, fitted, low=0.0):
    tail = model.split("-")[1]
    if (index := laws.tail_index(tail, "tail", truth)) is not None:
        heaviness = index, fitted.values["tail_index"]
    else:  # A light tail's index is always zero, so its last parameter stands in.
        name = laws.variables(model)[-1]
        heaviness = truth[name], fitted.values[name]
    quantile = laws.model_law(model, truth, low).ppf(0.99), ps.value_at_risk(fitted, 0.99)
    threshold = truth["threshold"], fitted.values["threshold"]
    return {"Threshold": threshold, "Tail index": heaviness, "99% quantile": quantile}


@dataclass(frozen=True)
class Composite:
    """Parameters from fixed priors, and a fit under the same."""

    model: str
    how: Recording = EXACT
    claims: int = 200

    @property
    def name(self):
        return f"`{self.model}`{self.how.label}" + (
            "" if self.claims == Composite.claims else f", {self.claims:,} claims"
        )

    def fit(self, losses, rng):
        options = {"threshold": THRESHOLDS, "priors": priors_of(self.model)}
        return fit_models(losses, self.model, rng, **options).member(self.model)

    def trial(self, rng):
        _, truth, losses = simulate([self.model], self.claims, self.how, rng)
        fitted = self.fit(losses, rng)
        quantities = _quantities(self.model, truth, fitted, self.how.low)
        quantities["Log-likelihood"] = likelihoods(
            lambda values: laws.model_law(self.model, values, self.how.low), truth, fitted, losses
        )
        return Trial(quantities, fitted.warning)


class TooNarrow(Composite):
    name = "Each claim counted twice"

    def fit(self, losses, rng):
        return super().fit(ps.Losses(np.tile(losses.amount, 2)), rng)


class Biased(Composite):
    name = "Policy limits taken for losses"

    def fit(self, losses, rng):
        return super().fit(ps.Losses(losses.amount), rng)


class Blind(Composite):
    """Its parameters have uniform ranks, as the prior's do. Only the likelihood can show it up."""

    name = "The prior in place of the posterior"

    def fit(self, losses, rng):
        fitted = super().fit(losses, rng)
        draws = [simulate([self.model], self.claims, self.how, rng)[1] for _ in range(20)]
        values = {name: np.array([[draw[name] for draw in draws]]) for name in draws[0]}
        values["tail_index"] = laws.tail_index(self.model.split("-")[1], "tail", values)
        return replace(fitted, values=values)


@dataclass(frozen=True)
class UnderDefaults:
    """One true law, and a fit under the default priors and range of the threshold."""

    model: str
    parameters: tuple
    threshold: float
    weight: float | None = None
    claims: int = 200

    @property
    def name(self):
        return f"`{self.model}`, {self.claims:,} claims"

    def trial(self, rng):
        truth = dict(zip(laws.variables(self.model), self.parameters, strict=True))
        truth |= {"threshold": self.threshold, "weight": self.weight}
        claims = recording.draw(laws.model_law(self.model, truth), self.claims, rng)
        fitted = fit_models(claims, self.model, rng).member(self.model)
        return Trial(_quantities(self.model, truth, fitted), fitted.warning)


# Every family is a tail once, and every family that can be is a body.
CASES = [
    Composite("exponential-pareto-discontinuous"),
    Composite("gamma-burr-discontinuous"),
    Composite("inverse_gaussian-weibull-discontinuous"),
    Composite("lomax-inverse_gamma-discontinuous"),
    Composite("lognormal-gpd-simple"),
    Composite("inverse_weibull-gamma-simple"),
    Composite("loglogistic-inverse_gaussian-simple"),
    Composite("burr-exponential-simple"),
    Composite("weibull-lomax-continuous"),
    Composite("inverse_gamma-loglogistic-continuous"),
    Composite("gamma-lognormal-continuous"),
    Composite("exponential-inverse_weibull-continuous"),
    Composite("lognormal-pareto-smooth"),
    Composite("weibull-pareto-smooth"),
    Composite("gamma-pareto-smooth"),
    Composite("weibull-gpd-discontinuous", claims=3000),
]
INEXACT_CASES = [
    Composite("lognormal-pareto-continuous", recording.LIMITS),
    Composite("weibull-gpd-discontinuous", recording.LIMITS),
    Composite("gamma-lomax-simple", recording.BANDS),
    Composite("lognormal-gpd-discontinuous", recording.ROUNDED),
    Composite("weibull-pareto-continuous", recording.DEDUCTIBLES),
]
WRONG_CASES = [
    TooNarrow("exponential-pareto-discontinuous"),
    Biased("exponential-pareto-discontinuous", recording.LIMITS),
    Blind("exponential-pareto-discontinuous"),
]
# In units of money, to show that the default priors need no particular one.
DEFAULT_CASES = [
    replace(case, claims=claims)
    for case in (
        UnderDefaults("lognormal-pareto-smooth", (0.8, 1.6), 5000),
        UnderDefaults("weibull-lomax-continuous", (0.5, 1000, 2.5, 1500), 1500),
        UnderDefaults("lognormal-gpd-simple", (7.5, 1.0, 0.5, 6000), 6000),
        UnderDefaults("gamma-pareto-discontinuous", (2.0, 1500, 1.3), 8000, 0.9),
    )
    for claims in (200, 2000)
]
