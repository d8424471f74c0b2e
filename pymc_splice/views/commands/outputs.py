"""Where the commands put their results."""

import argparse
import contextlib
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from pymc_splice.files import prepare_folder


def add_output_arguments(
    parser: argparse.ArgumentParser, default: str = "pymc-splice-results"
) -> None:
    group = parser.add_argument_group("output")
    group.add_argument(
        "--out",
        default=default,
        metavar="DIR",
        help=f"the folder for the results (default: {default})",
    )
    group.add_argument("--overwrite", action="store_true", help="replace earlier results in DIR")


@contextlib.contextmanager
def results_folder(args: argparse.Namespace, names: Iterable[str]) -> Iterator[Path]:
    """The folder for these files. One that is made here and stays empty is removed again."""
    is_new = not Path(args.out).exists()
    folder = prepare_folder(args.out, names, args.overwrite)
    try:
        yield folder
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()


@contextlib.contextmanager
def written_aside(folder: Path) -> Iterator[Path]:
    """A place for files that then move into the folder together: old and new results never mix."""
    with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as aside:
        yield Path(aside)
        for path in list(Path(aside).iterdir()):
            path.replace(folder / path.name)
