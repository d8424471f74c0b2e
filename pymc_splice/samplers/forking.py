"""Do work in a forked process, which has all that this one has loaded, where that is safe."""

import contextlib
import multiprocessing
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from typing import TypeVar

Done = TypeVar("Done")


def can_fork() -> bool:
    """Not beside another's thread, as in Jupyter: a lock that it held would never be released."""
    others = [t for t in threading.enumerate() if not type(t).__module__.startswith("pymc_splice")]
    return sys.platform == "linux" and len(others) == 1 and not multiprocessing.parent_process()


def forking_quietly() -> contextlib.AbstractContextManager:
    """Python warns of BLAS's and Arrow's idle threads, which both prepare for a fork."""
    return warnings.catch_warnings(action="ignore", category=DeprecationWarning)


@contextlib.contextmanager
def meanwhile(work: Callable[[], Done], *, may_fork: bool = True) -> Iterator[Callable[[], Done]]:
    """Start the work on another core, and yield a function that waits for its result.

    If that cannot be done, or the work fails or warns there, the function does it here.
    """
    if not (may_fork and can_fork()):
        yield work
        return
    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=_send, args=(work, receiver, sender))

    def result() -> Done:
        with contextlib.suppress(EOFError, OSError):
            return receiver.recv()
        return work()

    with receiver:
        with sender, forking_quietly(), contextlib.suppress(OSError):
            child.start()
        try:
            yield result
        finally:
            if child.pid:
                child.kill()
                child.join()


def _send(work: Callable[[], object], receiver: Connection, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    receiver.close()  # Or, if the parent is killed, the sending would never end.
    with sender, contextlib.suppress(Exception), warnings.catch_warnings(record=True) as raised:
        done = work()
        if not raised:
            sender.send(done)
