"""Print results on stdout, and progress and warnings on stderr."""

import json
import os
import sys
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

import click

from rodclimb import parallel, provenance
from rodclimb.aliases import Report
from rodclimb.cases import defaults
from rodclimb.cases.case import Case
from rodclimb.errors import ConvergenceError, ResourceError, TimeIsUp

_WARNED, _PRINTED = "rodclimb.said", "rodclimb.printed"


def is_terminal(stream: TextIO) -> bool:
    return stream.isatty() and not parallel.behind_a_launcher()


def print_json(content: object) -> None:
    click.echo(json.dumps(content, indent=2, allow_nan=False))
    click.get_current_context().meta[_PRINTED] = True


@contextmanager
def json_if_stopped(summary: Callable[[], dict[str, Any]] = dict) -> Iterator[None]:
    """With --json, print why the work stopped and its partial results, unless JSON was printed.

    `summary` returns further keys for that document.
    """
    try:
        yield
    except (ConvergenceError, ResourceError, TimeIsUp) as error:
        context = click.get_current_context()
        if context.params.get("as_json") and _PRINTED not in context.meta:
            why = {"message": str(error), "reached": error.reached, "partial": error.partial}
            print_json({**summary(), "converged": False, **why, "provenance": provenance.current()})
        raise


def print_table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(*header, box=None, show_header=bool(header), pad_edge=False)
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    for column in table.columns:
        column.overflow = "fold"
    # In a pipe or a log, lines stay whole.
    terminal = is_terminal(sys.stdout)
    console = Console(width=None if terminal else 400, force_terminal=terminal)
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))


def warn(messages: Iterable[str], kind: str = "Warning") -> None:
    """Print each message on stderr, at most once in a command."""
    context = click.get_current_context(silent=True)
    warned = context.meta.setdefault(_WARNED, set()) if context else set()
    for message in messages if parallel.is_root() else ():
        if message not in warned:
            click.echo(f"{kind}: {message}", err=True)
        warned.add(message)


def note_defaults(case: Case, without: Collection[str] = ()) -> None:
    warn(filter(None, [defaults.note(case, without)]), "Note")


@contextmanager
def progress() -> Iterator[Report]:
    """Yield a function that shows progress: a spinner on a terminal, and lines elsewhere."""
    start = time.perf_counter()
    with _stdout_to_stderr():
        if not parallel.is_root():
            yield lambda message: None
        elif is_terminal(sys.stderr):
            from rich.console import Console
            from rich.text import Text

            with Console(stderr=True).status("Starting") as status:
                yield lambda message: status.update(Text(message))
        else:
            yield lambda message: click.echo(
                f"[{time.perf_counter() - start:5.1f} s] {message}", err=True
            )


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Keep whatever a plugin or a C library prints out of the result."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
