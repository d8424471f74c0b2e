"""How the package's Numba functions are compiled, and cached on disk."""

import hashlib
import inspect
import multiprocessing
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from numbers import Number
from types import ModuleType
from typing import Any

import numpy as np
from numba import njit

_jit = partial(njit, error_model="numpy")
_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_ANY_ORDER = {"reassoc", "contract"}

# For functions that only compiled code calls, and that allocate nothing. Counting references would
# slow them by a third.
lean = _jit(_nrt=False, **_NO_WRAPPERS)
# For small ones. A loop cannot be vectorised around a call.
inlined = _jit(_nrt=False, forceinline=True, fastmath={"contract"}, **_NO_WRAPPERS)
summing_inline = _jit(_nrt=False, forceinline=True, fastmath=_ANY_ORDER, **_NO_WRAPPERS)


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function that Python calls, and keep it on disk if a folder can be written."""
    module = sys.modules[function.__module__]
    sources = b"".join(_sources(module, {module.__name__}))
    # Numba's cache watches only the function's own file, and would miss a change to its callees.
    function.__qualname__ += f"_{hashlib.sha256(sources).hexdigest()[:10]}"
    try:
        return _jit(cache=True, nogil=True, **options)(function)
    except RuntimeError as error:
        if "no locator available" not in str(error):
            raise
        _say_that_nothing_is_kept()
        return _jit(nogil=True, **options)(function)


# For loops whose sums may be taken in any order, which lets them be vectorised.
summing = partial(compiled, fastmath=_ANY_ORDER)
summing_in_place = partial(summing, _nrt=False)


def _sources(module: ModuleType, seen: set[str]) -> Iterator[bytes]:
    """All that a module's compiled code can hold: its text, its constants, and its callees'."""
    yield _text(module)
    package = module.__name__.partition(".")[0]
    for name, value in vars(module).items():
        if name.startswith("__"):
            continue
        home = ""
        if isinstance(value, ModuleType):
            home = value.__name__
        elif (
            type(value).__module__.startswith("numba.") or getattr(value, "func", value) is compiled
        ):
            home = getattr(value, "__module__", __name__)
        else:
            yield from _constants(value)
        if home.partition(".")[0] in (package, __package__) and home not in seen:
            seen.add(home)
            yield from _sources(sys.modules[home], seen)


def _constants(value: object) -> Iterator[bytes]:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield value.tobytes()
    elif isinstance(value, Number | str):
        yield f"{value!r},".encode()
    elif isinstance(value, type) and issubclass(value, tuple):
        yield from _constants(getattr(value, "_fields", ()))
    elif isinstance(value, tuple):
        for item in value:
            yield from _constants(item)


def _text(module: ModuleType) -> bytes:
    try:
        return inspect.getsource(module).encode()
    except (OSError, TypeError):  # Installed without its source, which Numba does not cache.
        return b""


@cache
def _say_that_nothing_is_kept() -> None:
    if multiprocessing.current_process().name == "MainProcess":
        warnings.warn(
            "pymc-splice found no writable folder for its compiled code, so it compiles in memory "
            "at every start. To keep the code, set NUMBA_CACHE_DIR to a folder that you can write.",
            RuntimeWarning,
            stacklevel=1,
        )
