"""Run a job's models in this process, on local workers, or on any executor."""

import contextlib
import gc
import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from functools import partial
from itertools import chain, islice
from typing import Any, Protocol, Self, TypeAlias, TypeVar

import loky

from pymc_splice.errors import InputError, whole_number
from pymc_splice.samplers.forking import can_fork, forking_quietly
from pymc_splice.samplers.job import Done, Job, one_thread, receive, release, run_in_worker

# Starting a process takes as long as fitting about this many models.
_MODELS_WORTH_A_WORKER = 12
# A task takes several models, which saves a tenth of the time, while enough are left to share out.
_LARGEST_TASK, _TASKS_LEFT = 6, 8
# A cluster that has had no worker for this many seconds is taken to be lost.
_SECONDS_WITHOUT_WORKERS = 60.0
_DIED = "Its worker died, perhaps for lack of memory."
_ENVIRONMENT = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class DaskClient(Protocol):
    def get_executor(self, **options: Any) -> Executor: ...

    def nthreads(self) -> dict[str, int]: ...


Pool: TypeAlias = Executor | DaskClient
Piece = TypeVar("Piece")


class WorkersLost(InputError):
    """The user's executor cannot go on. What it has finished is sound."""


class Workers:
    """A context in which jobs run. Workers that it started end with it.

    `threads` start at once, and suit a few short jobs that spend their time inside NumPy.
    """

    def __init__(self, cores: int | None, executor: Pool | None, *, threads: bool = False) -> None:
        self._threads = threads
        self._cores = loky.cpu_count() if cores is None else whole_number("cores", cores, minimum=1)
        self._own: Any = None
        # The token of the job that our workers were forked with.
        self._inherited = ""
        self._given: Any = executor
        self._client: Any = None
        if hasattr(executor, "get_executor"):  # A Dask client.
            self._client = executor
            with _explaining_failures():
                self._given = self._client.get_executor(pure=False)
                self._cores = max(sum(self._client.nthreads().values()), 1)
        elif executor is not None:
            if not hasattr(executor, "submit"):
                raise InputError(
                    "executor must be a concurrent.futures executor or a Dask client, "
                    f"not {executor!r}."
                )
            self._cores = getattr(executor, "_max_workers", self._cores)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_own()

    @property
    def share_cores(self) -> bool:
        """Whether work may take several of this machine's cores."""
        return self._given is None and self._cores > 1

    def start(self, job: Job, model_count: int) -> None:
        """Start local workers if there is enough for them to do."""
        count = min(self._cores, model_count // _MODELS_WORTH_A_WORKER)
        if self._given is None and self._own is None and count > 1 and not self._threads:
            self._start_own(count, job)

    def run(self, job: Job[Done], names: Sequence[str]) -> Iterator[tuple[str, Done]]:
        """Each model's outcome, as it is finished."""
        if self._given is not None:
            with one_thread(), _explaining_failures():
                yield from self._run_elsewhere(job, deque(names))
        elif self._threads:
            yield from zip(names, in_threads(job.run, names, self._cores), strict=True)
        elif self._own is None:
            yield from ((name, job.run(name)) for name in names)
        else:
            yield from self._run_elsewhere(job, deque(names))

    def _run_elsewhere(self, job: Job[Done], waiting: deque[str]) -> Iterator[tuple[str, Done]]:
        while waiting:
            # Only a model that kills a worker when it runs alone is to blame.
            for name in (yield from self._spread(job, waiting)):
                if (yield from self._spread(job, deque([name]))):
                    yield name, job.failure(_DIED)

    def _start_own(self, count: int, job: Job) -> None:
        self._stop_own()
        # A forked worker has everything loaded. The other kind, loky's own, must import it all,
        # but unlike the standard library's it does not run the user's script again.
        forks = can_fork()
        self._inherited = job.token if forks else ""
        self._own = loky.ProcessPoolExecutor(
            count,
            context=multiprocessing.get_context("fork") if forks else None,
            initializer=_prepare_worker,
            initargs=(os.getpid(), [partial(receive, job.token, job)] if forks else job.warm_ups),
            env=_ENVIRONMENT,
        )
        with forking_quietly():
            self._own.submit(int)

    def _stop_own(self) -> None:
        if self._own is not None:
            self._own.shutdown(kill_workers=True)
            self._own = None

    def _spread(
        self, job: Job[Done], waiting: deque[str]
    ) -> Generator[tuple[str, Done], None, list[str]]:
        """Keep the workers busy, and return the models that were lost with a worker.

        The data go with the first tasks, and later where asked for.
        """
        executor = self._own or self._given
        workers = self._own._max_workers if self._own else self._cores
        parcels_due = 0 if job.token == self._inherited else workers
        wanted = None if self._own else release()
        running: dict[Future, list[str]] = {}
        lost: list[str] = []
        try:
            while waiting or running:
                while waiting and len(running) < 2 * workers:
                    size = min(1 + len(waiting) // (_TASKS_LEFT * workers), _LARGEST_TASK)
                    names, parcel = [*islice(waiting, size)], job.parcel if parcels_due else None
                    task = executor.submit(run_in_worker, job.token, names, parcel, wanted)
                    running[task] = [waiting.popleft() for _ in names]
                    parcels_due = max(parcels_due - 1, 0)
                # Those that succeeded come first, so that no error loses them.
                for future in sorted(self._finished(running), key=_has_failed):
                    # Dask raises this for every task of a worker that has died too often.
                    if type(future.exception()).__name__ == "KilledWorker":
                        lost += running.pop(future)
                    elif (outcomes := future.result()) is None:
                        waiting.extendleft(running.pop(future))
                        parcels_due += 1
                    else:
                        yield from zip(running.pop(future), outcomes, strict=True)
        except BrokenExecutor:
            if not self._own:
                raise
            self._start_own(workers, job)
            lost += chain.from_iterable(running.values())
        finally:
            if not isinstance(executor, loky.ProcessPoolExecutor):
                for future in running:
                    with contextlib.suppress(Exception):
                        future.cancel()
        return lost

    def _finished(self, running: Collection[Future]) -> set[Future]:
        """Wait for a task. Dask itself would wait for ever on a cluster without workers."""
        last_seen = time.monotonic()
        while not (done := wait(running, 2.0, FIRST_COMPLETED).done):
            if self._client is None or self._client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _SECONDS_WITHOUT_WORKERS:
                raise WorkersLost("The Dask cluster has no workers left. Start some again.")
        return done


def in_threads(
    work: Callable[[Piece], Done], pieces: Iterable[Piece], cores: int | None = None
) -> Iterator[Done]:
    """As `map`, on several cores."""
    with one_thread(), ThreadPoolExecutor(cores or loky.cpu_count()) as pool:
        yield from pool.map(work, pieces)


def _has_failed(future: Future) -> bool:
    return future.cancelled() or future.exception() is not None


@contextlib.contextmanager
def _explaining_failures() -> Iterator[None]:
    """A job catches its models' errors, so any other is the executor's."""
    try:
        yield
    except InputError as error:
        raise WorkersLost(str(error)) from None
    except Exception as error:
        found = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}".rstrip(": ")
        raise WorkersLost(
            f"The workers or their scheduler have stopped answering ({found}). Check that they "
            f"are running, and that each has the same version of pymc-splice, {release()}."
        ) from None


def _prepare_worker(parent: int, warm_ups: Sequence[Callable[[], None]]) -> None:
    # Ctrl-C is for the parent to handle. If that is killed outright, nobody else will stop us.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # loky would take a million compressed claims for a leak, and restart the worker.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = 10**15

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=follow_parent, daemon=True).start()
    for warm_up in warm_ups:
        warm_up()
    one_thread()  # Never left, so that no model has to set the limit again.
    # What is loaded now stays for good, so the collector need not search it again and again.
    gc.freeze()
    gc.set_threshold(50_000)
    # Once glibc has freed so large a block, it keeps smaller ones and need not map them anew.
    bytes(2**24)
