"""Fit and rank the zoo on a column of claims, and write prices and a report."""

import argparse
import shutil
from functools import partial
from typing import Any

from pymc_splice.cli.zoo_outputs import SAVED_ZOO, output_names, report_of
from pymc_splice.errors import InputError
from pymc_splice.views.commands.data_options import (
    add_data_arguments,
    add_recording_argument,
    losses_from,
)
from pymc_splice.views.commands.outputs import add_output_arguments, publish, results_folder
from pymc_splice.views.commands.report_options import add_report_arguments, report_options_from
from pymc_splice.views.commands.running import add_running_arguments, dask_client

_CHECKPOINTS = ".checkpoints"
_SENSITIVITY = {"sensitivity_ranking.csv": "ranking", "sensitivity_risk.csv": "risk"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    models = parser.add_argument_group("models")
    models.add_argument(
        "--models",
        action="append",
        metavar="PATTERN",
        help="names or patterns such as '*-pareto-*', repeated or with commas (default: all)",
    )
    models.add_argument(
        "--erlang", action="store_true", help="add the two mixed Erlang splices, which are slower"
    )
    models.add_argument(
        "--threshold",
        metavar="X",
        help="fix where the tail begins, or keep it in a range LOW:HIGH (default: estimated)",
    )
    models.add_argument(
        "--priors",
        default="default",
        metavar="NAME",
        help="default, which suits any currency, or goffard to repeat Goffard's paper",
    )
    models.add_argument(
        "--focus",
        choices=("auto", "tail", "none"),
        default="auto",
        help="tail lets the large claims alone decide the tail; none averages the models by their "
        "evidence; auto is tail unless you choose models, a threshold or priors (default: auto)",
    )
    add_recording_argument(models, ", unless you choose models, a threshold or priors")
    models.add_argument(
        "--prior-sensitivity",
        action="store_true",
        help="refit under priors half and twice as wide, and show what moves (three times as slow)",
    )
    models.add_argument("--by", metavar="COLUMN", help="fit one zoo for each value of this column")
    add_running_arguments(parser, draws=500, workers=True)
    add_report_arguments(parser)
    add_output_arguments(parser)


def run(args: argparse.Namespace) -> None:
    report_options = report_options_from(args)
    options = {
        "models": _models(args),
        "threshold": _threshold(args.threshold),
        "priors": args.priors,
        "focus": None if args.focus == "none" else args.focus,
        "recording": args.recording,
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

    from pymc_splice.families.capped import checked_cap
    from pymc_splice.zoo.fitting import fit_zoo
    from pymc_splice.zoo.segments import fit_segments
    from pymc_splice.zoo.sensitivity import prior_sensitivity

    if args.largest_possible is not None:
        checked_cap(args.largest_possible, losses)
    fit: Any = fit_segments if args.by else fit_zoo
    with results_folder(args, names) as folder, dask_client(args.scheduler) as executor:
        result = fit(losses, executor=executor, checkpoints=folder / _CHECKPOINTS, **options)
        print(result, flush=True)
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
        publish(partial(report_of, result, report_options), folder, {SAVED_ZOO: result}, tables)
    for stale in _SENSITIVITY.keys() - tables:
        (folder / stale).unlink(missing_ok=True)
    shutil.rmtree(folder / _CHECKPOINTS, ignore_errors=True)


def _models(args: argparse.Namespace) -> list[str] | None:
    if not (args.models or args.erlang):
        return None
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
