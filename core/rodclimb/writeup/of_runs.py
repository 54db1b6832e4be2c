"""The report of one run."""

from collections.abc import Mapping
from typing import Any

from rodclimb.pictures.labels import searched_words
from rodclimb.writeup import numerics, plots, words
from rodclimb.writeup.document import Cell, Document, Sentence, Table
from rodclimb.writeup.folder import Stored
from rodclimb.writeup.setting import Setting

_95_PER_CENT = 1.96
_GROUPS = {"We": "Weissenberg", "Re": "Reynolds", "St": "Stokes", "Ca": "capillary", "Bond": "Bond"}
_VERDICTS = {True: "stable", False: "unstable", None: "undecided"}


def run(stored: Stored) -> Document:
    summary, setting = stored.summary, Setting(stored)
    settings = setting.table("speed", "end_time", "ramp")
    if "height" not in summary:
        return Document(title="Rod climb", lead=["There is no result."], settings=settings)
    profile = (
        [] if stored.stopped and summary["time_s"] is not None else stored.table("profile.csv")
    )
    history = stored.table("history.csv") if summary["time_s"] is not None else []
    radius = setting.stated("rod_radius")[0] if stored.case else None
    radius = radius or (summary["height"] and summary["height_m"] / summary["height"])
    scale = 1e3 * radius
    surface = [{"r_m": row["r_m"], "h_m": row["h_m"]} for row in profile]
    captions = {"profile": "The free surface, and the streamlines of the secondary flow."}
    captions |= {"history": "The climbing height in time."} if history else {}
    if (summary["stability"] or {}).get("modes") and (stored.path / "mode.png").exists():
        captions["mode"] = "The least stable wave round the rod."
    pictures = stored.pictures(captions)
    drawn = {picture.name for picture in pictures}
    pictures += plots.line(
        "surface", "The free surface.", surface * ("profile" not in drawn), "r_m", "h_m"
    )
    pictures += plots.line(
        "history", "The height in time.", history * ("history" not in drawn), "time_s", "height"
    )
    climb_budget = summary.get("climb_budget_m") if _climb_differs(summary) else None
    return Document(
        title=f"Rod climb of {setting.model}",
        lead=_lead(summary, setting, scale),
        results=[
            _results(summary, scale),
            words.budget("height", summary.get("budget") or {}, "the height", "mm", scale),
            words.budget("climb", climb_budget or {}, "the climb", "mm", 1e3),
            *_stability(summary["stability"]),
        ],
        pictures=pictures,
        data=[
            words.records("surface", "The surface, above the fill level.", surface),
            words.records("history", "The run in time.", history),
        ],
        methods=[
            *setting.law(),
            *setting.rig(),
            *_drive(setting),
            *numerics.of_solutions(setting, [summary]),
        ],
        settings=[*settings, words.records("modes", "The modes.", summary.get("modes", ()))],
    )


def _drive(setting: Setting) -> list[Sentence]:
    if not setting.stored.case:
        return []
    ramp = setting.option("transient") and setting.option("ramp")
    reached = f", after a ramp of {words.figure(ramp)} s" if ramp else ""
    return [Sentence(f"The rod's speed was set to {setting.amount('speed')}{reached}.")]


def _climb_differs(summary: Mapping[str, Any]) -> bool:
    """Whether the climb, or its error, is another number than the height's."""
    return bool(summary.get("height_at_rest")) or "contact_angle" in (summary.get("budget") or ())


def _climb_error(summary: Mapping[str, Any], scale: float) -> float | None:
    """In rod radii. `scale` is the rod's radius in millimetres."""
    error = summary.get("climb_standard_error_m")
    return error and 1e3 * error / scale


def _lead(summary: Mapping[str, Any], setting: Setting, scale: float) -> list[str]:
    error, bound, height = (
        summary.get("standard_error"),
        summary["error_estimate"],
        summary["height"],
    )
    when = f"At {setting.amount('speed')}" if setting.stored.case else "In this run"
    if summary["time_s"] is not None:
        when = f"At t = {words.figure(summary['time_s'])} s"
    where = words.with_error(abs(height), error or bound, "mm", scale)
    meaning = "one standard error of the inputs" if error else "the estimate of the mesh error"
    if summary.get("error_kind") == "indication":
        meaning += "" if error else ", which is an indication here and no bound"
    elif summary.get("error_kind") == "none":
        meaning = "the whole deflection, as the mesh error was not estimated"
    found = [
        f"{when} the contact line is {where} {'below' if height < 0 else 'above'} the fill level. "
        f"The error is {meaning}."
    ]
    if _climb_differs(summary):
        error = max(_climb_error(summary, scale) or 0, bound)
        climb = words.with_error(height - summary["height_at_rest"], error, "mm", scale)
        found.append(f"It has climbed {climb} from the line at rest.")
    if setting.option("pinned") and "peak_height" in summary:
        peak = words.with_error(summary["peak_height"], bound, "mm", scale)
        found.append(f"The line is pinned, and the surface's highest point is at {peak}.")
    if not summary["steady"]:
        found.append("The surface is not yet steady.")
    if stability := summary["stability"]:
        found.append(f"To axisymmetric disturbances it is {_VERDICTS[stability['stable']]}.")
        if stability["stable"] and (searched := searched_words(stability)):
            found.append(f"That applies {searched}.")
        if stability.get("modes"):
            found.append(
                f"To the waves that were tried it is {_VERDICTS[stability['stable_in_3d']]}."
            )
    return found


def _results(summary: Mapping[str, Any], scale: float) -> Table:
    height, bound, error = (
        summary["height"],
        summary["error_estimate"],
        summary.get("standard_error"),
    )
    ends = [height + sign * _95_PER_CENT * error if error else None for sign in (-1, 1)]
    rows = [
        words.quantity(name, height, unit, factor, error=error, bound=bound, interval=ends)
        for name, unit, factor in [
            ("height above the fill level", "mm", scale),
            ("the same in rod radii", "R", 1),
        ]
    ]
    if _climb_differs(summary):
        rest, own = summary["height_at_rest"], _climb_error(summary, scale)
        remark = "its standard error was not stored" if error and not own else ""
        rows += [
            words.quantity("height of the line at rest", rest, "mm", scale),
            words.quantity(
                "climb above the line at rest",
                height - rest,
                "mm",
                scale,
                error=own,
                bound=bound,
                remark=remark,
            ),
        ]
    if summary.get("peak_height", height) > height + bound:
        place = f"at r = {words.figure(summary['peak_r_over_R'] * scale)} mm"
        rows.append(
            words.quantity(
                "highest point",
                summary["peak_height"],
                "mm",
                scale,
                error=summary.get("peak_standard_error"),
                bound=bound,
                remark=place,
            )
        )
    if tip := summary.get("crease"):
        place = f"at r = {words.figure(tip['r_over_R'] * scale)} mm"
        rows.append(
            words.quantity("height of the crease", tip["h_over_R"], "mm", scale, remark=place)
        )
    torque = summary["torque_N_m"]
    rows += [
        words.entry(summary, "torque_N_m", remark="it diverges" if torque is None else ""),
        words.entry(summary, "zero_shear_viscosity_Pa_s"),
        *(
            words.quantity(f"{_GROUPS.get(name, name)} number", value)
            for name, value in summary["groups"].items()
            if value is not None
        ),
    ]
    caption = "The result. The mesh error is a bound, and R is the rod's radius."
    return Table.of(
        "result", caption + " The interval is ± 1.96 standard errors." * bool(error), rows
    )


def _stability(found: Mapping[str, Any] | None) -> list[Table]:
    if not found:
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
        for wave in [found, *found.get("modes", ())]
    ]
    return [Table.of("stability", "The leading disturbances.", rows)]
