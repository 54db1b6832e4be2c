"""What the user states about exports that do not state it themselves."""

import re
from dataclasses import dataclass

from rodclimb import InputError, units
from rodclimb_lab.instruments import geometry as geometries
from rodclimb_lab.instruments import proposals
from rodclimb_lab.sheets.tables import Table

OPTIONS = ("geometry", "reference_radius", "diameter", "temperature_unit")
_RADIUS_FRACTIONS = (0.5, 1.0)
_DIAMETERS = (1e-3, 0.2)
"""The smallest and the largest diameter that is accepted, in metres."""


@dataclass(frozen=True)
class Description:
    headings: str | None = None
    option: str = "--columns"
    """The command-line option that takes the headings, for messages."""
    geometry: str | None = None
    reference_radius: float | str | None = None
    diameter: float | str | None = None
    temperature_unit: str | None = None
    density: float | None = None
    """The liquid's density in kg/m³."""

    def facts(self) -> dict[str, str]:
        """Return the facts, in SI, that this adds to every step. Raises InputError for a bad
        value."""
        stated = {
            "geometry": geometries.checked(self.geometry),
            "reference radius": _radius_fraction(self.reference_radius),
            "diameter": _diameter(self.diameter),
            "temperature unit": _temperature_unit(self.temperature_unit),
            "density": self.density and float(self.density),
        }
        return {f"given {fact}": str(value) for fact, value in stated.items() if value}

    def advice(self, table: Table) -> str:
        """Return advice on naming the columns. The option counts the columns of the file's whole
        table, even if `table` is a part of it."""
        return proposals.advice(table.whole or table, self.option)


def _radius_fraction(given: float | str | None) -> float | None:
    if given is None:
        return None
    quotient = re.fullmatch(r"\s*(\d)\s*/\s*([1-9])\s*", str(given))
    fraction = (
        int(quotient[1]) / int(quotient[2])
        if quotient
        else units.parse(given, "", "--reference-radius", "a fraction, such as 0.75 or 2/3")
    )
    low, high = _RADIUS_FRACTIONS
    if not low <= fraction <= high:
        raise InputError(
            f"--reference-radius is a fraction of the plates' radius, from {low:g} to "
            f"{high:g}, such as 0.75 or 2/3, and not {given}."
        )
    return fraction


def _diameter(given: float | str | None) -> float | None:
    if given is None:
        return None
    diameter = units.parse(given, "m", "--diameter", "mm, cm or m")
    if not _DIAMETERS[0] <= diameter <= _DIAMETERS[1]:
        raise InputError(
            f"--diameter must be from {1e3 * _DIAMETERS[0]:g} to {1e3 * _DIAMETERS[1]:g} mm, not "
            f"{given}. Give it with its unit, as in 40mm. A bare number is in metres."
        )
    return diameter


def _temperature_unit(given: str | None) -> str | None:
    if given is not None and not units.temperature_scale(str(given)):
        raise InputError(f"--temperature-unit needs degC, K or degF, not {given!r}.")
    return given
