"""The families of the zoo, by name. A new family needs one line here."""

from pymc_splice.errors import unknown_name
from pymc_splice.families import heavy, light
from pymc_splice.families.family import Family

_MEMBERS: tuple[type[Family], ...] = (
    light.ExponentialLaw,
    light.GammaLaw,
    light.WeibullLaw,
    light.LognormalLaw,
    light.InverseGaussianLaw,
    heavy.InverseGammaLaw,
    heavy.InverseWeibullLaw,
    heavy.LomaxLaw,
    heavy.LogLogisticLaw,
    heavy.BurrLaw,
    heavy.ParetoLaw,
    heavy.GeneralizedParetoLaw,
)
FAMILIES = {family.name: family for family in _MEMBERS}


def family_named(name: str) -> type[Family]:
    if not isinstance(name, str) or name not in FAMILIES:
        raise unknown_name("family", name, FAMILIES)
    return FAMILIES[name]
