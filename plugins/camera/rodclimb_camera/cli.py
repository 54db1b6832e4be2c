"""`rodclimb measure`: find the climbs in photographs or a film."""

from pathlib import Path
from typing import Any

import click

from rodclimb import commands
from rodclimb.commands import GroupedCommand, folder_options, output_options, time_limit_option
from rodclimb.labels import with_error
from rodclimb_camera.measure import measure
from rodclimb_camera.result import MeasuredClimb


@click.command("measure", cls=GroupedCommand)
@click.argument("files", nargs=-1, required=True, metavar="FOLDER|FILE...")
@click.option(
    "--rod-radius", metavar="LENGTH", help="The rod's radius, such as 5mm. It sets the scale."
)
@click.option(
    "--scale", metavar="SIZE", help="Or the scale at the rod's axis: 80px/mm or 80+-0.3px/mm."
)
@click.option("--speeds", metavar="FILE", help="A table of file and speed, or of time and speed.")
@click.option(
    "--speed-unit", metavar="UNIT", help="Unit of speeds that have none: rev/s, rpm, rad/s."
)
@click.option(
    "--start", metavar="TIME", default="0", help="The time in the film at which --speeds starts."
)
@click.option(
    "--rod-at", metavar="LEFT,RIGHT,ROW", help="Where the bare rod's edges are, in pixels."
)
@click.option(
    "--line-at",
    metavar="ROW[,FILE=ROW…]",
    help="The pixel row of the contact line's front at rest, and in any other pictures.",
)
@click.option("--fixed-camera", is_flag=True, help="Whatever moves beside the rod is the liquid.")
@folder_options
@time_limit_option
@output_options
def command(out: Path | None, force: bool, as_json: bool, **given: Any) -> None:
    """Measure climbs, with their errors, in photographs or a film.

    A photograph's name gives its speed, as 25rpm.jpg, and rest.jpg is the liquid at rest. A film
    needs --speeds. The camera must not move.
    """
    with (
        MeasuredClimb.claim(out, force, "measured_climb") as folder,
        commands.progress() as report,
    ):
        result = measure(progress=report, **given)
        result.write(folder)
    summary = result.summary
    commands.warn(summary["notes"], "Note")
    commands.warn(f"{_place(row)} has no climb: {row['reason']}." for row in result.skipped)
    commands.warn(result.warnings)
    if as_json:
        commands.print_json(summary)
        return
    rows = [
        (
            _place(x),
            f"{60 * x['speed_rps']:.4g}",
            with_error(1e3 * x["climb_m"], 1e3 * x["uncertainty_m"]),
        )
        for x in result.climbs
    ]
    commands.print_table(rows, ["", "speed, rpm", "climb, mm"])
    click.echo()
    commands.print_table(
        [
            *_facts(summary),
            ("to check by eye", str(folder.path / "contact-sheet.png")),
            ("for fit", str(folder.path / "heights.csv")),
        ]
    )


def _place(row: dict[str, Any]) -> str:
    return row.get("file") or f"The step at {row['time_s']:.4g} s"


def _facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    source = {"rod": "the rod's width", "option": "--scale"}[summary["scale_from"]]
    angle = "{contact_angle_deg:.0f} ± {contact_angle_uncertainty_deg:.0f}°"
    return [
        (
            "scale",
            "{scale_px_per_mm:.4g} px/mm ± {scale_uncertainty:.1%}, from ".format(**summary)
            + source,
        ),
        (
            "camera's elevation and roll",
            "{elevation_deg:.1f}° and {roll_deg:.1f}°".format(**summary),
        ),
        (
            "contact angle at rest",
            angle.format(**summary) if summary["contact_angle_deg"] else "not seen",
        ),
    ]
