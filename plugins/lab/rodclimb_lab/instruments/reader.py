"""What a reader of an instrument's format is given, and what it gives back."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from rodclimb import PluginError
from rodclimb.tables import Row, Sheet, decode, read_bytes
from rodclimb_lab.instruments import quantities
from rodclimb_lab.sheets.source import Source
from rodclimb_lab.sheets.tables import Table

_MOST_BYTES = 50_000_000
_FACTS = ("sample", "test", "temperature", "geometry", "diameter", "cone_angle", "gap")


@dataclass(eq=False)
class Export(Source):
    """A file from an instrument. It is read once, when its contents are first used."""

    @cached_property
    def data(self) -> bytes:
        return read_bytes(self.path, self.option, _MOST_BYTES)

    @cached_property
    def text(self) -> str:
        """The contents as text, whatever their encoding."""
        return decode(self.data, self.name)

    @cached_property
    def shown_sheets(self) -> list[Sheet]:
        """The rows of a text file, or of each sheet of a workbook that is not hidden."""
        return self.sheets()


class RawStep(NamedTuple):
    """One table of an export, before its numbers are parsed."""

    table: Table
    facts: dict[str, str]
    """What the file states about it, under the keys of `names.facts`."""


@dataclass(frozen=True)
class Reader:
    """The reader of one instrument's format."""

    name: str
    recognises: Callable[[Export], bool]
    """Whether a file is of this format."""
    steps: Callable[[Export], Iterable[RawStep]]


def step(name: str, columns: Mapping[str, Iterable[float]], **facts: str) -> RawStep:
    """Return a step with these columns, each under a heading such as "shear rate (1/s)".

    The facts are texts, such as temperature="25 °C" or geometry="cone".
    """
    headings = [quantities.heading(text) for text in columns]
    for text, heading in zip(columns, headings, strict=True):
        if not heading.quantity:
            raise PluginError(
                f"{text!r} has an unknown quantity or unit. A heading looks like `shear rate "
                "(1/s)`."
            )
    values = [[repr(float(x)) for x in column] for column in columns.values()]
    if len({len(column) for column in values}) != 1 or not values[0]:
        raise PluginError(f"The columns of the step {name!r} are empty, or differ in length.")
    stated = {key.replace("_", " "): str(value) for key, value in facts.items()}
    for key in facts.keys() - set(_FACTS):
        raise PluginError(f"{key!r} is no fact of a step. They are {', '.join(_FACTS)}.")
    rows = [Row(n, list(cells)) for n, cells in enumerate(zip(*values, strict=True), 1)]
    return RawStep(Table(list(columns), headings, rows, []), stated | {"name": name})
