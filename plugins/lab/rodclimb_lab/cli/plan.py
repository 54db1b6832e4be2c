"""`rodclimb plan`: choose the rod and the speeds of an experiment."""

from pathlib import Path
from typing import Any

import click

from rodclimb import Case, commands
from rodclimb.commands import CaseCommand, folder_options, output_options, time_limit_option
from rodclimb_lab.cli.options import CASE_OPTIONS, prior_option
from rodclimb_lab.inference.forward.coefficients import PSI2
from rodclimb_lab.inference.plan import POINTS, RESOLUTION, plan
from rodclimb_lab.inference.planned import Plan
from rodclimb_lab.inference.sources import budget_words


@click.command("plan", cls=CaseCommand, case_options=CASE_OPTIONS)
@click.option(
    "--resolution",
    metavar="LENGTH",
    default=RESOLUTION,
    show_default=True,
    help="One standard error of a measured height.",
)
@click.option(
    "--points", metavar="N", default=str(POINTS), show_default=True, help="The number of speeds."
)
@click.option(
    "--choose", metavar="NAME=LIST", multiple=True, help="The rigs at hand, as rod-radius=3mm,5mm."
)
@click.option("--up-to", metavar="SPEED", help="The drive's highest speed.")
@click.option("--max-torque", metavar="TORQUE", help="The drive's highest torque, as 50mN.m.")
@click.option("--rim", metavar="LENGTH", help="Height of the tank's rim above the level at rest.")
@prior_option
@folder_options
@time_limit_option
@output_options
def command(
    options: dict[str, Any],
    out: Path | None = None,
    force: bool = False,
    as_json: bool = False,
    **given: Any,
) -> None:
    """Choose the rod and the speeds that measure a liquid's Ψ2 best."""
    case = Case.from_options(options)
    with (
        Plan.claim(out, force, f"{case.model_name}_plan") as folder,
        commands.progress() as report,
    ):
        result = plan(case, progress=report, **given)
        result.write(folder)
    commands.warn(result.summary["notes"], "Note")
    commands.note_defaults(result.case, without=["speed"])
    commands.warn(result.warnings)
    if as_json:
        commands.print_json(result.summary)
        return
    if result.measurable:
        _print(result, folder.path)
    click.echo(result.verdict)


def _print(result: Plan, folder: Path) -> None:
    summary = result.summary
    if len(summary["rigs"]) > 1:
        rows = [
            (
                x["rig"],
                f"{x['standard_error_Pa_s2']:.2g}",
                f"{x['if_the_law_misses_Pa_s2']:.2g}",
                f"{60 * x['highest_speed_rps']:.3g} rpm, by {x['limit']}",
            )
            for x in summary["rigs"]
        ]
        commands.print_table(
            rows, ["rig", "error of Ψ2, Pa s²", "with model discrepancy", "highest speed"]
        )
        click.echo()
    steps = zip(
        result.speeds_rps, result.climbs_m, result.settling_s, summary["torques_N_m"], strict=True
    )
    commands.print_table(
        [
            (f"{60 * n:.3g}", f"{1e3 * h:.3f}", f"{t:.0f}", "" if M is None else f"{1e3 * M:.3g}")
            for n, h, t, M in steps
        ],
        ["speed, rpm", "climb, mm", "wait, s", "torque, mN m"],
    )
    click.echo()
    commands.print_table(
        [
            ("rig", summary["rigs"][0]["rig"]),
            ("liquid needed", f"{1e6 * summary['volume_m3']:.0f} mL"),
            ("errors of Ψ2, Pa s²", budget_words(summary["budget"][PSI2])),
            ("to fill in", str(folder / "heights.csv")),
        ]
    )
    click.echo()
