"""Where the commands put their results, and what they print of a zoo."""

import argparse
import contextlib
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from pymc_splice.errors import InputError
from pymc_splice.files import prepare_folder

if TYPE_CHECKING:
    import pandas as pd

    from pymc_splice.report.options import ReportOptions
    from pymc_splice.selection.segments import Segments
    from pymc_splice.selection.zoo import Zoo

SAVED_ZOO = "zoo.nc"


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
    """The folder for these files. One that is made here and stays empty is removed again."""
    is_new = not Path(args.out).exists()
    folder = prepare_folder(args.out, names, args.overwrite)
    try:
        yield folder
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()


@contextlib.contextmanager
def written_aside(folder: Path) -> Iterator[Path]:
    """A place for files that then move into the folder together: old and new results never mix."""
    with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as aside:
        yield Path(aside)
        for path in list(Path(aside).iterdir()):
            path.replace(folder / path.name)


def output_names(by_segment: bool) -> tuple[str, ...]:
    from pymc_splice.report.segments import SEGMENT_OUTPUTS
    from pymc_splice.report.zoo import OUTPUTS

    return SEGMENT_OUTPUTS if by_segment else OUTPUTS


def show(result: "Zoo | Segments") -> None:
    print(result, flush=True)


def write_results(
    result: "Zoo | Segments",
    folder: Path,
    options: "ReportOptions",
    *,
    saved_as: str | None = None,
    tables: "dict[str, pd.DataFrame] | None" = None,
) -> None:
    """Write the result's files, and print a zoo's risk figures."""
    from pymc_splice.report.segments import write_segment_outputs
    from pymc_splice.report.tables import write_csv
    from pymc_splice.report.zoo import write_outputs
    from pymc_splice.selection.zoo import Zoo

    if isinstance(result, Zoo) and not result.members:
        raise InputError(result.warnings[-1])
    with written_aside(folder) as aside:
        if saved_as:
            result.save(aside / saved_as)
        if isinstance(result, Zoo):
            write_outputs(result, aside, options)
        else:
            write_segment_outputs(result, aside, options)
        for file, table in (tables or {}).items():
            write_csv(table, aside / file)
        written = sorted(path.name for path in aside.iterdir())
    if isinstance(result, Zoo):
        print(f"\n{_risk_text(folder / 'risk.csv', options.interval)}")
    print(f"\nWrote {', '.join(written)} to {folder}")
    print(f"Open {folder / 'report.html'} for the plots, and for what to distrust.")


def _risk_text(path: Path, interval: float) -> str:
    import pandas as pd

    from pymc_splice.report.zoo import risk_formats, risk_frame

    frame = risk_frame(pd.read_csv(path), interval)
    figures = frame.set_index("Figure").rename_axis(None).iloc[:, :4]
    formats = risk_formats(frame)
    return figures.apply(lambda column: column.map(formats[column.name])).to_string()
