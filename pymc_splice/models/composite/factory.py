"""Factories for single laws and for composites of a body and a tail."""

import pymc as pm
from numpy.typing import ArrayLike

from pymc_splice.data.losses import Losses
from pymc_splice.families.structure import Structure
from pymc_splice.models.composite.blueprint import make_blueprints
from pymc_splice.priors.sets import Priors, Threshold


def single(losses: Losses | ArrayLike, family: str, *, priors: Priors = "default") -> pm.Model:
    """A model in which every claim follows one family.

    Parameters
    ----------
    losses
        The claims.
    family
        One of the twelve families. "pareto" and "gpd" begin at the lower truncation point or,
        without one, at the smallest claim, which favours them a little.
    priors
        "default", "goffard", or a dict from a variable's name to a ``pm.X.dist(...)``.

    Returns
    -------
    pymc.Model
        With ``body_<parameter>`` (``tail_<parameter>`` for "pareto" and "gpd"), ``tail_index``
        and the observed ``loss``.
    """
    (blueprint,) = make_blueprints(losses, [Structure.single(family)], priors, None)
    return blueprint.build_model()


def composite(
    losses: Losses | ArrayLike,
    body: str,
    tail: str,
    join: str = "continuous",
    *,
    threshold: Threshold = None,
    priors: Priors = "default",
) -> pm.Model:
    """A model with one family below a threshold and another above it.

    Parameters
    ----------
    losses
        The claims.
    body, tail
        Family names. "pareto" and "gpd" can only be tails.
    join
        "discontinuous", "simple", "continuous" or "smooth": see `Spliced`.
    threshold
        None leaves it free, a number fixes it, and ``(low, high)`` keeps it in a range.
    priors
        "default", "goffard", or a dict from a variable's name to a ``pm.X.dist(...)``, laid over
        the default.

    Returns
    -------
    pymc.Model
        With ``body_<parameter>``, ``tail_<parameter>``, ``threshold``, ``weight``,
        ``tail_index`` and the observed ``loss``.
    """
    structure = Structure.composite(body, tail, join)
    (blueprint,) = make_blueprints(losses, [structure], priors, threshold)
    return blueprint.build_model()
