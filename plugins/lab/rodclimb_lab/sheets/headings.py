"""Parse a column's heading in a file of climbs or profiles into a quantity and a unit."""

import re
from dataclasses import dataclass

from rodclimb import units
from rodclimb.tables import LENGTH_UNITS, SPEED_UNITS

RADIUS, HEIGHT, SPEED, UNCERTAINTY = "radius", "height", "speed", "uncertainty"
CHANGE = "Δh"
"""Some labs use this symbol for the climb, and others for the uncertainty of the height."""
LABEL = "name of the curve"

LONGEST = 120
"""A cell with more characters than this is prose and not a heading."""
_ERROR = r"(sigma|σ|std|stdev|std dev|standard deviation|sd|err|error|unc|uncertainty|±|\+-)"
_FROM_REST = r"(above|over|from) (the )?((contact )?line|meniscus) at rest"
_NAMES = {
    RADIUS: r"r|x|radius|radial (position|distance|coordinate)|rayon",
    HEIGHT: r"h|y|z|height|(climbing|climb|surface) height|climb|elevation|höhe|hauteur|"
    rf"(h|height|climb) {_FROM_REST}",
    SPEED: r"n|f|ω|omega|speed|velocity|frequency|drehzahl|"
    r"(rod|rotation\w*|angular) (speed|rate|velocity)",
    UNCERTAINTY: rf"{_ERROR}( h| height)?|(h|height) {_ERROR}|u h",
    CHANGE: r"(d|δ|∆|delta) ?[hyz]",
    LABEL: r"curve|series|data ?set|name|label|run|sample|profile",
}
_SPEED = re.compile(rf"(?<![\d.,])(\d+(?:[.,]\d+)?)[ _]?({SPEED_UNITS})(?![a-z])", re.IGNORECASE)
_FORMS = [
    r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]",
    r"(.*?)(?:\s*/\s*|[_ ]over[_ ]|\s+in\s+|\s*,\s*)(.+)",
    r"(.*)[_ ](.+)",
]


@dataclass(frozen=True)
class Heading:
    quantity: str | None = None
    unit: str | None = None
    speed: float | None = None
    """The rod's speed in rev/s, if the heading names its curve by a speed."""


def parse(cell: str) -> Heading:
    """Parse a heading such as `r (mm)`, `h [cm]`, `r/R`, `r_over_R`, `speed_rpm`, `rpm` or `radius
    in mm`."""
    cell = cell.strip()
    if len(cell) > LONGEST:
        return Heading()
    if (speed := speed_in(cell)) is not None:
        rest = re.sub(r"[(\[]\s*[)\]]|\b(at|bei)\b|[@=]", "", _SPEED.sub("", cell)).strip(" _,:")
        inner = parse(rest)
        kind = HEIGHT if inner.quantity in (None, SPEED) else inner.quantity
        return Heading(kind, inner.unit or bare_unit(rest), speed)
    # The bracket of `r/R (-)` only says that there is no further unit.
    cell = re.sub(r"\s*[(\[]\s*[-–1]?\s*[)\]]$", "", cell)
    if quantity := _quantity(cell):
        return Heading(quantity)
    if re.fullmatch(SPEED_UNITS, cell, re.IGNORECASE):
        return Heading(SPEED, unit_of(cell))
    splits = [match.groups() for form in _FORMS if (match := re.fullmatch(form, cell))]
    for index, (name, unit) in enumerate(splits):
        # After a space or _, only a known unit is one: `h_model` and `r_err` are other columns.
        known = re.fullmatch(f"{LENGTH_UNITS}|{SPEED_UNITS}", unit, re.IGNORECASE)
        if (quantity := _quantity(name)) and (
            known or (index == 0 and not re.fullmatch(r"\w+[_ ]\w+", cell))
        ):
            return Heading(quantity, unit_of(unit))
    bracket = re.fullmatch(_FORMS[0], cell)
    return Heading(None, unit_of(bracket[2]) if bracket else None)


def from_rest(cell: str) -> bool:
    """Return whether a height's heading says that it is measured from the contact line at rest."""
    return bool(re.search(_FROM_REST, re.sub(r"[\W_]+", " ", cell[:LONGEST].lower())))


def says_climb(cell: str) -> bool:
    """Return whether a heading names the climb, which is measured from the contact line at rest."""
    words = re.sub(r"[\W_]+", " ", cell[:LONGEST].lower()).strip()
    is_climb = re.match(r"climb\b(?! height)", words) and not re.search("level|bath", words)
    return bool(is_climb) or parse(cell).quantity == CHANGE


def unit_of(word: str) -> str:
    """Return the spelling of a unit that `parsing.units` knows. In a heading, MM means mm."""
    word = word.strip("()[] ").lower()
    word = re.sub("^pixels?$", "px", re.sub("^[1ur]/min$", "rpm", word))
    return {"r": "R", "hz": "Hz"}.get(word, word)


def speed_in(text: str) -> float | None:
    """Return the speed in rev/s, if the text names exactly one speed."""
    speeds = _SPEED.findall(text[: 4 * LONGEST])
    if len(speeds) != 1:
        return None
    return float(speeds[0][0].replace(",", ".")) * units.factor(unit_of(speeds[0][1]), "rev/s")


def bare_unit(cell: str) -> str | None:
    """Return the unit of length or speed that a cell holds, if it holds nothing else."""
    unit = unit_of(cell)
    return (
        unit if re.fullmatch(r"[mcµμu]?m|R|px|rpm|rps|Hz|rev/s|rev/min|rad/s|1/s", unit) else None
    )


def _quantity(name: str) -> str | None:
    words = re.sub(r"[\s_()]+", " ", name.lower()).strip()
    return next((q for q, pattern in _NAMES.items() if re.fullmatch(pattern, words)), None)
