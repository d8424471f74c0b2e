"""What a reader of a zoo's report should distrust."""

import pandas as pd

from pymc_splice.doubts import joined
from pymc_splice.views.report.doubts import figure_doubts, overall_misfit
from pymc_splice.views.report.wording import chance, listed, span
from pymc_splice.zoo.report.figures import ZooFigures
from pymc_splice.zoo.zoo import Zoo

_LEADING, _WEIGHTY = 0.01, 0.05
_MOST_MODELS = 5


def doubts(figures: ZooFigures, *, brief: bool = False) -> list[str]:
    """Everything known against this zoo's figures, the gravest first.

    `brief` leaves out the details that would make the same doubt differ from zoo to zoo.
    """
    zoo = figures.zoo
    found = [
        *(doubt.text for doubt in figures.ensemble.contradictions),
        figures.largest.warning,
        # The leading models' own doubts follow, with their probabilities.
        *(doubt.text for doubt in zoo.doubts if doubt.code != "best_model"),
        overall_misfit(figures),
        *_leading_models(figures, _WEIGHTY if brief else _LEADING),
        _loose_threshold(figures, brief),
        *figure_doubts(figures, brief=brief),
    ]
    return list(dict.fromkeys(filter(None, found)))


def own_warnings(zoo: Zoo) -> pd.Series:
    """Each model's warning, without the doubts about the data that it repeats from the zoo's."""
    own = pd.Series({name: joined(zoo.own_doubts(name)) for name in zoo.leaders}, dtype=object)
    return own.reindex(zoo.table.index).fillna(zoo.table["warning"])


def _leading_models(figures: ZooFigures, least: float) -> list[str]:
    table = figures.zoo.table.assign(warning=own_warnings(figures.zoo))
    warned = table[table["warning"] != ""]
    leading = warned[(warned["probability"] >= least) | (warned.index == table.index[0])]
    leading = leading.head(_MOST_MODELS)
    found = []
    for warning, models in leading.groupby("warning", sort=False)["probability"]:
        names = listed([f"{name} ({chance(p)})" for name, p in models.items()])
        found.append(f"{names}: {warning}")
    if (rest := warned["probability"].drop(leading.index).sum()) >= least:
        found.append(
            f"{'Further models' if found else 'Models'} with {chance(rest)} in all have warnings, "
            "which the ranking gives."
        )
    return found


def _loose_threshold(figures: ZooFigures, brief: bool) -> str:
    _, low, high, _ = figures.averaged.loc["threshold"]
    if not (figures.tail_start > 0 and high > 5 * low):
        return ""
    where = "" if brief else f": it could be anywhere from {span(low, high)}"
    return f"The claims do not settle where the tail begins{where}. The intervals allow for that."
