"""`rodclimb new-model`: write a plugin package to start from."""

import shlex
import sys
from pathlib import Path

import click

from rodclimb.authoring.scaffold import new_model
from rodclimb.cli import display
from rodclimb.cli.options import output_options


@click.command("new-model")
@click.argument("name")
@click.option("--out", type=Path, metavar="DIR", help="The package's folder. Default: NAME.")
@output_options
def command(name: str, out: Path | None, as_json: bool) -> None:
    """Write a plugin package to start a new fluid from."""
    source = new_model(name, out)
    folder = source.parent
    python, place = shlex.quote(sys.executable), shlex.quote(str(folder.resolve()))
    steps = {
        "install": f"{python} -m pip install --editable {place}",
        "test": f"{python} -m pytest {place}",
        "run": f"{python} -m rodclimb --model {name}",
    }
    if as_json:
        display.print_json({"model": name, "folder": str(folder), "source": str(source), **steps})
    else:
        click.echo(f"Wrote {folder}. Put your equations in {source}, then:\n")
        display.print_table(steps.items())
