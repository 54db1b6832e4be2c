"""Where a result comes from: the version, the command, the date, and the files that were read.

A command or a public function opens a log, whatever reads a file notes it there, and each result
copies the log when it is made.
"""

import hashlib
import json
import os
import re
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

from rodclimb import hooks, runtime
from rodclimb.errors import legible
from rodclimb.ledger import Ledger, checksum

P = ParamSpec("P")
T = TypeVar("T")

Provenance: TypeAlias = dict[str, Any]
"""The provenance as it stands in a summary. docs/report.md lists the keys."""

_LOG: ContextVar[Provenance | None] = ContextVar("provenance", default=None)
_WATCHERS: ContextVar[tuple[Callable[[Path], None], ...]] = ContextVar("watchers", default=())
_CARRIED = "_read_from"
_PATH = re.compile(r"""(?<![^\s=,|;:'"(\[])(?:/|(?:[^\s=,|'"/]+/)*\.\./)[^\s,|'"]*[^\s,|'".:;)]""")
"""An absolute path within a text, or one that leads out of the working folder."""
_HANDED_ON = (".toml", ".csv")
"""The endings of the files that one command may write for the next."""
_MOST_ITEMS = 12
"""A longer list among the arguments of a call is cut short."""


class _Input(dict[str, str]):
    """The name and the checksum of a file that was read. Its path is never written out."""

    path: Path
    made_by: Provenance | None = None
    """The provenance of the command that wrote this file, if rodclimb did."""


def _new(command: str | None) -> Provenance:
    return {
        "version": runtime.versions()["rodclimb"],
        "command": command,
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "inputs": [],
    }


def current() -> Provenance:
    """Return the provenance of the work in progress."""
    return deepcopy(_LOG.get()) or _new(None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Traced:
    """A result that knows where it comes from."""

    provenance: Provenance | None = field(default_factory=current, repr=False)
    """None if an earlier release made the result."""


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
    """Decorate a public function so that its call is recorded as the command, unless another
    command calls it."""

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        words = [*map(_argument, args), *(f"{k}={_argument(x)}" for k, x in kwargs.items())]
        with continued(_LOG.get() or _new(f"rodclimb.{function.__name__}({', '.join(words)})")):
            _add(_carried_by(args, kwargs.values()))
            return function(*args, **kwargs)

    return call


def carried(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a function that makes a case before any command runs. The case remembers the files
    that were read for it and for the arguments. It is the returned value, or else the first
    argument."""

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
                follows(entry.made_by if isinstance(entry, _Input) else None)


def note(path: Path, data: bytes | None = None) -> None:
    """Record an input. Without its `data` it is hashed in a stream, and its reader reports any
    fault."""
    resolved = Path(os.path.realpath(path))
    for watcher in _WATCHERS.get():
        watcher(resolved)
    if not _LOG.get():
        return
    with suppress(OSError):
        if digest := checksum(resolved) if data is None else hashlib.sha256(data).hexdigest():
            entry = _Input(name=short(path), sha256=digest)
            entry.path, entry.made_by = resolved, _made_by(resolved)
            _add([entry])


def _made_by(path: Path) -> Provenance | None:
    """Return the provenance of the result that this file is from, even if it was edited since."""
    if path.suffix not in _HANDED_ON:
        return None
    with suppress(OSError, ValueError, KeyError, TypeError):
        summary = json.loads((path.parent / "summary.json").read_bytes())
        origin, kind = summary["provenance"], hooks.kind_of(summary)
        written = Ledger(path.parent).checksums()  # Releases up to 0.1.0 kept none.
        if origin["date"] and path.name in (written or (kind.files if kind else ())):
            return origin
    return None


def paths_read(origin: Provenance | None) -> list[Path]:
    """Return where the inputs are, as far as this process has read them."""
    return [entry.path for entry in (origin or {}).get("inputs", ()) if isinstance(entry, _Input)]


@contextmanager
def watching(watcher: Callable[[Path], None]) -> Iterator[None]:
    """Call `watcher` with the resolved path of each input that is read meanwhile."""
    token = _WATCHERS.set((*_WATCHERS.get(), watcher))
    try:
        yield
    finally:
        _WATCHERS.reset(token)


def note_model(name: str, about: Mapping[str, Any]) -> None:
    if log := _LOG.get():
        log.setdefault("models", {})[name] = dict(about)


def follows(earlier: Provenance | None) -> None:
    """Record that the present work continues that of another command."""
    if earlier and (log := _LOG.get()):
        own = {key: value for key, value in earlier.items() if key != "earlier"}
        known = log.setdefault("earlier", [])
        known += [each for each in [*earlier.get("earlier", ()), own] if each not in known]


def short(path: str | os.PathLike[str]) -> str:
    """Return a file's name without any folders outside the working one, which may name the user."""
    given = Path(path)
    with suppress(OSError, RuntimeError, ValueError):
        if given.is_absolute() and Path.cwd() not in Path.home().parents:
            given = given.relative_to(Path.cwd())
    if not (given.is_absolute() or ".." in given.parts):
        return legible(given)
    return "~" if str(given) == os.environ.get("HOME") else legible(given.name)


def without_folders(text: str) -> str:
    """Shorten every path in a message, as `short` does. This is for messages that are stored."""
    for path in paths_read(_LOG.get()):  # These may have spaces in them.
        text = text.replace(legible(path), short(path))
    return _PATH.sub(lambda found: short(found[0]), text)


def _word(word: str) -> str:
    """Shorten the paths in an argument, which may also be NAME=FILE or a list of files."""
    pieces = re.split(r"([=,|])(?=/|\.\./)", word)
    return legible("".join(short(x) if x.startswith("/") or "../" in x else x for x in pieces))


def _argument(value: object) -> str:
    """Return an argument as text, without memory addresses and long tables."""
    if isinstance(value, str | os.PathLike):
        return repr(_word(os.fspath(value)))
    if isinstance(value, int | float | None):
        return str(value)
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_argument(k)}: {_argument(x)}' for k, x in value.items())}}}"
    if isinstance(value, list | tuple):
        items = [*map(_argument, value[:_MOST_ITEMS])]
        if len(value) > _MOST_ITEMS:
            items.append("...")
        return f"[{', '.join(items)}]"
    return value.__name__ if isinstance(value, type) else f"<{type(value).__name__}>"
