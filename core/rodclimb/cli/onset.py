"""`rodclimb onset`: find the speed at which the climb turns unstable."""

from pathlib import Path
from typing import Any

import click

from rodclimb.cases.case import Case
from rodclimb.cases.options import STEADY
from rodclimb.cli import display
from rodclimb.cli.options import CaseCommand, folder_options, output_options, time_limit_option
from rodclimb.studies import onset
from rodclimb.studies.onset import Onset


@click.command("onset", cls=CaseCommand, case_options=[name for name in STEADY if name != "speed"])
@click.option("--up-to", metavar="SPEED", required=True, help="The highest speed to try.")
@click.option(
    "--azimuthal",
    metavar="M",
    help=f"Wave numbers round the rod.  [default: {onset.DEFAULT_ORDERS}]",
)
@folder_options
@time_limit_option
@output_options
def command(
    options: dict[str, Any],
    out: Path | None = None,
    force: bool = False,
    as_json: bool = False,
    up_to: str | None = None,
    azimuthal: str | None = None,
) -> None:
    """Find the first speed at which a wave grows on the steady state, or its branch folds."""
    case = Case.from_options(options)
    orders = azimuthal or case.azimuthal or onset.DEFAULT_ORDERS
    with (
        Onset.claim(out, force, f"{case.model_name}_onset") as folder,
        display.progress() as report,
    ):
        result = onset.run(case, up_to or case.speed, orders, folder, report)
    display.note_defaults(case, without=["speed"])
    if as_json:
        display.print_json(result.summary)
    else:
        title = "No onset" if result.kind == "none" else result.kind.title()
        display.print_table([(title, result.message), ("Result folder", str(folder.path))])
