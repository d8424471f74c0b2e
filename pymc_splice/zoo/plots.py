"""A map of model probabilities, by body and by tail."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from pymc_splice.errors import InputError
from pymc_splice.families.joins import join_named
from pymc_splice.families.registry import FAMILIES
from pymc_splice.families.structure import Structure
from pymc_splice.views.plots import canvas
from pymc_splice.zoo.zoo import Zoo

_DECADES, _LEAST_WRITTEN = 3, 0.005
_ALONE = "(none)"


def plot_model_probabilities(
    zoo: Zoo | pd.DataFrame, *, join: str | None = None, ax: Axes | None = None
) -> Axes:
    """The posterior probability of each body with each tail, summed over the joins.

    The colours are on a log scale, so that near misses show. A dot marks a pair that was not
    fitted, and single laws have "(none)" as their other half.

    Parameters
    ----------
    zoo
        A Zoo, or a table from `compare` whose models have their usual names.
    join
        Show only the models with this join.
    ax
        The axes to draw on, which are returned.
    """
    grid = _grid(zoo.table if isinstance(zoo, Zoo) else zoo, join)
    chances = grid.to_numpy()
    ax = canvas.labelled_axes(ax, "tail", "body")
    ax.grid(False)
    darkest = 10 ** np.ceil(np.log10(np.clip(np.nanmax(chances), 1e-9, 1)))
    steps = darkest * np.logspace(-_DECADES, 0, _DECADES + 1)
    mesh = ax.pcolormesh(
        *(np.arange(count + 1) - 0.5 for count in chances.shape[::-1]),
        np.maximum(chances, steps[0]),
        norm=LogNorm(steps[0], darkest),
        cmap="Blues",
        edgecolors="white",
        linewidth=1,
    )
    for (row, column), chance in np.ndenumerate(chances):
        if np.isnan(chance):
            ax.plot(column, row, ".", color="0.7", markersize=2)
        elif chance >= _LEAST_WRITTEN:
            text = ">99" if 0.995 <= chance < 1 else f"{100 * chance:.0f}"
            colour = "white" if chance > darkest / 20 else "black"
            ax.text(column, row, text, color=colour, ha="center", va="center", fontsize=8)
    names = [[name.replace("_", " ") for name in labels] for labels in (grid.columns, grid.index)]
    ax.set_xticks(
        range(len(names[0])),
        names[0],
        rotation=45,
        ha="right",
        rotation_mode="anchor",
        parse_math=False,
    )
    ax.set_yticks(range(len(names[1])), names[1], parse_math=False)
    ax.set_ylim(len(grid) - 0.5, -0.5)
    ax.tick_params(length=0, labelsize="small")
    ax.spines[:].set_visible(False)
    bar = ax.figure.colorbar(mesh, ax=ax, label="probability (%)", aspect=25)
    palest, *rest = (f"{100 * step:g}" for step in steps)
    bar.set_ticks(list(steps), labels=[f"\u2264{palest}", *rest])
    bar.ax.tick_params(labelsize="small")
    bar.minorticks_off()
    return ax


def _grid(table: pd.DataFrame, join: str | None) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or "probability" not in table:
        raise InputError(f"Expected a Zoo or a table from compare, not a {type(table).__name__}.")
    if join is not None:
        join_named(join)
    rows = []
    for name, model in table.dropna(subset="log_evidence").iterrows():
        body, tail, own_join = _parts(str(name))
        if join in (None, own_join):
            rows.append((body, tail, model["probability"]))
    if not rows:
        raise InputError(f"No model {f'with the {join} join ' if join else ''}was fitted.")
    frame = pd.DataFrame(rows, columns=["body", "tail", "probability"])
    grid = frame.pivot_table("probability", "body", "tail", aggfunc="sum")
    order = list(
        dict.fromkeys([*FAMILIES, *sorted({*grid.index, *grid.columns} - {_ALONE}), _ALONE])
    )
    return grid.loc[[n for n in order if n in grid.index], [n for n in order if n in grid.columns]]


def _parts(name: str) -> list[str]:
    if name.count("-") == 2:
        return name.split("-")
    return [name, _ALONE, ""] if Structure.named(name).body else [_ALONE, name, ""]
