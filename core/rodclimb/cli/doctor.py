"""rodclimb doctor"""

from dataclasses import asdict

import click

from rodclimb.cli import display
from rodclimb.cli.options import output_options
from rodclimb.doctor import checks


@click.command("doctor")
@output_options
def command(as_json: bool) -> None:
    """Check the installation, name the mends, and print what a bug report needs."""
    with display.progress() as report:
        found = list(checks.every(report))
    if as_json:
        display.print_json([asdict(check) for check in found])
    else:
        rows = []
        for check in found:
            rows.append(("ok" if check.ok else "FAILED", check.name, check.detail))
            rows += [("", "", check.advice)] * (not check.ok)
        display.print_table(rows)
        click.echo("\nFor a bug report, copy all of this:")
        display.print_table(checks.about().items())
    raise click.exceptions.Exit(0 if all(check.ok for check in found) else 1)
