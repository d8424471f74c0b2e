"""Tables and HTML pages for people who did not run the fit."""

from collections.abc import Iterable

PAGE = "report.html"


def file_names(csv_names: Iterable[str]) -> list[str]:
    return [*(f"{name}.csv" for name in csv_names), PAGE]
