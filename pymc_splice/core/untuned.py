"""What speaks against tempering a model from its prior."""

import pymc as pm
from pytensor.graph.traversal import ancestors

from pymc_splice.core.blueprint import kind_of
from pymc_splice.distributions.spliced import SplicedRV
from pymc_splice.doubts import Doubt


def untuned_doubts(model: pm.Model) -> list[Doubt]:
    if not _has_free_threshold(model):
        return []
    text = (
        "A free threshold can have narrow modes that tempering from the prior misses, so the "
        "evidence may be too low. Narrow the threshold's range, or check against an unchanged "
        "ps.composite model."
    )
    return [Doubt.of_fit("untuned_threshold", text)]


def _has_free_threshold(model: pm.Model) -> bool:
    if kind_of(model):
        # With no other parameter, the posterior of the threshold has one mode.
        return len(model.free_RVs) > 1 and any(rv.name == "threshold" for rv in model.free_RVs)
    nodes = (variable.owner for variable in ancestors(model.observed_RVs) if variable.owner)
    spliced = [node for node in nodes if isinstance(node.op, SplicedRV)]
    return any(pm.pytensorf.rvs_in_graph(node.inputs[2]) for node in spliced)
