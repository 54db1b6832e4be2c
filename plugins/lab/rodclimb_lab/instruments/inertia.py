"""Correct a normal stress for the liquid's inertia, which pulls a cone and a plate together.

The normal force F falls by 3πρΩ²R⁴/40, so 2F/πR² falls by 3ρ(ΩR)²/20.
"""

import re

import numpy as np

from rodclimb.aliases import Array
from rodclimb_lab.instruments import geometry, quantities
from rodclimb_lab.instruments.steps import Step

MATTERS = 0.01
"""An effect below this fraction of N1 gets no note."""
_DENSITY, _RADIUS, _ANGLE, _GAP = 1000.0, 0.025, float(np.radians(2)), 1e-3
"""Typical values in SI. They estimate the effect where the true values are not known."""


def loss(step: Step, rate: Array) -> tuple[Array, list[str]]:
    """Return how much inertia lowers 2F/πR² at these shear rates of the rim, and a description of
    each value that had to be assumed."""
    assumed = []

    def known_or(value: float | None, typical: float, words: str) -> float:
        if not value:
            assumed.append(words)
        return value or typical

    def radius() -> float:
        return known_or(geometry.radius(step), _RADIUS, f"a diameter of {2e3 * _RADIUS:g} mm")

    given = float(step.facts.get("given density", 0))
    density = known_or(given, _DENSITY, f"a density of {_DENSITY:g} kg/m³")
    if step.knows(quantities.VELOCITY):
        rim_speed = step.values(quantities.VELOCITY) * radius()
    elif geometry.kind_of(step) == geometry.PLATES:
        rim_speed = rate * known_or(geometry.gap(step), _GAP, f"a gap of {1e3 * _GAP:g} mm")
    else:
        R = radius()
        angle = known_or(geometry.cone_angle(step), _ANGLE, f"a cone of {np.degrees(_ANGLE):g}°")
        rim_speed = rate * np.tan(angle) * R
    return 3 / 20 * density * rim_speed**2, assumed


def _stated_correction(step: Step, column: str) -> bool | None:
    """Return whether the software has corrected this column, or None if the file does not say."""
    n = step.table.column(column) or 0
    heading = "".join(step.table.header[n : n + 1]).lower()
    if "inertia" in heading:
        return not re.search(r"uncorrected|(?<![a-z])(not?|without)(?![a-z])", heading)
    stated = step.facts.get("inertia", "").lower()
    if re.match(r"yes|on|true|enabled|ja|ein", stated):
        return True
    return False if re.match(r"no|off|false|disabled|nein|aus", stated) else None


def _is_the_force(step: Step, n1: Array, inertial: Array) -> bool:
    """Return whether a normal stress is simply 2F/πR² of the step's normal force."""
    radius = geometry.radius(step)
    if not (radius and step.knows(quantities.NORMAL_FORCE)):
        return False
    difference = np.abs(n1 - 2 * step.values(quantities.NORMAL_FORCE) / (np.pi * radius**2))
    fastest = np.argsort(np.nan_to_num(inertial + 0 * difference))[-3:]
    return bool((difference[fastest] < 0.2 * inertial[fastest]).all())


def corrected(step: Step, column: str, n1: Array, rate: Array) -> tuple[Array, Array, str]:
    """Correct a normal stress for inertia, if the correction is known to be missing.

    Return the stress, the magnitude of the inertial effect, and a sentence on what was done.
    """
    inertial, assumed = loss(step, rate)
    was_corrected = _stated_correction(step, column)
    if was_corrected:
        return n1, inertial, "The file says that the software has corrected for it"
    raw = column == quantities.NORMAL_FORCE or _is_the_force(step, n1, inertial)
    if (
        geometry.kind_of(step) == geometry.PLATES
        and not raw
        and geometry.says_corrected(step, column)
    ):
        # N1 − N2 is (2 + d ln F / d ln γ̇) F/πR², and this part of F grows as γ̇².
        inertial = 2 * inertial
    if (
        raw or (was_corrected is False and geometry.kind_of(step) != geometry.PLATES)
    ) and not assumed:
        density = float(step.facts["given density"])
        return n1 + inertial, inertial, f"It is corrected for, with a density of {density:g} kg/m³"
    told = (
        "has not done so"
        if was_corrected is False
        else "may or may not have: the file does not say"
    )
    words = f"It is not corrected for here, and the software {told}"
    if assumed:
        words += f". That figure assumes {' and '.join(assumed)}"
    if raw and assumed:
        words += (
            ". To have it corrected, give --density and --diameter, and export the rotational speed"
        )
    return n1, inertial, words
