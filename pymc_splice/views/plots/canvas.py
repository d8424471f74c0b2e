"""Axes, ticks and bands that the plots of fits share."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

FIT_COLOUR, MARK_COLOUR = "C0", "C1"
CLAIM_POINTS: dict[str, Any] = {"color": "0.2", "marker": ".", "markersize": 3.5, "linestyle": ""}
CLAIM_BARS: dict[str, Any] = {"color": "0.6", "alpha": 0.5, "fill": True, "linewidth": 0}
_SUFFIXES = ((1e12, 1e12, "tn"), (1e9, 1e9, "bn"), (1e6, 1e6, "m"), (1e4, 1e3, "k"))


def labelled_axes(ax: Axes | None, xlabel: str, ylabel: str, *, log: str = "") -> Axes:
    """The given axes or new ones. `log` holds "x", "y" or both, for a log scale."""
    if ax is None:
        # Reports bring their own axes, and so never start a window system.
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    # A column's name is the user's text, and may hold dollar signs.
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        if name in log:
            ax.set(**{f"{name}scale": "log"})
            _plain_ticks(axis)
    return ax


def draw_band(
    ax: Axes, x: np.ndarray, summary: np.ndarray, probability: float, label: str = "fit"
) -> None:
    """A median and its interval, on axes whose y limits are already set.

    Where the interval has no end, the band runs off the axes.
    """
    median, low, high = summary
    bottom, top = ax.get_ylim()
    ax.plot(x, np.where(np.isfinite(median), median, np.nan), color=FIT_COLOUR, label=label)
    if not np.array_equal(low, high):
        low, high = np.clip([low, high], bottom / 10, top * 10)
        shade(ax, x, low, high, f"{100 * probability:g}% interval")


def shade(ax: Axes, x: np.ndarray, low: np.ndarray, high: np.ndarray, label: str) -> None:
    ax.fill_between(x, low, high, color=FIT_COLOUR, alpha=0.22, linewidth=0, label=label)


def log_limits(*values: np.ndarray) -> tuple[float, float]:
    """Limits with a margin around all the values that a log scale can show."""
    joined = np.concatenate([np.ravel(part) for part in values])
    shown = joined[(joined > 1e-300) & (joined < 1e300)]
    low, high = (shown.min(), shown.max()) if shown.size else (1.0, 10.0)
    margin = high**0.04 / low**0.04 if low < high else 2.0
    return low / margin, high * margin


def digits_apart(low: float, high: float) -> int:
    """How many significant digits, three or more, tell an interval's ends apart."""
    if not -np.inf < low < high < np.inf:
        return 3
    return int(np.clip(np.ceil(np.log10(max(abs(low), abs(high)) / (high - low))) + 1, 3, 8))


def short_label(label: object) -> str:
    """A user's label on one line, cut to the room beside an axis."""
    text = " ".join(str(label).split())
    return text if len(text) <= 24 else text[:23] + "\N{HORIZONTAL ELLIPSIS}"


def short_number(value: float, digits: int = 6) -> str:
    """Such as 0.001, 2,500, 20k or 1.25m."""
    value = float(f"{value:.{digits}g}")
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits}g}".replace("e-0", "e-")
    for least, unit, suffix in _SUFFIXES:
        if value >= least:
            return f"{value / unit:.12g}{suffix}"
    return f"{value:,.12g}"


class _RoundLogLocator(ticker.Locator):
    """Powers of ten, with round numbers between them where the axis spans few."""

    def __call__(self) -> Any:
        assert self.axis
        low, high = sorted(self.axis.get_view_interval())
        room = max(3, int(self.axis.get_tick_space()))  # type: ignore[union-attr]
        if high < 4 * low:
            return ticker.MaxNLocator(min(room, 5), steps=[1, 2, 5, 10]).tick_values(low, high)
        decades = np.log10(high / low)
        between = (1.0, 2.0, 5.0) if 3 * decades <= room else (1.0, 3.0) if decades < 2 else (1.0,)
        return ticker.LogLocator(subs=between, numticks=room + 2).tick_values(low, high)


def _plain_ticks(axis: Axis) -> None:
    axis.set_major_locator(_RoundLogLocator())
    axis.set_major_formatter(lambda value, _: short_number(value))
    axis.set_minor_locator(ticker.NullLocator())
