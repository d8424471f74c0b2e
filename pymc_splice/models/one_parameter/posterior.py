"""The posterior of the threshold, in closed form where there is one and else by quadrature."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from pymc_splice.compat import Fit, groups_of
from pymc_splice.core.fitted import blueprint_of
from pymc_splice.doubts import Doubt, joined, warn
from pymc_splice.errors import InputError, unknown_name
from pymc_splice.families.ops import quietly
from pymc_splice.models.one_parameter.blueprint import OneParameterBlueprint
from pymc_splice.models.one_parameter.doubts import doubts
from pymc_splice.models.one_parameter.likelihood import MaximumLikelihood, ThresholdLikelihood
from pymc_splice.models.one_parameter.panels import QuadraturePanels, tabulate
from pymc_splice.priors.mixture import centres_of, components_of
from pymc_splice.progress import progress
from pymc_splice.risk.arguments import probabilities

if TYPE_CHECKING:
    import pymc as pm

ModelOrFit: TypeAlias = "pm.Model | Fit | ExactPosterior"
METHODS = ("exact", "fixed_m", "fixed_m_bayes")
# Distances in log threshold from the likelihood's peak, at which the first panels meet.
_REACH = np.array([-300.0, -100, -30, -10, -3, -1, 0, 1, 3, 10, 30, 100, 300])
_TOLERANCE = 1e-11
# Past this many distinct censoring intervals, each node is dear and fewer digits are sought.
_MANY_INTERVALS, _LOOSER_TOLERANCE = 200, 1e-7


@progress("Integrating the posterior")
def exact_posterior(model: ModelOrFit, *, method: str = "exact") -> "ExactPosterior":
    """The posterior of a one-parameter model's threshold, without sampling.

    Parameters
    ----------
    model
        A model from `exponential_pareto` or `inverse_gamma_pareto`, or a fit of one. A fit
        records the model as the factory made it, without any later change.
    method
        "exact" lets m, the number of claims below the threshold, change with the threshold.
        The others are Deng and Aminzadeh's approximation, which needs exact claims and a
        conjugate prior. "fixed_m" holds m at its maximum-likelihood value. "fixed_m_bayes" takes
        the first m whose own Bayes estimate has m claims below it, as their tables do.

    Returns
    -------
    ExactPosterior
        Its ``warning``, if any, is also issued as a `FitWarning`.
    """
    posterior = ExactPosterior(ThresholdLikelihood(one_parameter_blueprint(model)), method)
    warn(posterior.warning)
    return posterior


def one_parameter_blueprint(model: ModelOrFit) -> OneParameterBlueprint:
    """The blueprint behind a model, a fit or an exact posterior."""
    if isinstance(model, ExactPosterior):
        return model._blueprint
    if hasattr(model, "free_RVs"):
        from pymc_splice.core.seal import unchanged_blueprint

        blueprint = unchanged_blueprint(model)
    else:
        blueprint = blueprint_of(groups_of(model))
    if not isinstance(blueprint, OneParameterBlueprint):
        raise InputError(
            f"This {type(model).__name__} is not an unchanged model from ps.exponential_pareto or "
            "ps.inverse_gamma_pareto, or a fit of one. Use ps.sample for any other model."
        )
    return blueprint


class ExactPosterior:
    """What `exact_posterior` returns.

    Attributes
    ----------
    log_evidence
        The log marginal likelihood.
    mean
        The threshold's posterior mean: the Bayes estimate under squared-error loss.
    components
        For each component of the prior, its ``prior_weight``, ``posterior_weight``, and the
        ``log_evidence`` that it alone would give.
    maximum_likelihood
        With ``threshold``, ``se``, ``claims_below``, ``nll``, ``aic`` and ``bic``.
    note
        That the mean loss is infinite, and what follows from it.
    warning
        Why the result should not be trusted, if so.
    """

    def __init__(self, likelihood: ThresholdLikelihood, method: str = "exact") -> None:
        if not isinstance(method, str) or method not in METHODS:
            raise unknown_name("method", method, METHODS)
        self.method = method
        self._likelihood = likelihood
        self._blueprint = blueprint = likelihood.blueprint
        self._log_weights = np.log(blueprint.prior.weights)
        is_conjugate = set(blueprint.prior.family) == {blueprint.form.conjugate.name}
        self._has_closed_form = is_conjugate and not likelihood.probabilities
        if method != "exact" and not self._has_closed_form:
            raise InputError(
                f"The method {method!r} needs claims that are not censored, rounded or truncated, "
                f"and a prior of {blueprint.form.conjugate.name} components. Use method='exact'."
            )
        self._m = None if method == "exact" else self._fixed_m()
        self._log_evidences = (
            self._closed_form(moment=0)
            if self._has_closed_form
            else self._panels.log_integrals()[:-1]
        )
        self.log_evidence = float(logsumexp(self._log_weights + self._log_evidences))

    @cached_property
    def mean(self) -> float:
        if self._has_closed_form:
            log_moment = logsumexp(self._log_weights + self._closed_form(moment=1))
        else:
            log_moment = np.logaddexp(self._panels.log_integrals(), self._panels.log_beyond())[-1]
        return math.exp(log_moment - self.log_evidence)

    @property
    def components(self) -> pd.DataFrame:
        prior = self._blueprint.prior
        columns = {
            "family": prior.family,
            "shape": prior.shapes,
            "scale": prior.scales,
            "prior_weight": prior.weights,
            "posterior_weight": np.exp(self._log_weights + self._log_evidences - self.log_evidence),
            "log_evidence": self._log_evidences,
        }
        return pd.DataFrame(columns).rename_axis("component")

    @property
    def maximum_likelihood(self) -> MaximumLikelihood:
        return self._likelihood.maximum

    @property
    def note(self) -> str:
        reason = f"The Pareto exponent is {self._blueprint.form.alpha:.3f}, so the mean loss"
        if self._blueprint.losses.truncation[1] is not None:
            return f"{reason} is infinite without the upper truncation."
        return f"{reason}, the tail value at risk and any unlimited layer are infinite."

    @cached_property
    def doubts(self) -> list[Doubt]:
        return doubts(self._likelihood)

    @property
    def warning(self) -> str:
        return joined(self.doubts)

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        """The threshold's posterior quantiles."""
        return np.exp(
            self._panels.quantile(self._node_density, probabilities("probability", probability))
        )[()]

    def interval(self, probability: float = 0.95) -> pd.Series:
        """The ``low`` and ``high`` ends of the threshold's equal-tailed credible interval."""
        ends = self.quantile(
            (1 + probabilities("probability", probability) * np.array([-1, 1])) / 2
        )
        return pd.Series(ends, index=["low", "high"], name="threshold")

    @quietly
    def density(self, threshold: ArrayLike) -> np.ndarray:
        """The threshold's posterior density."""
        threshold = np.asarray(threshold, dtype=float)
        log_prior = self._blueprint.prior.log_density(threshold)
        value = np.exp(self._log_likelihood(np.log(threshold)) + log_prior - self.log_evidence)
        return np.where(np.isneginf(log_prior), 0.0, value)[()]

    def predictive_density(self, loss: ArrayLike) -> np.ndarray:
        """The density of the next recorded claim, averaged over the posterior."""
        masses = self._node_density * self._panels.weights
        used = masses > 0
        law = self._blueprint.law({"threshold": np.exp(self._panels.points[used])})
        loss = np.asarray(loss, dtype=float)
        values = [np.exp(law.log_density(x)) @ masses[used] for x in loss.ravel()]
        return np.reshape(values, loss.shape)[()]

    def __repr__(self) -> str:
        best, (low, high) = self.maximum_likelihood, self.interval()
        weights = self.components["posterior_weight"]
        rows = {
            "prior": str(self._blueprint.prior),
            "threshold": f"mean {self.mean:.4g}, 95% interval {low:.4g} to {high:.4g}",
            "component weights": ", ".join(f"{weight:.3f}" for weight in weights),
            "log evidence": f"{self.log_evidence:.3f}",
            "maximum likelihood": best.warning
            or f"{best.threshold:.4g} (se {best.se:.3g}), {best.claims_below:,} claims below",
            "nll, aic, bic": f"{best.nll:.3f}, {best.aic:.3f}, {best.bic:.3f}",
            "note": self.note,
            "warning": self.warning,
        }
        how = "exact" if self._m is None else f"m fixed at {self._likelihood.gaps.below[self._m]}"
        title = f"Posterior of {self._blueprint.name} ({how}), {len(best.losses):,} claims"
        return "\n".join([title, *(f"  {name:<20}{text}" for name, text in rows.items() if text)])

    def _log_likelihood(self, log_threshold: np.ndarray) -> np.ndarray:
        if self._m is None:
            return self._likelihood(log_threshold)
        return self._likelihood.gaps.log_likelihood(log_threshold, self._m)

    def _by_gap(self, moment: int) -> np.ndarray:
        prior = self._blueprint.prior
        return self._likelihood.gaps.log_integrals(
            np.array(prior.shapes),
            np.array(prior.scales),
            moment=moment,
            within_gaps=self.method == "exact",
        )

    def _closed_form(self, moment: int) -> np.ndarray:
        by_gap = self._by_gap(moment)
        return logsumexp(by_gap, axis=1) if self._m is None else by_gap[:, self._m]

    @quietly
    def _fixed_m(self) -> int:
        gaps = self._likelihood.gaps
        if self.method == "fixed_m":
            return int(gaps.gap_at(self._likelihood.log_peak))
        mass, moment = (logsumexp(self._log_weights + self._by_gap(k).T, axis=1) for k in (0, 1))
        # An estimate can jump over a claim as m grows, and then the nearest miss must serve.
        outside = np.maximum(gaps.edges[:-1] - (moment - mass), moment - mass - gaps.edges[1:])
        return int(np.nanargmin(np.maximum(outside, 0)))

    @cached_property
    def _panels(self) -> QuadraturePanels:
        """Likelihood times each component, and last the mean's integrand, over log threshold."""
        likelihood, prior = self._likelihood, self._blueprint.prior

        def log_integrands(points: np.ndarray) -> np.ndarray:
            priors = np.array([law.log_density(np.exp(points)) for law in components_of(prior)])
            joint = priors + (self._log_likelihood(points) + points)
            mixed = np.logaddexp.reduce(self._log_weights[:, None, None] + joint)
            return np.concatenate([joint, [mixed + points]])

        edges = np.clip(likelihood.log_peak + _REACH, -690, 690)
        edges = np.union1d(edges, np.clip(np.log(centres_of(prior)), edges[1], edges[-2]))
        is_dear = likelihood.probabilities > _MANY_INTERVALS
        panels = tabulate(log_integrands, edges, _LOOSER_TOLERANCE if is_dear else _TOLERANCE)
        if panels is None:
            raise InputError(
                f"The prior {prior} has no mass near the data, or is too narrow, for a posterior "
                "to be computed. Check its units, or give it smaller shapes."
            )
        if not np.all(panels.log_beyond()[:-1] < panels.log_integrals()[:-1] + math.log(1e-9)):
            raise InputError(
                f"Under the prior {prior}, the threshold's posterior reaches more than 100 orders "
                "of magnitude from the claims. Give the prior larger shapes, or check its units."
            )
        return panels

    @cached_property
    def _node_density(self) -> np.ndarray:
        """The posterior density of the log threshold."""
        panels = self._panels
        log_density = panels.log_values[-1] - panels.points
        density = np.exp(log_density - log_density.max())
        return density / np.sum(density * panels.weights)
