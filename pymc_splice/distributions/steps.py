"""Let ``pm.sample`` assign our step methods, from the moment that a model needs one."""

import pkgutil

import pymc as pm
from pymc.pytensorf import rvs_in_graph
from pytensor.graph.traversal import ancestors

from pymc_splice.families.joins import Join
from pymc_splice.families.ops import Array


def offer_step(step: type) -> None:
    """It goes first, since PyMC gives a tie to the earlier. It takes only marked variables."""
    if step not in pm.step_methods.STEP_METHODS:
        pm.step_methods.STEP_METHODS.insert(0, step)


def mark_jumps(threshold: Array, join: Join) -> None:
    """Mark the variables behind a threshold for `ThresholdStep`, if the density jumps there."""
    if join.couples_sides or not (random := rvs_in_graph([threshold])):
        return
    for variable in random.intersection(ancestors([threshold], blockers=random)):
        variable.tag.moves_a_jump = True
    # By its public name: the step uses the samplers, which are built on these distributions.
    offer_step(pkgutil.resolve_name("pymc_splice:ThresholdStep"))
