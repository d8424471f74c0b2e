"""The options by which commands are told what figures to report."""

import argparse
import re

from pymc_splice.errors import InputError
from pymc_splice.views.report.options import ReportOptions


def add_report_arguments(parser: argparse.ArgumentParser, *, of_one_claim: bool = True) -> None:
    """Add what `report_options_from` reads. A model of yearly rates is not `of_one_claim`."""
    default = ReportOptions()
    group = parser.add_argument_group("risk figures")
    parser.set_defaults(quantiles=None, claims_per_year=None, largest_possible=None)
    if of_one_claim:
        group.add_argument(
            "--quantiles",
            action="append",
            metavar="P,P",
            help="levels of the value at risk and the tail value at risk "
            f"(default: {_listed(default.levels)})",
        )
        group.add_argument(
            "--claims-per-year",
            type=float,
            metavar="N",
            help="the number of recorded claims in a year, which adds return levels and yearly "
            "costs (default: from the claims' dates, if there are any)",
        )
        group.add_argument(
            "--largest-possible",
            type=float,
            metavar="X",
            help="cap each claim at X, such as the largest sum insured, which makes every figure "
            "finite",
        )
    group.add_argument(
        "--layer",
        action="append",
        metavar="LIMITxsRETENTION",
        help="a layer to price: 40xs10 pays the part of a claim between 10 and 50, and "
        "unlimitedxs10 all of it above 10 "
        "(may be repeated; default: round layers among the largest claims)",
    )
    group.add_argument(
        "--return-periods",
        action="append",
        metavar="T,T",
        help="give the loss that is exceeded once in T years "
        f"(default: {_listed(default.return_periods)})",
    )
    group.add_argument(
        "--interval",
        type=float,
        default=default.interval,
        metavar="P",
        help="the probability that each interval holds the true figure (default: %(default)s)",
    )


def report_options_from(args: argparse.Namespace) -> ReportOptions:
    """The checked options. Call it before fitting, so that a bad flag costs no time."""
    as_given = ("claims_per_year", "interval", "largest_possible")
    chosen = {name: vars(args)[name] for name in as_given}
    if args.quantiles:
        chosen["levels"] = _numbers("--quantiles", args.quantiles, "0.99,0.995")
    if args.layer:
        chosen["layers"] = tuple(dict.fromkeys(map(layer_from, args.layer)))
    if args.return_periods:
        chosen["return_periods"] = _numbers("--return-periods", args.return_periods, "10,200")
    return ReportOptions(**chosen)


def _listed(numbers: tuple[float, ...]) -> str:
    return ",".join(f"{number:g}" for number in numbers)


def _numbers(flag: str, texts: list[str], example: str) -> tuple[float, ...]:
    text = ",".join(texts)
    try:
        return tuple(sorted({float(part) for part in re.split(r"[,\s]+", text.strip(", "))}))
    except ValueError:
        raise InputError(
            f"{flag} takes numbers with commas between them, such as {example}, not {text!r}."
        ) from None


def layer_from(text: str) -> tuple[float, float]:
    try:
        limit, retention = map(float, text.lower().replace("unlimited", "inf").split("xs"))
    except ValueError:
        raise InputError(
            f"--layer {text!r} is not a layer. Write its limit, xs, and its retention, without "
            "thousands separators: 40xs10 pays the part of a claim between 10 and 50."
        ) from None
    return retention, limit
