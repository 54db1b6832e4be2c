"""From a case to its record, steady, periodic or in time."""

import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from rodclimb import deadline
from rodclimb.aliases import Report
from rodclimb.cases import speeds
from rodclimb.cases.case import Case, fixed_level, tank_of, tolerance_of
from rodclimb.cases.drives import driving
from rodclimb.cases.drives.schedule import Schedule
from rodclimb.cases.options import DEFAULT_DRIVE
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import Speeds
from rodclimb.errors import ConvergenceError, TimeIsUp, lacks_memory
from rodclimb.geometry.grading import Grading, Level
from rodclimb.notices import ResultWarning
from rodclimb.runs import kept
from rodclimb.solution import heating, tall
from rodclimb.solution.fields import Fields
from rodclimb.solution.flow import Reactions
from rodclimb.solution.motion import History
from rodclimb.solution.record import Record, heating_of, legs_of, speeds_of
from rodclimb.storage.folders import OutputFolder

if TYPE_CHECKING:
    from rodclimb.solver.algebra.workspace import Workspace
    from rodclimb.solver.steady.estimate import Solution


def compute(
    case: Case,
    workspace: "Workspace",
    report: Report,
    origin: Record | None = None,
    *,
    goes_on: bool = False,
    folder: OutputFolder | None = None,
    start: float | None = None,
    errors: bool = True,
) -> Record:
    """Compute the result, and write any checkpoints to `folder`. The wall time counts from `start`.
    Without `errors`, a run in time estimates only those of its mesh and its time step."""
    from rodclimb.runs import periodic, startup

    since = time.perf_counter() if start is None else start
    workspace.finest = workspace.latest = None

    def clock() -> float:
        return time.perf_counter() - since

    try:
        deadline.check(workspace.comm)
        if driving.is_periodic(case):
            rest = _at_rest(case, workspace, report)
            workspace.close()
            record = periodic.solve(case, rest, report, workspace.comm, clock, errors)
            return _with_heating(record)
        if not case.transient:
            return _steady(case, workspace, report, origin, since, folder)
        before = legs_of(origin) if origin else ()
        if origin and (cycle := origin.cycle):
            origin = replace(
                origin, fields=cycle.fields, reactions=cycle.reactions, speeds=cycle.speeds
            )
        if origin and origin.error_kind == "none":
            origin = compute(origin.case, workspace, report, origin)
        origin = origin or _at_rest(case, workspace, report)
        workspace.close()
        record = startup.integrate(
            case,
            origin,
            goes_on,
            before,
            folder,
            report,
            workspace.comm,
            clock,
            partial(_first_state, origin, workspace, report) if errors else None,
        )
        return _with_heating(record) if errors else record
    except TimeIsUp as error:
        raise kept.out_of_time(error, case, workspace, folder, since) from None
    except Exception as error:
        if not lacks_memory(error):
            raise
    # Here the traceback has let go of what took the memory.
    raise kept.starved(case, workspace, folder, since)


def repeated(
    run: Record, cases: Sequence[Case], workspace: "Workspace", report: Report
) -> list[History]:
    """Return the histories of a run from rest that is repeated for each of these cases."""
    from rodclimb.solver.time import sensitivity
    from rodclimb.solver.time.theta import StepFailed

    rest = _at_rest(cases[0].replace(refine=run.level), workspace, lambda _: None)
    workspace.close()
    try:
        return sensitivity.repeated(run, cases, rest, workspace.comm, report)
    except StepFailed as failure:
        raise ConvergenceError(
            f"The run could not be repeated on its coarser mesh: {failure}."
        ) from None


def _steady(
    case: Case,
    workspace: "Workspace",
    report: Report,
    origin: Record | None,
    start: float,
    folder: OutputFolder | None,
) -> Record:
    from rodclimb.solver.stability import axisymmetric, azimuthal
    from rodclimb.solver.steady import search, sensitivity, set_torque, verdict
    from rodclimb.solver.steady.search import Guess

    asked_for, speed_error, guess = case, None, None
    if origin:
        nearby = origin.case
        if nearby.drive != DEFAULT_DRIVE:
            nearby = speeds.at(nearby, speeds_of(origin))
        guess = Guess(origin.fields.scaled(Scaling(nearby)), nearby)
    try:
        if driving.sets_torque(case):
            case, solution, speed_error = set_torque.solve(case, workspace, report)
        else:
            if case.drive != DEFAULT_DRIVE:
                case = speeds.at(case, Speeds(*Schedule(case).final))
            solution = search.solve(case, workspace, report, guess)
    except verdict.Unreached as error:
        last = error.fastest(workspace, report) if folder else None
        if not (folder and last):
            raise ConvergenceError(str(error), error.reached) from None
        asked, slower = (Speeds.of(each).named for each in (case, last[0]))
        warning = ResultWarning(
            "kept_state",
            f"This is not the case that was asked for. At {asked:.4g} rev/s no steady state "
            f"was found, and this one is at {slower:.4g} rev/s.",
        )
        raise kept.at_the_end(error, kept.record_of(*last, start, warning), folder) from None
    warnings = [*solution.warnings, *_tolerance_warnings(case, solution)]
    errors = sensitivity.errors(asked_for, case, solution.fields, workspace)
    found = axisymmetric.assess(case, solution, workspace, report) if case.stability else None
    wave = None
    if found and case.azimuthal:
        growths = azimuthal.judge(case, solution, case.azimuthal, workspace, report)
        rows = [
            growth.row(Scaling(case).rate)
            | {"searched_near_Hz": sorted(growth.m * speed for speed in Speeds.of(case))}
            for growth in growths
        ]
        found |= {"modes": rows, "stable_in_3d": azimuthal.overall(growths)}
        wave = azimuthal.least_stable(growths)
    if solution.fields.crease:
        warnings += tall.stability_warnings(found)
    record = kept.record_of(case, solution, start, *warnings)
    record = replace(record, stability=found, disturbance=wave, **errors._asdict())
    if asked_for is not case:
        record = replace(
            record, case=asked_for, speeds=Speeds.of(case), speed_error_rps=speed_error
        )
    return _with_heating(record)


def _tolerance_warnings(case: Case, solution: "Solution") -> list[ResultWarning]:
    estimate, deflection = solution.error, solution.fields.deflection
    if estimate <= tolerance_of(case) * deflection:
        return []
    if fixed_level(case) is None:
        return [tall.above_tolerance(case, estimate / deflection, bool(solution.fields.crease))]
    return [
        ResultWarning(
            "above_tolerance",
            f"This fixed mesh is coarse: the error may be {estimate / deflection:.2%} "
            "of the largest deflection. Raise --refine, or give --tolerance instead.",
        )
    ]


def _with_heating(record: Record) -> Record:
    """Add advice if the rod's heat gives the largest error of the climb."""
    budget, mesh = dict(record.climb_budget_m or {}), record.error_estimate * record.case.rod_radius
    if budget.pop(heating.SOURCE, 0) <= max([mesh, *budget.values()]):
        return record
    case, duration = heating_of(record)
    return replace(record, warnings=(*record.warnings, *heating.warnings(case, 0, duration)))


def _first_state(origin: Record, workspace: "Workspace", report: Report, case: Case) -> Record:
    """Return the steady state or the rest from which the first leg of a run in time began."""
    if not origin.motion:
        return origin
    with closing(workspace):
        if case.transient:
            return _at_rest(case, workspace, report)
        return compute(case.replace(stability=False), workspace, report)


def _at_rest(case: Case, workspace: "Workspace", report: Report) -> Record:
    """Return the liquid before the rod starts, which is flat or has its meniscus."""
    still = speeds.at(case, Speeds(), transient=False)
    if case.contact_angle != 90:
        return compute(still, workspace, report)
    from rodclimb.solver.algebra.workspace import shared_mesh

    mesh = shared_mesh(Grading.of(tank_of(case), Level(0, 0)), 4, workspace.comm)
    flat = Fields.zero(mesh, 2).to_si(Scaling(still))
    return Record(
        case=still,
        error_estimate=0.0,
        reactions=Reactions(),
        dofs=0,
        wall_time_s=0.0,
        level=0,
        fields=flat,
    )
