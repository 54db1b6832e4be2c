"""`rodclimb compare`: set a model beside measurements. `fit` shares its options and output."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from rodclimb import Case, commands
from rodclimb.commands import folder_options, option, output_options, time_limit_option
from rodclimb.labels import cell, heading, in_mm, number, words
from rodclimb_lab.cli.display import no_result, print_candidates
from rodclimb_lab.cli.options import (
    CASE_OPTIONS,
    COLUMNS_HELP,
    EXPORT,
    MEASUREMENTS,
    F,
    OptionalSecond,
    ProfilesCommand,
    export_options,
    prior_option,
    step_option,
)
from rodclimb_lab.climbs.measurements import HEIGHTS_AT, HEIGHTS_FROM
from rodclimb_lab.inference.compare import compare
from rodclimb_lab.inference.comparison import Comparison, Fit, failed_summary, write_failure
from rodclimb_lab.inference.forward.coefficients import coefficient_rows
from rodclimb_lab.inference.results.adequacy import NoResult

_measured = partial(option, section=MEASUREMENTS)
_WIDEST_TABLE = 6


def data_options(command: F) -> F:
    """Add the options that name and describe the measurements."""
    for add in [
        _measured(
            "--columns",
            metavar="I,J[,K]",
            help="The columns of radius or speed, height and uncertainty.",
        ),
        _measured(
            "--speed-unit", metavar="UNIT", help="Unit of speeds that have none: rev/s, rpm, rad/s."
        ),
        _measured(
            "--length-unit", metavar="UNIT", help="Unit of lengths that have none: m, cm, mm, R."
        ),
        _measured(
            "--heights-from",
            type=click.Choice(HEIGHTS_FROM),
            help="The zero of the heights: the fill level, or the contact line at rest.  "
            "[default: the line at rest for a column headed `climb`, and else the level]",
        ),
        _measured(
            "--heights-at",
            type=click.Choice(HEIGHTS_AT),
            default="rod",
            help="Where the heights were measured: at the rod, or at the highest point.",
        ),
        _measured("--sheet", metavar="NAME", help="The sheet of a workbook, by name or number."),
        _measured(
            "--scale", metavar="SIZE", help="Scale of data in pixels: 80px/mm, or 12.5um/px."
        ),
        _measured("--flip", is_flag=True, help="y grows downwards."),
        _measured("--origin", metavar="X,Y", help="Coordinates of the axis and the level at rest."),
        option("--rheometer-columns", section=EXPORT, metavar="LIST", help=COLUMNS_HELP),
        export_options,
        step_option,
        option(
            "--rheometer",
            section=EXPORT,
            metavar="FILE",
            multiple=True,
            help="A rheometer's export.",
        ),
        _measured(
            "--ramp",
            metavar="TIME",
            help="With --history: its speeds are the set ones, and a change takes this long.",
        ),
        _measured("--speed", metavar="VALUE", help="The speed of a --history that has no speeds."),
        _measured(
            "--history", metavar="FILE", help="Heights against time, with speeds and torques."
        ),
        _measured("--heights", metavar="FILE", multiple=True, help="Heights against speed."),
        _measured(
            "--profile",
            "profiles",
            cls=OptionalSecond,
            metavar="FILE [SPEED]",
            multiple=True,
            help="Measured surfaces, with the speed unless the file says it.",
        ),
    ]:
        command = add(command)
    return folder_options(time_limit_option(output_options(prior_option(command))))


@click.command("compare", cls=ProfilesCommand, case_options=CASE_OPTIONS)
@data_options
def command(**given: Any) -> None:
    """Set a model beside measured surfaces or heights."""
    show(compare, **given)


def show(
    study: Callable[..., Comparison],
    options: dict[str, Any],
    out: Path | None = None,
    force: bool = False,
    as_json: bool = False,
    **data: Any,
) -> None:
    """Run `compare` or `fit` in its result folder, and print the outcome."""
    case, failure = Case.from_options(options), None
    with (
        (Comparison if study is compare else Fit).claim(
            out,
            force,
            f"{'models' if data.get('models') else case.model_name}_{study.__name__}",
        ) as folder,
        commands.progress() as report,
    ):
        try:
            result = study(case, progress=report, **data)
        except NoResult as error:
            write_failure(error.attempt, folder, str(error))
            failure = error
        else:
            result.write(folder)
    if failure:
        no_result(
            failed_summary(failure.attempt, str(failure)), folder.path / "comparison.png", as_json
        )
    summary = result.summary
    commands.warn(summary["notes"], "Note")
    commands.note_defaults(result.case, without=["speed"])
    commands.warn(result.warnings)
    if as_json:
        commands.print_json(summary)
        return
    _print_misfits(result)
    if len(summary.get("candidates", ())) > 1:
        click.echo()
        print_candidates(summary["candidates"], "RMS, mm", in_mm(1, result.case))
        click.echo(f"\nThe parameters of {summary['model']}, and the average of all:", nl=False)
    rows = coefficient_rows(summary, result.case)
    rows += [(f"RMS of the {k}", f"{x:.1%}") for k, x in summary.get("rheometer_rms", {}).items()]
    if torque := summary.get("torque"):
        ratio, misfit = torque["measured_over_computed"], torque["relative_rms"]
        rows.append(("torque, measured over computed", f"{ratio:.3f}, RMS misfit {misfit:.1%}"))
    if "steps" in summary:
        rows.append(("error estimate, mm", number(in_mm(result.error_estimate, result.case), 2)))
    click.echo()
    commands.print_table([*rows, ("result folder", str(folder.path))])
    if 1 < len(result.standard_errors) <= _WIDEST_TABLE:
        click.echo()
        _print_correlations(summary["correlations"], result.case)


def _print_misfits(result: Comparison) -> None:
    summary, misfit = result.summary, ["points", "RMS misfit, mm", "in rod radii"]

    def cells(row: dict[str, Any]) -> list[str]:
        rms = () if row["rms"] is None else (in_mm(row["rms"], result.case), row["rms"])
        return [str(row["points"]), *(number(x, 3) for x in rms)]

    sets = summary["data_sets"]
    total: dict[str, Any] = {
        "file": "all",
        "points": sum(row["points"] for row in sets),
        "rms": result.rms,
    }
    shown = [*sets, total] if len(sets) > 1 else sets
    if any(row["speed"] is not None for row in sets):
        rows = [[row["file"], cell(row.get("speed")), *cells(row)] for row in shown]
        commands.print_table(rows, ["file", heading("speed"), *misfit])
    else:
        commands.print_table([[row["file"], *cells(row)] for row in shown], ["file", *misfit])
    if steps := summary.get("steps"):
        click.echo()
        rows = [[cell(row["time_s"]), cell(row["speed_rps"]), *cells(row)] for row in steps]
        commands.print_table(rows, ["from, s", heading("speed"), *misfit])


def _print_correlations(table: dict[str, dict[str, float | None]], case: Case) -> None:
    """Print the lower triangle of the matrix. Its columns are numbered, as the names are long."""
    rows = [
        [
            f"{n} {words(name, case)}",
            *("" if x is None else f"{x:.3f}" for x in [*row.values()][:n]),
        ]
        for n, (name, row) in enumerate(table.items(), 1)
    ]
    commands.print_table(rows, ["correlations", *map(str, range(1, len(rows) + 1))])
