"""Show progress on standard error, once a wait has become long enough to notice."""

import contextlib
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
_outermost: ContextVar["_Display | None"] = ContextVar("progress", default=None)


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
        if "ipykernel" in sys.modules and sys.modules["IPython"].get_ipython():
            self._update_cell()
        elif sys.stderr.isatty():
            self._draw_bar()
        else:
            for state in self._states(_BETWEEN_LINES):
                tell(f"{self.label}: {state}")

    def _states(self, pause: float) -> Iterator[str]:
        while not self.ended.is_set():
            count = f"{self.done:,} of {self.total:,}, " if self.total else ""
            yield f"{count}{time.monotonic() - self.began:.0f} s"
            self.ended.wait(pause)

    def _update_cell(self) -> None:
        output = sys.modules["IPython.display"].display(
            {"text/plain": ""}, raw=True, display_id=True
        )
        for state in self._states(0.5):
            output.update({"text/plain": f"{self.label}: {state}"}, raw=True)
        output.update({"text/plain": ""}, raw=True)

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
            for state in self._states(0.25):
                bar.update(task, completed=self.done, state=state, refresh=True)


@contextlib.contextmanager
def progress(
    label: str, total: int | None = None, *, show: bool = True
) -> Iterator[Callable[..., None]]:
    """Yield `advance(steps=1)`, or decorate a function. Without a total, only the time shows.

    Work inside other work shows nothing of its own. With the same label, its steps count there.
    """
    if outer := _outermost.get():
        yield outer.advance if outer.label == label else lambda steps=1: None
        return
    display = _Display(label, total)
    if show and os.environ.get("PYMC_SPLICE_PROGRESS") != "0":
        display.start()
    token = _outermost.set(display)
    try:
        yield display.advance
    finally:
        display.ended.set()
        if display.is_alive():
            display.join()
        _outermost.reset(token)


def tracked(items: Collection[Item], label: str, *, show: bool = True) -> Iterator[Item]:
    """The items, for a loop that shows how many of them are done."""
    with progress(label, len(items), show=show) as advance:
        for item in items:
            yield item
            advance()


def tell(text: str) -> None:
    """One line on standard error, above any bar."""
    print(text, file=sys.stderr, flush=True)
