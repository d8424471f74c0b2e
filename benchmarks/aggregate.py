"""Time ABC beside the authors' `approxbayescomp`, to the same tolerance on one core.

    python benchmarks/aggregate.py [--peer-python PATH] [--cases NAME ...] [--particles N]

The peer runs with 500 particles until it passes each case's tolerance. We then go to the one
that it reached, with an effective size of as many. Each side runs in a new process with
empty caches. Times are CPU seconds, and include those of any compiler.
"""

import argparse
import contextlib
import importlib
import json
import os
import subprocess
import sys
import tempfile
import time

import numpy as np

MANY_COUNTS = np.random.default_rng(0).negative_binomial(9, 0.0275, 69)
# For each: our model, the peer's, the uniform priors in the peer's order, and the tolerance.
CASES = {
    "geometric-exponential": (
        {"frequency": "geometric", "severity": "exponential"},
        ("geometric", "exponential", "sum", 0.0),
        {"frequency_p": (0, 1), "severity_scale": (0, 100)},
        2.8,
    ),
    "stop-loss-weibull": (
        {"frequency": "negative_binomial", "severity": "weibull"}
        | {"summary": "stop_loss", "retention": 1.0},
        ("negative binomial", "weibull", "GSL", 1.0),
        {"frequency_alpha": (0, 10), "frequency_p": (0.001, 1)}
        | {"severity_shape": (0.1, 10), "severity_scale": (0, 20)},
        5.0,
    ),
    "dependent-exponential": (
        {"frequency": "poisson", "severity": "dependent_exponential"},
        ("poisson", "frequency dependent exponential", "sum", 0.0),
        {"frequency_mean": (0, 10), "severity_scale": (0, 20), "severity_delta": (-1, 1)},
        5.0,
    ),
    # Like the paper's injury claims: 69 months of about 320 claims, whose counts are observed.
    "many-lognormal": (
        {"frequency": "poisson", "severity": "lognormal", "counts": MANY_COUNTS},
        (MANY_COUNTS, "lognormal", "sum", 0.0),
        {"severity_mu": (5, 10), "severity_sigma": (0, 3)},
        5.5e5,
    ),
}


def totals_of(case):
    rng = np.random.default_rng(1)
    if case == "geometric-exponential":
        return rng.gamma(rng.geometric(0.2, 100) - 1, 5)
    if case == "stop-loss-weibull":
        sums = [rng.weibull(1 / 3, count).sum() for count in rng.negative_binomial(4, 2 / 3, 50)]
        return np.maximum(np.array(sums) - 1, 0)
    if case == "many-lognormal":
        return np.array([rng.lognormal(9.5, 1.5, count).sum() for count in MANY_COUNTS])
    counts = rng.poisson(4, 250)
    return rng.gamma(counts, 2 * np.exp(0.2 * counts))


def cpu():
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


def run_peer(case, particles):
    _, (frequency, severity, *summary), bounds, tolerance = CASES[case]
    totals = totals_of(case)
    for library in ("matplotlib.pyplot", "numba", "scipy.stats"):
        importlib.import_module(library)
    imported = cpu()
    import approxbayescomp as abc

    model = abc.Model(frequency, severity, abc.Psi(*summary))
    prior = abc.IndependentUniformPrior(list(bounds.values()))
    abc.smc(1, 20, totals, model, prior, seed=1)
    compiled = cpu()
    fit = abc.smc(100, particles, totals, model, prior, epsMin=tolerance, matchZeros=True, seed=1)
    weights = fit.weights / fit.weights.sum()
    return {
        "times": np.diff([0, imported, compiled, cpu()]).tolist(),
        "tolerance": float(fit.dists.max()),
        "effective": float(1 / np.sum(weights**2)),
        "means": (weights @ fit.samples).tolist(),
    }


def run_ours(case, tolerance, particles):
    options, _, bounds, _ = CASES[case]
    totals = totals_of(case)
    import warnings

    import pymc as pm

    import pymc_splice as ps

    warnings.simplefilter("ignore", ps.FitWarning)
    imported = cpu()
    priors = {name: pm.Uniform.dist(*ends) for name, ends in bounds.items()}
    model = ps.aggregate(totals, **options, priors=priors)
    # Too few simulations to find a posterior may still be enough to compile every kernel.
    with contextlib.suppress(ps.InputError):
        ps.sample(model, 20, chains=2, random_seed=1, max_simulations=500)
    compiled = cpu()
    # Two chains of n draws have an effective size of n.
    effort = {"draws": particles, "chains": 2, "max_simulations": 10**9}
    fit = ps.sample(model, tolerance=tolerance, random_seed=1, **effort)
    return {
        "times": np.diff([0, imported, compiled, cpu()]).tolist(),
        "tolerance": float(fit.sample_stats["tolerance"][-1]),
        "effective": float(fit.sample_stats["effective_size"][-1]),
        "means": [float(fit.posterior[name].mean()) for name in bounds],
    }


def in_new_process(python, *arguments):
    with tempfile.TemporaryDirectory() as cache:
        settings = {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        settings |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        command = [python, __file__, "--child", json.dumps(arguments)]
        output = subprocess.check_output(command, env=os.environ | settings, text=True)
    return json.loads(output.splitlines()[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-python", default=sys.executable, help="has approxbayescomp")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--particles", type=int, default=500)
    parser.add_argument("--child", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        side, *arguments = json.loads(args.child)
        print(json.dumps({"peer": run_peer, "ours": run_ours}[side](*arguments)))
        return
    print(
        "| case | package | tolerance | effective size | posterior means | libraries' import "
        "| compile | sampling | speed-up: sampling | with compile | with import too |"
    )
    print("|---" * 11 + "|")
    for case in args.cases:
        peer = in_new_process(args.peer_python, "peer", case, args.particles)
        ours = in_new_process(sys.executable, "ours", case, peer["tolerance"], args.particles)
        for name, run in (("approxbayescomp", peer), ("pymc-splice", ours)):
            cells = [case, name, f"{run['tolerance']:.4g}", f"{run['effective']:.0f}"]
            cells.append(", ".join(f"{mean:.3g}" for mean in run["means"]))
            cells += [f"{seconds:.2f} s" for seconds in run["times"]]
            cells += [f"{sum(peer['times'][k:]) / sum(run['times'][k:]):.1f}" for k in (2, 1, 0)]
            print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
