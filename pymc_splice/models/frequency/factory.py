"""The factory for models of yearly counts."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from pymc_splice.models.frequency.blueprint import FrequencyBlueprint

if TYPE_CHECKING:
    import pymc as pm


def frequency(
    counts: ArrayLike,
    family: str = "poisson",
    *,
    exposure: ArrayLike | None = None,
    years: ArrayLike | None = None,
    trend: bool = False,
    priors: Mapping[str, object] | None = None,
) -> "pm.Model":
    """A model of the number of claims in each year.

    A year's count has the mean ``rate * exposure * exp(trend * (year - last year))``.
    `compare` weights the fits of both families by their evidence, and `fit_experience` fits both
    jointly with the claims' sizes.

    Parameters
    ----------
    counts
        One whole number for each year, zeros included.
    family
        ``"poisson"``, or ``"negative_binomial"``, whose variance is ``mean + mean**2 / alpha``.
    exposure
        One number for each year, such as the policies in force. By default 1.
    years
        The year of each count. By default they follow each other.
    trend
        Let the rate grow or fall by a constant share each year.
    priors
        A ``pm.X.dist(...)`` for any of the variables, by name.

    Returns
    -------
    pymc.Model
        With ``rate``, perhaps ``alpha`` and ``trend``, and the observed ``claims``.
    """
    return FrequencyBlueprint.checked(counts, family, exposure, years, trend, priors).build_model()
