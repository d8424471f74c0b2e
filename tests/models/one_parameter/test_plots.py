import numpy as np
import pytest
from matplotlib.figure import Figure

from pymc_splice.models.one_parameter.factory import exponential_pareto
from pymc_splice.models.one_parameter.law import EXPONENTIAL_PARETO
from pymc_splice.models.one_parameter.plots import plot_prior_evidence, plot_prior_update
from pymc_splice.models.one_parameter.posterior import exact_posterior
from pymc_splice.priors.mixture import MixturePrior

CLAIMS = EXPONENTIAL_PARETO.law(5.0).draw(np.random.default_rng(1), 30)


def posterior_under(shapes, scales):
    return exact_posterior(
        exponential_pareto(CLAIMS, MixturePrior("inverse_gamma", shapes, scales))
    )


def test_prior_and_posterior_have_unit_area_and_the_likelihood_peaks_at_its_maximum():
    posterior, ax = posterior_under([9, 6], [20, 70]), Figure().subplots()
    assert plot_prior_update(posterior, ax=ax) is ax
    prior, likelihood, after = (line.get_xydata().T for line in ax.lines)
    for x, y in (prior, after):
        assert np.trapezoid(y, np.log(x)) == pytest.approx(1, abs=0.02)
    peak = likelihood[0][likelihood[1].argmax()]
    assert peak == pytest.approx(posterior.maximum_likelihood.threshold)


def test_evidence_curve_is_that_of_the_varied_prior():
    ax = Figure().subplots()
    plot_prior_evidence(posterior_under([9, 6], [20, 70]), concentrations=[2], ax=ax)
    shift, evidence = ax.lines[0].get_xydata()[20]
    varied = posterior_under([18, 12], [40 * shift, 140 * shift])
    assert evidence == pytest.approx(varied.log_evidence)
