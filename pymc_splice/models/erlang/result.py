"""What `fit_erlang_splice` returns."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pymc_splice.core.ensemble import PointFit
from pymc_splice.data.losses import Losses
from pymc_splice.doubts import Doubt
from pymc_splice.families.law import Law


@dataclass(frozen=True, eq=False, repr=False)
class ErlangFit(PointFit):
    """A mixed Erlang splice at its maximum likelihood. Risk functions and plots take it as a fit.

    Attributes
    ----------
    nll, aic, bic
        The negative log-likelihood and the information criteria.
    degrees_of_freedom
        The number of estimated parameters. Each shape counts as one, given or not.
    threshold, weight
        The splicing point, and the probability of a loss at or below it.
    shapes, scale
        The components' shapes r and their common scale theta.
    weights, shares
        The components' weights before truncation (alpha), and their shares of the body (beta).
    tail, tail_parameters, tail_index
        The tail's family, its parameters, and its extreme value index (gamma).
    endpoint
        The largest possible loss, or infinity.
    converged, warning
        Whether EM converged, and why the fit should not be trusted, if so.
    log_likelihood_path
        The log-likelihood after each step of the final EM run.
    search
        The shapes at which each start of the search ended, and roughly how far their criterion
        is above the best.
    law, losses
        The fitted law, and the claims.
    """

    nll: float
    degrees_of_freedom: int
    threshold: float
    weight: float
    shapes: tuple[int, ...]
    scale: float
    weights: np.ndarray
    shares: np.ndarray
    tail: str | None
    tail_parameters: dict[str, float]
    tail_index: float
    endpoint: float
    converged: bool
    doubts: tuple[Doubt, ...]
    log_likelihood_path: np.ndarray
    search: pd.DataFrame
    law: Law
    losses: Losses
    _refit: Callable[..., "ErlangFit"] = field(kw_only=True)

    @property
    def aic(self) -> float:
        return 2 * self.nll + 2 * self.degrees_of_freedom

    @property
    def bic(self) -> float:
        return 2 * self.nll + float(np.log(len(self.losses))) * self.degrees_of_freedom

    def refit(self, losses: Losses, *, search: bool = True) -> "ErlangFit":
        """Fit other claims with the same options or, without the search, with the same shapes."""
        return self._refit(losses) if search else self._refit(losses, shapes=self.shapes)

    def __repr__(self) -> str:
        rows = {
            "threshold": f"{self.threshold:g}",
            "weight": f"{self.weight:.4f}",
            "shapes": ", ".join(map(str, self.shapes)),
            "weights": ", ".join(f"{weight:.3g}" for weight in self.weights),
            "scale": f"{self.scale:.5g}",
            **{f"tail {name}": f"{value:.5g}" for name, value in self.tail_parameters.items()},
            "tail index": f"{self.tail_index:.4f}",
            "endpoint": f"{self.endpoint:g}" if self.endpoint < np.inf else "",
            "nll, aic, bic": f"{self.nll:.3f}, {self.aic:.3f}, {self.bic:.3f}",
            "warning": self.warning,
        }
        title = f"Mixed Erlang with {self.tail or 'no'} tail, fitted to {len(self.losses):,} claims"
        return "\n".join([title, *(f"  {name:<15}{text}" for name, text in rows.items() if text)])
