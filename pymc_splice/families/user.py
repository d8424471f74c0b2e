"""Make a full family from a user's log density and log survival function."""

import dataclasses
import hashlib
import keyword
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pymc_splice.errors import InputError, unknown_name
from pymc_splice.families.family import Family, Role
from pymc_splice.families.formula import Formula, TracingOps
from pymc_splice.families.formula_law import FormulaLaw
from pymc_splice.families.ops import Array, quietly
from pymc_splice.families.points import Points
from pymc_splice.families.registry import FAMILIES

_ROLES = {role.name.lower(): role for role in Role}
_TRIAL_VALUES = (1.7, 1.3, 2.1, 0.9)


class UserFamily(Family):
    """It holds the user's formulas as data, so a worker needs none of the user's code."""

    formulas: ClassVar[Mapping[str, Formula]]
    # Equal for two families just when their parameters and formulas are.
    digest: ClassVar[str]

    @cached_property
    def _law(self) -> FormulaLaw:
        scale = self.start if self.has_start else 1.0
        for role, value in zip(self.parameters.values(), self.values, strict=True):
            if role in (Role.SCALE, Role.RATE, Role.LOG_SCALE):
                own = 1 / value if role is Role.RATE else value
                scale = self.start + (self.ops.exp(value) if role is Role.LOG_SCALE else own)
        return FormulaLaw(self.formulas, (self.start, *self.values), self.ops, scale)

    def density_formula(self, x: Points) -> Array:
        formula = self.formulas["log_density"]
        return x.term(lambda *given: formula(self.ops, *given), self.start, *self.values)

    def cdf_formula(self, x: Array) -> Array:
        return self._law.log_cdf(x)

    def survival_formula(self, x: Array) -> Array:
        return self._law.log_survival(x)

    @property
    def tail_index(self) -> Array:
        if stated := self.formulas.get("tail_index"):
            return stated(self.ops, 1.0, self.start, *self.values) + 0.0 * self.values[0]
        return self._law.tail_index


def register_family(family: type[Family]) -> type[Family]:
    """Make your own law a family that `single`, `composite` and `fit_zoo` know by its name.

    Parameters
    ----------
    family
        A subclass of `Family`. Registering a name again replaces your earlier law.

    Returns
    -------
    type
        The completed family, whose instances have ``quantile`` and ``draw`` too. This function
        can therefore serve as a decorator.
    """
    if not (isinstance(family, type) and issubclass(family, Family)):
        raise InputError(f"register_family needs a subclass of ps.Family, not {family!r}.")
    name = getattr(family, "name", None)
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(
            f"{family.__name__} needs a name of letters, digits and underscores, such as "
            f'name = "my_law", not {name!r}.'
        )
    if not issubclass(FAMILIES.get(name, UserFamily), UserFamily) or "erlang" in name:
        raise InputError(f"The name {name!r} is that of a built-in family. Choose another.")
    roles = _roles(family)
    formulas = family.formulas if issubclass(family, UserFamily) else _formulas(family, roles)
    whole = (name, [(key, role.name) for key, role in roles.items()], family.has_start, formulas)
    members = {"name": name, "parameters": roles, "has_start": family.has_start}
    members |= {"formulas": formulas, "digest": hashlib.sha256(repr(whole).encode()).hexdigest()}
    completed = type(family.__name__, (UserFamily,), members)
    _check_formulas_agree(completed)
    FAMILIES[name] = completed
    return completed


def _roles(family: type[Family]) -> dict[str, Role]:
    given = getattr(family, "parameters", None)
    if not (isinstance(given, Mapping) and given):
        raise InputError(
            f"{family.name} needs its parameters and their roles, such as "
            'parameters = {"alpha": "shape", "scale": "scale"}.'
        )
    for name, role in given.items():
        is_plain = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
        if (
            not is_plain
            or hasattr(UserFamily, name)
            or name in ("start", "values", "name", "index")
        ):
            raise InputError(f"A parameter cannot be named {name!r}. Choose another plain name.")
        if not isinstance(role, Role) and role not in list(_ROLES):
            raise unknown_name(f"role for {name!r}:", role, _ROLES)
    return {name: role if isinstance(role, Role) else _ROLES[role] for name, role in given.items()}


def _formulas(family: type[Family], roles: Mapping[str, Role]) -> dict[str, Formula]:
    """Each takes x, the start and then the parameters."""

    def defines(name: str) -> bool:
        return getattr(family, name) is not getattr(Family, name)

    calls: dict[str, Callable[[Any, Array], Array]] = {}
    for name, inner in (("log_density", "density_formula"), ("log_survival", "survival_formula")):
        if not (defines(name) or defines(inner)):
            raise InputError(f"{family.name} needs the method {name}(self, x).")
    if not defines("log_density"):
        calls["log_density"] = lambda law, x: law.density_formula(Points(law.ops, x))
    if not defines("log_survival"):
        calls["log_survival"] = lambda law, x: law.survival_formula(x)
    for name in filter(defines, ("log_density", "log_survival", "log_cdf")):
        calls[name] = getattr(family, name)
    if defines("tail_index"):
        calls["tail_index"] = lambda law, _: (
            law.tail_index() if callable(law.tail_index) else law.tail_index
        )
    concrete = type(family.__name__, (family,), {"parameters": roles})
    concrete.__abstractmethods__ = frozenset()  # type: ignore[attr-defined]

    def traced(name: str) -> Formula:
        def call(x: Array, start: Array, *values: Array) -> Array:
            return calls[name](concrete(*values, start=start, ops=TracingOps()), x)

        try:
            return Formula.traced(call, 2 + len(roles))
        except (TypeError, ValueError, AttributeError, NotImplementedError) as error:
            raise InputError(
                f"{family.name}.{name} cannot be read as a formula: {error}. Write it with "
                "arithmetic, np.where and the elementwise functions of NumPy and scipy.special."
            ) from error

    return {name: traced(name) for name in calls}


@quietly
def _check_formulas_agree(family: Any) -> None:
    """The survival function must fall from one, as fast as the density says."""
    values = np.resize(_TRIAL_VALUES, len(family.parameters))
    law = family(*values, start=1.5)
    at = ", ".join(f"{name}={v:g}" for name, v in zip(family.parameters, values, strict=True))
    x = law.quantile(np.array([0.1, 0.5, 0.9]))
    if not np.allclose(np.exp(law.log_survival(x)), [0.9, 0.5, 0.1], rtol=1e-6):
        raise InputError(
            f"The survival function of {family.name} does not fall from 1 to 0 as x rises from "
            f"{'its start' if family.has_start else 'zero'}, with {at}. Check log_survival."
        )
    slope = np.exp(law.log_probability(x * (1 - 1e-6), x * (1 + 1e-6))) / (2e-6 * x)
    if not np.allclose(density := np.exp(law.log_density(x)), slope, rtol=1e-4, atol=0):
        worst = np.argmax(abs(density / slope - 1))
        raise InputError(
            f"The formulas of {family.name} disagree: with {at}, the density at {x[worst]:.4g} is "
            f"{density[worst]:.6g}, but the survival function falls at the rate {slope[worst]:.6g}."
        )


def digests_in(holder: object) -> dict[str, str]:
    """The digest of each user's family among the fields of a dataclass, however nested."""

    def found(value: object) -> Iterator[tuple[str, str]]:
        if isinstance(value, type):
            yield from [(value.name, value.digest)] if issubclass(value, UserFamily) else []
        elif dataclasses.is_dataclass(value):
            for field in dataclasses.fields(value):
                yield from found(getattr(value, field.name, None))

    return dict(found(holder))


def check_registered(digests: Mapping[str, str]) -> None:
    """A fit's draws mean nothing under another law of the same name."""
    for name, digest in digests.items():
        if name not in FAMILIES:
            raise InputError(
                f"This fit was made with your own family {name!r}, which is not registered. "
                "Define it, and call ps.register_family on it first."
            )
        if getattr(FAMILIES[name], "digest", None) != digest:
            raise InputError(
                f"The family {name!r} has changed since this fit was made. Register the earlier "
                "version, or fit again."
            )
