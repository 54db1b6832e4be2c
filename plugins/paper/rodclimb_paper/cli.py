"""`rodclimb reproduce`: compute the paper's figures and tables."""

from pathlib import Path

import click

from rodclimb import commands
from rodclimb.commands import jobs_option, output_options, time_limit_option
from rodclimb_paper import STUDIES
from rodclimb_paper.reproduce import reproduce


@click.command("reproduce", epilog=f"STUDY is all (the default) or one of: {', '.join(STUDIES)}.")
@click.argument("study", default="all")
@click.option("--data", type=Path, metavar="DIR", help="Reference data to draw beside ours.")
@click.option(
    "--out", type=Path, default="paper", metavar="DIR", show_default=True, help="Result folder."
)
@click.option("--force", is_flag=True, help="Solve again what --out holds already.")
@jobs_option
@time_limit_option
@output_options
def command(
    study: str, data: Path | None, out: Path, force: bool, jobs: int, as_json: bool
) -> None:
    """Compute the paper's figures and tables."""
    with commands.progress() as report:
        summary = reproduce(study, out=out, data=data, jobs=jobs, force=force, progress=report)
    if as_json:
        commands.print_json(summary)
    else:
        times = [
            (name, f"{done['wall_time_s']:.0f} s") for name, done in summary["studies"].items()
        ]
        commands.print_table(times)
        click.echo(f"\nThe comparison is in {out / 'report.md'}")
