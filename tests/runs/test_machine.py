"""Faults of the machine and of the installation are not faults of the physics."""

import errno
import fcntl
import json
import os
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import (
    ANNULUS,
    PAPERS_FLAGS,
    ROOT,
    SMALL,
    SMALL_FLAGS,
    case,
    command,
    mpi,
    python,
    small,
)

import rodclimb
from rodclimb.storage import results


def matrix(values):
    from petsc4py import PETSc
    from scipy import sparse

    csr = sparse.csr_array(values)
    return PETSc.Mat().createAIJ(
        csr.shape, csr=(csr.indptr, csr.indices, csr.data), comm=PETSc.COMM_SELF
    )


def test_factors_recover_from_a_singular_matrix():
    from rodclimb.solver.algebra.lu import LU

    factors = LU(A := matrix(np.ones((2, 2))))
    assert not factors.factorise()
    A.setValue(1, 1, 3.0)
    A.assemble()
    assert factors.factorise()
    assert factors.solve(np.array([2.0, 4.0])) == pytest.approx([1, 1])


def test_factors_get_the_workspace_that_they_lack(monkeypatch):
    from rodclimb.solver.algebra import lu

    monkeypatch.setitem(lu.CONTROLS, 14, 0)
    assert rodclimb.solve(case(**SMALL)).height == pytest.approx(small().height, rel=1e-8)


@pytest.fixture
def little_memory(monkeypatch):
    """MUMPS may take enough for mesh level 1, and not for level 3."""
    from rodclimb.solver.algebra import lu

    monkeypatch.setitem(lu.CONTROLS, 23, 90)
    return monkeypatch


def test_lack_of_memory_has_its_own_status_and_keeps_the_finest_result(cli, little_memory):
    line = "--model oldroyd_b --container-radius 4R --fill-height 4R --refine 4 --out run --json"
    status, out, err = cli(line)
    assert (status, "memory" in err, json.loads(out)["height"]) == (4, True, None)
    kept = rodclimb.load("run/finest-mesh")
    assert abs(kept.height - small().height) < small().error_estimate > kept.error_estimate


@pytest.mark.validation
def test_a_sweep_tries_again_what_it_had_no_memory_for(cli, little_memory):
    line = f"sweep --model oldroyd_b {SMALL_FLAGS} --speed 0.1 --vary refine=0,3 --json"
    assert cli(line)[0] == 4
    from rodclimb.solver.algebra import lu

    little_memory.delitem(lu.CONTROLS, 23)
    status, out, _ = cli(line)
    assert (status, json.loads(out)["computed"], json.loads(out)["failed"]) == (0, 1, 0)


@pytest.mark.validation
def test_a_model_from_a_notebook_is_swept_on_two_processes():
    done = python(
        "-c",
        f"""
import rodclimb
class Mine(rodclimb.models()["oldroyd_b"]):
    name = "mine"
print(rodclimb.sweep(rodclimb.Case(Mine, **{SMALL}), {{"speed": [1, 1.7]}}, jobs=2).heights[1])
""",
    )
    assert float(done.stdout) == pytest.approx(small().height, rel=1e-4), done.stderr


def test_the_lock_is_on_a_file_that_is_open_for_writing(tmp_path, monkeypatch):
    flock = fcntl.flock

    def as_nfs(file, operation):
        """It passes on no other lock."""
        if fcntl.fcntl(file, fcntl.F_GETFL) & os.O_ACCMODE != os.O_RDONLY:
            flock(file, operation)

    monkeypatch.setattr(fcntl, "flock", as_nfs)
    with (
        results.claim(tmp_path, True),
        pytest.raises(rodclimb.InputError, match="in use"),
        results.claim(tmp_path, True),
    ):
        pass
    assert os.listdir(tmp_path) == []


def test_a_folder_that_cannot_be_flushed_is_no_error_and_a_full_disk_is(cli, monkeypatch):
    def fsync(descriptor, full=False):
        if full or stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.ENOSPC if full else errno.EINVAL, "refused")

    monkeypatch.setattr(os, "fsync", fsync)
    assert rodclimb.load(small().save("run")).height == small().height
    monkeypatch.setattr(os, "fsync", lambda descriptor: fsync(descriptor, full=True))
    assert cli("export run")[0] == 4


@pytest.mark.parametrize(
    ("tasks", "words"), [("1", "Did you mean"), ("2", "mpi4py cannot be imported")]
)
def test_under_slurm_mpi_starts_only_for_several_tasks(tmp_path, tasks, words):
    (tmp_path / "mpi4py.py").write_text("raise ImportError('none here')")
    done = command(
        "--model oldroyd", cwd=tmp_path, env=os.environ | {"SLURM_STEP_NUM_TASKS": tasks}
    )
    assert (done.returncode, words in done.stderr) == (2, True)


def test_a_closed_pipe_ends_quietly_with_the_result_written(tmp_path):
    line = [
        sys.executable,
        "-m",
        "rodclimb",
        *f"--model oldroyd_b {SMALL_FLAGS} --speed 0 --out run".split(),
    ]
    with subprocess.Popen(
        line, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as run:
        run.stdout.close()
        assert b"Error" not in run.stderr.read()
    assert (run.returncode, (tmp_path / "run/summary.json").exists()) == (141, True)


@pytest.mark.validation
def test_under_mpi_a_sweep_stops_at_its_first_error_and_prints_no_colours(tmp_path):
    assert "\x1b" not in mpi("-m", "rodclimb", "models").stdout
    (tmp_path / "run/.rodclimb/case-00000.partial").mkdir(parents=True)
    line = f"sweep --model oldroyd_b {SMALL_FLAGS} --vary speed=0.1:1:60 --out run --force"
    done = mpi("-m", "rodclimb", *line.split(), cwd=tmp_path)
    assert (done.returncode, "Cannot write" in done.stderr) == (2, True)
    assert len(list(tmp_path.glob("run/cases/*.json"))) < 15


@pytest.mark.validation
def test_under_mpi_checkpoints_do_not_wait_for_a_signal(tmp_path):
    options = (
        SMALL | ANNULUS | {"container_radius": "2R", "transient": True, "dt": 0.1, "end_time": 0.6}
    )
    done = mpi(
        "-c",
        f"""
import os, rodclimb
from rodclimb.solver import backend
backend.start_firedrake()
from rodclimb.solver.time.step_control import Run
advance = Run.advance
Run.advance = lambda run: advance(run) if run.time < 0.3 else os.kill(os.getpid(), 9)
rodclimb.solve(rodclimb.Case("oldroyd_b", **{options}), out="run")
""",
        cwd=tmp_path,
    )
    assert done.returncode
    assert rodclimb.load(tmp_path / "run").time_s >= 0.2


def test_an_error_inside_mumps_is_named(cli, monkeypatch):
    from rodclimb.solver.algebra import lu

    # There is no null space to solve for. MUMPS notices in the solve, where PETSc raises.
    monkeypatch.setitem(lu.CONTROLS, 25, 7)
    status, _, err = cli(f"--model oldroyd_b {SMALL_FLAGS}")
    assert (status, "MUMPS failed with INFOG(1) = -3" in err) == (2, True)


@pytest.mark.parametrize("image", [np.nan, 0.0])
def test_eigenvalues_that_arpack_cannot_find_are_no_internal_error(cli, monkeypatch, image):
    from rodclimb.solver.stability import axisymmetric_eigenvalues

    monkeypatch.setattr(
        axisymmetric_eigenvalues, "_inverse", lambda *_: lambda y: np.full_like(y, image)
    )
    status, _, err = cli(f"--model oldroyd_b {SMALL_FLAGS} --stability")
    assert (status, "eigenvalues do not converge" in err) == (3, True)


@pytest.mark.needs_plugins
def test_a_name_that_is_not_utf8_is_shown_with_an_escape(cli):
    name = os.fsdecode(b"caf\xe9")
    Path(f"{name}.csv").write_text("speed (rpm),height (mm)\n0,0\n")
    Path(f"{name}.py").write_text((ROOT / "docs/examples/ptt/rodclimb_ptt.py").read_text())
    status, out, err = cli(
        f"compare --model oldroyd_b {PAPERS_FLAGS} --heights {name}.csv --out {name}"
    )
    assert (status, "caf\\xe9.csv" in out) == (0, True), err
    assert "caf\\xe9.csv" in Path(name, "residuals.csv").read_text()
    assert "no-caf\\xe9" in cli(f"characterise --model giesekus no-{name}")[2]
    strict = os.environ | {"PYTHONIOENCODING": "utf-8:strict"}
    assert "caf\\xe9.py" in command(f"models --plugin {name}.py", env=strict).stdout
