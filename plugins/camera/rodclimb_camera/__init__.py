"""`measure`: the climbs in photographs or a film.

Every command of rodclimb imports this module, so it only declares what the camera adds.
"""

from rodclimb.plugin import Command, ResultKind, hookimpl

MEASURE = ResultKind(
    "measure",
    1,
    "rodclimb_camera.result:MeasuredClimb",
    (
        *("heights.csv", "profiles.csv", "history.csv"),
        *("contact-sheet.png", "climb.png", "history.png", "pictures/[0-9][0-9][0-9]-*.png"),
    ),
    describe="rodclimb_camera.writeup:measure",
    recognises=lambda summary: "skipped" in summary,
)


@hookimpl
def rodclimb_commands() -> list[Command]:
    return [
        Command(
            "measure",
            "Find the climbs in photographs or a film.",
            "rodclimb_camera.cli:command",
            "rodclimb_camera.measure:measure",
            section="An experiment, from the rheometer to the paper",
            order=3,
        )
    ]


@hookimpl
def rodclimb_results() -> list[ResultKind]:
    return [MEASURE]
