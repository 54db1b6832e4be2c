"""The reports of `sweep`, `onset`, `convergence`, `rheometry` and `reproduce`."""

import itertools
from collections.abc import Mapping
from typing import Any

from rodclimb_report import numerics, words
from rodclimb_report.document import Cell, Document, Sentence, Table
from rodclimb_report.folder import Stored
from rodclimb_report.setting import Setting

_FLOWS = {
    "steady_shear": "Steady shear.",
    "oscillation": "Small oscillations.",
    "extension": "Steady uniaxial extension.",
    "startup_shear": "Start-up of shear.",
}


def sweep(stored: Stored) -> Document:
    summary, setting = stored.summary, Setting(stored)
    rows = summary.get("rows") or _rows_so_far(stored)
    names = words.listed(setting.label(name.replace("-", "_")) for name in summary["vary"])
    methods = _sweep_methods(setting, names)
    notes = []
    if earlier := len(rows) - summary.get("computed", len(rows)) - summary.get("unfinished", 0):
        notes.append(f"An earlier command solved {earlier:,} of the cases.")
    return Document(
        title=f"Sweep of the {names}",
        lead=_sweep_lead(rows) + [end["message"] for end in summary.get("ends", ())],
        results=[
            Table.from_rows(
                "result",
                "The height above the fill level. The mesh error is a bound, and R is the rod's "
                "radius.",
                [_case_row(setting, n, row) for n, row in enumerate(rows, 1)],
            )
        ],
        pictures=stored.pictures({"sweep": f"The climb against the {names}."}),
        methods=methods,
        settings=setting.tables("speed", "end_time", "ramp"),
        warnings=_case_messages(rows, only_failures="warnings" in summary),
        notes=notes,
    )


def _rows_so_far(stored: Stored) -> list[dict[str, Any]]:
    """Return the rows of a sweep that was killed before it wrote its summary."""
    axes = stored.summary["vary"]
    unsolved = {"converged": False, "unfinished": True, "message": "Not yet solved."}
    return [
        stored.cases.get(n, unsolved) | dict(zip(axes, values, strict=True))
        for n, values in enumerate(itertools.product(*axes.values()))
    ]


def _sweep_lead(rows: list[dict[str, Any]]) -> list[str]:
    heights = [1e3 * row["height_m"] for row in rows if row["converged"]]
    lead = [f"{len(heights):,} of {words.counted(len(rows), 'case')} have a solution."]
    if heights:
        low, high = words.number_text(min(heights)), words.number_text(max(heights))
        lead.append(f"The contact line is between {low} and {high} mm above the fill level.")
    return lead


def _sweep_methods(setting: Setting, varied_names: str) -> list[Sentence]:
    methods = [*setting.model_sentences(), *setting.rig_sentences()]
    methods.append(Sentence(f"The sweep varied the {varied_names}."))
    if "speed" not in setting.varied and setting.stored.case:
        methods.append(Sentence(f"The rod's speed was {setting.amount('speed')}."))
    solved = [case for case in setting.stored.cases.values() if case["converged"]]
    return methods + (numerics.from_summaries(setting, solved) or numerics.flow())


def _case_row(setting: Setting, number: int, row: Mapping[str, Any]) -> dict[str, Cell]:
    cells: dict[str, Cell] = {"case": words.number(number)}
    for name in setting.stored.summary["vary"]:
        unit, factor = setting.unit(key := name.replace("-", "_"))
        cells[words.heading(setting.label(key), unit)] = words.cell(row[name], 6, factor)
    cells |= _height_cells(row)
    cells |= words.cells(row, ["peak_height"] if setting.option("pinned") else [])
    cells |= words.observed(
        row, setting.stored.summary.get("observables") or row.get("observables", {})
    )
    keys = [key for key in row if key.startswith(("stable", "growth_rate"))]
    failure = "unfinished" if row.get("unfinished") or row.get("retry") else "no solution"
    return cells | words.cells(row, keys) | {"remark": None if row["converged"] else failure}


def _height_cells(row: Mapping[str, Any]) -> dict[str, Cell]:
    """Return a case's height, and its climb from rest where that differs, with their errors."""
    height, error, bound = row.get("height"), row.get("standard_error"), row.get("error_estimate")
    larger = max(error or 0, bound or 0)
    radius = row["height_m"] / height if height else 0
    cells: dict[str, Cell] = {
        "height (mm)": words.rounded(row.get("height_m"), larger * radius, 1e3),
        "height (R)": words.rounded(height, larger),
        "standard error (R)": words.rounded_error(error),
        "mesh error (R)": words.rounded_error(bound),
    }
    climb_error = row.get("climb_standard_error_m")
    if row.get("height_at_rest") or climb_error:
        climb = (row["height"] - row["height_at_rest"]) * radius
        larger = max(climb_error or 0, (bound or 0) * radius)
        cells["above the line at rest (mm)"] = words.rounded(climb, larger, 1e3)
        cells["its standard error (mm)"] = words.rounded_error(climb_error and 1e3 * climb_error)
    return cells


def _case_messages(rows: list[dict[str, Any]], only_failures: bool) -> list[str]:
    """Return each distinct message of the cases once, with the numbers of the cases that have it.

    `only_failures` is for a summary that lists the warnings of the solved cases itself.
    """
    cases_by_message: dict[str, list[str]] = {}
    for n, row in enumerate(rows, 1):
        if only_failures and row["converged"]:
            continue
        if message := row.get("message") or " ".join(row.get("warnings", ())):
            cases_by_message.setdefault(message, []).append(str(n))
    return [
        f"{'All cases' if len(cases) == len(rows) else 'Case ' + ', '.join(cases)}: {message}"
        for message, cases in cases_by_message.items()
    ]


def onset(stored: Stored) -> Document:
    summary, setting = stored.summary, Setting(stored)
    speed_name = {
        "instability": "speed at which a wave starts to grow",
        "fold": "speed at which the branch turns back",
    }.get(summary["kind"], "highest speed at which no wave grew")
    rows = [
        words.quantity(
            speed_name, summary["speed_rps"], "rev/s", bound=summary["error_estimate_rps"]
        ),
        words.entry(summary, "m"),
        words.entry(summary, "frequency_Hz"),
        words.quantity("highest speed that was asked for", summary["up_to_rps"], "rev/s"),
    ]
    captions = {"onset": "The growth rates against the speed."}
    if (stored.path / "mode.png").exists():
        captions["mode"] = "The growing wave."
    limit = words.number_text(summary["up_to_rps"])
    return Document(
        title=f"Onset of instability of {setting.model}",
        lead=[summary["message"]],
        results=[Table.from_rows("result", "The result.", [row for row in rows if row["value"]])],
        pictures=stored.pictures(captions),
        data=[words.records("growth-rates", "The leading eigenvalues.", summary["rows"])],
        methods=[
            *setting.model_sentences(),
            *setting.rig_sentences(),
            *numerics.flow(),
            Sentence(f"The steady branch was followed towards {limit} rev/s."),
            *numerics.stability(summary["azimuthal"]),
            Sentence("A window of instability between two of the speeds tried can be missed."),
        ],
        settings=setting.tables(),
    )


def convergence(stored: Stored) -> Document:
    summary, setting = stored.summary, Setting(stored)
    best = summary["reference"]
    rows = [
        words.cells(row) | {"height (R)": words.rounded(row["height"], best["error_estimate"])}
        for row in summary["rows"]
    ]
    reference = "degree {degree} on mesh level {refine}, with {dofs:,} unknowns".format(**best)
    return Document(
        title=f"Convergence of the surface of {setting.model}",
        lead=[
            f"The reference has H/R = {words.with_error(best['height'], best['error_estimate'])}, "
            "where the error is the estimate of its mesh error."
        ],
        results=[
            Table.from_rows(
                "result", "The error on each mesh, and its order in the cells' size.", rows
            )
        ],
        pictures=stored.pictures({"convergence": "The error under refinement."}),
        methods=[
            *setting.model_sentences(),
            *setting.rig_sentences(),
            *numerics.flow(row["degree"] for row in [best, *summary["rows"]]),
            Sentence(f"The error is the L² distance from the surface of {reference}."),
        ],
        settings=setting.tables("speed"),
    )


def rheometry(stored: Stored) -> Document:
    summary, setting = stored.summary, Setting(stored)
    keys = ("zero_shear_viscosity_Pa_s", "climbing_constant_Pa_s2")
    viscosity, climbing = (words.number_text(summary[key]) for key in keys)
    if not stored.case:
        stored.gaps.append("The folder does not record the liquid's times and viscosities.")
    return Document(
        title=f"Material functions of {setting.model}",
        lead=[
            f"The zero-shear viscosity is {viscosity} Pa s, and the climbing constant "
            f"Ψ1/2 + 2Ψ2 is {climbing} Pa s²."
        ],
        results=[
            Table.from_rows("result", "At zero shear.", [words.entry(summary, x) for x in keys])
        ],
        pictures=stored.pictures({"rheometry": "The material functions."}),
        data=[
            words.records(key.replace("_", "-"), caption, _rows_from_columns(summary[key]))
            for key, caption in _FLOWS.items()
        ],
        methods=[
            *setting.model_sentences(),
            Sentence(
                "Its equations were solved in homogeneous steady shear, start-up of shear, "
                "uniaxial extension and small oscillations. No measurement was used."
            ),
        ],
        settings=setting.tables(rig=False),
    )


def _rows_from_columns(columns: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
