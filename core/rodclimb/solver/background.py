"""The C compiler at work on one kernel while Python generates the next.

PyOP2 waits for the compiler, and has no hook to do otherwise. So each kernel is built twice. The
first build is left as soon as it has started the compiler, and the second is handed that
compiler's output. The command, the cache and the errors thus remain PyOP2's own.
"""

import subprocess
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from pyop2 import compilation

Build = Callable[[], object]
"""It has PyOP2 compile one library, unless that is cached."""

_COMPILERS = 2
"""So many may run while Python goes on. A kernel takes about as long to compile as to generate, so
more would seldom be busy."""


class _StartedError(Exception):
    """Leaves a build whose compiler is running."""


@dataclass(frozen=True)
class _Job:
    build: Build
    process: subprocess.Popen[bytes]
    output: Path


def side_by_side(builds: Iterable[Build]) -> None:
    """Do these builds, which involve no other rank. No compiler outlives the call."""
    jobs: deque[_Job] = deque()
    try:
        for build in builds:
            _start(build, jobs)
            while jobs and (len(jobs) > _COMPILERS or jobs[0].process.poll() is not None):
                _finish(jobs[0])
                jobs.popleft()
        for job in jobs:
            _finish(job)
    finally:
        for job in jobs:
            job.process.wait()  # To kill mpicc would leave its own children running.


def _start(build: Build, jobs: deque[_Job]) -> None:
    def launch(command: Sequence[str], **streams: Any) -> None:
        process = subprocess.Popen(_with_fewer_headers(command), **streams)
        jobs.append(_Job(build, process, _output(command)))
        raise _StartedError

    with _replaced(subprocess=_calling(launch)), suppress(_StartedError):
        build()


def _finish(job: _Job) -> None:
    """A compiler that has failed is run again, so that PyOP2 has its words."""
    outputs = [job.output] if job.process.wait() == 0 else []

    def hand_over(command: Sequence[str], **streams: Any) -> None:
        if outputs:
            outputs.pop().replace(_output(command))
        else:  # Some compilers have a second command, which links.
            subprocess.check_call(command, **streams)

    # The kernel was announced when it started.
    with _replaced(subprocess=_calling(hand_over), progress=lambda *_: nullcontext()):
        job.build()


def _with_fewer_headers(command: Sequence[str]) -> list[str]:
    """PyOP2 includes all of PETSc, which takes a third of the compiler's time. A kernel needs its
    matrices at most. One that needs more fails, and so is compiled again as PyOP2 wrote it."""
    for source in [Path(word) for word in command if word.endswith(".c")]:
        code = source.read_text()
        needed = "#include <petscmat.h>" if "MatSetValues" in code else ""
        source.write_text(code.replace("#include <petsc.h>", needed))
    return [*command, "-Werror=implicit-function-declaration"]


def _output(command: Sequence[str]) -> Path:
    return Path(command[command.index("-o") + 1])


def _calling(check_call: Callable[..., None]) -> SimpleNamespace:
    """The module `subprocess`, with another `check_call`."""
    return SimpleNamespace(**vars(subprocess) | {"check_call": check_call})


@contextmanager
def _replaced(**names: object) -> Iterator[None]:
    """In PyOP2's module alone."""
    before = {name: getattr(compilation, name) for name in names}
    try:
        vars(compilation).update(names)
        yield
    finally:
        vars(compilation).update(before)
