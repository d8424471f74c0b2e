"""Our sampler as a kernel for ``pm.sample_smc``."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pymc as pm

from pymc_splice.core.blueprint import Blueprint
from pymc_splice.core.fitted import Fitted, doubt_attrs
from pymc_splice.core.seal import current_blueprint
from pymc_splice.core.untuned import untuned_doubts
from pymc_splice.doubts import Doubt, warn_of
from pymc_splice.errors import InputError
from pymc_splice.samplers.effort import RandomSeed
from pymc_splice.samplers.evidence import EVIDENCE, EVIDENCE_SE
from pymc_splice.samplers.graph.draws import at_draws
from pymc_splice.samplers.graph.path import GraphPath
from pymc_splice.samplers.kernel import TemperingKernel


class VectorizedSMC(TemperingKernel):
    """A kernel for ``pm.sample_smc`` that evaluates all particles in one call.

    For an unchanged factory model, each chain starts from the threshold scan and uses the tuned
    likelihood, so that it reaches the evidence of `sample`. Any other model is tempered from its
    prior, through its own graph.

    ``sample_stats`` holds one entry for each chain, however many stages it took, so the fit saves
    with ``to_netcdf``. ``start`` is refused, because the evidence needs a start of known density.

    Parameters
    ----------
    threshold
        The share of the particles that each stage keeps effective, when tempering from the prior.
    draws, start, model, random_seed, compile_kwargs
        ``pm.sample_smc`` passes these.

    Examples
    --------
    .. code-block:: python

        with ps.composite(claims, "weibull", "pareto"):
            fit = pm.sample_smc(kernel=ps.VectorizedSMC)
        ps.log_evidence(fit)
    """

    stats_dtypes_shapes = {EVIDENCE: (float, []), EVIDENCE_SE: (float, [])}  # noqa: RUF012

    def __init__(
        self,
        draws: int = 2000,
        start: object = None,
        model: pm.Model | None = None,
        random_seed: RandomSeed = None,
        threshold: float = 0.5,
        compile_kwargs: dict[str, Any] | None = None,
    ) -> None:
        if not 0 < threshold < 1:
            raise InputError(f"threshold must be a share between 0 and 1, not {threshold!r}.")
        self.model = pm.modelcontext(model)
        self._blueprint = tuned_blueprint(self.model)
        # Chains that run in this process all add to the one dict that PyMC keeps.
        self._settings: dict[str, Any] = {}
        self._doubts = [] if self._blueprint else untuned_doubts(self.model)
        warn_of(self._doubts)
        self._tuned: Fitted | None = None
        if self._blueprint is None:
            super().__init__(draws, GraphPath(self.model, compile_kwargs), draws, threshold)
        else:
            self.draws, self.threshold = draws, threshold
            self.variables = [self.model.rvs_to_values[rv] for rv in self.model.free_RVs]

    def initialize(self, start: object, rng: np.random.Generator) -> None:
        if start is not None:
            raise InputError(
                "VectorizedSMC takes no start, because the evidence needs particles from the "
                "prior or from the threshold scan. Leave start= out."
            )
        self.rng, self._tuned = rng, None
        if self._blueprint is None:
            super().initialize(start, rng)

    @property
    def beta(self) -> float:
        return float(self._tuned is not None) if self._blueprint else super().beta

    @property
    def tempered_posterior(self) -> np.ndarray:
        return self._points if self._blueprint else super().tempered_posterior

    def update_beta_and_weights(self) -> None:
        if self._blueprint is None:
            return super().update_beta_and_weights()
        # Its stages adapt to one another, so PyMC sees them as one.
        self._tuned = self._blueprint.sample(
            draws=math.ceil(self.draws / 2), chains=2, rng=self.rng
        )
        columns = transformed_draws(self.model, self._tuned)
        pairs = zip(self.variables, columns, strict=True)
        self.var_info = {v.name: (column.shape[1:], column[0].size) for v, column in pairs}
        self._points = as_points(columns)[: self.draws]

    def step(self) -> dict[str, float]:
        """Only the last stage gives statistics, so that no chain has more than another."""
        if self._tuned is not None:
            evidence = self._tuned.evidence
            self._note(self._tuned.doubts)
            return {EVIDENCE: evidence.value, EVIDENCE_SE: evidence.se}
        stats = super().step()
        if self.beta < 1:
            return {}
        self._note(self.own_doubts())
        return {name: float(stats[name]) for name in self.stats_dtypes_shapes}

    def sample_settings(self) -> dict[str, Any]:
        self._settings.update(super().sample_settings(), **doubt_attrs(self._doubts))
        return self._settings

    def _note(self, doubts: Iterable[Doubt]) -> None:
        new = [d for d in doubts if d.code not in {old.code for old in self._doubts}]
        self._doubts += new
        warn_of(new)


def tuned_blueprint(model: pm.Model) -> Blueprint | None:
    """The blueprint whose own sampler gives this model's posterior and a plain evidence."""
    blueprint = current_blueprint(model)
    return blueprint if blueprint and blueprint.own_ranking is None else None


def transformed_draws(model: pm.Model, fitted: Fitted) -> list[np.ndarray]:
    """Each free variable's pooled draws, on the scale that PyMC's samplers work on."""
    outputs = [
        transform.forward(rv, *rv.owner.inputs)
        if (transform := model.rvs_to_transforms[rv])
        else rv
        for rv in model.free_RVs
    ]
    values = fitted.pooled()
    return at_draws(outputs, {rv: values[rv.name] for rv in model.free_RVs})


def as_points(columns: list[np.ndarray]) -> np.ndarray:
    return np.hstack([column.reshape(len(column), -1) for column in columns], dtype=float)
