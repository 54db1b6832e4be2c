"""Reading the text files that users bring, however their editor saved them."""

import codecs
import re
from pathlib import Path

from rodclimb import provenance
from rodclimb.errors import CONTROLS, InputError
from rodclimb.ledger import Ledger

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_INVISIBLE = re.compile(
    r"[\xad\u061c\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff]|\x1b\[[\d;]*m"
)
"""Marks of direction, of breaks and of colour, which copying leaves round words and numbers."""
_SPACES = re.compile(r"[\x0b\x0c\x85\xa0\u2028\u2029]")


def read_bytes(path: Path, option: str, max_bytes: int) -> bytes:
    try:
        Ledger(path.parent).recover()
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{option}: cannot read {path}: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise InputError(f"{option}: {path} is larger than the limit of {max_bytes / 1e6:g} MB.")
    provenance.note(path, data)
    return data


def decode(data: bytes, source: str) -> str:
    """The text, with plain newlines and spaces and without control characters."""
    try:
        decoded = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # A legacy code page. All that matters outside comments (°, µ, ², ³) is in this one.
        decoded = data.decode("cp1252", errors="replace")
    if "\0" in decoded:
        raise InputError(f"{source} is not a text file.")
    return printable(decoded.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"))


def printable(content: str) -> str:
    """Without what a terminal would obey. A control character leaves a mark, so that the digits on
    its two sides do not become one number."""
    return CONTROLS.sub("\ufffd", _SPACES.sub(" ", _INVISIBLE.sub("", content)))


def one_line(content: str) -> str:
    """A workbook's cell or a sheet's name, as printable text."""
    return printable(re.sub(r"[\t\r\n]+", " ", content))


def read(path: Path, option: str, max_bytes: int) -> str:
    return decode(read_bytes(path, option, max_bytes), f"{option}: {path}")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Mostly ASCII text in UTF-16 has a zero in every other byte.
    for zeros, encoding in [(data[1::2], "utf-16-le"), (data[::2], "utf-16-be")]:
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return "utf-8"
