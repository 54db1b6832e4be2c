"""A summary's keys as words with units, and its numbers rounded for a reader."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from rodclimb.writeup.document import Cell, Number, Table

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PLAIN = range(-5, 6)
"""The powers of ten that are written out."""
_MOST_DIGITS = 7
_UNITS = {
    "_rad_per_s": ("rad/s", 1.0),
    "_per_s": ("1/s", 1.0),
    "_Pa_s2": ("Pa s²", 1.0),
    "_Pa_s": ("Pa s", 1.0),
    "_Pa": ("Pa", 1.0),
    "_N_m": ("mN m", 1e3),
    "_m3": ("mL", 1e6),
    "_m": ("mm", 1e3),
    "_rps": ("rev/s", 1.0),
    "_Hz": ("Hz", 1.0),
    "_s": ("s", 1.0),
    "_J_mol": ("kJ/mol", 1e-3),
    "_per_K": ("1/K", 1.0),
    "_K": ("K", 1.0),
    "_C": ("°C", 1.0),
    "_deg": ("°", 1.0),
    "_over_R": ("R", 1.0),
    "_percent": ("%", 1.0),
}
"""By a key's ending: the unit that is shown, and its factor. The first that fits counts."""
_IN_ROD_RADII = ("height", "error_estimate", "standard_error", "peak_height", "paper_height")
_NAMES = {
    "psi1": "Ψ1",
    "psi2": "Ψ2",
    "minus_psi2_over_psi1": "−Ψ2/Ψ1",
    "zero_shear_viscosity": "zero-shear viscosity",
    "storage_modulus": "G′",
    "loss_modulus": "G″",
    "error_estimate": "mesh error",
    "l2_error": "L² error of the surface",
    "dofs": "unknowns",
    "refine": "mesh level",
    "m": "wave number m",
    "r": "radius",
    "h": "height",
    "rms": "RMS misfit",
    "a_T": "factor of the times",
    "b_T": "factor of the moduli",
    "stable_in_3d": "stable in 3D",
    "container_radius": "tank radius",
    "paper_height": "the paper's height",
    "paper_degree": "the paper's degree",
    "paper_crossing": "the paper's crossing",
}
_SOURCES = {
    "calibration": "the rheometer's calibration",
    "rheometer_noise": "the rheometer's noise",
    "rheometer_offsets": "the rheometer's offsets",
    "spectrum": "the spectrum beyond the data",
    "law": "the choice of the law",
    "climbs": "the climbs' scatter",
    "profile_shape": "the profiles' shape",
    "picture_scale": "the pictures' scale",
    "line_at_rest": "the contact line at rest",
    "liquid": "the liquid's characterisation",
    "prior": "the priors",
    "rod_heating": "the rod's heat",
    "geometry": "the rheometer's geometry",
}


def _written(value: float, last: int, size: float | None = None) -> str:
    """Down to the digit of the power `last`."""
    power = _power(size or value)
    if power in _PLAIN:
        text = f"{round(value, -last):z.{max(-last, 0)}f}"
    else:
        text = f"{value / 10.0**power:z.{max(power - last, 0)}f}×10"
        text += str(power).translate(_SUPERSCRIPTS)
    return text.replace("-", "−")


def _power(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value else 0


def figure(value: float, digits: int = 4) -> str:
    """To so many significant digits, without trailing zeros."""
    if isinstance(value, int):
        return f"{value:,}".replace("-", "−")
    value = float(f"{value:.{digits}g}")
    return re.sub(r"(\.\d*?[1-9])0+\b|\.0+\b", r"\1", _written(value, _power(value) - digits + 1))


def number(value: float | None, digits: int = 4, factor: float = 1) -> Number | None:
    if value is None or not math.isfinite(value):
        return None
    value = value if factor == 1 else float(f"{value * factor:.15g}")
    return Number(value, figure(value, digits))


def rounded(value: float | None, error: float | None, factor: float = 1) -> Number | None:
    """To the second digit of its error."""
    found = number(value, factor=factor)
    if not (found and error):
        return found
    size = max(abs(found.value), error := float(f"{error * factor:.2g}"))
    last = max(_power(error) - 1, _power(size) - _MOST_DIGITS + 1)
    return Number(found.value, _written(found.value, last, size))


def error_of(error: float | None, factor: float = 1) -> Number | None:
    return rounded(error, error, factor)


def with_error(value: float, error: float | None, unit: str = "", factor: float = 1) -> str:
    parts = [rounded(value, error, factor), error_of(error or None, factor)]
    return f"{' ± '.join(part.text for part in parts if part)} {unit}".strip()


def listed(items: Iterable[str]) -> str:
    *most, last = list(items) or [""]
    return f"{', '.join(most)} and {last}" if most else last


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def named(key: str) -> tuple[str, str, float]:
    """Its words, its unit, and the factor that leads to that unit."""
    if wave := re.fullmatch(r"growth_rate_per_s_m(\d+)", key):
        return f"growth rate of m = {wave[1]}", "1/s", 1.0
    ending = next((ending for ending in _UNITS if key.endswith(ending)), "")
    unit, factor = _UNITS.get(ending, ("R" * (key in _IN_ROD_RADII), 1.0))
    stem = key.removesuffix(ending)
    return _NAMES.get(stem, stem.replace("_", " ")), unit, factor


def heading(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def cell(value: Any, digits: int = 4, factor: float = 1) -> Cell:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return number(value, digits, factor)
    if isinstance(value, Mapping):
        return ", ".join(f"{k}: {text(x)}" for k, x in cells(value).items() if x)
    if isinstance(value, list):
        return ", ".join(text(cell(x, digits, factor)) for x in value)
    return None if value is None else str(value)


def text(found: Cell) -> str:
    return found.text if isinstance(found, Number) else found or ""


def _digits(unit: str) -> int:
    return 5 if unit == "K" else 4


def cells(row: Mapping[str, Any], keys: Iterable[str] | None = None) -> dict[str, Cell]:
    """A row of a summary under its headings. Errors get two digits."""
    found = {}
    for key in row if keys is None else keys:
        name, unit, factor = named(key)
        digits = 2 if re.search("error|uncertainty", key) else _digits(unit)
        found[heading(name, unit)] = cell(row.get(key), digits, factor)
    return found


def records(name: str, caption: str, rows: Iterable[Mapping[str, Any]]) -> Table:
    return Table.of(name, caption, [cells(row) for row in rows])


def quantity(
    name: str,
    value: float | None,
    unit: str = "",
    factor: float = 1,
    *,
    error: float | None = None,
    bound: float | None = None,
    interval: Iterable[float | None] = (None, None),
    remark: str = "",
) -> dict[str, Cell]:
    """A row of a table of results. `error` is a standard error, and `bound` that of the mesh."""
    larger = max(error or 0, bound or 0)
    low, high = (rounded(end, larger, factor) for end in interval)
    return {
        "quantity": name,
        "value": rounded(value, larger, factor) if larger else number(value, _digits(unit), factor),
        "unit": unit,
        "standard error": error_of(error or None, factor),
        "95 % from": low or (high and "open"),
        "95 % to": high or (low and "open"),
        "mesh error": error_of(bound or None, factor),
        "remark": remark,
    }


def entry(summary: Mapping[str, Any], key: str, **more: Any) -> dict[str, Cell]:
    name, unit, factor = named(key)
    return quantity(name, summary[key], unit, factor, **more)


def source(key: str) -> str:
    return _SOURCES.get(key, f"the {key.replace('_', ' ')}")


def budget(key: str, parts: Mapping[str, float], what: str, unit: str, factor: float = 1) -> Table:
    total = sum(x**2 for x in parts.values()) or 1
    rows: list[dict[str, Cell]] = [
        {
            "source": source(name),
            heading("standard error", unit): error_of(x, factor),
            "share of the variance (%)": rounded(100 * x**2 / total, 1.0),
        }
        for name, x in sorted(parts.items(), key=lambda part: -part[1])
    ]
    return Table.of(f"budget-{key}", f"Error budget of {what}. The parts add in quadrature.", rows)
