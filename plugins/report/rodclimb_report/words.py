"""A summary's keys as words with units, and its numbers rounded for a reader."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from rodclimb import labels
from rodclimb_report.document import Cell, Number, Table, cell_text

__all__ = [
    "budget",
    "cell",
    "cells",
    "counted",
    "entry",
    "heading",
    "listed",
    "named",
    "number",
    "number_text",
    "quantity",
    "records",
    "rounded",
    "rounded_error",
    "with_error",
]

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_UNITS = {
    "_rad_per_s": ("rad/s", 1.0),
    "_m_per_s": ("m/s", 1.0),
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
"""For each ending of a key, the displayed unit and the factor to it. The first match counts."""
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
_ERROR_SOURCES = {
    "calibration": "the rheometer's calibration",
    "rheometer_noise": "the rheometer's noise",
    "rheometer_offsets": "the rheometer's offsets",
    "spectrum": "the spectrum beyond the data",
    "law": "the choice of the model",
    "climbs": "the climbs' scatter",
    "profile_shape": "the profiles' shape",
    "picture_scale": "the pictures' scale",
    "line_at_rest": "the contact line at rest",
    "liquid": "the liquid's characterisation",
    "prior": "the priors",
    "rod_heating": "the rod's heat",
    "geometry": "the rheometer's geometry",
}


def _typeset(text: str) -> str:
    """Give numbers a true minus sign, and write an exponent such as e-7 as ×10⁻⁷."""
    text = re.sub(r"e(-?\d+)", lambda match: "×10" + match[1].translate(_SUPERSCRIPTS), text)
    return text.replace("-", "−")


def number_text(value: float, digits: int = 4) -> str:
    """Return a float to this many significant digits, or an integer in full."""
    return _typeset(f"{value:,}" if isinstance(value, int) else labels.number(value, digits))


def number(value: float | None, digits: int = 4, factor: float = 1) -> Number | None:
    """Return the cell for `factor` times the value, or None if the value is not finite."""
    if value is None or not math.isfinite(value):
        return None
    if factor != 1:
        value = float(f"{value * factor:.15g}")  # This drops the product's rounding error.
    return Number(value, number_text(value, digits))


def rounded(value: float | None, error: float | None, factor: float = 1) -> Number | None:
    """Return the cell for a value that is rounded to the second digit of its error."""
    scaled = number(value, factor=factor)
    if not (scaled and error):
        return scaled
    digits, _, exponent = labels.rounded_to_error(scaled.value, factor * error)
    return Number(scaled.value, _typeset(digits + exponent))


def rounded_error(error: float | None, factor: float = 1) -> Number | None:
    """Return the cell for an error, with two significant digits."""
    return rounded(error, error, factor)


def with_error(value: float, error: float | None, unit: str = "", factor: float = 1) -> str:
    """Return a value for a sentence, with its error if it has one, and with its unit."""
    if error and math.isfinite(error):
        text = _typeset(labels.with_error(factor * value, factor * error))
    else:
        text = cell_text(number(value, factor=factor))
    return f"{text} {unit}".strip()


def listed(items: Iterable[str]) -> str:
    """Join items as in "a, b and c"."""
    *most, last = list(items) or [""]
    return f"{', '.join(most)} and {last}" if most else last


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def named(key: str) -> tuple[str, str, float]:
    """Return the name of a summary's key, its displayed unit, and the factor to that unit."""
    if wave := re.fullmatch(r"growth_rate_per_s_m(\d+)", key):
        return f"growth rate of m = {wave[1]}", "1/s", 1.0
    ending = next((ending for ending in _UNITS if key.endswith(ending)), "")
    unit, factor = _UNITS.get(ending, ("R" if key in _IN_ROD_RADII else "", 1.0))
    stem = key.removesuffix(ending)
    return _NAMES.get(stem, stem.replace("_", " ")), unit, factor


def heading(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def cell(value: Any, digits: int = 4, factor: float = 1) -> Cell:
    """Return the cell for any value of a summary."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return number(value, digits, factor)
    if isinstance(value, Mapping):
        return ", ".join(f"{name}: {cell_text(x)}" for name, x in cells(value).items() if x)
    if isinstance(value, list):
        return ", ".join(cell_text(cell(x, digits, factor)) for x in value)
    return None if value is None else str(value)


def _digits(unit: str) -> int:
    """Return the significant digits to show. A temperature such as 298.15 K needs five."""
    return 5 if unit == "K" else 4


def cells(row: Mapping[str, Any], keys: Iterable[str] | None = None) -> dict[str, Cell]:
    """Return the cells of a summary's row under their headings. Errors get two digits."""
    by_heading = {}
    for key in row if keys is None else keys:
        name, unit, factor = named(key)
        digits = 2 if re.search("error|uncertainty", key) else _digits(unit)
        by_heading[heading(name, unit)] = cell(row.get(key), digits, factor)
    return by_heading


def observable(about: Mapping[str, str]) -> tuple[str, str, float]:
    """Return what `named` does, for an observable as a summary describes it."""
    label, unit = about["help"], about["unit"]
    if label[1:2].islower():
        label = label[0].lower() + label[1:]
    return (label, "mN m", 1e3) if unit == "N m" else (label, unit, 1.0)


def observed(row: Mapping[str, Any], described: Mapping[str, Mapping[str, str]]) -> dict[str, Cell]:
    """Return the cells of a row's observables under their headings."""
    shown = {key: observable(about) for key, about in described.items()}
    return {
        heading(x, unit): cell(row.get(key), 4, factor) for key, (x, unit, factor) in shown.items()
    }


def records(name: str, caption: str, rows: Iterable[Mapping[str, Any]]) -> Table:
    """Return a table of rows that have a summary's keys."""
    return Table.from_rows(name, caption, [cells(row) for row in rows])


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
    """Return a row for a table of results.

    `error` is a standard error, and `bound` is a bound on the mesh error. If only one end of the
    95 % `interval` is known, the other is shown as open.
    """
    larger = max(error or 0, bound or 0)
    low, high = (rounded(end, larger, factor) for end in interval)
    unknown_end = "open" if low or high else None
    return {
        "quantity": name,
        "value": rounded(value, larger, factor) if larger else number(value, _digits(unit), factor),
        "unit": unit,
        "standard error": rounded_error(error or None, factor),
        "95 % from": low or unknown_end,
        "95 % to": high or unknown_end,
        "mesh error": rounded_error(bound or None, factor),
        "remark": remark,
    }


def entry(summary: Mapping[str, Any], key: str, **details: Any) -> dict[str, Cell]:
    """Return the row of results for one key of a summary. The `details` go to `quantity`."""
    name, unit, factor = named(key)
    return quantity(name, summary[key], unit, factor, **details)


def budget(key: str, parts: Mapping[str, float], what: str, unit: str, factor: float = 1) -> Table:
    """Return the error budget of `what`, from the standard error that each source causes."""
    variance = sum(error**2 for error in parts.values()) or 1
    rows: list[dict[str, Cell]] = [
        {
            "source": _ERROR_SOURCES.get(source, f"the {source.replace('_', ' ')}"),
            heading("standard error", unit): rounded_error(error, factor),
            "share of the variance (%)": rounded(100 * error**2 / variance, 1.0),
        }
        for source, error in sorted(parts.items(), key=lambda part: -part[1])
    ]
    caption = f"Error budget of {what}. The parts add in quadrature."
    return Table.from_rows(f"budget-{key}", caption, rows)
