import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pymc_splice import InputError, Losses
from pymc_splice.models.erlang.fit import fit_erlang_splice
from pymc_splice.models.erlang.goodness import goodness_of_fit


def textbook(amount, law):
    level = np.exp(law.log_cdf(np.sort(amount)))
    odd = 2 * np.arange(len(level)) + 1
    darling = -len(level) - np.mean(odd * (np.log(level) + np.log1p(-level[::-1])))
    return [stats.kstest(level, "uniform").statistic, darling]


def recorded(kind, seed, count=400):
    loss, limit = np.random.default_rng(seed).gamma([[3], [5]], size=(2, count))
    if kind == "censored":
        return Losses(np.minimum(loss, limit), censored=loss > limit)
    return Losses(np.floor(loss) + 0.5, resolution=1) if kind == "rounded" else Losses(loss)


def test_the_statistics_are_the_textbook_ones_for_exact_claims():
    amount = stats.fisk(2).rvs(300, random_state=0).round(2) + 0.01
    fit = fit_erlang_splice(amount, 2.005, shapes=(2, 5))
    table = goodness_of_fit(fit, resamples=0)
    assert table["statistic"].tolist() == pytest.approx(textbook(amount, fit.law))


def test_the_papers_statistics_leave_out_the_claims_at_the_truncation(shared_file):
    amount = pd.read_csv(shared_file("data/danish-by-cover.csv"))["total"].to_numpy()
    shapes = (2, 8, 20, 33, 52, 94, 269, 477)
    fit = fit_erlang_splice(Losses(amount, truncation=(1, None)), tail=None, shapes=shapes)
    assert textbook(amount[amount > 1], fit.law) == pytest.approx([0.015, 0.405], abs=2e-3)
    ours = goodness_of_fit(fit, resamples=0)["statistic"].tolist()
    assert ours == pytest.approx([0.015, 0.405], rel=0.05)


@pytest.mark.parametrize("kind", ["exact", "censored", "rounded"])
def test_a_wrong_model_is_rejected_and_the_right_one_is_not(kind):
    right, wrong = (
        goodness_of_fit(
            fit_erlang_splice(recorded(kind, 1), tail=None, shapes=[shape]),
            resamples=29,
            random_seed=1,
        )["p_value"]
        for shape in (3, 1)
    )
    assert (right > 0.05).all()
    assert (wrong < 0.05).all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["exact", "censored", "rounded"])
def test_p_values_are_uniform_under_the_right_model(kind):
    fits = (fit_erlang_splice(recorded(kind, s), tail=None, shapes=[3]) for s in range(80))
    p_values = np.array([goodness_of_fit(f, resamples=39, random_seed=1)["p_value"] for f in fits])
    assert p_values.mean(axis=0) == pytest.approx([0.5, 0.5], abs=0.1)
    assert np.all(np.mean(p_values <= 0.05, axis=0) < 0.13)


def test_other_results_are_refused():
    with pytest.raises(InputError, match="fit_erlang_splice"):
        goodness_of_fit([1, 2, 3])
