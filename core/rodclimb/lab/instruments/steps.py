"""A step of a rheometer's export: its name, its sample and its columns in SI."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rodclimb.aliases import Array, Indices
from rodclimb.lab.instruments import names, quantities
from rodclimb.lab.instruments.layout import WithUnit
from rodclimb.lab.instruments.quantities import ANGULAR, ERROR, FREQUENCY, TEMPERATURE
from rodclimb.lab.source import Source
from rodclimb.lab.tables import Table
from rodclimb.parsing import numbers

SAME_TEMPERATURE = 1.0
"""In kelvin."""


@dataclass(frozen=True, eq=False)
class Step:
    source: Source
    table: Table
    facts: dict[str, str]
    """What `names.facts` finds, and the `part` of its table that it is."""
    columns: dict[str, Array] = field(repr=False)
    """The numbers as they are written, with NaN where a cell holds none."""

    @classmethod
    def of(cls, source: Source, table: Table, facts: dict[str, str], marks: set[str]) -> "Step":
        """`marks` are the decimal marks that the file shows. Raises numbers.Ambiguous."""
        columns = {}
        for quantity in quantities.MEASURED:
            if (n := table.column(quantity)) is not None:
                words = numbers.ungrouped(written := table.words(n), marks)
                values = np.array([numbers.number(word) for word in words], dtype=float)
                if quantity == TEMPERATURE and np.isnan(values).all():
                    values = np.array([names.labelled(word) for word in words], dtype=float)
                if any(isinstance(word, WithUnit) for word in written):
                    table, values = _in_one_unit(source, table, n, values)
                columns[quantity] = np.where(np.isfinite(values), values, np.nan)
                if example := next(
                    (p for p in zip(written, words, strict=True) if p[0] != p[1]), None
                ):
                    source.note(
                        f"The {quantity} has thousands separators: {example[0]} is read as "
                        f"{example[1]}."
                    )
        for n, meaning in enumerate(table.headings):
            before = table.headings[n - 1].quantity if n else ""
            quantity = (
                before or ""
                if meaning.quantity == ERROR
                else (meaning.quantity or "").partition(f"{ERROR} of ")[2]
            )
            if quantity in columns:
                errors = np.array(
                    [numbers.number(w) for w in numbers.ungrouped(table.words(n), marks)],
                    dtype=float,
                )
                columns[f"{ERROR} of {quantity}"] = _relative(
                    table, quantity, meaning.unit, errors, columns[quantity]
                )
        return cls(source, table, facts, columns)

    def part(self, rows: Indices, **facts: str) -> "Step":
        table = replace(self.table, rows=[self.table.rows[n] for n in rows])
        columns = {quantity: values[rows] for quantity, values in self.columns.items()}
        return Step(self.source, table, self.facts | facts, columns)

    def without(self, left: tuple[str, ...]) -> "Step":
        return replace(self, columns={q: x for q, x in self.columns.items() if q not in left})

    def __len__(self) -> int:
        return len(self.table.rows)

    @property
    def name(self) -> str:
        given = filter(None, [self.facts.get("test"), self.facts.get("name")])
        name = ": ".join(dict.fromkeys(given)) or self.source.file_name
        return ", ".join(filter(None, [name, self.facts.get("part")]))

    def has(self, quantity: str) -> bool:
        """Whether there is such a column, and it is not empty."""
        return quantity in self.columns and bool(np.isfinite(self.columns[quantity]).any())

    def knows(self, *each: str) -> bool:
        """Whether it has all these quantities, in units that are clear."""
        return all(self.has(quantity) and not self.unit_fault(quantity) for quantity in each)

    @property
    def frequency(self) -> str | None:
        """The quantity that gives it."""
        return next(filter(self.has, (ANGULAR, FREQUENCY)), None)

    def words(self, quantity: str) -> list[str]:
        return self.table.words(self.table.column(quantity))

    def unit_fault(self, quantity: str) -> str | None:
        try:
            self._conversion(quantity)
        except ValueError as error:
            return str(error)
        return None

    def values(self, quantity: str) -> Array:
        """In SI."""
        try:
            factor, offset = self._conversion(quantity)
        except ValueError as error:
            raise self.source.error(str(error)) from None
        with np.errstate(over="ignore"):
            return factor * self.columns[quantity] + offset

    def relative_error(self, quantity: str) -> Array | None:
        """If the file gives uncertainties of it. They are 0 where it gives none."""
        return self.columns.get(f"{ERROR} of {quantity}")

    def _conversion(self, quantity: str) -> tuple[float, float]:
        return quantities.conversion(quantity, self.table.unit(self.table.column(quantity) or 0))

    @cached_property
    def temperature(self) -> float | None:
        """In °C: as measured, or else from the nearest name that has one."""
        if self.has(TEMPERATURE):
            return float(np.nanmedian(self.values(TEMPERATURE)))
        return next(iter(self.named_temperatures), None)

    @property
    def names(self) -> list[str]:
        """Its own, and those of its sample, its sheet and its file."""
        own = " ".join(self.facts.get(key, "") for key in ("part", "name", "test"))
        return [own, self.facts.get("sample", ""), self.table.sheet, self.source.file_name]

    @property
    def named_temperatures(self) -> list[float]:
        """In °C, from the nearest name to the furthest."""
        own, sample, sheet, file = self.names
        unit = self.facts.get("given temperature unit")
        found = [
            names.temperature_in(own),
            names.labelled(own, unit),
            names.stated_temperature(self.facts.get("temperature", ""), unit),
            *(x for name in (sample, sheet) for x in _in_a_name(name, unit, strict=True)),
            *_in_a_name(file, unit, strict=False),
        ]
        return [value for value in found if value is not None]


def _in_a_name(name: str, unit: str | None, strict: bool) -> list[float | None]:
    return [names.temperature_in(name, strict), names.labelled(name, unit)]


def _in_one_unit(source: Source, table: Table, column: int, values: Array) -> tuple[Table, Array]:
    """A column whose cells have their own units, in SI."""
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
    own = table.unit(table.column(quantity) or 0)
    with np.errstate(all="ignore"):
        if unit == "%":
            errors = errors / 100
        elif unit and own and all(quantities.fits(quantity, x) for x in (unit, own)):
            ours, theirs = (quantities.conversion(quantity, x)[0] for x in (unit, own))
            errors = errors * ours / (values * theirs)
        else:
            errors = errors / values
    return np.minimum(np.abs(np.nan_to_num(errors, posinf=0, neginf=0)), 1e3)
