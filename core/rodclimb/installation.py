"""Checks that the installed packages have versions that work. None of them is imported."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import metadata

from packaging.requirements import Requirement

SET_UP = (
    "Run scripts/setup in a clone of rodclimb, or install Firedrake as in "
    "https://www.firedrakeproject.org/install.html."
)
DOCTOR = "`rodclimb doctor` says how to fix it."
FIX_PHOTOGRAPHS = "Install rodclimb's extra `photographs`. Run: pip install av pillow-heif"
_NEEDED = (
    "firedrake>=2026.10.0.dev0,<2026.11",
    "ngsPETSc>=0.3.0",
    "netgen-mesher>=6.2.2605",
    "pint>=0.24.4",
)


@dataclass(frozen=True)
class Check:
    name: str
    ok: bool
    detail: str
    advice: str = ""
    """How to fix the fault, if the check has failed."""


def versions() -> Iterator[Check]:
    """Check each package's version. One that was built in place has no recorded version, so only
    its import can fail."""
    for requirement in map(Requirement, (*_NEEDED, *_of_firedrake("fenics-ufl"))):
        try:
            found = metadata.version(requirement.name)
        except metadata.PackageNotFoundError:
            continue
        if requirement.specifier.contains(found, prereleases=True):
            yield Check(requirement.name, True, found)
        else:
            advice = (
                SET_UP if requirement.name == "firedrake" else f"Run: pip install '{requirement}'"
            )
            yield Check(requirement.name, False, f"{found} is not {requirement.specifier}", advice)


def photographs() -> Check:
    """Report on the extra `photographs`. It is optional, so this check never fails."""
    found, missing = [], []
    for package, reads in (("av", "films and 16-bit colour"), ("pillow-heif", "HEIC")):
        try:
            found.append(f"{package} {metadata.version(package)}")
        except metadata.PackageNotFoundError:
            missing.append(reads)
    lacking = f"rodclimb cannot read {' or '.join(missing)}. {FIX_PHOTOGRAPHS}"
    return Check("photographs", True, lacking if missing else ", ".join(found))


def _of_firedrake(package: str) -> list[str]:
    try:
        return [
            line for line in metadata.requires("firedrake") or () if line.startswith(f"{package}=")
        ]
    except metadata.PackageNotFoundError:
        return []


def import_advice() -> str:
    """Return advice for a Firedrake that cannot be imported."""
    if stale := [name for name in ("PETSC_DIR", "PETSC_ARCH") if os.environ.get(name)]:
        return f"Your shell may name another PETSc. Run: unset {' '.join(stale)}. Or else: {SET_UP}"
    return SET_UP
