"""The hierarchical model's priors, which follow from the types' separate estimates."""

from collections.abc import Mapping
from numbers import Real

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import pdist

from pymc_splice.data.counted import Counted
from pymc_splice.errors import InputError, positive_number, unknown_name
from pymc_splice.models.groups.cluster_prior import ClusterPrior
from pymc_splice.models.groups.exceedances import Exceedances
from pymc_splice.models.groups.poisson_process import process_parameters

PARAMETERS = ("mu", "log_psi", "xi")
_FEWEST_CLAIMS = 3


def gpd_estimate(excess: Counted) -> tuple[float, float] | None:
    """The maximum-likelihood scale and shape of a GPD, or None where there is no maximum.

    The likelihood is unbounded for xi < -1, so the estimate is its highest local maximum. Given
    xi / scale, the best xi is in closed form (Grimshaw's reduction), which leaves one dimension.
    """
    if len(excess) < _FEWEST_CLAIMS:
        return None
    largest = excess.values[-1]
    relative, shares = excess.values / largest, excess.counts / len(excess)

    def solve(stretch: float) -> tuple[float, float]:
        slope = np.expm1(stretch)  # xi * largest / scale, which must exceed -1
        xi = np.log1p(slope * relative) @ shares
        return (xi / slope if slope else relative @ shares), xi

    def deviance(stretch: float) -> float:
        scale, xi = solve(stretch)
        return np.log(scale) + xi

    grid = np.linspace(-15, 10 - np.log(relative.min()), 400)
    heights = np.array([deviance(stretch) for stretch in grid])
    dips = 1 + np.flatnonzero((heights[1:-1] < heights[:-2]) & (heights[1:-1] <= heights[2:]))
    if not dips.size:
        return None
    best = dips[heights[dips].argmin()]
    found = minimize_scalar(deviance, bounds=grid[[best - 1, best + 1]], options={"xatol": 1e-10})
    scale, xi = solve(found.x)
    return float(scale * largest), float(xi)


def separate_estimates(data: Exceedances) -> np.ndarray:
    """Each type's maximum-likelihood mu, log psi and xi, with NaN where there is none."""
    scale, xi = np.transpose([gpd_estimate(x) or (np.nan, np.nan) for x in data.by_type])
    log_rate = np.log(np.maximum(data.count, 1) / data.years)
    return process_parameters(data.threshold, log_rate, np.log(scale), xi)


def rough_estimates(data: Exceedances) -> np.ndarray:
    """Estimates that always exist and fit the claims: own rates, with one GPD for all types."""
    scale, xi = gpd_estimate(data.excess) or (data.excess.mean(), 0.0)
    log_rate = np.log((data.count + 0.5) / data.years)
    return process_parameters(data.threshold, log_rate, np.log(scale), np.array(xi))


def cluster_priors(
    data: Exceedances, delta: Mapping[str, float] | None, delta_quantile: float
) -> tuple[dict[str, ClusterPrior], list[str]]:
    """The prior of each parameter, and notes on where the paper's recipe could not be followed."""
    if not isinstance(delta_quantile, Real) or not 0 < float(delta_quantile) < 1:
        raise InputError(f"delta_quantile must lie between 0 and 1, not {delta_quantile!r}.")
    stated = _stated_deltas(delta)
    estimates = separate_estimates(data)
    estimates = estimates[np.isfinite(estimates).all(axis=1)]
    # About the standard errors that the estimates would have if all claims were of one type.
    pooled_error = np.array([data.excess.median(), np.sqrt(2), 1]) / np.sqrt(data.count.sum())
    # Estimates that agree by chance must not make the prior sharper than all the data together.
    floors = pooled_error / 2
    notes = []
    if too_few := len(estimates) < 2:
        estimates, floors = rough_estimates(data), pooled_error * np.sqrt(len(data))
        notes.append(
            "Fewer than two groups have a maximum-likelihood estimate, so the priors come from "
            "a pooled fit and its sampling error."
        )
    priors = {}
    for name, column, floor in zip(PARAMETERS, estimates.T, floors, strict=True):
        distance = np.quantile(pdist(column[:, None], "cityblock"), delta_quantile)
        if distance < floor and name not in stated and not too_few:
            notes.append(
                f"The separate estimates of {name} nearly coincide, so its Delta was raised "
                f"from {distance:.3g} to {floor:.3g}."
            )
        centre = float(column.min() + column.max()) / 2
        priors[name] = ClusterPrior(centre, stated.get(name, float(max(distance, floor))))
    return priors, notes


def _stated_deltas(delta: Mapping[str, float] | None) -> dict[str, float]:
    if delta is None:
        return {}
    if not isinstance(delta, Mapping):
        raise InputError(
            f'delta must be a dict such as {{"xi": 0.3}}, not {delta!r}: each parameter has its '
            "own unit. To set all three from the data, use delta_quantile."
        )
    for name in delta:
        if name not in PARAMETERS:
            raise unknown_name("parameter in delta", name, PARAMETERS)
    return {name: positive_number(f"delta of {name}", value) for name, value in delta.items()}
