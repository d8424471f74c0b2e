"""Fit and rank the zoo on a column of claims, and write prices and a report."""

import argparse
import contextlib
import shutil
import warnings
from collections.abc import Iterator
from typing import Any

from pymc_splice.cli.zoo_outputs import SAVED_ZOO, output_names, show, write_results
from pymc_splice.errors import FitWarning, InputError
from pymc_splice.views.commands.data_options import add_data_arguments, losses_from
from pymc_splice.views.commands.outputs import (
    add_output_arguments,
    results_folder,
)
from pymc_splice.views.commands.report_options import add_report_arguments, report_options_from

_CHECKPOINTS = ".checkpoints"
_SENSITIVITY = {"sensitivity_ranking.csv": "ranking", "sensitivity_risk.csv": "risk"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    models = parser.add_argument_group("models")
    models.add_argument(
        "--models",
        action="append",
        metavar="PATTERN",
        help="names or patterns such as '*-pareto-*', repeated or with commas (default: all 375)",
    )
    models.add_argument(
        "--erlang", action="store_true", help="add the two mixed Erlang splices, which are slower"
    )
    models.add_argument(
        "--threshold", metavar="X", help="fix the threshold at X, or keep it in a range LOW:HIGH"
    )
    models.add_argument(
        "--priors", default="default", metavar="NAME", help="default, or goffard for the paper's"
    )
    models.add_argument(
        "--prior-sensitivity",
        action="store_true",
        help="refit under priors half and twice as wide, and show what moves (three times as slow)",
    )
    models.add_argument("--by", metavar="COLUMN", help="fit one zoo for each value of this column")
    running = parser.add_argument_group("running")
    running.add_argument(
        "--seed", type=int, default=1, metavar="N", help="one seed gives one result (default: 1)"
    )
    running.add_argument(
        "--draws",
        type=int,
        default=500,
        metavar="N",
        help="kept in each of two chains (default: 500)",
    )
    running.add_argument(
        "--cores", type=int, metavar="N", help="processes to use (default: all cores)"
    )
    running.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    add_report_arguments(parser)
    add_output_arguments(parser)


def run(args: argparse.Namespace) -> None:
    report_options = report_options_from(args)
    options = {
        "models": _models(args),
        "threshold": _threshold(args.threshold),
        "priors": args.priors,
        "draws": args.draws,
        "random_seed": args.seed,
        "cores": args.cores,
    }
    if args.by and args.group and args.by != args.group:
        raise InputError("--by and --group name different columns. Give only --by.")
    if args.by and args.prior_sensitivity:
        raise InputError("--prior-sensitivity takes one zoo. Leave out --by, or fit one segment.")
    args.group = args.by or args.group
    losses = losses_from(args)
    names = [SAVED_ZOO, *output_names(bool(args.by)), *_SENSITIVITY]

    from pymc_splice.zoo.fitting import fit_zoo
    from pymc_splice.zoo.segments import fit_segments
    from pymc_splice.zoo.sensitivity import prior_sensitivity

    fit: Any = fit_segments if args.by else fit_zoo
    # The summary and the report show these warnings in full.
    with (
        results_folder(args, names) as folder,
        _client(args.scheduler) as executor,
        warnings.catch_warnings(action="ignore", category=FitWarning),
    ):
        result = fit(losses, executor=executor, checkpoints=folder / _CHECKPOINTS, **options)
        show(result)
        tables = {}
        if args.prior_sensitivity:
            moves = prior_sensitivity(
                result,
                probabilities=report_options.levels,
                layers=report_options.layers,
                interval_probability=report_options.interval,
                cores=args.cores,
                executor=executor,
                checkpoints=folder / _CHECKPOINTS,
            )
            print(f"\n{moves}")
            tables = {name: getattr(moves, table) for name, table in _SENSITIVITY.items()}
    # The files appear together at the end, so an interrupted run leaves nothing to overwrite.
    write_results(result, folder, report_options, saved_as=SAVED_ZOO, tables=tables)
    for stale in _SENSITIVITY.keys() - tables:
        (folder / stale).unlink(missing_ok=True)
    shutil.rmtree(folder / _CHECKPOINTS, ignore_errors=True)


def _models(args: argparse.Namespace) -> list[str]:
    patterns = [part.strip() for given in args.models or ["*"] for part in given.split(",")]
    return [*patterns, "mixed_erlang-*"] if args.erlang else patterns


def _threshold(text: str | None) -> float | tuple[float, ...] | None:
    if text is None:
        return None
    try:
        ends = tuple(float(end) for end in text.split(":"))
    except ValueError:
        raise InputError(
            f"--threshold must be a number such as 17 or a range such as 5:20, not {text!r}."
        ) from None
    return ends[0] if len(ends) == 1 else ends


@contextlib.contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it: pip install "dask[distributed]"'
        ) from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach the Dask scheduler at {address} ({error}). Start one with "
            "`dask scheduler`, and its workers with `dask worker ADDRESS`."
        ) from None
    with client:
        if not client.nthreads():
            raise InputError(f"The scheduler has no workers. Start some: dask worker {address}")
        yield client
