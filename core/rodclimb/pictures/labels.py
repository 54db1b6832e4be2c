"""Numbers and cases as text, for figures, reports and the terminal."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from typing import Any

from uncertainties import ufloat

from rodclimb.cases import defaults
from rodclimb.cases.case import Case, modes_of, sticking_angles, tank_of
from rodclimb.cases.drives import definition as drives
from rodclimb.cases.options import DEFAULT_DRIVE, OPTIONS
from rodclimb.fluids import definition
from rodclimb.parsing import temperatures
from rodclimb.plugin import Parameter
from rodclimb.rig.shapes import FLAT

SHOWN_UNITS = {"N m": ("mN m", 1e3), "N": ("mN", 1e3), "W": ("mW", 1e3)}
"""The unit in which a value is shown, and the factor to it, by the unit in which it is held."""

_PLAIN_RANGE = (1e-4, 1e5)
"""A number whose magnitude is in this range is written without an exponent."""
_MOST_DIGITS = 7
"""An error beyond this digit of its value does not decide how the value is rounded."""
NEGLIGIBLE = 1e-3
"""A standard error below this fraction of the mesh error is not shown. That of a pinned contact
line, for example, is only rounding error."""
_MODE_QUANTITY = re.compile(r"(relaxation_time|viscosity)_(\d+)")
_UNITS = {"kg/m^3": "kg/m³", "m/s^2": "m/s²"}
_FITTED_QUANTITIES = {
    "level": ("level at rest", "m"),
    "shift_c1": ("shift law's c1", ""),
    "shift_c2": ("shift law's c2", "K"),
    "shift_activation_energy": ("activation energy", "J/mol"),
    "shift_vertical": ("vertical shift", "1/K"),
}
"""The name and the unit of each quantity that a fit may vary and that is not an option."""
SEARCHED = (
    "The search covered axisymmetric disturbances of up to 30 times the rod's angular speed, and "
    "waves that travel with the liquid or on its surface. Faster ones were not sought."
)
"""The disturbances that the verdict `stable` covers, in a result with many speeds."""
_ERROR_SOURCES = {"law": "choice of model", "liquid": "fitted liquid", "rod_heating": "rod's heat"}


def number(value: float, digits: int = 4) -> str:
    """Return the value to this many significant digits, such as 0.1, 12600 or 1.09e8."""
    rounded = float(f"{value:.{digits}g}")
    if not math.isfinite(rounded) or rounded == 0 or _is_plain(rounded):
        return f"{rounded:z.12g}"
    mantissa, _, exponent = f"{rounded:.{digits}e}".partition("e")
    return f"{float(mantissa):.12g}e{int(exponent)}"


def _is_plain(value: float) -> bool:
    return _PLAIN_RANGE[0] <= abs(value) < _PLAIN_RANGE[1]


def rounded_to_error(value: float, error: float) -> tuple[str, str, str]:
    """Round a value and its error to the error's second significant digit.

    Return the digits of both and the exponent that they share, such as ("-7.0", "3.1", "e10").
    The exponent is empty if the numbers need none.
    """
    largest = max(abs(value), error)
    if not 10**-_MOST_DIGITS * largest < error < math.inf:
        return number(value, _MOST_DIGITS - 1), number(error, 2), ""
    digits, _, power = f"{ufloat(value, error):.2ue}".partition("e")  # As in (1.26+/-0.12)e+00.
    value_digits, error_digits = digits.strip("()").split("+/-")
    shift, exponent = (power, "") if _is_plain(largest) else ("0", f"e{int(power)}")
    return (
        f"{Decimal(f'{value_digits}e{shift}'):zf}",
        f"{Decimal(f'{error_digits}e{shift}'):f}",
        exponent,
    )


def with_error(value: float, error: float) -> str:
    """Return a value with its error, such as 1.26 ± 0.12 or (-7.0 ± 3.1)e10."""
    value_digits, error_digits, exponent = rounded_to_error(value, error)
    both = f"{value_digits} ± {error_digits}"
    return f"({both}){exponent}" if exponent else both


def with_errors(value: float, mesh: float, standard: float | None, unit: str = "") -> str:
    """Return a value with its mesh error and its standard error, rounded to the larger one."""
    unit = f" {unit}" if unit else ""
    if standard is None or standard < NEGLIGIBLE * mesh:
        return with_error(value, mesh) + unit
    if standard < mesh:
        return f"{with_error(value, mesh)}{unit} (mesh) ± {number(standard, 1)}{unit} (inputs)"
    return f"{with_error(value, standard)}{unit} (inputs) ± {number(mesh, 1)}{unit} (mesh)"


def in_mm(height: float, case: Case) -> float:
    """Convert a length from rod radii to millimetres."""
    return 1e3 * height * case.rod_radius


def cell(value: object) -> str:
    """Return a value as the text of a table's cell."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value, 5) if isinstance(value, float) else str(value)


def _name_and_unit(name: str, case: Case | None) -> tuple[str, str]:
    key = name.replace("-", "_")
    if case and key in case.parameters:
        return key.replace("_", " "), definition.parameters(case.model_class)[key].unit
    if case and key in case.drive_parameters:
        declared = drives.parameters(drives.find(case.drive))[key]
        return key.replace("_", " "), declared.unit if isinstance(declared, Parameter) else ""
    if match := _MODE_QUANTITY.fullmatch(key):
        quantity, unit = _name_and_unit(match[1], None)
        return f"{quantity} of mode {match[2]}", unit
    unit = OPTIONS[key].unit if key in OPTIONS else ""
    return _FITTED_QUANTITIES.get(key, (key.replace("_", " "), _UNITS.get(unit, unit)))


def words(name: str, case: Case | None = None) -> str:
    """Return the name of an option, a parameter or a fitted quantity, for use in a sentence."""
    return _name_and_unit(name, case)[0]


def unit_of(name: str, case: Case | None = None) -> str:
    """Return the unit of an option, a parameter or a fitted quantity."""
    return _name_and_unit(name, case)[1]


def heading(name: str, case: Case | None = None) -> str:
    """Return a name with its unit, for a table or an axis. A parameter's unit needs the case."""
    return ", ".join(filter(None, _name_and_unit(name, case)))


def amount(name: str, value: object, case: Case | None = None, digits: int = 4) -> str:
    """Return the value of the named quantity with its unit."""
    if not isinstance(value, float):
        return cell(value)
    if name == "temperature" and not (case and name in case.parameters):
        return temperatures.words(value)
    return f"{number(value, digits)} {_name_and_unit(name, case)[1]}".strip()


def fluid_label(case: Case) -> str:
    """Return the model with its parameters, its number of modes and the temperature."""
    modes, parts = modes_of(case), [case.model_name]
    for name in case.parameters:
        values = [mode.parameters[name] for mode in modes]
        text = amount(name, float(max(values)), case)
        if min(values) < max(values):
            text = f"{number(min(values))} to {text}"
        parts.append(f"{words(name, case)} = {text}")
    if len(modes) > 1:
        parts.append(f"{len(modes)} modes")
    if case.temperature:
        parts.append(temperatures.words(case.temperature))
    return ", ".join(parts)


def rig_label(case: Case) -> str:
    """Describe how the rig differs from the paper's. The text is empty if it does not differ."""
    rig = tank_of(case).rig
    receding, advancing = sticking_angles(case)
    parts = []
    if case.rod_end != FLAT:
        parts.append(f"{case.rod_end} end")
    if case.rod_outline:
        parts.append(f"body of radius {rig.outline.girth:.3g} R")
    if case.vessel != FLAT:
        parts.append(f"{case.vessel} bottom")
    if case.vessel_outline:
        parts.append("shaped bottom")
    if case.cup_speed:
        parts.append(f"cup at {case.cup_speed:.4g} rev/s")
    parts.append(rig.conditions.mantle.words)
    if case.pinned:
        parts.append("pinned line")
    elif receding < advancing:
        parts.append(f"line sticks from {receding:.4g}° to {advancing:.4g}°")
    if not rig.outline.end:
        parts.append("rod down to the bottom")
    parts += [condition.words for condition in rig.conditions[1:]]
    return ", ".join(filter(None, parts))


def with_rig(label: str, case: Case, separator: str = "\n") -> str:
    """Append the description of the rig to a label."""
    return separator.join(filter(None, [label, rig_label(case)]))


def drive_label(case: Case, without: Collection[str] = ()) -> str:
    """Return the rod's speed, or the name of another drive with the numbers that it was given."""
    if case.drive == DEFAULT_DRIVE:
        return f"{case.speed:.4g} rev/s"
    amounts = []
    for name, declared in drives.parameters(drives.find(case.drive)).items():
        value = case.drive_parameters[name]
        if isinstance(declared, Parameter) and value != declared.default and name not in without:
            unit, factor = SHOWN_UNITS.get(declared.unit, (declared.unit, 1))
            amounts.append(f"{factor * value:.4g} {unit}".strip())
    return f"{case.drive} {' '.join(amounts)}" if amounts else f"{case.drive} drive"


def case_label(case: Case, separator: str = "\n", time: float | None = None) -> str:
    """Return the title of a run: its liquid, its speed and its rig."""
    label = f"{fluid_label(case)}, {drive_label(case)}, R = {case.rod_radius * 1e3:.4g} mm"
    if time is not None:
        label += f", t = {time:g} s"
    return with_rig(label, case, separator)


def default_rows(case: Case, without: Collection[str] = ()) -> list[tuple[str, str]]:
    """Return the note on assumed defaults as a table row, since a notebook has no stderr."""
    return [("Note", text)] if (text := defaults.note(case, without)) else []


def source_words(name: str) -> str:
    """Return the name of a source of error in an error budget."""
    return _ERROR_SOURCES.get(name) or words(name)


def budget_words(
    budget: Mapping[str, float], factor: float = 1.0, named: Callable[[str], str] = source_words
) -> str:
    """List the sources of error that make up at least 99 % of the variance, largest first."""
    least = 0.1 * math.hypot(*budget.values()) / math.sqrt(len(budget) or 1)
    rows = sorted(budget.items(), key=lambda row: -row[1])
    return ", ".join(f"{named(name)} {number(factor * x, 2)}" for name, x in rows if x > least)


def searched_words(stability: Mapping[str, Any]) -> str:
    """Describe the disturbances that a verdict of `stable` covers.

    The text is empty for a result of an earlier release, which did not store them.
    """
    if reach := stability.get("searched_up_to_Hz"):
        return f"to disturbances of up to {number(reach, 3)} Hz"
    if ends := stability.get("searched_near_Hz"):
        return f"to waves of about {number(ends[0], 3)} to {number(ends[1], 3)} Hz"
    return ""
