"""How this package's Numba functions are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

_SOURCES = ("compiled.py", "mixture.py", "jumps.py", "sweeps.py", "cluster_prior.py")
_DIGEST = hashlib.sha256(
    b"".join((Path(__file__).parent / name).read_bytes() for name in _SOURCES)
).hexdigest()[:8]


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    # Numba's cache watches only the function's own file, and would miss a change to its callees.
    function.__qualname__ += f"_{_DIGEST}"
    return njit(cache=True, nogil=True, error_model="numpy")(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that only compiled code may call, and that allocates nothing.

    Reference counting would slow a sweep by a third, and wrappers for Python its compilation.
    """
    lean = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return njit(error_model="numpy", **lean)(function)
