"""The time limit of a command. Long loops check it between their steps."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rodclimb import parallel
from rodclimb.errors import TimeIsUp

_ends = [math.inf]


@contextmanager
def limited(seconds: float) -> Iterator[None]:
    _ends.append(min(end(), time.time() + seconds))
    try:
        yield
    finally:
        _ends.pop()


def end() -> float:
    """Return the deadline on the clock of `time.time`. It is infinite without a limit."""
    return _ends[-1]


def inherit(parents_end: float) -> None:
    """Give a worker process its parent's deadline."""
    _ends[0] = parents_end


def passed() -> bool:
    return time.time() > end()


def check_time(together: bool = False) -> None:
    """Raise TimeIsUp once the limit has passed. If all MPI ranks call this, they stop
    `together`."""
    check(parallel.world() if together else None)


def check(comm: Any = None) -> None:
    """Raise TimeIsUp, on all ranks of `comm` together, once the limit has passed."""
    if math.isfinite(end()) and (comm.allreduce(int(passed())) if comm else passed()):
        raise TimeIsUp("The --time-limit is reached.", {"cause": "time"})
