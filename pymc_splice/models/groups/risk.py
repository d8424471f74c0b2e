"""Return levels and yearly layer premiums by claim type, for the portfolio and for a new type."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pymc_splice.compat import Fit
from pymc_splice.core.fitted import DRAW_DIMS, Fitted
from pymc_splice.errors import InputError, unknown_name
from pymc_splice.families.ops import quietly
from pymc_splice.models.groups.blueprint import HierarchicalBlueprint
from pymc_splice.models.groups.clusters import hierarchical_fit
from pymc_splice.models.groups.poisson_process import at_threshold, excess_law, level_at_rate
from pymc_splice.models.groups.priors import PARAMETERS
from pymc_splice.risk import arguments
from pymc_splice.risk.layers import layer_cost
from pymc_splice.samplers.effort import RandomSeed, seed_from

SCOPES = ("groups", "portfolio", "new")


class Processes(NamedTuple):
    """Poisson processes as (draw, total, part). The claims of a total's parts add up."""

    mu: np.ndarray
    psi: np.ndarray
    xi: np.ndarray
    # For each total, the level above which the model describes all its parts.
    floor: np.ndarray

    def select(self, total: int, *, draws: int) -> "Processes":
        """One of the totals, thinned to about this many draws."""
        mu, psi, xi = (array[:: max(len(array) // draws, 1), [total]] for array in self[:3])
        return Processes(mu, psi, xi, self.floor[[total]])

    @quietly
    def rate(self, level: np.ndarray) -> np.ndarray:
        """Claims a year above a level, as (draw, total)."""
        return np.exp(at_threshold(self.mu, self.psi, self.xi, level[..., None])[0]).sum(axis=-1)

    def return_level(self, period: float) -> np.ndarray:
        """The level with one claim above it in the period, as (draw, total)."""
        if self.mu.shape[-1] == 1:
            level = level_at_rate(self.mu, self.psi, self.xi, 1 / period)[..., 0]
            return np.maximum(level, self.floor)
        return self._bisect(lambda level: self.rate(level) > 1 / period, self.mu.shape[:2])

    def predictive_return_level(self, period: float) -> np.ndarray:
        """The level that a year's largest claim stays below with probability exp(-1 / period)."""
        chance = -np.expm1(-1 / period)
        return self._bisect(
            lambda level: -np.expm1(-self.rate(level)).mean(axis=0) > chance, self.floor.shape
        )

    @quietly
    def premium(self, retention: float, limit: float) -> np.ndarray:
        """A layer's expected yearly cost, as (draw, total). It must not start below a floor."""
        log_rate, law = excess_law(self.mu, self.psi, self.xi, self.floor[:, None])
        return np.exp(log_rate + np.log(layer_cost(law, retention, limit))).sum(axis=-1)

    def _bisect(self, is_low: Callable, shape: tuple[int, ...]) -> np.ndarray:
        """In the log of the excess over the floor, across all floats, to eleven digits."""
        log_excess = np.zeros(shape)
        for step in 700 / 2.0 ** np.arange(1, 48):
            log_excess += np.where(is_low(self.floor + np.exp(log_excess)), step, -step)
        excess = np.where(log_excess < -699, 0.0, np.exp(log_excess))
        return np.where(log_excess > 699, np.inf, self.floor + excess)


def group_return_level(
    fit: Fit | Fitted,
    period: ArrayLike,
    *,
    of: str = "groups",
    predictive: bool = False,
    random_seed: RandomSeed = 0,
) -> xr.DataArray:
    """The loss that is exceeded once in `period` years, at the fitted rates of claims.

    The model says nothing of claims below the threshold. A level that would lie there is given
    as the threshold itself, to be read as "at most".

    Parameters
    ----------
    fit
        Of `hierarchical_gpd`.
    period
        In years: a number or an array.
    of
        "groups": each type. "portfolio": the claims of all types together. "new": a type with no
        data, drawn from the fitted law of types. The last two hold above the highest threshold.
    predictive
        Give the level that the predictive law of a year's largest claim exceeds with probability
        ``1 - exp(-1 / period)``, instead of one level for each draw.
    random_seed
        For the draws of a new type.

    Returns
    -------
    xarray.DataArray
        Over ``chain`` and ``draw`` unless predictive, then ``group``, then any array argument.
    """
    asked = {"period": arguments.positive("period", period)}
    fitted, _ = hierarchical_fit(fit)
    processes = processes_of(fitted, of, random_seed)
    figure = processes.predictive_return_level if predictive else processes.return_level
    return _labelled("return_level", fitted, of, figure, asked, predictive)


def group_layer_premium(
    fit: Fit | Fitted,
    retention: ArrayLike,
    limit: ArrayLike | None = None,
    *,
    of: str = "groups",
    predictive: bool = False,
    random_seed: RandomSeed = 0,
) -> xr.DataArray:
    """The expected cost a year of the layer `limit` in excess of `retention` on every claim.

    Arguments and result are as for `group_return_level`; the predictive figure is the mean of the
    draws. With no limit, a draw with xi >= 1 costs infinity, and the attribute
    ``infinite_mean_probability`` says how likely that is. For the cost of one claim above the
    threshold, use `layer_premium`.
    """
    asked = {
        "retention": arguments.amounts("retention", retention),
        "limit": arguments.limits("limit", limit),
    }
    fitted, _ = hierarchical_fit(fit)
    processes = processes_of(fitted, of, random_seed)
    check_retentions(asked["retention"], processes.floor)
    if predictive and of == "new" and "xi_shared" not in fitted.values:
        raise InputError(
            "A new type's rate of claims has no finite mean, so neither has its premium. "
            "Use the median and quantiles of the draws."
        )

    def figure(retention: float, limit: float) -> np.ndarray:
        draws = processes.premium(retention, limit)
        return draws.mean(axis=0) if predictive else draws

    result = _labelled("layer_premium", fitted, of, figure, asked, predictive)
    if np.isinf(asked["limit"]).any():
        chance = (processes.xi >= 1).any(axis=-1).mean(axis=0)
        result.attrs["infinite_mean_probability"] = chance if of == "groups" else chance[0]
    return result


def check_retentions(retention: ArrayLike, threshold: np.ndarray) -> None:
    """Refuse a layer that claims below a threshold would reach."""
    if (lowest := np.asarray(retention).min(initial=np.inf)) < threshold.max():
        raise InputError(
            f"A retention of {lowest:g} is below the threshold {threshold.max():g}, and the model "
            "knows nothing of smaller claims. Raise the retention, or refit at a lower threshold."
        )


def processes_of(fitted: Fitted, of: str, random_seed: RandomSeed = 0) -> Processes:
    """The posterior draws of each type, of the portfolio, or of a new type."""
    if not isinstance(of, str) or of not in SCOPES:
        raise unknown_name("value for `of`:", of, SCOPES)
    _, blueprint = hierarchical_fit(fitted)
    values, threshold = fitted.pooled(), blueprint.data.threshold
    mu, psi, xi = (values[name] for name in ("mu", "psi", "xi"))
    if of == "groups":
        return Processes(mu[..., None], psi[..., None], xi[..., None], threshold)
    if of == "new":
        mu, psi, xi = _new_type(blueprint, values, np.random.default_rng(seed_from(random_seed)))
    return Processes(mu[:, None], psi[:, None], xi[:, None], threshold.max(keepdims=True))


@quietly
def _new_type(
    blueprint: HierarchicalBlueprint, values: Mapping[str, np.ndarray], rng: np.random.Generator
) -> list[np.ndarray]:
    """Mu, psi and xi as (draw, 1), given a finite rate at the threshold, as every type has."""
    if blueprint.pooling == "none":
        raise InputError(
            'With pooling="none" the types say nothing of a new one. Use another pooling.'
        )
    if blueprint.pooling == "complete":
        return [values[name][:, :1] for name in ("mu", "psi", "xi")]
    count = len(values["xi"])
    drawn, wanted, rows = np.empty((3, count)), np.arange(count), np.arange(count)
    for _ in range(1000):
        mu, log_psi, xi = (_one_more(name, values, rows, rng) for name in PARAMETERS)
        drawn[:, wanted] = mu, np.exp(log_psi), xi
        log_rate, _ = at_threshold(mu, np.exp(log_psi), xi, blueprint.data.threshold.max())
        if not (wanted := wanted[~(np.exp(log_rate) < np.inf)]).size:
            return list(drawn[..., None])
        rows = rng.integers(count, size=len(wanted))
    raise InputError(
        "Nearly every new type would have infinitely many claims above the threshold. "
        "Refit with a smaller delta."
    )


def _one_more(
    name: str, values: Mapping[str, np.ndarray], rows: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A new type's parameter, from the law of types in each of these draws."""
    if f"{name}_k" not in values:
        return rng.normal(values[f"{name}_mean"][rows], values[f"{name}_precision"][rows] ** -0.5)
    masses = values[f"{name}_masses"][rows]
    edges = (masses * (np.arange(masses.shape[1]) < values[f"{name}_k"][rows, None])).cumsum(axis=1)
    own = rows, (edges < rng.random((len(rows), 1)) * edges[:, -1:]).sum(axis=1)
    return rng.normal(values[f"{name}_means"][own], values[f"{name}_precisions"][own] ** -0.5)


def _labelled(
    name: str,
    fitted: Fitted,
    of: str,
    figure: Callable[..., np.ndarray],
    asked: Mapping[str, np.ndarray],
    predictive: bool,
) -> xr.DataArray:
    shape, own_dims, coords = arguments.labelled(asked)
    leading: dict[str, Any] = {}
    if not predictive:
        leading |= {dim: np.arange(n) for dim, n in zip(DRAW_DIMS, fitted.shape, strict=True)}
    if of == "groups":
        leading["group"] = np.asarray(fitted.blueprint.coords["group"])
    values = np.array([figure(*each) for each in np.broadcast(*asked.values())])
    values = np.moveaxis(values, 0, -1).reshape((*map(len, leading.values()), *shape))
    attrs = {"warning": fitted.warning} if fitted.warning else {}
    return xr.DataArray(values, coords | leading, [*leading, *own_dims], name=name, attrs=attrs)
