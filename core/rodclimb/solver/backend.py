"""The import of Firedrake, which must come before that of the rest of this layer."""

import math
import os
import resource
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from typing import TYPE_CHECKING

from rodclimb import installation, parallel
from rodclimb.aliases import Report
from rodclimb.errors import InstallationError, cannot_load, importing
from rodclimb.runtime import KERNEL_CACHES, cache_folder, limit_threads

if TYPE_CHECKING:
    from rodclimb.solver.algebra.workspace import Workspace

_TOO_LITTLE = 1e9
"""No run fits in fewer bytes of address space, and the libraries may abort or hang as they load."""
_QUIET = 5.0
"""The least time between two messages about compiling, in seconds."""


@contextmanager
def compiling_reported(report: Report | None) -> Iterator[None]:
    """Report the kernels that compile meanwhile, at whatever stage first needs them."""
    start_firedrake()
    from rodclimb.solver import compiler

    count, last_told = 0, -math.inf

    def announce() -> None:
        nonlocal count, last_told
        count += 1
        if report and time.monotonic() > last_told + _QUIET:
            last_told = time.monotonic()
            report(f"Compiling kernel {count}, once: later runs of this kind will reuse it")

    with compiler.watched(announce):
        yield


@contextmanager
def _command_line_hidden() -> Iterator[None]:
    """Hide the command line, which PETSc would take for its own options when it is imported."""
    arguments, sys.argv = sys.argv, sys.argv[:1]
    try:
        yield
    finally:
        sys.argv = arguments


def _keep_communicator() -> None:
    """PETSc frees its communicator along with a rank's last object. If another rank has one left,
    that rank waits for ever at exit. So one object is never freed."""
    from petsc4py import PETSc

    if PETSc.COMM_WORLD.size > 1:
        PETSc.Vec().create(PETSc.COMM_WORLD).incRef()


@cache
def start_firedrake() -> None:
    """Make Firedrake ready for use, or say what it lacks."""
    import_firedrake()
    from rodclimb.solver import compiler

    compiler.prepare()
    _keep_communicator()


def import_firedrake() -> None:
    limit_threads()
    # Firedrake caches whole kernels, so loopy's own cache only costs the time to hash them.
    os.environ.setdefault("LOOPY_NO_CACHE", "1")
    for name, part in KERNEL_CACHES.items():
        os.environ.setdefault(name, str(cache_folder() / part))
    for check in installation.versions():
        if not check.ok:
            raise InstallationError(f"{check.name}: {check.detail}. {check.advice}")
    if 0 < resource.getrlimit(resource.RLIMIT_AS)[0] < _TOO_LITTLE:
        raise cannot_load("Firedrake")
    parallel.world()  # It refuses ranks that a wrong launcher has started.
    with importing("Firedrake", installation.import_advice()), _command_line_hidden():
        import firedrake  # noqa: F401
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # PETSc would take a closed pipe for a crash.
    with importing("ngsPETSc", "Run: pip install ngsPETSc"):
        import ngsPETSc  # noqa: F401


@contextmanager
def workspace(
    report: Report | None = None, capacity: int = 1, *, alone: bool = False
) -> Iterator["Workspace"]:
    """Open a workspace for all ranks together, or for this one `alone`. Kernels that compile
    are reported."""
    start_firedrake()
    from mpi4py import MPI

    from rodclimb.solver.algebra.workspace import Workspace

    comm = MPI.COMM_SELF if alone else MPI.COMM_WORLD
    with compiling_reported(report), closing(Workspace(comm, capacity)) as opened:
        yield opened
