"""How large a source of claims may be."""

from pymc_splice.errors import InputError

MAX_BYTES = 2_000_000_000
MAX_ROWS = 50_000_000


def check_size(what: str, *, size: int = 0, rows: int = 0) -> None:
    """Refuse a source that has more bytes, once unpacked, or more rows than the limits."""
    if size > MAX_BYTES:
        raise InputError(
            f"{what} holds more than the limit of {MAX_BYTES / 1e9:g} GB. "
            "Export only the columns that you need."
        )
    if rows > MAX_ROWS:
        raise InputError(
            f"{what} has more than the limit of {MAX_ROWS:,} rows. Split it, or take a sample."
        )
