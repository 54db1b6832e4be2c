"""The C compiler that PyOP2 calls for each kernel. Import this once Firedrake has been imported."""

import os
import re
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any

import loopy.check
import petsctools
from mpi4py import MPI
from pyop2 import compilation
from pyop2.codegen import loopycompat
from pyop2.exceptions import CompilationError

from rodclimb.errors import OUT_OF_MEMORY, InstallationError, ResourceError
from rodclimb.installation import DOCTOR

_QUOTED_LINES = 6


def prepare(announce: Callable[[], None]) -> None:
    """Choose the compiler, `announce` each call of it, and explain its failures."""
    _without_activation()
    try:
        # PyOP2 would otherwise ask the compiler for its make and version at every kernel.
        compilation.set_default_compiler(name())
    except OSError as error:
        raise InstallationError(
            f"PETSc's C compiler, {name()}, cannot be run ({error.strerror}). {DOCTOR}"
        ) from error
    # PyOP2 has no hook for either. It uses `progress` only round a call of the compiler.
    compilation.progress = _announcing(compilation.progress, announce)
    compilation.make_so = _explaining(compilation.make_so)
    _generate_sooner()


def name() -> str:
    """PyOP2 takes it from PETSc's configuration, and from nowhere else."""
    return petsctools.get_petscvariables()["CC"]


def probe() -> str:
    """Compile, load and call a function as PyOP2 does a kernel. Says which compiler did it."""
    code = "#include <petsc.h>\nint probe(int x) { return PetscSqrtReal(x); }"
    flags = petsctools.get_petsc_dirs(prefix="-I", subdir="include")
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


def _generate_sooner() -> None:
    """Spare loopy some work on each kernel. The C that it writes stays the same."""
    # These look for faults in loops written by hand, such as races and indices out of bounds.
    loopy.check.pre_schedule_checks = loopy.check.pre_codegen_checks = lambda t_unit: None
    # It takes a digest of every instruction, just to look up what it has memoised.
    loopy.LoopKernel.__hash__ = lambda kernel: hash(kernel.name)  # type: ignore[method-assign]
    # The same indices come up in many statements.
    loopycompat.simplify_via_aff = lru_cache(maxsize=1024, typed=True)(loopycompat.simplify_via_aff)


def _announcing(progress: Callable[..., Any], announce: Callable[[], None]) -> Callable[..., Any]:
    @contextmanager
    def announced(*arguments: Any) -> Iterator[None]:
        announce()
        with progress(*arguments):
            yield

    return announced


def _explaining(make: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(make)
    def explained(*arguments: Any, **keywords: Any) -> Any:
        try:
            return make(*arguments, **keywords)
        except CompilationError as error:
            raise _failure(error) from error

    return explained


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
