"""`rodclimb run`: solve one case."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any

import click

from rodclimb.aliases import Report
from rodclimb.cases import experiment
from rodclimb.cases.case import Case, require_a_liquid
from rodclimb.cli import display
from rodclimb.cli.options import CaseCommand, folder_options, output_options, time_limit_option
from rodclimb.pictures.summary_table import summary_rows
from rodclimb.runs.result import Result
from rodclimb.runs.run import execute
from rodclimb.solution.record import unsolved_summary
from rodclimb.storage import folders, results
from rodclimb.storage.folders import OutputFolder


@click.command("run", cls=CaseCommand)
@folder_options
@time_limit_option
@output_options
def command(
    options: dict[str, Any], out: Path | None = None, force: bool = False, as_json: bool = False
) -> None:
    """Solve one case and write its result folder.

    Give numbers with their units, as in 5mm or 30rpm. A bare number is in the first unit that is
    listed. `--model NAME --help` also lists that model's parameters.
    """
    case = experiment.of_a_run(Case.from_options(options))
    if case.transient and options.get("transient") is False:
        require_a_liquid(case, "--steady")
    show(case, results.claim(out, force) if out else None, partial(execute, case), as_json)


def show(
    case: Case,
    claim: AbstractContextManager[OutputFolder] | None,
    work: Callable[[OutputFolder, Report], Result],
    as_json: bool,
) -> None:
    """Do the work in the claimed folder, or in a new one, and print what comes of it."""
    with (
        display.json_if_stopped(partial(unsolved_summary, case)),
        claim
        or folders.claim_or_create(
            None, results.OUTPUTS, False, results.default_name(case)
        ) as folder,
        display.progress() as report,
    ):
        result = work(folder, report)
    display.note_defaults(case)
    display.warn(result.warnings)
    if as_json:
        display.print_json(result.summary)
    else:
        rows = summary_rows(result.summary, case)
        display.print_table([*rows, ("Result folder", str(folder.path))])
