"""Calibration cases for models of each period's total, by the exact likelihood and by ABC."""

from dataclasses import dataclass, field, replace

import numpy as np

import pymc_splice as ps
from calibration import laws
from calibration.priors import draw_from, fixed_prior
from calibration.ranks import Trial
from pymc_splice.priors.prior import LogNormalPrior

_COUNTS = {
    "poisson": lambda mean, size, rng: rng.poisson(mean, size),
    "geometric": lambda mean, size, rng: rng.geometric(1 / (1 + mean), size) - 1,
}
_MEAN_PRIOR = LogNormalPrior(0.7, 0.5)


@dataclass(frozen=True)
class Totals:
    """There is no threshold, so the mean count stands in for it."""

    frequency: str
    severity: str
    summary: str = "sum"
    method: str = "exact"
    options: dict = field(default_factory=dict)
    periods: int = 40

    @property
    def name(self):
        return f"`{self.frequency}`, `{self.severity}`, {self.summary}"

    @property
    def priors(self):
        names = [f"severity_{name}" for name in laws.FAMILIES[self.severity][0]]
        return {"frequency_mean": _MEAN_PRIOR} | {name: fixed_prior(name) for name in names}

    def simulate(self, rng):
        while True:
            truth = draw_from(self.priors, rng)
            counts = _COUNTS[self.frequency](truth["frequency_mean"], self.periods, rng)
            law = laws.family_law(self.severity, "severity", truth)
            claims = np.split(law.rvs(counts.sum(), random_state=rng), counts.cumsum()[:-1])
            totals = np.array([getattr(np, self.summary)(own, initial=0) for own in claims])
            if np.count_nonzero(totals) >= 5:
                return truth, law, totals

    def fit(self, totals, rng):
        model = ps.aggregate(
            totals,
            self.frequency,
            self.severity,
            summary=self.summary,
            priors=self.priors,
            method=self.method,
        )
        return ps.sample(model, draws=200, chains=2, random_seed=rng, **self.options)

    def trial(self, rng):
        truth, law, totals = self.simulate(rng)
        fit = self.fit(totals, rng)
        draws = {name: fit.posterior[name].to_numpy() for name in truth}
        # A light tail's index is always zero, so its last parameter stands in.
        heaviness = [laws.tail_index(self.severity, "severity", v) for v in (truth, draws)]
        last = list(truth)[-1]
        quantities = {
            "Mean count": (truth["frequency_mean"], draws["frequency_mean"]),
            "Tail index": (truth[last], draws[last]) if heaviness[0] is None else heaviness,
            "99% quantile": (law.ppf(0.99), ps.value_at_risk(ps.next_claim(fit), 0.99)),
        }
        return Trial(quantities, fit.sample_stats.attrs["warning"])


EXACT_CASES = [
    Totals("geometric", "exponential"),
    Totals("poisson", "lognormal"),
    Totals("poisson", "lomax", "max"),
]
ABC_CASES = [
    replace(case, method="abc", options={"max_simulations": 30_000}) for case in EXACT_CASES
]
