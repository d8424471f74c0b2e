"""The options by which commands are told how long to sample, and where."""

import argparse
import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from pymc_splice.errors import InputError

if TYPE_CHECKING:
    from pymc_splice.samplers.workers import DaskClient


def add_running_arguments(
    parser: argparse.ArgumentParser, *, draws: int, chains: int = 2, workers: bool = False
) -> None:
    """Add --seed and --draws, and with `workers` also --cores and --scheduler."""
    group = parser.add_argument_group("running")
    group.add_argument(
        "--seed",
        type=int,
        default=1,
        metavar="N",
        help="the same seed gives the same result (default: 1)",
    )
    kept = f"posterior draws to keep in each of {chains} chains (default: {draws})"
    group.add_argument("--draws", type=int, default=draws, metavar="N", help=kept)
    if workers:
        cores = "processes to use (default: all cores)"
        group.add_argument("--cores", type=int, metavar="N", help=cores)
        group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


@contextlib.contextmanager
def dask_client(address: str | None) -> Iterator["DaskClient | None"]:
    """The `executor` that --scheduler asks for."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it: pip install "dask[distributed]"'
        ) from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach the Dask scheduler at {address} ({error}). Start one with "
            "`dask scheduler`, and its workers with `dask worker ADDRESS`."
        ) from None
    with client:
        if not client.nthreads():
            raise InputError(f"The scheduler has no workers. Start some: dask worker {address}")
        yield client
