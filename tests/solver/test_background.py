"""Kernels that compile side by side are the same libraries, with the same errors."""

import os
import subprocess
import uuid
from functools import partial

import petsctools
import pytest

from rodclimb import InstallationError
from rodclimb.solver import backend

backend.start_firedrake()

from mpi4py import MPI  # noqa: E402
from pyop2 import compilation  # noqa: E402
from pyop2.configuration import configuration  # noqa: E402

from rodclimb.solver.background import side_by_side  # noqa: E402


@pytest.fixture
def library(tmp_path, monkeypatch):
    """The build of a function that returns this expression. It has a cache of its own."""
    monkeypatch.setitem(configuration, "cache_dir", str(tmp_path))
    comm, flags = MPI.COMM_SELF.Dup(), petsctools.get_petsc_dirs(prefix="-I", subdir="include")

    def build(expression):
        code = f"#include <petsc.h>\nint answer(void) {{ return {expression}; }} // {uuid.uuid4()}"
        return partial(compilation.load, code, "c", flags, comm=comm)

    return build


@pytest.fixture
def compilers(monkeypatch):
    """The processes that have been started."""
    started = []

    class Noted(subprocess.Popen):
        def __init__(self, *arguments, **keywords):
            super().__init__(*arguments, **keywords)
            started.append(self)

    monkeypatch.setattr(subprocess, "Popen", Noted)
    return started


def test_each_library_is_compiled_and_announced_once(library, compilers, tmp_path, monkeypatch):
    builds, lines, waited = [library(n) for n in range(4)], [], []

    def generated():
        for build in builds:
            yield build
            waited.append(compilers[-1].returncode is not None)

    monkeypatch.setattr(backend, "_QUIET", 0)
    with backend.compiling_reported(lines.append):
        side_by_side(generated())
        assert len(list(tmp_path.rglob("*.so"))) == 4
        side_by_side(builds)
    assert [build().answer() for build in builds] == [0, 1, 2, 3]
    assert (len(compilers), len(lines), all(waited)) == (4, 4, False)


def test_a_kernel_that_needs_all_of_petsc_gets_it(library):
    side_by_side([build := library("sizeof(KSP)")])
    assert build().answer() == 8


def test_a_failure_has_the_compilers_words(library):
    with pytest.raises(InstallationError, match=r"missing.* undeclared"):
        side_by_side([library("missing")])


def test_no_compiler_outlives_an_interrupt(library, compilers):
    def interrupted():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        side_by_side([library(1), interrupted])
    with pytest.raises(ProcessLookupError):
        os.kill(compilers[0].pid, 0)
    assert compilation.subprocess is subprocess
