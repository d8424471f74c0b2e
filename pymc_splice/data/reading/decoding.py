"""Turn the bytes of a text file into UTF-8."""

import codecs
import re

from pymc_splice.errors import InputError

# The UTF-32 marks go first, because one of them starts like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_VOTING_BYTES = 1 << 20


def to_utf8(data: bytes, encoding: str | None, what: str) -> tuple[bytes, list[str]]:
    """The text in UTF-8 without a byte-order mark, and a note if its encoding was a guess."""
    notes = []
    encoding = encoding or _evident_encoding(data)
    if encoding is None and not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            if _is_mostly_utf8(data[:_VOTING_BYTES]):
                data = data.decode(errors="replace").encode()
                notes.append("Some bytes of the text are not UTF-8, and were read as \ufffd.")
            else:
                encoding = "windows-1252"
                notes.append(
                    "The text is not UTF-8, so it was read as Windows-1252. "
                    "If names look wrong, pass --encoding."
                )
    if encoding:
        try:
            data = data.decode(encoding).lstrip("\ufeff").encode()
        except LookupError:
            raise InputError(
                f"Unknown encoding {encoding!r}. Try utf-8, utf-16 or windows-1252."
            ) from None
        except UnicodeError as error:
            raise InputError(
                f"{what} is not text in {encoding} ({error}). "
                "Name its encoding with --encoding, or save it as UTF-8."
            ) from None
    # Old DOS programs end a file with Ctrl-Z.
    data = data.removesuffix(b"\x1a")
    if b"\0" in data:
        data = _without_zero_bytes(data, what)
        notes.append("The text holds zero bytes (NUL), which were left out.")
    return data, notes


def _without_zero_bytes(data: bytes, what: str) -> bytes:
    """Databases pad text with them. A whole disk sector of them is data that was lost."""
    if bytes(512) in data or re.search(rb"[\x01-\x08\x0e-\x19]", data) or not data.strip(b"\0"):
        raise InputError(
            f"{what} is not a text file, or is damaged: it holds zero bytes. "
            "Give CSV, TSV, JSON, a workbook or Parquet."
        )
    # Beside a digit, one may stand for another digit, so that cell must stay unreadable.
    beside_digit = rb"(?<=[0-9])\0+|(?<!\0)\0++(?=[0-9])"
    return re.sub(beside_digit, "\ufffd".encode(), data).replace(b"\0", b"")


def _is_mostly_utf8(data: bytes) -> bool:
    """Windows-1252 is hardly ever valid UTF-8 by chance, so valid letters outvote stray bytes."""
    text = data.decode(errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return beyond_ascii >= max(2 * text.count("\ufffd"), 1)


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of digits and Latin letters is zero.
    even, odd = data[:2000:2], data[1:2000:2]
    if 2 * odd.count(0) > len(odd) and 10 * even.count(0) < len(even):
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 10 * odd.count(0) < len(odd):
        return "utf-16-be"
    return None
