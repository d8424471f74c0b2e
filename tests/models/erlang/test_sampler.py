import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from pymc_splice import InputError, Losses
from pymc_splice.core.compression.bins import Bins
from pymc_splice.models.erlang import moves, sampler
from pymc_splice.models.erlang.blueprint import make_erlang_blueprint
from pymc_splice.models.erlang.likelihood import Bodies
from pymc_splice.priors.prior import NormalPrior, UniformPrior


def sample(blueprint, draws=500, chains=2, seed=1):
    rng = np.random.default_rng(seed)
    return sampler.sample_blueprint(blueprint, draws=draws, chains=chains, rng=rng)


def claims(count, kind="exact", seed=0):
    rng = np.random.default_rng(seed)
    loss = (
        np.where(
            rng.random(count) < 0.7,
            rng.gamma(rng.choice([2, 9], count)),
            12 / rng.random(count) ** 0.5,
        )
        + 0.5
    )
    turn = np.arange(count) % 6
    if kind == "exact":
        return Losses(loss)
    if kind == "rounded":
        return Losses(loss.round(), resolution=1, truncation=(None, 500))
    lower = np.where(turn == 0, 0.7 * loss, loss)
    upper = np.select([turn == 0, turn == 1], [1.5 * loss, np.inf], loss)
    return Losses(lower, upper=upper, truncation=(np.where((turn == 2) & (loss > 2), 2, 0.3), None))


@pytest.mark.parametrize("below", [True, False])
def test_bins_keep_the_first_three_moments_on_each_side_of_any_threshold(below):
    points, counts = np.unique(
        stats.fisk(2).rvs(3000, random_state=0).round(2) + 0.01, return_counts=True
    )
    threshold = np.array([0.001, points[0], points[1], 0.777, points[200], points[-1], 1e4])
    nodes, weights = Bins(points, counts, 12).side(threshold, below=below)
    chosen = (points < threshold[:, None]) == below
    for power in range(4):
        expected = (chosen * counts) @ points**power
        np.testing.assert_allclose(np.sum(weights * nodes**power, axis=1), expected, rtol=1e-8)


@pytest.mark.parametrize("kind", ["exact", "rounded", "mixed"])
@pytest.mark.parametrize("tail", ["pareto", "gpd"])
def test_the_tuned_likelihood_is_that_of_the_law(tail, kind):
    blueprint = make_erlang_blueprint(claims(150, kind), tail, "default", None)
    rng = np.random.default_rng(2)
    rough, fine = sampler.make_paths(blueprint, 1, rng)
    points = rough.draw(rng, 60)
    frames, _ = rough.space.frames(points[:, : rough.space.dimension])
    expected = blueprint.log_likelihood(sampler._variables(rough, points, rng))["loss"].sum(axis=1)
    plausible = expected > expected.max() - 2000
    assert plausible.sum() > 40
    tuned = fine.exact(frames, rough.bodies(points))
    np.testing.assert_allclose(tuned[plausible], expected[plausible], rtol=1e-9)


@pytest.mark.parametrize(
    "propose",
    [moves.walk_share, moves.step_shape, moves.rescale, moves.birth_or_death, moves.split_or_merge],
)
def test_each_move_leaves_the_prior_unchanged(propose):
    rng, count = np.random.default_rng(3), 8000

    def draw():
        return moves.draw_prior(rng, count, 4)._replace(log_scale=rng.standard_normal(count))

    def log_density(bodies):
        return moves.log_prior(bodies) - bodies.log_scale**2 / 2

    def features(bodies):
        shapes = np.where(bodies.shares > 0, bodies.shapes, np.nan)
        ends = np.nanmin(shapes, axis=1), np.nanmax(shapes, axis=1)
        return [bodies.sizes, *ends, bodies.shares.max(axis=1).round(9), bodies.log_scale]

    bodies, moved = draw(), 0.0
    for _ in range(25):
        with np.errstate(all="ignore"):
            proposed, correction = propose(bodies, rng, 0.3)
            gain = log_density(proposed) - log_density(bodies) + correction
        taken = gain > np.log(rng.random(count))
        bodies = Bodies(
            *(np.where(taken, new.T, old.T).T for new, old in zip(proposed, bodies, strict=True))
        )
        moved += taken.mean()
    assert moved > 3
    for ours, fresh in zip(features(bodies), features(draw()), strict=True):
        assert stats.ks_2samp(ours, fresh, method="asymp").pvalue > 1e-3


@pytest.mark.parametrize(
    ("tail", "kind", "threshold"), [("pareto", "mixed", (5.0, 16.0)), ("gpd", "exact", 11.0)]
)
def test_evidence_and_posterior_agree_with_plain_monte_carlo_from_the_prior(tail, kind, threshold):
    laws = {"body_scale": (0.3, 3.0), "weight": (0.4, 0.9)}
    laws |= {"tail_alpha": (0.5, 4.0)} if tail == "pareto" else {"tail_scale": (2.0, 15.0)}
    priors = {name: UniformPrior(*ends) for name, ends in laws.items()}
    priors |= {"tail_xi": NormalPrior(0.2, 0.4)} if tail == "gpd" else {}
    blueprint = make_erlang_blueprint(claims(14, kind), tail, priors, threshold, components=3)
    count = 2**16
    levels = stats.qmc.Sobol(12, seed=4).random(count)
    values = {name: np.interp(levels[:, j], (0, 1), laws[name]) for j, name in enumerate(laws)} | {
        "threshold": stats.loguniform(5, 16).ppf(levels[:, 3]),
        "components": np.ceil(3 * levels[:, 4]),
        "tail_xi": stats.norm(0.2, 0.4).ppf(levels[:, 5]),
        "body_gaps": stats.geom(0.1).ppf(levels[:, 6:9]),
        "body_raw_shares": stats.expon.ppf(levels[:, 9:]),
    }
    log_likelihood = np.nan_to_num(
        blueprint.log_likelihood(values)["loss"].sum(axis=1), nan=-np.inf
    )
    fitted = sample(blueprint, 1000, 4)
    assert fitted.evidence.value == pytest.approx(
        special.logsumexp(log_likelihood) - np.log(count), abs=0.15
    )
    for name in fitted.blueprint.priors.keys() | {"components"}:
        expected = special.softmax(log_likelihood) @ values[name]
        assert fitted.values[name].mean() == pytest.approx(
            expected, abs=0.15 * fitted.values[name].std()
        )


def test_the_evidence_only_shifts_with_the_currency_unit_and_counts_point_masses():
    amount = claims(60).amount
    plain = sample(make_erlang_blueprint(amount, "pareto", "default", 12.0))
    heaped = Losses(np.append(amount, [3.0] * 20) * 1e6, point_masses=[3e6])
    scaled = sample(make_erlang_blueprint(heaped, "pareto", "default", 12e6))
    shift = special.betaln(21, 61) - 60 * np.log(1e6)
    assert scaled.evidence.value == pytest.approx(plain.evidence.value + shift, abs=1e-3)
    assert scaled.values["point_mass"][..., 0].mean() == pytest.approx(21 / 82, abs=0.01)


def test_a_coarse_stand_in_is_corrected_to_the_true_evidence(monkeypatch):
    blueprint = make_erlang_blueprint(claims(120, "mixed"), "pareto", "default", 12.0, components=1)
    fine = sample(blueprint).evidence.value
    monkeypatch.setattr(sampler, "_GROUPS", 4)
    assert sample(blueprint).evidence.value == pytest.approx(fine, abs=0.4)


def test_too_few_components_and_heaps_are_reported():
    rng = np.random.default_rng(5)
    loss = np.append(rng.gamma(rng.choice([2, 20], 100)), [*40 / rng.random(20), *[100] * 25])
    fitted = sample(make_erlang_blueprint(loss, "pareto", "default", 40.0, components=2))
    assert "use all 2 components" in fitted.warning
    assert "100 occurs 25 times" in fitted.warning


def test_an_unknown_option_is_refused():
    blueprint = make_erlang_blueprint(claims(20), "pareto", "default", 12.0)
    with pytest.raises(InputError, match=r"Unknown option .*'tune'.* sweeps"):
        blueprint.sample(draws=20, chains=2, rng=None, tune=5)


@pytest.mark.slow
def test_the_danish_evidence_is_the_sum_over_all_sets_of_three_shapes(shared_file):
    amount = pd.read_csv(shared_file("data/danish-by-cover.csv"))["total"].to_numpy()
    losses = Losses(amount, truncation=(1, None))
    blueprint = make_erlang_blueprint(losses, "pareto", "default", 17.0, components=3)
    (body, counts), tail = np.unique(amount[amount < 17], return_counts=True), amount[amount >= 17]
    alpha = np.linspace(0.5, 4, 500)
    tail_terms = stats.pareto(alpha, scale=17).logpdf(tail[:, None]).sum(axis=0)
    outside = special.logsumexp(tail_terms + blueprint.priors["tail_alpha"].log_density(alpha))
    outside += np.log(alpha[1] - alpha[0]) + special.betaln(counts.sum() + 1, len(tail) + 1)

    # A grid over both free shares and the scale. Smaller sets lie 20 or more lower.
    second, third = np.linspace(0.09, 0.25, 17), np.linspace(0.012, 0.056, 12)
    shares = np.array([(1 - b - c, b, c) for b in second for c in third])
    log_scales, terms = np.arange(-1.3, 0.1, 0.025), []
    for shapes in itertools.product([1, 2, 3], range(4, 14), range(11, 35)):
        for scale in np.exp(log_scales):
            if (
                shapes[1] < shapes[2]
                and 3.6 < shapes[1] * scale < 6.3
                and 9.5 < shapes[2] * scale < 18
            ):
                law = stats.gamma(np.array(shapes)[:, None], scale=scale)
                value = np.log(shares @ (law.pdf(body) / (law.cdf(17) - law.cdf(1)))) @ counts
                prior = np.log(2 / 3 * 0.1**3 * 0.9 ** (shapes[2] - 3) * scale)
                terms.append(value + prior + blueprint.priors["body_scale"].log_density(scale))
    expected = outside + special.logsumexp(terms) + np.log(0.01 * 0.004 * 0.025)
    evidence = sample(blueprint, 1000, 4).evidence
    assert evidence.value == pytest.approx(expected, abs=0.3)
