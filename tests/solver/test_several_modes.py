"""Liquids whose stress is the sum of several modes'."""

import h5py
import meshio
import numpy as np
import pytest
import theory
from lab_cases import FOUR_MODES
from support import ANNULUS, SMALL, case, mpi, small, solved

import rodclimb

HALVES = {"modes": [(0.018225, 6.57)] * 2, "solvent_viscosity": 1.46}
TWO = {"modes": [(0.04, 3), (0.005, 9)], "solvent_viscosity": 2.6}


def test_four_modes_have_the_height_of_an_independent_solver():
    result = solved(**FOUR_MODES, speed=4, refine=0)
    assert [result.height, np.interp(1.5, *result.profile)] == pytest.approx([0.1434, 0.0757], 3e-3)
    assert result.summary["groups"]["We"] == pytest.approx(17.2, rel=2e-3)


def test_two_equal_halves_are_one_mode():
    assert small(**HALVES).height == pytest.approx(small().height, rel=1e-8)
    assert small(**HALVES).torque_N_m == pytest.approx(small().torque_N_m, rel=1e-8)
    one = small(modes=[(0.018225, 13.14)], solvent_viscosity=1.46)
    assert one.height == pytest.approx(small().height, rel=1e-10)


def test_a_slow_climb_is_that_of_the_summed_climbing_constant():
    result = solved(**FOUR_MODES | {"container_radius": "4R", "fill_height": "12R"}, speed=0.002)
    beta = sum(
        m["viscosity"] * m["relaxation_time"] * (1 - 2 * m["alpha"]) for m in FOUR_MODES["modes"]
    )
    r, h = result.profile
    expected = theory.slow_rotation(result.case, beta)(r)
    assert np.abs(h - expected).max() < 2e-3 * np.abs(expected).max()


@pytest.mark.validation
def test_two_modes_settle_at_the_rate_of_their_eigenvalue_and_resume_on_two_ranks(tmp_path):
    rig = TWO | ANNULUS | {"speed": 1, "container_radius": "2R", "fill_height": "2R"}
    steady = small(**rig, stability=True)
    early = small(**rig, transient=True, ramp=0.2, dt=0.2, end_time=5)
    done = mpi("-m", "rodclimb", "resume", early.save(tmp_path), "--end-time", 5.8)
    assert done.returncode == 0, done.stderr
    first, second = (run.fields.distance(steady.fields) for run in (early, rodclimb.load(tmp_path)))
    rate = steady.stability["growth_rate_per_s"]
    assert np.log(second / first) / 0.8 == pytest.approx(rate, rel=0.03)


@pytest.mark.validation
def test_two_halves_start_up_as_one_mode_and_resume_on_two_ranks(tmp_path):
    start = ANNULUS | {"container_radius": "2R", "transient": True, "dt": 0.1, "end_time": 0.2}
    done = mpi(
        "-m", "rodclimb", "resume", small(**HALVES, **start).save(tmp_path), "--end-time", 0.4
    )
    assert done.returncode == 0, done.stderr
    one = small(**start | {"end_time": 0.4})
    assert rodclimb.load(tmp_path).height == pytest.approx(one.height, rel=1e-7)


def test_modes_are_stored_exported_and_swept(tmp_path):
    for name, result in [("one", small()), ("two", small(**HALVES))]:
        rodclimb.export(result.save(tmp_path / name))
    with h5py.File(tmp_path / "one/state.h5") as one, h5py.File(tmp_path / "two/state.h5") as two:
        assert (one.attrs["format_version"], two.attrs["format_version"]) == (5, 5)
    one, two = (
        meshio.read(tmp_path / n / "export/half_plane.vtu").point_data for n in ("one", "two")
    )
    np.testing.assert_allclose(two["stress"], one["stress"], atol=1e-3)
    np.testing.assert_allclose(two["conformation_2"], one["conformation"], atol=1e-6)
    swept = rodclimb.sweep(case(**SMALL, **TWO), {"solvent-viscosity": [1.46, 2.6]})
    assert swept.heights[1] == pytest.approx(small(**TWO).height, rel=1e-4)
    assert "<img" in swept._repr_html_()
