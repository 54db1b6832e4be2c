"""Read the text files that users bring, in whichever encoding their editor saved them."""

import codecs
import re
from pathlib import Path

from rodclimb import provenance
from rodclimb.errors import CONTROLS, InputError
from rodclimb.ledger import Ledger

_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)
"""Only text that starts with one of these byte-order marks may contain zero bytes."""
_INVISIBLE = re.compile(
    r"[\xad\u061c\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff]|\x1b\[[\d;]*m"
)
"""Direction marks, invisible breaks and colour codes, which copying leaves round words."""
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
    """Return the text, with plain newlines and spaces and without control characters."""
    from bs4 import UnicodeDammit

    if b"\0" in data and not data.startswith(_WIDE_MARKS):
        raise InputError(f"{source} is not a text file. If it should be one, save it as UTF-8.")
    decoded = UnicodeDammit(data, user_encodings=["utf-8", "cp1252"]).unicode_markup or ""
    return printable(decoded.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"))


def printable(content: str) -> str:
    """Remove everything that a terminal would obey. A control character becomes U+FFFD, so that the
    digits on its two sides do not join into one number."""
    return CONTROLS.sub("\ufffd", _SPACES.sub(" ", _INVISIBLE.sub("", content)))


def one_line(content: str) -> str:
    """Return a workbook's cell or a sheet's name as one line of printable text."""
    return printable(re.sub(r"[\t\r\n]+", " ", content))


def read(path: Path, option: str, max_bytes: int) -> str:
    return decode(read_bytes(path, option, max_bytes), f"{option}: {path}")
