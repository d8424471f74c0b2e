"""Let the law of a claim, tail included, depend on its features, and price new rows."""

import argparse
import re
from decimal import Decimal
from pathlib import Path

from pymc_splice.errors import InputError
from pymc_splice.views.commands.data_options import add_data_arguments, reading_options
from pymc_splice.views.commands.outputs import add_output_arguments, publish, results_folder
from pymc_splice.views.commands.report_options import add_report_arguments, report_options_from
from pymc_splice.views.commands.running import add_running_arguments

_FIT, _PREDICTIONS = "fit.nc", "predictions.csv"
_CHAINS = 4
_MODEL = ("body", "tail", "tail_formula", "tail_share", "tail_spread", "missing")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model = parser.add_argument_group("the model")
    model.add_argument(
        "--formula", required=True, help="such as 'loss ~ fuel + s(age) + (1|region)' (required)"
    )
    model.add_argument(
        "--predict", metavar="FILE", help=f"new rows, to write to {_PREDICTIONS} with their figures"
    )
    model.add_argument(
        "--missing",
        choices=("refuse", "drop", "impute"),
        default="refuse",
        help="what to do with a row that lacks a feature (default: refuse)",
    )
    model.add_argument("--body", default="auto", metavar="FAMILY", help="(default: by the data)")
    model.add_argument("--tail", default="gpd", metavar="FAMILY", help="(default: gpd)")
    model.add_argument(
        "--tail-formula",
        metavar="FORMULA",
        help="the terms that may move the tail in a way of their own (default: all)",
    )
    for flag, meaning in (
        ("--tail-share", "the share of the claims in the tail"),
        ("--tail-spread", "the prior standard deviation of the tail's coefficients"),
    ):
        model.add_argument(flag, type=float, metavar="X", help=f"{meaning} (default: by the data)")
    add_running_arguments(parser, draws=500, chains=_CHAINS)
    add_report_arguments(parser)
    add_output_arguments(parser)
    add_data_arguments(parser, without=("example", "column", "group", "date"))
    parser.usage = "%(prog)s FILE --formula FORMULA [--predict FILE] [options]"


def run(args: argparse.Namespace) -> None:
    if args.file is None:
        raise InputError("Give a file of claims with their features, or - for standard input.")
    options = report_options_from(args)

    import numpy as np
    import pandas as pd

    from pymc_splice.data.reading.claims import open_claims
    from pymc_splice.models.regression.building import make_blueprint
    from pymc_splice.models.regression.prediction import NewRows
    from pymc_splice.models.regression.report import RegressionReport, row_figures
    from pymc_splice.samplers.effort import check_effort, seed_from

    check_effort(args.draws, _CHAINS)
    rng = np.random.default_rng(seed_from(args.seed))
    names = [*RegressionReport.file_names(), _FIT, _PREDICTIONS]
    with results_folder(args, names) as folder:
        model = {name: getattr(args, name) for name in _MODEL}
        blueprint = make_blueprint(args.file, args.formula, **model, **reading_options(args))
        new, tables, doubts = None, {}, []
        if args.predict:  # Before the long wait, in case the file has a fault.
            table, decimal = open_claims(args.predict, [*blueprint.features], decimal=args.decimal)
            new = NewRows.read(blueprint, table, decimal)
        fitted = blueprint.sample(draws=args.draws, chains=_CHAINS, rng=rng)
        if new:
            figures, doubts = row_figures(new.predict(fitted), options), new.doubts
            given = [
                pd.Series(map(_as_given, c.cells.to_pylist()), name=c.name) for c in table.columns
            ]
            tables[_PREDICTIONS] = pd.concat([*given, figures], axis=1)
        else:
            (folder / _PREDICTIONS).unlink(missing_ok=True)  # They were an earlier fit's.
        report = RegressionReport(blueprint, fitted, options, Path(args.file).name, doubts)
        publish(report, folder, {_FIT: fitted.to_fit()}, tables)


def _as_given(cell: object) -> object:
    """A negative number is no formula, so it must not be written as text."""
    return Decimal(cell) if isinstance(cell, str) and re.fullmatch(r"-\d+(\.\d+)?", cell) else cell
