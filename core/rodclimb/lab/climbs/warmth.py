"""The column of temperatures in a file of heights."""

import re

import numpy as np

from rodclimb.aliases import Array
from rodclimb.lab.source import Source
from rodclimb.lab.tables import Table
from rodclimb.parsing import temperatures
from rodclimb.parsing.numbers import number
from rodclimb.parsing.rows import Row

TEMPERATURE = "temperature"
_HEADING = re.compile(
    r"(t|temp(?:[eé]rature?)?\.?)(?:(?:\s*[(\[/,_ ]|\s+in\s)\s*(.*?)[)\]]?)?", re.IGNORECASE
)
_CELL = re.compile(r"\s*([-+−\d.,]*(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)


def column(table: Table) -> tuple[int, str] | None:
    """Its index and its unit. A `t` without a temperature's unit is a time."""
    for n, cell in enumerate(table.header):
        if found := _HEADING.fullmatch(cell.strip()[:60]):
            unit = found[2] or table.unit(n) or ""
            if temperatures.scale(unit) or (not unit and found[1] != "t"):
                return n, unit
    return None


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
