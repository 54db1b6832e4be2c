"""The eigenvalues of steady states."""

import json
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import block_diag
from support import SMALL, SMALL_FLAGS, case, small

import rodclimb
from rodclimb.cases.scaling import Scaling
from rodclimb.geometry import grading

DESCENT = {"model": "jsg_model2", "a": -0.8, "speed": 0.64}


@pytest.mark.validation
def test_the_slowest_eigenvalue_is_the_rate_at_which_a_start_up_settles(cli):
    line = f"--model jsg_model2 --a -0.8 --speed 0.64 {SMALL_FLAGS} --stability --out run --json"
    found = json.loads(cli(line)[1])["stability"]
    assert (found["stable"], found["frequency_Hz"], found["r_over_R"]) == (True, 0, 1)
    assert found["searched_up_to_Hz"] > 0
    assert rodclimb.load("run").stability == found
    height = small(**DESCENT, transient=True, ramp=0.4, dt=0.4, end_time=16).history.height
    steps = np.diff(height)
    assert 0.4 / np.log(steps[-2] / steps[-1]) == pytest.approx(found["decay_time_s"], rel=0.02)


@pytest.mark.validation
def test_a_branch_is_stable_before_its_fold_and_unstable_after_it():
    before = small(**DESCENT)
    from mpi4py import MPI

    from rodclimb.solver.algebra.workspace import Workspace
    from rodclimb.solver.stability import axisymmetric_eigenvalues
    from rodclimb.solver.steady.discretisation import Discretisation, Kind
    from rodclimb.solver.steady.path import Point
    from rodclimb.solver.steady.policy import Move, Policy
    from rodclimb.solver.steady.search import Search

    beyond = before.case.replace(speed=1)
    scaling = Scaling(beyond)
    with closing(Workspace(MPI.COMM_WORLD)) as workspace:
        search = Search(beyond, workspace, print, Policy())
        search.trail.points = points = [Point(0.64, before.fields.scaled(scaling))]
        end = search.run(Move(Discretisation(Kind.FITTED)))
        for point in (points[0], last := search.trail.points[-1]):
            problem = workspace.problem_of(point.fields, scaling.scheme)
            x = problem.unknowns.from_fields(point.fields)
            values, _ = axisymmetric_eigenvalues.leading(
                problem, scaling.numbers.driven(point.fraction), x
            )
            assert (values.real > 0).sum() == (point.fields.height < end.height)
    assert last.fields.height < end.height


def test_a_growing_oscillation_is_found_behind_many_slower_modes():
    small()
    from mpi4py import MPI

    from rodclimb.solver.stability import axisymmetric_eigenvalues

    J = block_diag(np.diag(np.linspace(0.1, 20, 200)), [[-0.5, 4], [-4, -0.5]])
    problem = SimpleNamespace(comm=MPI.COMM_SELF, unknowns=SimpleNamespace(size=len(J)))
    problem.anchor = problem.set_previous = problem.factorise = lambda x: True
    problem.inertia = lambda x: lambda y: y
    problem.configure = lambda numbers, shift: setattr(
        problem, "solve", np.linalg.inv(J + shift * np.eye(len(J))).dot
    )
    values, _ = axisymmetric_eigenvalues.leading(problem, Scaling(case()).numbers, None)
    assert values[:2] == pytest.approx([0.5 + 4j, -0.1], rel=1e-3)


@pytest.mark.validation
def test_without_surface_tension_no_ripple_is_the_slowest(monkeypatch):
    monkeypatch.setattr(grading, "_MOST_RIPPLES", 10)
    found = small(speed=0, surface_tension=0, container_radius="1.3R", stability=True).stability
    assert (found["growth_rate_per_s"], found["decay_time_s"]) == (None, None)


def test_growth_that_does_not_settle_is_no_verdict(monkeypatch):
    steady = small()
    from rodclimb.solver.stability import axisymmetric

    rates = iter([1.0, 1.2, 1.4, 1.6])
    monkeypatch.setattr(
        axisymmetric, "_leading", lambda *_: axisymmetric._Leading(np.array([next(rates)]), 1)
    )
    monkeypatch.setattr(axisymmetric, "MOST_UNKNOWNS", 0)
    assert rodclimb.solve(steady.case.replace(stability=True)).stability["stable"] is None


def test_stability_is_refused_for_a_run_in_time():
    with pytest.raises(rodclimb.InputError, match="--transient"):
        case(**SMALL, stability=True, transient=True)


def test_no_disturbance_creeps_along_a_sliding_wall_at_a_rate_that_the_mesh_sets():
    options = {"speed": 0, "stability": True}
    sliding, pinned = (small(**options, wall=wall).stability for wall in ("sliding", "pinned"))
    assert sliding["error_estimate_per_s"] < 0.01 * abs(sliding["growth_rate_per_s"])
    assert sliding["growth_rate_per_s"] == pytest.approx(pinned["growth_rate_per_s"], rel=1e-3)
