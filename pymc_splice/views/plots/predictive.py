"""A posterior predictive check that can be read when the tail is heavy."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from pymc_splice.compat import groups_of
from pymc_splice.core.ensemble import FitLike, interval
from pymc_splice.core.fitted import DRAW_DIMS, blueprint_of, with_draw_dims
from pymc_splice.errors import InputError, unknown_name
from pymc_splice.risk import arguments
from pymc_splice.views.plots import canvas
from pymc_splice.views.plots.observed import points_of
from pymc_splice.views.plots.subject import Subject

_REPLICATES, _RANKS, _SHOWN = 400, 40, 8


def plot_predictive_check(
    fit: FitLike, *, var_name: str | None = None, probability: float = 0.9, ax: Axes | None = None
) -> Axes:
    """The claims among data sets that the fit predicts, on log-log axes.

    Each thin line is one predicted data set of the same size, and the band holds the given share
    of them at each rank. So it allows for the chance of the sample, which `plot_survival` does
    not. Claims outside the band are ones that the model would seldom produce.

    Parameters
    ----------
    fit
        Whatever the other plots take. The fit of your own model will do as it is, once
        ``pm.sample_posterior_predictive(fit, extend_inferencedata=True)`` has run.
    var_name
        The observed variable, if such a fit has predictions of several.
    probability
        Of the pointwise band.
    ax
        The axes to draw on, which are returned.
    """
    probability = arguments.single("probability", arguments.probabilities, probability)
    groups = groups_of(fit)
    blueprint = blueprint_of(groups)
    if "posterior_predictive" in groups and (blueprint is None or blueprint.losses is None):
        name, amounts, survival, levels, replicates = _sampled(groups, var_name)
    else:
        name, amounts, survival, levels, replicates = _from_law(Subject.of(fit, probability))
    ax = canvas.labelled_axes(ax, name, "share of claims that are larger", log="xy")
    _, low, high = interval(replicates, probability)
    left, right = canvas.log_limits(amounts, low, np.minimum(high, 30 * amounts.max()))
    ax.set(xlim=(left, right), ylim=(min(levels.min(), survival.min()) / 2, 1.5))
    low, high = np.clip([low, high], left / 10, right * 10)
    band = f"{100 * probability:g}% of predicted data sets"
    ax.fill_betweenx(levels, low, high, color=canvas.FIT_COLOUR, alpha=0.22, lw=0, label=band)
    shown = np.clip(replicates[:: max(1, len(replicates) // _SHOWN)], left / 10, right * 10)
    lines = ax.plot(shown.T, levels, color=canvas.FIT_COLOUR, linewidth=0.6, alpha=0.6)
    lines[0].set_label("a predicted data set")
    ax.plot(amounts, survival, label="claims", zorder=3, **canvas.CLAIM_POINTS)
    ax.legend(loc="lower left")
    return ax


def _ranks(size: int) -> np.ndarray:
    """Counted from the largest, and closer together at both ends."""
    shares = special.expit(np.linspace(-1, 1, _RANKS) * np.log(2 * size))
    return np.unique(np.clip(np.ceil(size * shares), 1, size).astype(np.int64))


def _from_law(subject: Subject) -> tuple[Any, ...]:
    losses, rng = subject.needed_losses(), np.random.default_rng(0)
    points, ranks = points_of(losses).thinned(500), _ranks(len(losses))
    batches = subject.sketch.equal(_REPLICATES)
    # A maximum-likelihood fit has one law for all the data sets.
    repeats = _REPLICATES // sum(batch.size for batch in batches)
    gaps, replicates = np.diff([0, *ranks, len(losses) + 1])[:, None, None], []
    for batch in batches:
        # Sums of exponential spacings give the chosen order statistics without the others.
        sums = rng.gamma(gaps, size=(len(gaps), repeats, batch.size)).cumsum(axis=0)
        beyond = sums[:-1] / sums[-1]
        drawn = batch.law.invert(np.log1p(-beyond), np.log(beyond))
        replicates.append(drawn.reshape(len(ranks), -1).T)
    levels = (ranks - 0.5) / len(losses)
    return losses.name, points.amount, points.survival, levels, np.concatenate(replicates)


def _sampled(groups: dict[str, Any], name: str | None) -> tuple[Any, ...]:
    known = [str(n) for n in groups["posterior_predictive"] if n in groups.get("observed_data", ())]
    if name is None and len(known) != 1:
        raise InputError(
            f"The fit has both observed and predicted values of {', '.join(known) or 'nothing'}. "
            "Name the claims with var_name=."
        )
    if (name := name or known[0]) not in known:
        raise unknown_name("predicted variable", name, known)
    observed = np.sort(groups["observed_data"][name].to_numpy().ravel())[::-1]
    if not observed[0] > 0:
        raise InputError(f"No value of {name!r} is above zero, so log axes can show none.")
    labelled = with_draw_dims(groups["posterior_predictive"])[name].transpose(*DRAW_DIMS, ...)
    drawn = labelled.to_numpy().reshape(-1, observed.size)
    drawn = -np.sort(-drawn[:: max(1, len(drawn) // _REPLICATES)], axis=1)
    ranks = _ranks(observed.size)
    shown = np.unique(np.geomspace(1, np.count_nonzero(observed > 0), 800).round().astype(int))
    survival, levels = ((each - 0.5) / observed.size for each in (shown, ranks))
    return name, observed[shown - 1], survival, levels, drawn[:, ranks - 1]
