import numpy as np
import pytest
from scipy import special, stats

from pymc_splice.data.totals import Totals
from pymc_splice.models.totals.factory import compound_blueprint
from pymc_splice.models.totals.ridge import RidgeSpace


def totals(mean_count, with_counts=False):
    rng = np.random.default_rng(1)
    counts = rng.poisson(mean_count, 24)
    return Totals.checked(rng.gamma(counts, 5.0), counts if with_counts else None)


@pytest.mark.parametrize("mean_count", [8, 5000])
def test_the_evidence_of_a_thin_ridge_is_that_of_quadrature(mean_count):
    blueprint = compound_blueprint(
        data := totals(mean_count), "poisson", "exponential", {}, "exact"
    )
    # Over the log of the mean count and the log of the mean total, whose density is a Bessel's.
    steps = np.linspace(-1, 1, 201)
    log_count = np.log(mean_count) + 3 * steps[:, None]
    log_total = np.log(data.amount.mean()) + 4 / np.sqrt(mean_count) * steps
    count, rate, x = np.exp(log_count), np.exp(log_count - log_total), data.amount[:, None, None]
    z = 2 * np.sqrt(count * rate * x)
    terms = np.log(z / (2 * x) * special.ive(1, z)) + z - count - rate * x
    joint = terms.sum(axis=0) + np.log(count * rate)
    for name, value in {"frequency_mean": count, "severity_rate": rate}.items():
        joint += blueprint.priors[name].log_density(value)
    expected = special.logsumexp(joint) + np.log(0.03 * 0.04 / np.sqrt(mean_count))

    fitted = blueprint.sample(draws=300, chains=2, rng=np.random.default_rng(1))
    assert fitted.evidence.se < 0.03 and not fitted.doubts
    assert fitted.evidence.value == pytest.approx(expected, abs=4 * fitted.evidence.se)
    mean = np.sum(special.softmax(joint) * log_count)
    assert np.log(fitted.values["frequency_mean"]).mean() == pytest.approx(mean, abs=0.06)


@pytest.mark.parametrize("with_counts", [False, True])
@pytest.mark.parametrize("severity", ["exponential", "lognormal", "lomax", "pareto", "gpd"])
def test_the_shifted_coordinates_keep_the_prior(severity, with_counts):
    blueprint = compound_blueprint(totals(8, with_counts), "poisson", severity, {}, "exact")
    space = RidgeSpace(blueprint)
    points = space.draw(np.random.default_rng(1), 2000)
    np.testing.assert_allclose(space.log_drawn(points), space.log_prior(points), atol=0.2)
    drawn, prior = space.values(points)[space.along], blueprint.priors[space.along]
    is_log = prior.bounds[0] == 0
    standard = (np.log(drawn / prior.centre) if is_log else drawn - prior.centre) / prior.sigma
    assert stats.kstest(standard, "norm").pvalue > 1e-3
