"""Where the commands put their results."""

import argparse
import contextlib
import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pymc_splice.errors import FitWarning
from pymc_splice.files import prepare_folder
from pymc_splice.progress import progress
from pymc_splice.views.report import PAGE

if TYPE_CHECKING:
    import pandas as pd

    from pymc_splice.compat import Fit
    from pymc_splice.core.saving import Saveable
    from pymc_splice.views.report.report import Report


def add_output_arguments(
    parser: argparse.ArgumentParser, default: str = "pymc-splice-results"
) -> None:
    group = parser.add_argument_group("output")
    group.add_argument(
        "--out",
        default=default,
        metavar="DIR",
        help=f"the folder for the results (default: {default})",
    )
    group.add_argument("--overwrite", action="store_true", help="replace earlier results in DIR")


@contextlib.contextmanager
def results_folder(args: argparse.Namespace, names: Iterable[str]) -> Iterator[Path]:
    """The folder for these files. One that is made here and stays empty is removed again.

    No `FitWarning` is issued meanwhile, because the report shows each in full.
    """
    is_new = not Path(args.out).exists()
    folder = prepare_folder(args.out, names, args.overwrite)
    try:
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            yield folder
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()


def publish(
    report: "Report | Callable[[], Report]",
    folder: Path,
    saved: "Mapping[str, Fit | Saveable] | None" = None,
    tables: "Mapping[str, pd.DataFrame] | None" = None,
) -> None:
    """Write the report, with fits and further tables by their file names, and print it.

    A function that makes the report is called while the fits are saved, as its imports take long.
    """
    from pymc_splice.samplers.forking import meanwhile
    from pymc_splice.views.report.tables import write_csv

    # The files move into the folder together, so old and new results never mix.
    with (
        progress("Writing the report"),
        tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as name,
    ):
        aside = Path(name)
        with meanwhile(partial(_save, saved or {}, aside, os.getpid())) as finish_saving:
            report = report() if callable(report) else report
            report.write(aside)
            finish_saving()
        for file, table in (tables or {}).items():
            write_csv(table, aside / file)
        written = sorted(path.replace(folder / path.name).name for path in list(aside.iterdir()))
    print(f"\n{report.text()}\n\nWrote {', '.join(written)} to {folder}")
    print(f"Open {folder / PAGE} for the plots, and for what to distrust.")


def _save(fits: "Mapping[str, Fit | Saveable]", folder: Path, command_pid: int) -> None:
    from pymc_splice.core.saving import save

    if os.getpid() != command_pid:
        # xarray would import these, which takes as long as the saving, and find no use for them.
        for unused in ("dask.array", "distributed"):
            sys.modules.setdefault(unused, None)  # type: ignore[arg-type]
    for name, fit in fits.items():
        save(fit, folder / name)
