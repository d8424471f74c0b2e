"""The evidence's standard error for mixed Erlang splices, claim types and totals."""

import numpy as np
from scipy import special, stats

import pymc_splice as ps
from calibration import erlang, groups, laws, totals
from calibration.evidence import errors, summary
from calibration.quadrature import grid_of, log_integral, spliced_evidence
from calibration.ranks import stream
from calibration.tables import print_table
from pymc_splice.models.erlang.blueprint import GAP_PROBABILITY


def of_one_erlang(rng):
    """One component of unknown shape, and a free threshold: a sum over the shapes."""
    case = erlang.ErlangSplice("pareto", claims=50, components=1)
    _, losses = case.simulate(rng)
    values, log_prior = grid_of(case.priors, 121)
    values["body_shape"] = shapes = np.arange(1, 81)[:, None, None]
    exact = spliced_evidence(
        lambda point: laws.model_law("gamma-pareto-discontinuous", point),
        values,
        log_prior + stats.geom.logpmf(shapes, GAP_PROBABILITY),
        losses.amount,
        has_weight=True,
    )
    return lambda own: case.fit(losses, own).evidence, exact


def of_three_erlangs(rng):
    case = erlang.ErlangSplice("pareto")
    _, losses = case.simulate(rng)
    return lambda own: case.fit(losses, own).evidence, None


def _group_evidence(blueprint, rng):
    return blueprint.sample(draws=200, chains=2, rng=rng, sweeps=10).evidence


def of_separate_types(rng):
    """The types are independent, so each is a mean over a Sobol sequence from its prior."""
    *_, blueprint = groups.Groups("none").simulate(rng)
    scores = stats.t.ppf(stats.qmc.Sobol(3, seed=rng).random_base2(20), 6).T
    terms = []
    for block in np.split(scores, 32, axis=1):
        values = {
            name: np.tile(prior.centre + prior.lone_scale * score[:, None], len(blueprint.data))
            for (name, prior), score in zip(groups.PRIORS.items(), block, strict=True)
        }
        terms.append(groups.log_likelihood(values, blueprint.data))
    exact = sum(log_integral(column) - np.log(len(column)) for column in np.vstack(terms).T)
    return lambda own: _group_evidence(blueprint, own), exact


def of_clustered_types(rng):
    *_, blueprint = groups.Groups("mixture").simulate(rng)
    return lambda own: _group_evidence(blueprint, own), None


def of_totals(rng):
    """A geometric sum of exponential claims is zero, or else exponential."""
    case = totals.EXACT_CASES[0]
    *_, amounts = case.simulate(rng)
    values, log_prior = grid_of(case.priors, 201)
    none = 1 / (1 + values["frequency_mean"])
    some = stats.expon(scale=1 / (none * values["severity_rate"]))
    terms = (np.log1p(-none) + some.logpdf(amounts[amounts > 0, None, None])).sum(axis=0)
    exact = log_integral(terms + np.sum(amounts == 0) * np.log(none) + log_prior)
    return lambda own: ps.log_evidence(case.fit(amounts, own)), exact


CASES = {
    "Mixed Erlang, one component": of_one_erlang,
    "Mixed Erlang, up to three": of_three_erlangs,
    'Claim types, `"none"`': of_separate_types,
    'Claim types, `"mixture"`': of_clustered_types,
    "Totals, exactly": of_totals,
}


@np.errstate(all="ignore")
def report(repeats, seed):
    rows = []
    for name, case in CASES.items():
        estimate, exact = case(rng := stream(name, seed))
        error, stated = errors(estimate, exact or 0.0, repeats, rng)
        if exact is None:
            # This shows a standard error that is too small, but not a bias.
            error -= special.logsumexp(error) - np.log(repeats)
            rows.append(summary(f"{name} (against their mean)", error, stated) | {"Mean error": ""})
        else:
            rows.append(summary(name, error, stated))
    print_table("The evidence of the other kinds", rows)
