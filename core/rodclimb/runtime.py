"""The process's threads, its cache folder and the versions of its packages."""

import os
from functools import cache
from importlib import metadata
from pathlib import Path

KERNEL_CACHES = {"PYOP2_CACHE_DIR": "pyop2", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR": "tsfc"}
"""Our folders for compiled kernels. Firedrake would keep them inside the environment, so that each
clone would compile them again."""

_PACKAGES = ("rodclimb", "firedrake", "petsc4py", "netgen-mesher", "ngsPETSc", "h5py", "numpy")


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rodclimb"


def limit_threads() -> None:
    """Ask for one thread per process, as Firedrake expects. BLAS reads this when it is loaded."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@cache
def versions() -> dict[str, str]:
    found = {}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "unknown"
    return found
