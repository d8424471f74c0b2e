"""Groups of labelled arrays to a netCDF file and back, with a checksum of the whole file.

The checksum follows the end of the HDF5 data, where other readers do not look. A program that
rewrites the file drops it, so a deliberate edit is not taken for damage.
"""

import hashlib
import io
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_splice.errors import InputError
from pymc_splice.files import atomic_write, is_locked

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MARK = b"pymc-splice sha256 "
_TRAILER = len(_MARK) + hashlib.sha256().digest_size
# HDF5 sets this byte while a program has the file open for writing, even if it writes nothing.
_OPEN_FLAG = 20
_PACKING = {"zlib": True, "complevel": 1, "shuffle": True, "fletcher32": True}
# The attribute of a coordinate that is stored as text, but was periods or times with a zone.
_DTYPE = "pandas_dtype"


def write_groups(path: Path, attrs: Mapping[str, object], groups: Mapping[str, xr.Dataset]) -> None:
    groups = {name: _storable(data) for name, data in groups.items()}
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})
    encoding = {
        f"/{group}": {n: _PACKING for n, v in data.items() if v.dtype.kind in "fiu" and v.size > 1}
        for group, data in groups.items()
    }
    with atomic_write(path) as temporary:
        try:
            tree.to_netcdf(temporary, engine="h5netcdf", encoding=encoding)
        except (TypeError, ValueError) as error:
            raise InputError(f"Cannot save {path}, since netCDF refuses a part: {error}") from None
        with temporary.open("r+b") as file:
            file.write(_trailer(memoryview(file.read())))


def read_groups(path: Path) -> tuple[dict[Hashable, Any], dict[str, xr.Dataset]]:
    """The root's attributes, and every group by its path."""
    # Given a path, xarray would reuse a handle that is still open on an earlier file there.
    try:
        with path.open("rb") as file:
            if file.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
                raise foreign(path)
            file.seek(0)
            content = file.read()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    body, trailer = memoryview(content)[:-_TRAILER], content[-_TRAILER:]
    if trailer.startswith(_MARK) and trailer != _trailer(body):
        raise damaged(path, "its checksum does not match")
    try:
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf", phony_dims="access") as tree:
            nodes = [node for node in tree.subtree if node is not tree]
            return dict(tree.attrs), {n.path[1:]: _restored(n.to_dataset().load()) for n in nodes}
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        raise damaged(path, error) from None


def foreign(path: Path) -> InputError:
    return InputError(f"{path} is not a file that pymc-splice saved. Give a zoo.nc or a saved fit.")


def damaged(path: Path, reason: object) -> InputError:
    if is_locked(path):
        return InputError(f"{path} is locked by a program that is writing it. Try again later.")
    return InputError(f"{path} is truncated or damaged ({reason}). Copy it again, or fit again.")


def _trailer(body: memoryview) -> bytes:
    digest = hashlib.sha256(body[:_OPEN_FLAG])
    digest.update(body[_OPEN_FLAG + 1 :])
    return _MARK + digest.digest()


def _storable(data: xr.Dataset) -> xr.Dataset:
    """With text in the place of each label or attribute for which netCDF has no type."""
    stacked = [dim for dim in data.dims if isinstance(data.indexes.get(dim), pd.MultiIndex)]
    data = data.reset_index(stacked).drop_encoding()
    for name, labels in list(data.coords.items()):
        if not isinstance(labels.dtype, np.dtype) or labels.dtype == object:
            flat = labels.to_index() if labels.ndim == 1 else labels.to_numpy().ravel()
            index = pd.Index(list(flat), tupleize_cols=False)
            attrs = dict(labels.attrs)
            if isinstance(index.dtype, pd.PeriodDtype | pd.DatetimeTZDtype):
                attrs[_DTYPE] = str(index.dtype)
            values = np.asarray(index)
            values = np.array(list(map(str, index))) if values.dtype == object else values
            data.coords[name] = (labels.dims, values.reshape(labels.shape), attrs)
    data.attrs = {name: _attribute(value) for name, value in data.attrs.items()}
    return data


def _restored(data: xr.Dataset) -> xr.Dataset:
    for name, labels in list(data.coords.items()):
        if _DTYPE in labels.attrs and labels.ndim == 1:
            index = pd.Index(labels.to_numpy().tolist(), dtype=labels.attrs.pop(_DTYPE))
            data.coords[name] = (labels.dims, index, labels.attrs)
    return data.drop_encoding()


def _attribute(value: object) -> object:
    if isinstance(value, bool | np.bool_):
        return int(value)
    is_plain = isinstance(value, str | int | float | np.number | np.ndarray | list)
    return value if is_plain else str(value)
