"""The C compiler that PyOP2 calls for each kernel. Import this once Firedrake has been imported."""

import logging
import os
import re
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import petsctools
from mpi4py import MPI
from pyop2 import compilation
from pyop2.exceptions import CompilationError

from rodclimb.errors import OUT_OF_MEMORY, InstallationError, ResourceError
from rodclimb.installation import DOCTOR

_QUOTED_LINES = 6
_STARTS = "Compiling wrapper..."
"""What PyOP2 logs before it calls the compiler."""


def prepare() -> None:
    """Choose the compiler. PyOP2 would otherwise ask it for its make and version at each kernel."""
    _without_activation()
    try:
        compilation.set_default_compiler(name())
    except OSError as error:
        raise InstallationError(
            f"PETSc's C compiler, {name()}, cannot be run ({error.strerror}). {DOCTOR}"
        ) from error


@contextmanager
def watched(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` whenever PyOP2 logs that it starts the compiler, and explain any failure."""
    logger = logging.getLogger("pyop2")
    own_level, shown_level = logger.level, logger.getEffectiveLevel()

    def is_shown(record: logging.LogRecord) -> bool:
        if record.getMessage().strip() == _STARTS:
            announce()
        return record.levelno >= shown_level

    logger.addFilter(is_shown)
    logger.setLevel(min(shown_level, logging.INFO))
    try:
        yield
    except CompilationError as error:
        raise _failure(error) from error
    finally:
        logger.removeFilter(is_shown)
        logger.setLevel(own_level)


def name() -> str:
    """Return the compiler's command. PyOP2 takes it from PETSc's configuration alone."""
    return petsctools.get_petscvariables()["CC"]


def probe() -> str:
    """Compile, load and call a function as PyOP2 does a kernel. Return the compiler's name."""
    code = "#include <petsc.h>\nint probe(int x) { return PetscSqrtReal(x); }"
    flags = petsctools.get_petsc_dirs(prefix="-I", subdir="include")
    with watched(lambda: None):
        library = compilation.load(code, "c", flags, ("-lm",), comm=MPI.COMM_SELF)
    if library.probe(49) != 7:
        raise InstallationError(f"{_described()} makes code that computes wrongly.")
    return _described().rstrip(",")


def _described() -> str:
    behind = os.environ.get("OMPI_CC")
    return f"{name()}, which runs {behind}," if behind else name()


def _without_activation() -> None:
    """conda-forge's PETSc names a bare `mpicc`, and that names a compiler which only an activated
    environment has on its PATH. PyOP2 would not know that one for GCC either, and so not link."""
    prefix = Path(petsctools.get_petsc_dir())
    wrapper, gcc = prefix / "bin" / name(), prefix / "bin" / "gcc"
    if (prefix / "conda-meta").is_dir() and wrapper.exists():
        petsctools.get_petscvariables()["CC"] = str(wrapper)
        if gcc.exists():
            os.environ.setdefault("OMPI_CC", str(gcc))


def _failure(error: CompilationError) -> Exception:
    log = re.search(r"Compile errors in (.*)", str(error))
    try:
        lines = Path(log[1]).read_text(errors="replace").splitlines() if log else [str(error)]
    except OSError:  # It is on the machine of another rank.
        lines = []
    lines = [line.strip() for line in lines if line.strip("- ")]
    said = " ".join(([line for line in lines if "error" in line] or lines)[:_QUOTED_LINES])
    message = f"A kernel failed to compile. {_described()} "
    if said:
        message += f"said: {said.rstrip('.')}."
    elif isinstance(error.__cause__, subprocess.CalledProcessError):
        message += f"ended with status {error.__cause__.returncode} and said nothing."
    else:
        message += "said nothing."
    if re.search("No space left on device|Disk quota exceeded", said):
        return ResourceError(f"{message} Make room, or set TMPDIR to another folder.")
    if re.search("out of memory|memory exhausted|Cannot allocate memory|Killed signal", said):
        return ResourceError(f"{OUT_OF_MEMORY} {message}")
    return InstallationError(f"{message}{f' Its whole log is {log[1]}.' if log else ''} {DOCTOR}")
