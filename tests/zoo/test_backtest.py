import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import pymc_splice as ps
from pymc_splice.core.ensemble import Ensemble
from pymc_splice.scoring.exceedances import exceedances

pytestmark = pytest.mark.filterwarnings("ignore::pymc_splice.FitWarning")

HEAVY = 1000 * np.random.default_rng(0).pareto(1.5, 2000)
LEVELS = np.array([0.9, 0.99, 0.999])


def known(posterior, losses):
    """A lognormal(0, 1), with no doubt about its parameters."""
    return Ensemble.of(posterior("lognormal", losses=losses, body_mu=0.0, body_sigma=1.0))


def test_counts_are_those_of_the_claims_even_when_thinned(posterior):
    claims = stats.lognorm(1).rvs(200_000, random_state=1)
    losses = ps.Losses(claims)
    direct = (claims[:, None] > stats.lognorm(1).ppf(LEVELS)).sum(axis=0)
    found = exceedances(known(posterior, losses), losses, LEVELS, were_fitted=False)
    assert np.all(np.abs(found - direct) <= np.sqrt(direct) / 4)


def test_limits_and_deductibles_do_not_bias_the_counts(posterior):
    rng = np.random.default_rng(2)
    claims, deductible = rng.lognormal(size=60_000), rng.choice([0.0, 1.0, 4.0], 60_000)
    limit = rng.choice([5.0, 12.0, np.inf], 60_000)
    seen = claims > deductible
    losses = ps.Losses(
        np.minimum(claims, limit)[seen],
        censored=(claims > limit)[seen],
        truncation=(deductible[seen], None),
    )
    expected = len(losses) * (1 - LEVELS)
    found = exceedances(known(posterior, losses), losses, LEVELS, were_fitted=False)
    assert np.all(np.abs(found - expected) < 3 * np.sqrt(expected))


def test_leaving_out_matches_the_closed_form(posterior):
    # With a flat prior on mu, a left-out log claim is normal about the mean of the others.
    logs = np.random.default_rng(3).normal(size=12)
    losses, grid = ps.Losses(np.exp(logs)), (np.arange(200) + 0.5) / 200
    mu = stats.norm(logs.mean(), 12**-0.5).ppf(grid)
    fit = Ensemble.of(posterior("lognormal", losses=losses, body_mu=mu, body_sigma=1.0))
    chance = stats.norm((logs.sum() - logs) / 11, (12 / 11) ** 0.5).sf(logs)
    second = np.sort(chance)[1]
    levels = 1 - second * np.array([0.97, 1.03])
    assert exceedances(fit, losses, levels, were_fitted=True).tolist() == [1, 2]
    assert exceedances(fit, losses, levels, were_fitted=False).tolist() != [1, 2]


@pytest.fixture(scope="module")
def zoo():
    with warnings.catch_warnings(action="ignore"):
        return ps.fit_zoo(HEAVY, "gamma", focus="tail", random_seed=1, progressbar=False)


@pytest.mark.parametrize("folds", [None, 3])
def test_a_light_tail_fails_where_the_ladder_and_the_gpd_pass(zoo, folds):
    with pytest.warns(ps.FitWarning, match="methods disagree on the 99.9% quantile"):
        table = ps.backtest(zoo, probabilities=[0.99, 0.999], folds=folds)
    passed = table.groupby("method")["within"].all().to_dict()
    assert passed == {"default": True, "evidence": False, "gpd": True}
    expected = table.loc[:1, ["expected_low", "expected_high"]].to_numpy()
    assert (stats.binom.ppf([[0.05], [0.95]], 2000, [0.01, 0.001]) == expected.T).all()
    assert "likely too low" in ps.backtest(zoo.weighted_by("evidence")).attrs["warning"]


def test_folds_give_one_result_on_any_executor(zoo):
    with ThreadPoolExecutor(2) as executor:
        assert ps.backtest(zoo, folds=2, executor=executor).equals(ps.backtest(zoo, folds=2))


def test_too_few_claims_leave_the_gpd_out_and_too_many_folds_are_refused():
    zoo = ps.fit_zoo(HEAVY[:40], "lomax", random_seed=1, progressbar=False)
    assert set(ps.backtest(zoo)["method"]) == {"default", "evidence"}
    with pytest.raises(ps.InputError, match="folds are too many"):
        ps.backtest(zoo, folds=10)
