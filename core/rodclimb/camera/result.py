"""The result of `measure`, and the files in which it is saved."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rodclimb.aliases import Array, PathLike
from rodclimb.errors import InputError
from rodclimb.lab.climbs import measured
from rodclimb.lab.climbs.measured import Shared
from rodclimb.lab.photographs import outline
from rodclimb.lab.photographs.heights import Gauge
from rodclimb.lab.photographs.outline import Outline
from rodclimb.parsing import units
from rodclimb.pictures import notebook, photograph_plot
from rodclimb.pictures.photograph_plot import Drawn, Findings
from rodclimb.provenance import Traced
from rodclimb.storage import files, folders
from rodclimb.storage.folders import OutputFolder, Outputs

OUTPUTS = Outputs(
    "measure",
    (
        *("heights.csv", "profiles.csv", "history.csv", "summary.json"),
        *("contact-sheet.png", "climb.png", "history.png", "pictures/[0-9][0-9][0-9]-*.png"),
    ),
)
_SAME_SPEED = 0.02
_APART = 4
"""Two scales that differ by more than this many standard errors are refused."""


class History(NamedTuple):
    times: Array
    speeds: Array
    climbs: Array
    errors: Array


@dataclass(frozen=True, eq=False)
class Shot:
    """A photograph, or a step of a film. It has either a climb or a reason why it has none."""

    name: str
    speed: float | None
    time: float | None = None
    climb: float | None = None
    error: float = 0.0
    """The standard error of the climb in metres, without the errors that all shots share."""
    reason: str | None = None
    findings: Findings | None = None
    drawn: Drawn | None = None

    def with_climb(self, climb: float, error: float) -> "Shot":
        return replace(self, climb=float(climb), error=float(error))

    @property
    def label(self) -> dict[str, Any]:
        place = {"file": self.name} if self.time is None else {"time_s": float(self.time)}
        return place | {"speed_rps": self.speed}


@dataclass(frozen=True, eq=False, kw_only=True)
class MeasuredClimb(Traced):
    """The result of `measure`. Lengths are in metres, above the contact line at rest."""

    warnings: tuple[str, ...]
    _shots: Sequence[Shot] = field(repr=False)
    _shared: Shared = field(repr=False)
    _profiles: dict[float, Outline] = field(repr=False)
    _history: History | None = field(repr=False)
    _facts: dict[str, Any] = field(repr=False)

    @property
    def climbs(self) -> list[dict[str, Any]]:
        """One row for each measured climb.

        Its keys are `file` or `time_s`, `speed_rps`, `climb_m`, `uncertainty_m` and
        `own_uncertainty_m`. The last is the part of the uncertainty that the other climbs do not
        share.
        """
        return [
            shot.label
            | {
                "climb_m": shot.climb,
                "uncertainty_m": self._error(shot),
                "own_uncertainty_m": shot.error,
            }
            for shot in self._shots
            if shot.speed and shot.climb is not None
        ]

    @property
    def skipped(self) -> list[dict[str, Any]]:
        """The pictures or steps that have no climb, each with its `reason`."""
        return [shot.label | {"reason": shot.reason} for shot in self._shots if shot.reason]

    @property
    def summary(self) -> dict[str, Any]:
        own = {"climbs": self.climbs, "skipped": self.skipped}
        return own | self._facts | {"warnings": list(self.warnings), "provenance": self.provenance}

    def _error(self, shot: Shot) -> float:
        """Return the total standard error of a climb, including the shared errors."""
        scale = self._shared.whole_scale * (shot.climb or 0)
        return float(np.linalg.norm([shot.error, self._shared.rest, scale]))

    def _caption(self, shot: Shot) -> str:
        if shot.climb is None:
            return f"no climb: {shot.reason}"
        if not (shot.speed or shot.climb):
            return "at rest"
        return f"{1e3 * shot.climb:.3f} ± {1e3 * self._error(shot):.3f} mm"

    def _figures(self) -> dict[str, bytes]:
        tiles = [(x.name, self._caption(x), x.drawn, x.climb is None) for x in self._shots]
        curves = {speed: (x.r, x.h) for speed, x in self._profiles.items()}
        figures = {
            "contact-sheet.png": photograph_plot.contact_sheet(tiles),
            "climb.png": photograph_plot.climbs(self.climbs, curves),
        }
        if self._history:
            figures["history.png"] = photograph_plot.history(*self._history[:3], self.climbs)
        return figures

    def _repr_html_(self) -> str:
        rows = [(shot.name, self._caption(shot)) for shot in self._shots]
        return notebook.card(rows, self._figures().values(), self.warnings)

    def save(self, folder: PathLike, *, force: bool = False) -> Path:
        """Write the tables that `fit` and `compare` read, the pictures and the summary."""
        with folders.claim(folder, OUTPUTS, force, origin=self.provenance) as claimed:
            write(self, claimed)
        return claimed.path


def write(result: MeasuredClimb, folder: OutputFolder) -> None:
    shared, keys = result._shared, ("speed_rps", "climb_m", "own_uncertainty_m")
    speeds, climbs, errors = ([row[key] for row in result.climbs] for key in keys)
    contents = {"heights.csv": measured.heights(speeds, climbs, errors, shared)}
    if curves := [(speed, x.r, x.h, x.error) for speed, x in result._profiles.items()]:
        contents["profiles.csv"] = measured.profiles(curves, shared)
    if result._history:
        contents["history.csv"] = measured.history(*result._history, shared)
    contents |= result._figures()
    contents |= {
        f"pictures/{n:03}-{re.sub(r'[^0-9A-Za-z.-]+', '_', shot.name)[:80]}.png": shot.drawn.png
        for n, shot in enumerate(result._shots, 1)
        if shot.drawn
    }
    files.write_study(folder, contents, result.summary)


def _profiles(shots: Sequence[Shot], gauge: Gauge) -> dict[float, Outline]:
    """Return the surface profile of the first shot at each speed that has one."""
    profiles: dict[float, Outline] = {}
    for shot in shots:
        speed = abs(shot.speed or 0)
        is_repeat = any(np.isclose(speed, other, _SAME_SPEED, 0) for other in profiles)
        if shot.findings and shot.findings.traces and not is_repeat:
            profiles[speed] = outline.in_metres(shot.findings.traces, shot.findings.line, gauge)
    return profiles


def _check_the_scale(gauge: Gauge, shrink: int) -> None:
    """Raise InputError if --scale contradicts the scale that the rod's width gives."""
    if not (gauge.given and gauge.from_the_rod and gauge.rod_radius):
        return
    (given, given_error), (by_rod, by_rod_error) = gauge.given, gauge.from_the_rod
    errors = given_error, by_rod_error, units.error_of(gauge.rod_radius) / gauge.rod_radius
    if abs(np.log(by_rod / given)) > _APART * np.linalg.norm(errors):
        raise InputError(
            f"By --scale there are {1e-3 * shrink / given:.4g} px/mm, and by the rod's width "
            f"{1e-3 * shrink / by_rod:.4g}. Check the scale, and that --rod-radius is no diameter. "
            "Or give only the one that you trust."
        )


def assembled(
    shots: Sequence[Shot],
    gauge: Gauge,
    rest_error: float,
    shrink: int,
    notes: Sequence[str],
    warnings: Sequence[str],
    history: History | None = None,
) -> MeasuredClimb:
    """Build the result, or raise InputError if no shot has a climb.

    `rest_error` is the standard error of the contact line at rest, in metres.
    """
    if not any(shot.speed and shot.climb is not None for shot in shots):
        reasons = "".join(f"\n  {x.name}: {x.reason}" for x in shots[:20] if x.reason)
        raise InputError(f"No climb could be measured:{reasons}")
    _check_the_scale(gauge, shrink)
    radius = gauge.rod_radius or float(gauge.radius(gauge.centre(gauge.rest.front))) * gauge.pixel
    profiles = _profiles(shots, gauge)
    angle = outline.contact_angle(profiles[0], radius) if 0 in profiles else None
    if not profiles:
        notes = [
            *notes,
            "No outline could be followed. That takes a level camera and a light behind.",
        ]
    shared = Shared(
        gauge.scale_error,
        float(rest_error),
        float(radius),
        not gauge.given,
        units.error_of(radius),
        angle,
    )
    facts = {
        "rod_radius_m": float(radius),
        "scale_px_per_mm": 1e-3 * shrink / gauge.pixel,
        "scale_from": "option" if gauge.given else "rod",
        "scale_uncertainty": shared.whole_scale,
        "rest_uncertainty_m": float(rest_error),
        "roll_deg": float(np.degrees(np.arctan(gauge.rod.slope.mean()))),
        "elevation_deg": float(np.degrees(gauge.elevation(gauge.rest.front))),
        "contact_angle_deg": angle and angle[0],
        "contact_angle_uncertainty_deg": angle and angle[1],
        "profile_speeds_rps": list(profiles),
        "notes": list(notes),
    }
    return MeasuredClimb(
        warnings=tuple(warnings),
        _shots=shots,
        _shared=shared,
        _profiles=profiles,
        _history=history,
        _facts=facts,
    )
