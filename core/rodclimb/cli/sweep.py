"""`rodclimb sweep`: solve a grid of cases."""

from pathlib import Path
from typing import Any

import click

from rodclimb.cases.case import Case
from rodclimb.cases.drives import definition as drives
from rodclimb.cli import display
from rodclimb.cli.options import (
    CaseCommand,
    folder_options,
    jobs_option,
    output_options,
    time_limit_option,
)
from rodclimb.errors import InputError
from rodclimb.parsing import ranges
from rodclimb.pictures.labels import SEARCHED, amount, cell, with_error, words
from rodclimb.pictures.summary_table import climb_words
from rodclimb.studies import sweep, swept

_MOST_ROWS = 60
_VERDICTS = {"stable": "stable", "stable_in_3d": "stable in 3D"}


def _print_rows(grid: sweep.Grid, rows: list[dict[str, Any]]) -> None:
    first, pinned = grid.cases[0], any(case.pinned for case in grid.cases)
    verdicts = [key for key in _VERDICTS if key in rows[0]]

    def cells(row: dict[str, Any], case: Case) -> list[str]:
        varied = [amount(name, row[name], case, 6) for name in grid.axes]
        if not row["converged"]:
            return [*varied, "unfinished" if row["unfinished"] else "no solution"]
        return [
            *varied,
            climb_words(row, case.rod_radius),
            *([climb_words(row, case.rod_radius, peak=True)] if pinned else []),
            with_error(row["height"], max(row["error_estimate"], row["standard_error"] or 0)),
            *("undecided" if row[key] is None else cell(row[key]) for key in verdicts),
        ]

    header = [*(words(name, first) for name in grid.axes), "climb"]
    if pinned:
        header.append("peak")
    header += ["H/R", *(_VERDICTS[key] for key in verdicts)]
    display.print_table(map(cells, rows, grid.cases), header)


def _count(result: swept.Sweep) -> str:
    cases, solved = len(result.rows), sum(row["converged"] for row in result.rows)
    others = [
        (cases - solved - result.unfinished, "without a solution"),
        (result.unfinished, "unfinished"),
    ]
    parts = [f"{solved} solved", *(f"{count} {kind}" for count, kind in others if count)]
    noun = "cases" if cases > 1 else "case"
    return f"{cases} {noun}: {', '.join(parts)}; {result.computed} of them new"


def _axes(vary: tuple[str, ...]) -> dict[str, str]:
    """Return the text of the values by name, from each --vary NAME=VALUES."""
    axes: dict[str, str] = {}
    for text in vary:
        name, equals, values = text.removeprefix("--").partition("=")
        if not (name and equals):
            raise InputError(f"--vary needs NAME=VALUES, such as speed=1,1.5,2, not {text!r}.")
        if name.replace("-", "_") in {other.replace("-", "_") for other in axes}:
            raise InputError(f"--vary {name} is given twice.")
        axes[name] = values
    return axes


@click.command("sweep", cls=CaseCommand)
@click.option(
    "--vary",
    metavar="NAME=VALUES",
    multiple=True,
    required=True,
    help="VALUES is 1,1.5,2 or START:STOP:COUNT. Repeat for a grid.",
)
@jobs_option
@folder_options
@time_limit_option
@output_options
def command(
    options: dict[str, Any],
    vary: tuple[str, ...] = (),
    jobs: int = 1,
    out: Path | None = None,
    force: bool = False,
    as_json: bool = False,
) -> None:
    """Solve many cases. Repeating the command computes only what is missing."""
    axes = _axes(vary)
    if "model" in axes:
        options = options | {"model": axes["model"].partition(",")[0]}
    for name, values in axes.items():  # A case cannot be built without its drive's parameters.
        if (key := name.replace("-", "_")) in drives.parameter_names(options.get("drive")):
            options = options | {key: ranges.expand(values, f"--vary {name}")[0]}
    grid = sweep.Grid(Case.from_options(options), axes)
    folder = out or Path(grid.default_name)
    with display.progress() as report:
        result = sweep.run(grid, folder, force, jobs, report)
    summary = result.summary
    display.note_defaults(grid.cases[0])
    display.warn([SEARCHED] if any(case.stability for case in grid.cases) else [], "Note")
    display.warn(summary["warnings"])
    if as_json:
        display.print_json(summary)
    else:
        if len(result.rows) <= _MOST_ROWS:
            _print_rows(grid, result.rows)
        for end in result.ends:
            click.echo(f"\n{end['message']}")
        click.echo(f"\n{_count(result)}, in {folder}")
    if error := result.failure:
        raise error
    if failed := summary["failed"]:
        have = "1 case has" if failed == 1 else f"{failed} cases have"
        display.warn([f"{have} no solution. sweep.csv says why."])
