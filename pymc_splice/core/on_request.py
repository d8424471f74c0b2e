"""A pointwise log-likelihood that is worked out only when someone reads it."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from pymc_splice.compat import Fit, attach_group
from pymc_splice.core.fitted import DRAW_DIMS, Fitted

# The attribute of such a group. `save` leaves the group out.
ON_REQUEST = "made_on_request"
# Any more would fill the memory of a user who merely copies or writes the fit.
_MOST_NUMBERS = 50_000_000


class _Pointwise(xr.backends.BackendArray):
    def __init__(self, fitted: Fitted, claims: int) -> None:
        self.fitted, self.shape, self.dtype = fitted, (*fitted.shape, claims), np.dtype(float)

    @cached_property
    def values(self) -> np.ndarray:
        return self.fitted.to_groups(log_likelihood=True)["log_likelihood"]["loss"].to_numpy()

    def __getitem__(self, key: Any) -> np.ndarray:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self.values.__getitem__)


def fit_with_pointwise(fitted: Fitted, claims: int) -> Fit:
    """The fit of a model of so many claims, on which ``az.loo`` and ``az.compare`` work."""
    fit, array = fitted.to_fit(), _Pointwise(fitted, claims)
    if np.prod(array.shape) <= _MOST_NUMBERS:
        dims = (*DRAW_DIMS, "claim")
        coords = {dim: np.arange(length) for dim, length in zip(dims, array.shape, strict=True)}
        loss = xr.Variable(dims, indexing.LazilyIndexedArray(array))
        attach_group(fit, "log_likelihood", xr.Dataset({"loss": loss}, coords, {ON_REQUEST: 1}))
    return fit
