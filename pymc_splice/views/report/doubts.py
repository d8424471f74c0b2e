"""What a reader should distrust in any figures for one claim, whatever the model."""

import numpy as np

from pymc_splice.risk.book import stated_count_doubts
from pymc_splice.views.plots.calibration import fitted_shares
from pymc_splice.views.plots.canvas import digits_apart
from pymc_splice.views.plots.observed import curve_of
from pymc_splice.views.plots.subject import Subject
from pymc_splice.views.report.figures import ClaimFigures
from pymc_splice.views.report.tables import format_number
from pymc_splice.views.report.wording import chance, listed, stated

ASSUMPTIONS = (
    "The intervals cover the doubt about parameters, threshold and model. They assume that the "
    "claims are independent, fully developed and at one price level, and that the future is like "
    "the past."
)
_WORTH_SAYING = 0.01
# The 99.9% point of Kolmogorov's law, and a gap in probability too small to matter.
_KOLMOGOROV, _LEAST_MISFIT = 1.95, 0.01
# A figure with fewer claims than this beyond it rests on the shape of the tail.
_FEW_CLAIMS = 5


def figure_doubts(figures: ClaimFigures, *, brief: bool = False) -> list[str]:
    """`brief` leaves out the details that would make the same doubt differ from fit to fit."""
    found = [_infinite_mean(figures, brief), *figures.losses.notes, _extrapolation(figures, brief)]
    return list(filter(None, [*found, _truncation(figures), *yearly_doubts(figures, brief)]))


def overall_misfit(figures: ClaimFigures) -> str:
    # Interval censoring makes the observed shares noisier than Kolmogorov's bound allows.
    if curve_of(figures.losses).log_variance is None:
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


def _infinite_mean(figures: ClaimFigures, brief: bool) -> str:
    if (probability := figures.infinite_mean_probability) < _WORTH_SAYING:
        return ""
    how_likely = "" if brief else f" (probability {chance(probability)})"
    return (
        f"The mean claim may be infinite{how_likely}, and with it the tail value at risk and the "
        "cost of an unlimited layer. Rely on quantiles and limited layers, or cap each claim with "
        "--largest-possible."
    )


def _extrapolation(figures: ClaimFigures, brief: bool) -> str:
    risk, amounts = figures.risk, figures.losses.ordered
    risk = risk[risk["measure"].isin(["value_at_risk", "layer_premium", "return_level"])]
    edge = float(amounts[-min(_FEW_CLAIMS, len(amounts))])
    if not (risk["retention"].fillna(risk["median"]) >= edge).any():
        return ""
    rests = "on the fitted shape of the tail more than on experience"
    if brief:
        return f"Fewer than {_FEW_CLAIMS} claims reach the highest figures, which rest {rests}."
    digits = digits_apart(edge, amounts.values[-1])
    above, top = (format_number(amount, digits=digits) for amount in (edge, amounts.values[-1]))
    seen = f"Fewer than {_FEW_CLAIMS} claims are above {above}, and the largest is {top}"
    if above == top:
        seen = f"No recorded amount is above {top}"
    return f"{seen}. The quantiles and layers out there rest {rests}."


def _truncation(figures: ClaimFigures) -> str:
    ends = zip(("above", "below"), figures.losses.truncation, strict=True)
    if not (sides := [f"{side} {stated(end)}" for side, end in ends if end is not None]):
        return ""
    return (
        f"Only losses {listed(sides)} were recorded. Every figure is for one such loss, and says "
        "nothing of the others."
    )


def yearly_doubts(figures: ClaimFigures, brief: bool = False) -> list[str]:
    """What the yearly figures rest on, and what speaks against them."""
    if figures.claims_per_year is None:
        return []
    if dated := figures.dated:
        found = [doubt.text for doubt in dated.doubts]
        if dated.is_thinned or not brief:
            found.append(f"{dated.statement} If exposure or prices have changed, use `price`.")
    else:
        found = [doubt.text for doubt in stated_count_doubts(figures.ensemble)]
    if short := [p for p in figures.options.return_periods if p not in figures.return_periods]:
        found.append(
            f"There is no return level for {listed([stated(p) for p in short])} years, because at "
            "most one claim is expected in that time."
        )
    return found
