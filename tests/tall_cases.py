"""Climbs that have a crease, and finer solutions to hold them against."""

from dataclasses import replace

import numpy as np
from lab_cases import PEO, POLYISOBUTYLENE, TALL

import rodclimb
from rodclimb.cases.scaling import Scaling
from rodclimb.solver import backend

OIL = {"model": "oldroyd_b", "rod_slip": 0}


def _as(base, model, **changes):
    return {name: x for name, x in base.items() if name != "alpha"} | {"model": model, **changes}


# Every shipped model, in a liquid of the kind that it is made for, at a speed well past its crease.
_KINDS = [
    (TALL, 5),
    (POLYISOBUTYLENE, 4),
    (_as(TALL, "fene_p", max_extension=1000), 6),
    (_as(TALL, "fene_cr", max_extension=1000), 6),
    (_as(OIL, "jsg_model1", a=0.95, alpha=0.02), 20),
    (_as(OIL, "jsg_model2", a=0.95, alpha=0.02), 20),
    (_as(PEO, "ptt", epsilon=0.05), 50),
    (_as(POLYISOBUTYLENE, "ptt_exp", epsilon=0.05, solvent_fraction=0.1), 4),
    (_as(POLYISOBUTYLENE, "white_metzner", thinning_time=0.2, n=0.7, solvent_fraction=0.1), 4),
    (_as(TALL, "rolie_poly", time_ratio=0.5), 6),
    (_as(TALL, "xpp", time_ratio=1.5, arms=20, alpha=0.01), 6),
    (_as(OIL, "bmp", breakdown=2e-4, fluidity_ratio=3), 20),
    (PEO, 50),
    (OIL, 20),
]
_KEPT = ("a", "n", "beta", "delta")
"""Parameters that a factor would take out of their range."""


def random_tall(seed):
    """A liquid near one of the lab's, in a rig of its own, at a speed far past its crease. The
    second value is the multiple of the crease's speed at which to solve it."""
    random = np.random.default_rng([34, seed])
    options, speed = _KINDS[seed % len(_KINDS)]
    base = rodclimb.Case.from_options(options)

    def near(value, most=1.4):
        return float(f"{value * most ** random.uniform(-1, 1):.3g}")

    tau = near(base.relaxation_time)
    case = base.replace(
        **{name: near(value) for name, value in base.parameters.items() if name not in _KEPT},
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
    return case, random.uniform(1.5, 2.4)


def crease_speed(case):
    """Where, with nothing rounded, the foot has become sharp or the branch is lost."""
    with backend.workspace() as workspace:
        from rodclimb.solver.steady.diagnosis import End
        from rodclimb.solver.steady.discretisation import Discretisation, Kind
        from rodclimb.solver.steady.policy import Goal, Move, Policy, Start
        from rodclimb.solver.steady.search import Search

        class UpToTheCrease(Policy):
            def after(self, mesh, found):
                move = super().after(mesh, found)
                ends = isinstance(found, End) and mesh.kind is Kind.FITTED
                return None if ends or not move or move.to.kind is Kind.ROUNDED else move

        policy = UpToTheCrease(**vars(Policy.of(case, Goal.ROUGH)))
        search = Search(case, workspace, lambda message: None, policy)
        return case.speed * search.run(Move(Discretisation(), Start.REST)).at.fraction


def tall_case(seed):
    drawn, multiple = random_tall(seed)
    return drawn.replace(speed=float(f"{multiple * crease_speed(drawn):.3g}"))


def finer(result):
    """The solution with √2 times smaller cells, a tip 2.5 times as sharp and, if it bears that, a
    ring more. Or None."""
    with backend.workspace() as workspace:
        from rodclimb.solver.steady.discretisation import Discretisation
        from rodclimb.solver.steady.meshes import Meshes

        fields = result.fields.scaled(Scaling(result.case))
        meshes, mesh = Meshes(result.case, workspace), Discretisation.of(result.case, fields)
        for rings in dict.fromkeys([mesh.rings + 1, mesh.rings]):
            if found := meshes.near(replace(mesh, level=result.level + 1, rings=rings), fields):
                return found
    return None


def rounded(plain):
    """The solution and its estimate with the foot rounded, from a result where it is not."""
    with backend.workspace() as workspace:
        from rodclimb.solver.steady.discretisation import Discretisation, Kind
        from rodclimb.solver.steady.path import Point
        from rodclimb.solver.steady.policy import Goal, Move, Policy
        from rodclimb.solver.steady.search import Search

        case = plain.case.replace(tolerance=None)
        search = Search(case, workspace, print, Policy.of(case, Goal.ANSWER))
        search.trail.points = [Point(1.0, plain.fields.scaled(Scaling(case)))]
        search.run(Move(Discretisation(Kind.ROUNDED)))
        return search.best, search.best.error
