"""`rodclimb resume`: go on from a stored result."""

from pathlib import Path
from typing import Any

import click

from rodclimb.cli.options import CaseCommand, folder_options, output_options, time_limit_option
from rodclimb.cli.run import show
from rodclimb.runs.resume import Resumption


@click.command("resume", cls=CaseCommand)
@click.argument("path", type=Path)
@folder_options
@time_limit_option
@output_options
def command(
    path: Path,
    options: dict[str, Any],
    out: Path | None = None,
    force: bool = False,
    as_json: bool = False,
) -> None:
    """Go on from a result folder or its state.h5.

    A run in time goes on in its own folder, to its end time or to a new --end-time. With a changed
    speed or parameter, a new run starts from that state at t = 0, in a new folder.
    """
    plan = Resumption(path, options)
    show(plan.case, plan.claim(out, force), plan.execute, as_json)
