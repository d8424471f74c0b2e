"""Factories for the composites whose only parameter is the threshold."""

import pymc as pm
from numpy.typing import ArrayLike

from pymc_splice.data.losses import Losses
from pymc_splice.models.one_parameter.blueprint import OneParameterBlueprint
from pymc_splice.models.one_parameter.law import EXPONENTIAL_PARETO, INVERSE_GAMMA_PARETO
from pymc_splice.priors.mixture import MixturePrior


def exponential_pareto(losses: Losses | ArrayLike, prior: MixturePrior | None = None) -> pm.Model:
    """An exponential body joined smoothly to a Pareto tail, with only the threshold free.

    The body holds 42.5% of the claims. The Pareto exponent is 0.350, so the mean is infinite.
    `sample` draws from the exact posterior, and takes the ``method=`` of `exact_posterior`.

    Parameters
    ----------
    losses
        The claims. They may be censored, rounded or truncated.
    prior
        The threshold's prior. Inverse-gamma components give a closed form. The default is one
        such component of shape 1, whose median threshold implies the claims' median.

    Returns
    -------
    pymc.Model
        With ``threshold``; ``body_rate``, ``tail_alpha``, ``weight`` and ``tail_index``, which
        follow from it; and the observed ``loss``.
    """
    return OneParameterBlueprint.checked(EXPONENTIAL_PARETO, losses, prior).build_model()


def inverse_gamma_pareto(losses: Losses | ArrayLike, prior: MixturePrior | None = None) -> pm.Model:
    """An inverse-gamma body joined smoothly to a Pareto tail, with only the threshold free.

    The body holds 28.9% of the claims. The Pareto exponent is 0.164, so the mean is infinite.
    `sample` draws from the exact posterior, and takes the ``method=`` of `exact_posterior`.

    Parameters
    ----------
    losses
        The claims. They may be censored, rounded or truncated.
    prior
        The threshold's prior. Gamma components give a closed form. The default is one such
        component of shape 1, whose median threshold implies the claims' median.

    Returns
    -------
    pymc.Model
        With ``threshold``; ``body_shape``, ``body_scale``, ``tail_alpha``, ``weight`` and
        ``tail_index``, which follow from it; and the observed ``loss``.
    """
    return OneParameterBlueprint.checked(INVERSE_GAMMA_PARETO, losses, prior).build_model()
