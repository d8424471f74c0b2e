"""Show progress on standard error, once a wait has become long enough to notice."""

import contextlib
import sys
import threading
from collections.abc import Callable, Collection, Iterator
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

# Seconds. Quicker work shows nothing.
PATIENCE = 1.5
# Work inside other work shows nothing of its own.
_is_inside: ContextVar[bool] = ContextVar("is_inside_progress", default=False)


@contextlib.contextmanager
def progress(
    label: str, total: int | None = None, *, show: bool = True
) -> Iterator[Callable[..., None]]:
    """Yield `advance(steps=1)`. Without a total, there is only the label and the time so far."""
    if not show or _is_inside.get():
        yield lambda steps=1: None
        return
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True, highlight=False)
    columns = [bars.TextColumn("{task.description}", markup=False), bars.BarColumn()]
    columns += [*([bars.MofNCompleteColumn()] if total else []), bars.TimeElapsedColumn()]
    bar = bars.Progress(
        *columns, console=console, refresh_per_second=4, transient=True, redirect_stdout=False
    )
    task = bar.add_task(label, total=total)
    is_live = console.is_interactive or console.is_jupyter
    # A log cannot redraw a bar, so it gets one line.
    timer = threading.Timer(PATIENCE, bar.start if is_live else lambda: tell(f"{label}..."))
    timer.daemon = True
    timer.start()
    token = _is_inside.set(True)
    try:
        yield lambda steps=1: bar.advance(task, steps)
    finally:
        _is_inside.reset(token)
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()


def tracked(items: Collection[Item], label: str, *, show: bool = True) -> Iterator[Item]:
    """The items, for a loop that shows how many of them are done."""
    with progress(label, len(items), show=show) as advance:
        for item in items:
            yield item
            advance()


def tell(text: str) -> None:
    """One line on standard error, above any bar."""
    print(text, file=sys.stderr, flush=True)
