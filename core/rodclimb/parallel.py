"""What the upper layers need of MPI. A serial run does not load it through this module."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from rodclimb.errors import ConvergenceError, InstallationError, TimeIsUp, importing

T = TypeVar("T")

_SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
"""Launchers set these to the number of tasks. The innermost launcher comes first. PMIX_RANK would
not do, because any process that has started MPI hands it down."""


def launched() -> str | None:
    """Return the variable that shows a launcher to have started several tasks, or None. For a
    single task, MPI is not started until it is needed."""
    name = next((name for name in _SIZE_VARIABLES if name in os.environ), None)
    return name if name and os.environ[name] != "1" else None


def launcher() -> str:
    """Return the mpiexec that belongs to this Python's MPI."""
    beside = [Path(prefix) / "bin" / "mpiexec" for prefix in (sys.prefix, sys.base_prefix)]
    return str(next((path for path in beside if path.exists()), "mpiexec"))


def behind_a_launcher() -> bool:
    """Return whether a launcher started this process. Open MPI gives each rank a terminal, wherever
    its output really goes."""
    return any(name in os.environ for name in _SIZE_VARIABLES)


def inherited() -> list[str]:
    """Return the variables in which a parent that has started MPI leaves its address. A child
    process must not see them, because it is none of that parent's ranks."""
    return [n for n in os.environ if n.startswith(("PMIX_", "OMPI_MCA_ess", "OMPI_MCA_orte"))]


def world() -> Any | None:
    """Return the communicator of all ranks, or None if there is only one."""
    if "mpi4py.MPI" not in sys.modules and not launched():
        return None
    advice = "This is one of several MPI tasks. Run scripts/setup, or start a single task."
    with importing("mpi4py", advice):
        from mpi4py import MPI

    if MPI.COMM_WORLD.size == 1 and (name := launched()):
        raise InstallationError(
            f"A launcher has started {os.environ[name]} tasks, but MPI finds this one alone, so "
            f"each would do the whole job. Start them with {launcher()}, or under Slurm with "
            f"`srun --mpi=pmix`. If they are meant as separate jobs, unset {name} in each."
        )
    return MPI.COMM_WORLD if MPI.COMM_WORLD.size > 1 else None


def is_root() -> bool:
    comm = world()
    return comm is None or comm.rank == 0


def may_be_alone() -> bool:
    """Return whether this rank is handling an error that the others may not have. A collective
    clean-up would then wait for them for ever."""
    return world() is not None and not isinstance(
        sys.exception(), ConvergenceError | TimeIsUp | None
    )


def on_root(action: Callable[[], T]) -> T:
    """Do something on the first rank alone. Every rank gets its value, or its exception."""
    comm = world()
    if comm is None:
        return action()
    value: Any = None
    failure = None
    if comm.rank == 0:
        try:
            value = action()
        except Exception as error:
            failure = error
    value, shared = comm.bcast((value, failure))
    if shared:
        raise failure or shared
    return value


def largest(value: int) -> int:
    """Return the maximum over all ranks."""
    comm = world()
    return value if comm is None else max(comm.allgather(value))
