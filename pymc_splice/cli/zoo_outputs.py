"""What `fit` and `report` write and print of a zoo."""

from pathlib import Path
from typing import TYPE_CHECKING

from pymc_splice.errors import InputError
from pymc_splice.views.commands.outputs import written_aside

if TYPE_CHECKING:
    import pandas as pd

    from pymc_splice.views.report.options import ReportOptions
    from pymc_splice.zoo.segments import Segments
    from pymc_splice.zoo.zoo import Zoo

SAVED_ZOO = "zoo.nc"


def output_names(by_segment: bool) -> tuple[str, ...]:
    from pymc_splice.zoo.report.page import OUTPUTS
    from pymc_splice.zoo.report.segments import SEGMENT_OUTPUTS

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
    from pymc_splice.views.report.tables import write_csv
    from pymc_splice.zoo.report.page import write_outputs
    from pymc_splice.zoo.report.segments import write_segment_outputs
    from pymc_splice.zoo.zoo import Zoo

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

    from pymc_splice.views.report.risk import risk_formats, risk_frame

    frame = risk_frame(pd.read_csv(path), interval)
    figures = frame.set_index("Figure").rename_axis(None).iloc[:, :4]
    formats = risk_formats(frame)
    return figures.apply(lambda column: column.map(formats[column.name])).to_string()
