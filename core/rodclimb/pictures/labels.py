"""Cases and numbers in words, for pictures and for the terminal."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

from rodclimb.cases import defaults
from rodclimb.cases.case import Case, modes_of, sticking_angles, tank_of
from rodclimb.cases.options import OPTIONS
from rodclimb.fluids import definition
from rodclimb.parsing import temperatures
from rodclimb.rig.shapes import FLAT

_PLAIN = (1e-4, 1e5)
"""A number between these is written without an exponent."""
_MOST_DIGITS = 7
NEGLIGIBLE = 1e-3
"""An error below this share of the mesh's is not shown: that of a pinned line is mere rounding."""
_OF_A_MODE = re.compile(r"(relaxation_time|viscosity)_(\d+)")
_UNITS = {"kg/m^3": "kg/m³", "m/s^2": "m/s²"}
_OTHERS = {
    "level": ("level at rest", "m"),
    "shift_c1": ("shift law's c1", ""),
    "shift_c2": ("shift law's c2", "K"),
    "shift_activation_energy": ("activation energy", "J/mol"),
    "shift_vertical": ("vertical shift", "1/K"),
}
SEARCHED = (
    "The search covered axisymmetric disturbances of up to 30 times the rod's angular speed, and "
    "waves that travel with the liquid or on its surface. Faster ones were not sought."
)
"""What `stable` covers, for a result with many speeds."""
_SOURCES = {
    "calibration": "rheometer's calibration",
    "rheometer_noise": "rheometer's noise",
    "rheometer_offsets": "rheometer's offsets",
    "spectrum": "spectrum's shape",
    "law": "choice of model",
    "climbs": "scatter of the climbs",
    "profile_shape": "profiles' shape",
    "picture_scale": "pictures' scale",
    "line_at_rest": "contact line at rest",
    "liquid": "fitted liquid",
    "rod_heating": "rod's heat",
    "geometry": "rheometer's geometry",
}


def number(value: float, digits: int = 4) -> str:
    """To this many significant digits, as 0.1, 12600 or 1.09e8."""
    rounded = float(f"{value:.{digits}g}") + 0.0  # No −0.
    if not math.isfinite(rounded) or rounded == 0 or _PLAIN[0] <= abs(rounded) < _PLAIN[1]:
        return f"{rounded:.12g}"
    mantissa, _, exponent = f"{rounded:.{digits}e}".partition("e")
    return f"{float(mantissa):.12g}e{int(exponent)}"


def with_error(value: float, error: float) -> str:
    """Both numbers, to the error's second digit: 1.26 ± 0.12, or (-7.0 ± 3.1)e10."""
    largest = max(abs(value), error)
    if not 10**-_MOST_DIGITS * largest < error < math.inf:
        return f"{number(value, _MOST_DIGITS - 1)} ± {number(error, 2)}"
    exponent = 0 if _PLAIN[0] <= largest < _PLAIN[1] else math.floor(math.log10(largest))
    scaled = [x / 10.0**exponent for x in (value, error)]
    places = 1 - math.floor(math.log10(float(f"{scaled[1]:.2g}")))
    both = " ± ".join(f"{round(x, places) + 0.0:.{max(places, 0)}f}" for x in scaled)
    return f"({both})e{exponent}" if exponent else both


def with_errors(value: float, mesh: float, standard: float | None, unit: str = "") -> str:
    """Rounded to the larger of the two errors."""
    unit = unit and f" {unit}"
    if standard is None or standard < NEGLIGIBLE * mesh:
        return with_error(value, mesh) + unit
    if standard < mesh:
        return f"{with_error(value, mesh)}{unit} (mesh) ± {number(standard, 1)}{unit} (inputs)"
    return f"{with_error(value, standard)}{unit} (inputs) ± {number(mesh, 1)}{unit} (mesh)"


def in_mm(height: float, case: Case) -> float:
    """From rod radii."""
    return 1e3 * height * case.rod_radius


def cell(value: object) -> str:
    """A value in a table."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else number(value, 5) if isinstance(value, float) else str(value)


def _named(name: str, case: Case | None) -> tuple[str, str]:
    key = name.replace("-", "_")
    if case and key in case.parameters:
        return key.replace("_", " "), definition.parameters(case.model_class)[key].unit
    if of_a_mode := _OF_A_MODE.fullmatch(key):
        words, unit = _named(of_a_mode[1], None)
        return f"{words} of mode {of_a_mode[2]}", unit
    unit = OPTIONS[key].unit if key in OPTIONS else ""
    return _OTHERS.get(key, (key.replace("_", " "), _UNITS.get(unit, unit)))


def words(name: str, case: Case | None = None) -> str:
    """An option, a parameter or a fitted quantity in a sentence."""
    return _named(name, case)[0]


def heading(name: str, case: Case | None = None) -> str:
    """The same with its unit, in a table or on an axis. A parameter's unit needs the case."""
    return ", ".join(filter(None, _named(name, case)))


def amount(name: str, value: object, case: Case | None = None, digits: int = 4) -> str:
    """Its value with its unit."""
    if not isinstance(value, float):
        return cell(value)
    if name == "temperature" and not (case and name in case.parameters):
        return temperatures.words(value)
    return f"{number(value, digits)} {_named(name, case)[1]}".strip()


def fluid_label(case: Case) -> str:
    values = []
    for name in case.parameters:
        low, high = (pick(mode.parameters[name] for mode in modes_of(case)) for pick in (min, max))
        span = f"{number(low)} to " * (low < high) + amount(name, float(high), case)
        values.append(f"{words(name, case)} = {span}")
    count = len(modes_of(case))
    warmth = [temperatures.words(case.temperature)] if case.temperature else []
    return ", ".join([case.model_name, *values, *[f"{count} modes"] * (count > 1), *warmth])


def rig_label(case: Case) -> str:
    """How the rig differs from the paper's. Empty if it does not."""
    rig, (receding, advancing) = tank_of(case).rig, sticking_angles(case)
    line = "pinned line" if case.pinned else f"line sticks from {receding:.4g}° to {advancing:.4g}°"
    parts = [
        f"{case.rod_end} end" * (case.rod_end != FLAT),
        f"body of radius {rig.outline.girth:.3g} R" * bool(case.rod_outline),
        f"{case.vessel} bottom" * (case.vessel != FLAT),
        "shaped bottom" * bool(case.vessel_outline),
        f"cup at {case.cup_speed:.4g} rev/s" * bool(case.cup_speed),
        rig.conditions.mantle.words,
        line * (receding < advancing),
        "rod down to the bottom" * (not rig.outline.end),
        *(condition.words for condition in rig.conditions[1:]),
    ]
    return ", ".join(filter(None, parts))


def with_rig(label: str, case: Case, separator: str = "\n") -> str:
    return separator.join(filter(None, [label, rig_label(case)]))


def case_label(case: Case, separator: str = "\n", time: float | None = None) -> str:
    label = f"{fluid_label(case)}, {case.speed:.4g} rev/s, R = {case.rod_radius * 1e3:.4g} mm"
    return with_rig(label + ("" if time is None else f", t = {time:g} s"), case, separator)


def default_rows(case: Case, without: Collection[str] = ()) -> list[tuple[str, str]]:
    """For a notebook, which has no stderr."""
    return [("Note", text)] if (text := defaults.note(case, without)) else []


def source_words(name: str) -> str:
    """A source of error in a budget."""
    return _SOURCES.get(name) or words(name)


def budget_words(budget: Mapping[str, float], factor: float = 1.0) -> str:
    """The sources that make up all but a hundredth of the variance, the largest first."""
    least = 0.1 * math.hypot(*budget.values()) / math.sqrt(len(budget) or 1)
    rows = sorted(budget.items(), key=lambda row: -row[1])
    return ", ".join(
        f"{source_words(name)} {number(factor * x, 2)}" for name, x in rows if x > least
    )


def searched_words(stability: Mapping[str, Any]) -> str:
    """Return the disturbances that a verdict of `stable` is about. Earlier releases did not say."""
    if reach := stability.get("searched_up_to_Hz"):
        return f"to disturbances of up to {number(reach, 3)} Hz"
    if ends := stability.get("searched_near_Hz"):
        return f"to waves of about {number(ends[0], 3)} to {number(ends[1], 3)} Hz"
    return ""
