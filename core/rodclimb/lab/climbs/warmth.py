"""The column of temperatures in a file of heights."""

import re

import numpy as np

from rodclimb.aliases import Array
from rodclimb.lab.headings import LONGEST
from rodclimb.lab.source import Source
from rodclimb.lab.tables import Table
from rodclimb.parsing import temperatures
from rodclimb.parsing.numbers import number
from rodclimb.parsing.rows import Row

TEMPERATURE = "temperature"
_NAME = re.compile(r"temp[eé]ratur|(?<![a-z])temp(?![a-z])|^t(?![a-z])", re.IGNORECASE)
_NO_UNIT = re.compile(r"T|(?i:temp([eé]rature?)?\.?)")
_OF_SOMETHING_ELSE = re.compile(r"room|ambient|air|set|sigma|std|err|unc|±|δ", re.IGNORECASE)
_CELL = re.compile(r"\s*([-+−\d.,]*(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)


def column(table: Table) -> tuple[int, str] | None:
    """Its index and its unit. A `t` without a temperature's unit is a time."""
    found = []
    for n, cell in enumerate(text.strip()[:LONGEST] for text in table.header):
        words = [re.split(r"[\s(\[/,_]+", cell.rstrip(")] "))[-1], table.unit(n) or ""]
        unit = next((word for word in words if temperatures.scale(word)), "")
        if _NAME.search(cell) and (unit or (_NO_UNIT.fullmatch(cell) and not words[1])):
            found.append((bool(_OF_SOMETHING_ELSE.search(cell)), n, unit))
    return min(found)[1:] if found else None


def values(source: Source, rows: list[Row], index: int, unit: str) -> Array:
    """In kelvin."""
    found = []
    for row in rows:
        cell = _CELL.fullmatch(row.cell(index))
        if not cell or (value := number(cell[1])) is None:
            raise source.error(f"line {row.line} has no temperature")
        if not (scale := temperatures.scale(cell[2] or unit)):
            raise source.error(
                "its temperatures have no unit. Put it in the header, as in `T (°C)`"
            )
        found.append(value * scale[0] + scale[1])
    return np.array(found)
