"""rodclimb convergence"""

from pathlib import Path
from typing import Any

import click

from rodclimb.cases.case import Case
from rodclimb.cases.options import STEADY
from rodclimb.cli import display
from rodclimb.cli.options import CaseCommand, folder_options, output_options, time_limit_option
from rodclimb.storage import folders
from rodclimb.studies import convergence


@click.command("convergence", cls=CaseCommand, case_options=[n for n in STEADY if n != "tolerance"])
@folder_options
@time_limit_option
@output_options
def command(options: dict[str, Any], out: Path | None, force: bool, as_json: bool) -> None:
    """The surface's error and its order under mesh and degree refinement.

    Here --degree is that of the mesh series (default 2), and --refine its finest level (default 4,
    or 2 from degree 4).
    """
    case = Case.from_options(options)
    with (
        folders.claim_any(out, force, f"{case.model_name}_convergence") as folder,
        display.progress() as report,
    ):
        result = convergence.run(case, folder, report)
    if as_json:
        display.print_json(result.summary)
        return
    display.print_records(result.rows, list(result.rows[0]))
    click.echo(
        "\nReference: degree {degree}, level {refine}, {dofs:,} unknowns".format(**result.reference)
    )
    click.echo(f"Result folder: {folder}")
