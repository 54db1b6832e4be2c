"""Numbers with a decimal point or comma, and perhaps with separators between their thousands."""

import re
from collections.abc import Iterable, Sequence

PLAIN = re.compile(r"[-+]?(\d+(\.\d*|,\d+)?|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<group>[.,' ])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))"
    r"(?P<mark>[.,])\d+)?",
    re.ASCII,
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
"""Its one mark may be a decimal mark or a separator."""
_OTHER = {".": ",", ",": "."}


class Exact(str):
    """A number that a workbook holds as one. Its point says nothing about cells of text."""

    __slots__ = ()


class Ambiguous(ValueError):
    def __init__(self, word: str) -> None:
        mark = "comma" if "," in word else "point"
        super().__init__(
            f"the {mark} in {word} may be a decimal mark or a thousands separator, and the other "
            f"numbers do not tell. Save the file without separators, or with a fourth decimal"
        )


def number(word: str) -> float | None:
    """With a decimal point or a decimal comma, and no separators."""
    return float(word.replace(",", ".")) if PLAIN.fullmatch(word) else None


def decimal_marks(words: Iterable[str]) -> set[str]:
    """Those that the words show beyond doubt."""
    marks = set()
    for word in words:
        if isinstance(word, Exact) or word.isdigit() or _EITHER.fullmatch(word):
            continue
        if PLAIN.fullmatch(word):
            marks |= _OTHER.keys() & set(word)
        elif grouped := GROUPED.fullmatch(word):
            marks |= {grouped["mark"] or _OTHER.get(grouped["group"], "")} - {""}
    return marks


def ungrouped(column: Sequence[str], elsewhere: set[str]) -> list[str]:
    """The words without thousands separators. The column's own decimal mark decides, or else that
    which the file has `elsewhere`. Raises Ambiguous."""
    marks = decimal_marks(column) or elsewhere
    found = list(column)
    for n, word in enumerate(column):
        if isinstance(word, Exact) or not (grouped := GROUPED.fullmatch(word)):
            continue
        if _EITHER.fullmatch(word):
            if len(marks) != 1:
                raise Ambiguous(word)
            if grouped["group"] in marks:
                continue
        found[n] = word.replace(grouped["group"], "")
    return found
