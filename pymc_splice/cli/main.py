"""Parse the command line and run a subcommand."""

import argparse
import atexit
import gc
import importlib
import io
import os
import pkgutil
import sys
from collections.abc import Sequence
from typing import NoReturn

from pymc_splice import __version__
from pymc_splice.cli import commands
from pymc_splice.core.kinds import kind_commands
from pymc_splice.errors import InputError

_FIRST_STEPS = """first steps:
  pymc-splice fit --example danish
  pymc-splice describe claims.csv
  pymc-splice fit claims.csv --column paid --layer 40xs10

pymc-splice COMMAND --help lists a command's options."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Without the usage, which is long enough to bury the message."""
        self.exit(2, f"{self.prog}: error: {message}\nSee {self.prog} --help.\n")


def build_parser() -> argparse.ArgumentParser:
    """Each command's module gives its docstring, `add_arguments(parser)` and `run(args)`.

    They import PyMC only inside `run`, which keeps `--help` quick.
    """
    parser = _Parser(
        prog="pymc-splice",
        description="Fit, rank and price models of heavy-tailed losses.",
        epilog=_FIRST_STEPS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"pymc-splice {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    shared = {
        m.name: f"{commands.__name__}.{m.name}" for m in pkgutil.iter_modules(commands.__path__)
    }
    for name, path in sorted((shared | kind_commands()).items()):
        module = importlib.import_module(path)
        subparser = subparsers.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(subparser)
        subparser.set_defaults(run=module.run, refuse=subparser.error)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser, words = build_parser(), sys.argv[1:] if argv is None else argv
    if not words:
        parser.print_help(sys.stderr)
        return 2
    arguments, unknown = parser.parse_known_args(words)
    if unknown:
        # The command's own help lists its flags, where argparse would point to the general one.
        arguments.refuse(f"unrecognized arguments: {' '.join(unknown)}")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A column's name may have letters that the terminal's code page lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    if argv is None:
        # The process is ours. Searching the libraries' objects for garbage would cost a second.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    try:
        arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again at its last flush.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except InputError as error:
        print(f"pymc-splice: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("pymc-splice: interrupted", file=sys.stderr)
        return 130
    return 0
