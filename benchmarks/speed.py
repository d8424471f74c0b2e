"""Time the zoo and its samplers, beside their peers.

    python benchmarks/speed.py [--peer-python PYTHON] [SECTION ...]

The sections are peers, own, zoo, scale, censored and startup; by default, all. `peers` needs
the claims that public_data.py gets, the reference evidences (docs/validation.md), and
`bayes-splicing` in this Python or the one named. Run it on an idle machine.
"""

import argparse
import logging
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from public_data import SHARED, shared_path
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
DANISH = "ps.load_example('danish')"


def table(*headings: str) -> None:
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|", flush=True)


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def timed(sample, *arguments, **options) -> tuple[float, float]:
    """A sampler's log evidence, and its CPU seconds on one core, a C compiler's included."""
    with threadpool_limits(1):
        started = time.process_time() + sum(os.times()[2:4])
        fit = sample(*arguments, **options, **QUIET)
        seconds = time.process_time() + sum(os.times()[2:4]) - started
    return ps.log_evidence(fit).value, seconds


def printed(command: list, **options) -> tuple[float, ...]:
    """The last two numbers that a command prints."""
    output = subprocess.run(command, capture_output=True, text=True, check=True, **options).stdout
    return tuple(map(float, output.split()[-2:]))


def stock(model, draws: int, **options):
    import pymc as pm

    return pm.sample_smc(draws, model=model, cores=1, compute_convergence_checks=False, **options)


def peers(args: argparse.Namespace) -> None:
    path = shared_path("data/danish-2492.csv")
    claims = pd.read_csv(path)["loss"]
    reference = pd.read_csv(shared_path("reference/danish-evidence.csv"), index_col="model")
    ps.sample(ps.single(claims, "burr"), **QUIET)  # Loads the compiled kernels.
    table("model", "ps.sample", "pm.sample_smc", "bayes-splicing", "ratios")
    ratios = []
    for name in MODELS:
        model = ps.composite(claims, *name.split("-"), priors="goffard")
        command = [args.peer_python, HERE / "bayes_splicing_peer.py", path, name]
        results = [
            timed(ps.sample, model, 1000, chains=2),
            timed(stock, model, 1000, chains=2),
            printed(command),
        ]
        truth = reference["log_evidence"][name]
        ratios.append([seconds / results[0][1] for _, seconds in results[1:]])
        cells = [f"{seconds:.3g} s, error {value - truth:+.2f}" for value, seconds in results]
        row(name, *cells, "{:.0f}, {:.0f}".format(*ratios[-1]))
    row("median", "", "", "", "{:.0f}, {:.0f}".format(*np.median(ratios, axis=0)))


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
            with tempfile.TemporaryDirectory() as folder:
                flags = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={folder}"}
                results.append(printed([sys.executable, "-c", script], cwd=HERE, env=flags))
        row(name, *(f"{a:.1f} s, {b:.1f} s, {b / a:.1f}" for a, b in zip(*results, strict=True)))


def watched(command: list, **environment: str) -> tuple[float, float]:
    """A command's wall seconds, and the most gigabytes that it and its workers held."""
    started, peak = time.perf_counter(), 0
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen(command, env=os.environ | environment, **silent)
    for tick in range(10**9):
        if process.poll() is not None:
            break
        if tick % 20 == 0:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            except psutil.NoSuchProcess:
                pass
        time.sleep(0.02)
    assert process.returncode == 0, command
    return time.perf_counter() - started, peak / 1e9


def simulated(count: int) -> str:
    """A lognormal times a Pareto, which no model of the zoo describes exactly."""
    rng = "(r := np.random.default_rng(0))"
    return f"{rng}.lognormal(0, 0.8, {count}) * (1 + r.pareto(2, {count}))"


def whole_zoo(losses: str, **environment: str) -> tuple[float, float]:
    script = f"import numpy as np, pymc_splice as ps; z = ps.fit_zoo({losses}, random_seed=1)"
    return watched([sys.executable, "-c", f"{script}; assert len(z.members) == 375"], **environment)


def fit_command(*arguments: str, **environment: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pymc_splice", "fit", *arguments, "--out", folder]
        return watched(command, **environment)


def zoo(_: argparse.Namespace) -> None:
    table("the whole zoo, from a fresh Python", "seconds", "GB")
    with tempfile.TemporaryDirectory() as folder:
        paper = f"ps.read_losses({str(SHARED / 'data/danish-2492.csv')!r}), priors='goffard'"
        cases = {"Danish example, first run": DANISH, "Danish example": DANISH}
        if (SHARED / "data/danish-2492.csv").exists():
            cases["2,492 Danish claims, the paper's priors"] = paper
        for label, losses in cases.items():
            row(label, *(f"{v:.2f}" for v in whole_zoo(losses, NUMBA_CACHE_DIR=folder)))
        result = fit_command("--example", "danish", NUMBA_CACHE_DIR=folder)
        row("`fit --example danish`", *(f"{v:.2f}" for v in result))


def scale(_: argparse.Namespace) -> None:
    table("claims", "seconds", "GB", "times the Danish run")
    whole_zoo(DANISH)  # Fills the cache of compiled kernels.
    danish, _ = whole_zoo(DANISH)
    for count in (100_000, 1_000_000):
        seconds, memory = whole_zoo(simulated(count))
        row(f"{count:,}", f"{seconds:.1f}", f"{memory:.2f}", f"{seconds / danish:.1f}")
    danish, _ = fit_command("--example", "danish")
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/claims.csv"
        script = f"import numpy as np; np.savetxt({path!r}, {simulated(1_000_000)}, '%.8f')"
        subprocess.run([sys.executable, "-c", script], check=True)
        seconds, memory = fit_command(path)
    row("1,000,000, by `fit`", f"{seconds:.1f}", f"{memory:.2f}", f"{seconds / danish:.1f}")


def censored(_: argparse.Namespace) -> None:
    table("claims", "uncensored (s)", "censored (s)", "ratio")
    whole_zoo(DANISH)  # Fills the cache of compiled kernels.
    file = f"ps.read_losses({str(shared_path('data/liability-limits.csv'))!r}, 'loss'"
    drawn = simulated(2000)
    cases = {
        "1,500 liability claims, 34 at their limit": (f"{file})", f"{file}, censored='censored')"),
        "2,000 simulated, 30% censored at random": (
            drawn,
            f"ps.Losses(np.minimum(x := {drawn}, c := r.exponential(6, 2000)), censored=x > c)",
        ),
    }
    for label, pair in cases.items():
        plain, cut = (whole_zoo(losses)[0] for losses in pair)
        row(label, f"{plain:.1f}", f"{cut:.1f}", f"{cut / plain:.1f}")


def startup(_: argparse.Namespace) -> None:
    table("command", "seconds")
    for arguments in (["--help"], ["describe", "--example", "danish"]):
        seconds = min(
            watched([sys.executable, "-m", "pymc_splice", *arguments])[0] for _ in range(3)
        )
        row(f"`{' '.join(arguments)}`", f"{seconds:.2f}")


def main() -> None:
    sections = {
        section.__name__: section for section in (peers, own, zoo, scale, censored, startup)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(sections))
    parser.add_argument("--peer-python", default=sys.executable)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    for name in args.sections:
        sections[name](args)


if __name__ == "__main__":
    main()
