"""The report of one run."""

from collections.abc import Mapping
from typing import Any

from rodclimb.labels import searched_words
from rodclimb_report import numerics, plots, words
from rodclimb_report.document import Cell, Document, Picture, Sentence, Table
from rodclimb_report.folder import Stored
from rodclimb_report.setting import Setting

_Z_95 = 1.96
"""The half-width of a normal 95 % interval, in standard errors."""
_GROUPS = {"We": "Weissenberg", "Re": "Reynolds", "St": "Stokes", "Ca": "capillary", "Bond": "Bond"}
_VERDICTS = {True: "stable", False: "unstable", None: "undecided"}


def run(stored: Stored) -> Document:
    summary, setting = stored.summary, Setting(stored)
    settings = (
        setting.tables("speed", "end_time", "ramp")
        if _has_a_set_speed(summary)
        else setting.tables("end_time")
    )
    if "height" not in summary:
        return Document(title="Rod climb", lead=["There is no result."], settings=settings)
    in_time = summary["time_s"] is not None
    # The checkpoint of an unfinished run in time has no profile.csv.
    profile = [] if stored.stopped and in_time else stored.table("profile.csv")
    surface = [{"r_m": row["r_m"], "h_m": row["h_m"]} for row in profile]
    history = stored.table("history.csv") if in_time or summary.get("period_s") else []
    radius_mm = 1e3 * _rod_radius(setting)
    pictures = _pictures(stored, surface, history)
    climb_budget = summary.get("climb_budget_m") if _climb_differs(summary) else None
    return Document(
        title=f"Rod climb of {setting.model}",
        lead=_lead(summary, setting, radius_mm),
        results=[
            _results(summary, radius_mm),
            words.budget("height", summary.get("budget") or {}, "the height", "mm", radius_mm),
            words.budget("climb", climb_budget or {}, "the climb", "mm", 1e3),
            *_stability(summary["stability"]),
        ],
        pictures=pictures,
        data=[
            words.records("surface", "The surface, above the fill level.", surface),
            _history(history, summary["observables"]),
        ],
        methods=[
            *setting.model_sentences(),
            *setting.rig_sentences(),
            *_drive(setting),
            *numerics.from_summaries(setting, [summary]),
        ],
        settings=[*settings, words.records("modes", "The modes.", summary.get("modes", ()))],
    )


def _rod_radius(setting: Setting) -> float:
    """Return the rod's radius in metres, from the case or else from the height in both units."""
    summary = setting.stored.summary
    if setting.stored.case and (radius := setting.stated("rod_radius")[0]):
        return radius
    return summary["height_m"] / summary["height"] if summary["height"] else 0.0


def _pictures(
    stored: Stored, surface: list[dict[str, Any]], history: list[dict[str, Any]]
) -> list[Picture]:
    """Return the folder's pictures, and a plain curve in place of one that is missing."""
    captions = {"profile": "The free surface, and the streamlines of the secondary flow."}
    if history:
        captions["history"] = "The climbing height in time."
    if (stored.summary["stability"] or {}).get("modes") and (stored.path / "mode.png").exists():
        captions["mode"] = "The least stable wave round the rod."
    pictures = stored.pictures(captions)
    present = {picture.name for picture in pictures}
    if surface and "profile" not in present:
        pictures.append(plots.curve("surface", "The free surface.", surface, "r_m", "h_m"))
    if history and "history" not in present:
        pictures.append(plots.curve("history", "The height in time.", history, "time_s", "height"))
    return pictures


def _has_a_set_speed(summary: Mapping[str, Any]) -> bool:
    return summary.get("drive", "speed") == "speed"


def _drive(setting: Setting) -> list[Sentence]:
    if not setting.stored.case:
        return []
    if not _has_a_set_speed(summary := setting.stored.summary):
        values = [
            f"{name} = {words.number_text(x)}"
            for name, x in summary["drive_parameters"].items()
            if x
        ]
        given = (
            f", with {words.listed(values)} in the units of its case file"
            if values
            else ", as its case file has it"
        )
        return [Sentence(f"The rod was turned by the drive {summary['drive']}{given}.")]
    ramp = setting.option("transient") and setting.option("ramp")
    reached = f", after a ramp of {words.number_text(ramp)} s" if ramp else ""
    return [Sentence(f"The rod's speed was set to {setting.amount('speed')}{reached}.")]


def _climb_differs(summary: Mapping[str, Any]) -> bool:
    """Return whether the climb from rest differs from the height, in its value or its error."""
    return bool(summary.get("height_at_rest")) or "contact_angle" in (summary.get("budget") or ())


def _climb_error(summary: Mapping[str, Any], radius_mm: float) -> float | None:
    """Return the standard error of the climb in rod radii, if the summary has it."""
    error = summary.get("climb_standard_error_m")
    return error and 1e3 * error / radius_mm


def _height_sentence(summary: Mapping[str, Any], setting: Setting, radius_mm: float) -> str:
    height, error = summary["height"], summary.get("standard_error")
    if summary["time_s"] is not None:
        when = f"At t = {words.number_text(summary['time_s'])} s"
    elif summary.get("period_s"):
        when = f"In the mean over a period of {words.number_text(summary['period_s'])} s"
    elif not _has_a_set_speed(summary):
        when = f"At {words.number_text(summary['speed_rps'], 4)} rev/s"
    elif setting.stored.case:
        when = f"At {setting.amount('speed')}"
    else:
        when = "In this run"
    if summary.get("error_kind") == "none":
        meaning = "the whole deflection, as the mesh error was not estimated"
    elif error:
        meaning = "one standard error of the inputs"
    else:
        meaning = "the estimate of the mesh error"
    distance = words.with_error(abs(height), error or summary["error_estimate"], "mm", radius_mm)
    side = "below" if height < 0 else "above"
    return f"{when} the contact line is {distance} {side} the fill level. The error is {meaning}."


def _lead(summary: Mapping[str, Any], setting: Setting, radius_mm: float) -> list[str]:
    height, bound = summary["height"], summary["error_estimate"]
    sentences = [_height_sentence(summary, setting, radius_mm)]
    if _climb_differs(summary):
        error = max(_climb_error(summary, radius_mm) or 0, bound)
        climb = words.with_error(height - summary["height_at_rest"], error, "mm", radius_mm)
        sentences.append(f"It has climbed {climb} from the line at rest.")
    if setting.option("pinned") and "peak_height" in summary:
        peak = words.with_error(summary["peak_height"], bound, "mm", radius_mm)
        sentences.append(f"The line is pinned, and the surface's highest point is at {peak}.")
    if not summary["steady"]:
        sentences.append("The surface is not yet steady.")
    if stability := summary["stability"]:
        sentences.append(f"To axisymmetric disturbances it is {_VERDICTS[stability['stable']]}.")
        if stability["stable"] and (searched := searched_words(stability)):
            sentences.append(f"That applies {searched}.")
        if stability.get("modes"):
            sentences.append(
                f"To the waves that were tried it is {_VERDICTS[stability['stable_in_3d']]}."
            )
    return sentences


def _results(summary: Mapping[str, Any], radius_mm: float) -> Table:
    height, bound = summary["height"], summary["error_estimate"]
    error = summary.get("standard_error")
    ends = [height - _Z_95 * error, height + _Z_95 * error] if error else [None, None]
    rows = [
        words.quantity(name, height, unit, factor, error=error, bound=bound, interval=ends)
        for name, unit, factor in [
            ("height above the fill level", "mm", radius_mm),
            ("the same in rod radii", "R", 1),
        ]
    ]
    if _climb_differs(summary):
        rest, climb_error = summary["height_at_rest"], _climb_error(summary, radius_mm)
        remark = "its standard error was not stored" if error and not climb_error else ""
        rows += [
            words.quantity("height of the line at rest", rest, "mm", radius_mm),
            words.quantity(
                "climb above the line at rest",
                height - rest,
                "mm",
                radius_mm,
                error=climb_error,
                bound=bound,
                remark=remark,
            ),
        ]
    if summary.get("peak_height", height) > height + bound:
        place = f"at r = {words.number_text(summary['peak_r_over_R'] * radius_mm)} mm"
        rows.append(
            words.quantity(
                "highest point",
                summary["peak_height"],
                "mm",
                radius_mm,
                error=summary.get("peak_standard_error"),
                bound=bound,
                remark=place,
            )
        )
    if tip := summary.get("crease"):
        place = f"at r = {words.number_text(tip['r_over_R'] * radius_mm)} mm"
        rows.append(
            words.quantity("height of the crease", tip["h_over_R"], "mm", radius_mm, remark=place)
        )
    rows += [
        *(_observable(summary, name) for name in summary["observables"]),
        words.entry(summary, "zero_shear_viscosity_Pa_s"),
        *(
            words.quantity(f"{_GROUPS.get(name, name)} number", value)
            for name, value in summary["groups"].items()
            if value is not None
        ),
    ]
    caption = "The result. The mesh error is a bound, and R is the rod's radius."
    if error:
        caption += f" The interval is ± {_Z_95} standard errors."
    return Table.from_rows("result", caption, rows)


def _stability(stability: Mapping[str, Any] | None) -> list[Table]:
    if not stability:
        return []
    rows: list[dict[str, Cell]] = [
        {
            "disturbance": f"m = {wave['m']}" if "m" in wave else "axisymmetric",
            "verdict": _VERDICTS[wave["stable"]],
            "growth rate (1/s)": words.rounded(
                wave["growth_rate_per_s"], wave["error_estimate_per_s"]
            ),
        }
        | words.cells(wave, ["error_estimate_per_s", "frequency_Hz"])
        for wave in [stability, *stability.get("modes", ())]
    ]
    return [Table.from_rows("stability", "The leading disturbances.", rows)]


def _observable(summary: Mapping[str, Any], name: str) -> dict[str, Cell]:
    label, unit, factor = words.observable(summary["observables"][name])
    remark = "it diverges, or has no value" if summary[name] is None else ""
    return words.quantity(label, summary[name], unit, factor, remark=remark)


def _history(rows: list[dict[str, Any]], described: Mapping[str, Any]) -> Table:
    cells = [
        words.cells(row, ["time_s", "height"])
        | words.observed(row, described)
        | words.cells(row, ["volume_error"])
        for row in rows
    ]
    return Table.from_rows("history", "The run in time.", cells)
