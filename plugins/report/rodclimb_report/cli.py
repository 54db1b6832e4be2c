"""`rodclimb report`: write up a result."""

from pathlib import Path

import click

from rodclimb import commands
from rodclimb.commands import output_options, plugin_option


@click.command("report")
@click.argument("folder", type=Path)
@click.option("--out", type=Path, metavar="DIR", help="Folder of the report. Default: a new one.")
@click.option("--force", is_flag=True, help="Replace an earlier report in --out.")
@plugin_option
@output_options
def command(folder: Path, out: Path | None, force: bool, as_json: bool) -> None:
    """Write up a result: one page, with tables, figures and references.

    FOLDER is what any other command has written. The page needs no other file. Beside it are the
    tables as CSV and LaTeX, the figures as PDF, the methods, and references.bib.
    """
    from rodclimb_report.report import write  # It loads matplotlib, which --help does not need.

    summary = write(folder, out, force)
    commands.warn(summary["notes"], "Note")
    if as_json:
        commands.print_json(summary)
        return
    tables, figures = (sum(x.endswith(end) for x in summary["files"]) for end in (".csv", ".pdf"))
    commands.print_table(
        [
            ("Report", summary["report"]),
            ("Tables, as CSV and LaTeX", str(tables)),
            ("Figures, as PDF", str(figures)),
            ("For a paper", "methods.tex and references.bib; report.tex sets all the parts"),
        ]
    )
