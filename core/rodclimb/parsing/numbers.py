"""Parse numbers that have a decimal point or comma, and perhaps thousands separators."""

import re
from collections.abc import Iterable, Sequence

PLAIN = re.compile(r"[-+]?(\d+(\.\d*|,\d+)?|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<group>[.,' ])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))"
    r"(?P<mark>[.,])\d+)?",
    re.ASCII,
)
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
"""A number such as 9,987, whose one mark may be a decimal mark or a thousands separator."""
_OTHER_MARK = {".": ",", ",": "."}


class Exact(str):
    """A number that a workbook stores as a number. Its decimal point says nothing about the decimal
    mark in cells of text."""

    __slots__ = ()


class Ambiguous(ValueError):
    def __init__(self, word: str) -> None:
        mark = "comma" if "," in word else "point"
        super().__init__(
            f"the {mark} in {word} may be a decimal mark or a thousands separator, and the other "
            f"numbers do not tell. Save the file without separators, or with a fourth decimal"
        )


def number(word: str) -> float | None:
    """Parse a number with a decimal point or comma and no thousands separators, or return None."""
    return float(word.replace(",", ".")) if PLAIN.fullmatch(word) else None


def decimal_marks(words: Iterable[str]) -> set[str]:
    """Return the decimal marks that these words show unambiguously."""
    marks = set()
    for word in words:
        if isinstance(word, Exact) or word.isdigit() or _AMBIGUOUS.fullmatch(word):
            continue
        if PLAIN.fullmatch(word):
            marks |= _OTHER_MARK.keys() & set(word)
        elif grouped := GROUPED.fullmatch(word):
            marks |= {grouped["mark"] or _OTHER_MARK.get(grouped["group"], "")} - {""}
    return marks


def ungrouped(column: Sequence[str], elsewhere: set[str]) -> list[str]:
    """Return a column's words without their thousands separators.

    The column's own decimal mark decides, or else the one that the file uses `elsewhere`. Raises
    Ambiguous if neither does.
    """
    marks = decimal_marks(column) or elsewhere
    words = list(column)
    for n, word in enumerate(column):
        if isinstance(word, Exact) or not (grouped := GROUPED.fullmatch(word)):
            continue
        if _AMBIGUOUS.fullmatch(word):
            if len(marks) != 1:
                raise Ambiguous(word)
            if grouped["group"] in marks:
                continue
        words[n] = word.replace(grouped["group"], "")
    return words
