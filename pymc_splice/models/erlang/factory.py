"""The factory of a Bayesian mixed Erlang splice."""

import pymc as pm
from numpy.typing import ArrayLike

from pymc_splice.data.losses import Losses
from pymc_splice.models.erlang.blueprint import make_erlang_blueprint
from pymc_splice.priors.sets import Priors, Threshold


def erlang_splice(
    losses: Losses | ArrayLike,
    threshold: Threshold = None,
    tail: str = "pareto",
    *,
    components: int = 6,
    priors: Priors = "default",
) -> pm.Model:
    """A mixed Erlang body with an unknown number of components, and an extreme value tail.

    The shapes are sampled too, so the evidence averages over them and can stand beside those of
    the composites. The priors of the tail, the weight and the threshold are the composites' own.

    Parameters
    ----------
    losses
        The claims.
    threshold
        None leaves it free, a number fixes it, and ``(low, high)`` keeps it in a range. As in
        every composite, a claim equal to it belongs to the tail.
    tail
        "pareto" or "gpd".
    components
        The most components. Each number up to it is equally likely a priori.
    priors
        "default", "goffard", or a dict laid over the default, for ``body_scale``,
        ``tail_<parameter>``, ``weight`` and ``threshold``.

    Returns
    -------
    pymc.Model
        With ``components``, ``body_shapes`` and ``body_shares`` (zero for an unused component),
        ``body_scale``, ``tail_<parameter>``, ``threshold``, ``weight``, ``tail_index`` and the
        observed ``loss``.
    """
    return make_erlang_blueprint(
        losses, tail, priors, threshold, components=components
    ).build_model()
