import numpy as np
import pytest
from scipy import stats

from pymc_splice import Losses
from pymc_splice.families.ops import NUMPY
from pymc_splice.families.points import Points
from pymc_splice.families.structure import Structure, all_structures
from pymc_splice.models.composite.blueprint import make_blueprints
from pymc_splice.models.composite.cuts import CompressedClaims, Cut
from pymc_splice.models.composite.mean_points import MeanPoints
from pymc_splice.models.composite.modes import stencil
from pymc_splice.models.composite.target import Target
from pymc_splice.priors.prior import NormalPrior
from pymc_splice.samplers.fused.program import Program
from pymc_splice.samplers.fused.symbols import Tape


def recorded(kind, count=300):
    rng = np.random.default_rng(5)
    x = 0.2 + rng.lognormal(0.3, 0.9, count)
    limit, some = 0.5 + rng.exponential(6, count), rng.random(count) < 0.15
    cap = np.minimum(x, limit)
    return {
        "exact": lambda: Losses(x),
        "truncated": lambda: Losses(x, truncation=(0.2, 1.5 * x.max())),
        "censored": lambda: Losses(cap, censored=x > limit),
        "left_censored": lambda: Losses(np.where(some, 0, x), upper=np.where(some, 1.3 * x, x)),
        "intervals": lambda: Losses(np.floor(x), upper=np.floor(x) + 1),
        "rounded": lambda: Losses(np.round(x, 1), resolution=0.1, truncation=(0.2, None)),
        "rounded_off_grid": lambda: Losses(x, resolution=0.3),
        "deductibles": lambda: Losses(
            cap, censored=x > limit, truncation=(cap * rng.random(count), None)
        ),
        "own_ranges": lambda: Losses(
            x, truncation=(np.where(some, x / 2, 0.1), np.where(x < 2, 3 * x, 2 * x.max()))
        ),
    }[kind]()


KINDS = [
    "exact",
    "truncated",
    "censored",
    "left_censored",
    "intervals",
    "rounded",
    "rounded_off_grid",
    "deductibles",
    "own_ranges",
]


def trial_points(target, blueprint, rng):
    z = rng.normal(0, 0.4, (3, len(target.coordinates)))
    fixed = blueprint.fixed.get("threshold", np.inf)
    # One threshold lies exactly on a claim, which then belongs to the tail.
    on_claim = target.claims.ordered[len(target.claims.ordered) // 2]
    return z, np.array([0.83, on_claim, 4.4]) if blueprint.structure.join else np.full(3, fixed)


@pytest.mark.parametrize("kind", KINDS)
def test_the_tuned_likelihood_is_the_sum_over_claims_for_all_375_models(kind):
    losses, rng = recorded(kind), np.random.default_rng(0)
    claims = CompressedClaims(losses)
    for blueprint in make_blueprints(losses, all_structures().values(), "default", None):
        target = Target(claims, blueprint.structure, blueprint.priors, fineness=6.0)
        z, threshold = trial_points(target, blueprint, rng)
        values, log_prior = target._decoded([*z.T], claims.landmarks(threshold))
        values["threshold"] = threshold
        direct = blueprint.log_likelihood(values)["loss"].sum(axis=1)
        assert np.isfinite(direct).all(), blueprint.name
        np.testing.assert_allclose(
            target(z, threshold) - log_prior, direct, atol=1e-3, rtol=0, err_msg=blueprint.name
        )


@pytest.mark.parametrize("kind", KINDS)
def test_the_sum_over_claims_is_what_scipy_gives(kind):
    losses = recorded(kind)
    (blueprint,) = make_blueprints(
        losses, [Structure.named("gamma-pareto-discontinuous")], "default", None
    )
    body, tail, (low, high) = (
        stats.gamma(2, scale=1.5),
        stats.pareto(1.3, scale=2.2),
        losses.support,
    )
    in_body, in_tail = body.cdf(2.2) - body.cdf(low), tail.cdf(high)

    def cdf(x):
        return (
            0.6 * (body.cdf(np.minimum(x, 2.2)) - body.cdf(low)) / in_body
            + 0.4 * tail.cdf(x) / in_tail
        )

    x = losses.amount
    density = np.where(x < 2.2, 0.6 * body.pdf(x) / in_body, 0.4 * tail.pdf(x) / in_tail)
    seen = np.where(losses.exact, density, cdf(losses.upper) - cdf(losses.lower))
    expected = np.log(seen / (cdf(losses.truncation_high) - cdf(losses.truncation_low)))
    values = {
        "body_shape": 2,
        "body_scale": 1.5,
        "tail_alpha": 1.3,
        "weight": 0.6,
        "threshold": 2.2,
    }
    ours = blueprint.log_likelihood({name: np.array([v]) for name, v in values.items()})["loss"][0]
    np.testing.assert_allclose(ours, expected, atol=1e-9)


@pytest.mark.parametrize("kind", ["exact", "deductibles", "rounded"])
@pytest.mark.parametrize(
    "name", ["burr-gpd-discontinuous", "gamma-burr-continuous", "gamma-pareto-smooth"]
)
def test_sharing_sides_over_the_stencil_changes_no_value(name, kind):
    losses = recorded(kind)
    (blueprint,) = make_blueprints(losses, [Structure.named(name)], "default", None)
    target = Target(CompressedClaims(losses), blueprint.structure, blueprint.priors)
    z, threshold = trial_points(target, blueprint, np.random.default_rng(1))
    points = z + stencil(z.shape[1])[:, None]
    one_by_one = [target(row, threshold) for row in points]
    np.testing.assert_allclose(target(points, threshold), one_by_one, rtol=1e-13)


@pytest.mark.parametrize("below", [True, False])
def test_compressed_terms_match_plain_means_over_200_000_claims(below):
    x = np.random.default_rng(2).pareto(1.2, 200_000).round(4) + 0.01
    thresholds = np.array([0.0102, 0.7, 30.0])
    claims, tape = CompressedClaims(Losses(x)), Tape()
    means, cut = (
        MeanPoints(tape, claims.exact, below),
        Cut(claims, np.ones((1, 3, 0)), thresholds, 2.0),
    )
    terms = {
        "power": (0.8, 2.0),
        "log1p_power": (4.0, 0.9),
        "log1p_excess": (0.5, 0.01, 1.4),
        "squared_log_gap": (0.3,),
        "inverse_ratio": (2.0,),
    }
    for column, threshold in enumerate(thresholds):
        plain = Points(NUMPY, x[(x < threshold) == below])
        for name, arguments in terms.items():
            ours = Program(getattr(means, name)(*arguments))(cut, (1, 3))[0, column]
            error = abs(ours - getattr(plain, name)(*arguments).mean()) * len(plain.x)
            assert error < 1e-3, (name, threshold)
        any_term = Program(means.term(np.arctan2, 1.0))(cut, (1, 3))
        assert any_term[0, column] == pytest.approx(np.arctan(plain.x).mean())
    assert claims.exact.tree(2.0).most_nodes < 600


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("log1p_power", (1e5, 1.02)),
        ("log1p_power", (300.0, 1.7)),
        ("log1p_excess", (2.0, 1.0, 1e-4)),
        ("log1p_excess", (-1.0, 1.0, 9.00001)),
    ],
)
@pytest.mark.parametrize("below", [True, False])
def test_a_sharp_bend_among_the_claims_adds_no_error_to_exploit(name, arguments, below):
    x = 1 + 9 * np.random.default_rng(3).random(50_000) ** 3
    threshold = 3.0 if below else 1.01
    claims, tape = CompressedClaims(Losses(x)), Tape()
    term = getattr(MeanPoints(tape, claims.exact, below), name)(*arguments)
    ours = Program(term)(Cut(claims, np.ones((1, 1, 0)), np.array([threshold]), 2.0), (1, 1))
    plain = getattr(Points(NUMPY, x[(x < threshold) == below]), name)(*arguments)
    assert ours[0, 0] * len(plain) == pytest.approx(plain.sum(), abs=0.01)


@pytest.mark.parametrize("kind", ["exact", "truncated"])
@pytest.mark.parametrize(
    "name",
    ["burr-weibull-discontinuous", "lognormal-lomax-simple", "weibull-gpd-continuous", "lognormal"],
)
def test_the_coordinates_carry_the_prior_with_their_jacobian(name, kind):
    losses, structure = recorded(kind), Structure.named(name)
    priors = {"tail_xi": NormalPrior(0.0, 0.5)} if "gpd" in name else "default"
    (blueprint,) = make_blueprints(losses, [structure], priors, None)
    target = Target(CompressedClaims(losses), structure, blueprint.priors)
    size = len(target.coordinates)
    z = -0.3 + 1e-6 * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    marks = target.claims.landmarks(np.full(len(z), 2.0 if structure.join else np.inf))
    values, ours = target._decoded([*z.T], marks)
    slopes = [(v[1 : 1 + size] - v[1 + size :]) / 2e-6 for v in values.values()]
    log_prior = sum(blueprint.priors[n].log_density(v[0]) for n, v in values.items())
    assert ours[0] == pytest.approx(log_prior + np.linalg.slogdet(slopes)[1], abs=1e-4)
