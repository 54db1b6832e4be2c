"""The measuring geometry of a step, and what the software has made of the torque."""

import re

import numpy as np

from rodclimb.aliases import Array
from rodclimb.errors import InputError
from rodclimb.lab.instruments import quantities as name
from rodclimb.lab.instruments.steps import Step

CONE, PLATES, CYLINDERS = GEOMETRIES = ("cone", "plates", "cylinders")
MEAN_RADIUS = 0.78
"""Between plates, an uncorrected value is close to the true one at this share of the radius."""
_WORDS = {
    CONE: r"con[eu]|c[ôo]ne|kegel|(?<![a-z])(cp ?-?\d|c\d\d/\d)",
    CYLINDERS: r"concentric|[cz]ylind|couette|vane|double|\bbob\b|(?<![a-z])(cc|dg) ?\d|\bz\d\d\b",
    PLATES: r"parallel|pla(te|tte|n|teau)|(?<![a-z])(pp|pu|p) ?-?\d",
}
_DIAMETER = re.compile(
    r"(?<![a-z])(?:cp|pp|pu|p|c) ?-?(\d{2}|8)(?![\d.])|(?<![\d.=])(\d{2}(?:[.,]\d+)?|8) ?mm"
)
_CORRECTED = re.compile(
    r"(?<!un)(?<!not )correct|korrig|corrig|rabinowitsch|\btrue\b|\bwahre", re.IGNORECASE
)
_REFERENCE_RADII = (2 / 3, 0.75)
"""Some software gives the rate and the stress there, and not at the rim."""


def checked(given: str | None) -> str | None:
    if given not in (None, *GEOMETRIES):
        raise InputError(f"--geometry needs {', '.join(GEOMETRIES)}, not {given!r}.")
    return given


def of(step: Step) -> str | None:
    words = step.facts.get("given geometry") or step.facts.get("geometry", "").lower()
    # TRIOS goes on to name the Peltier plate, whatever the geometry.
    words = re.sub(r"peltier[^,;]*", "", words)
    return next((kind for kind, pattern in _WORDS.items() if re.search(pattern, words)), None)


def radius(step: Step) -> float | None:
    """Of a cone or plate, in metres."""
    found = _DIAMETER.search(
        f"{step.facts.get('geometry', '')} {step.facts.get('diameter', '')}".lower()
    )
    return float((found[1] or found[2]).replace(",", ".")) / 2e3 if found else None


def says_corrected(step: Step, quantity: str) -> bool:
    column = step.table.column(quantity) or 0
    if re.search(r"n ?1 ?- ?n ?2", "".join(step.table.header[column : column + 1]).lower()):
        return True
    words = [*step.table.header[column : column + 1], step.facts.get("name", "")]
    stated = step.facts.get("correction", "").lower()
    return bool(
        _CORRECTED.search(" ".join(words)) or (stated and not re.match("no|off|aus|false", stated))
    )


def from_the_torque(step: Step, stress: Array, kept: Array) -> tuple[bool, float] | None:
    """Between plates: whether the stress was corrected, and the share of the radius where it is
    given.

    An uncorrected stress is in proportion to the torque. None if the torque does not tell.
    """
    if not step.has(name.TORQUE) or step.unit_fault(name.TORQUE):
        return None
    ratio = (stress / step.values(name.TORQUE))[kept]
    ratio = ratio[np.argsort(stress[kept])]
    ratio = ratio[np.isfinite(ratio) & (ratio > 0)]
    if len(ratio) < 5:
        return None
    third = max(len(ratio) // 4, 2)
    corrected = np.median(ratio[-third:]) < 0.98 * np.median(ratio[:third])
    share = np.median(ratio) * np.pi * (radius(step) or 0) ** 3 / 2
    near = [x for x in _REFERENCE_RADII if abs(share / x - 1) < 0.03 and not corrected]
    return bool(corrected), near[0] if near else 1.0
