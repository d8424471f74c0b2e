"""Make new risk figures and a new report from a saved zoo, without fitting again."""

import argparse
from pathlib import Path

from pymc_splice.cli.zoo_outputs import SAVED_ZOO, output_names, report_of
from pymc_splice.errors import InputError
from pymc_splice.models.tail.command import SAVED_LADDER
from pymc_splice.views.commands.outputs import add_output_arguments, publish, results_folder
from pymc_splice.views.commands.report_options import add_report_arguments, report_options_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a zoo.nc from `fit` or a tail.nc from `tail`, or its folder"
    )
    add_report_arguments(parser)
    add_output_arguments(parser, default="pymc-splice-report")


def run(args: argparse.Namespace) -> None:
    options = report_options_from(args)

    from pymc_splice.core.saving import load
    from pymc_splice.models.tail.ladder import Ladder
    from pymc_splice.models.tail.report import LadderReport
    from pymc_splice.zoo.segments import Segments
    from pymc_splice.zoo.zoo import Zoo

    path = Path(args.file)
    if path.is_dir():
        has_only_ladder = (path / SAVED_LADDER).exists() and not (path / SAVED_ZOO).exists()
        path /= SAVED_LADDER if has_only_ladder else SAVED_ZOO
    if isinstance(result := load(path), Ladder):
        with results_folder(args, LadderReport.file_names()) as folder:
            publish(LadderReport(result, options), folder)
        return
    if not isinstance(result, Zoo | Segments):
        raise InputError(f"{args.file} holds one model's fit. A report needs a zoo: run `fit`.")
    with results_folder(args, output_names(isinstance(result, Segments))) as folder:
        print(result, flush=True)
        publish(report_of(result, options), folder)
