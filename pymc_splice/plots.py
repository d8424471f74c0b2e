"""Matplotlib plots of data and fits. Each takes `ax=` and returns it."""

import lazy_loader

# The names in plots.pyi are relative to the package, so they are looked up from there.
_find, __dir__, __all__ = lazy_loader.attach_stub(__package__, __file__)


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _find(name)
