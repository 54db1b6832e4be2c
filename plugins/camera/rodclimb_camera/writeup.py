"""What a report says about the result of `measure`."""

from collections.abc import Mapping
from typing import Any

from rodclimb_report import words
from rodclimb_report.parts import Cell, Document, Sentence, Stored, Table


def measure(stored: Stored) -> Document:
    summary = stored.summary
    climbs, filmed = summary["climbs"], any("time_s" in x for x in summary["climbs"])
    highest = max(climbs, key=lambda row: abs(row["climb_m"]))
    captions = {"climb": "The climb against the speed."}
    if filmed:
        captions["history"] = "The climb in time."
    captions["contact-sheet"] = "What was found in each picture. Check it by eye."
    pictures, data = stored.pictures(captions), []
    if summary["profile_speeds_rps"]:
        data.append(_measured_table(stored, "profiles", "The outlines of the surface."))
    if filmed:
        data.append(_measured_table(stored, "history", "The climb in each frame."))
    return Document(
        title=f"Climbs measured in {'a film' if filmed else 'photographs'}",
        lead=[
            f"The climb was measured {words.counted(len(climbs), 'time')}. The largest is "
            f"{words.with_error(highest['climb_m'], highest['uncertainty_m'], 'mm', 1e3)}, at "
            f"{words.number_text(60 * highest['speed_rps'])} rpm. The error is one standard error."
        ],
        results=[
            Table.from_rows(
                "result",
                "The climbs above the contact line at rest. A climb's own error leaves out those "
                "of the scale and of that line.",
                [_climb_row(stored, row) for row in climbs],
            ),
            _camera(summary),
        ],
        pictures=pictures,
        data=data,
        methods=_image_analysis(summary, filmed),
        warnings=[
            f"{_picture_name(stored, x)} has no climb: {x['reason']}." for x in summary["skipped"]
        ],
    )


def _image_analysis(summary: Mapping[str, Any], filmed: bool) -> list[Sentence]:
    texts = [
        f"The rod and its contact line were found in {'a film' if filmed else 'photographs'}, and "
        "an ellipse was fitted to the line.",
        "A climb is the rise of its centre above that of the line at rest.",
    ]
    if filmed:
        texts.append("The climb of a step is the limit that the height approaches in it.")
    scale = words.number_text(summary["scale_px_per_mm"])
    source = "the rod's width" if summary["scale_from"] == "rod" else "a stated calibration"
    scale_error = words.number_text(100 * summary["scale_uncertainty"], 2)
    rest_error = words.number_text(1e6 * summary["rest_uncertainty_m"], 2)
    texts += [
        f"The scale of {scale} px/mm came from {source}.",
        f"All climbs share its error of {scale_error} %, and that of the line at rest of "
        f"{rest_error} µm.",
    ]
    return [Sentence(text) for text in texts]


def _measured_table(stored: Stored, name: str, caption: str) -> Table:
    """Return a CSV table without the columns of the shared errors and the rod's radius."""
    rows = [
        {key: words.cell(x, 5) for key, x in row.items() if not key.startswith(("shared", "rod"))}
        for row in stored.table(f"{name}.csv")
    ]
    return Table.from_rows(name, caption, rows)


def _picture_name(stored: Stored, row: Mapping[str, Any]) -> str:
    """Name the photograph, or the step of a film, that a row was measured in."""
    if "file" in row:
        return stored.shorten_paths(row["file"])
    return f"The step at {words.number_text(row['time_s'])} s"


def _climb_row(stored: Stored, row: Mapping[str, Any]) -> dict[str, Cell]:
    return {
        "picture": _picture_name(stored, row),
        "speed (rpm)": words.number(row["speed_rps"], factor=60),
        "climb (mm)": words.rounded(row["climb_m"], row["uncertainty_m"], 1e3),
        "standard error (mm)": words.rounded_error(row["uncertainty_m"], 1e3),
        "own error (mm)": words.rounded_error(row["own_uncertainty_m"], 1e3),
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
    return Table.from_rows(
        "camera", "The camera and the rod.", [row for row in rows if row["value"]]
    )
