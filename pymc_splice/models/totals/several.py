"""Every pair of several frequencies and severities, for one column of totals."""

from collections.abc import Mapping, Sequence
from itertools import product

from pymc_splice.data.totals import Totals
from pymc_splice.errors import unknown_name
from pymc_splice.models.totals.blueprint import CompoundBlueprint
from pymc_splice.models.totals.factory import compound_blueprint
from pymc_splice.models.totals.priors import alternatives
from pymc_splice.priors.prior import Prior


def blueprints_of(
    totals: Totals,
    frequencies: Sequence[str],
    severities: Sequence[str],
    priors: Mapping[str, Prior],
    method: str,
) -> list[CompoundBlueprint]:
    """Every pair. Each takes those of the priors whose variables it has."""
    blueprints = []
    known: dict[str, None] = {}
    for pair in product(dict.fromkeys(frequencies), dict.fromkeys(severities)):
        compound = compound_blueprint(totals, *pair, {}, method).compound
        own = dict.fromkeys([*compound.variables, *alternatives(compound)])
        known |= own
        given = {name: prior for name, prior in priors.items() if name in own}
        blueprints.append(compound_blueprint(totals, *pair, given, method))
    for name in priors.keys() - known:
        raise unknown_name("variable in priors", name, known)
    return blueprints
