"""A small part of benchmarks/calibrate.py. A right sampler fails a test for one seed in 2,000."""

import numpy as np
import pandas as pd
import pytest
from calibration import composites, erlang, groups, laws, one_parameter, ranks, totals
from scipy import integrate, stats

from pymc_splice.families.joins import JOINS
from pymc_splice.families.registry import FAMILIES

LEAST_P = 1e-4


def p_values(cases, repeats):
    return ranks.p_values(pd.concat([ranks.run(case, repeats, seed=0) for case in cases]))


def test_the_cases_cover_every_family_and_join():
    bodies, tails, joins = zip(*(case.model.split("-") for case in composites.CASES), strict=True)
    assert set(bodies) == {name for name, family in FAMILIES.items() if not family.has_start}
    assert (set(tails), set(joins)) == (set(FAMILIES), set(JOINS))


@pytest.mark.parametrize("join", JOINS)
def test_the_simulated_law_has_the_quantiles_of_its_density(join):
    values = {"body_shape": 2, "body_scale": 1, "tail_alpha": 1.5, "threshold": 2, "weight": 0.7}
    law = laws.model_law(f"gamma-pareto-{join}", values, low=0.25)
    for level in (0.1, 0.99):
        mass, _ = integrate.quad(lambda x: np.exp(law.logpdf(x)), 0.25, law.ppf(level), points=[2])
        assert (mass, 1 - law.sf(law.ppf(level))) == pytest.approx((level, level))


def test_the_test_of_uniformity_has_its_level_and_sees_bias_and_width():
    scores = np.random.default_rng(0).normal(size=(500, 200))

    def rejected(errors):
        return np.mean([ranks.uniformity(stats.norm.cdf(row)) < 0.05 for row in errors])

    assert 0.025 < rejected(scores) < 0.075
    assert min(rejected(scores + 0.3), rejected(scores * 1.3), rejected(scores / 1.3)) > 0.8


def test_ties_get_uniform_ranks():
    rng = np.random.default_rng(0)
    found = [ranks.rank(row[0], row[1:], rng) for row in rng.integers(3, size=(2000, 20))]
    assert ranks.uniformity(found) > 0.01


@pytest.mark.parametrize(
    ("cases", "repeats"),
    [
        pytest.param([composites.CASES[at] for at in (0, 4, 8, 12)], 15, id="each join"),
        pytest.param(composites.INEXACT_CASES[:1], 15, id="censored"),
        pytest.param(one_parameter.CASES[:2], 25, id="one parameter"),
        pytest.param(groups.CASES[-1:], 10, id="claim types"),
        pytest.param(totals.EXACT_CASES[-1:], 15, id="totals"),
        pytest.param(totals.ABC_CASES, 15, id="ABC", marks=pytest.mark.slow),
        pytest.param(erlang.CASES, 15, id="mixed Erlang", marks=pytest.mark.slow),
    ],
)
def test_the_truth_ranks_uniformly_among_the_draws(cases, repeats):
    assert p_values(cases, repeats).min() > LEAST_P


@pytest.mark.parametrize("case", composites.WRONG_CASES[1:], ids=lambda case: case.name)
def test_a_wrong_posterior_fails_the_same_check(case):
    assert p_values([case], 12).min() < LEAST_P
