"""Draw a plot in the reports' style, as an image that a page can hold."""

import base64
import io
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

_INK, _RULE = "#1c2733", "#8a96a3"
_STYLE: dict[str, Any] = {
    "axes.prop_cycle": cycler(
        color=["#1f5f99", "#c8571b", "#2a8a68", "#8156a7", "#a88400", "#b23a68", "#3aa0c4", "#666"]
    ),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": _RULE,
    "axes.labelcolor": _INK,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e9edf1",
    "text.color": _INK,
    "xtick.color": _RULE,
    "ytick.color": _RULE,
    "xtick.labelcolor": _INK,
    "ytick.labelcolor": _INK,
    "font.size": 10,
    "font.sans-serif": ["Arial", "Liberation Sans", "Helvetica", "DejaVu Sans"],
    "legend.frameon": False,
    "legend.fontsize": 9,
    # The browser sets the text, so a label in any script shows.
    "svg.fonttype": "none",
    "svg.hashsalt": "pymc-splice",
}
_MISSING_LETTERS = "Glyph .* missing|Matplotlib currently does not support"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@dataclass(frozen=True)
class Chart:
    """`draw(ax=...)` gets axes half the page wide or all of it, and `height` inches high."""

    title: str
    draw: Callable[..., object]
    caption: str = ""
    wide: bool = False
    height: float = 3.4

    def data_url(self) -> str:
        image = io.StringIO()
        with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", _MISSING_LETTERS)
            figure = Figure(figsize=(9.6 if self.wide else 4.7, self.height), layout="constrained")
            self.draw(ax=figure.add_subplot())
            figure.savefig(image, format="svg", dpi=200, metadata={"Date": None})
        encoded = base64.b64encode(_NOT_XML.sub(" ", image.getvalue()).encode(errors="replace"))
        return f"data:image/svg+xml;base64,{encoded.decode()}"
