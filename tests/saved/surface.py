"""List the public names, arguments and flags, a line each: `python surface.py > surface.txt`.

Run it at each release. Later releases may add lines, and must keep all that are there.
"""

import functools
import inspect
import sys

import pymc_splice as ps
from pymc_splice.cli.main import build_parser

RESULTS = """Diagnosis Evidence ErlangFit ExactPosterior MaximumLikelihood LargestClaims
AggregateLoss PriorSensitivity"""


def arguments(name, function):
    if inspect.isclass(function) and {"__new__", "__init__"} <= vars(function).keys():
        function = functools.partial(function.__init__, None)
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return
    for place, p in enumerate(parameters):
        is_positional = p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
        yield f"{name} takes {p.name}" + f" in place {place}" * is_positional


def members(path, value):
    bases = [b for b in getattr(value, "__mro__", ()) if b.__module__.startswith("pymc_splice")]
    found = {name for base in bases for name in [*vars(base), *inspect.get_annotations(base)]}
    for name in sorted(name for name in found if not name.startswith("_")):
        yield f"{path}.{name}"
        if name != "rv_op":
            yield from arguments(f"{path}.{name}", getattr(value, name, None))


def names(prefix, module):
    for name in module.__all__:
        yield (path := prefix + name)
        if inspect.ismodule(value := getattr(module, name)):
            yield from names(f"{path}.", value)
        else:
            yield from arguments(path, value)
            yield from members(path, value)


def results():
    """The classes that public functions return. `names` has loaded their modules."""
    modules = [vars(m) for name, m in list(sys.modules.items()) if name.startswith("pymc_splice.")]
    for name in RESULTS.split():
        yield from members(name, next(module[name] for module in modules if name in module))


def flags():
    for command, own in build_parser()._subparsers._group_actions[0].choices.items():
        for action in own._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"pymc-splice {command} {flag}"


def surface():
    return [*names("", ps), *results(), *flags()]


if __name__ == "__main__":
    print("\n".join(surface()))
