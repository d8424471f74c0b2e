"""What a reader of a zoo's report should distrust."""

import numpy as np
import pandas as pd

from pymc_splice.doubts import joined
from pymc_splice.views.plots.calibration import fitted_shares
from pymc_splice.views.plots.canvas import digits_apart
from pymc_splice.views.plots.observed import curve_of
from pymc_splice.views.plots.subject import Subject
from pymc_splice.views.report.tables import format_number
from pymc_splice.views.report.wording import chance, counted, listed, span, stated
from pymc_splice.zoo.report.figures import ZooFigures
from pymc_splice.zoo.zoo import Zoo

ASSUMPTIONS = (
    "The intervals cover the doubt about parameters, threshold and model. They assume that the "
    "claims are independent, fully developed and at one price level, and that the future is like "
    "the past."
)
_LEADING, _WEIGHTY = 0.01, 0.05
# The 99.9% point of Kolmogorov's law, and a gap in probability too small to matter.
_KOLMOGOROV, _LEAST_MISFIT = 1.95, 0.01
_MOST_MODELS = 5
# A figure with fewer claims than this beyond it rests on the shape of the tail.
_FEW_CLAIMS = 5


def doubts(figures: ZooFigures, *, brief: bool = False) -> list[str]:
    """Everything known against this zoo's figures, the gravest first.

    `brief` leaves out the details that would make the same doubt differ from zoo to zoo.
    """
    zoo = figures.zoo
    found = [
        figures.largest.warning,
        # The leading models' own doubts follow, with their probabilities.
        *(doubt.text for doubt in zoo.doubts if doubt.code != "best_model"),
        _overall_misfit(figures),
        *_leading_models(figures, _WEIGHTY if brief else _LEADING),
        _infinite_mean(figures, brief),
        *zoo.losses.notes,
        _loose_threshold(figures, brief),
        _extrapolation(figures, brief),
        _truncation(figures),
        *_frequency(figures),
    ]
    return list(dict.fromkeys(filter(None, found)))


def own_warnings(zoo: Zoo) -> pd.Series:
    """Each model's warning, without the doubts about the data that it repeats from the zoo's."""
    own = pd.Series({name: joined(zoo.own_doubts(name)) for name in zoo.leaders}, dtype=object)
    return own.reindex(zoo.table.index).fillna(zoo.table["warning"])


def _overall_misfit(figures: ZooFigures) -> str:
    # Interval censoring makes the observed shares noisier than Kolmogorov's bound allows.
    if curve_of(figures.zoo.losses).log_variance is None:
        return ""
    points, fitted = fitted_shares(Subject(figures.ensemble, figures.options.interval))
    observed = 1 - points.survival
    bound = np.maximum(_KOLMOGOROV / np.sqrt(points.sample_size), _LEAST_MISFIT)
    excess = np.abs(observed - fitted) / bound
    if excess[worst := excess.argmax()] < 1:
        return ""
    seen, expected = (format_number(share[worst], percent=True) for share in (observed, fitted))
    return (
        f"The models misfit the ordinary claims by more than chance explains: {seen} lie below "
        f"{format_number(points.amount[worst])}, where they expect {expected}. The intervals do "
        "not allow for that."
    )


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


def _infinite_mean(figures: ZooFigures, brief: bool) -> str:
    if (probability := figures.infinite_mean_probability) < _LEADING:
        return ""
    how_likely = "" if brief else f" (probability {chance(probability)})"
    return (
        f"The mean claim may be infinite{how_likely}, and with it the tail value at risk and the "
        "cost of an unlimited layer. Rely on quantiles and limited layers."
    )


def _loose_threshold(figures: ZooFigures, brief: bool) -> str:
    _, low, high, _ = figures.averaged.loc["threshold"]
    if not (figures.tail_start > 0 and high > 5 * low):
        return ""
    where = "" if brief else f": it could be anywhere from {span(low, high)}"
    return f"The claims do not settle where the tail begins{where}. The intervals allow for that."


def _extrapolation(figures: ZooFigures, brief: bool) -> str:
    risk, amounts = figures.risk, figures.zoo.losses.typical
    risk = risk[risk["measure"].isin(["value_at_risk", "layer_premium", "return_level"])]
    edge = np.sort(amounts)[-min(_FEW_CLAIMS, len(amounts))]
    if not (risk["retention"].fillna(risk["median"]) >= edge).any():
        return ""
    rests = "on the fitted shape of the tail more than on experience"
    if brief:
        return f"Fewer than {_FEW_CLAIMS} claims reach the highest figures, which rest {rests}."
    digits = digits_apart(edge, amounts.max())
    above, top = (format_number(amount, digits=digits) for amount in (edge, amounts.max()))
    seen = f"Fewer than {_FEW_CLAIMS} claims are above {above}, and the largest is {top}"
    if above == top:
        seen = f"No recorded amount is above {top}"
    return f"{seen}. The quantiles and layers out there rest {rests}."


def _truncation(figures: ZooFigures) -> str:
    ends = zip(("above", "below"), figures.zoo.losses.truncation, strict=True)
    if not (sides := [f"{side} {stated(end)}" for side, end in ends if end is not None]):
        return ""
    return (
        f"Only losses {listed(sides)} were recorded. Every figure is for one such loss, and says "
        "nothing of the others."
    )


def _frequency(figures: ZooFigures) -> list[str]:
    if (rate := figures.claims_per_year) is None:
        return []
    found = []
    if figures.options.claims_per_year is None:
        years = format_number(len(figures.zoo.losses) / rate)
        found.append(
            f"Yearly figures take {format_number(rate)} claims a year as certain, from "
            f"{counted(len(figures.zoo.losses), 'claim')} in {years} years. If exposure has "
            "changed, give --claims-per-year."
        )
    if short := [p for p in figures.options.return_periods if p not in figures.return_periods]:
        found.append(
            f"There is no return level for {listed([stated(p) for p in short])} years, because at "
            "most one claim is expected in that time."
        )
    return found
