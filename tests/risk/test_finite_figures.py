"""Tables stay finite where an infinite mean is only a remote chance, or claims are capped."""

import numpy as np
import pytest
from scipy import integrate, stats

import pymc_splice as ps
from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.heavy import GeneralizedParetoLaw, LomaxLaw


def lomax(posterior, infinite):
    """Of 200 draws, this many have an alpha of 0.5, and the others one of 2."""
    alpha = np.where(np.arange(200) < infinite, 0.5, 2.0)
    return posterior("lomax", body_alpha=alpha, body_scale=1.0)


def predictive(fit, **options):
    table = ps.risk_table(fit, probabilities=[0.99], layers=[(3, None)], **options)
    return table.set_index("measure")["predictive"], table["infinite_mean_probability"].max()


def test_a_remote_chance_leaves_the_figures_given_a_finite_mean(posterior):
    fit = lomax(posterior, 1)
    figures, chance = predictive(fit)
    assert chance == pytest.approx(0.005)
    # For a Lomax(2, 1): the mean is 1, the 99% quantile 9, and the mean excess over x is 1 + x.
    expected = {"mean": 1, "tail_value_at_risk": 19, "layer_premium": 1 / 4}
    assert figures[list(expected)].to_dict() == pytest.approx(expected)
    assert figures["value_at_risk"] > 9.5, "a quantile keeps all the draws"
    assert np.isinf(ps.tail_value_at_risk(fit, 0.99, predictive=True))


def test_from_one_percent_on_they_are_infinite(posterior):
    figures, _ = predictive(lomax(posterior, 2))
    assert np.isinf(figures.drop("value_at_risk")).all()


def test_a_cap_makes_every_figure_finite(posterior):
    fit, law = lomax(posterior, 200), stats.lomax(0.5)
    figures, chance = predictive(fit, largest_possible=1e5)
    area = lambda start: integrate.quad(law.sf, start, 1e5, points=[1e2, 1e3, 2e4])[0]  # noqa: E731
    quantile = law.ppf(0.99)
    expected = [quantile, quantile + area(quantile) / 0.01, area(0), area(3)]
    assert chance == 0 and figures.tolist() == pytest.approx(expected, rel=1e-6)
    table = ps.risk_table(fit, probabilities=[0.9999], largest_possible=1e5)
    assert (table.loc[:1, ["predictive", "median", "low", "high"]] == 1e5).all(axis=None)


def test_a_cap_below_a_claim_is_refused(posterior):
    with pytest.raises(ps.InputError, match="below the largest claim"):
        ps.risk_table(lomax(posterior, 0), largest_possible=1)


@pytest.mark.parametrize("law", [LomaxLaw(1 / 334, 1e-80), GeneralizedParetoLaw(334.0, 1e-80)])
def test_a_huge_tail_index_has_an_infinite_mean_unless_truncated(law):
    assert law.has_infinite_mean and not Conditioned(law, None, 1e9).has_infinite_mean
