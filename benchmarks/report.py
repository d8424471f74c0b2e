"""Time the risk table and the report against the fit that they follow."""

import argparse
import tempfile
import time
import warnings

import pymc_splice as ps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--zoo", help="a saved zoo, in place of fitting the Danish claims")
    args = parser.parse_args()
    warnings.simplefilter("ignore", ps.FitWarning)

    started = time.perf_counter()
    zoo = ps.load(args.zoo) if args.zoo else ps.fit_zoo(ps.load_example("danish"), random_seed=1)
    before = time.perf_counter() - started

    started, cpu = time.perf_counter(), time.process_time()
    # The imports are part of what the report adds to a run.
    from pymc_splice.zoo.report.page import ZooReport

    with tempfile.TemporaryDirectory() as folder:
        size = ZooReport(zoo).write(folder)[-1].stat().st_size
    wall, cpu = time.perf_counter() - started, time.process_time() - cpu

    source = "Load" if args.zoo else "Fit"
    print(f"| Claims | Models | {source} (s) | Outputs (s) | CPU (s) | Page (kB) |")
    print("|---|---|---|---|---|---|")
    times = f"{before:.1f} | {wall:.1f} | {cpu:.1f}"
    print(f"| {len(zoo.losses):,} | {len(zoo)} | {times} | {size / 1000:.0f} |")


if __name__ == "__main__":
    main()
