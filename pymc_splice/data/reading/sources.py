"""Open a source of claims, unpack it, and hand it to the reader for its format."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import IO, Any, TypeAlias

import numpy as np

from pymc_splice.data.reading import limits
from pymc_splice.data.reading.decoding import to_utf8
from pymc_splice.data.reading.delimited import read_delimited
from pymc_splice.data.reading.frames import read_object, read_parquet
from pymc_splice.data.reading.limits import check_size
from pymc_splice.data.reading.records import read_json
from pymc_splice.data.reading.sheets import ods_sheets, xls_sheets, xlsx_sheets
from pymc_splice.data.reading.table import Table
from pymc_splice.data.reading.workbook import SheetReader, read_workbook
from pymc_splice.errors import InputError

# A path, bytes, an open file, a column, or any library's table: these share no type.
Source: TypeAlias = Any

_BEST_RATIO = 1040
_FENCE_WITHIN = 4096
_CHUNK = 1 << 26
_PACKERS: dict[bytes, ModuleType] = {b"\x1f\x8b": gzip, b"BZh[1-9]1AY": bz2, b"\xfd7zXZ\0": lzma}
_FOREIGN = {
    rb"%PDF-": "a PDF document",
    rb"\x89HDF|CDF[\x01\x02]": "a netCDF file",
    rb"(?i)\s*<(\?xml|!doctype|html|table)": "HTML or XML",
}
_JSON = rb'\s*(\[\s*[\[{]|\{\s*"|\[[-+0-9.,eEnul\s]+\]\s*$)'


def open_table(
    source: Source,
    wanted: Sequence[str],
    *,
    sheet: str | None,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
) -> Table:
    """The table in a source. A file's format is told by its content, never by its name."""
    is_file = isinstance(source, str | os.PathLike | bytes) or callable(
        getattr(source, "read", None)
    )
    data, what = _load(source) if is_file else (b"", "The table")
    data, sheets_of = _unpack(data, what)
    if sheets_of:
        return read_workbook(data, sheets_of, what, sheet, wanted)
    if sheet is not None:
        raise InputError(f"{what} is not a workbook, so it has no sheets. Leave out --sheet.")
    if not is_file:
        return read_object(source)
    if data.startswith(b"PAR1"):
        return read_parquet(data, what)
    for start, kind in _FOREIGN.items():
        if re.match(start, data):
            raise InputError(f"{what} is {kind}. Save the claims as CSV, .xlsx or Parquet.")
    data, notes = to_utf8(data, "utf-8" if isinstance(source, io.TextIOBase) else encoding, what)
    if b"```" in data[:_FENCE_WITHIN]:
        # The lines stay, so that errors give the right numbers.
        data = re.sub(rb"(?m)^ *```\w* *(?=\r?$)", b"", data)
    if not data or data.isspace():
        raise InputError(f"{what} is empty. Give a file with a column of amounts.")
    if re.match(_JSON, data):
        table = read_json(data, what)
    else:
        table = read_delimited(data, wanted, delimiter, decimal)
    check_size(what, rows=len(table))
    table.notes[:0] = notes
    return table


def _load(source: str | os.PathLike[str] | bytes | IO) -> tuple[bytes, str]:
    what = "The input"
    try:
        if isinstance(source, bytes):
            return _drain(io.BytesIO(source), what), what
        if not isinstance(source, str | os.PathLike):
            return _drain(source, what), what
        if source == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("Nothing is piped to standard input. Give a file of claims.")
            return _drain(getattr(sys.stdin, "buffer", sys.stdin), what), what
        what = f'"{os.fspath(source)}"'
        path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's raises for "~$book.xlsx")
        check_size(what, size=path.stat().st_size)
        with path.open("rb") as file:
            return _drain(file, what), what
    except InputError:
        raise
    except FileNotFoundError:
        remedy = "Download it first." if "://" in what else "Check the path."
        raise InputError(f"There is no file {what}. {remedy}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{what} cannot be read ({reason}). Give a file of claims.") from None


def _drain(stream: IO, what: str) -> bytes:
    """All of a stream, given up as soon as it passes a limit."""
    chunks: list[bytes] = []
    size = feeds = returns = 0
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        size += len(chunks[-1])
        check_size(what, size=size)
        if size < limits.MAX_ROWS:
            continue
        # Packed files hold these bytes by chance too, but only about 1 in 256.
        letters = np.frombuffer(chunks[-1], np.uint8)
        feeds += int(np.count_nonzero(letters == ord("\n")))
        returns += int(np.count_nonzero(letters == ord("\r")))
        check_size(what, rows=max(feeds, returns) - 1)
    return b"".join(chunks)


def _unpack(data: bytes, what: str) -> tuple[bytes, SheetReader | None]:
    """The bytes without their compression, and their reader if they are a workbook."""
    try:
        for start, packer in _PACKERS.items():
            if re.match(start, data):
                # gzip states its size at its end, where a file that is cut short has noise.
                stated = int.from_bytes(data[-4:], "little")
                if packer is gzip and stated < _BEST_RATIO * len(data):
                    check_size(f"{what} is cut short, or once unpacked", size=stated)
                with packer.open(io.BytesIO(data)) as stream:
                    data = _drain(stream, f"{what}, unpacked,")
                break
        if not data.startswith(b"PK\x03\x04"):
            return data, xls_sheets if data.startswith(b"\xd0\xcf\x11\xe0") else None
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(f"{what}, unpacked,", size=sum(one.file_size for one in archive.infolist()))
            names = [name for name in archive.namelist() if not re.search("^__MACOSX|/$", name)]
            if "xl/workbook.xml" in names:
                return data, xlsx_sheets
            if {"content.xml", "mimetype"} <= set(names):
                return data, ods_sheets
            if len(names) != 1:
                raise InputError(
                    f"{what} is an archive of {len(names)} files, and not a workbook. "
                    "Unpack it, or save the claims as CSV or .xlsx."
                )
            with archive.open(names[0]) as stream:
                return _drain(stream, f"{what}, unpacked,"), None
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"{what} is damaged or cut short ({error}). Copy it again.") from None
