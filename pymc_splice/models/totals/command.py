"""Fit claim frequency and severity to each period's total, and write prices and a report."""

import argparse
import math
from typing import TYPE_CHECKING

from pymc_splice.errors import InputError, positive_number
from pymc_splice.views.commands.data_options import add_format_arguments, format_options
from pymc_splice.views.commands.outputs import add_output_arguments, publish, results_folder
from pymc_splice.views.commands.report_options import report_options_from
from pymc_splice.views.commands.running import add_running_arguments, dask_client

if TYPE_CHECKING:
    from pymc_splice.data.totals import Totals
    from pymc_splice.priors.prior import UniformPrior

_CHAINS = 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [options]"
    parser.add_argument(
        "file",
        metavar="FILE",
        help="one row for each period, as CSV, TSV, JSON, .xlsx, .xls, .ods or Parquet, or - for "
        "standard input",
    )
    data = parser.add_argument_group("the data")
    for name, meaning in (
        ("column", "the totals (needed if several columns could be)"),
        ("counts", "each period's number of claims, if it is known"),
        ("exposure", "each period's volume of business, such as its number of policies"),
    ):
        data.add_argument(f"--{name}", metavar="COLUMN", help=meaning)
    data.add_argument(
        "--summary",
        metavar="NAME",
        help="what a total is: sum, max, quota_share or stop_loss "
        "(default: sum, or what --share or --retention implies)",
    )
    data.add_argument(
        "--share",
        type=float,
        metavar="P",
        help="the totals are this share of the claims, such as 0.3",
    )
    data.add_argument(
        "--retention",
        type=float,
        metavar="X",
        help="the totals are what a stop-loss cover paid above X",
    )
    add_format_arguments(parser)

    models = parser.add_argument_group("models")
    for name, meaning, default in (
        ("frequency", "the number of claims", "poisson,negative_binomial"),
        ("severity", "a claim's size", "gamma,lognormal,weibull"),
    ):
        models.add_argument(
            f"--{name}",
            default=default,
            metavar="NAME,NAME",
            help=f"laws to try for {meaning} (default: %(default)s)",
        )
    models.add_argument(
        "--prior",
        action="append",
        metavar="VARIABLE=LOW:HIGH",
        help="a uniform prior, such as frequency_mean=1:50 (may be repeated)",
    )
    models.add_argument(
        "--method",
        metavar="NAME",
        help="exact uses the likelihood, and abc approximates it by simulation "
        "(default: exact, unless one of ABC's own flags is given)",
    )

    add_running_arguments(parser, draws=1000, workers=True)
    running = parser.add_argument_group(
        "approximate Bayesian computation (ABC)",
        "ABC's budgets are for each model. With neither given, it stops at 500,000 simulations, "
        "about a billion claims or 600 seconds, whichever comes first.",
    )
    running.add_argument(
        "--tolerance",
        type=float,
        metavar="X",
        help="stop ABC once the simulated totals are this close to the real ones",
    )
    running.add_argument(
        "--max-simulations", type=int, metavar="N", help="stop ABC after N simulations"
    )
    running.add_argument("--max-seconds", type=float, metavar="S", help="stop ABC after S seconds")
    running.add_argument(
        "--distance",
        metavar="NAME",
        help="how ABC compares totals: wasserstein (default), or log_wasserstein for heavy tails",
    )

    risk = parser.add_argument_group("risk figures")
    risk.add_argument(
        "--quantiles",
        action="append",
        metavar="P,P",
        help="levels of the value at risk and the tail value at risk (default: 0.9,0.99,0.995)",
    )
    risk.add_argument(
        "--layer",
        action="append",
        metavar="LIMITxsRETENTION",
        help="a layer of the next total to price, such as 40xs10 (may be repeated)",
    )
    risk.add_argument(
        "--interval",
        type=float,
        default=0.9,
        metavar="P",
        help="the probability that each interval holds the true figure (default: 0.9)",
    )
    risk.add_argument(
        "--next-exposure",
        type=float,
        metavar="X",
        help="the exposure of the period to price (default: the last period's)",
    )
    parser.set_defaults(claims_per_year=None, return_periods=None, largest_possible=None)
    add_output_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from pymc_splice.core.runner import FitJob, run_fits
    from pymc_splice.models.totals.report import TotalsReport
    from pymc_splice.models.totals.sampler import ABC_OPTIONS, check_options
    from pymc_splice.models.totals.several import blueprints_of
    from pymc_splice.samplers.effort import Effort, check_effort, seed_from
    from pymc_splice.samplers.workers import Workers

    report_options, seed = report_options_from(args), seed_from(args.seed)
    options = {name: value for name in ABC_OPTIONS if (value := getattr(args, name)) is not None}
    check_effort(args.draws, _CHAINS)
    method = args.method or ("abc" if options else "exact")
    check_options(method, options)
    if args.next_exposure is not None:
        positive_number("--next-exposure", args.next_exposure)
    totals, column, notes = _read(args)
    frequencies, severities = (
        t.replace(" ", "").split(",") for t in (args.frequency, args.severity)
    )
    priors = dict(map(_prior, args.prior or ()))
    blueprints = blueprints_of(totals, frequencies, severities, priors, method)
    names = [*TotalsReport.file_names(), *(f"{b.name}.nc" for b in blueprints)]
    job = FitJob({b.name: b for b in blueprints}, Effort(args.draws, _CHAINS, seed), options)
    with results_folder(args, names) as folder, dask_client(args.scheduler) as client:
        # ABC holds Python's lock, and in a thread Ctrl-C could not stop its long runs.
        with Workers(args.cores, client, threads=method == "exact") as workers:
            fits, failed = run_fits(job, workers)
        failures = [f"{name} could not be fitted. {reason}" for name, reason in failed.items()]
        if not fits:
            raise InputError(failures[0])
        settings = {"seed": seed, "draws": f"{args.draws:,} in each of {_CHAINS} chains", **options}
        report = TotalsReport(
            fits, column, report_options, args.next_exposure, [*failures, *notes], settings
        )
        publish(report, folder, {f"{name}.nc": fitted.to_fit() for name, fitted in fits.items()})


def _read(args: argparse.Namespace) -> tuple["Totals", str, tuple[str, ...]]:
    from pymc_splice.data.reading.claims import read_columns
    from pymc_splice.data.totals import Summary, Totals

    implied = "stop_loss" if args.retention is not None else "quota_share" if args.share else "sum"
    summary = Summary.checked(args.summary or implied, args.share, args.retention)
    others = [name for name in (args.counts, args.exposure) if name]
    columns = read_columns(args.file, args.column, others, **format_options(args))
    column = next(iter(columns.values))
    counts, exposure = (columns[name] if name else None for name in (args.counts, args.exposure))
    return Totals.checked(columns[column], counts, exposure, summary), column, columns.notes


def _prior(text: str) -> tuple[str, "UniformPrior"]:
    from pymc_splice.priors.prior import UniformPrior

    name, _, ends = text.partition("=")
    try:
        low, high = map(float, ends.split(":"))
    except ValueError:
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise InputError(
            f"--prior {text!r} is not a prior. Write a variable and its range from low to high, "
            "such as frequency_mean=1:50."
        )
    return name.strip(), UniformPrior(low, high)
