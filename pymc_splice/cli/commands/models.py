"""List the models of the zoo, with their free variables."""

import argparse
import sys

_OTHER_KINDS = """
Beside these single laws and composites:
  mixed Erlang splices        fit --erlang; in Python, erlang_splice and fit_erlang_splice
  tails of many claim types   groups; in Python, hierarchical_gpd
  totals without claims       aggregate
  one-parameter composites    in Python, exponential_pareto and inverse_gamma_pareto"""
_ERLANG_BODY = ("components", "body_gaps", "body_raw_shares", "body_scale")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "pattern", nargs="*", metavar="PATTERN", help="as for fit --models, such as '*-gpd-*'"
    )


def run(args: argparse.Namespace) -> None:
    from pymc_splice.selection.fitting import model_names

    patterns = [part.strip() for given in args.pattern for part in given.split(",")]
    names = model_names(patterns or None)
    width = max(map(len, names))
    print(
        *(f"{name:{width}}  {' '.join(_variables(name))}" for name in names), sep="\n", flush=True
    )
    if not patterns:
        print(_OTHER_KINDS, file=sys.stderr)


def _variables(name: str) -> list[str]:
    from pymc_splice.families.structure import all_structures
    from pymc_splice.selection.fitting import ERLANG_MODELS

    if name in ERLANG_MODELS:
        return [*_ERLANG_BODY, *_variables(ERLANG_MODELS[name]), "threshold", "weight"]
    structure = all_structures()[name]
    return list(structure.variables if structure.join else structure.roles)
