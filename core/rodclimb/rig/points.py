"""An outline as a user gives it: points r,z with units, or a file of them.

A case holds it as text, with each length in metres or in rod radii. So it follows a change of the
rod as other lengths do, and a stored case needs no file.
"""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.errors import InputError
from rodclimb.parsing import rows, units
from rodclimb.parsing.rows import Row

MAX_POINTS = 2000
EXAMPLE = '"0,0 4R,0 4R,0.5R 1R,0.5R"'
_POINTS = re.compile(r"[\s(\[]*[-+−.\d][-+.\de]*\s*[^\W\d_]{0,3}\s*,\s*[-+−.\d]")
_HEADING = re.compile(
    r"(?P<name>r|x|radius|z|y|h|height)(?:\s*(?:[(\[/_,]|\s(?:in\s)?)\s*(?P<unit>[^\W\d_]+)\s*[)\]]?)?",
    re.IGNORECASE,
)
_RADII = ("r", "x", "radius")


def names_a_file(value: object) -> bool:
    return isinstance(value, os.PathLike) or (isinstance(value, str) and not _POINTS.match(value))


def text(value: object, option: str) -> str:
    """From the user's text, a file, or a list of pairs."""
    if isinstance(value, str | os.PathLike) and names_a_file(value):
        if "\0" in os.fspath(value) or not value or not os.access(value, os.F_OK):
            raise InputError(
                f"{option} needs points r,z such as {EXAMPLE}, or a file of them. There is no "
                f"file {os.fspath(value)[:200]!r}."
            )
        pairs = _in_file(Path(value), option)
    else:
        pairs = _in_text(value) if isinstance(value, str) else _in_list(value, option)
    if not 2 <= len(pairs) <= MAX_POINTS:
        raise InputError(f"{option} needs from 2 to {MAX_POINTS:,} points, not {len(pairs):,}.")
    for n, pair in enumerate(pairs, 1):
        if len(pair) != 2:
            raise InputError(
                f"{option}: point {n}, {','.join(map(str, pair))[:40]!r}, is no pair r,z. Write "
                f"decimal points, and spaces between the points, as in {EXAMPLE}."
            )
    return " ".join(
        ",".join(_length(word, f"{option} point {n}") for word in pair)
        for n, pair in enumerate(pairs, 1)
    )


def in_rod_radii(points: str, rod_radius: float) -> Array:
    """Of what `text` gives. They are rounded, so that a point is the same whatever its unit."""
    words = re.split("[ ,]", points)
    lengths = (float(x[:-1]) if x[-1] == "R" else float(x.rstrip("m")) / rod_radius for x in words)
    return np.array([float(f"{x:.13g}") for x in lengths]).view(complex)


def last_radius(points: str) -> str | None:
    """With its unit, if it is above 0."""
    word = points.rpartition(" ")[2].partition(",")[0]
    return word if float(word.rstrip("mR")) > 0 else None


def named(points: str, number: int) -> str:
    """One of them, counted from 0, for a message."""
    return f"point {number + 1} ({shown(points.split()[number])})"


def shown(points: str) -> str:
    """With millimetres for metres."""
    return re.sub(r"([^ ,]+)m", lambda length: f"{1e3 * float(length[1]):g}mm", points)


def _length(value: object, option: str) -> str:
    if isinstance(value, units.RodRadii):
        value = f"{value.multiple!r}R"
    number, unit = units.split(value, option)
    if unit != "R":
        number, unit = units.parse(value, "m", option, "m, cm, mm or R"), "m"
    if abs(number) > 1e6:
        raise InputError(f"{option} is too far away: {value}.")
    return f"{number!r}".removesuffix(".0") + unit if number else "0"


def _in_text(value: str) -> list[list[object]]:
    joined = re.sub(r"(?<=[\d.])\s+(?=[^\W\d])", "", re.sub(r"[)\]]\s*,|[()\[\];]", " ", value))
    return [[*word.split(",")] for word in re.sub(r"\s*,\s*", ",", joined).split()]


def _in_list(value: object, option: str) -> list[list[object]]:
    pairs: list[Any] = list(value) if isinstance(value, Iterable) else [value]
    if not all(isinstance(pair, Iterable) for pair in pairs):
        raise InputError(f"{option} needs points r,z such as {EXAMPLE}, or a file of them.")
    return [[*pair.split(",")] if isinstance(pair, str) else list(pair) for pair in pairs]


def _in_file(path: Path, option: str) -> list[list[object]]:
    """Two columns, with the units in their cells, their headings or a row below those."""
    sheets = [sheet for sheet in rows.read(path, option) if not sheet.hidden]
    if len(sheets) != 1:
        raise InputError(f"{option} {path} has {len(sheets)} tables, and needs one.")
    found = sheets[0].rows
    first = next((n for n, row in enumerate(found) if _is_a_point(row)), len(found))
    columns, heads = _columns(found[:first])
    body = [row for row in found[first:] if not row.comment]
    if len(body) == 1 and len(body[0].cells) > 2:  # All points in one line, as in the option.
        return _in_text(",".join(body[0].cells) if body[0].width else " ".join(body[0].cells))
    pairs: list[list[object]] = []
    for row in body:
        amounts = [rows.amount(row.cell(n)) for n in columns]
        if not all(amounts) or (len(row.cells) != 2 and heads is None):
            raise InputError(f"{option} {path}: line {row.line} is no pair of lengths r,z.")
        given = zip(filter(None, amounts), heads or ("", ""), strict=True)
        lengths = [(number, _spelt(unit or above)) for (number, unit), above in given]
        if any(number and not unit for number, unit in lengths):
            raise InputError(
                f"{option} {path}: line {row.line} has no unit. Head the columns as in "
                "`r (mm), z (mm)`."
            )
        pairs.append([f"{number!r}{unit}" for number, unit in lengths])
    return pairs


def _is_a_point(row: Row) -> bool:
    """Or a damaged one, which must not pass for a title."""
    starts = re.match(r"[-+.,]*\d", row.cells[0])
    return not row.comment and bool(starts or (row.numeric and row.width))


def _columns(above: list[Row]) -> tuple[list[int], list[str] | None]:
    """Those of r and z, and their units. These are None if no row names them."""
    for at in reversed(range(len(above))):
        found = [_HEADING.fullmatch(cell.strip()) for cell in above[at].cells]
        kinds = {match["name"].lower() in _RADII: n for n, match in enumerate(found) if match}
        if len(kinds) == 2 == sum(map(bool, found)):
            columns, below = [kinds[True], kinds[False]], above[at + 1 : at + 2]
            own = [match["unit"] for n in columns if (match := found[n])]
            under = [
                "".join(row.cell(n).strip("()[] ") for row in below if not row.comment)
                for n in columns
            ]
            return columns, [one or other for one, other in zip(own, under, strict=True)]
    return [0, 1], None


def _spelt(unit: str) -> str:
    return "R" if unit.lower() == "r" else unit.lower()
