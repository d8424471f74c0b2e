"""Save a fit or any other result as netCDF that ArviZ and xarray can open, and load it again."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import xarray as xr

from pymc_splice import __version__
from pymc_splice.compat import Fit, groups_of, make_fit
from pymc_splice.core.fitted import blueprint_of, plain_statistics
from pymc_splice.core.kinds import content_class
from pymc_splice.core.netcdf import damaged, foreign, read_groups, write_groups
from pymc_splice.core.on_request import ON_REQUEST
from pymc_splice.errors import InputError
from pymc_splice.progress import progress

FORMAT_VERSION = 2
_VERSION, _CONTENT = "pymc_splice_format", "pymc_splice_content"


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
    """Write one model's fit, or a set of fits such as a `Zoo`, to a netCDF file.

    Parameters
    ----------
    result
        What to save. A fit keeps all of its groups.
    path
        The file. It appears whole or not at all.
    overwrite
        Replace a file that exists.
    """
    path = Path(path).expanduser()
    if path.exists() and not overwrite:
        raise InputError(
            f"{path} exists. Pass overwrite=True to replace it, or choose another name."
        )
    if isinstance(result, Saveable):
        content, groups = result.content, result.to_groups()
    else:
        content, groups = "fit", _fit_to_groups(result)
    attrs = {_VERSION: FORMAT_VERSION, "pymc_splice_version": __version__, _CONTENT: content}
    write_groups(path, attrs, groups)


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
    attrs, groups = read_groups(path := Path(path).expanduser())
    if attrs.get(_VERSION, 0) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {attrs[_VERSION]}, which is newer than this "
            f"release reads ({FORMAT_VERSION}). Upgrade pymc-splice."
        )
    try:
        if attrs.get(_CONTENT, "fit") != "fit":
            return content_class(attrs[_CONTENT]).from_groups(groups)
        # A fit that was written with plain `to_netcdf` is ours too, if it has a blueprint.
        if blueprint_of(groups) is None and _VERSION not in attrs:
            raise foreign(path)
        return make_fit(groups)
    except InputError:
        raise
    except (KeyError, ValueError, TypeError, IndexError) as error:
        raise damaged(path, error) from None


def _fit_to_groups(fit: Fit) -> dict[str, xr.Dataset]:
    groups = {name: data for name, data in groups_of(fit).items() if ON_REQUEST not in data.attrs}
    if "posterior" not in groups:
        raise InputError(
            f"Only a fit or a set of fits can be saved, not a {type(fit).__name__}. "
            "Save the fit that it came from."
        )
    stats = groups.get("sample_stats")
    if stats is not None and any(variable.dtype == object for variable in stats.values()):
        # Stock SMC's ragged lists of stages have no place in netCDF. Its evidences do.
        plain = {name: ("chain", v) for name, v in plain_statistics(stats).items() if v.ndim == 1}
        groups["sample_stats"] = xr.Dataset(plain, attrs=stats.attrs)
    return groups
