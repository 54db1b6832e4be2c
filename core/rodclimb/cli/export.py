"""`rodclimb export`: write ParaView files and pictures."""

from pathlib import Path

import click

from rodclimb.cli import display
from rodclimb.cli.options import output_options, plugin_option


@click.command("export")
@click.argument("path", type=Path)
@click.option("--out", type=Path, metavar="DIR", help="Default: the folder `export` in the result.")
@click.option("--force", is_flag=True, help="Replace an earlier export in --out.")
@plugin_option
@output_options
def command(path: Path, out: Path | None, force: bool, as_json: bool) -> None:
    """Write ParaView files and pictures from a result."""
    from rodclimb.runs.export import export

    with display.progress():
        written = [str(file) for file in export(path, out=out, force=force)]
    if as_json:
        display.print_json({"files": written})
    else:
        click.echo("\n".join(written))
