"""A fault of the installation is named, with advice on how to fix it."""

import json
import os
import resource
import tempfile
from importlib import metadata
from pathlib import Path

import pytest
from support import SMALL_FLAGS, command, python

from rodclimb import InstallationError, installation, parallel
from rodclimb.solver import backend

TINY = f"--model oldroyd_b {SMALL_FLAGS} --speed 0"


def test_a_stale_petsc_dir_is_named_by_a_run(tmp_path):
    done = command("--model oldroyd_b", cwd=tmp_path, env=os.environ | {"PETSC_DIR": str(tmp_path)})
    assert (done.returncode, "unset PETSC_DIR" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("package", "version"),
    [("firedrake", "2026.4.1"), ("fenics-ufl", "2027.1"), ("netgen-mesher", "6.2.2604")],
)
def test_versions_that_do_not_work_are_noticed(monkeypatch, package, version):
    real = metadata.version
    monkeypatch.setattr(
        metadata, "version", lambda name: version if name == package else real(name)
    )
    assert [check.name for check in installation.versions() if not check.ok] == [package]


def test_the_doctor_passes_here_and_says_how_to_fix_what_is_broken():
    well = command("doctor --json", env=os.environ | {"PYOP2_CC": "nothing-reads-this"})
    assert well.returncode == 0, well.stdout
    assert {"compiler", "kernel cache", "MPI", "solve"} < {
        c["name"] for c in json.loads(well.stdout)
    }
    ill = command("doctor --json", env=os.environ | {"OMPI_CC": "no-such-compiler"})
    failed = {check["name"]: check for check in json.loads(ill.stdout) if not check["ok"]}
    assert (ill.returncode, set(failed)) == (1, {"compiler", "solve"})
    assert "no-such-compiler" in failed["compiler"]["detail"]
    assert "unset OMPI_CC" in failed["compiler"]["advice"]


def test_a_kernel_that_fails_to_compile_gives_the_compiler_and_its_words():
    from mpi4py import MPI
    from pyop2 import compilation

    from rodclimb.solver import compiler

    lines = []
    with pytest.raises(InstallationError) as failure, backend.compiling_reported(lines.append):
        compilation.load("int broken(void) { return missing; }", "c", comm=MPI.COMM_SELF)
    assert all(word in str(failure.value) for word in (compiler.name(), "undeclared", "doctor"))
    assert [line.split(",")[0] for line in lines] == ["Compiling kernel 1"]


@pytest.mark.parametrize("megabytes", [500, 700])
def test_too_little_memory_to_load_firedrake_is_no_broken_installation(tmp_path, megabytes):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (megabytes * 10**6,) * 2)

    done = command(TINY, cwd=tmp_path, preexec_fn=limit)
    assert (done.returncode, "out of memory" in done.stderr) == (4, True), done.stderr


def test_tasks_of_a_foreign_launcher_do_not_run_as_copies(tmp_path):
    """MPICH's mpiexec sets these, and Open MPI then starts each task by itself."""
    foreign = {k: v for k, v in os.environ.items() if k not in parallel.inherited()}
    foreign |= {"PMI_SIZE": "2", "PMI_RANK": "0"}
    done = command(TINY, cwd=tmp_path, env=foreign)
    assert (done.returncode, parallel.launcher() in done.stderr) == (2, True), done.stderr
    script = "import rodclimb; rodclimb.solve(rodclimb.Case('oldroyd_b'))"
    assert "each would do the whole job" in python("-c", script, env=foreign).stderr
    assert not list(tmp_path.iterdir())


def test_a_kernel_compiles_without_an_activated_environment():
    script = "from rodclimb.solver import backend; backend.start_firedrake()\n"
    script += "from rodclimb.solver import compiler; print(compiler.probe())"
    with tempfile.TemporaryDirectory() as cache:
        bare = {"PATH": "/usr/bin:/bin", "HOME": cache, "PYOP2_CACHE_DIR": cache}
        done = python("-c", script, env=bare)
        assert ("mpicc" in done.stdout, len(list(Path(cache).rglob("*.so")))) == (True, 1), (
            done.stderr
        )
