"""The factory of hierarchical Poisson process models of the large claims of several types."""

from collections.abc import Mapping

import pymc as pm
from numpy.typing import ArrayLike

from pymc_splice.data.losses import Losses
from pymc_splice.models.groups.blueprint import HierarchicalBlueprint
from pymc_splice.models.groups.exceedances import ByType, sort_into_types


def hierarchical_gpd(
    amount: Losses | ArrayLike,
    group: ArrayLike | None = None,
    threshold: ByType = None,
    years: ByType = None,
    pooling: str = "mixture",
    *,
    delta: Mapping[str, float] | None = None,
    delta_quantile: float = 0.25,
) -> pm.Model:
    """A model of the large claims of several types, which share what the data let them share.

    Claims of a type exceed y at the yearly rate ``(1 + xi (y - mu) / psi)**(-1 / xi)``: a Poisson
    count above the threshold, with generalised Pareto excesses. The model is that of Bottolo,
    Consonni, Dellaportas and Lijoi.

    Parameters
    ----------
    amount
        The claims. Those at or below their threshold are left out.
    group
        Each claim's type; by default, the groups of `amount` if it is a `Losses`. A type may have
        no claims: name it in a dict of thresholds or years, or as a pandas category.
    threshold, years
        The threshold and the years of exposure, both required. Each is one number, a dict by
        label, or a column with one value for each claim.
    pooling
        How each of mu, log psi and xi is shared. "none": not at all. "complete": one value for
        all types. "exchangeable": one normal law. "mixture": a normal mixture with an unknown
        number of components, so that the types fall into clusters.
    delta
        The gap that two types of one cluster stay within with probability 0.95, by parameter:
        "mu", "log_psi" or "xi". A smaller gap makes more clusters.
    delta_quantile
        Where `delta` is silent, it is this quantile of the distances between the types'
        maximum-likelihood estimates. Most pairs span two clusters whenever there are any of like
        size, so the median would tell the prior that the gap between them is no gap.

    Returns
    -------
    pymc.Model
        With ``mu``, ``psi`` and ``xi`` along ``group``, and the observed ``count`` and ``loss``.

    Notes
    -----
    `sample` takes three more options for this model: ``tune`` (500 draws), ``sweeps`` between
    draws (by default, doubled from 10 until the chains mix), and ``particles`` for the evidence
    (0 leaves it out).

    Examples
    --------
    .. code-block:: python

        model = ps.hierarchical_gpd(claims.loss, claims.peril, threshold=50, years=48)
        ps.cluster_partitions(ps.sample(model, random_seed=1), "xi")
    """
    data = sort_into_types(amount, group, threshold, years)
    return HierarchicalBlueprint.of(data, pooling, delta, delta_quantile).build_model()
