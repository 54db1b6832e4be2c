"""The reports of `sweep`, `onset`, `convergence`, `rheometry` and `reproduce`."""

import itertools
import re
from collections.abc import Mapping
from typing import Any

from rodclimb.writeup import numerics, sources, words
from rodclimb.writeup.document import Cell, Document, Sentence, Table
from rodclimb.writeup.folder import Stored
from rodclimb.writeup.setting import Setting

_FLOWS = {
    "steady_shear": "Steady shear.",
    "oscillation": "Small oscillations.",
    "extension": "Steady uniaxial extension.",
    "startup_shear": "Start-up of shear.",
}


def sweep(stored: Stored) -> Document:
    summary, setting = stored.summary, Setting(stored)
    axes = summary["vary"]
    points = [dict(zip(axes, x, strict=True)) for x in itertools.product(*axes.values())]
    rows = summary.get("rows") or [
        {"converged": False, "unfinished": True, "message": "Not yet solved."} | point
        if n not in stored.cases
        else stored.cases[n] | point
        for n, point in enumerate(points)
    ]
    solved = [row for row in rows if row["converged"]]
    names = words.listed(setting.label(name.replace("-", "_")) for name in axes)
    lead = [f"{len(solved):,} of {words.counted(len(rows), 'case')} have a solution."]
    if solved:
        low, high = (words.figure(1e3 * pick(x["height_m"] for x in solved)) for pick in (min, max))
        lead.append(f"The contact line is between {low} and {high} mm above the fill level.")
    methods = [*setting.law(), *setting.rig(), Sentence(f"The sweep varied the {names}.")]
    if "speed" not in setting.varied and stored.case:
        methods.append(Sentence(f"The rod's speed was {setting.amount('speed')}."))
    records = [case for case in stored.cases.values() if case["converged"]]
    methods += numerics.of_solutions(setting, records) or numerics.flow()
    earlier = len(rows) - summary.get("computed", len(rows)) - summary.get("unfinished", 0)
    return Document(
        title=f"Sweep of the {names}",
        lead=lead + [end["message"] for end in summary.get("ends", ())],
        results=[
            Table.of(
                "result",
                "The height above the fill level. The mesh error is a bound, and R is the rod's "
                "radius.",
                [_case(setting, n, row) for n, row in enumerate(rows, 1)],
            )
        ],
        pictures=stored.pictures({"sweep": f"The climb against the {names}."}),
        methods=methods,
        settings=setting.table("speed", "end_time", "ramp"),
        warnings=_messages(rows, "warnings" in summary),
        notes=[f"An earlier command solved {earlier:,} of the cases."] * bool(earlier),
    )


def _case(setting: Setting, place: int, row: Mapping[str, Any]) -> dict[str, Cell]:
    found: dict[str, Cell] = {"case": words.number(place)}
    for name in setting.stored.summary["vary"]:
        unit, factor = setting.unit(key := name.replace("-", "_"))
        found[words.heading(setting.label(key), unit)] = words.cell(row[name], 6, factor)
    error, bound = (
        row.get("standard_error"),
        row.get("error_estimate"),
    )
    larger, height = max(error or 0, bound or 0), row.get("height")
    radius = row["height_m"] / height if height else 0
    found |= {
        "height (mm)": words.rounded(row.get("height_m"), larger * radius, 1e3),
        "height (R)": words.rounded(height, larger),
        "standard error (R)": words.error_of(error),
        "mesh error (R)": words.error_of(bound),
    }
    if row.get("height_at_rest") or row.get("climb_standard_error_m"):
        climb = (row["height"] - row["height_at_rest"]) * radius
        own = row.get("climb_standard_error_m")
        larger = max(own or 0, (bound or 0) * radius)
        found["above the line at rest (mm)"] = words.rounded(climb, larger, 1e3)
        found["its standard error (mm)"] = words.error_of(own and 1e3 * own)
    more = ["peak_height"] * bool(setting.option("pinned")) + ["torque_N_m"]
    more += [key for key in row if key.startswith(("stable", "growth_rate"))]
    lacks = "unfinished" if row.get("unfinished") or row.get("retry") else "no solution"
    return found | words.cells(row, more) | {"remark": None if row["converged"] else lacks}


def _messages(rows: list[dict[str, Any]], only_failures: bool) -> list[str]:
    """Each once, with the cases that have it. A summary may list the solved cases' by itself."""
    places: dict[str, list[str]] = {}
    for n, row in enumerate(rows, 1):
        if only_failures and row["converged"]:
            continue
        if message := row.get("message") or " ".join(row.get("warnings", ())):
            places.setdefault(message, []).append(str(n))
    return [
        f"{'All cases' if len(own) == len(rows) else 'Case ' + ', '.join(own)}: {message}"
        for message, own in places.items()
    ]


def onset(stored: Stored) -> Document:
    summary, setting = stored.summary, Setting(stored)
    found = {
        "instability": "speed at which a wave starts to grow",
        "fold": "speed at which the branch turns back",
    }.get(summary["kind"], "highest speed at which no wave grew")
    rows = [
        words.quantity(found, summary["speed_rps"], "rev/s", bound=summary["error_estimate_rps"]),
        words.entry(summary, "m"),
        words.entry(summary, "frequency_Hz"),
        words.quantity("highest speed that was asked for", summary["up_to_rps"], "rev/s"),
    ]
    captions = {"onset": "The growth rates against the speed."}
    captions |= {"mode": "The growing wave."} if (stored.path / "mode.png").exists() else {}
    path = f"The steady branch was followed towards {words.figure(summary['up_to_rps'])} rev/s."
    return Document(
        title=f"Onset of instability of {setting.model}",
        lead=[summary["message"]],
        results=[Table.of("result", "The result.", [row for row in rows if row["value"]])],
        pictures=stored.pictures(captions),
        data=[words.records("growth-rates", "The leading eigenvalues.", summary["rows"])],
        methods=[
            *setting.law(),
            *setting.rig(),
            *numerics.flow(),
            Sentence(path),
            *numerics.stability(summary["azimuthal"]),
            Sentence("A window of instability between two of the speeds tried can be missed."),
        ],
        settings=setting.table(),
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
            Table.of("result", "The error on each mesh, and its order in the cells' size.", rows)
        ],
        pictures=stored.pictures({"convergence": "The error under refinement."}),
        methods=[
            *setting.law(),
            *setting.rig(),
            *numerics.flow(row["degree"] for row in [best, *summary["rows"]]),
            Sentence(f"The error is the L² distance from the surface of {reference}."),
        ],
        settings=setting.table("speed"),
    )


def rheometry(stored: Stored) -> Document:
    summary, setting = stored.summary, Setting(stored)
    keys = ("zero_shear_viscosity_Pa_s", "climbing_constant_Pa_s2")
    viscosity, climbing = (words.figure(summary[key]) for key in keys)
    if not stored.case:
        stored.gaps.append("The folder does not record the liquid's times and viscosities.")
    return Document(
        title=f"Material functions of {setting.model}",
        lead=[
            f"The zero-shear viscosity is {viscosity} Pa s, and the climbing constant "
            f"Ψ1/2 + 2Ψ2 is {climbing} Pa s²."
        ],
        results=[Table.of("result", "At zero shear.", [words.entry(summary, x) for x in keys])],
        pictures=stored.pictures({"rheometry": "The material functions."}),
        data=[
            words.records(key.replace("_", "-"), caption, _rows(summary[key]))
            for key, caption in _FLOWS.items()
        ],
        methods=[
            *setting.law(),
            Sentence(
                "Its equations were solved in homogeneous steady shear, start-up of shear, "
                "uniaxial extension and small oscillations. No measurement was used."
            ),
        ],
        settings=setting.table(rig=False),
    )


def _rows(columns: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def reproduce(stored: Stored) -> Document:
    studies = stored.summary["studies"]
    if odd := [name for name in studies if not re.fullmatch("[a-z-]+", name)]:
        raise ValueError(f"no study is called {odd[0]!r}")
    titles = {
        name: f"{name.replace('-', ' ').capitalize()}. {x['text']}" for name, x in studies.items()
    }
    origins = [*stored.origin.get("earlier", ()), stored.origin]
    laws = list(dict.fromkeys(name for origin in origins for name in origin.get("models", ())))
    named = Sentence(f"The laws were {words.listed(laws)}.", Setting(stored).sources(*laws))
    return Document(
        title="rodclimb beside the paper of Cach, Farrell, Málek and Tůma",
        lead=[
            f"This folder repeats {len(studies)} of the paper's studies: {words.listed(studies)}."
        ],
        results=[words.records(f"study-{x}", titles[x], studies[x]["rows"]) for x in studies],
        pictures=stored.pictures(titles),
        methods=[
            Sentence(
                "The liquids and the rigs were the paper's, unless a caption says otherwise.",
                [sources.PAPER],
            ),
            *[named] * bool(laws),
            *numerics.flow(),
            Sentence("Each surface is a steady state, unless its note says otherwise."),
            Sentence(
                "Surface tension is the variation of the true area, where the paper leaves out "
                "the area factor of the mapping."
            ),
        ],
    )
