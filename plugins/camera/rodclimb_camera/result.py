"""The result of `measure`, and the files in which it is saved."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import rodclimb_camera
from rodclimb import InputError, ResultWarning
from rodclimb.aliases import Array
from rodclimb.results import ResultFolder, Saved
from rodclimb.units import error_of
from rodclimb_camera import photograph_plot
from rodclimb_camera.photograph_plot import Drawn, Findings
from rodclimb_camera.photographs import outline
from rodclimb_camera.photographs.heights import Gauge
from rodclimb_camera.photographs.outline import Outline
from rodclimb_lab import measurements
from rodclimb_lab.measurements import Shared

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
class MeasuredClimb(Saved):
    """The result of `measure`. Lengths are in metres, above the contact line at rest."""

    format = rodclimb_camera.MEASURE
    climbs: list[dict[str, Any]]
    """One row for each measured climb.

    Its keys are `file` or `time_s`, `speed_rps`, `climb_m`, `uncertainty_m` and
    `own_uncertainty_m`. The last is the part of the uncertainty that the other climbs do not share.
    """
    skipped: list[dict[str, Any]]
    """The pictures or steps that have no climb, each with its `reason`."""

    def table(self) -> list[tuple[str, str]]:
        rows = [
            (x, f"{1e3 * x['climb_m']:.3f} ± {1e3 * x['uncertainty_m']:.3f} mm")
            for x in self.climbs
        ]
        rows += [(x, f"no climb: {x['reason']}") for x in self.skipped]
        return [(x.get("file") or f"{x['time_s']:.4g} s", text) for x, text in rows]

    @classmethod
    def attributes(cls, folder: ResultFolder) -> dict[str, Any]:
        return {name: folder.summary[name] for name in ("climbs", "skipped")}

    @classmethod
    def figure(cls, folder: ResultFolder, name: str) -> "Figure | None":
        climbs = folder.summary["climbs"]
        if name == "history":
            times, rpm, mm = folder.columns(
                "history.csv", measurements.TIME, measurements.SPEED, measurements.CLIMB
            )
            return photograph_plot.draw_history(times, rpm / 60, mm / 1e3, climbs)
        profiles: dict[float, Any] = {}
        if name == "climb" and folder.summary["profile_speeds_rps"]:
            rpm, r, h = folder.columns(
                "profiles.csv", measurements.SPEED, measurements.RADIUS, measurements.HEIGHT
            )
            profiles = {x / 60: (r[rpm == x] / 1e3, h[rpm == x] / 1e3) for x in dict.fromkeys(rpm)}
        return photograph_plot.draw_climbs(climbs, profiles) if name == "climb" else None


def _error(shot: Shot, shared: Shared) -> float:
    """Return the total standard error of a climb, including the shared errors."""
    scale = shared.whole_scale * (shot.climb or 0)
    return float(np.linalg.norm([shot.error, shared.rest, scale]))


@dataclass(frozen=True, eq=False, kw_only=True)
class _JustMeasured(MeasuredClimb):
    """A measurement that still has its pictures, and so can make its files."""

    _shots: Sequence[Shot] = field(repr=False)
    _shared: Shared = field(repr=False)
    _profiles: dict[float, Outline] = field(repr=False)
    _history: History | None = field(repr=False)
    _facts: dict[str, Any] = field(repr=False)

    def entries(self) -> dict[str, Any]:
        return {"climbs": self.climbs, "skipped": self.skipped, **self._facts}

    def _caption(self, shot: Shot) -> str:
        if shot.climb is None:
            return f"no climb: {shot.reason}"
        if not (shot.speed or shot.climb):
            return "at rest"
        return f"{1e3 * shot.climb:.3f} ± {1e3 * _error(shot, self._shared):.3f} mm"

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

    def files(self) -> dict[str, bytes]:
        shared, keys = self._shared, ("speed_rps", "climb_m", "own_uncertainty_m")
        speeds, climbs, errors = ([row[key] for row in self.climbs] for key in keys)
        contents = {"heights.csv": measurements.heights_table(speeds, climbs, errors, shared)}
        if curves := [(speed, x.r, x.h, x.error) for speed, x in self._profiles.items()]:
            contents["profiles.csv"] = measurements.profiles_table(curves, shared)
        if self._history:
            contents["history.csv"] = measurements.history_table(*self._history, shared)
        contents |= self._figures()
        contents |= {
            f"pictures/{n:03}-{re.sub(r'[^0-9A-Za-z.-]+', '_', shot.name)[:80]}.png": shot.drawn.png
            for n, shot in enumerate(self._shots, 1)
            if shot.drawn
        }
        return contents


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
    errors = given_error, by_rod_error, error_of(gauge.rod_radius) / gauge.rod_radius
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
    warnings: Sequence[ResultWarning],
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
        error_of(radius),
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
    return _JustMeasured(
        climbs=[
            shot.label
            | {
                "climb_m": shot.climb,
                "uncertainty_m": _error(shot, shared),
                "own_uncertainty_m": shot.error,
            }
            for shot in shots
            if shot.speed and shot.climb is not None
        ],
        skipped=[shot.label | {"reason": shot.reason} for shot in shots if shot.reason],
        warnings=tuple(warnings),
        _shots=shots,
        _shared=shared,
        _profiles=profiles,
        _history=history,
        _facts=facts,
    )
