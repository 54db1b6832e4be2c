"""The `plan` command, which finds the rod and the speeds that determine Ψ2 best."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rodclimb import (
    Case,
    ConvergenceError,
    Forward,
    InputError,
    Preview,
    ResultWarning,
    quantities,
    results,
    units,
)
from rodclimb.aliases import Array, Report
from rodclimb.commands import flag, so_far
from rodclimb.quantities import OPTIONS, USUAL_ANGLE, require_a_liquid
from rodclimb.units import Option, Plausible, error_of
from rodclimb_lab.inference import setting
from rodclimb_lab.inference.forward import climb
from rodclimb_lab.inference.forward.coefficients import PSI1, PSI2, derived
from rodclimb_lab.inference.model import priors as prior_table
from rodclimb_lab.inference.model.priors import Changes, Priors
from rodclimb_lab.inference.planned import Plan, assembled
from rodclimb_lab.inference.planning import design, survey
from rodclimb_lab.inference.planning.design import Design
from rodclimb_lab.inference.planning.limits import Limits

RESOLUTION, POINTS = "20um", 6
CHOSEN = ("rod_radius", "container_radius", "fill_height", "gap")
MOST_RIGS, MOST_POINTS = 12, 16
_LENGTH = Option("", "m", "mm or um", 0, strict=True)
_RESOLUTION = replace(
    _LENGTH, plausible=Plausible("m", (0, 2e-3), {"mm": (2e-3, 1), "um": (1, 2e3)})
)
_RIM = replace(_LENGTH, plausible=Plausible("m", (0, 0.5), {"mm": (0.5, 2e3)}))
_TORQUE = Option(
    "",
    "N m",
    "N.m, mN.m or uN.m",
    0,
    strict=True,
    plausible=Plausible("N.m", (0, 5), {"mN.m": (5, 5e3)}),
)
_INELASTIC = (
    f"{design.CANNOT}, or with any: this liquid has no normal stresses. What would help: a colder "
    "or more concentrated liquid, whose elasticity a rheometer can see."
)
Choices = Mapping[str, Iterable[float | str] | str] | Iterable[str] | str


@results.recorded
def plan(
    case: Case,
    *,
    resolution: float | str = RESOLUTION,
    points: int = POINTS,
    choose: Choices = (),
    up_to: float | str | None = None,
    max_torque: float | str | None = None,
    rim: float | str | None = None,
    priors: Changes = None,
    progress: Report | None = None,
) -> Plan:
    """Return the experiment that determines this liquid's Ψ2 best.

    `resolution` is one standard error of a measured height, and `choose` maps a length of the rig
    to the values that are available.
    """
    error = _RESOLUTION.read("resolution", resolution)
    count = int(Option("", low=1, high=MOST_POINTS, whole=True).read("points", points))
    limits, rigs = _limits(up_to, max_torque, rim), _rigs(case, choose)
    require_a_liquid(case, "A plan")
    if case.transient:
        raise InputError("A plan is of steady climbs. Leave out --transient.")
    rigs = {
        name: setting.with_temperature_error(quantities.of_a_study(rig, "plan", (), USUAL_ANGLE))
        for name, rig in rigs.items()
    }
    case = next(iter(rigs.values()))
    table, report = prior_table.table(priors), progress or (lambda message: None)
    _refuse_the_unplannable([*rigs.values()], limits, error)
    Preview(case).check()
    if not (case.relaxation_time and derived(case)[PSI1] > 0):
        empty = {
            "resolution_m": error,
            "volume_m3": design.volume(case),
            "budget": {PSI2: None},
            "notes": [],
        }
        return assembled(
            empty, {}, case=case, measurable=False, verdict=_INELASTIC, warnings=_warnings(case)
        )
    return _best_plan(rigs, limits, table, error, count, report)


def _designs(
    rigs: dict[str, Case], limits: Limits, table: Priors, error: float, count: int, report: Report
) -> tuple[dict[str, Design], dict[str, ConvergenceError]]:
    """Return each rig's design, the best first, and the error of each rig that has none."""
    designs, failures = dict[str, Design](), dict[str, ConvergenceError]()
    rows: dict[str, dict[str, Any]] = {}
    with (
        so_far(lambda: {"rigs": [*rows.values()]}),
        Forward(report) as forward,
    ):
        for name, rig in rigs.items():
            try:
                surveyed = survey.survey_rig(
                    rig, limits, table, forward, climb.prefixed(report, name.capitalize())
                )
                designs[name] = Design(surveyed, error, count)
            except ConvergenceError as failure:
                failures[name] = failure
            else:
                rows[name] = _row(name, designs[name])
        if not designs:
            raise next(iter(failures.values()))
    return dict(sorted(designs.items(), key=lambda item: item[1].merit)), failures


def _best_plan(
    rigs: dict[str, Case], limits: Limits, table: Priors, error: float, count: int, report: Report
) -> Plan:
    """Return the plan on the best rig, for `count` climbs that each have this standard `error`."""
    designs, failures = _designs(rigs, limits, table, error, count, report)
    best = next(iter(designs.values()))
    rig, speeds = best.survey.case, best.speeds.tolist()
    climbs = tuple(best.survey.climbs(best.speeds).tolist())
    facts = {
        "torques_N_m": [
            x if math.isfinite(x) else None for x in best.survey.torque(best.speeds).tolist()
        ],
        "volume_m3": design.volume(rig),
        "rod_radius_m": float(rig.rod_radius),
        "resolution_m": error,
        "budget": {PSI2: best.budget},
        "standard_errors_if_the_law_misses": {PSI2: best.error_otherwise},
        **{name: derived(rig)[name] for name in (PSI1, PSI2)},
        "limit": f"The highest speed that this rig allows is set by {best.survey.limit}.",
        "rigs": [_row(name, one) for name, one in designs.items()],
        "priors": prior_table.summary(table),
        "notes": best.notes()
        + setting.temperature_notes(rig)
        + [results.without_folders(f"{name} is left out. {x}") for name, x in failures.items()],
    }
    return assembled(
        facts,
        {name: _curve(one) for name, one in designs.items()},
        case=rig.replace(speed=speeds[-1]),
        measurable=best.measurable,
        verdict=best.verdict(),
        speeds_rps=tuple(speeds),
        climbs_m=climbs,
        settling_s=tuple(design.settling(rig, one, error) for one in climbs),
        standard_error=best.error,
        warnings=_warnings(rig),
    )


def _limits(speed: object, torque: object, rim: object) -> Limits:
    given = [
        ("up_to", replace(OPTIONS["speed"], low=0, strict=True), speed),
        ("max_torque", _TORQUE, torque),
        ("rim", _RIM, rim),
    ]
    return Limits(*(math.inf if x is None else option.read(name, x) for name, option, x in given))


def _lengths_to_choose(choose: Choices) -> dict[str, list[Any]]:
    """Parse --choose into the values that are available for each length of the rig."""
    if not isinstance(choose, Mapping):
        pairs = [text.partition("=") for text in ([choose] if isinstance(choose, str) else choose)]
        choose = {name: ",".join(x for n, _, x in pairs if n == name) for name, _, _ in pairs}
    axes = {}
    for key, given in choose.items():
        if (name := key.strip().removeprefix("--").replace("-", "_")) not in CHOSEN:
            known = ", ".join(flag(length)[2:] for length in CHOSEN)
            raise InputError(
                f"--choose needs one of {known} with its values, as rod-radius=3mm,5mm; not "
                f"{key!r}."
            )
        axes[name] = (
            units.expand_range(given, f"--choose {key}") if isinstance(given, str) else list(given)
        )
    return axes


def _rigs(case: Case, choose: Choices) -> dict[str, Case]:
    """Return every combination of the chosen lengths, by name.

    A chosen length keeps the error that the case states for it.
    """
    axes = _lengths_to_choose(choose)
    if not 0 < (count := math.prod(map(len, axes.values()))) <= MOST_RIGS:
        raise InputError(f"--choose makes {count} rigs, and there may be from 1 to {MOST_RIGS}.")
    rigs = {}
    for values in itertools.product(*axes.values()):
        rig = case.replace(**dict(zip(axes, values, strict=True)))
        errors = {name: error_of(getattr(case, name)) for name in axes}
        rig = rig.replace(
            **{n: f"{float(getattr(rig, n))} ± {x} m" for n, x in errors.items() if x}
        )
        words = (
            f"{n.replace('_', ' ')} {1e3 * getattr(rig, n):.4g} mm" for n in axes or CHOSEN[:1]
        )
        rigs[", ".join(words)] = rig
    return rigs


def _refuse_the_unplannable(rigs: list[Case], limits: Limits, resolution: float) -> None:
    if rigs[0].pinned:
        raise InputError("A --pinned contact line does not climb, so there is nothing to plan.")
    if limits.torque < math.inf and any(Preview(rig).torque_diverges for rig in rigs):
        raise InputError(
            "A rod that rubs on the bottom has no finite torque. Give a --gap, or leave out "
            "--max-torque."
        )
    if resolution > max(rig.rod_radius for rig in rigs):
        raise InputError(
            f"--resolution is {resolution:g} m, which is more than the rod's radius. Give its "
            "unit, as in 20um."
        )


def _row(name: str, option: Design) -> dict[str, Any]:
    return {
        "rig": name,
        "rod_radius_m": float(option.survey.case.rod_radius),
        "standard_error_Pa_s2": option.error,
        "if_the_law_misses_Pa_s2": option.error_otherwise,
        "highest_speed_rps": float(option.survey.speeds[-1]),
        "limit": option.survey.limit,
    }


def _curve(option: Design) -> tuple[Array, Array]:
    """Return the speeds and the climbs of one rig's curve in the figure."""
    offered = option.survey.offered(option.points + 2)
    speeds = np.geomspace(offered[0], offered[-1], 60)
    return speeds, option.survey.climbs(speeds)


def _warnings(case: Case) -> tuple[ResultWarning, ...]:
    """Return the warnings about the liquid and the rig that apply at any speed."""
    return tuple(Preview(case.replace(speed=0)).warnings)
