"""`rodclimb doctor`: check the installation."""

from dataclasses import asdict

import click

from rodclimb.cli import display
from rodclimb.cli.options import output_options
from rodclimb.doctor import checks


@click.command("doctor")
@output_options
def command(as_json: bool) -> None:
    """Check the installation, say how to fix it, and print what a bug report needs."""
    with display.progress() as report:
        results = list(checks.every(report))
    if as_json:
        display.print_json([asdict(check) for check in results])
    else:
        rows = []
        for check in results:
            rows.append(("ok" if check.ok else "FAILED", check.name, check.detail))
            if not check.ok:
                rows.append(("", "", check.advice))
        display.print_table(rows)
        click.echo("\nFor a bug report, copy all of this:")
        display.print_table(checks.about().items())
    raise click.exceptions.Exit(0 if all(check.ok for check in results) else 1)
