"""Save a fit or any other result as netCDF that ArviZ and xarray can open, and load it again."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr

from pymc_splice import __version__
from pymc_splice.compat import Fit, groups_of, make_fit
from pymc_splice.core.fitted import blueprint_of, plain_statistics
from pymc_splice.core.kinds import content_class
from pymc_splice.errors import InputError
from pymc_splice.files import atomic_write
from pymc_splice.progress import progress

FORMAT_VERSION = 2
_VERSION, _CONTENT = "pymc_splice_format", "pymc_splice_content"
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class Saveable(ABC):
    """A result that is more than one fit. `kinds.CONTENTS` finds its class by its `content`."""

    content: ClassVar[str]

    @abstractmethod
    def to_groups(self) -> dict[str, xr.Dataset]:
        """The groups of its file, by path."""

    @classmethod
    @abstractmethod
    def from_groups(cls, groups: Mapping[str, xr.Dataset]) -> Self: ...

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write it to a netCDF file, which `load` reads."""
        save(self, path, overwrite=overwrite)


def nested(prefix: str, groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """One result's groups, to be kept inside another's."""
    return {f"{prefix}/{name}": data for name, data in groups.items()}


def unnested(prefix: str, groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    return {
        n.removeprefix(f"{prefix}/"): d for n, d in groups.items() if n.startswith(f"{prefix}/")
    }


@progress("Saving")
def save(result: Fit | Saveable, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write one model's fit, a `Zoo` or `Segments` to a netCDF file.

    Parameters
    ----------
    result
        What to save. A fit keeps all of its groups.
    path
        The file. It appears whole or not at all.
    overwrite
        Replace a file that exists.
    """
    path = Path(path)
    if path.exists() and not overwrite:
        raise InputError(
            f"{path} exists. Pass overwrite=True to replace it, or choose another name."
        )
    attrs: dict[str, Any] = {_VERSION: FORMAT_VERSION, "pymc_splice_version": __version__}
    if isinstance(result, Saveable):
        content, groups = result.content, result.to_groups()
    else:
        content, groups = "fit", _fit_to_groups(result)
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs={**attrs, _CONTENT: content}), **groups})
    # The checksum turns damage into an error, and not into other numbers.
    packing = {"zlib": True, "complevel": 1, "shuffle": True, "fletcher32": True}
    encoding = {
        f"/{group}": {n: packing for n, v in data.items() if v.dtype.kind in "fiu" and v.size > 1}
        for group, data in groups.items()
    }
    with atomic_write(path) as temporary:
        tree.to_netcdf(temporary, engine="h5netcdf", encoding=encoding)


@progress("Loading")
def load(path: str | os.PathLike[str]) -> Any:
    """Read what `save` wrote, under either version of PyMC.

    Parameters
    ----------
    path
        A file from `save`, from a command, or from a fit's own ``to_netcdf``.

    Returns
    -------
    Zoo, Segments or a fit
        Whichever was saved. A truncated, foreign or newer file raises `InputError`.
    """
    path = Path(path)
    try:
        with path.open("rb") as file:
            is_netcdf = file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    foreign = InputError(
        f"{path} is not a file that pymc-splice saved. Give a zoo.nc or a saved fit."
    )
    if not is_netcdf:
        raise foreign
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="access") as tree:
            attrs = dict(tree.attrs)
            if attrs.get(_VERSION, 0) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {attrs[_VERSION]}, which is newer than this "
                    f"release reads ({FORMAT_VERSION}). Upgrade pymc-splice."
                )
            nodes = [node for node in tree.subtree if node is not tree]
            groups = {node.path[1:]: node.to_dataset().load().drop_encoding() for node in nodes}
        if attrs.get(_CONTENT, "fit") != "fit":
            return content_class(attrs[_CONTENT]).from_groups(groups)
        # A fit that was written with plain `to_netcdf` is ours too, if it has a blueprint.
        if blueprint_of(groups) is None and _VERSION not in attrs:
            raise foreign
        return make_fit(groups)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        raise InputError(
            f"{path} is truncated or damaged ({error}). Copy it again, or fit again."
        ) from None


def _fit_to_groups(fit: Fit) -> dict[str, xr.Dataset]:
    groups = {name: data.drop_encoding() for name, data in groups_of(fit).items()}
    if "posterior" not in groups:
        raise InputError(f"Only a fit, a Zoo or Segments can be saved, not a {type(fit).__name__}.")
    stats = groups.get("sample_stats")
    if stats is not None and any(variable.dtype == object for variable in stats.values()):
        # Stock SMC's ragged lists of stages have no place in netCDF. Its evidences do.
        plain = {name: ("chain", v) for name, v in plain_statistics(stats).items() if v.ndim == 1}
        groups["sample_stats"] = xr.Dataset(plain, attrs=stats.attrs)
    for data in groups.values():
        data.attrs = {name: _storable(value) for name, value in data.attrs.items()}
    return groups


def _storable(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return int(value)
    return (
        value
        if isinstance(value, str | int | float | np.number | np.ndarray | list)
        else str(value)
    )
