"""`rodclimb check`: check a model's equations."""

from dataclasses import asdict
from typing import Any

import click

from rodclimb.authoring.check import check
from rodclimb.cases.case import Case
from rodclimb.cli import display
from rodclimb.cli.options import FLUID, CaseCommand, output_options
from rodclimb.pictures.labels import fluid_label


@click.command("check", cls=CaseCommand, case_options=FLUID)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Seed of the random states.")
@output_options
def command(options: dict[str, Any], seed: int = 0, as_json: bool = False) -> None:
    """Check a model's equations for mistakes. Exit status 1 if one fails."""
    case = Case.from_options(options)
    with display.progress():
        report = check(case, seed=seed)
    if as_json:
        display.print_json({"passed": report.passed, **asdict(report)})
    else:
        click.echo(f"{fluid_label(case)}\n{report}")
    if not report.passed:
        raise click.exceptions.Exit(1)
