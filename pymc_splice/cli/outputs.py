"""Where the commands put their results, and what they print of a zoo."""

import argparse
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from pymc_splice.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from pymc_splice.report.options import ReportOptions
    from pymc_splice.selection.segments import Segments
    from pymc_splice.selection.zoo import Zoo


def add_output_arguments(
    parser: argparse.ArgumentParser, default: str = "pymc-splice-results"
) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--out", default=default, metavar="DIR", help=f"(default: {default})")
    group.add_argument("--overwrite", action="store_true", help="replace earlier results in DIR")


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
    """Write every file aside, then move them in together: old and new results never mix."""
    from pymc_splice.report.segments import write_segment_outputs
    from pymc_splice.report.tables import write_csv
    from pymc_splice.report.zoo import write_outputs
    from pymc_splice.selection.zoo import Zoo

    if isinstance(result, Zoo) and not result.members:
        raise InputError(result.warnings[-1])
    with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as name:
        aside = Path(name)
        if saved_as:
            result.save(aside / saved_as)
        if isinstance(result, Zoo):
            write_outputs(result, aside, options)
        else:
            write_segment_outputs(result, aside, options)
        for file, table in (tables or {}).items():
            write_csv(table, aside / file)
        written = sorted(path.name for path in aside.iterdir())
        for file in written:
            (aside / file).replace(folder / file)
    print(f"\nWrote {', '.join(written)} to {folder}")
