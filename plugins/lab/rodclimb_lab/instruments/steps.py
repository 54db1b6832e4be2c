"""A step of a rheometer's export: its name, its sample and its columns in SI."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rodclimb import tables
from rodclimb.aliases import Array, Indices
from rodclimb_lab.instruments import names, quantities
from rodclimb_lab.instruments.layout import WithUnit
from rodclimb_lab.instruments.quantities import ANGULAR, ERROR, FREQUENCY, TEMPERATURE
from rodclimb_lab.sheets.source import Source
from rodclimb_lab.sheets.tables import Table

SAME_TEMPERATURE = 1.0
"""Temperatures within this many kelvin of each other count as the same."""


@dataclass(frozen=True, eq=False)
class Step:
    source: Source
    table: Table
    facts: dict[str, str]
    """What `names.facts` finds above its table, and which `part` of the table it is."""
    columns: dict[str, Array] = field(repr=False)
    """The numbers as they are written, with NaN where a cell holds none."""

    @classmethod
    def from_table(
        cls, source: Source, table: Table, facts: dict[str, str], marks: set[str]
    ) -> "Step":
        """Parse a table's numbers. `marks` are the decimal marks that the file uses. Raises
        numbers.Ambiguous."""
        columns = {}
        for quantity in quantities.MEASURED:
            if (n := table.column(quantity)) is not None:
                table, columns[quantity] = _parsed_column(source, table, n, marks)
        for n, heading in enumerate(table.headings):
            if (quantity := _uncertain_quantity(table, n)) in columns:
                errors = _floats(tables.ungrouped(table.words(n), marks))
                columns[f"{ERROR} of {quantity}"] = _relative(
                    table, quantity, heading.unit, errors, columns[quantity]
                )
        return cls(source, table, facts, columns)

    def part(self, rows: Indices, **facts: str) -> "Step":
        table = replace(self.table, rows=[self.table.rows[n] for n in rows])
        columns = {quantity: values[rows] for quantity, values in self.columns.items()}
        return Step(self.source, table, self.facts | facts, columns)

    def without(self, dropped: tuple[str, ...]) -> "Step":
        return replace(self, columns={q: x for q, x in self.columns.items() if q not in dropped})

    def __len__(self) -> int:
        return len(self.table.rows)

    @property
    def name(self) -> str:
        given = filter(None, [self.facts.get("test"), self.facts.get("name")])
        name = ": ".join(dict.fromkeys(given)) or self.source.file_name
        return ", ".join(filter(None, [name, self.facts.get("part")]))

    def has(self, quantity: str) -> bool:
        """Return whether the step has a column of this quantity that is not empty."""
        return quantity in self.columns and bool(np.isfinite(self.columns[quantity]).any())

    def knows(self, *wanted: str) -> bool:
        """Return whether the step has all these quantities, in unambiguous units."""
        return all(self.has(quantity) and not self.unit_problem(quantity) for quantity in wanted)

    @property
    def frequency(self) -> str | None:
        """The quantity that gives its frequency: ANGULAR, FREQUENCY or None."""
        return next(filter(self.has, (ANGULAR, FREQUENCY)), None)

    def words(self, quantity: str) -> list[str]:
        return self.table.words(self.table.column(quantity))

    def unit_problem(self, quantity: str) -> str | None:
        """Return what is wrong with the quantity's unit, or None."""
        try:
            self._conversion(quantity)
        except ValueError as error:
            return str(error)
        return None

    def values(self, quantity: str) -> Array:
        """Return the quantity's column in SI, or in °C for the temperature."""
        try:
            factor, offset = self._conversion(quantity)
        except ValueError as error:
            raise self.source.error(str(error)) from None
        with np.errstate(over="ignore"):
            return factor * self.columns[quantity] + offset

    def relative_error(self, quantity: str) -> Array | None:
        """Return the quantity's relative standard errors, if the file has a column of them. They
        are 0 in the rows where it gives none."""
        return self.columns.get(f"{ERROR} of {quantity}")

    def _conversion(self, quantity: str) -> tuple[float, float]:
        return quantities.conversion(quantity, self.table.unit(self.table.column(quantity) or 0))

    @cached_property
    def temperature(self) -> float | None:
        """The temperature in °C, as measured, or else from the most specific name that has one."""
        if self.has(TEMPERATURE):
            return float(np.nanmedian(self.values(TEMPERATURE)))
        return next(iter(self.named_temperatures), None)

    @property
    def names(self) -> list[str]:
        """The step's own name, and those of its sample, its sheet and its file."""
        own = " ".join(self.facts.get(key, "") for key in ("part", "name", "test"))
        return [own, self.facts.get("sample", ""), self.table.sheet, self.source.file_name]

    @property
    def named_temperatures(self) -> list[float]:
        """The temperatures in its names, in °C, from the most specific name to the least."""
        own, sample, sheet, file = self.names
        unit = self.facts.get("given temperature unit")
        candidates = [
            names.temperature_in(own),
            names.labelled(own, unit),
            names.stated_temperature(self.facts.get("temperature", ""), unit),
            *(x for name in (sample, sheet) for x in _in_a_name(name, unit, strict=True)),
            *_in_a_name(file, unit, strict=False),
        ]
        return [value for value in candidates if value is not None]


def _floats(words: list[str]) -> Array:
    return np.array([tables.number(word) for word in words], dtype=float)


def _parsed_column(source: Source, table: Table, n: int, marks: set[str]) -> tuple[Table, Array]:
    """Return the table and the numbers of its column n. If the cells have units of their own, the
    numbers are converted, and the table's heading gets the new unit."""
    quantity, written = table.headings[n].quantity, table.words(n)
    words = tables.ungrouped(written, marks)
    values = _floats(words)
    if quantity == TEMPERATURE and np.isnan(values).all():
        values = np.array([names.labelled(word) for word in words], dtype=float)
    if any(isinstance(word, WithUnit) for word in written):
        table, values = _in_one_unit(source, table, n, values)
    for before, after in zip(written, words, strict=True):
        if before != after:
            source.note(f"The {quantity} has thousands separators: {before} is read as {after}.")
            break
    return table, np.where(np.isfinite(values), values, np.nan)


def _uncertain_quantity(table: Table, n: int) -> str:
    """Return the quantity whose uncertainties column n holds, or an empty string."""
    meaning = table.headings[n].quantity or ""
    if meaning == ERROR and n > 0:
        return table.headings[n - 1].quantity or ""
    return meaning.partition(f"{ERROR} of ")[2]


def _in_a_name(name: str, unit: str | None, strict: bool) -> list[float | None]:
    return [names.temperature_in(name, strict), names.labelled(name, unit)]


def _in_one_unit(source: Source, table: Table, column: int, values: Array) -> tuple[Table, Array]:
    """Convert a column whose cells have their own units to SI, and update the table's heading."""
    quantity, headings = table.headings[column].quantity or "", list(table.headings)
    units = [w.unit if isinstance(w, WithUnit) else table.unit(column) for w in table.words(column)]
    present = {unit for unit, value in zip(units, values, strict=True) if np.isfinite(value)}
    try:
        known = {unit: quantities.conversion(quantity, unit) for unit in present}
    except ValueError as error:
        raise source.error(str(error)) from None
    factor, offset = np.transpose([known.get(unit, (1, 0)) for unit in units])
    headings[column] = replace(headings[column], unit=quantities.unit_of(quantity))
    with np.errstate(over="ignore"):
        return replace(table, headings=headings), factor * values + offset


def _relative(table: Table, quantity: str, unit: str | None, errors: Array, values: Array) -> Array:
    """Return errors that are given in `unit` as fractions of the values."""
    value_unit = table.unit(table.column(quantity) or 0)
    with np.errstate(all="ignore"):
        if unit == "%":
            errors = errors / 100
        elif unit and value_unit and all(quantities.fits(quantity, x) for x in (unit, value_unit)):
            error_factor, value_factor = (
                quantities.conversion(quantity, x)[0] for x in (unit, value_unit)
            )
            errors = errors * error_factor / (values * value_factor)
        else:
            errors = errors / values
    return np.minimum(np.abs(np.nan_to_num(errors, posinf=0, neginf=0)), 1e3)
