"""Where a result comes from: the version, the command, the date, and the files that were read.

A command or a public function opens a log, whatever reads a file notes it there, and each result
copies the log when it is made.
"""

import hashlib
import os
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeAlias, TypeVar

from rodclimb import runtime
from rodclimb.errors import legible

P = ParamSpec("P")
T = TypeVar("T")

Provenance: TypeAlias = dict[str, Any]
"""As a summary has it. docs/report.md lists the keys."""

_LOG: ContextVar[Provenance | None] = ContextVar("provenance", default=None)
_CARRIED = "_read_from"
_MOST_ITEMS = 12
"""Of a list among the arguments of a call. A longer one is cut short."""


def _new(command: str | None) -> Provenance:
    return {
        "version": runtime.versions()["rodclimb"],
        "command": command,
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "inputs": [],
    }


def current() -> Provenance:
    """That of the work in progress."""
    return deepcopy(_LOG.get()) or _new(None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Traced:
    """A result that knows where it comes from."""

    provenance: Provenance | None = field(default_factory=current, repr=False)
    """None if an earlier release made the result."""


# What an earlier release pickled has no such member, and finds this one.
Traced.provenance = None


@contextmanager
def continued(log: Provenance) -> Iterator[None]:
    """Work under this log, which may be another process's."""
    token = _LOG.set(log)
    try:
        yield
    finally:
        _LOG.reset(token)


@contextmanager
def command_line(arguments: Iterable[str]) -> Iterator[None]:
    with continued(_new(shlex.join(["rodclimb", *map(_word, arguments)]))):
        yield


def recorded(function: Callable[P, T]) -> Callable[P, T]:
    """For a public function: its call is the command, unless it is part of another."""

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        words = [*map(_argument, args), *(f"{k}={_argument(x)}" for k, x in kwargs.items())]
        with continued(_LOG.get() or _new(f"rodclimb.{function.__name__}({', '.join(words)})")):
            _add(_carried_by(args, kwargs.values()))
            return function(*args, **kwargs)

    return call


def carried(function: Callable[P, T]) -> Callable[P, T]:
    """For what makes a case ahead of its command. The case, which is the value or else the first
    argument, remembers the files that were read for it and for the arguments."""

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        inputs: list[dict[str, str]] = []
        with continued({"inputs": inputs}):
            _add(_carried_by(args, kwargs.values()))
            value = function(*args, **kwargs)
        if inputs:
            vars(args[0] if value is None else value)[_CARRIED] = inputs
        _add(inputs)
        return value

    return call


def _carried_by(*groups: Iterable[object]) -> list[dict[str, str]]:
    members = [getattr(value, "__dict__", {}) for group in groups for value in group]
    return [entry for own in members for entry in own.get(_CARRIED, ())]


def _add(entries: Iterable[dict[str, str]]) -> None:
    if log := _LOG.get():
        for entry in entries:
            if entry not in log["inputs"]:
                log["inputs"].append(entry)


def note(path: Path, data: bytes | None = None) -> None:
    """An input. Without its `data` it is hashed in a stream, and its reader reports any fault."""
    if not _LOG.get():
        return
    if data is not None:
        _add([{"name": short(path), "sha256": hashlib.sha256(data).hexdigest()}])
        return
    with suppress(OSError):
        if path.is_file():  # A pipe could block for ever.
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256")
            _add([{"name": short(path), "sha256": digest.hexdigest()}])


def note_model(name: str, about: Mapping[str, Any]) -> None:
    if log := _LOG.get():
        log.setdefault("models", {})[name] = dict(about)


def follows(earlier: Provenance | None) -> None:
    """The work goes on from that of another command."""
    if earlier and (log := _LOG.get()):
        own = {key: value for key, value in earlier.items() if key != "earlier"}
        log["earlier"] = [*earlier.get("earlier", ()), own]


def short(path: str | os.PathLike[str]) -> str:
    """A file's name, less any folders outside the working one: they may name the user."""
    given = Path(path)
    with suppress(OSError, RuntimeError, ValueError):
        if given.is_absolute() and Path.cwd() not in Path.home().parents:
            given = given.relative_to(Path.cwd())
    if not (given.is_absolute() or ".." in given.parts):
        return legible(given)
    return "~" if str(given) == os.environ.get("HOME") else legible(given.name)


def _word(word: str) -> str:
    option, equals, value = word.partition("=") if word.startswith("--") else ("", "", word)
    outside = value.startswith("/") or "../" in value
    return legible(option + equals + (short(value) if outside else value))


def _argument(value: object) -> str:
    """Without the addresses and the long tables that its `repr` may have."""
    if isinstance(value, str | os.PathLike):
        return repr(_word(os.fspath(value)))
    if isinstance(value, int | float | None):
        return str(value)
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_argument(k)}: {_argument(x)}' for k, x in value.items())}}}"
    if isinstance(value, list | tuple):
        items = [*map(_argument, value[:_MOST_ITEMS]), *["..."] * (len(value) > _MOST_ITEMS)]
        return f"[{', '.join(items)}]"
    return value.__name__ if isinstance(value, type) else f"<{type(value).__name__}>"
