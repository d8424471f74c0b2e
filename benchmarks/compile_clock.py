"""Time a call in CPU seconds, and part its compiling from the rest."""

import os
import sys
import time

from numba.core import event


def cpu_seconds() -> float:
    """A C compiler's are included."""
    return time.process_time() + sum(os.times()[2:4])


class CompileClock(event.Listener):
    """It runs while Numba compiles or loads code, and while PyTensor makes a function."""

    seconds, depth = 0.0, 0

    def on_start(self, _: object = None) -> None:
        self.seconds -= cpu_seconds() * (self.depth == 0)
        self.depth += 1

    def on_end(self, _: object = None) -> None:
        self.depth -= 1
        self.seconds += cpu_seconds() * (self.depth == 0)

    def around(self, function):
        def clocked(*arguments, **options):
            self.on_start()
            try:
                return function(*arguments, **options)
            finally:
                self.on_end()

        return clocked


def report(fit) -> None:
    """Print what `fit()` returns, its seconds in all, and its seconds without compiling."""
    clock = CompileClock()
    if pytensor := sys.modules.get("pytensor"):
        pytensor.function = clock.around(pytensor.function)
    with event.install_listener("numba:compiler_lock", clock):
        started = cpu_seconds()
        result = fit()
        seconds = cpu_seconds() - started
    print(result, seconds, seconds - clock.seconds)
