"""rodclimb compare"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from rodclimb.cases.case import Case
from rodclimb.cases.options import DEFAULT_RAMP, STEADY
from rodclimb.cli import display
from rodclimb.cli.options import (
    COLUMNS_HELP,
    CaseCommand,
    F,
    OptionalSecond,
    export_options,
    folder_options,
    output_options,
    prior_option,
    step_option,
    time_limit_option,
)
from rodclimb.inference import history
from rodclimb.inference.compare import compare
from rodclimb.inference.comparison import Comparison, failed_summary, write
from rodclimb.inference.forward.coefficients import coefficient_rows
from rodclimb.inference.results.adequacy import NoResult
from rodclimb.lab.climbs.measurements import HEIGHTS_AT, HEIGHTS_FROM
from rodclimb.storage import folders

CASE_OPTIONS = [name for name in STEADY if name != "speed"]
_WIDEST_TABLE = 6


def data_options(command: F) -> F:
    for option in [
        click.option(
            "--columns", metavar="I,J[,K]", help="Of radius or speed, height, uncertainty."
        ),
        click.option(
            "--speed-unit", metavar="UNIT", help="For a column without one: rev/s, rpm, rad/s."
        ),
        click.option(
            "--length-unit", metavar="UNIT", help="For columns without one: m, cm, mm, R."
        ),
        click.option(
            "--heights-from",
            type=click.Choice(HEIGHTS_FROM),
            default="level",
            help="What they count from: the fill level, or the contact line at rest.",
        ),
        click.option(
            "--heights-at",
            type=click.Choice(HEIGHTS_AT),
            default="rod",
            help="Where they were measured: at the rod, or at the highest point.",
        ),
        click.option("--sheet", metavar="NAME", help="Of a workbook, by name or number."),
        click.option("--scale", metavar="SIZE", help="For pixels: 80px/mm, or 12.5um/px."),
        click.option("--flip", is_flag=True, help="y grows downwards."),
        click.option("--origin", metavar="X,Y", help="Of the axis and the level at rest."),
        click.option("--rheometer-columns", metavar="LIST", help=COLUMNS_HELP),
        export_options,
        step_option,
        click.option("--rheometer", metavar="FILE", multiple=True, help="A rheometer's export."),
        click.option("--heights", metavar="FILE", multiple=True, help="Heights against speed."),
        click.option(
            "--profile",
            "profiles",
            cls=OptionalSecond,
            metavar="FILE [SPEED]",
            multiple=True,
            help="Measured surfaces, with the speed unless the file says it.",
        ),
    ]:
        command = option(command)
    return folder_options(time_limit_option(output_options(prior_option(command))))


@click.command("compare", cls=CaseCommand, case_options=CASE_OPTIONS)
@click.option("--history", metavar="FILE", help="Heights against time, for a run in time.")
@click.option("--speed", metavar="VALUE", help="With a --history that has no column of speeds.")
@click.option(
    "--ramp",
    metavar="TIME",
    help=f"With --history: how long a change of speed takes.  [default: {DEFAULT_RAMP:g} s]",
)
@data_options
def command(**given: Any) -> None:
    """Set a model beside measured surfaces or heights."""
    show(compare, **given)


def show(
    study: Callable[..., Comparison],
    options: dict[str, Any],
    out: Path | None,
    force: bool,
    as_json: bool,
    **data: Any,
) -> None:
    case, failure = Case.from_options(options), None
    with (
        folders.claim_any(
            out, force, f"{'models' if data.get('models') else case.model_name}_{study.__name__}"
        ) as folder,
        display.progress() as report,
    ):
        try:
            result = study(case, progress=report, **data)
        except NoResult as error:
            write(error.attempt, folder, str(error))
            failure = error
        else:
            if isinstance(result, history.HistoryComparison):
                history.write(result, folder)
            else:
                write(result, folder)
    if failure:
        display.no_result(
            failed_summary(failure.attempt, str(failure)), folder / "comparison.png", as_json
        )
    summary = result.summary
    display.warn(summary["notes"], "Note")
    display.warn(result.warnings)
    if as_json:
        display.print_json(summary)
        return
    total = {
        "file": "all",
        "speed": None,
        "points": sum(s["points"] for s in summary["data_sets"]),
        "rms": result.rms,
    }
    display.print_records([*summary["data_sets"], total], list(total))
    if steps := summary.get("steps"):
        click.echo()
        display.print_records(steps, list(steps[0]))
    if len(summary.get("candidates", ())) > 1:
        click.echo()
        display.print_candidates(summary["candidates"], "RMS / R")
        click.echo(f"\nThe parameters of {summary['model']}, and the average of all:", nl=False)
    rows = coefficient_rows(summary)
    rows += [(f"RMS of the {k}", f"{x:.1%}") for k, x in summary.get("rheometer_rms", {}).items()]
    rows += [("error estimate / R", f"{result.error_estimate:.2g}")] * bool(steps)
    click.echo()
    display.print_table([*rows, ("result folder", str(folder))])
    if 1 < len(result.standard_errors) <= _WIDEST_TABLE:
        click.echo()
        table = [{"correlation": name} | row for name, row in summary["correlations"].items()]
        display.print_records(table, list(table[0]))
