import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import pymc_splice as ps
from pymc_splice.families.registry import FAMILIES
from pymc_splice.models.regression import chains
from pymc_splice.models.regression.blueprint import continuous_rows
from pymc_splice.models.regression.building import make_blueprint
from pymc_splice.models.regression.chains import Chains, ChainState
from pymc_splice.models.regression.likelihood import Likelihood
from pymc_splice.models.regression.sampler import named_draws

RECORDINGS = {
    "plain": {},
    "limits": {"limit": "limit", "deductible": "deductible", "count": "claims"},
    "rounded": {"resolution": 100, "truncation": (250, 1e6)},
    "tariff": {"point_masses": [1000]},
}


def recorded(frame, recording, formula="loss ~ fuel + age", size=300, **options):
    rows = frame.head(size).assign(
        limit=np.resize([2500, 6000, 1e6], size),
        deductible=np.resize([100, 300, 300, 2000], size),
        claims=np.resize([1, 2, 5, 1, 1], size),
    )
    if recording == "limits":
        rows = rows[rows["loss"] > rows["deductible"]]
        rows["loss"] = np.minimum(rows["loss"], rows["limit"])
    elif recording != "plain":
        rows = rows[rows["loss"] > 250].round({"loss": -2})
    options = {"body": "lognormal", "tail_share": 0.25, **RECORDINGS[recording], **options}
    return make_blueprint(rows, formula, **options)


def likelihood_of(blueprint):
    layout = blueprint.layout
    return Likelihood(layout, continuous_rows(blueprint.losses, layout.design, blueprint.features))


def near_the_mode(blueprint):
    """Three points, and the same as the variables of a fit."""
    point, log_spread = (np.tile(part, (3, 1)) for part in blueprint.start)
    points = point + 0.01 * np.random.default_rng(0).standard_normal(point.shape)
    typical = np.tile(blueprint.layout.part_centre, (3, 1))
    values = named_draws(blueprint, ChainState(points, log_spread, typical))
    return points, values | {"point_mass": np.tile([0.1, 0.9], (3, 1))}


def test_the_likelihood_is_scipys_for_limits_deductibles_and_counts(frame):
    blueprint = recorded(frame, "limits", "loss ~ age", tail_formula={"share": "~ 1"})
    losses, layout, (points, values) = blueprint.losses, blueprint.layout, near_the_mode(blueprint)
    v = {name: draws[0] for name, draws in values.items()}
    x = blueprint.features["age"] - np.average(blueprint.features["age"], weights=losses.count)
    slope = layout.cutoff.slopes[0] / layout.design.unit[0]
    cutoff, ahead = np.exp(layout.cutoff.level + slope * x), (v["beta"][0] - slope) * x
    body = stats.lognorm(v["body_sigma"], scale=cutoff * np.exp(v["body_mu"] + ahead))
    factor = np.exp(layout.cutoff.scale_slope * ahead + v["beta_tail_scale"][0] * x)
    xi = v["tail_xi"] + v["beta_tail_index"][0] * x
    tail = stats.genpareto(xi, cutoff, cutoff * v["tail_scale"] * factor)
    plain = stats.lognorm(v["body_sigma"], scale=np.exp(v["body_mu"]))
    seen = 1 - plain.cdf(layout.splice.floor) / plain.cdf(1)
    log_odds = special.logit(v["tail_share"]) + np.log(seen) + layout.cutoff.odds_slope * ahead
    share = special.expit(log_odds)

    def survival(y):
        return (1 - share) * np.maximum(1 - body.cdf(y) / body.cdf(cutoff), 0) + share * tail.sf(y)

    y = losses.amount
    density = np.where(
        y < cutoff, (1 - share) * body.pdf(y) / body.cdf(cutoff), share * tail.pdf(y)
    )
    each = np.where(losses.censored, survival(y), density) / survival(losses.truncation_low)
    assert losses.censored.sum() > 20
    assert likelihood_of(blueprint)(points)[0] == pytest.approx(losses.count @ np.log(each))


@pytest.mark.parametrize("recording", RECORDINGS)
def test_the_tuned_likelihood_is_that_of_the_pymc_model(frame, recording):
    blueprint = recorded(frame, recording, "loss ~ fuel + s(age, k=4) + (1|region)")
    points, values = near_the_mode(blueprint)
    pointwise = blueprint.log_likelihood(values)["loss"]
    at_mass = blueprint.losses.at_point_mass
    masses = np.where(at_mass, np.log(0.1), np.log(0.9)).sum() * at_mass.any()
    assert likelihood_of(blueprint)(points) + masses == pytest.approx(pointwise.sum(axis=1))
    model = blueprint.build_model()
    logp = pm.logp(model["loss"], blueprint.losses.amount)
    given = {rv: values[rv.name][0] for rv in model.free_RVs}
    assert logp.eval(given, mode="FAST_COMPILE") == pytest.approx(pointwise[0])


@pytest.mark.parametrize(
    ("recording", "body", "tail"),
    [
        *((recording, "weibull", "gpd") for recording in RECORDINGS),
        *(("plain", "lognormal" if f.has_start else name, name) for name, f in FAMILIES.items()),
    ],
)
def test_the_derivatives_are_those_of_the_likelihood(frame, recording, body, tail):
    blueprint = recorded(frame, recording, "loss ~ age", body=body, tail=tail)
    likelihood, point = likelihood_of(blueprint), near_the_mode(blueprint)[0][:1]
    direction = np.random.default_rng(1).standard_normal(point.shape[1])
    behind, middle, ahead = likelihood(point + 1e-4 * np.outer([-1, 0, 1], direction))
    quadratic, (value, slope) = likelihood.expand(point), likelihood.with_slope(point)
    assert value == pytest.approx(middle)
    for found in (slope[0], quadratic.slope):
        assert found @ direction == pytest.approx((ahead - behind) / 2e-4, rel=1e-3, abs=0.01)
    bend = (2 * middle - ahead - behind) / 1e-8
    assert direction @ quadratic.curvature @ direction == pytest.approx(bend, rel=0.01)


@pytest.fixture(scope="module")
def weighted_draws(frame):
    """The posterior of 120 claims by importance sampling, with the priors written out again."""
    blueprint = recorded(frame, "plain", "loss ~ age", size=120)
    likelihood, rng, size = likelihood_of(blueprint), np.random.default_rng(0), 60_000
    mode = np.array(blueprint.start[0])
    shape = 1.5 * np.linalg.inv(likelihood.expand(mode[None]).curvature[:6, :6] + np.eye(6))
    proposal = stats.multivariate_t(mode[:6], shape, df=4, seed=1)
    log_spread = rng.normal(np.log([0.1, 0.02, 0.02, 0.005]), np.hypot(1, 1.25), (size, 4))
    spread = 1 / (np.exp(-log_spread) + 1 / np.array([5, 2, 1, 0.3]))
    points = np.hstack([proposal.rvs(size), rng.normal(0, spread[:, 1:])])
    log_weight = np.concatenate([likelihood(part) for part in np.array_split(points, 100)])
    log_weight += stats.norm(*blueprint.layout.scalar_prior).logpdf(points[:, :5]).sum(axis=1)
    log_weight += stats.norm(0, spread[:, 0]).logpdf(points[:, 5]) - proposal.logpdf(points[:, :6])
    return blueprint, np.hstack([points, log_spread]), special.softmax(log_weight)


@pytest.mark.parametrize("leaping", [False, True])
def test_the_chains_find_the_exact_posterior(weighted_draws, leaping, monkeypatch):
    blueprint, draws, weight = weighted_draws
    monkeypatch.setattr(chains, "_ROUGH", 0 if leaping else np.inf)
    start = map(np.array, blueprint.start)
    runner = Chains.start(likelihood_of(blueprint), *start, 8, np.random.default_rng(1))
    state, _ = runner.run(150 if leaping else 500, 1)
    found = np.dstack([state.point, state.log_spread]).reshape(-1, draws.shape[1])
    levels = np.array([0.1, 0.5, 0.9])
    exact = np.quantile(draws, levels, axis=0, weights=weight, method="inverted_cdf")
    assert abs((found[:, None] < exact).mean(axis=0) - levels[:, None]).max() < 0.06


def test_no_unit_of_claims_or_features_changes_the_effects(frame):
    rows = frame.head(300)
    other = rows.assign(loss=rows["loss"] * 1e6, age=rows["age"] * 365 - 9000)
    first, second = (make_blueprint(one, "loss ~ fuel * s(age)") for one in (rows, other))
    assert second.layout.cutoff.level - first.layout.cutoff.level == pytest.approx(np.log(1e6))
    assert second.start[0] == pytest.approx(first.start[0], abs=1e-3)


def test_a_tally_is_fitted_as_its_claims_written_out(frame):
    tally = frame.head(200).assign(claims=np.resize([1, 3, 2], 200))
    first = make_blueprint(tally, "loss ~ fuel + s(age)", count="claims")
    second = make_blueprint(tally.loc[tally.index.repeat(tally["claims"])], "loss ~ fuel + s(age)")
    assert first.start[0] == pytest.approx(second.start[0], abs=1e-3)


def test_a_feature_that_moves_only_the_tail_is_found_and_noise_is_not():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"heavy": rng.integers(2, size=6000), "noise": rng.normal(size=6000)})
    tail = stats.genpareto(0.2, 1, 0.6 * 2.0 ** rows["heavy"])
    body = stats.lognorm.ppf(rng.random(6000) * stats.norm.cdf(1), 1) / np.e
    rows["loss"] = np.where(rng.random(6000) < 0.25, tail.rvs(random_state=rng), body)
    fit = ps.fit_regression(rows, "loss ~ .", draws=100, chains=2, random_seed=1)
    table, apart = ps.effects(fit), []
    for _, claims in rows.groupby("heavy")["loss"]:
        law = stats.genpareto(*stats.genpareto.fit(claims[claims > 1], floc=1))
        apart.append(law.isf(0.01 / (claims > 1).mean()))
    assert table["median_factor"].tolist() == pytest.approx([1, 1], abs=0.05)
    assert table["tail_factor"].tolist() == pytest.approx([apart[1] / apart[0], 1], rel=0.06)
    assert table["tail_low"][0] > 1.15 > table["tail_high"][1]


def test_the_prior_predictive_keeps_to_each_rows_deductible(frame):
    blueprint = recorded(frame, "limits")
    with blueprint.build_model() as model:
        draws = pm.draw(model["loss"], 3, random_seed=1, mode="FAST_COMPILE")
    assert (draws >= blueprint.losses.truncation_low).all() and draws.std() > 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pymc_splice.FitWarning")
@pytest.mark.parametrize("recording", ["plain", "limits"])
def test_stock_nuts_agrees_with_the_tuned_path(frame, recording):
    model = recorded(frame, recording, size=600).build_model()
    stock = pm.sample(300, tune=300, chains=2, cores=1, model=model, random_seed=1)
    tables = [ps.effects(fit).iloc[:, 3:] for fit in (stock, ps.sample(model, 500, random_seed=1))]
    pd.testing.assert_frame_equal(*tables, rtol=0.08)
