"""The import of Firedrake, which must come before that of the rest of this layer."""

import ctypes
import gc
import os
import resource
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from rodclimb import installation, parallel
from rodclimb.aliases import Report
from rodclimb.errors import InstallationError, cannot_load, importing
from rodclimb.runtime import KERNEL_CACHES, cache_folder, limit_threads

if TYPE_CHECKING:
    from rodclimb.solver.algebra.workspace import Workspace

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4
_TOO_LITTLE = 1e9
"""Bytes of address space. No run fits in less, and the libraries may abort or hang as they load."""
_QUIET = 5.0
"""Seconds between two lines on compiling."""


@dataclass
class _Listener:
    report: Report
    kernels: int = 0
    told: float = -_QUIET


_listeners: list[_Listener] = []


@contextmanager
def compiling_reported(report: Report | None) -> Iterator[None]:
    """Kernels compile at whatever stage first needs them. Meanwhile `report` is told of it."""
    _listeners.append(_Listener(report or (lambda message: None)))
    try:
        yield
    finally:
        _listeners.pop()


def _announce() -> None:
    for listener in _listeners[-1:]:
        listener.kernels += 1
        if time.monotonic() > listener.told + _QUIET:
            listener.told = time.monotonic()
            listener.report(
                f"Compiling kernel {listener.kernels}, once: later runs of this kind will reuse it"
            )


@contextmanager
def _quick_import() -> Iterator[None]:
    """Hide the command line, which PETSc would take for its own, and pause the collector."""
    arguments, collecting = sys.argv, gc.isenabled()
    sys.argv = arguments[:1]
    gc.disable()
    try:
        yield
    finally:
        sys.argv = arguments
        # The import leaves a million objects that live for good, and need not be scanned again.
        gc.freeze()
        gc.set_threshold(max(gc.get_threshold()[0], 50_000))
        if collecting:
            gc.enable()


def _keep_freed_memory() -> None:
    """MUMPS allocates its work space anew for each factorisation. If glibc returns it to the
    system in between, page faults take a fifth of the time."""
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt:
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)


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

    compiler.prepare(_announce)
    _keep_communicator()


def import_firedrake() -> None:
    limit_threads()
    _keep_freed_memory()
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
    with importing("Firedrake", installation.import_advice()), _quick_import():
        import firedrake  # noqa: F401
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # PETSc would take a closed pipe for a crash.
    with importing("ngsPETSc", "Run: pip install ngsPETSc"):
        import ngsPETSc  # noqa: F401


@contextmanager
def workspace(
    report: Report | None = None, capacity: int = 1, *, alone: bool = False
) -> Iterator["Workspace"]:
    """A workspace for all ranks together, or for this one `alone`. `report` hears of compiling."""
    start_firedrake()
    from mpi4py import MPI

    from rodclimb.solver.algebra.workspace import Workspace

    comm = MPI.COMM_SELF if alone else MPI.COMM_WORLD
    with compiling_reported(report), closing(Workspace(comm, capacity)) as opened:
        yield opened
