"""QQ and PP plots: the claims against what a fit expects of them."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import betaincinv

from pymc_splice.core.ensemble import FitLike, interval
from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array, quietly
from pymc_splice.views.plots import canvas
from pymc_splice.views.plots.observed import PlottingPositions, points_of
from pymc_splice.views.plots.subject import DRAWS, Subject

_GOLDEN = (5**0.5 - 1) / 2


def plot_qq(fit: FitLike, *, probability: float = 0.9, ax: Axes | None = None) -> Axes:
    """The claims against the fit's quantiles, on log-log axes. It shows misfit in the tail.

    Parameters
    ----------
    fit
        One model's fit, a Zoo (then averaged over its models), or a maximum-likelihood result.
    probability
        Of the band, which holds each ranked claim of a new sample of this size from the fit.
    ax
        The axes to draw on, which are returned.
    """
    subject = Subject.of(fit, probability)
    points = points_of(subject.needed_losses())
    shown, few = points.thinned(400), points.thinned(50)
    # Both sets from the same draws, so that the band lies true to the points.
    levels = 1 - np.concatenate([shown.survival, few.survival])
    expected, centre = np.split(subject.quantiles(levels, DRAWS // 3)[0], [len(shown.amount)])
    _, low, high = interval(_ranked_claims(subject, few), probability)
    name = subject.amount_name
    ax = canvas.labelled_axes(ax, f"fitted quantile of {name}", f"observed {name}", log="xy")
    ax.plot(expected, shown.amount, label="claims", zorder=3, **canvas.CLAIM_POINTS)
    ax.plot(centre, centre, color=canvas.FIT_COLOUR, linewidth=1, label="perfect fit")
    ax.set_ylim(canvas.log_limits(expected, shown.amount))
    high = np.minimum(high, 10 * ax.get_ylim()[1])
    canvas.shade(ax, centre, low, high, _band_label(probability))
    ax.legend(loc="upper left")
    return ax


def plot_pp(
    fit: FitLike, *, difference: bool = False, probability: float = 0.9, ax: Axes | None = None
) -> Axes:
    """The share of claims below each amount, against the fit's. It shows misfit in the body.

    Parameters
    ----------
    fit, ax
        As in `plot_qq`.
    difference
        Draw the observed share minus the fitted one, which magnifies small misfits.
    probability
        Of the pointwise band, for a sample of this size from the fitted law.
    """
    subject = Subject.of(fit, probability)
    points, fitted = fitted_shares(subject)
    levels = np.sin(np.linspace(0, np.pi / 2, 101)[1:-1]) ** 2
    size = np.interp(levels, 1 - points.survival, points.sample_size)
    ends = np.array([[1 - probability], [1 + probability]]) / 2
    low, high = _ranked_uniform(levels, size, ends) - difference * levels

    ylabel = "observed minus fitted probability" if difference else "observed probability"
    ax = canvas.labelled_axes(ax, "fitted probability", ylabel)
    observed = 1 - points.survival - difference * fitted
    ax.plot(fitted, observed, label="claims", zorder=3, **canvas.CLAIM_POINTS)
    ax.plot([0, 1], [0, 1 - difference], color=canvas.FIT_COLOUR, linewidth=1, label="perfect fit")
    canvas.shade(ax, levels, low, high, _band_label(probability))
    if difference:
        reach = max(np.abs(observed).max(), high.max())
        ax.set_ylim(-1.15 * reach, 1.5 * reach)
        ax.legend(loc="upper center", ncols=3, columnspacing=1, handlelength=1.2)
    else:
        ax.legend(loc="upper left")
    return ax


@quietly
def fitted_shares(subject: Subject) -> tuple[PlottingPositions, np.ndarray]:
    """Some of the claims' points, and the fit's probability below each."""
    losses = subject.needed_losses()
    points = points_of(losses).thinned(600)
    half_step = points.is_step * (losses.resolution or 0.0) / 2
    half_step[np.isin(points.amount, losses.point_masses)] = 0
    below = np.where(points.is_step, np.nextafter(points.amount - half_step, 0), points.amount)

    # Halfway up the fit's own step, where it has one, as the claims' positions are.
    def middle(law: Law, below: Array, above: Array) -> Array:
        return (np.exp(law.log_cdf(np.maximum(below, 0))) + np.exp(law.log_cdf(above))) / 2

    draws = subject.sketch.each_draw(middle, below, points.amount + half_step, draws=DRAWS // 2)
    return points, draws.mean(axis=0)


def _band_label(probability: float) -> str:
    return f"{100 * probability:g}% of samples"


def _ranked_uniform(level: np.ndarray, size: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Quantiles of the uniform order statistic whose plotting position is `level`."""
    return betaincinv(level * size + 0.5, (1 - level) * size + 0.5, chance)


@quietly
def _ranked_claims(subject: Subject, points: PlottingPositions) -> np.ndarray:
    """Draws of the claims at these ranks in a new sample. Axes: draw, rank."""
    batches = subject.sketch.equal(DRAWS)
    repeats = DRAWS // sum(batch.size for batch in batches)
    level, size = (column[:, None, None] for column in (1 - points.survival, points.sample_size))
    parts, used = [], 0
    for batch in batches:
        # An even sequence in place of random numbers, and the same at all ranks: a smooth band.
        chance = (0.5 + _GOLDEN * np.arange(used, used := used + repeats * batch.size)) % 1
        uniform = _ranked_uniform(level, size, chance.reshape(repeats, batch.size))
        parts.append(batch.law.quantile(uniform).reshape(len(level), -1).T)
    return np.concatenate(parts)
