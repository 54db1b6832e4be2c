"""A step's measuring geometry, and how the software converted the torque to a stress."""

import re
from collections.abc import Sequence

import numpy as np

from rodclimb import InputError, tables, units
from rodclimb.aliases import Array
from rodclimb_lab.instruments import quantities
from rodclimb_lab.instruments.steps import Step

CONE, PLATES, CYLINDERS = GEOMETRIES = ("cone", "plates", "cylinders")
MEAN_RADIUS = 0.78
"""Between plates, an uncorrected value is close to the true one at this fraction of the radius."""
_NUMBER = r"\d+(?:[.,]\d+)?"
_DEGREES = r"(?:°|o(?![a-z])|deg(?:rees?)?)"
# A cone's code has its diameter and its angle, in either order: CP50-1, C35/2°, C60 1°, CP4/40.
_CONE_CODE = re.compile(
    rf"(?<![a-z])(?:cp[ _-]?({_NUMBER})(?: ?(?:mm|{_DEGREES}))?(?: ?[-/_ ] ?({_NUMBER}))?"
    rf"|c ?(\d\d)(?: ?[-/] ?| (?={_NUMBER} ?{_DEGREES}))(\d(?:[.,]\d+)?)(?!\d))"
)
_PLATE_CODE = re.compile(r"(?<![a-z])(?:pp|pu|p)[ _-]?(\d\d|8)(?![\d.])")
_WORDS = {
    CONE: rf"(?<![a-z])c[ôo]n[eu]|kegel|{_CONE_CODE.pattern}",
    CYLINDERS: r"concentric|coaxial|[cz]ylind|couette|vane|double|\bbob\b|\bdin\b"
    r"|(?<![a-z])(cc|dg|st|fl) ?\d|(?<![a-z])[zc]\d\d(?!\d)|\b\dv\d\d",
    PLATES: r"parallel|pla(te|tte|n|teau)|(?<![a-z])(pp|pu|p)[ _-]?\d",
}
_LENGTH = rf"({_NUMBER}) ?(mm|cm|[μu]m)"
_GAP = re.compile(rf"(?<![a-z])(?:d ?=|gap|spalt|entrefer|truncation)\W*{_LENGTH}")
_DIAMETERS, _ANGLES, _GAPS = (7.5e-3, 0.1), (0.1, 7.0), (1e-5, 5e-3)
"""The ranges that rheometers have, in metres and degrees. A number outside them means something
else."""
_CORRECTED = re.compile(
    r"(?<!un)(?<!not )(?<!inertia.)correct|korrig|corrig|rabinowitsch|\btrue\b|\bwahre",
    re.IGNORECASE,
)
_REFERENCE_RADII = (2 / 3, 0.75, 1.0)
"""The fractions of the radius at which software reports the rate and the stress."""


def checked(given: str | None) -> str | None:
    if given not in (None, *GEOMETRIES):
        raise InputError(f"--geometry needs {', '.join(GEOMETRIES)}, not {given!r}.")
    return given


def _words(step: Step) -> str:
    # TRIOS goes on to name the Peltier plate, whatever the geometry.
    return re.sub(r"peltier[^,;]*", "", step.facts.get("geometry", "").lower())


def kind_of(step: Step) -> str | None:
    """Return CONE, PLATES or CYLINDERS, or None if the geometry is not known."""
    words = step.facts.get("given geometry") or _words(step)
    named = next((kind for kind, pattern in _WORDS.items() if re.search(pattern, words)), None)
    return named or (PLATES if "given reference radius" in step.facts else None)


def _first_within(values: Sequence[float | None], limits: tuple[float, float]) -> float | None:
    return next((x for x in values if x and limits[0] <= x <= limits[1]), None)


def _lengths(words: str, pattern: str | re.Pattern[str] = _LENGTH) -> list[float]:
    matches = re.findall(pattern, words.lower())
    return [(tables.number(length) or 0) * units.factor(unit, "m") for length, unit in matches]


def _code(step: Step) -> list[float]:
    """Return the numbers in the maker's code for a cone or a plate, such as CP50-1."""
    match = _CONE_CODE.search(_words(step)) or _PLATE_CODE.search(_words(step))
    return [tables.number(word) or 0 for word in match.groups() if word] if match else []


def radius(step: Step) -> float | None:
    """Return the radius of the cone or plate in metres, if it is known."""
    if "given diameter" in step.facts:
        return float(step.facts["given diameter"]) / 2
    stated, named = _lengths(step.facts.get("diameter", "")), _lengths(_GAP.sub("", _words(step)))
    diameter = _first_within([*stated, *named, max(_code(step), default=0) / 1e3], _DIAMETERS)
    return diameter and diameter / 2


def cone_angle(step: Step) -> float | None:
    """Return the cone's angle in radians, if it is known."""
    words = f"{step.facts.get('cone angle', '')}; {_words(step)}".lower()
    # TRIOS writes degrees, minutes and seconds as 1:59:30.
    sexagesimal = re.findall(r"(?<![\d:])(\d):(\d\d):(\d\d)", words)
    angles = [int(a) + int(b) / 60 + int(c) / 3600 for a, b, c in sexagesimal]
    written = re.findall(rf"({_NUMBER}) ?{_DEGREES}(?! ?c\b)", words)
    code = _code(step)
    degrees = _first_within([*angles, *map(tables.number, written), *sorted(code)[:-1]], _ANGLES)
    return degrees and float(np.radians(degrees))


def gap(step: Step) -> float | None:
    """Return the gap between the plates in metres, if it is known."""
    n = step.table.column(quantities.GAP)
    cells = [] if n is None else [f"{step.table.rows[-1].cell(n)} {step.table.unit(n)}"]
    stated = _lengths("; ".join([*cells, step.facts.get("gap", "")]))
    return _first_within([*stated, *_lengths(_words(step), _GAP)], _GAPS)


def says_corrected(step: Step, quantity: str) -> bool:
    """Return whether the file says that this quantity was corrected for parallel plates."""
    column = step.table.column(quantity) or 0
    if re.search(r"n ?1 ?- ?n ?2", "".join(step.table.header[column : column + 1]).lower()):
        return True
    words = [*step.table.header[column : column + 1], step.facts.get("name", "")]
    stated = step.facts.get("correction", "").lower()
    return bool(
        _CORRECTED.search(" ".join(words)) or (stated and not re.match("no|off|aus|false", stated))
    )


def stress_of_the_torque(step: Step) -> Array | None:
    """Return the uncorrected stress that software would compute from the torque. It is None unless
    the geometry is a cone or plates of known radius."""
    R, kind = radius(step), kind_of(step)
    if not (R and kind in (CONE, PLATES) and step.knows(quantities.TORQUE)):
        return None
    factor = 1.5 if kind == CONE else 2 * reported_at(step)
    return factor * step.values(quantities.TORQUE) / (np.pi * R**3)


@np.errstate(all="ignore")
def from_the_torque(step: Step, kept: Array | None = None) -> tuple[bool, float | None] | None:
    """For parallel plates, infer from the torque how the stress was reported.

    Return whether it was corrected, and the fraction of the radius at which it is given, if that
    shows. An uncorrected stress is proportional to the torque. Return None if the torque tells
    nothing.
    """
    if not step.knows(quantities.TORQUE):
        return None
    if step.knows(quantities.RATE, quantities.VISCOSITY):
        stress = step.values(quantities.RATE) * step.values(quantities.VISCOSITY)
    elif step.knows(quantities.STRESS):
        stress = step.values(quantities.STRESS)
    else:
        return None
    rows = np.arange(len(step)) if kept is None else np.flatnonzero(kept)
    ratio = (stress / step.values(quantities.TORQUE))[rows[np.argsort(np.abs(stress[rows]))]]
    ratio = ratio[np.isfinite(ratio) & (ratio > 0)]
    if len(ratio) < 5:
        return None
    quarter = max(len(ratio) // 4, 2)
    if np.median(ratio[-quarter:]) < 0.98 * np.median(ratio[:quarter]):
        return True, 1.0
    fraction = np.median(ratio) * np.pi * (radius(step) or 0) ** 3 / 2
    return False, next((x for x in _REFERENCE_RADII if abs(fraction / x - 1) < 0.03), None)


def reference_radius(step: Step, kept: Array | None = None) -> float | None:
    """Return the fraction of the plates' radius at which a step's values are reported, as the user
    gives it or the torque shows it. It is None if neither does, or if the step is not from
    plates."""
    if kind_of(step) != PLATES:
        return None
    if "given reference radius" in step.facts:
        return float(step.facts["given reference radius"])
    return (from_the_torque(step, kept) or (None, None))[1]


def reported_at(step: Step, others: Sequence[Step] = ()) -> float:
    """Return the fraction of the radius at which a step's rates, strains and stresses are reported.

    Divide them by it to get those at the rim. It is 1 unless the step is from plates and something
    says otherwise. `others` are the steps of the same file, whose torque may show it.
    """
    if kind_of(step) != PLATES:
        return 1.0
    alike = [step, *(other for other in others if _words(other) == _words(step))]
    return next(filter(None, map(reference_radius, alike)), 1.0)
