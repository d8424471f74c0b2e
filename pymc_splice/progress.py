"""Show progress on standard error, once a wait has become long enough to notice."""

import contextlib
import importlib.util
import os
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

# In seconds: quicker work shows nothing, and a log gets a line this often.
PATIENCE, _BETWEEN_LINES = 1.5, 10.0
# Work inside other work shows nothing of its own.
_is_inside: ContextVar[bool] = ContextVar("is_inside_progress", default=False)


class _Display(threading.Thread):
    def __init__(self, label: str, total: int | None) -> None:
        super().__init__(daemon=True)
        self.label, self.total, self.done = label, total, 0
        self.began, self.ended = time.monotonic(), threading.Event()

    def advance(self, steps: int = 1) -> None:
        self.done += steps

    def run(self) -> None:
        if self.ended.wait(PATIENCE):
            return
        in_notebook = "ipykernel" in sys.modules and importlib.util.find_spec("ipywidgets")
        if in_notebook or sys.stderr.isatty():
            self._draw_bar()
        while not self.ended.is_set():
            tell(f"{self.label}: {self._state()}")
            self.ended.wait(_BETWEEN_LINES)

    def _state(self) -> str:
        count = f"{self.done:,} of {self.total:,}, " if self.total else ""
        return f"{count}{time.monotonic() - self.began:.0f} s"

    def _draw_bar(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn

        with Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TextColumn("{task.fields[state]}"),
            console=Console(stderr=True, highlight=False),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
        ) as bar:
            task = bar.add_task(self.label, total=self.total, state="")
            while not self.ended.is_set():
                bar.update(task, completed=self.done, state=self._state(), refresh=True)
                self.ended.wait(0.25)


@contextlib.contextmanager
def progress(
    label: str, total: int | None = None, *, show: bool = True
) -> Iterator[Callable[..., None]]:
    """Yield `advance(steps=1)`, or decorate a function. Without a total, only the time shows."""
    display = _Display(label, total)
    if show and not _is_inside.get() and os.environ.get("PYMC_SPLICE_PROGRESS") != "0":
        display.start()
    token = _is_inside.set(True)
    try:
        yield display.advance
    finally:
        display.ended.set()
        if display.is_alive():
            display.join()
        _is_inside.reset(token)


def tracked(items: Collection[Item], label: str, *, show: bool = True) -> Iterator[Item]:
    """The items, for a loop that shows how many of them are done."""
    with progress(label, len(items), show=show) as advance:
        for item in items:
            yield item
            advance()


def tell(text: str) -> None:
    """One line on standard error, above any bar."""
    print(text, file=sys.stderr, flush=True)
