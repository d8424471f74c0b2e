"""How the prior bears on a one-parameter model's posterior and evidence."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from pymc_splice.errors import positive_number
from pymc_splice.models.one_parameter.likelihood import ThresholdLikelihood
from pymc_splice.models.one_parameter.posterior import (
    ExactPosterior,
    ModelOrFit,
    one_parameter_blueprint,
)
from pymc_splice.priors.mixture import MixturePrior, components_of
from pymc_splice.views.plots.canvas import FIT_COLOUR, MARK_COLOUR, labelled_axes, log_limits

# The lowest evidence shown, in logs below the highest. Past it, a Bayes factor says no more.
_DEPTH = 12.0


def plot_prior_update(model: ModelOrFit, *, ax: Axes | None = None) -> Axes:
    """The threshold's prior, likelihood and posterior.

    The densities are of the log threshold, so that area is probability on the log axis. The
    likelihood is scaled to the posterior's height.

    Parameters
    ----------
    model
        A model from `exponential_pareto` or `inverse_gamma_pareto`, a fit of one, or a result of
        `exact_posterior`, whose method is then used.
    ax
        The axes to draw on, which are returned.
    """
    blueprint = one_parameter_blueprint(model)
    likelihood = ThresholdLikelihood(blueprint)
    posterior = model if isinstance(model, ExactPosterior) else ExactPosterior(likelihood)
    levels = np.linspace(0.0005, 0.9995, 101)
    own = posterior.quantile(levels)
    # A vague prior would otherwise stretch the axis until nothing else could be seen.
    bulks = [law.quantile(levels[1:-1]) for law in components_of(blueprint.prior)]
    bulks = [np.clip(bulk, own[0] / 1e4, own[-1] * 1e4) for bulk in bulks]
    limits = log_limits(own, np.array(likelihood.plausible), *bulks)
    x = np.unique(np.concatenate([np.geomspace(*limits, 400), own, *bulks]))
    x = np.union1d(x, np.clip(np.exp(likelihood.log_peak), *limits))
    density, log_likelihood = x * posterior.density(x), likelihood(np.log(x))
    ax = labelled_axes(ax, f"threshold ({blueprint.losses.name})", "density on log scale", log="x")
    ax.plot(x, x * np.exp(blueprint.prior.log_density(x)), color=MARK_COLOUR, label="prior")
    scaled = density.max() * np.exp(log_likelihood - log_likelihood.max())
    ax.plot(x, scaled, color="0.3", linestyle="--", label="likelihood (scaled)")
    ax.plot(x, density, color=FIT_COLOUR, label="posterior")
    ax.fill_between(x, density, color=FIT_COLOUR, alpha=0.2, linewidth=0)
    ax.set(xlim=limits, ylim=(0, None))
    ax.legend()
    return ax


def plot_prior_evidence(
    model: ModelOrFit, *, concentrations: ArrayLike = (0.25, 1, 4), ax: Axes | None = None
) -> Axes:
    """The exact log evidence as the prior is moved and is made wider or narrower.

    Parameters
    ----------
    model
        As for `plot_prior_update`.
    concentrations
        A curve for each factor on the components' shapes. Their centres are kept, so a factor
        of 4 roughly halves their widths.
    ax
        The axes to draw on, which are returned.
    """
    blueprint = one_parameter_blueprint(model)
    factors = [positive_number("Each concentration", f) for f in np.ravel(concentrations).tolist()]
    prior, likelihood = blueprint.prior, ThresholdLikelihood(blueprint)
    given = ExactPosterior(likelihood).log_evidence
    # Far enough to bring the prior's heaviest component on to the claims.
    needed = np.nan_to_num(likelihood.maximum.threshold / prior.centre, nan=1.0)
    shifts = np.union1d(np.geomspace(min(needed, 1) / 8, max(needed, 1) * 8, 49), [1.0])
    ax = labelled_axes(ax, "factor on the prior's scales", "log evidence", log="x")
    highest = given
    for factor in factors:
        varied = (replace(blueprint, prior=_varied(prior, shift, factor)) for shift in shifts)
        values = [ExactPosterior(ThresholdLikelihood(one)).log_evidence for one in varied]
        ax.plot(shifts, values, label=f"shapes \N{MULTIPLICATION SIGN} {factor:g}")
        highest = max(highest, *values)
    ax.plot(1, given, "o", color="0.15", label="prior as given")
    lowest = min(max(ax.get_ylim()[0], highest - _DEPTH), given - 0.05 * (highest - given))
    ax.set_ylim(lowest, highest + 0.05 * (highest - lowest))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend()
    return ax


def _varied(prior: MixturePrior, shift: float, concentration: float) -> MixturePrior:
    keeps_centre = np.where(np.array(prior.family) == "gamma", 1 / concentration, concentration)
    shapes = np.multiply(prior.shapes, concentration)
    return MixturePrior(prior.family, shapes, keeps_centre * shift * prior.scales, prior.weights)
