"""The `rodclimb` program. It owns its process, so it may tune what the library leaves alone."""

import ctypes
import gc
import os
import sys

_ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": (-1, 256 << 20), "MALLOC_MMAP_MAX_": (-4, 0)}
"""glibc's variables, each with its number for `mallopt` and our value."""
_ALLOCATIONS_PER_COLLECTION = 100_000
"""Importing Firedrake makes a million objects that live for good, and need not be scanned often."""


def _keep_freed_memory() -> None:
    """MUMPS allocates its work space anew for each factorisation. If glibc returns it to the
    system in between, page faults take a fifth of the time. Workers inherit the variables."""
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    for variable, (number, value) in _ALLOCATOR.items():
        if mallopt and variable not in os.environ:
            os.environ[variable] = str(value)
            mallopt(number, value)


def tune_the_process() -> None:
    _keep_freed_memory()
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)


def main() -> None:
    tune_the_process()
    from rodclimb.cli.main import main as run_the_command

    try:
        run_the_command()
    finally:
        gc.freeze()  # Otherwise the interpreter scans every object once more as it exits.


if __name__ == "__main__":
    main()
