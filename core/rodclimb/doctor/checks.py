"""Checks of the installation. Each risky one runs in a process of its own, so none can end all."""

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from rodclimb import hooks, installation, parallel, runtime
from rodclimb.aliases import Report
from rodclimb.errors import InstallationError
from rodclimb.fluids import registry
from rodclimb.installation import DOCTOR, Check
from rodclimb.parsing import units
from rodclimb.parsing.units import FIX_PINT

_IMPORT = "from rodclimb.solver import backend; backend.import_firedrake(); print('imports')"
# Through PyOP2 itself, and with an empty cache.
_COMPILE = """
import os, tempfile
os.environ["PYOP2_CACHE_DIR"] = (folder := tempfile.TemporaryDirectory()).name
from rodclimb.solver import backend
backend.start_firedrake()
from rodclimb.solver import compiler
print(compiler.probe())
"""
_RANKS = """
from rodclimb import parallel
assert parallel.world().allreduce(1) == 2
print("two ranks work under", parallel.launcher())
"""
# A slow rod on a slipping bottom has the torque of Couette flow.
_SOLVE = """
import math, sys, rodclimb
case = rodclimb.Case(sys.argv[1], speed=0.01, container_radius="2R", fill_height="1R", gap=0,
                     bottom="slip", refine=0)
result = rodclimb.solve(case)
viscosity = result.summary["zero_shear_viscosity_Pa_s"]
exact = 32 / 3 * math.pi**2 * case.speed * viscosity * case.rod_radius**3
assert abs(result.torque_N_m / exact - 1) < 0.01, "the torque is wrong"
print("has the torque of Couette flow")
"""
_VARIABLES = ("PETSC_", "PYOP2_", "FIREDRAKE_", "OMPI_", "SLURM_JOB_ID", "PYTHONPATH", "XDG_CACHE")
_OVERSUBSCRIBED = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
"""These let Open MPI 4 and 5 start two ranks on a single core."""
_COMPILER_SETTINGS = ("OMPI_CC", "OMPI_CFLAGS", "MPICH_CC", "PYOP2_CFLAGS", "PYOP2_LDFLAGS")
_AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


def every(report: Report) -> Iterator[Check]:
    yield Check("rodclimb", True, runtime.versions()["rodclimb"])
    yield from installation.versions()
    yield installation.photographs()
    converts = _units()
    yield converts
    found = registry.installed() if converts.ok else registry.Registry(hooks.Plugins())
    yield _models(found) if converts.ok else _untried("models")
    yield _cache()
    report("Importing Firedrake")
    imported = _run("import", [sys.executable, "-c", _IMPORT], installation.import_advice())
    yield imported
    report("Compiling a kernel")
    compiled = _untried("compiler")
    if imported.ok:
        compiled = _run("compiler", [sys.executable, "-c", _COMPILE], _compiler_advice())
    yield compiled
    report("Starting two MPI ranks")
    advice = "Put the mpiexec of the MPI that PETSc was built with first on the PATH."
    yield _run("MPI", [parallel.launcher(), "-n", "2", sys.executable, "-c", _RANKS], advice, 60)
    if compiled.ok and found.entries:
        report("Solving a tiny case, which may compile for a minute")
        built_in = [
            name
            for name, entry in found.entries.items()
            if entry.package == "rodclimb" and not entry.gives_way
        ]
        advice = f"Fix the checks above, or delete {runtime.cache_folder()} and set up again."
        yield _run("solve", [sys.executable, "-c", _SOLVE, [*built_in, *found.entries][0]], advice)
    else:
        yield _untried("solve")


def about() -> dict[str, str]:
    """Return the facts about this machine that a bug report needs."""
    variables = {name: value for name, value in os.environ.items() if name.startswith(_VARIABLES)}
    system = {
        "system": platform.platform(),
        "python": f"{platform.python_version()}, {sys.executable}",
    }
    return system | runtime.versions() | variables


def _check(name: str, ok: bool, detail: str, advice: str) -> Check:
    return Check(name, ok, detail, "" if ok else advice)


def _units() -> Check:
    try:
        units.factor("mm", "m")
    except InstallationError as error:
        return Check("units", False, str(error).removesuffix(f" {FIX_PINT}"), FIX_PINT)
    return Check("units", True, "pint converts them")


def _models(found: registry.Registry) -> Check:
    failures = "; ".join(f"{failure.plugin}: {failure.reason}" for failure in found.failures)
    advice = "Fix or uninstall the plugins that fail, or install rodclimb again."
    return _check(
        "models", bool(found.entries) and not failures, failures or ", ".join(found.entries), advice
    )


def _untried(name: str) -> Check:
    return Check(name, False, "not tried", "Fix the checks above.")


def _run(name: str, command: list[str], advice: str, timeout: float = 600) -> Check:
    environment = os.environ | _AS_ROOT | _OVERSUBSCRIBED
    for variable in parallel.inherited():
        del environment[variable]
    try:
        done = subprocess.run(
            command,
            capture_output=True,
            text=True,
            timeout=timeout,
            env=environment,
            stdin=subprocess.DEVNULL,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return Check(
            name, False, f"{command[0]}: {getattr(error, 'strerror', 'timed out')}", advice
        )
    lines = (done.stderr if done.returncode else done.stdout).strip("-\n ").splitlines()
    # The last line of a traceback starts with the error's type.
    last = re.sub(r"^rodclimb\.errors\.\w+: ", "", "".join(lines[-1:])).removesuffix(f" {DOCTOR}")
    return _check(name, not done.returncode, last, advice)


def _compiler_advice() -> str:
    if given := [name for name in _COMPILER_SETTINGS if os.environ.get(name)]:
        return f"Your shell changes the compiler. Run: unset {' '.join(given)}"
    if (Path(sys.base_prefix) / "conda-meta").is_dir():
        return (
            "Kernels are compiled as they are needed. Run: conda install --prefix "
            f"{sys.base_prefix} --channel conda-forge --force-reinstall gcc openmpi"
        )
    return (
        "Kernels are compiled as they are needed. Install the C compiler and the mpicc that PETSc "
        "was built with. On Debian: apt-get install build-essential libopenmpi-dev"
    )


def _cache() -> Check:
    advice = "Set XDG_CACHE_HOME to a folder that you can write to, with 200 MB free."
    for name, part in runtime.KERNEL_CACHES.items():
        folder = Path(os.environ.get(name) or runtime.cache_folder() / part)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            return Check("kernel cache", False, f"{folder}: {error.strerror}", advice)
    free = shutil.disk_usage(folder).free / 1e6
    return _check("kernel cache", free > 200, f"{folder.parent}, {free:,.0f} MB free", advice)
