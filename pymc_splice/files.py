"""Write results so that neither a crash nor a second run can destroy earlier ones."""

import os
import secrets
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pymc_splice.errors import InputError


@contextmanager
def atomic_write(path: str | os.PathLike[str], *, durable: bool = True) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` only if all goes well.

    A file that is not `durable` is quicker to write, but a power cut may damage it.
    """
    path = Path(path)
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        try:
            yield temporary
            if durable:
                with temporary.open("r+b") as written:
                    os.fsync(written.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None


def prepare_folder(folder: str | os.PathLike[str], names: Iterable[str], overwrite: bool) -> Path:
    """Make the output folder, and fail now if these files could not be written there later."""
    folder, names = Path(folder), list(names)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise _unwritable(folder, error) from None
    if blocked := [name for name in names if (folder / name).is_dir()]:
        raise InputError(f"{folder / blocked[0]} is a folder. Choose another --out.")
    if not overwrite and (present := [name for name in names if (folder / name).exists()]):
        raise InputError(
            f"{folder} already holds {', '.join(present)}. "
            "Pass --overwrite to replace earlier results, or choose another folder with --out."
        )
    return folder


def is_locked(path: Path) -> bool:
    """True if a program holds the lock that HDF5 takes for writing."""
    if sys.platform == "win32":  # There, such a file cannot be read at all.
        return False
    import fcntl

    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _unwritable(path: Path, error: OSError) -> InputError:
    reason = os.strerror(error.errno) if error.errno else str(error)
    return InputError(f"Cannot write to {path}: {reason}. Choose another place.")
