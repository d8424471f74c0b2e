import numpy as np
import pytest
from scipy import stats

import pymc_splice as ps
from pymc_splice.core.fitted import Fitted
from pymc_splice.models.one_parameter.factory import exponential_pareto
from pymc_splice.models.one_parameter.law import EXPONENTIAL_PARETO
from pymc_splice.models.one_parameter.posterior import exact_posterior
from pymc_splice.scoring.jeffreys import bayes_factors, strength
from pymc_splice.scoring.maximised import likelihood_criteria
from pymc_splice.zoo.zoo import Zoo

CLAIMS = EXPONENTIAL_PARETO.law(5e6).draw(np.random.default_rng(2), 60)


@pytest.fixture(scope="module")
def zoo():
    models = [ps.single(CLAIMS, name) for name in ("exponential", "inverse_gamma", "lognormal")]
    models.append(ps.composite(CLAIMS, "exponential", "pareto", "discontinuous", threshold=5e6))
    fits = [Fitted.of(ps.sample(model, 200, chains=2, random_seed=1)) for model in models]
    return Zoo(ps.Losses(CLAIMS), {fit.blueprint.name: fit for fit in fits}, {}, {})


@pytest.fixture(scope="module")
def fit():
    return ps.sample(exponential_pareto(CLAIMS), 20, random_seed=1)


def test_criteria_are_those_of_independent_maximum_likelihood_fits(zoo, fit):
    table = likelihood_criteria(zoo, fit)
    shape, _, scale = stats.gamma.fit(1 / CLAIMS, floc=0)
    logs = np.log(CLAIMS)
    body, tail = CLAIMS[CLAIMS < 5e6] / 5e6, CLAIMS[CLAIMS > 5e6] / 5e6
    rates = np.linspace(0.01, 6, 6000)[:, None]
    spliced = (
        stats.truncexpon.logpdf(body, rates, scale=1 / rates).sum(axis=1).max()
        + stats.pareto.logpdf(tail, 1 / np.log(tail).mean()).sum()
        + sum(side.size * np.log(side.size / 60 / 5e6) for side in (body, tail))
    )
    expected = {
        "exponential": (1, stats.expon.logpdf(CLAIMS, scale=CLAIMS.mean()).sum()),
        "inverse_gamma": (2, stats.invgamma.logpdf(CLAIMS, shape, scale=1 / scale).sum()),
        "lognormal": (2, stats.lognorm.logpdf(CLAIMS, logs.std(), scale=np.exp(logs.mean())).sum()),
        "exponential-pareto-discontinuous": (3, spliced),
        "exponential_pareto": (1, -exact_posterior(fit).maximum_likelihood.nll),
    }
    for name, (count, best) in expected.items():
        figures = [count, -best, 2 * count - 2 * best, count * np.log(60) - 2 * best]
        assert table.loc[name, ["parameters", "nll", "aic", "bic"]].tolist() == pytest.approx(
            figures, abs=1e-3
        )
    assert table["aic"].is_monotonic_increasing
    assert not table["warning"].any()


def test_a_likelihood_without_a_maximum_is_warned_of():
    # The Lomax law tends to the exponential, and these claims are lighter still.
    lomax = ps.sample(ps.single(np.linspace(1, 2, 30), "lomax"), 200, chains=2, random_seed=1)
    with pytest.warns(ps.FitWarning, match="no maximum"):
        likelihood_criteria(lomax)


def test_bayes_factors_are_ratios_of_evidences_in_either_direction(zoo, fit):
    table = bayes_factors(zoo, {"experts": fit}, reference="lognormal")
    gap = ps.log_evidence(fit).value - ps.log_evidence(zoo["lognormal"]).value
    assert table.loc["experts", "bayes_factor"] == pytest.approx(np.exp(gap))
    assert table.loc["experts", "favours"] == "experts"
    assert table.loc["exponential", ["strength", "favours"]].tolist() == ["decisive", "lognormal"]
    assert bayes_factors(zoo, fit)["strength"].iloc[0] == "reference"


def test_words_change_at_jeffreys_steps():
    words = ["barely worth mentioning", "substantial", "strong", "very strong", "decisive"]
    assert [strength(np.log(factor)) for factor in (1.01, 3.01, 10.1, 30.1, 101)] == words
    assert [strength(-np.log(factor)) for factor in (2.99, 9.9, 29.9, 99, 1e9)] == words


def test_fits_that_cannot_be_compared_are_refused(fit):
    with pytest.raises(ps.InputError, match="different data"):
        bayes_factors(fit, {"fewer": ps.sample(exponential_pareto(CLAIMS[1:]), 20)})
    with pytest.raises(ps.InputError, match="same method"):
        bayes_factors(fit, {"paper": ps.sample(exponential_pareto(CLAIMS), 20, method="fixed_m")})
    with pytest.raises(ps.InputError, match="Two models are called"):
        likelihood_criteria(fit, fit)
