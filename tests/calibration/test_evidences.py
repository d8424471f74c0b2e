"""A small part of the studies of model choice and of the evidence's standard error."""

import numpy as np
import pytest
from calibration import choice, composites, evidence, quadrature, recording
from scipy import special


def test_model_probabilities_match_how_often_models_are_true():
    chances, is_true = choice.choices(choice.MODELS[:2], 30, seed=0)
    assert min(row["p"] for row in choice.reliability(chances, is_true, (0, 0.3, 0.7, 1))) > 1e-4
    assert chances[is_true].mean() > 0.6


def test_the_reliability_table_passes_right_probabilities_and_fails_overconfident_ones():
    rng = np.random.default_rng(0)
    chances = special.softmax(rng.normal(0, 1.5, (600, 4)), axis=1)
    is_true = rng.multinomial(1, chances) == 1
    assert min(row["p"] for row in choice.reliability(chances, is_true)) > 0.001
    assert (
        min(row["p"] for row in choice.reliability(choice.overconfident(chances), is_true)) < 1e-6
    )


def test_the_standard_error_is_the_size_of_the_error_from_quadrature():
    model = "exponential-pareto-discontinuous"
    error, stated = evidence.zoo_errors(model, 30, np.random.default_rng(0))
    assert np.mean(abs(error) < 2 * stated) >= 0.75
    assert 0.3 < np.sqrt(np.mean((error / stated) ** 2)) < 1.6


@pytest.mark.slow
@pytest.mark.parametrize("model", evidence.MODELS)
def test_a_finer_grid_does_not_change_the_quadrature(model):
    *_, losses = composites.simulate([model], 50, recording.EXACT, np.random.default_rng(0))
    priors = composites.priors_of(model)
    rough, fine = (quadrature.zoo_evidence(model, priors, losses.amount, n) for n in (71, 101))
    assert rough == pytest.approx(fine, abs=0.002)
