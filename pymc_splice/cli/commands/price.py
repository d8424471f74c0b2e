"""Price a reinsurance programme from years of claims, or reprice a saved experience."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from pymc_splice.errors import InputError
from pymc_splice.views.commands.data_options import (
    add_data_arguments,
    add_recording_argument,
    losses_from,
)
from pymc_splice.views.commands.outputs import add_output_arguments, publish, results_folder
from pymc_splice.views.commands.report_options import layer_from
from pymc_splice.views.commands.running import add_running_arguments, dask_client
from pymc_splice.views.report.options import ReportOptions

if TYPE_CHECKING:
    from pymc_splice.experience.experience import Experience
    from pymc_splice.experience.inflation import GivenInflation
    from pymc_splice.risk.treaty import Treaty

_SAVED = "experience.nc"
_FITTING = ("years", "inflation", "to_year", "trend", "severity")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    parser.epilog = f"To reprice without a new fit, give the {_SAVED} of an earlier run as FILE."
    years = parser.add_argument_group("the years")
    add = years.add_argument
    add(
        "--years",
        metavar="FILE",
        help="a table with the column year, and any of exposure, index, threshold, reported and "
        "development (of a workbook, the sheet called years)",
    )
    add("--inflation", metavar="RATE", help="0.04, 4%%, a prior as MEAN+-SD, or estimate")
    add("--to-year", type=int, metavar="Y", help="the year to price (default: after the last)")
    add(
        "--exposure",
        type=float,
        metavar="X",
        help="the exposure of the priced year (default: the last year's)",
    )
    add("--trend", action="store_true", help="estimate a trend in the number of claims")
    add("--severity", metavar="NAME", help="zoo (default), tail (much faster), or models' names")
    add_recording_argument(years)
    add = parser.add_argument_group("the programme").add_argument
    add(
        "--layer",
        action="extend",
        nargs="+",
        metavar="LIMITxsRETENTION",
        help="such as 500xs500 (may be repeated; default: round layers among the largest claims)",
    )
    add(
        "--reinstatements",
        type=int,
        metavar="N",
        help="how often each --layer may be reinstated (default: without end)",
    )
    add(
        "--reinstatement-rate",
        type=float,
        default=0.0,
        metavar="R",
        help="what a reinstatement costs, as a share of the premium: 1 is 100%% (default: free)",
    )
    add(
        "--programme",
        metavar="FILE",
        help="a table of layers with the columns retention and limit, and any of "
        "aggregate_deductible, aggregate_limit, reinstatements, reinstatement_rate and share",
    )
    add("--stop-loss", metavar="LIMITxsRETENTION", help="on the year's total that is retained")
    add("--loading", type=float, default=0.0, metavar="X", help="0.2 adds 20%% to each premium")
    add("--largest-possible", type=float, metavar="X", help="cap each claim at this amount")
    add(
        "--interval",
        type=float,
        default=0.9,
        metavar="P",
        help="the probability of each interval (default: 0.9)",
    )
    add_running_arguments(parser, draws=500, workers=True)
    add_output_arguments(parser, default="pymc-splice-prices")


def run(args: argparse.Namespace) -> None:
    ReportOptions(interval=args.interval, largest_possible=args.largest_possible)

    from pymc_splice.experience.pricing import Pricing
    from pymc_splice.experience.report import PriceReport
    from pymc_splice.risk import arguments
    from pymc_splice.risk.table import default_layers
    from pymc_splice.risk.treaty import Treaty

    layers = _layers(args)
    stop_loss = args.stop_loss and Treaty(*layer_from(args.stop_loss))
    arguments.amounts("--loading", args.loading)
    with results_folder(args, [*PriceReport.file_names(), _SAVED]) as folder:
        experience = _saved(args) or _fitted(args)
        if not layers and not stop_loss:
            layers = [_treaty(args, *one) for one in default_layers(experience)[:-1]]
        pricing = Pricing(
            experience,
            layers,
            stop_loss=stop_loss,
            loading=args.loading,
            interval_probability=args.interval,
            largest_possible=args.largest_possible,
            random_seed=args.seed,
        )
        publish(PriceReport(pricing), folder, {_SAVED: experience})


def _treaty(args: argparse.Namespace, retention: float, limit: float) -> "Treaty":
    from pymc_splice.risk.treaty import Treaty

    terms = {"reinstatements": args.reinstatements, "reinstatement_rate": args.reinstatement_rate}
    return Treaty(retention, limit, **terms if limit < float("inf") else {})


def _layers(args: argparse.Namespace) -> "list[Treaty]":
    from pymc_splice.experience.programme import checked_programme, read_programme

    has_terms = args.reinstatements is not None or args.reinstatement_rate
    if args.programme and has_terms and not args.layer:
        raise InputError("Give the reinstatements of a --programme as columns of its file.")
    layers = [_treaty(args, *layer_from(text)) for text in args.layer or ()]
    if args.programme:
        layers += read_programme(args.programme, decimal=_decimal(args))
    return checked_programme(layers)


def _decimal(args: argparse.Namespace) -> str | None:
    return {"point": ".", "comma": ","}.get(args.decimal, args.decimal)


def _saved(args: argparse.Namespace) -> "Experience | None":
    from pymc_splice.core.saving import load
    from pymc_splice.experience.experience import Experience

    path = Path(args.file or "-")
    if not args.file or not (path.is_dir() or path.suffix == ".nc"):
        return None
    if given := [name for name in _FITTING if getattr(args, name)]:
        flag = given[0].replace("_", "-")
        raise InputError(f"--{flag} changes the fit. Give the claims in place of {args.file}.")
    result = load(path / _SAVED if path.is_dir() else path)
    if not isinstance(result, Experience):
        raise InputError(f"{args.file} holds no years of experience. Run `price` on the claims.")
    return result if args.exposure is None else result.at_exposure(args.exposure)


def _fitted(args: argparse.Namespace) -> "Experience":
    from pymc_splice.experience.basis import read_years
    from pymc_splice.experience.fitting import fit_experience

    if args.example and not args.date:
        args.date = "year"
    losses = losses_from(args)
    names = [name.strip() for name in (args.severity or "zoo").split(",")]
    with dask_client(args.scheduler) as executor:
        return fit_experience(
            losses,
            args.years and read_years(args.years, decimal=_decimal(args)),
            inflation=_inflation(args.inflation),
            to_year=args.to_year,
            exposure=args.exposure,
            trend=args.trend,
            severity=names,
            recording=args.recording,
            draws=args.draws,
            random_seed=args.seed,
            cores=args.cores,
            executor=executor,
        )


def _inflation(text: str | None) -> "GivenInflation":
    from pymc_splice.experience.inflation import rate_from
    from pymc_splice.priors.prior import NormalPrior

    if text is None or "+-" not in text:
        return text
    mean, spread = map(rate_from, text.split("+-", 1))
    if spread <= 0:
        raise InputError(f"--inflation {text} needs a standard deviation above zero.")
    return NormalPrior(mean, spread)
