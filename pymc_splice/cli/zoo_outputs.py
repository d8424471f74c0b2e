"""What `fit` and `report` write of a zoo or of segments."""

from typing import TYPE_CHECKING

from pymc_splice.errors import InputError
from pymc_splice.views.report import file_names
from pymc_splice.zoo.report import SEGMENT_TABLES, ZOO_TABLES

if TYPE_CHECKING:
    from pymc_splice.views.report.options import ReportOptions
    from pymc_splice.views.report.report import Report
    from pymc_splice.zoo.segments import Segments
    from pymc_splice.zoo.zoo import Zoo

SAVED_ZOO = "zoo.nc"


def output_names(by_segment: bool) -> list[str]:
    return file_names(SEGMENT_TABLES if by_segment else ZOO_TABLES)


def report_of(result: "Zoo | Segments", options: "ReportOptions") -> "Report":
    from pymc_splice.zoo.report.page import ZooReport
    from pymc_splice.zoo.report.segments import SegmentsReport
    from pymc_splice.zoo.zoo import Zoo

    if not isinstance(result, Zoo):
        return SegmentsReport(result, options)
    if not result.members:
        raise InputError(result.warnings[-1])
    return ZooReport(result, options)
