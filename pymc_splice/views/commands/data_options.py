"""The options by which commands are told what claims to read."""

import argparse
from typing import TYPE_CHECKING, Any

from pymc_splice.errors import InputError

if TYPE_CHECKING:
    from pymc_splice.data.losses import Losses

_COLUMNS = {
    "column": "the amounts, or bands such as 500-999 (needed if several columns could be)",
    "count": "the number of claims in each row, if the table is a tally of amounts or bands",
    "censored": "true/false, yes/no or 1/0: true where the loss is at least its amount",
    "limit": "policy limits; a claim that equals its limit is censored",
    "upper": "upper bounds; the loss lies between its amount and the bound",
    "deductible": "deductibles; each claim is truncated below at its own",
    "group": "a label for each claim, such as its peril",
    "date": "a date for each claim",
}
_FORMAT = ("sheet", "decimal", "delimiter", "encoding", "total_row", "drop_invalid")


def add_data_arguments(parser: argparse.ArgumentParser, without: tuple[str, ...] = ()) -> None:
    """Add the file of claims and every option that `losses_from` reads, but for some columns."""
    parser.usage = "%(prog)s (FILE | --example NAME) [options]"
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="claims as CSV, TSV, JSON, .xlsx, .xls, .ods or Parquet, or - for standard input",
    )
    if "example" not in without:
        parser.add_argument(
            "--example", metavar="NAME", help="use example claims instead of a file: danish"
        )
    columns = parser.add_argument_group("columns, each by its name or its number from 1")
    for name, meaning in _COLUMNS.items():
        if name not in without:
            columns.add_argument(f"--{name}", metavar="COLUMN", help=meaning)
    columns.add_argument(
        "--no-count",
        dest="count",
        action="store_const",
        const=False,
        help="each row is one claim, though the table looks like a tally",
    )
    columns.add_argument(
        "--censored-value",
        action="append",
        metavar="VALUE",
        help="the status in the --censored column that marks a censored claim, such as open "
        "(may be repeated)",
    )

    recording = parser.add_argument_group("how the claims were recorded")
    for end, side in (("low", "below"), ("high", "above")):
        recording.add_argument(
            f"--truncation-{end}", type=float, metavar="X", help=f"no loss {side} X was recorded"
        )
    recording.add_argument(
        "--resolution", type=float, metavar="STEP", help="amounts are rounded to this step"
    )
    recording.add_argument(
        "--point-mass",
        type=float,
        action="append",
        metavar="X",
        help="a fixed-tariff amount that gets a probability of its own (may be repeated)",
    )
    recording.add_argument(
        "--add-deductible",
        action="store_true",
        help="add each claim's deductible back, if the file holds what was paid above it",
    )
    order = add_format_arguments(parser).add_mutually_exclusive_group()
    for flag, value, month in (
        ("--day-first", True, "February"),
        ("--month-first", False, "January"),
    ):
        order.add_argument(
            flag,
            dest="day_first",
            action="store_const",
            const=value,
            help=f"01/02/2024 is in {month}",
        )


def add_format_arguments(parser: argparse.ArgumentParser) -> Any:
    """Add the options that `format_options` reads, and return their group."""
    group = parser.add_argument_group("reading the file")
    group.add_argument(
        "--drop-invalid",
        action="store_true",
        help="leave out rows with an amount that is missing or out of range, and say how many",
    )
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    group.add_argument("--decimal", metavar="MARK", help="point or comma (default: detected)")
    group.add_argument(
        "--delimiter",
        metavar="MARK",
        help="comma, semicolon, tab, bar or space (default: detected)",
    )
    group.add_argument("--encoding", metavar="NAME", help="such as cp1250 (default: detected)")
    group.add_argument(
        "--total-row",
        action=argparse.BooleanOptionalAction,
        help="whether the last row is a total (default: detected)",
    )
    return group


def format_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords that `read_losses` and `read_columns` share."""
    return {name: getattr(args, name) for name in _FORMAT}


def add_recording_argument(group: argparse._ArgumentGroup, unless: str = "") -> None:
    group.add_argument(
        "--recording",
        choices=("auto", "stated"),
        default="auto",
        help="auto fits heaps as point masses, rounding as intervals and an abrupt start as a "
        f"truncation{unless}; stated fits the claims as given (default: auto)",
    )


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `read_losses`."""
    options = {name: getattr(args, name) for name in _COLUMNS if name in args} | format_options(
        args
    )
    return options | {
        "truncation": (args.truncation_low, args.truncation_high),
        "censored_value": args.censored_value,
        "resolution": args.resolution,
        "point_masses": args.point_mass,
        "add_deductible": args.add_deductible,
        "day_first": args.day_first,
    }


def losses_from(args: argparse.Namespace) -> "Losses":
    """Read the claims that the options of `add_data_arguments` describe."""
    if args.file is None and args.example is None:
        raise InputError("Give a file of claims, - for standard input, or --example danish.")
    if args.file is not None and args.example is not None:
        raise InputError("Give either a file or --example, not both.")

    from pymc_splice.data.examples import load_example
    from pymc_splice.data.reading.claims import read_losses

    options = reading_options(args)
    if args.example is not None:
        return load_example(args.example, **options)
    return read_losses(args.file, **options)
