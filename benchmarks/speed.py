"""Time the samplers beside their peers.

    python benchmarks/speed.py [SECTION ...] [--peer-python PYTHON] [--models NAME ...]

The sections are peers and own; by default, both. `peers` needs
the claims that public_data.py gets, the reference evidences (docs/validation.md), and
`bayes-splicing` in this Python or the one named. Run it on an idle machine.
"""

import argparse
import logging
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from compile_clock import cpu_seconds, report
from public_data import shared_path
from threadpoolctl import threadpool_limits

import pymc_splice as ps

HERE = Path(__file__).resolve().parent
MODELS = [
    "exponential-pareto-discontinuous",
    "lognormal-pareto-simple",
    "weibull-pareto-continuous",
    "gamma-lomax-discontinuous",
    "inverse_weibull-lomax-simple",
    "loglogistic-lomax-continuous",
]
QUIET = {"random_seed": 1, "progressbar": False}


def table(*headings: str) -> None:
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|", flush=True)


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def timed(sample, *arguments, **options) -> tuple[float, float]:
    """A sampler's log evidence, and its CPU seconds on one core, a C compiler's included."""
    with threadpool_limits(1):
        started = cpu_seconds()
        fit = sample(*arguments, **options, **QUIET)
        seconds = cpu_seconds() - started
    return ps.log_evidence(fit).value, seconds


def printed(command: list, count: int = 2) -> tuple[float, ...]:
    """The last numbers that a command prints, with PyTensor's cache empty."""
    with tempfile.TemporaryDirectory() as folder:
        flags = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={folder}"}
        output = subprocess.check_output(command, cwd=HERE, env=flags, text=True)
    return tuple(map(float, output.split()[-count:]))


def stock(model, draws: int, **options):
    import pymc as pm

    return pm.sample_smc(draws, model=model, cores=1, compute_convergence_checks=False, **options)


def one_fit(sampler: str, name: str) -> None:
    claims = pd.read_csv(shared_path("data/danish-2492.csv"))["loss"]
    model = ps.composite(claims, *name.split("-"), priors="goffard")
    sample = {"ours": ps.sample, "stock": stock}[sampler]
    report(lambda: timed(sample, model, 1000, chains=2)[0])


def peers(args: argparse.Namespace) -> None:
    """Each sampler starts in a fresh Python, with every cache empty."""
    path = shared_path("data/danish-2492.csv")
    reference = pd.read_csv(shared_path("reference/danish-evidence.csv"), index_col="model")
    table("model", "sampler", "error", "with compiling (s)", "ratio", "without (s)", "ratio")
    for name in args.models:
        script = "import os, tempfile; folder = tempfile.TemporaryDirectory(); "
        script += "os.environ['NUMBA_CACHE_DIR'] = folder.name; import speed; speed.one_fit"
        commands = {
            "ps.sample": [sys.executable, "-c", f"{script}('ours', {name!r})"],
            "pm.sample_smc": [sys.executable, "-c", f"{script}('stock', {name!r})"],
            "bayes-splicing": [args.peer_python, "bayes_splicing_peer.py", path, name],
        }
        ours: list[float] = []
        for sampler, command in commands.items():
            value, *seconds = printed(command, 3)
            ours = ours or seconds
            cells = [f"{own:.3g} | {own / our:.3g}" for own, our in zip(seconds, ours, strict=True)]
            row(name, sampler, f"{value - reference['log_evidence'][name]:+.2f}", *cells)


def own_models() -> dict:
    import pymc as pm

    rng = np.random.default_rng(0)
    models = {}
    for count in (200, 2000):
        claims = rng.pareto(2.0, count) * 3
        with pm.Model() as models[f"Weibull-Pareto splice, {count:,} claims"]:
            shape, scale, alpha = (pm.LogNormal(name) for name in ("shape", "scale", "alpha"))
            body, tail = pm.Weibull.dist(shape, scale), pm.Pareto.dist(alpha, 4.0)
            ps.Spliced("loss", body, tail, 4.0, observed=claims)
    covariates = rng.normal(size=(500, 3))
    with pm.Model() as models["lognormal regression, 500 claims"]:
        mu = pm.Normal("level", 0, 3) + covariates @ pm.Normal("slopes", shape=3)
        claims = rng.lognormal(1 + covariates @ [0.5, -0.3, 0], 0.8)
        pm.LogNormal("loss", mu, pm.HalfNormal("sigma"), observed=claims)
    return models


def own_seconds(sampler: str, name: str) -> list[float]:
    """The first fit of a model, and the median of three more."""
    model, sample = own_models()[name], {"ours": ps.sample, "stock": stock}[sampler]
    seconds = [timed(sample, model, 2000, chains=4)[1] for _ in range(4)]
    return [seconds[0], np.median(seconds[1:])]


def own(_: argparse.Namespace) -> None:
    """Each sampler starts in a fresh Python, with PyTensor's cache empty, as for a new model."""
    ps.sample(next(iter(own_models().values())), **QUIET)  # Our kernels are compiled only once.
    table("a user's own model", "first fit: ours, stock, ratio", "again: ours, stock, ratio")
    for name in own_models():
        results = []
        for sampler in ("ours", "stock"):
            script = f"import speed; print(*speed.own_seconds({sampler!r}, {name!r}))"
            results.append(printed([sys.executable, "-c", script]))
        row(name, *(f"{a:.1f} s, {b:.1f} s, {b / a:.1f}" for a, b in zip(*results, strict=True)))


def main() -> None:
    sections = {"peers": peers, "own": own}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(sections))
    parser.add_argument("--peer-python", default=sys.executable)
    parser.add_argument("--models", nargs="+", default=MODELS)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    for name in args.sections:
        sections[name](args)


if __name__ == "__main__":
    main()
