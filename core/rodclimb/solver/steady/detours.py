"""The steps that take over where meshes of the tank at rest give out."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from rodclimb.cases.case import Case, degree_of, fixed_level, tank_of
from rodclimb.cases.couette import meshed_tank
from rodclimb.cases.scaling import Numbers, Scaling
from rodclimb.errors import ConvergenceError
from rodclimb.geometry import meniscus
from rodclimb.geometry.grading import Grading, Level
from rodclimb.solution import transfer
from rodclimb.solution.distortion import STEEP, is_steep
from rodclimb.solution.fields import Fields
from rodclimb.solver import admissible
from rodclimb.solver.algebra.workspace import Workspace, shared_mesh
from rodclimb.solver.steady import branch_end, continuation, creasing, unreached
from rodclimb.solver.steady.arclength import Path
from rodclimb.solver.steady.branch import Cause, End
from rodclimb.solver.steady.branch_end import Arrival, ConfirmedEnd
from rodclimb.solver.steady.refinement import Lost, Refinement, Stalled
from rodclimb.solver.steady.solution import Point, Solution

Answer = tuple[Solution, float]
"""With its error estimate, in rod radii."""
Attempt = Callable[[Refinement], Answer]

_RETREAT = 0.88
"""From where vertical motion fails, to where it can be trusted."""
_MOST_RETREATS = 12
_GENTLE_MENISCUS = 45.0
"""In degrees. Under a steeper one, the meshes of the tank at rest may be all that fails."""
_LOST = "the states beyond are lost on finer meshes"
_RIPPLES = "with so little surface tension, nothing damps ripples of the cells' size"


@dataclass(frozen=True)
class Setback:
    """How far the `tried` refinement came, and on which level."""

    tried: Refinement
    fraction: float
    level: Level
    sheared: Fields | None = None
    """A solution at the full speed, whose mesh of the tank at rest is too distorted."""

    @classmethod
    def of(cls, tried: Refinement, failure: Stalled | ConvergenceError) -> "Setback":
        """Raises a ConvergenceError if the meshes are not to blame, so that no detour can help."""
        case, smooth = tried.case, tank_of(tried.case).smooth
        if isinstance(failure, Stalled):
            if not smooth or failure.fraction > unreached.banding_fraction(case):
                end = End(failure.fraction, None, Cause.RESOLUTION, _RIPPLES)
                found = ConfirmedEnd(end, None, tried.way, failure.level)
                raise unreached.Unreached(case, found) from None
            return cls(tried, failure.fraction, failure.level)
        fields = next(solution for solution in tried.solved.values() if solution).fields
        if not (smooth and is_steep(fields) and (fields.mesh.flat or isinstance(failure, Lost))):
            raise failure
        return cls(tried, 1.0, Level(0, 0), fields if fields.mesh.flat else None)


def on_a_fitted_mesh(setback: Setback, attempt: Attempt) -> Answer | None:
    """Start again on a mesh that is fitted to the surface. It needs a steep meniscus or a sheared
    solution, and fails if Newton's method does not get from there to the case."""
    case, workspace, level = setback.tried.case, setback.tried.workspace, setback.level
    if abs(case.contact_angle - 90) > _GENTLE_MENISCUS:
        steep = _meniscus(case, level, workspace)
    elif setback.sheared:
        steep = _fitted(case, level, workspace, setback.sheared)
    else:
        return None
    with suppress(Lost, Stalled):
        fitted = Refinement(case, workspace, setback.tried.report, steep, level)
        if fitted.near(level, steep):
            return attempt(fitted)
    return None


def along_the_branch(setback: Setback, attempt: Attempt) -> Answer:
    """Follow the branch by arclength on fitted meshes, and past a crease with its tip rounded.
    It needs a valid state short of the setback. It raises Unreached where the branch ends."""
    tried, case = setback.tried, setback.tried.case
    start = _start(case, setback.fraction, setback.level, tried.workspace, tried.way)
    return _to_the_case(tried, attempt, Scaling(case).numbers.driven, start, setback.level)


def from_a_creased_guess(start: Refinement, attempt: Attempt) -> Answer | None:
    """By arclength from the case that the guess solves. It needs a guess with a crease, and fails
    if that way ends, or leads to a foot that needs no rounding."""
    guess, case, origin = start.guess, start.case, start.origin
    if not (guess and guess.crease):
        return None
    level = Level(0, min(creasing.level_of(case, guess).edge, creasing.FINEST_EDGE))
    numbers = Scaling(case).numbers
    first = Scaling(origin).numbers if origin else numbers
    near = min(0.99, max(0.3, 1 / first.ratio(numbers)))

    def path(fraction: float) -> Numbers:
        return first.towards(numbers, (fraction - near) / (1 - near))

    with suppress(ConvergenceError):
        answer = _to_the_case(start, attempt, path, Point(near, guess), level)
        faster = origin is None or abs(case.speed) > abs(origin.speed)
        if not creasing.is_idle(answer[0].fields, faster):
            return answer
    return None


def _to_the_case(
    tried: Refinement, attempt: Attempt, path: Path, start: Point, level: Level
) -> Answer:
    """Where the branch's last state is lost it goes on finer meshes, and then on creased ones."""
    case, workspace, report = tried.case, tried.workspace, tried.report
    finest, banding = fixed_level(case), unreached.banding_fraction(case)
    creased, known = False, dict[Level, Solution | None]()
    while True:
        found = branch_end.pursue(
            case, path, start, level, workspace, report, banding=banding, creased=creased
        )
        if isinstance(found, ConfirmedEnd):
            raise unreached.Unreached(case, found)
        if finest is not None and found.level.bulk > finest:
            raise ConvergenceError(
                f"The mesh of --refine {finest} is too coarse to reach this case. Raise --refine, "
                "or give --tolerance instead."
            )
        refinement = Refinement(case, workspace, report, found.fields, found.level)
        if creased := found.fields.crease is not None:
            refinement.solved = known
            refinement.adopt(found.level, found.fields)
        try:
            solution, estimate = attempt(refinement)
            return replace(solution, warnings=_past_folds(case, found)), estimate
        except (Lost, Stalled):
            level, start = branch_end.deeper(found.level), found.run_up
            known = {at: state for at, state in known.items() if state}
            if level.bulk <= branch_end.finest_bulk(creased):
                continue
            end = End(start.fraction, None, Cause.RESOLUTION, _LOST)
            failure: ConvergenceError = unreached.Unreached(
                case, ConfirmedEnd(end, None, [start], found.level)
            )
        except ConvergenceError as error:
            failure = error
        if not creasing.is_suspect(found.fields):
            raise failure
        start, level, creased = creasing.take_up(found.points), Level(0, 0), True


def _start(
    case: Case, fraction: float, level: Level, workspace: Workspace, way: list[Point]
) -> Point:
    """A valid state some way short of this fraction: one that is on the `way`, if there is any.

    Close to a fold, Newton's method may have landed on the branch's far side.
    """
    scaling = Scaling(case)

    def valid(fields: Fields) -> bool:
        return fields.surface.steepest_slope < STEEP + 5 and not admissible.indefinite(
            fields, scaling.numbers, scaling.scheme.stabilised
        )

    for point in reversed(way):
        if point.fraction < _RETREAT * fraction and valid(point.fields):
            return point
    problem = workspace.problem(Grading.of(meshed_tank(case), level), scaling.scheme)
    for _ in range(_MOST_RETREATS):
        fraction *= _RETREAT
        progress = continuation.follow(problem, scaling.numbers.driven(fraction), lambda _: None)
        fraction, fields = fraction * progress.fraction, problem.fields(progress.x)
        if not fraction:
            break
        if progress.fraction == 1 and valid(fields):
            return Point(fraction, fields)
        if abs(case.contact_angle - 90) > STEEP:
            break
    if case.contact_angle != 90 and case.speed:
        return Point(0.0, _meniscus(case, level, workspace))
    end = End(0.0, None, Cause.RESOLUTION, "not even a small part of the speed can be solved")
    raise unreached.Unreached(case, ConfirmedEnd(end, None, [], level))


def _fitted(case: Case, level: Level, workspace: Workspace, fields: Fields) -> Fields:
    grading, degree = Grading.of(meshed_tank(case), level), degree_of(case)
    mesh = shared_mesh(grading, degree, workspace.comm, fields.surface)
    return transfer.carried(fields, mesh, degree)


def _meniscus(case: Case, level: Level, workspace: Workspace) -> Fields:
    """The liquid at rest, on a mesh that is fitted to it."""
    tank, degree = meshed_tank(case), degree_of(case)
    surface = meniscus.surface(tank)
    mesh = shared_mesh(Grading.of(tank, level), degree, workspace.comm, surface)
    return transfer.bent(Fields.zero(mesh, degree), surface)


def _past_folds(case: Case, arrival: Arrival) -> tuple[str, ...]:
    return tuple(
        f"The branch from rest has a fold near {fold.fraction * case.speed:.3g} rev/s, so there "
        "may be several steady states. --stability tells whether this one is stable."
        for fold in arrival.folds[:1]
    )
