"""From rest to the wanted case in steps, where Newton's method cannot make the leap."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.scaling import Numbers
from rodclimb.solution.fields import Fields
from rodclimb.solver import admissible
from rodclimb.solver.algebra import newton
from rodclimb.solver.algebra.problem import Problem

SMALLEST_STEP = 0.02
"""Relative to the way already made."""
MAX_STEPS = 40
ROUGH = 1e-5
"""Newton's tolerance on the way."""
_EASING = 1e-3
_ASTRAY = "Newton's method does not converge"


@dataclass(frozen=True)
class Progress:
    """The solution with this fraction of the speed, and why it goes no further."""

    fraction: float
    x: Array
    obstacle: str | None = None
    way: tuple["Progress", ...] = ()
    """The solutions before it."""


def attempt(problem: Problem, guess: Array, tolerance: float = newton.TOLERANCE) -> Array | str:
    """The solution near the guess, or the reason why there is none."""
    if problem.numbers.spin == problem.numbers.wetting == 0:
        return np.zeros_like(guess)
    problem.anchor(guess)
    from_rest = abs(problem.dot(guess, problem.unknowns.turning)) < 1e-9 * abs(problem.numbers.spin)
    x = newton.solve(problem, guess, tolerance, from_rest=from_rest)
    if x is None:
        return _ASTRAY
    defect = admissible.inverted(problem.fields(x))
    if defect:
        problem.factorised = False
    return defect or x


def persist(problem: Problem, guess: Array, tolerance: float) -> Array | str:
    """As `attempt`, but from a poorer guess, at a higher cost."""
    problem.anchor(guess)
    nearer = newton.approach(problem, guess)
    return _ASTRAY if nearer is None else attempt(problem, nearer, tolerance)


def carry_over(problem: Problem, guess: Fields, tolerance: float = newton.TOLERANCE) -> Array | str:
    """As `attempt`, from another mesh. The flow changes much with the damping at the rod's edge,
    and with the rounding of a crease. So it starts with those of the guess, or with more."""
    numbers, x = problem.numbers, problem.unknowns.from_fields(guess)
    mesh = problem.system.triangulation
    dampings = [1.0]
    if problem.system.scheme.stabilised:
        ratio = guess.mesh.edge_size / mesh.edge_size
        dampings = [ratio, 5 * ratio] if ratio > 1.5 else [1, 5]
        if mesh.crease:  # Much more damping would turn the flow along the rod round.
            dampings = dampings[:1]
    rounding = 1.0
    if mesh.crease and guess.mesh.crease:
        rounding = guess.mesh.crease.radius / mesh.crease.radius
    found: Array | str = ""
    for damping in dampings:
        start = replace(numbers, damping=damping, rounding=rounding)
        way = max(math.log(damping), abs(math.log(rounding)))
        problem.configure(start)
        found = (persist if mesh.crease else attempt)(problem, x, _EASING if way else tolerance)
        if isinstance(found, str):
            continue
        if way:
            eased = _walk(
                problem,
                partial(_eased, start),
                lambda progress: False,
                Progress(0.0, found),
                first_step=0.6 / way,
                tolerances=(_EASING, tolerance),
                smallest_step=0.25,
            )
            found = eased.obstacle or eased.x
            if eased.obstacle and mesh.crease:
                problem.configure(numbers)
                found = persist(problem, eased.x, tolerance)
        break
    problem.configure(numbers)
    return found


def _eased(start: Numbers, fraction: float) -> Numbers:
    left = 1 - fraction
    return replace(start, damping=start.damping**left, rounding=start.rounding**left)


def lead_over(problem: Problem, guess: Fields, origin: Numbers) -> Array | str:
    """In steps from a neighbouring case, whose solution the guess is."""
    numbers = problem.numbers
    problem.configure(origin.towards(numbers, 0))
    found = carry_over(problem, guess, ROUGH)
    if not isinstance(found, str):
        path = partial(origin.towards, numbers)
        led = _walk(
            problem,
            path,
            lambda progress: False,
            Progress(0.0, found),
            None,
            0.3,
            smallest_step=0.2,
        )
        found = led.obstacle or led.x
    problem.configure(numbers)
    return found


def follow(
    problem: Problem,
    numbers: Numbers,
    report: Callable[[Progress], None],
    start: Progress | None = None,
    first_step: float = 1.0,
    steepest: float = math.inf,
) -> Progress:
    """Raise the speed at the case's own contact angle, from rest or from a guess of the solution
    at some fraction of it. If not even the meniscus is found, the fraction is 0.

    It stops on the way at a surface that is steeper than `steepest` degrees.
    """
    rest = Progress(0.0, np.zeros(problem.unknowns.size))
    if problem.system.scheme.stabilised and numbers.spin:
        # Newton's method reaches a Weissenberg number of about 1 from rest, if a solvent helps.
        reach = min(0.4 + 2 * numbers.solvent, 1)
        first_step = min(first_step, reach * numbers.slowest_rate / abs(numbers.spin))
    if numbers.wetting:
        if not start and first_step == 1:
            problem.configure(numbers)
            if not isinstance(found := attempt(problem, rest.x), str):
                return Progress(1.0, found)
            first_step = 0.5
        meniscus = _walk(problem, numbers.wetted, lambda progress: False, rest, first_step=0.5)
        rest = Progress(0.0, meniscus.x)
        if meniscus.fraction < 1:
            return rest

    def halts(progress: Progress) -> bool:
        report(progress)
        return problem.fields(progress.x).surface.steepest_slope > steepest

    return _walk(problem, numbers.driven, halts, rest, start, first_step if numbers.spin else 1)


def _walk(
    problem: Problem,
    path: Callable[[float], Numbers],
    halts: Callable[[Progress], bool],
    rest: Progress,
    start: Progress | None = None,
    first_step: float = 1.0,
    tolerances: tuple[float, float] = (ROUGH, newton.TOLERANCE),
    smallest_step: float = SMALLEST_STEP,
) -> Progress:
    way = [rest]
    step, guess = (start.fraction, start.x) if start else (first_step, rest.x)
    obstacle, failed = None, False
    for _ in range(MAX_STEPS):
        fraction = 1.0 if way[-1].fraction + 1.05 * step > 1 else way[-1].fraction + step
        problem.configure(path(fraction))
        found = attempt(problem, guess, tolerances[int(fraction == 1)])
        step = fraction - way[-1].fraction
        if isinstance(found, str):
            obstacle, failed = found, True
            step /= 2
            if step < smallest_step * max(way[-1].fraction, min(first_step, 0.1)):
                break
        elif fraction == 1:
            return Progress(1.0, found, way=tuple(way))
        else:
            if start and len(way) == 1:
                step = 0.06 * fraction  # A coarser mesh stopped here, so go on with care.
            else:
                step *= 0.5 if failed else 1.5
            way.append(Progress(fraction, found))
            failed = False
            if halts(way[-1]):
                obstacle = "the surface is steep"
                break
        guess = way[-1].x
        if len(way) > 1:
            before, last = way[-2:]
            ahead = min(step, 1 - last.fraction) / (last.fraction - before.fraction)
            guess = last.x + ahead * (last.x - before.x)
    return replace(
        way[-1], obstacle=obstacle or "the steps have become too small", way=tuple(way[:-1])
    )
