"""The kinds of model and of saved result. Each is imported only when it is asked for."""

import pkgutil
from typing import TYPE_CHECKING, NamedTuple

from pymc_splice.errors import InputError

if TYPE_CHECKING:
    from pymc_splice.core.blueprint import Blueprint
    from pymc_splice.core.saving import Saveable


class Kind(NamedTuple):
    """Its blueprint as "module:Class", and the name of the `command.py` beside that, if any."""

    blueprint: str
    command: str = ""
    in_zoo: bool = False


_MODELS = "pymc_splice.models"

# Saved files hold the keys of these two tables, so a key never changes.
KINDS = {
    "erlang_splice": Kind(f"{_MODELS}.erlang.blueprint:ErlangBlueprint", in_zoo=True),
    "composite": Kind(f"{_MODELS}.composite.blueprint:CompositeBlueprint", in_zoo=True),
    "hierarchical_gpd": Kind(f"{_MODELS}.groups.blueprint:HierarchicalBlueprint", "groups"),
    "one_parameter": Kind(f"{_MODELS}.one_parameter.blueprint:OneParameterBlueprint"),
    "own": Kind(f"{_MODELS}.own.blueprint:OwnBlueprint"),
    "aggregate": Kind(f"{_MODELS}.totals.blueprint:AggregateBlueprint", "aggregate"),
    "tail": Kind(f"{_MODELS}.tail.blueprint:TailBlueprint", "tail"),
    "frequency": Kind(f"{_MODELS}.frequency.blueprint:FrequencyBlueprint"),
    "regression": Kind(f"{_MODELS}.regression.blueprint:RegressionBlueprint", "regress"),
}
CONTENTS = {
    "zoo": "pymc_splice.zoo.zoo:Zoo",
    "segments": "pymc_splice.zoo.segments:Segments",
    "ladder": f"{_MODELS}.tail.ladder:Ladder",
    "experience": "pymc_splice.experience.experience:Experience",
}


def blueprint_class(kind: str) -> type["Blueprint"]:
    if kind not in KINDS:
        raise InputError(f"This release knows no model of kind {kind!r}. Upgrade pymc-splice.")
    return pkgutil.resolve_name(KINDS[kind].blueprint)


def content_class(content: str) -> type["Saveable"]:
    if content not in CONTENTS:
        raise InputError(f"This release knows no result of kind {content!r}. Upgrade pymc-splice.")
    return pkgutil.resolve_name(CONTENTS[content])


def zoo_classes() -> list[type["Blueprint"]]:
    return [blueprint_class(name) for name, kind in KINDS.items() if kind.in_zoo]


def kind_commands() -> dict[str, str]:
    """The module of each kind's command, by the command's name."""
    return {
        kind.command: kind.blueprint.rpartition(".")[0] + ".command"
        for kind in KINDS.values()
        if kind.command
    }
