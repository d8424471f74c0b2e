"""The factory of one rung's PyMC model."""

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.models.tail.blueprint import TailClaims
from pymc_splice.models.tail.laws import tail_family

if TYPE_CHECKING:
    import pymc as pm


def tail_model(losses: Losses | ArrayLike, cutoff: float, family: str = "gpd") -> "pm.Model":
    """One rung of the tail ladder: a law for the claims above a cutoff.

    The claims at or below the cutoff tell the model only how often a claim exceeds it. There the
    law is their histogram, so evidences compare only rungs of the same cutoff.

    Parameters
    ----------
    losses
        All the claims, the small ones too. They may be censored, truncated, rounded or tallied.
    cutoff
        At least 8 uncensored claims must lie above it.
    family
        ``"gpd"``, with a shape ``xi`` that may be negative; ``"lognormal"``, with the
        ``standard_score`` of the cutoff's log; ``"weibull"``, with ``shape``; or ``"pareto"``,
        with ``xi``.

    Returns
    -------
    pymc.Model
        With ``tail_probability``, the chance that a claim is above the cutoff if it is at no
        point mass; ``median_excess``, unless the family is the Pareto; the family's shape;
        ``threshold`` and ``tail_index``, which follow from these; and the observed ``loss``.
    """
    chosen, claims = tail_family(family), TailClaims(as_losses(losses))
    cutoff = claims.checked(cutoff)
    return claims.blueprint(chosen, cutoff, claims.histogram([cutoff])).build_model()
