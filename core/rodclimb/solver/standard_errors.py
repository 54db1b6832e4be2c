"""From the derivatives of a surface to its standard errors, steady or in time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases import quantities
from rodclimb.cases.case import Case, tank_of
from rodclimb.geometry import meniscus
from rodclimb.solution import heating
from rodclimb.solution.fields import Fields


class Errors(NamedTuple):
    """The standard errors of a surface from all but the mesh, under the names of a `Record`."""

    material_band: Array | None = None
    budget: dict[str, float] | None = None
    climb_budget_m: dict[str, float] | None = None
    peak_climb_standard_error_m: float | None = None


def with_heating(
    parts: dict[str, Array], count: int, place: int, kelvins: float
) -> dict[str, Array]:
    """Return the parts of a covariance for `count` quantities, with one more part for the rod's
    heat. The temperature is at this `place`, which may be a new one at the end."""
    heat = np.zeros((count, count))
    heat[place, place] = kelvins**2
    padded = {name: np.pad(part, (0, count - len(part))) for name, part in parts.items()}
    return padded | {heating.SOURCE: heat}


def errors(
    case: Case,
    fields: Fields,
    sides: Sequence[quantities.Side],
    rises: tuple[Array, Array],
    parts: dict[str, Array],
    model_error: float | None,
    material_band: Array | None,
) -> Errors:
    """Return the errors. `rises` are the derivatives of H/R, at the rod and at the peak, between
    the cases of each side. A climb is R (H − H₀), so an error that also moves the contact line at
    rest H₀ mostly cancels."""
    at_rest, radius = meniscus.height(tank_of(case)), case.rod_radius
    lifts = np.array([_lift(*side) for side in sides])
    thicker = np.array([(b.rod_radius - a.rod_radius) / (size or 1) for a, b, size in sides])

    def budget(slopes: Array, scale: float) -> dict[str, float]:
        found = {name: math.sqrt(max(slopes @ part @ slopes, 0)) for name, part in parts.items()}
        if model_error is not None:
            found[quantities.MODEL_CHOICE] = scale * model_error
        return dict(sorted(found.items(), key=lambda item: -item[1]))

    heights = fields.height, float(fields.profile.h_over_R.max())
    of_the_climb, of_the_peak = (
        budget(radius * (rise - lifts) + (height - at_rest) * thicker, radius)
        for rise, height in zip(rises, heights, strict=True)
    )
    peak = math.hypot(*of_the_peak.values())
    return Errors(material_band, budget(rises[0], 1.0), of_the_climb, peak)


def _lift(below: Case, above: Case, size: float) -> float:
    """Return the derivative of the height at rest."""
    return (meniscus.height(tank_of(above)) - meniscus.height(tank_of(below))) / (size or 1)


def band(moves: Array, parts: dict[str, Array], material: Array) -> Array | None:
    """Return one standard error at each place from the `material` quantities, if they have one.
    `moves` has a row for each quantity."""
    own = [part for name, part in parts.items() if name != heating.SOURCE]
    covariance = np.sum(own, axis=0) * np.outer(material, material)
    if not covariance.any():
        return None
    return np.sqrt(np.maximum(np.einsum("it,ij,jt->t", moves, covariance, moves), 0))
