"""What the user says of exports that do not say it themselves."""

import re
from dataclasses import dataclass

from rodclimb.errors import InputError
from rodclimb.lab.instruments import geometry as geometries
from rodclimb.lab.instruments import proposals
from rodclimb.lab.tables import Table
from rodclimb.parsing import temperatures, units

OPTIONS = ("geometry", "reference_radius", "diameter", "temperature_unit")
_SHARES = (0.5, 1.0)
_DIAMETERS = (1e-3, 0.2)
"""In metres."""


@dataclass(frozen=True)
class Description:
    headings: str | None = None
    option: str = "--columns"
    """The one that takes the headings."""
    geometry: str | None = None
    reference_radius: float | str | None = None
    diameter: float | str | None = None
    temperature_unit: str | None = None
    density: float | None = None
    """The liquid's, in kg/m³."""

    def facts(self) -> dict[str, str]:
        """Those that it adds to every step's, in SI. Raises InputError."""
        found = {
            "geometry": geometries.checked(self.geometry),
            "reference radius": _share(self.reference_radius),
            "diameter": _diameter(self.diameter),
            "temperature unit": _temperature_unit(self.temperature_unit),
            "density": self.density and float(self.density),
        }
        return {f"given {fact}": str(value) for fact, value in found.items() if value}

    def advice(self, table: Table) -> str:
        """Return how to name the columns. The option counts those of the file's whole table."""
        return proposals.advice(table.whole or table, self.option)


def _share(given: float | str | None) -> float | None:
    if given is None:
        return None
    fraction = re.fullmatch(r"\s*(\d)\s*/\s*([1-9])\s*", str(given))
    share = (
        int(fraction[1]) / int(fraction[2])
        if fraction
        else units.parse(given, "", "--reference-radius", "a share, such as 0.75 or 2/3")
    )
    if not _SHARES[0] <= share <= _SHARES[1]:
        raise InputError(
            f"--reference-radius is a share of the plates' radius, from {_SHARES[0]:g} to "
            f"{_SHARES[1]:g}, such as 0.75 or 2/3, and not {given}."
        )
    return share


def _diameter(given: float | str | None) -> float | None:
    if given is None:
        return None
    size = units.parse(given, "m", "--diameter", "mm, cm or m")
    if not _DIAMETERS[0] <= size <= _DIAMETERS[1]:
        raise InputError(
            f"--diameter must be from {1e3 * _DIAMETERS[0]:g} to {1e3 * _DIAMETERS[1]:g} mm, not "
            f"{given}. Give it with its unit, as in 40mm. A bare number is in metres."
        )
    return size


def _temperature_unit(given: str | None) -> str | None:
    if given is not None and not temperatures.scale(str(given)):
        raise InputError(f"--temperature-unit needs degC, K or degF, not {given!r}.")
    return given
