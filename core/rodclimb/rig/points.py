"""Parse an outline that a user gives as points r,z with units, or as a file of such points.

A case stores the outline as text, with each length in metres or in rod radii. The outline therefore
follows a change of the rod's radius as other lengths do, and a stored case needs no file.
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
from rodclimb.parsing.quantity import (
    rod_radii_of,
)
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
    """Return the stored form of an outline given as text, as a file or as a list of pairs."""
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
    """Convert the result of `text` to points r + iz in rod radii.

    The values are rounded, so that a point is the same whichever unit it was given in.
    """
    words = re.split("[ ,]", points)
    lengths = (float(x[:-1]) if x[-1] == "R" else float(x.rstrip("m")) / rod_radius for x in words)
    return np.array([float(f"{x:.13g}") for x in lengths]).view(complex)


def last_radius(points: str) -> str | None:
    """Return the radius of the last point with its unit, or None unless it is positive."""
    word = points.rpartition(" ")[2].partition(",")[0]
    return word if float(word.rstrip("mR")) > 0 else None


def named(points: str, number: int) -> str:
    """Describe the point with this index, counted from 0, for a message."""
    return f"point {number + 1} ({shown(points.split()[number])})"


def shown(points: str) -> str:
    """Return the points for display, with metres converted to millimetres."""
    return re.sub(r"([^ ,]+)m", lambda length: f"{1e3 * float(length[1]):g}mm", points)


def _length(value: object, option: str) -> str:
    if (radii := rod_radii_of(value)) is not None:
        value = f"{radii!r}R"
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
    """Read two columns, whose units are in the cells, in the headings or in a row below those."""
    sheets = [sheet for sheet in rows.read(path, option) if not sheet.hidden]
    if len(sheets) != 1:
        raise InputError(f"{option} {path} has {len(sheets)} tables, and needs one.")
    lines = sheets[0].rows
    first = next((n for n, row in enumerate(lines) if _is_a_point(row)), len(lines))
    columns, column_units = _columns(lines[:first])
    body = [row for row in lines[first:] if not row.comment]
    if len(body) == 1 and len(body[0].cells) > 2:  # All points are in one line, as in the option.
        return _in_text(",".join(body[0].cells) if body[0].width else " ".join(body[0].cells))
    return [_in_row(row, columns, column_units, f"{option} {path}") for row in body]


def _in_row(
    row: Row, columns: list[int], column_units: list[str] | None, origin: str
) -> list[object]:
    """Return r and z of one row, each with its unit. `origin` names the file in messages."""
    amounts = [rows.amount(row.cell(n)) for n in columns]
    if not all(amounts) or (len(row.cells) != 2 and column_units is None):
        raise InputError(f"{origin}: line {row.line} is no pair of lengths r,z.")
    given = zip(filter(None, amounts), column_units or ("", ""), strict=True)
    lengths = [(number, _spelt(unit or above)) for (number, unit), above in given]
    if any(number and not unit for number, unit in lengths):
        raise InputError(
            f"{origin}: line {row.line} has no unit. Head the columns as in `r (mm), z (mm)`."
        )
    return [f"{number!r}{unit}" for number, unit in lengths]


def _is_a_point(row: Row) -> bool:
    """Return whether the row holds a point. A damaged point counts, lest it pass for a title."""
    starts = re.match(r"[-+.,]*\d", row.cells[0])
    return not row.comment and bool(starts or (row.numeric and row.width))


def _columns(above: list[Row]) -> tuple[list[int], list[str] | None]:
    """Return the columns of r and z, and their units. The units are None if there is no header."""
    for at in reversed(range(len(above))):
        matches = [_HEADING.fullmatch(cell.strip()) for cell in above[at].cells]
        kinds = {match["name"].lower() in _RADII: n for n, match in enumerate(matches) if match}
        if len(kinds) == 2 == sum(map(bool, matches)):
            columns, below = [kinds[True], kinds[False]], above[at + 1 : at + 2]
            in_heading = [match["unit"] for n in columns if (match := matches[n])]
            under = [
                "".join(row.cell(n).strip("()[] ") for row in below if not row.comment)
                for n in columns
            ]
            return columns, [one or other for one, other in zip(in_heading, under, strict=True)]
    return [0, 1], None


def _spelt(unit: str) -> str:
    return "R" if unit.lower() == "r" else unit.lower()
