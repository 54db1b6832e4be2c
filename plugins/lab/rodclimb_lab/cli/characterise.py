"""`rodclimb characterise`: find a liquid's modes and parameters in a rheometer's export."""

from pathlib import Path
from typing import Any

import click

from rodclimb import Case, commands
from rodclimb.commands import CaseCommand, folder_options, output_options, time_limit_option
from rodclimb.labels import number
from rodclimb.liquids import MAX_MODES
from rodclimb_lab.cli.display import no_result, print_candidates
from rodclimb_lab.cli.options import (
    COLUMNS_HELP,
    export_options,
    prior_option,
    step_option,
    systematic_option,
)
from rodclimb_lab.inference.characterisation import (
    Characterisation,
    failed_summary,
    write_failure,
)
from rodclimb_lab.inference.characterise import characterise
from rodclimb_lab.inference.forward.coefficients import coefficient_rows, shift_rows
from rodclimb_lab.inference.results.adequacy import NoResult

_MODES = {
    "relaxation_time_s": "relaxation time, s",
    "viscosity_Pa_s": "viscosity, Pa s",
    "modulus_Pa": "modulus, Pa",
}


@click.command(
    "characterise",
    cls=CaseCommand,
    case_options=("temperature", "density", "surface_tension"),
    ranks=True,
)
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@step_option
@click.option("--columns", metavar="LIST", help=COLUMNS_HELP)
@click.option(
    "--max-modes", type=int, default=MAX_MODES, metavar="N", help="The largest number of modes."
)
@export_options
@systematic_option
@prior_option
@folder_options
@time_limit_option
@output_options
def command(
    options: dict[str, Any],
    models: list[str] | None,
    out: Path | None = None,
    force: bool = False,
    as_json: bool = False,
    **data: Any,
) -> None:
    """Find a liquid's modes and parameters in a rheometer's export.

    FILE is an export of TRIOS, RheoCompass, RheoPlus, RheoWin, rSpace or RepTate, any table, or a
    file of modes to shorten. A parameter of the model that is given stays fixed.
    """
    case, failure = None if models else Case.from_options(options), None
    given = {name: value for name, value in options.items() if name != "model"}
    with (
        Characterisation.claim(
            out, force, f"{case.model_name if case else 'best'}_fluid"
        ) as folder,
        commands.progress() as report,
    ):
        try:
            result = characterise(
                case.model if case else models or (),
                parameters=given,
                progress=report if models else None,
                **data,
            )
        except NoResult as error:
            write_failure(error.attempt, folder, str(error))
            failure = error
        else:
            result.write(folder)
    if failure:
        no_result(
            failed_summary(failure.attempt, str(failure)), folder.path / "rheometer.png", as_json
        )
    summary = result.summary
    commands.warn(summary["notes"], "Note")
    commands.warn(result.warnings)
    if as_json:
        commands.print_json(summary)
    else:
        _print_liquid(summary, result.case, folder.path)


def _print_liquid(summary: dict[str, Any], case: Case, folder: Path) -> None:
    if len(summary["candidates"]) > 1:
        print_candidates(summary["candidates"], "RMS, %", 100)
        click.echo(f"\nThe modes of {summary['model']}, and the average of all:")
    if summary["modes"]:
        modes = enumerate(summary["modes"], 1)
        rows = [[str(n), *(number(mode[key]) for key in _MODES)] for n, mode in modes]
        commands.print_table(rows, ["mode", *_MODES.values()])
        click.echo()
    solvent = summary["solvent_viscosity_Pa_s"]
    commands.print_table(
        [
            *([("model", summary["model"])] if summary["modes"] is None else []),
            *shift_rows(summary),
            *([] if solvent is None else [("solvent viscosity, Pa s", number(solvent))]),
            *coefficient_rows(
                summary | ({"parameters": {}} if summary["modes"] == [] else {}), case
            ),
            *((f"RMS of the {kind}", f"{rms:.1%}") for kind, rms in summary["rms"].items()),
            ("result folder", str(folder)),
        ]
    )
