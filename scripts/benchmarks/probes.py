"""Measurements inside the solver. `probes.py NAME ARGUMENTS` runs one and prints it as JSON."""

import json
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

import numpy as np

import rodclimb
from rodclimb.cases.case import tank_of
from rodclimb.cases.scaling import Scaling
from rodclimb.geometry.grading import Grading, Level
from rodclimb.solver import backend

backend.start_firedrake()

from mpi4py import MPI  # noqa: E402

from rodclimb.plugin import Start  # noqa: E402
from rodclimb.solver.algebra.workspace import Workspace  # noqa: E402
from rodclimb.solver.steady import search  # noqa: E402
from rodclimb.solver.steady.discretisation import Discretisation  # noqa: E402
from rodclimb.solver.steady.meshes import Meshes  # noqa: E402
from rodclimb.solver.time import step_control  # noqa: E402
from rodclimb.solver.time.setup import Setup  # noqa: E402

CASE = rodclimb.Case("oldroyd_b")
PAPER_LEVEL = Level(5, 2)
PAPER_STEP = 0.01


def silent(message: str = "") -> None:
    pass


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def timed_steps(workspace: Workspace, level: Level) -> Iterator[tuple[int, float]]:
    """Return the number of unknowns, and the times to assemble, factorise and correct once."""
    guess = search.rough(CASE, workspace, silent).fields
    problem = workspace.problem(Grading.of(tank_of(CASE), level), Scaling(CASE).scheme)
    problem.configure(Scaling(CASE).numbers)
    x = problem.unknowns.from_fields(guess)
    problem.factorise(x)  # This one has MUMPS's analysis in it.
    while True:
        start = time.perf_counter()
        problem.factorise(x)
        x = x + problem.correction(x)
        yield problem.dofs, time.perf_counter() - start


def newton_step(bulk: str, edge: str) -> dict[str, Any]:
    """Time a Newton step, as the best of three."""
    with closing(Workspace(MPI.COMM_WORLD)) as workspace:
        before = peak_megabytes()
        dofs, best = min(islice(timed_steps(workspace, Level(int(bulk), int(edge))), 3))
        return {"dofs": dofs, "time": best, "memory": peak_megabytes() - before}


def speed_up() -> float:
    """Time steps on all ranks and on the first alone. They take turns, as a machine's speed may
    drift."""
    world, ratios = MPI.COMM_WORLD, []
    with closing(Workspace(world)) as shared, closing(Workspace(MPI.COMM_SELF)) as own:
        together, alone = timed_steps(shared, PAPER_LEVEL), timed_steps(own, PAPER_LEVEL)
        for _ in range(5):
            serial = 0.0 if world.rank else next(alone)[1]
            everyone = world.Ibarrier()
            while not everyone.Test():
                time.sleep(0.01)
            ratios.append(serial / next(together)[1])
    return float(np.median(ratios))


def paper_method(end_time: str) -> dict[str, Any]:
    """One θ-scheme run with the paper's mesh size and step, and no error estimate."""
    setup = Setup(CASE.replace(transient=True), Start(), MPI.COMM_WORLD, silent)
    stepper = setup.stepper(setup.mesh(PAPER_LEVEL), PAPER_LEVEL, step_control.FIXED_STEP_NEWTON)
    rest = stepper.problem.fields(np.zeros(stepper.problem.unknowns.size))
    now, heights, clock = stepper.start(0.0, rest.to_si(setup.scaling)), [0.0], []
    for count in range(1, round(float(end_time) / PAPER_STEP) + 1):
        now = stepper.step(now, count * PAPER_STEP)
        heights.append(now.fields.height)
        clock.append(time.perf_counter())
    return {"dofs": stepper.problem.dofs, "heights": heights, "step": np.mean(np.diff(clock))}


def degrees() -> dict[str, Any]:
    """For degrees 2 to 4, the time to each level's answer with its estimate, and its true error."""
    with closing(Workspace(MPI.COMM_WORLD)) as workspace:
        meshes, start = (
            Meshes(CASE, workspace),
            search.solve(CASE.replace(refine=2), workspace, silent),
        )
        near = meshes.near(Discretisation(level=1, rings=4), start.fields)
        best = near and meshes.near(Discretisation(level=4, rings=4), near.fields)
        assert best
    series = {}
    for degree, levels in [(2, range(6)), (3, range(4)), (4, range(4))]:
        rodclimb.solve(CASE.replace(degree=degree, refine=0))  # Loads or compiles the kernels.
        results = [rodclimb.solve(CASE.replace(degree=degree, refine=level)) for level in levels]
        series[str(degree)] = [
            (result.wall_time_s, result.fields.distance(best.fields) / best.fields.height)
            for result in results
        ]
    return series


def solution() -> dict[str, float]:
    """Time a run in this process, and what a user then asks of its solution."""
    names = ["alpha", "surface_tension", "speed", "viscosity", "relaxation_time"]
    case, R = rodclimb.Case("giesekus", {"alpha": 0.1}), CASE.rod_radius
    times = [time.perf_counter()]
    result = rodclimb.solve(case)
    times.append(time.perf_counter())
    result.sensitivities(names)
    times.append(time.perf_counter())
    result.sample(np.linspace(0, 4 * R, 100), np.linspace(-12 * R, R, 100))
    times.append(time.perf_counter())
    return dict(zip(("solve", "sensitivities", "sample"), np.diff(times).tolist(), strict=True))


if __name__ == "__main__":
    probes: dict[str, Any] = {
        f.__name__: f for f in (newton_step, speed_up, paper_method, degrees, solution)
    }
    figures = probes[sys.argv[1]](*sys.argv[2:])
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(figures))
