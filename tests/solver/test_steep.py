"""Surfaces that overhang, and branches that end."""

from pathlib import Path

import numpy as np
import pytest
import theory
from PIL import Image
from support import SMALL, case, mpi, small, solved

import rodclimb
from rodclimb.cases.scaling import Scaling

OVERHANG = {"model": "jsg_model2", "a": 0.682, "speed": 2.9, "tolerance": 5e-3}


def test_a_fitted_mesh_gives_the_surface_of_a_mesh_that_moves_vertically():
    vertical = solved()
    from mpi4py import MPI

    from rodclimb.solver.algebra.workspace import Workspace
    from rodclimb.solver.steady.discretisation import Discretisation, Kind
    from rodclimb.solver.steady.meshes import Meshes

    fields = vertical.fields.scaled(Scaling(case()))
    meshes = Meshes(case(), Workspace(MPI.COMM_WORLD))
    fitted = meshes.near(Discretisation(Kind.FITTED, 1, 1), fields)
    estimate = meshes.estimated(fitted).error
    assert not fitted.fields.mesh.flat
    assert (
        fitted.fields.distance(fields) < estimate + vertical.error_estimate < 1e-3 * fields.height
    )
    assert fitted.fields.volume_error() < 1e-12


def test_a_meniscus_that_is_all_but_vertical_is_that_of_young_and_laplace():
    result = solved(speed=0, contact_angle=5, container_radius="4R", fill_height="4R")
    assert not result.fields.mesh.flat
    assert result.height == pytest.approx(theory.meniscus(result.case)(1.0), rel=1e-3)


@pytest.mark.validation
def test_an_overhang_converges_and_every_command_takes_it(cli):
    result = solved(**OVERHANG)
    assert result.volume_error < 1e-8
    result.save("run")
    r, h = np.loadtxt("run/profile.csv", delimiter=",", skiprows=1, usecols=(0, 1)).T
    assert (np.maximum.accumulate(r) - r).max() > 2 * result.error_estimate
    assert rodclimb.load("run").height == h[0]

    assert cli("export run")[0] == 0
    assert Image.open("run/export/cutaway.png").width > 1000

    surface = result.fields.surface
    t = np.linspace(0.5, len(surface.points) / 2, 40)
    np.savetxt("off.txt", surface.at(t) + 0.002 * surface.normal(t), header="r/R h/R")
    from rodclimb_lab.climbs.measurements import Reading, read_profiles

    data = read_profiles(Path("off.txt"), 2.9, result.case, Reading())
    found = rodclimb.Comparison(
        case=result.case, error_estimate=0, warnings=(), _data=data, _surfaces={2.9: result.fields}
    )
    np.testing.assert_allclose(found.residuals[0], 0.002, rtol=0.02)
    assert (found.save("compared") / "comparison.png").exists()


@pytest.mark.validation
def test_a_run_in_time_is_remeshed_keeps_its_volume_and_resumes_on_two_ranks(tmp_path):
    first = small(transient=True, speed=5, ramp=0.1, dt=0.02, end_time=0.24)
    assert not first.fields.mesh.flat
    assert first.history.volume_error.max() < 1e-6
    one = rodclimb.resume(first.save(tmp_path / "one"), end_time=0.28)
    done = mpi("-m", "rodclimb", "resume", first.save(tmp_path / "two"), "--end-time", 0.28)
    assert done.returncode == 0, done.stderr
    assert rodclimb.load(tmp_path / "two").height == pytest.approx(one.height, rel=1e-8)
    assert (np.diff(one.history.height) > 0).all()


def test_without_surface_tension_a_stall_is_not_called_a_fold():
    with pytest.raises(rodclimb.ConvergenceError, match="ripples") as error:
        rodclimb.solve(case(**SMALL, surface_tension=0, speed=3))
    assert error.value.reached["cause"] == "resolution"
    assert error.value.reached["movement"] is None
