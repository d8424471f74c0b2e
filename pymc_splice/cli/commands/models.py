"""List the models of the zoo, with their free variables."""

import argparse
import sys

from pymc_splice.core.kinds import zoo_classes

_OTHER_KINDS = """
Beside these single laws and composites:
  mixed Erlang splices        fit --erlang; in Python, erlang_splice and fit_erlang_splice
  tails of many claim types   groups; in Python, hierarchical_gpd
  totals without claims       aggregate
  one-parameter composites    in Python, exponential_pareto and inverse_gamma_pareto"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "pattern", nargs="*", metavar="PATTERN", help="as for fit --models, such as '*-gpd-*'"
    )


def run(args: argparse.Namespace) -> None:
    from pymc_splice.zoo.fitting import model_names

    patterns = [part.strip() for given in args.pattern for part in given.split(",")]
    names = model_names(patterns or None)
    variables = {n: own for kind in zoo_classes() for n, own in kind.catalogue().variables.items()}
    width = max(map(len, names))
    print(*(f"{name:{width}}  {' '.join(variables[name])}" for name in names), sep="\n", flush=True)
    if not patterns:
        print(_OTHER_KINDS, file=sys.stderr)
