"""The report of `plan`."""

from collections.abc import Mapping
from typing import Any

from rodclimb_report import words
from rodclimb_report.parts import Document, Sentence, Setting, Stored, Table

_SCHEDULE = {
    "speeds_rps": "speed_rps",
    "climbs_m": "expected_climb_m",
    "settling_s": "time_to_settle_s",
    "torques_N_m": "torque_N_m",
}
"""The lists in a plan's summary, and the key that gives each its heading in the table."""


def plan(stored: Stored) -> Document:
    summary, setting = stored.summary, Setting(stored)
    budgets = [
        words.budget(str(n), parts, *words.named(key))
        for n, (key, parts) in enumerate((summary["budget"] or {}).items(), 1)
        if parts
    ]
    return Document(
        title="Plan of a rod-climbing experiment",
        lead=[text for text in (summary["verdict"], summary.get("limit")) if text],
        results=[_schedule(summary), _expectations(summary), *budgets],
        pictures=stored.pictures({"plan": "The planned experiment."}),
        data=[words.records("rigs", "The rigs that were considered.", summary.get("rigs") or [])],
        methods=[
            *setting.model_sentences(),
            *setting.rig_sentences(),
            *_design_criterion(summary),
            Sentence("All climbs and errors are predictions, and no climb was measured."),
        ],
        settings=setting.tables(),
    )


def _schedule(summary: Mapping[str, Any]) -> Table:
    rows = [
        {"speed (rpm)": words.number(speed, factor=60)}
        | words.cells({name: _at(summary.get(key), n) for key, name in _SCHEDULE.items()})
        for n, speed in enumerate(summary["speeds_rps"] or [])
    ]
    caption = "The speeds. A climb counts from the contact line at rest."
    return Table.from_rows("speeds", caption, rows)


def _at(values: Any, index: int) -> float | None:
    """Return one speed's entry of a list. A single value or None applies to all speeds."""
    return values[index] if isinstance(values, list) else values


def _expectations(summary: Mapping[str, Any]) -> Table:
    rows = []
    for key, error in (summary["expected_standard_errors"] or {}).items():
        name, unit, factor = words.named(key)
        row = words.quantity(f"expected standard error of {name}", None, unit)
        rows.append(row | {"value": words.rounded_error(error, factor)})
    rows += [
        words.quantity("volume of liquid", summary["volume_m3"], "mL", 1e6),
        words.quantity("standard error of one height", summary["resolution_m"], "µm", 1e6),
    ]
    return Table.from_rows("result", "What to expect.", [row for row in rows if row["value"]])


def _design_criterion(summary: Mapping[str, Any]) -> list[Sentence]:
    """Say how the speeds and the rig were chosen, if any speeds were."""
    if not summary["speeds_rps"]:
        return []
    chosen = words.counted(len(summary["speeds_rps"]), "speed")
    if len(rigs := summary.get("rigs") or []) > 1:
        chosen += f" and one of {len(rigs)} rigs"
    resolution = words.number_text(1e6 * summary["resolution_m"])
    return [
        Sentence(
            f"{chosen} were chosen to minimise the product of two variances of Ψ2 under the "
            "statistical model of the fit, one if the model holds and one if it does not, "
            f"with an error of {resolution} µm in each height."
        )
    ]
