"""From a fit to the law of a claim."""

from typing import Any

from pymc_splice.core.ensemble import FitLike
from pymc_splice.core.fitted import Fitted


def predict(fit: FitLike, frame: Any = None) -> FitLike:
    """The law of a claim, which every risk function and plot takes.

    Parameters
    ----------
    fit
        What a sampler returned.
    frame
        For a regression: new rows of features. Figures then gain the dimension ``row``.
    """
    if frame is None:
        return fit
    fitted = Fitted.of(fit)
    return fitted.blueprint.predict(fitted, frame)
