"""What a result says in a few lines, at the prompt and in a notebook."""

import html
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from pymc_splice.doubts import CONTRADICTED, Doubt, joined


class Overview(NamedTuple):
    """A contradiction comes before everything, and the other doubts come last."""

    title: str
    # Its cells are text.
    table: pd.DataFrame
    findings: Sequence[str]
    doubts: Sequence[Doubt]

    def as_text(self) -> str:
        before, after = ([textwrap.fill(line, 100) for line in lines] for lines in self._around())
        return "\n".join([*before, self.table.to_string(index=self._is_labelled), *after])

    def as_html(self) -> str:
        before, after = (map(html.escape, lines) for lines in self._around())
        title = "".join(f"<p><strong>{line}</strong></p>" for line in before)
        table = self.table.to_html(border=0, index=self._is_labelled)
        return f"<div>{title}{table}<ul>{''.join(f'<li>{line}</li>' for line in after)}</ul></div>"

    @property
    def _is_labelled(self) -> bool:
        return not isinstance(self.table.index, pd.RangeIndex)

    def _around(self) -> tuple[list[str], list[str]]:
        alarms = [f"Warning: {doubt}" for doubt in self.doubts if doubt.code == CONTRADICTED]
        rest = joined(doubt for doubt in self.doubts if doubt.code != CONTRADICTED)
        return [*alarms, self.title], [*filter(None, [*self.findings, rest and f"Warning: {rest}"])]
