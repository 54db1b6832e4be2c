"""Write the tables that `measure` hands to `fit` and `compare`.

All information is in headings and columns, and each row repeats the values that the rows share. A
spreadsheet therefore preserves it, and any rows may be deleted. The module `shared_errors` reads
those columns.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array

Values = Sequence[float] | Array

TIME, SPEED, RADIUS, UNCERTAINTY = "time (s)", "speed (rpm)", "radius (mm)", "uncertainty (mm)"
CLIMB = "climb above contact line at rest (mm)"
HEIGHT = "height above contact line at rest (mm)"
SCALE_ERROR, REST_ERROR = "shared error of scale (%)", "shared error of line at rest (mm)"
ROD_AS_SCALE, ROD_AS_GIVEN = "rod radius as scale (mm)", "rod radius as given (mm)"
ROD_ERROR = "error of rod radius (mm)"
ANGLE, ANGLE_ERROR = "contact angle at rest (deg)", "error of contact angle (deg)"

_LENGTH = (1e3, "z.5f")
_FORMS = {
    TIME: (1.0, "z.6f"),
    SPEED: (60.0, "z.6g"),
    UNCERTAINTY: (1e3, ".3g"),
    SCALE_ERROR: (100.0, ".4g"),
    REST_ERROR: (1e3, ".4g"),
    ROD_AS_SCALE: (1e3, ".7g"),
    ROD_AS_GIVEN: (1e3, ".7g"),
    ROD_ERROR: (1e3, ".4g"),
    ANGLE: (1.0, ".1f"),
    ANGLE_ERROR: (1.0, ".2g"),
}
"""The factor from SI or rev/s, and the number format, for each heading. A spreadsheet preserves
this few digits exactly. That matters because equal shared errors identify the files of one
measurement."""


@dataclass(frozen=True)
class Shared:
    """The values that all rows of one measurement have in common."""

    scale: float
    """The relative standard error of the scale."""
    rest: float
    """The standard error of the contact line at rest, in metres."""
    rod_radius: float
    """The rod's radius that `measure` was given, in metres."""
    scale_from_rod: bool
    """Whether the rod's width gave the scale. Then h/R is what was measured."""
    rod_radius_error: float = 0.0
    """The standard error of that radius in metres. It is kept out of `scale`, because a fit also
    needs it for the rod itself."""
    contact_angle: tuple[float, float] | None = None
    """The contact angle at rest and its standard error in degrees, if the outline shows it."""

    @property
    def whole_scale(self) -> float:
        """The relative standard error of a length in metres, including that of the rod's radius."""
        of_the_rod = self.rod_radius_error / self.rod_radius if self.scale_from_rod else 0
        return float(np.hypot(self.scale, of_the_rod))


def heights(speeds_rps: Values, climbs_m: Values, own_errors_m: Values, shared: Shared) -> bytes:
    """Return the contents of heights.csv."""
    rows = zip(speeds_rps, climbs_m, own_errors_m, strict=True)
    return _table([SPEED, CLIMB, UNCERTAINTY], rows, shared)


def profiles(curves: Sequence[tuple[float, Array, Array, Array]], shared: Shared) -> bytes:
    """Return the contents of profiles.csv.

    Each curve is a speed in rev/s and three arrays in metres: r from the axis, h above the contact
    line at rest, and each point's own standard error.
    """
    rows = [
        (speed, *point) for speed, *points in curves for point in sorted(zip(*points, strict=True))
    ]
    return _table([SPEED, RADIUS, HEIGHT, UNCERTAINTY], rows, shared)


def history(
    times_s: Values, speeds_rps: Values, climbs_m: Values, own_errors_m: Values, shared: Shared
) -> bytes:
    """Return the contents of history.csv.

    A frame whose climb is NaN keeps its row, which still gives the rod's speed.
    """
    errors = np.where(np.isfinite(climbs_m), own_errors_m, np.nan)
    rows = zip(times_s, speeds_rps, climbs_m, errors, strict=True)
    return _table([TIME, SPEED, CLIMB, UNCERTAINTY], rows, shared)


def _table(own: list[str], rows: Iterable[Sequence[float]], shared: Shared) -> bytes:
    common = {
        SCALE_ERROR: shared.scale,
        REST_ERROR: shared.rest,
        ROD_AS_SCALE if shared.scale_from_rod else ROD_AS_GIVEN: shared.rod_radius,
    }
    if shared.rod_radius_error:
        common[ROD_ERROR] = shared.rod_radius_error
    if shared.contact_angle:
        common[ANGLE], common[ANGLE_ERROR] = shared.contact_angle
    header = [*own, *common]
    lines = [header, *(map(_cell, header, (*row, *common.values())) for row in rows)]
    return "".join(",".join(cells) + "\n" for cells in lines).encode()


def _cell(heading: str, value: float) -> str:
    factor, form = _FORMS.get(heading, _LENGTH)
    return format(factor * value, form) if np.isfinite(value) else ""
