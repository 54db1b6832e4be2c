"""What the upper layers need of MPI. A serial run does not load it through this module."""

import os
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from rodclimb.errors import ConvergenceError

T = TypeVar("T")

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
"""Set by launchers. PMIX_RANK would not do: any process that has started MPI hands it down."""


def world() -> Any | None:
    """The communicator of all ranks, or None if there is only one."""
    if "mpi4py.MPI" not in sys.modules and not any(name in os.environ for name in _SIZE_VARIABLES):
        return None
    from mpi4py import MPI

    return MPI.COMM_WORLD if MPI.COMM_WORLD.size > 1 else None


def is_root() -> bool:
    comm = world()
    return comm is None or comm.rank == 0


def may_be_alone() -> bool:
    """Whether an error is on its way up that other ranks may not have, so that a collective
    clean-up would wait for them for ever."""
    return world() is not None and not isinstance(sys.exception(), ConvergenceError | None)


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
    """The maximum over all ranks."""
    comm = world()
    return value if comm is None else max(comm.allgather(value))
