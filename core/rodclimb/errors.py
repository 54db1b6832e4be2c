"""The errors that rodclimb raises on purpose."""

import errno
import math
import re
import resource
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

OUT_OF_MEMORY = "The machine ran out of memory."
_NO_MEMORY = re.compile(
    "failed to map segment|cannot map zero-fill pages|[Cc]annot allocate memory|std::bad_alloc"
    "|can't start new thread"
)
"""How the dynamic loader, the C and C++ libraries and Python's threads report a lack of memory."""
CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")
"""Characters that a terminal obeys or that reverse its text, apart from tabs and newlines."""


class RodclimbError(Exception):
    """Base class. The message names the cause and what to do."""

    def __str__(self) -> str:
        # A message may quote a file's name, or what an escape in a case file stands for.
        return _escaped(super().__str__())


class InputError(RodclimbError, ValueError):
    """An option, a file or a folder cannot be used."""


class PluginError(InputError):
    """A model cannot be loaded or evaluated."""


class InstallationError(RodclimbError):
    """Firedrake, or something it needs, is missing."""


class _Unfinished(RodclimbError):
    """Work that stopped on the way. `reached` says how far it came."""

    partial: dict[str, Any] | None = None
    """What a study had found until it stopped. This is not a finished result."""

    def __init__(self, message: str, reached: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.reached = reached


@contextmanager
def so_far(found: Callable[[], dict[str, Any]]) -> Iterator[None]:
    """If the work stops, add what has been found to its error's `partial`."""
    try:
        yield
    except _Unfinished as error:
        error.partial = (error.partial or {}) | found()
        raise


class ResourceError(_Unfinished):
    """The machine ran out of memory or disk. `reached` describes what was kept, if anything."""


def lacks_memory(error: BaseException) -> bool:
    """Return whether a lack of memory caused this error, in Python, PETSc or the system."""
    seen: list[BaseException] = []
    link: BaseException | None = error
    while link is not None and link not in seen:
        if (
            isinstance(link, MemoryError)
            or getattr(link, "ierr", None) == 55
            or getattr(link, "errno", None) == errno.ENOMEM
            or (isinstance(link, ImportError | OSError | RuntimeError) and _says_no_memory(link))
        ):
            return True
        seen.append(link)
        link = link.__cause__ or link.__context__
    return False


def _says_no_memory(error: BaseException) -> bool:
    """Return whether the message reports a lack of memory. The loader also fails to map a library
    on a file system that forbids programs, so that message counts only under a memory limit."""
    found = _NO_MEMORY.search(str(error))
    return bool(found and (memory_limit() < math.inf or found[0] != "failed to map segment"))


def memory_limit() -> float:
    """Return the limit that `ulimit -v` or `ulimit -d` has set, in bytes."""
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min(math.inf if limit == resource.RLIM_INFINITY else limit for limit in limits)


def cannot_load(what: str) -> ResourceError:
    return ResourceError(
        f"{OUT_OF_MEMORY} {what} could not be loaded. Raise the job's limit, or that of "
        "`ulimit -v`, to 3 GB."
    )


@contextmanager
def importing(what: str, advice: str) -> Iterator[None]:
    """Tell a broken installation from too little memory to load it."""
    try:
        yield
    except Exception as error:  # A mismatch with PETSc has an error type of its own.
        if lacks_memory(error):
            raise cannot_load(what) from error
        cause = " ".join(str(error).split()).rstrip(".")
        raise InstallationError(f"{what} cannot be imported ({cause}). {advice}") from error


class ConvergenceError(_Unfinished):
    """No trustworthy solution was found.

    `reached` describes the last state on the way that was solved, if there was one.
    """


class TimeIsUp(_Unfinished):
    """The command's time limit has passed. It is no ConvergenceError, as it says nothing about
    the case, and must not be taken for a reason to try something else."""


class Interrupted(KeyboardInterrupt):
    """SIGINT or SIGTERM stopped the work. The message says how to go on."""

    def __init__(self, message: str, signal: int) -> None:
        super().__init__(message)
        self.signal = signal


def legible(name: object) -> str:
    """Return a file's name as text that can be printed and stored. A byte that is not UTF-8, or a
    control character, becomes an escape such as \\xe9."""
    return _escaped(str(name).encode(errors="surrogateescape").decode(errors="backslashreplace"))


def _escaped(text: str) -> str:
    return CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def flag(name: str) -> str:
    """Return the command-line spelling of an option or a parameter."""
    return "--" + name.replace("_", "-")


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return ' Did you mean …?' with the nearest known word, or an empty string."""
    nearest = get_close_matches(word, list(known), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""
