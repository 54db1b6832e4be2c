"""Disturbances that go round the rod."""

import json
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import meshio
import numpy as np
import pytest
import theory
from lab_cases import THIN_LIQUID, couette
from support import ANNULUS, case, small

import rodclimb
from rodclimb.cases import casefile
from rodclimb.cases.scaling import Scaling


def on_its_mesh(result, work):
    from mpi4py import MPI

    from rodclimb.solver.algebra.workspace import Workspace
    from rodclimb.solver.stability import azimuthal

    with closing(Workspace(MPI.COMM_SELF)) as workspace:
        fields = result.fields.scaled(Scaling(result.case))
        return work(azimuthal.waves_on(result.case, fields, workspace))


def test_couette_flow_has_the_eigenvalues_of_a_spectral_solver_and_shows_its_wave(cli):
    Path("case.toml").write_text(casefile.dumps(case(**couette(100, 0, 1), refine=1)))
    found = json.loads(cli("--case case.toml --stability --azimuthal 1,2 --out run --json")[1])[
        "stability"
    ]
    values = [complex(*mode["eigenvalues_per_s"][0]) for mode in found["modes"]]
    assert values == pytest.approx([0.08423 - 0.33106j, -0.05179 - 0.64454j], rel=0.01)
    assert [mode["stable"] for mode in found["modes"]] == [False, True]
    assert (found["stable_in_3d"], Path("run/mode.png").exists()) == (False, True)
    assert rodclimb.load("run").stability == found
    cli("export run")
    wave = meshio.read("run/export/mode.vtu")
    around = wave.point_data["velocity"][:, 2].reshape(48, -1)
    assert np.abs(np.fft.rfft(around, axis=0)).sum(axis=1).argmax() == 1


def test_without_a_wave_number_both_ways_give_the_same_eigenvalue():
    from rodclimb.solver.stability import axisymmetric_eigenvalues

    result = small(speed=1, **ANNULUS, container_radius="2R")

    def both(waves):
        ours, problem = waves.search(0)[0].value, waves.problem
        problem.system.set_azimuthal_factors(0, 0)
        x = problem.unknowns.from_fields(result.fields.scaled(Scaling(result.case)))
        return ours, axisymmetric_eigenvalues.leading(problem, waves.numbers, x)[0][0]

    ours, released = on_its_mesh(result, both)
    assert ours == pytest.approx(released, rel=1e-4)


def test_a_thin_liquid_sloshes_at_the_exact_frequency():
    result = small(**THIN_LIQUID, **ANNULUS, rod_radius="5mm", fill_height="2R", refine=1)
    rate, exact = Scaling(result.case).rate, theory.sloshing(result.case, 1)
    found = on_its_mesh(result, lambda waves: waves.track(1, 1j * exact / rate))
    assert rate * found.value.imag == pytest.approx(exact, rel=0.02)


def test_two_equal_halves_have_the_waves_of_one_mode():
    rig = ANNULUS | {"speed": 1, "container_radius": "2R", "fill_height": "1R"}
    results = [small(**rig), small(**rig, modes=[(0.018225, 6.57)] * 2, solvent_viscosity=1.46)]
    one, two = (on_its_mesh(result, lambda waves: waves.search(1)[0].value) for result in results)
    assert two == pytest.approx(one, rel=1e-5)


def test_a_sideways_translation_crosses_the_axis_and_meets_no_force():
    def forces(waves):
        J, _, changes = waves.pencil(1)
        unknowns = waves.problem.unknowns
        moving = np.zeros(unknowns.size, complex)
        moving[unknowns.slices[0]] = np.tile([1, 1j, 0], unknowns.slices[0].stop // 3)
        free = (changes.conj().T @ moving) / (abs(changes).power(2).sum(axis=0))
        axis = unknowns.on_axis()
        # Away from the walls, which hold the liquid back.
        inside = np.sort(np.abs((changes @ (J @ free))[axis[:, 0]]))
        return (changes @ free)[axis], inside

    on_axis, force = on_its_mesh(small(speed=0, relaxation_time=0, gap="3R", refine=1), forces)
    assert (on_axis == [1, 1j, 0]).all(axis=1).sum() == len(on_axis) - 2
    assert force[len(force) // 3] < 1e-10 < force[-1]


@pytest.mark.parametrize(
    ("values", "stable"),
    [
        ([-1, -1.001], True),
        ([0.1 - 1j, 0.101 - 1j], False),
        ([0.5 - 1j, 0.2 - 1j], None),
        ([-0.3, -0.01], None),
        ([0.2, -0.1], None),
        ([-1], None),
    ],
)
def test_a_verdict_needs_a_wave_that_has_settled(values, stable):
    from rodclimb.solver.stability.azimuthal import Growth

    assert Growth(1, [complex(value) for value in values], [], None).stable is stable


def test_a_rough_wave_that_may_grow_is_not_dropped_for_one_that_decays():
    small()
    from rodclimb.solver.stability.azimuthal_eigenvalues import Wave, Waves

    candidates = [Wave(-1 + 0j, None, 1e-9), Wave(0.1 - 1j, None, 1e-2)]
    waves = SimpleNamespace(
        numbers=SimpleNamespace(spin=1, cup_spin=0, drive=1),
        pencil=lambda m: None,
        _arnoldi=lambda *_: candidates,
        _near=lambda *_: [],
    )
    assert Waves.search(waves, 0)[0].value == 0.1 - 1j


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--azimuthal 1", "needs --stability"),
        ("--stability --azimuthal 4:1", "such as 0:4"),
        ("--stability --azimuthal -1", "at least 0"),
    ],
)
def test_bad_wave_numbers_are_refused(cli, line, words):
    status, _, err = cli(f"--model oldroyd_b {line}")
    assert (status, words in err) == (2, True)
