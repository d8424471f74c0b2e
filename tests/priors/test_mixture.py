import json

import numpy as np
import pytest
from scipy import optimize, stats

from pymc_splice.errors import FitWarning, InputError
from pymc_splice.priors.mixture import MixturePrior
from pymc_splice.priors.prior import prior_from_record

SCIPY = {"gamma": stats.gamma, "inverse_gamma": stats.invgamma}


@pytest.mark.parametrize(
    ("family", "given", "solved", "printed", "digit"),
    [
        ("inverse_gamma", {"scales": [25, 22]}, "shapes", [5.90681, 5.48518], 1e-5),
        ("inverse_gamma", {"scales": [260, 235]}, "shapes", [52.921, 48.07], [1e-3, 1e-2]),
        ("inverse_gamma", {"shapes": [110, 98]}, "scales", [545.312, 484.727], 1e-2),
        ("gamma", {"shapes": [2, 2.5]}, "scales", [2.41379, 2.06897], 1e-5),
        ("gamma", {"shapes": [5, 5.5]}, "scales", [0.99236, 0.91603], 1e-5),
        ("gamma", {"scales": [1, 1.1]}, "shapes", [5.025, 4.52273], 1e-5),
    ],
)
def test_elicitation_from_a_mean_gives_the_papers_figures(family, given, solved, printed, digit):
    prior = MixturePrior.from_mean(family, 5, **given)
    assert np.all(np.abs(np.subtract(getattr(prior, solved), printed)) < digit)


@pytest.mark.parametrize("family", SCIPY)
@pytest.mark.parametrize("given", ["shapes", "scales"])
def test_elicitation_has_the_least_variance_for_three_unequal_weights(family, given):
    weights = np.array([0.2, 0.3, 0.5])
    known = np.array([4.0, 7.0, 11.0]) if given == "shapes" else np.array([8.0, 9.0, 12.0])
    prior = MixturePrior.from_mean(family, 5, weights=weights, **{given: known})
    solved = np.array(prior.scales if given == "shapes" else prior.shapes)

    def moment(order, free):
        shapes, scales = (known, free) if given == "shapes" else (free, known)
        mean, variance = SCIPY[family].stats(shapes, scale=scales)
        return weights @ (mean if order == 1 else variance + mean**2)

    best = optimize.minimize(
        lambda free: moment(2, free),
        solved * [1.1, 0.95, 1.05],
        constraints={"type": "eq", "fun": lambda free: moment(1, free) - 5},
        tol=1e-12,
    )
    np.testing.assert_allclose(solved, best.x, rtol=1e-4)
    assert prior.mean == pytest.approx(5, rel=1e-12)


@pytest.mark.parametrize("family", SCIPY)
@pytest.mark.parametrize(("low", "high"), [(2, 10), (1e-3, 1e3), (1e9, 1.01e9)])
def test_two_quantiles_are_met_exactly(family, low, high):
    prior = MixturePrior.from_quantiles(family, [{0.9: high, 0.05: low}, {0.5: 1, 0.75: 2}])
    law = SCIPY[family](prior.shapes, scale=prior.scales)
    np.testing.assert_allclose(law.cdf([[low, 1], [high, 2]]), [[0.05, 0.5], [0.9, 0.75]], 1e-7)


def test_more_quantiles_recover_their_law_or_warn_of_the_miss():
    levels = [0.1, 0.5, 0.9, 0.99]
    quantiles = dict(zip(levels, stats.invgamma.ppf(levels, 3, scale=7), strict=True))
    prior = MixturePrior.from_quantiles("inverse_gamma", quantiles)
    assert prior.shapes + prior.scales == pytest.approx((3, 7))
    with pytest.warns(FitWarning, match="misses one of the quantiles"):
        MixturePrior.from_quantiles("gamma", {0.1: 1, 0.5: 1.1, 0.9: 50})


def test_density_is_scipys_and_survives_json():
    prior = MixturePrior(["gamma", "inverse_gamma"], [2, 3], [1.5, 20], [0.3, 0.7])
    x = np.array([-1, 0.1, 3, 400])
    expected = 0.3 * stats.gamma.pdf(x, 2, scale=1.5) + 0.7 * stats.invgamma.pdf(x, 3, scale=20)
    np.testing.assert_allclose(np.exp(prior.log_density(x)), expected, rtol=1e-12)
    assert prior_from_record(json.loads(json.dumps(prior.to_record()))) == prior


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: MixturePrior("gamma", [1, 2], [1, 2], [0.5, 0.6]), "sum to 1.1"),
        (lambda: MixturePrior("gamma", [1, 2], [1, 2], [1.5, -0.5]), "weights must be a finite"),
        (lambda: MixturePrior("gamma", [1, 2], [1]), "1 values for 2 components"),
        (lambda: MixturePrior("gamma", [], []), "empty"),
        (lambda: MixturePrior("gamma", [np.nan], [1]), "shapes must be a finite"),
        (lambda: MixturePrior("invgamma", 1, 1), "family must be"),
        (lambda: MixturePrior.from_mean("gamma", 5), "either shapes= or scales="),
        (lambda: MixturePrior.from_mean("gamma", 5, scales=[1, 30]), "no solution"),
        (lambda: MixturePrior.from_mean("inverse_gamma", 5, scales=[4, 6]), "no solution"),
        (lambda: MixturePrior.from_mean("inverse_gamma", 5, shapes=[2, 6]), "no solution"),
        (lambda: MixturePrior.from_quantiles("gamma", {0.1: 5, 0.9: 2}), "no solution"),
        (lambda: MixturePrior.from_quantiles("gamma", {0.1: 1, 0.9: 1 + 1e-9}), "too close"),
        (lambda: MixturePrior.from_quantiles("gamma", {0.5: 1, 0.51: 1e9}), "too far apart"),
        (lambda: MixturePrior.from_quantiles("gamma", {5: 1, 95: 2}), "below 1"),
        (lambda: MixturePrior.from_quantiles("gamma", {0.5: 1}), "at least two"),
    ],
)
def test_a_prior_that_cannot_be_made_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_it_serves_as_a_prior_in_another_factory():
    import pymc_splice as ps

    x = np.random.default_rng(1).exponential(2.0, 12)
    shapes, scales, weights = np.array([[4, 30], [0.05, 0.04], [0.4, 0.6]])
    prior = MixturePrior("gamma", shapes, scales, weights)
    fit = ps.sample(ps.single(x, "exponential", priors={"body_rate": prior}), random_seed=1)
    # Bayes' rule at a rate of 1, for each conjugate component.
    after = stats.gamma.pdf(1, shapes + len(x), scale=1 / (1 / scales + x.sum()))
    exact = np.log(weights @ (stats.gamma.pdf(1, shapes, scale=scales) / after)) - x.sum()
    evidence = ps.log_evidence(fit)
    assert abs(evidence.value - exact) < 4 * evidence.se < 0.2
