"""Climbs that have a crease, and finer solutions to hold them against."""

import re
from unittest import mock

import numpy as np
from lab_cases import PEO, POLYISOBUTYLENE, TALL

import rodclimb
from rodclimb.cases.scaling import Scaling
from rodclimb.geometry.crease import foot_radius
from rodclimb.geometry.grading import Level
from rodclimb.solver import backend

OIL = {"model": "oldroyd_b", "rod_slip": 0}

# Each with a speed that is well past its crease.
_KINDS = [
    (TALL, 5),
    (POLYISOBUTYLENE, 4),
    (PEO, 50),
    (OIL, 20),
    (TALL | {"model": "fene_p", "max_extension": 1000}, 6),
]


def random_tall(seed):
    """A liquid near one of the lab's, in a rig of its own, at a speed far past its crease. The
    second value is the multiple of the crease's speed at which to solve it."""
    random = np.random.default_rng([26, seed])
    options, speed = _KINDS[seed % len(_KINDS)]
    base = rodclimb.Case.from_options(options)

    def near(value, most=1.4):
        return float(f"{value * most ** random.uniform(-1, 1):.3g}")

    tau = near(base.relaxation_time)
    case = base.replace(
        **{name: near(value) for name, value in base.parameters.items()},
        viscosity=near(base.viscosity),
        solvent_fraction=near(base.solvent_fraction, 1.25),
        relaxation_time=tau,
        surface_tension=near(base.surface_tension),
        rod_radius=near(base.rod_radius, 1.2),
        container_radius=f"{random.uniform(10, 20):.1f}R",
        fill_height=f"{random.uniform(9, 14):.1f}R",
        gap=f"{random.uniform(1.5, 4):.1f}R",
        rod_slip=[0, 0, "0.01R", "free"][random.integers(4)],
        wall=["pinned", "sliding"][random.integers(2)],
        speed=speed * base.relaxation_time / tau,
    )
    return case, random.uniform(1.2, 2)


class _Found(Exception):
    pass


def crease_speed(case):
    """Where, with nothing rounded, the foot's radius falls below 0.03 R or the branch is lost."""
    from rodclimb.solver.steady import creasing

    speeds = []

    def listen(line):
        if found := re.search(r"Following the branch: (\S+) rev/s", line):
            speeds.append(float(found[1]))
        if "becomes a crease" in line or "Checking the branch's end" in line:
            raise _Found

    def looms(points):
        return foot_radius(points[-1].fields.surface) < 0.03

    try:
        with mock.patch.object(creasing, "looms", looms):
            rodclimb.solve(case, progress=listen)
    except _Found:
        return max(speeds)
    raise AssertionError("no crease has formed")


def finer(result):
    """The solution with √2 times smaller cells and a tip 2.5 times as sharp, or None."""
    with backend.workspace() as workspace:
        from rodclimb.solver.steady.creasing import level_of
        from rodclimb.solver.steady.refinement import Refinement

        fields = result.fields.scaled(Scaling(result.case))
        refinement = Refinement(result.case, workspace, lambda message: None)
        edge = level_of(result.case, fields).edge
        for rings in dict.fromkeys([max(edge, min(edge + 1, 3)), edge]):
            if found := refinement.near(Level(result.level + 1, rings), fields):
                return found
    return None


def rounded(plain):
    """The solution and its estimate with the foot rounded, from a result where it is not."""
    with backend.workspace() as workspace:
        from rodclimb.solver.steady import branch_end
        from rodclimb.solver.steady.first_solution import from_the_guess
        from rodclimb.solver.steady.refinement import Refinement
        from rodclimb.solver.steady.solution import Point

        scaling, level = Scaling(plain.case), Level(0, 0)
        start = Point(1 - 1e-4, plain.fields.scaled(scaling))
        arrival = branch_end.pursue(
            plain.case, scaling.numbers.driven, start, level, workspace, print, creased=True
        )
        refinement = Refinement(
            plain.case.replace(tolerance=None), workspace, print, arrival.fields, arrival.level
        )
        return refinement.answer(lambda: from_the_guess(refinement))
