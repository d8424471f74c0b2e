"""Named pieces of work on the same data, in a form that a worker process can take."""

import functools
import hashlib
import secrets
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

import cloudpickle
from threadpoolctl import ThreadpoolController

import pymc_splice
from pymc_splice.errors import InputError

Done = TypeVar("Done")

_JOBS_KEPT = 2


class Job(ABC, Generic[Done]):
    @abstractmethod
    def run(self, name: str) -> Done:
        """Do one piece."""

    @abstractmethod
    def failure(self, reason: str) -> Done:
        """What stands for a piece that could not be done."""

    @property
    def warm_ups(self) -> Sequence[Callable[[], None]]:
        """What a new worker calls while it waits, to load compiled code."""
        return ()

    @cached_property
    def parcel(self) -> bytes:
        """The job as bytes. Only cloudpickle can carry a user's PyMC priors."""
        return cloudpickle.dumps(self)

    @cached_property
    def token(self) -> str:
        return secrets.token_hex()


_received: dict[str, Job] = {}
_receiving = threading.Lock()


def release() -> str:
    """The package's version, and a digest that tells apart two checkouts of one version."""
    return f"{pymc_splice.__version__} ({_source_digest()})"


@functools.cache
def _source_digest() -> str:
    sources = sorted(path.read_text("utf-8") for path in Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256("".join(sources).encode()).hexdigest()[:8]


def receive(token: str, job: Job) -> None:
    _received[token] = job
    for old in list(_received)[:-_JOBS_KEPT]:
        del _received[old]


def run_in_worker(
    token: str, names: Sequence[str], parcel: bytes | None, wanted: str | None
) -> list[Any] | None:
    """Do some pieces of a job that this process has, or is now given. None asks for the job."""
    if wanted and wanted != release():
        raise InputError(
            f"A worker has pymc-splice {release()}, and this process has {wanted}. Install the "
            "same version on every worker, and restart them."
        )
    with _receiving:
        if token not in _received:
            if parcel is None:
                return None
            receive(token, cloudpickle.loads(parcel))
        job = _received[token]
    return [job.run(name) for name in names]


def one_thread() -> AbstractContextManager:
    """Each worker has one core. BLAS threads would crowd it, and reorder its sums."""
    pools = _thread_pools()
    is_crowded = any(pool.num_threads != 1 for pool in pools.lib_controllers)
    return pools.limit(limits=1) if is_crowded else nullcontext()


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
