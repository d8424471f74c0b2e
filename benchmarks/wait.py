"""Time what a user waits for, beside the first release in the same run.

    python benchmarks/wait.py [--released CHECKOUT] [--repeats N] [ROW ...]

The rows are command, first, zoo, scores, truncated and aggregate; by default, all. Without a
checkout, commit 6be06ce is taken from this repository. The two take turns, and each
figure is the median of the repeats. Run it on an idle machine.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

ROOT = Path(__file__).resolve().parents[1]
RELEASED = "6be06ce"
DANISH = "ps.load_example('danish')"
# The top of a lognormal times a Pareto, which many models describe nearly as well as each other.
TRUNCATED = """(
    r := np.random.default_rng(0),
    x := r.lognormal(7.3, 1.5, 4_000_000) * (1 + 0.3 * r.pareto(4, 4_000_000)),
    ps.Losses(x[x > 25_000][:76_000].round(2), truncation=(25_000, None)),
)[-1]"""
SCRIPT = """
import time, numpy as np, pymc_splice as ps
losses, calls = {losses}, [getattr(ps, name) for name in {calls}]
started = time.perf_counter()
zoo = calls[0](losses, random_seed=1)
print(time.perf_counter() - started)
assert not zoo.failures
for call in calls[1:]:
    started = time.perf_counter()
    call(zoo)
    print(time.perf_counter() - started)
"""


def python(checkout: Path, *arguments: object, is_first: bool = False) -> tuple[float, str]:
    """The wall seconds of a new Python on this checkout, and what it prints."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        environment |= {"NUMBA_CACHE_DIR": f"{folder}/cache"} if is_first else {}
        command, started = [sys.executable, *map(str, arguments)], time.perf_counter()
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        seconds = time.perf_counter() - started
    assert done.returncode == 0, done.stderr
    return seconds, done.stdout


def in_python(checkout: Path, losses: str, *calls: str) -> dict[str, float]:
    calls = ("fit_zoo", *calls)
    _, printed = python(checkout, "-c", SCRIPT.format(losses=losses, calls=calls))
    return dict(zip((f"`{call}`" for call in calls), map(float, printed.split()), strict=True))


def fit(checkout: Path, *more: str, is_first: bool = False) -> float:
    arguments = ("-m", "pymc_splice", "fit", "--example", "danish", *more)
    return python(checkout, *arguments, is_first=is_first)[0]


def aggregate(checkout: Path) -> float:
    totals = ROOT / "docs/files/totals.csv"
    return python(checkout, "-m", "pymc_splice", "aggregate", totals, "--column", "total")[0]


ROWS = {
    "command": lambda at: {"`pymc-splice fit --example danish`": fit(at)},
    "first": lambda at: {"The same, on the first run": fit(at, is_first=True)},
    "zoo": lambda at: in_python(at, DANISH, "risk_table"),
    "scores": lambda at: in_python(at, DANISH, "tail_scores", "information_criteria"),
    "truncated": lambda at: {"`fit_zoo`, 76,000 claims": in_python(at, TRUNCATED)["`fit_zoo`"]},
    "aggregate": lambda at: {"`pymc-splice aggregate`": aggregate(at)},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=list(ROWS))
    parser.add_argument("--released", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if args.released is None:
            archive = subprocess.check_output(["git", "archive", RELEASED], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        checkouts = ((args.released or Path(folder)).resolve(), ROOT)
        for checkout in checkouts:  # As after an install and a first run.
            compileall.compile_dir(checkout / "pymc_splice", quiet=1)
            python(checkout, "-c", f"import pymc_splice as ps; ps.fit_zoo({DANISH}, 'gamma')")
        print(f"| Work | {RELEASED} (s) | Now (s) | Ratio |\n|---|---|---|---|")
        for row in args.rows:
            turns = [[*map(ROWS[row], checkouts)] for _ in range(args.repeats)]
            for work in turns[0][0]:
                old, new = (median(turn[side][work] for turn in turns) for side in (0, 1))
                cells = (work, f"{old:.1f}", f"{new:.2f}", f"{old / new:.1f}")
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
