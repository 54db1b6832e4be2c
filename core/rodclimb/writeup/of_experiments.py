"""The reports of `plan` and `measure`."""

from collections.abc import Mapping
from typing import Any

from rodclimb.writeup import words
from rodclimb.writeup.document import Cell, Document, Sentence, Table
from rodclimb.writeup.folder import Stored
from rodclimb.writeup.setting import Setting

_SCHEDULE = {
    "speeds_rps": "speed_rps",
    "climbs_m": "expected_climb_m",
    "settling_s": "time_to_settle_s",
    "torques_N_m": "torque_N_m",
}


def plan(stored: Stored) -> Document:
    summary, setting = stored.summary, Setting(stored)
    speeds = summary["speeds_rps"] or []
    steps = [
        {"speed (rpm)": words.number(speed, factor=60)}
        | words.cells({name: _at(summary.get(key), n) for key, name in _SCHEDULE.items()})
        for n, speed in enumerate(speeds)
    ]
    rows = [
        words.quantity(f"expected standard error of {name}", None, unit)
        | {"value": words.error_of(error, factor)}
        for key, error in (summary["expected_standard_errors"] or {}).items()
        for name, unit, factor in [words.named(key)]
    ]
    rows += [
        words.quantity("volume of liquid", summary["volume_m3"], "mL", 1e6),
        words.quantity("standard error of one height", summary["resolution_m"], "µm", 1e6),
    ]
    budgets = [
        words.budget(str(n), parts, *words.named(key))
        for n, (key, parts) in enumerate((summary["budget"] or {}).items(), 1)
        if parts
    ]
    rigs = summary.get("rigs") or []
    choice = (
        f"{words.counted(len(speeds), 'speed')}{f' and one of {len(rigs)} rigs' * (len(rigs) > 1)} "
        "were chosen for the least product of two variances of Ψ2 under the statistical model of "
        "the fit, one if the law holds and one if it misses, with an error of "
        f"{words.figure(1e6 * summary['resolution_m'])} µm in each height."
    )
    return Document(
        title="Plan of a rod-climbing experiment",
        lead=[text for text in (summary["verdict"], summary.get("limit")) if text],
        results=[
            Table.of("speeds", "The speeds. A climb counts from the contact line at rest.", steps),
            Table.of("result", "What to expect.", [row for row in rows if row["value"]]),
            *budgets,
        ],
        pictures=stored.pictures({"plan": "The planned experiment."}),
        data=[words.records("rigs", "The rigs that were considered.", rigs)],
        methods=[
            *setting.law(),
            *setting.rig(),
            *[Sentence(choice)] * bool(speeds),
            Sentence("All climbs and errors are predictions, and no climb was measured."),
        ],
        settings=setting.table(),
    )


def _at(values: Any, place: int) -> float | None:
    return values[place] if isinstance(values, list) else values


def measure(stored: Stored) -> Document:
    summary = stored.summary
    climbs, filmed = summary["climbs"], any("time_s" in x for x in summary["climbs"])
    highest = max(climbs, key=lambda row: abs(row["climb_m"]))
    captions = {
        "climb": "The climb against the speed.",
        **({"history": "The climb in time."} if filmed else {}),
        "contact-sheet": "What was found in each picture. Check it by eye.",
    }
    source = "the rod's width" if summary["scale_from"] == "rod" else "a stated calibration"
    texts = [
        f"The rod and its contact line were found in {'a film' if filmed else 'photographs'}, and "
        "an ellipse was fitted to the line.",
        "A climb is the rise of its centre above that of the line at rest.",
        *["The climb of a step is the limit that the height approaches in it."] * filmed,
        f"The scale of {words.figure(summary['scale_px_per_mm'])} px/mm came from {source}.",
        f"All climbs share its error of {words.figure(100 * summary['scale_uncertainty'], 2)} %, "
        "and that of the line at rest of "
        f"{words.figure(1e6 * summary['rest_uncertainty_m'], 2)} µm.",
    ]
    return Document(
        title=f"Climbs measured in {'a film' if filmed else 'photographs'}",
        lead=[
            f"The climb was measured {words.counted(len(climbs), 'time')}. The largest is "
            f"{words.with_error(highest['climb_m'], highest['uncertainty_m'], 'mm', 1e3)}, at "
            f"{words.figure(60 * highest['speed_rps'])} rpm. The error is one standard error."
        ],
        results=[
            Table.of(
                "result",
                "The climbs above the contact line at rest. A climb's own error leaves out those "
                "of the scale and of that line.",
                [_climb(stored, row) for row in climbs],
            ),
            _camera(summary),
        ],
        pictures=stored.pictures(captions),
        data=[
            Table.of(name, caption, [{k: words.cell(x, 5) for k, x in row.items()} for row in rows])
            for name, caption, present in [
                ("profiles", "The outlines of the surface.", summary["profile_speeds_rps"]),
                ("history", "The climb in each frame.", filmed),
            ]
            for rows in [_own_columns(stored.table(f"{name}.csv")) if present else []]
        ],
        methods=[Sentence(text) for text in texts],
        warnings=[f"{_place(stored, x)} has no climb: {x['reason']}." for x in summary["skipped"]],
    )


def _own_columns(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [{k: x for k, x in row.items() if not k.startswith(("shared", "rod"))} for row in rows]


def _place(stored: Stored, row: Mapping[str, Any]) -> str:
    if "file" in row:
        return stored.short(row["file"])
    return f"The step at {words.figure(row['time_s'])} s"


def _climb(stored: Stored, row: Mapping[str, Any]) -> dict[str, Cell]:
    return {
        "picture": _place(stored, row),
        "speed (rpm)": words.number(row["speed_rps"], factor=60),
        "climb (mm)": words.rounded(row["climb_m"], row["uncertainty_m"], 1e3),
        "standard error (mm)": words.error_of(row["uncertainty_m"], 1e3),
        "own error (mm)": words.error_of(row["own_uncertainty_m"], 1e3),
    }


def _camera(summary: Mapping[str, Any]) -> Table:
    scale = summary["scale_px_per_mm"]
    rows = [
        words.quantity("scale", scale, "px/mm", error=scale * summary["scale_uncertainty"]),
        words.entry(summary, "rod_radius_m"),
        words.quantity("the camera's elevation", round(summary["elevation_deg"], 1), "°"),
        words.quantity("the camera's roll", round(summary["roll_deg"], 1), "°"),
        words.quantity(
            "contact angle at rest",
            summary["contact_angle_deg"],
            "°",
            error=summary["contact_angle_uncertainty_deg"],
        ),
    ]
    return Table.of("camera", "The camera and the rod.", [row for row in rows if row["value"]])
