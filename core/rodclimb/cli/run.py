"""rodclimb run"""

from pathlib import Path
from typing import Any

import click

from rodclimb.case import Case
from rodclimb.cli import display
from rodclimb.cli.options import CaseCommand, folder_options, output_options
from rodclimb.errors import ConvergenceError
from rodclimb.output import folders
from rodclimb.output.labels import case_label
from rodclimb.output.result import unsolved_summary
from rodclimb.studies.run import solve


@click.command("run", cls=CaseCommand)
@folder_options
@output_options
def command(options: dict[str, Any], out: Path | None, force: bool, as_json: bool) -> None:
    """Solve one case and write its result folder.

    A bare number is in the unit of its default. `--model NAME --help` also lists that model's
    parameters.
    """
    case = Case.from_options(options)
    claim = folders.claim(out, force) if out else folders.claim_new(folders.default_name(case))
    try:
        with claim as folder, display.progress() as report:
            result = solve(case, progress=report)
            from rodclimb.output import files

            files.write_all(result, folder)
    except ConvergenceError as error:
        if as_json:
            failure = {"message": str(error), "reached": error.reached}
            display.print_json(unsolved_summary(case) | failure)
        raise
    display.warn(result.warnings)
    if as_json:
        display.print_json(result.summary)
    else:
        display.print_summary(result.summary, case_label(case), folder)
