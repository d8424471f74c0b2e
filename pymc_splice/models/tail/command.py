"""Fit the large claims alone, above several cutoffs, and write prices and a report."""

import argparse

from pymc_splice.views.commands.data_options import (
    add_data_arguments,
    add_recording_argument,
    losses_from,
)
from pymc_splice.views.commands.outputs import add_output_arguments, publish, results_folder
from pymc_splice.views.commands.report_options import add_report_arguments, report_options_from
from pymc_splice.views.commands.running import add_running_arguments

SAVED_LADDER = "tail.nc"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    ladder = parser.add_argument_group("the ladder")
    ladder.add_argument(
        "--cutoff",
        action="append",
        type=float,
        metavar="X",
        help="fit the claims above X (may be repeated; default: from 75%% of the claims to 2.5%%)",
    )
    ladder.add_argument(
        "--family",
        action="append",
        metavar="NAME",
        help="gpd, lognormal, weibull or pareto (may be repeated; default: all four)",
    )
    add_recording_argument(ladder)
    add_running_arguments(parser, draws=1000)
    add_report_arguments(parser)
    add_output_arguments(parser)


def run(args: argparse.Namespace) -> None:
    options = report_options_from(args)
    losses = losses_from(args)

    from pymc_splice.models.tail.fitting import fit_tail
    from pymc_splice.models.tail.report import LadderReport

    with results_folder(args, [*LadderReport.file_names(), SAVED_LADDER]) as folder:
        ladder = fit_tail(
            losses,
            cutoffs=args.cutoff,
            families=args.family,
            recording=args.recording,
            draws=args.draws,
            random_seed=args.seed,
        )
        publish(LadderReport(ladder, options), folder, {SAVED_LADDER: ladder})
