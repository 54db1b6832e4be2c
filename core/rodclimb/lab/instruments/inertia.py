"""The liquid's inertia, which pulls a cone and a plate together.

The normal force F falls by 3πρΩ²R⁴/40, so 2F/πR² falls by 3ρ(ΩR)²/20.
"""

import re

import numpy as np

from rodclimb.aliases import Array
from rodclimb.lab.instruments import geometry
from rodclimb.lab.instruments import quantities as name
from rodclimb.lab.instruments.steps import Step

MATTERS = 0.01
"""A smaller share of N1 gets no note."""
_DENSITY, _RADIUS, _ANGLE, _GAP = 1000.0, 0.025, float(np.radians(2)), 1e-3
"""Usual values in SI, which say how large the effect could be."""


def loss(step: Step, rate: Array) -> tuple[Array, list[str]]:
    """What inertia takes from 2F/πR² at these rates of the rim, and the values that had to be
    assumed for it."""
    density = float(step.facts.get("given density", 0))
    radius = geometry.radius(step)
    assumed = [f"a density of {_DENSITY:g} kg/m³"] * (not density)
    diameter = [f"a diameter of {2e3 * _RADIUS:g} mm"] * (not radius)
    if step.knows(name.VELOCITY):
        speed, assumed = step.values(name.VELOCITY) * (radius or _RADIUS), assumed + diameter
    elif geometry.of(step) == geometry.PLATES:
        gap = geometry.gap(step)
        speed = rate * (gap or _GAP)
        assumed += [f"a gap of {1e3 * _GAP:g} mm"] * (not gap)
    else:
        angle = geometry.cone_angle(step)
        speed = rate * np.tan(angle or _ANGLE) * (radius or _RADIUS)
        assumed += diameter + [f"a cone of {np.degrees(_ANGLE):g}°"] * (not angle)
    return 3 / 20 * (density or _DENSITY) * speed**2, assumed


def _said(step: Step, column: str) -> bool | None:
    """Whether the software has corrected this column, if the file says."""
    n = step.table.column(column) or 0
    heading = "".join(step.table.header[n : n + 1]).lower()
    if "inertia" in heading:
        return not re.search(r"uncorrected|(?<![a-z])(not?|without)(?![a-z])", heading)
    stated = step.facts.get("inertia", "").lower()
    if re.match(r"yes|on|true|enabled|ja|ein", stated):
        return True
    return False if re.match(r"no|off|false|disabled|nein|aus", stated) else None


def _is_the_force(step: Step, first: Array, lost: Array) -> bool:
    """Whether a normal stress is just 2F/πR² of the force beside it."""
    radius = geometry.radius(step)
    if not (radius and step.knows(name.NORMAL_FORCE)):
        return False
    apart = np.abs(first - 2 * step.values(name.NORMAL_FORCE) / (np.pi * radius**2))
    fastest = np.argsort(np.nan_to_num(lost + 0 * apart))[-3:]
    return bool((apart[fastest] < 0.2 * lost[fastest]).all())


def corrected(step: Step, column: str, first: Array, rate: Array) -> tuple[Array, Array, str]:
    """A normal stress from this column, with what inertia took from it if that is known to be
    missing. Also the size of the effect, and the words on what was done about it."""
    lost, assumed = loss(step, rate)
    said = _said(step, column)
    if said:
        return first, lost, "The file says that the software has corrected for it"
    raw = column == name.NORMAL_FORCE or _is_the_force(step, first, lost)
    if geometry.of(step) == geometry.PLATES and not raw and geometry.says_corrected(step, column):
        # N1 − N2 is (2 + d ln F / d ln γ̇) F/πR², and this part of F grows as γ̇².
        lost = 2 * lost
    if (raw or (said is False and geometry.of(step) != geometry.PLATES)) and not assumed:
        density = float(step.facts["given density"])
        return first + lost, lost, f"It is corrected for, with a density of {density:g} kg/m³"
    told = "has not done so" if said is False else "may or may not have: the file does not say"
    words = f"It is not corrected for here, and the software {told}"
    if assumed:
        words += f". That figure assumes {' and '.join(assumed)}"
    if raw and assumed:
        words += (
            ". To have it corrected, give --density and --diameter, and export the rotational speed"
        )
    return first, lost, words
