import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

from pymc_splice import FitWarning, InputError, Losses
from pymc_splice.core.compression.terms import ClaimTerms
from pymc_splice.families.recorded import claim_log_likelihood
from pymc_splice.models.erlang import body_em
from pymc_splice.models.erlang.em import SplicedClaims
from pymc_splice.models.erlang.fit import fit_erlang_splice
from pymc_splice.models.erlang.integrals import body_mass
from pymc_splice.risk.measures import layer_premium

SHAPES, THRESHOLD = (2, 9), 14.0
pytestmark = pytest.mark.filterwarnings("error::pymc_splice.errors.FitWarning")


def simulate(count, seed=0):
    """Weights 0.6 and 0.4, scale 1, a body's share of 0.8 and a tail index of 0.5."""
    rng = np.random.default_rng(seed)
    body = rng.gamma(rng.choice(SHAPES, 2 * count, p=[0.6, 0.4]))
    tail = THRESHOLD * rng.random(count) ** -0.5
    return np.where(rng.random(count) < 0.8, body[body < THRESHOLD][:count], tail)


def five_kinds(*, own_truncation=False, high=np.inf):
    rng = np.random.default_rng(1)
    loss = simulate(500)
    low = rng.choice([0.5, 3, 16], 500, p=[0.6, 0.3, 0.1]) if own_truncation else np.full(500, 0.5)
    high = rng.choice([high, 40], 500) if own_truncation else np.full(500, high)
    kind = rng.integers(5, size=500)
    lower = np.select([kind == 0, kind == 1], [loss * 0.7, 0], loss)
    upper = np.select([kind <= 1, kind == 2], [loss * 1.4, np.inf], loss)
    kept = (loss > low) & (loss < high)
    return Losses(lower[kept], upper=upper[kept], truncation=(low[kept], high[kept]))


def direct_nll(losses, weight, weights, scale, tail, shapes=SHAPES, threshold=THRESHOLD):
    """The paper's equation 5, from SciPy's laws."""
    low, high = losses.support
    erlang = stats.gamma(np.array(shapes), scale=scale)

    def body_cdf(x):
        return (erlang.cdf(np.asarray(x)[..., None]) - erlang.cdf(low)) @ weights

    def cdf(x):
        below = weight * body_cdf(x) / body_cdf(threshold)
        return np.where(x <= threshold, below, weight + (1 - weight) * tail.cdf(x) / tail.cdf(high))

    x = losses.lower[losses.exact]
    body = weight * erlang.pdf(x[:, None]) @ weights / body_cdf(threshold)
    density = np.where(x <= threshold, body, (1 - weight) * tail.pdf(x) / tail.cdf(high))
    vague = (cdf(losses.upper) - cdf(losses.lower))[~losses.exact]
    recordable = cdf(losses.truncation_high) - cdf(losses.truncation_low)
    return np.log(recordable).sum() - np.log(density).sum() - np.log(vague).sum()


def scipy_tail(values, threshold=THRESHOLD):
    if len(values) == 1:
        return stats.pareto(values[0], scale=threshold)
    return stats.genpareto(values[0], loc=threshold, scale=values[1])


@pytest.fixture(scope="module")
def danish(shared_file):
    amount = pd.read_csv(shared_file("data/danish-by-cover.csv"))["total"]
    return Losses(amount, truncation=(1, None))


@pytest.mark.parametrize(
    ("tail", "options"),
    [("pareto", {}), ("pareto", {"high": 90}), ("gpd", {}), ("gpd", {"own_truncation": True})],
)
def test_em_climbs_to_the_maximum_of_the_direct_sum(tail, options):
    losses = five_kinds(**options)
    fit = fit_erlang_splice(losses, THRESHOLD, tail, shapes=SHAPES)

    def cost(free):
        weight, first = special.expit(free[:2])
        return direct_nll(losses, weight, [first, 1 - first], free[2], scipy_tail(free[3:]))

    free = [*special.logit([fit.weight, fit.weights[0]]), fit.scale, *fit.tail_parameters.values()]
    assert fit.nll == pytest.approx(cost(free), abs=1e-8)
    assert fit.nll == pytest.approx(-claim_log_likelihood(fit.law, losses).sum(), abs=1e-8)
    assert optimize.minimize(cost, free, options={"maxiter": 4}).fun > fit.nll - 1e-6
    assert np.diff(fit.log_likelihood_path).min() > -1e-9
    assert fit.log_likelihood_path[-1] == pytest.approx(-fit.nll)


@pytest.mark.parametrize("log_scale", [-2.5, 0.0, 4.0])
def test_no_plain_em_step_lowers_the_likelihood_from_a_poor_start(log_scale):
    losses = five_kinds(own_truncation=True)
    family = type(fit_erlang_splice(losses, THRESHOLD, shapes=SHAPES).law.tail.law)
    terms, _ = SplicedClaims(ClaimTerms.of(losses), 0.5, THRESHOLD, np.inf, family, 1).body_terms(
        np.zeros(1)
    )
    shapes, values = np.array([1.0, 4, 20]), []
    state = np.append(np.log([0.01, 0.01, 0.08, 0.9]), log_scale)
    table, offset = body_em._density_table(terms, shapes, log_scale)
    for _ in range(200):
        value, state = body_em._step(terms, shapes, state, table, log_scale, offset)
        values.append(value)
    assert np.diff(values).min() > -1e-9
    assert values[-1] > values[0] + 100


def test_the_compiled_masses_keep_their_digits_in_both_tails():
    for shape, low, high in [(1, 600, 601), (3, 0, 1e-60), (400, 100, 120), (900, 880, np.inf)]:
        law = stats.gamma(shape)
        expected = law.sf(low) - law.sf(high) if low > shape else law.cdf(high) - law.cdf(low)
        assert body_mass(float(shape), float(low), float(high)) == pytest.approx(expected, 1e-10, 0)


def test_censored_claims_give_the_truth_where_ignoring_the_censoring_does_not():
    loss = simulate(15_000)
    limit = 18 * np.random.default_rng(2).exponential(size=len(loss))
    assert np.mean(loss > limit) == pytest.approx(0.3, abs=0.02)
    fit = fit_erlang_splice(Losses(np.minimum(loss, limit), censored=loss > limit), THRESHOLD)
    naive = fit_erlang_splice(np.minimum(loss, limit), THRESHOLD, shapes=SHAPES)
    assert fit.shapes == SHAPES
    assert fit.nll == pytest.approx(-claim_log_likelihood(fit.law, fit.losses).sum(), abs=1e-6)
    assert [fit.weight, fit.weights[0]] == pytest.approx([0.8, 0.6], abs=0.02)
    assert [fit.scale, fit.tail_index] == pytest.approx([1, 0.5], abs=0.06)
    assert naive.weight > 0.88
    assert naive.tail_index < 0.4


def test_the_danish_search_finds_the_papers_fit_and_then_a_better_one(danish):
    assert fit_erlang_splice(danish, 17, spreads=range(1, 11)).shapes == (1, 6, 16)
    assert fit_erlang_splice(danish, 17).nll <= 3327.34
    assert fit_erlang_splice(danish, 17, "gpd").nll <= 3327.13


def test_the_papers_shapes_give_its_estimates(danish):
    fit = fit_erlang_splice(danish, 17, shapes=(1, 6, 16))
    assert [fit.weight, fit.tail_index] == pytest.approx([0.976, 0.530], abs=5e-4)
    assert fit.weights == pytest.approx([0.938, 0.051, 0.011], abs=1e-3)
    assert [fit.aic, fit.bic] == pytest.approx([6670.663, 6716.112], abs=0.015)
    # The paper's scale of 0.811 is where its looser tolerance stopped.
    tail = stats.pareto(1 / fit.tail_index, scale=17)
    printed = direct_nll(danish, fit.weight, [0.938, 0.051, 0.011], 0.811, tail, fit.shapes, 17)
    assert fit.nll < printed < fit.nll + 0.02
    gpd = fit_erlang_splice(danish, 17, "gpd", shapes=(1, 6, 16)).tail_parameters
    assert gpd == pytest.approx({"xi": 0.654, "scale": 7.917}, abs=2e-3)


@pytest.mark.parametrize(
    ("tail", "printed"),
    [
        ("pareto", [2.3657, 1.0485, 0.6884, 0.1727, 0.0933, 0.0504, 0.0352]),
        ("gpd", [2.4531, 1.1359, 0.7757, 0.2678, 0.1803, 0.1232, 0.0989]),
    ],
)
def test_the_papers_shapes_give_its_premiums(danish, tail, printed):
    fit, retentions = (
        fit_erlang_splice(danish, 17, tail, shapes=(1, 6, 16)),
        [1, 5, 10, 50, 100, 200, 300],
    )
    premiums = layer_premium(fit, retentions).to_numpy().ravel()
    # The paper stopped short of the maximum, which moves the fourth decimal.
    assert premiums == pytest.approx(printed, abs=6e-4)
    corners = [5, 10, 17, 50]
    pieces = [
        integrate.quad(lambda x: np.exp(fit.law.log_survival(x)), *ends)[0]
        for ends in itertools.pairwise(corners)
    ]
    assert premiums[1] - premiums[3] == pytest.approx(sum(pieces))


def test_a_mixed_erlang_alone_has_the_papers_likelihood(danish):
    fit = fit_erlang_splice(danish, tail=None, shapes=(2, 8, 20, 33, 52, 94, 269, 477))
    assert [fit.nll, fit.bic, fit.scale] == pytest.approx([3317.702, 6758.302, 0.553], abs=1e-3)


def test_the_fit_does_not_depend_on_the_currency_unit():
    one, other = (fit_erlang_splice(simulate(600) * u, THRESHOLD * u, "gpd") for u in (1, 1e7))
    assert one.shapes == other.shapes
    assert other.nll - 600 * np.log(1e7) == pytest.approx(one.nll, abs=1e-6)


def test_a_finite_endpoint_is_estimated_and_bounds_the_law():
    loss = simulate(8000)
    fit = fit_erlang_splice(loss[loss < 45], THRESHOLD, shapes=SHAPES, endpoint="estimate")
    assert [fit.endpoint, fit.tail_index] == pytest.approx([45, 0.5], rel=0.1)
    assert fit.law.quantile(1.0) == pytest.approx(fit.endpoint)
    assert fit.degrees_of_freedom == 7


@pytest.mark.parametrize(
    ("tail", "endpoint", "message"),
    [
        (np.append(np.linspace(15, 40, 60), 1e6), np.inf, "No endpoint was found"),
        (40 - 25 * np.linspace(0, 0.99, 60) ** 4, 40, "which was taken in its place"),
    ],
)
def test_an_endpoint_that_cannot_be_estimated_is_said(tail, endpoint, message):
    loss = np.append(np.minimum(simulate(300), np.linspace(13, 14, 300)), tail)
    with pytest.warns(FitWarning, match=message) as caught:
        fit = fit_erlang_splice(loss, THRESHOLD, shapes=SHAPES, endpoint="estimate")
    assert fit.endpoint == endpoint and "no_endpoint" in [doubt.code for doubt in fit.doubts]
    assert caught[0].filename == __file__


def test_a_claim_at_the_threshold_belongs_to_the_body():
    loss = np.append(simulate(200), [THRESHOLD] * 3)
    fit = fit_erlang_splice(loss, THRESHOLD, shapes=SHAPES)
    assert fit.weight == pytest.approx(np.mean(loss <= THRESHOLD))
    assert fit.nll == pytest.approx(-fit.law.log_density(loss).sum())


def test_a_point_mass_gets_its_share_and_a_heap_without_one_a_warning():
    loss = np.append(simulate(300), [5.0] * 100)
    fit = fit_erlang_splice(Losses(loss, point_masses=[5]), THRESHOLD)
    assert np.exp(fit.law.log_density(5.0)) == pytest.approx(0.25)
    assert fit.nll == pytest.approx(-fit.law.log_density(loss).sum())
    with pytest.warns(FitWarning, match="5 occurs 100 times"):
        fit_erlang_splice(loss, THRESHOLD, components=2)


def test_em_that_does_not_converge_says_so():
    with pytest.warns(FitWarning, match="did not converge"):
        fit = fit_erlang_splice(five_kinds(), THRESHOLD, shapes=range(1, 9), max_steps=2)
    assert not fit.converged
    assert "did not converge" in repr(fit)


def test_a_tail_with_no_maximum_says_so():
    with pytest.warns(FitWarning, match="no maximum"):
        fit_erlang_splice(np.linspace(0.01, 1, 200) ** 0.3, 0.8, "gpd", shapes=[3])


@pytest.mark.parametrize(
    ("losses", "options", "message"),
    [
        (Losses([1, 2, 3], censored=[1, 1, 1]), {}, "All claims are censored"),
        (Losses([1, 2, 3], censored=[0, 0, 1]), {}, "No settled claim lies above"),
        ([1, 2], {}, "No settled claim lies above"),
        ([3, 4], {}, "No settled claim lies below"),
        ([1, 2, 3], {"threshold": None}, "Give a threshold"),
        ([1, 2, 3], {"threshold": np.nan}, "finite number"),
        ([1, 2, 3], {"tail": "burr"}, "pareto, gpd"),
        ([1, 2, 3], {"shapes": [2, 2]}, "distinct whole numbers"),
        ([1, 2, 3], {"shapes": [1.5]}, "whole number"),
        ([1, 2, 3], {"criterion": "waic"}, "Unknown criterion"),
        ([1, 2, 3], {"endpoint": 2.8}, "beyond the endpoint"),
    ],
)
def test_bad_input_is_refused(losses, options, message):
    with pytest.raises(InputError, match=message):
        fit_erlang_splice(losses, **{"threshold": 2.5, **options})
