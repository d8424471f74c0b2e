"""The one way in which a result becomes CSV tables, a page, and text for the terminal."""

import os
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import ClassVar

from pymc_splice.doubts import CONTRADICTED, Doubt
from pymc_splice.files import prepare_folder
from pymc_splice.samplers.forking import meanwhile
from pymc_splice.views.report import PAGE, file_names
from pymc_splice.views.report.charts import Chart
from pymc_splice.views.report.page import Highlight, Page, PageTable
from pymc_splice.views.report.tables import write_csv


class Report(ABC):
    """A subclass gives the sections that it has. They are shown in the order of these methods."""

    # Each is an attribute that holds a DataFrame, and is written as NAME.csv.
    csv_names: ClassVar[tuple[str, ...]]

    @abstractmethod
    def heading(self) -> tuple[str, str]:
        """The title and the subtitle."""

    def checked(self) -> Sequence[Doubt]:
        """The doubts of the figures shown. Any contradiction among them comes before the answer."""
        return ()

    @abstractmethod
    def answer(self) -> Sequence[str]:
        """Paragraphs in plain words."""

    def highlights(self) -> Sequence[Highlight]:
        return ()

    def distrust(self) -> Sequence[str]:
        """What is known against the figures, the gravest first."""
        return ()

    def assumptions(self) -> Sequence[str]:
        """What holds for every fit of this kind. The page lists it last among the doubts."""
        return ()

    def key_tables(self) -> Sequence[PageTable]:
        """Those that belong to the answer. The terminal shows the first."""
        return ()

    def charts(self) -> Sequence[Chart]:
        return ()

    def tables(self) -> Sequence[PageTable]:
        return ()

    def facts(self) -> Mapping[str, str]:
        """The data and the settings. An empty fact is left out."""
        return {}

    @cached_property
    def page(self) -> Page:
        charts = self.charts()
        cut = len(charts) * 2 // 5  # The first ones are the slower.
        with (
            meanwhile(lambda: [chart.data_url() for chart in charts[:cut]]) as first,
            meanwhile(lambda: [chart.data_url() for chart in charts[cut:]]) as second,
        ):
            alarms = [doubt.text for doubt in self.checked() if doubt.code == CONTRADICTED]
            doubts = dict.fromkeys([*self.distrust(), *self.assumptions()])
            return Page(
                *self.heading(),
                alarms=alarms,
                answer=[paragraph for paragraph in self.answer() if paragraph],
                highlights=self.highlights(),
                distrust=[doubt for doubt in doubts if doubt and doubt not in alarms],
                key_tables=self.key_tables(),
                tables=self.tables(),
                facts={name: fact for name, fact in self.facts().items() if fact},
                charts=[*zip(charts, first() + second(), strict=True)],
            )

    def text(self) -> str:
        """What a command prints."""
        page, assumed = self.page, self.assumptions()
        doubts = [f"Warning: {doubt}" for doubt in page.distrust if doubt not in assumed]
        opening = [*(f"Warning: {alarm}" for alarm in page.alarms), page.subtitle, *page.answer]
        blocks = [textwrap.fill(paragraph, 100) for paragraph in opening]
        blocks += [table.to_text() for table in page.key_tables[:1]]
        return "\n\n".join([*blocks, *(textwrap.fill(doubt, 100) for doubt in doubts)])

    @classmethod
    def file_names(cls) -> list[str]:
        return file_names(cls.csv_names)

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the tables and then the page, in place of any that are there."""
        folder = prepare_folder(folder, self.file_names(), overwrite=True)
        for name in self.csv_names:
            write_csv(getattr(self, name), folder / f"{name}.csv")
        self.page.write(folder / PAGE)
        return [folder / name for name in self.file_names()]
