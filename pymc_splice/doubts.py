"""Reasons to distrust data, a fit or a figure. Code decides by `code`, and people read `text`."""

import sys
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

from pymc_splice.errors import FitWarning

# Format 1 saved a warning as plain text. Such a doubt keeps its words and gets this code.
RECORDED = "recorded"
# Every output leads with a doubt of this code.
CONTRADICTED = "contradicted"
_NOT_THE_USER = ("pymc_splice", "contextlib", "functools")


class Scope(StrEnum):
    DATA = "data"
    FIT = "fit"
    FIGURE = "figure"


@dataclass(frozen=True)
class Doubt:
    """One reason for distrust. The manual has an entry for each code."""

    code: str
    scope: Scope
    text: str

    @classmethod
    def of_data(cls, code: str, text: str) -> "Doubt":
        return cls(code, Scope.DATA, text)

    @classmethod
    def of_fit(cls, code: str, text: str) -> "Doubt":
        return cls(code, Scope.FIT, text)

    @classmethod
    def of_figure(cls, code: str, text: str) -> "Doubt":
        return cls(code, Scope.FIGURE, text)

    def about(self, subject: str) -> "Doubt":
        """The same doubt, with the name of the model or segment that it concerns in front."""
        return replace(self, text=f"{subject}: {self.text}")

    def __str__(self) -> str:
        return self.text


def joined(doubts: Iterable[Doubt]) -> str:
    """The text of a ``warning`` attribute or column."""
    return " ".join(doubt.text for doubt in doubts)


def warn(text: str) -> None:
    """Issue a `FitWarning` unless the text is empty, at the user's line that called the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USER:
        frame, level = frame.f_back, level + 1
    if text:
        warnings.warn(text, FitWarning, stacklevel=level)


def warn_of(doubts: Sequence[Doubt]) -> None:
    warn(joined(doubts))


def doubts_to_record(doubts: Iterable[Doubt]) -> list[list[str]]:
    return [[doubt.code, doubt.scope.value, doubt.text] for doubt in doubts]


def doubts_from_record(record: str | Iterable[Sequence[str]]) -> tuple[Doubt, ...]:
    """From `doubts_to_record`, or from a warning's plain text."""
    if isinstance(record, str):
        return (Doubt.of_fit(RECORDED, record),) if record else ()
    return tuple(Doubt(code, Scope(scope), text) for code, scope, text in record)
