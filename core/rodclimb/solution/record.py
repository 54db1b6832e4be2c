"""The outcome of a run as plain data. Storage and pictures work on this."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rodclimb import builtin, notices, provenance, runtime
from rodclimb.aliases import Array
from rodclimb.cases import defaults, quantities, speeds
from rodclimb.cases.case import (
    Case,
    modes_of,
    sticking_angles,
    tank_of,
    tolerance_of,
    torque_diverges,
)
from rodclimb.cases.couette import banding, couette
from rodclimb.cases.drives import driving
from rodclimb.cases.drives.schedule import Schedule
from rodclimb.cases.options import DEFAULT_DRIVE
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import Speeds
from rodclimb.cases.temperature import extrapolation, shifted
from rodclimb.geometry import meniscus
from rodclimb.geometry.crease import BLUNT, foot_radius
from rodclimb.geometry.surface import Profile
from rodclimb.notices import ResultWarning
from rodclimb.plugin import Start
from rodclimb.provenance import Traced
from rodclimb.solution import observables, settling, tall, yielding
from rodclimb.solution.disturbance import Disturbance
from rodclimb.solution.fields import Fields
from rodclimb.solution.flow import Flow, Reactions
from rodclimb.solution.motion import SPEED_ERROR, TORQUE_ERROR, Cycle, History, Leg, Motion

_AT_THE_ROD = ("height_at_rest", "peak_height", "peak_r_over_R", "contact_angle_deg")
_OF_THE_CLIMB = ("climb_standard_error_m", "climb_budget_m", "peak_climb_standard_error_m")
_OF_THE_DRIVE = ("height_amplitude", "torque_amplitude_N_m", "period_s", TORQUE_ERROR, SPEED_ERROR)
_UNMOVED = 1e-8


@dataclass(frozen=True, eq=False, kw_only=True)
class Record(Traced):
    """A surface, with its case and its flow in SI. A periodic state has its mean over a period."""

    case: Case
    error_estimate: float
    """A bound on the discretisation error of the whole surface, and so of `height`."""
    reactions: Reactions = field(repr=False)
    observables: dict[str, float | None] = field(default_factory=dict)
    """The value of each observable that was installed when the result was computed."""
    described: Mapping[str, Mapping[str, str]] = field(default_factory=dict, repr=False)
    """The unit and the help of each of those."""
    dofs: int
    wall_time_s: float
    warnings: tuple[ResultWarning, ...] = ()
    stability: dict[str, Any] | None = None
    versions: dict[str, str] = field(default_factory=runtime.versions, repr=False)
    level: int = field(repr=False)
    fields: Fields = field(repr=False)
    motion: Motion | None = field(default=None, repr=False)
    cycle: Cycle | None = field(default=None, repr=False)
    speeds: Speeds | None = field(default=None, repr=False)
    """The speeds of this state, unless it is a steady one at the case's own."""
    torque_error_N_m: float | None = field(default=None, repr=False)
    """The error estimate of the torque in time, or in a periodic state its largest."""
    speed_error_rps: float | None = field(default=None, repr=False)
    """The error estimate of the speed under a set torque."""
    stabilised: bool = field(default=False, repr=False)
    disturbance: Disturbance | None = field(default=None, repr=False)
    """The least stable wave round the rod, if any were tried."""
    material_band: Array | None = field(default=None, repr=False)
    """One standard error from the liquid's data, normal to the surface, at each point of the
    profile."""
    budget: dict[str, float] | None = field(default=None, repr=False)
    """The standard error of `height` from each source except the mesh, in rod radii."""
    climb_budget_m: dict[str, float] | None = field(default=None, repr=False)
    """The standard error of `climb_m` from each source except the mesh, in metres."""
    peak_climb_standard_error_m: float | None = field(default=None, repr=False)
    """The standard error of the peak's height above the contact line at rest, in metres."""
    converged: bool = True
    """False for an intermediate state that was kept, which is not the answer that was asked for."""
    error_kind: str = field(default="bound", repr=False)
    """Whether `error_estimate` is a "bound". With "none", it is simply the whole deflection."""

    @property
    def flow(self) -> Flow:
        """The solution, for values at points, integrals and the loads on the bodies."""
        return Flow(self.case, self.fields, self.reactions, speeds_of(self), self.time_s)

    @property
    def torque_N_m(self) -> float | None:
        """The torque on the rod, or None if it diverges."""
        return self.observables.get("torque_N_m")

    @property
    def axial_force_N(self) -> float | None:
        """The liquid's upward force on the rod, or None if it diverges or was not stored."""
        return self.observables.get("axial_force_N")

    @property
    def standard_error(self) -> float | None:
        """The standard error of `height` from all sources except the mesh.

        It is None if nothing in the case is uncertain.
        """
        return math.hypot(*self.budget.values()) if self.budget else None

    @property
    def climb_m(self) -> float:
        """The height above the contact line at rest."""
        return (self.height - self.height_at_rest) * self.case.rod_radius

    @property
    def climb_standard_error_m(self) -> float | None:
        """The standard error of `climb_m` from all sources except the mesh.

        It is None if nothing in the case is uncertain.
        """
        return math.hypot(*self.climb_budget_m.values()) if self.climb_budget_m else None

    @property
    def peak_standard_error(self) -> float | None:
        """One standard error of `peak_height` from the liquid's data, if the case carries any."""
        if self.material_band is None:
            return None
        if self.peak_height != self.height:
            return float(self.material_band[self.profile.h_over_R.argmax()])
        # The band is measured along the surface's normal, and the contact line moves along the rod.
        surface = self.fields.surface
        return float(self.material_band[0] / abs(surface.normal(surface.samples[:1])[0, 1]))

    @property
    def time_s(self) -> float | None:
        """The simulated time, or None for a steady state."""
        return self.motion.time if self.motion else None

    @property
    def history(self) -> History | None:
        course = self.motion or self.cycle
        return course.history if course else None

    @property
    def period_s(self) -> float | None:
        """The period of a periodic state."""
        return float(self.cycle.history.time_s[-1]) if self.cycle else None

    @property
    def height_amplitude(self) -> float | None:
        """Half the range of H in a periodic state, in rod radii."""
        return self.cycle.half_range(self.cycle.history.height) if self.cycle else None

    @property
    def torque_amplitude_N_m(self) -> float | None:
        """Half the range of the torque in a periodic state."""
        return self.cycle.half_range(self.cycle.history.torque_N_m) if self.cycle else None

    @property
    def steady(self) -> bool:
        """False for a periodic state, and for a run whose surface moves by over the tolerance."""
        if not (motion := self.motion):
            return not self.cycle
        schedule = Schedule(self.case, motion.start)
        since = schedule.constant_from
        if since is None:
            since = schedule.last_change(motion.history.time_s)
        return motion.settled(since, tolerance_of(self.case), settling.slowest_time(self.case))

    @property
    def speed(self) -> float:
        """The rod's speed at the time of this state, in rev/s."""
        return speeds_of(self).rod

    @property
    def height(self) -> float:
        """The climbing height H, in rod radii."""
        return self.fields.height

    @property
    def height_m(self) -> float:
        return self.height * self.case.rod_radius

    @property
    def height_at_rest(self) -> float:
        """The height of the static meniscus at the rod, in rod radii."""
        return meniscus.height(tank_of(self.case))

    @property
    def peak_height(self) -> float:
        """The height of the surface's highest point, in rod radii."""
        return max(float(self._peak[1]), self.height)

    @property
    def peak_r_over_R(self) -> float:
        return float(f"{self._peak[0]:.12g}")

    @property
    def _peak(self) -> Array:
        return self.fields.surface.at(self.fields.surface.peak)[0]

    @property
    def contact_angle_deg(self) -> float:
        """The contact angle at the rod. It differs from the case's only while the line is stuck."""
        receding, advancing = sticking_angles(self.case)
        moved = self.height - (
            self.motion.history.height[-2:][0] if self.motion else self.height_at_rest
        )
        if abs(moved) > _UNMOVED and not self.case.pinned:
            return advancing if moved > 0 else receding
        return min(max(self.fields.surface.contact_angle, receding), advancing)

    @property
    def crease(self) -> dict[str, float] | None:
        """The crease's `r_over_R` and `h_over_R`, or None if the surface has no crease."""
        tip = self.fields.crease
        if not tip or foot_radius(self.fields.surface) > BLUNT:
            return None
        return {"r_over_R": tip.r, "h_over_R": tip.z}

    @cached_property
    def yielded_radius(self) -> float | None:
        """How far from the axis a material with a yield stress flows, at half the rod's immersed
        length and in rod radii. It is None for a liquid."""
        return yielding.radius(self.case, self.fields)

    @property
    def profile(self) -> Profile:
        return self.fields.profile

    @property
    def volume_error(self) -> float:
        """The relative change of the liquid's volume."""
        return self.fields.volume_error()

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`."""
        course = self.motion or self.cycle
        return unsolved_summary(self.case) | {
            **(
                {"groups": Scaling(fastest_case(self)).groups()}
                if driving.sets_torque(self.case)
                else {}
            ),
            "converged": self.converged,
            "height": self.height,
            "height_m": self.height_m,
            "climb_m": self.climb_m,
            **{name: getattr(self, name) for name in _AT_THE_ROD},
            "crease": self.crease,
            "yielded_radius": self.yielded_radius,
            "error_estimate": self.error_estimate,
            "error_kind": self.error_kind,
            "standard_error": self.standard_error,
            "budget": self.budget,
            **{name: getattr(self, name) for name in _OF_THE_CLIMB},
            "peak_standard_error": self.peak_standard_error,
            "largest_deflection": course.largest_deflection if course else self.fields.deflection,
            **{name: getattr(self, name) for name in _OF_THE_DRIVE},
            "time_s": self.time_s,
            "steady": self.steady,
            "stability": self.stability,
            **self.observables,
            "observables": dict(self.described),
            "volume_error": self.volume_error,
            "dofs": self.dofs,
            "degree": self.fields.degree,
            "refine": self.level,
            "method": {
                "stabilisation": _stabilisation(self.case) if self.stabilised else None,
                "mesh": "vertical" if self.fields.mesh.flat else "fitted",
                **({"crease": tall.treatment(tip)} if (tip := self.fields.crease) else {}),
            },
            "wall_time_s": self.wall_time_s,
            **notices.entries(self.warnings),
            "versions": self.versions,
            "provenance": self.provenance,
        }


def _stabilisation(case: Case) -> str:
    diffusion = "" if Scaling(case).numbers.solid else ", diffusion at the rod's end"
    return f"SUPG, subgrid stress{diffusion}"


def observed(record: Record) -> Record:
    """Return the record with the values of the installed observables."""
    values, warnings = observables.evaluate(record.flow)
    described = observables.descriptions()
    return replace(
        record, observables=values, described=described, warnings=(*record.warnings, *warnings)
    )


def speeds_of(record: Record) -> Speeds:
    """Return the speeds of the rod and the cup at the time of this state."""
    return record.speeds or Speeds.of(record.case)


def fastest_case(record: Record) -> Case:
    """Return the case at the speeds that have sheared the liquid most in this record's own run."""
    case, history = record.case, record.history
    if case.drive == DEFAULT_DRIVE:
        return case
    if history is None:
        return speeds.at(case, speeds_of(record))
    schedule = Schedule(case, record.motion.start if record.motion else Start())
    rows = zip(history.speed_rps.tolist(), history.time_s.tolist(), strict=True)
    candidates = (Speeds(rod, schedule.at(time).cup) for rod, time in rows)
    return speeds.at(case, max(candidates, key=lambda x: abs(x.relative)))


def standing_warnings(case: Case) -> list[ResultWarning]:
    """Return the warnings that apply to every result of this case."""
    viscosity, messages = Scaling(case).zero_shear_viscosity, quantities.warnings(case)
    messages, case = messages + extrapolation(case), shifted(case)
    messages += yielding.warnings(case)
    if math.isfinite(viscosity) and not math.isclose(viscosity, case.viscosity, rel_tol=1e-6):
        messages.append(
            ResultWarning(
                "viscosity_not_nominal",
                f"This fluid's zero-shear viscosity is {viscosity:.4g} Pa s, not the nominal "
                f"{'sum' if case.modes else '--viscosity'} of {case.viscosity:g} Pa s.",
            )
        )
    if couette(case).banding_speed < 1:
        messages.append(ResultWarning("shear_banding", banding(case)))
    if torque_diverges(case):
        messages.append(
            ResultWarning(
                "torque_diverges",
                "There is no torque: it diverges where the turning rod meets a bottom without "
                "slip. Give a --gap or --bottom slip to get one.",
            )
        )
    return messages


def legs_of(record: Record) -> tuple[Leg, ...] | None:
    """Return all the runs that led to this state, including its own.

    Return None if they cannot be repeated: an older release started one from a stored state, or
    the first was periodic or under a set torque.
    """
    if not (motion := record.motion):
        if record.cycle or driving.sets_torque(record.case):
            return None
        return (Leg(fastest_case(record), np.zeros(0)),)
    own = Leg(record.case, motion.history.steps)
    if motion.before is not None:
        return (*motion.before, own)
    offset = abs(motion.history.height[0] - record.height_at_rest)
    return (own,) if not any(motion.initial) and offset <= record.error_estimate else None


def heating_of(record: Record) -> tuple[Case, float]:
    """Return the case at the fastest speed that led to this state, and how long the rod turned."""
    if not (motion := record.motion):
        return fastest_case(record), math.inf
    legs = legs_of(record)
    candidates = [
        motion.initial,
        speeds_of(record),
        *([] if record.case.drive == DEFAULT_DRIVE else [Speeds.of(fastest_case(record))]),
        *(Speeds.of(leg.case) for leg in (legs or ())[:-1]),
    ]
    times = [leg.time_s[-1] if leg.case.transient else math.inf for leg in legs or ()]
    fastest = max(candidates, key=lambda candidate: abs(candidate.relative))
    return speeds.at(record.case, fastest), float(sum(times)) if legs else math.inf


def mode_rows(case: Case) -> list[dict[str, float]]:
    """Return the Maxwell modes as rows of a summary."""
    return [
        {
            "relaxation_time_s": mode.relaxation_time,
            "viscosity_Pa_s": mode.viscosity,
            "modulus_Pa": mode.modulus,
            **mode.parameters,
        }
        for mode in (modes_of(shifted(case)) if case.relaxation_time else ())
    ]


def unsolved_summary(case: Case) -> dict[str, Any]:
    """Return a summary with all its keys, and with None for each value that needs a solution."""
    scaling = Scaling(case)
    viscosity = scaling.zero_shear_viscosity
    return {
        "format": builtin.RUN.entry,
        "model": case.model_name,
        "parameters": dict(case.parameters),
        "drive": case.drive,
        "drive_parameters": {
            n: x for n, x in case.drive_parameters.items() if not isinstance(x, str)
        },
        **({"modes": mode_rows(case)} if case.modes else {}),
        **({"temperature_K": float(case.temperature)} if case.temperature else {}),
        "defaults": defaults.of(case),
        "converged": False,
        **dict.fromkeys(
            [
                "height",
                "height_m",
                *_AT_THE_ROD,
                "crease",
                "yielded_radius",
                "error_estimate",
                "largest_deflection",
            ]
        ),
        **dict.fromkeys(["error_kind", "climb_m", "standard_error", "budget", *_OF_THE_CLIMB]),
        **dict.fromkeys(["peak_standard_error", *_OF_THE_DRIVE, *observables.installed()]),
        "observables": observables.descriptions(),
        "zero_shear_viscosity_Pa_s": viscosity if math.isfinite(viscosity) else None,
        **dict.fromkeys(["volume_error", "dofs", "degree", "refine", "method"]),
        "groups": scaling.groups(),
        "time_s": None,
        "steady": None,
        "stability": None,
        "wall_time_s": None,
        **notices.entries(()),
        "versions": runtime.versions(),
        "provenance": provenance.current(),
    }
