"""`rodclimb convergence`: show how the error falls on finer meshes."""

from pathlib import Path
from typing import Any

import click

from rodclimb.cases.case import Case, tank_of
from rodclimb.cases.options import STEADY
from rodclimb.cli import display
from rodclimb.cli.options import CaseCommand, folder_options, output_options, time_limit_option
from rodclimb.geometry import meniscus
from rodclimb.pictures.labels import in_mm, number
from rodclimb.studies import convergence
from rodclimb.studies.convergence import Convergence

_HEADER = ("series", "degree", "level", "unknowns", "climb, mm", "H/R", "L² error of h/R", "order")


@click.command("convergence", cls=CaseCommand, case_options=[n for n in STEADY if n != "tolerance"])
@folder_options
@time_limit_option
@output_options
def command(
    options: dict[str, Any], out: Path | None = None, force: bool = False, as_json: bool = False
) -> None:
    """Show the surface's error and its order under mesh and degree refinement.

    Here --degree is that of the mesh series (default 2), and --refine its finest level (default 4,
    or 2 from degree 4).
    """
    case = Case.from_options(options)
    with (
        Convergence.claim(out, force, f"{case.model_name}_convergence") as folder,
        display.progress() as report,
    ):
        result = convergence.run(case, folder, report)
    if as_json:
        display.print_json(result.summary)
        return
    rest = meniscus.height(tank_of(case))
    rows = [
        [
            *(str(row[key]) for key in ("series", "degree", "refine")),
            f"{row['dofs']:,}",
            number(in_mm(row["height"] - rest, case), 6),
            number(row["height"], 6),
            number(row["l2_error"], 3),
            "" if row["order"] is None else f"{row['order']:.1f}",
        ]
        for row in result.rows
    ]
    display.print_table(rows, _HEADER)
    click.echo(
        "\nReference: degree {degree}, level {refine}, {dofs:,} unknowns".format(**result.reference)
    )
    click.echo(f"Result folder: {folder.path}")
