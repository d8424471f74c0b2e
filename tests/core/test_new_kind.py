"""A whole kind of model in one file: exponential claims, with a conjugate prior."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import special, stats

import pymc_splice as ps
from pymc_splice.core.claims import ClaimsBlueprint
from pymc_splice.core.fitted import Fitted
from pymc_splice.core.kinds import KINDS, Kind
from pymc_splice.families.registry import family_named
from pymc_splice.priors.prior import GammaPrior
from pymc_splice.samplers.evidence import EVIDENCE, EVIDENCE_SE


@dataclass(frozen=True, eq=False)
class Conjugate(ClaimsBlueprint):
    kind = name = "conjugate"

    losses: ps.Losses
    priors: dict

    def to_record(self):
        return self.record_with(self.priors, {})

    @classmethod
    def from_record(cls, record, arrays):
        return cls(cls.losses_from(record, arrays), cls.priors_from(record)[0])

    def add_variables(self):
        import pymc as pm

        rate = self.priors["rate"].register("rate")
        pm.Exponential("loss", rate, observed=self.losses.amount, dims="claim")

    def law(self, values):
        return family_named("exponential")(values["rate"])

    def sample(self, *, draws, chains, rng):
        a, b = self.priors["rate"].shape, self.priors["rate"].rate
        shape, rate = a + len(self.losses), b + self.losses.amount.sum()
        evidence = (
            special.gammaln(shape) - special.gammaln(a) + a * np.log(b) - shape * np.log(rate)
        )
        statistics = {EVIDENCE: np.full(chains, evidence), EVIDENCE_SE: np.zeros(chains)}
        return Fitted(self, {"rate": rng.gamma(shape, 1 / rate, (chains, draws))}, statistics)


def test_one_class_and_one_line_make_a_kind_that_samples_prices_scores_and_saves(
    monkeypatch, tmp_path
):
    monkeypatch.setitem(KINDS, "conjugate", Kind(f"{__name__}:Conjugate"))
    claims = stats.expon(scale=2).ppf((np.arange(60) + 0.5) / 60)
    model = Conjugate(ps.Losses(claims), {"rate": GammaPrior(2.0, 1.0)}).build_model()
    ps.save(ps.sample(model, random_seed=1), tmp_path / "fit.nc")
    fit = ps.load(tmp_path / "fit.nc")

    predictive = stats.lomax(62, scale=1 + claims.sum())
    quantile = ps.value_at_risk(fit, 0.99, predictive=True)
    assert quantile == pytest.approx(predictive.ppf(0.99), rel=0.01)
    premium = ps.layer_premium(fit, 2, 3, predictive=True)
    assert premium == pytest.approx(predictive.expect(lambda x: np.clip(x - 2, 0, 3)), rel=0.02)
    left_out = stats.lomax(61, scale=1 + claims.sum() - claims).logpdf(claims).sum()
    assert ps.information_criteria(fit)["elpd_loo"].item() == pytest.approx(left_out, abs=0.2)
    assert ps.compare({"mine": fit})["probability"].item() == 1
