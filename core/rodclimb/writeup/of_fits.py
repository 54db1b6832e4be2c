"""The reports of `characterise`, `compare` and `fit`."""

from collections.abc import Mapping
from typing import Any

from rodclimb.writeup import numerics, statistics, words
from rodclimb.writeup.document import Cell, Document, Sentence, Table
from rodclimb.writeup.folder import Stored
from rodclimb.writeup.setting import Setting

_PSI2 = "psi2_Pa_s2"
_COEFFICIENTS = (
    _PSI2,
    "psi1_Pa_s2",
    "minus_psi2_over_psi1",
    "climbing_constant_Pa_s2",
    "zero_shear_viscosity_Pa_s",
)
_RHEOMETER = "The rheometer's data, and the liquid's curves."
_MODELS = "The probability of each law, and what it says of Ψ2 and of the climbing constant."


def characterise(stored: Stored) -> Document:
    summary, setting = stored.summary, Setting(stored)
    steps = [
        {"step": step["number"], "file": stored.short(step["file"])}
        | {key: step.get(key) for key in ("name", "kind", "temperature_C", "used")}
        for step in summary["steps"]
    ]
    found = Document(
        title="Characterisation of a liquid",
        lead=_lead(summary),
        pictures=stored.pictures({"rheometer": _RHEOMETER} | _more_pictures(summary)),
        data=[words.records("steps", "The steps of the exports.", steps), _misfits(stored)],
        methods=statistics.data(stored),
    )
    if not _failed(summary):
        found.results = [*_estimates(summary, setting), _modes(summary), *_shift(summary)]
        found.data += _rheometer(stored)
        found.settings = [statistics.changed_priors(summary)]
    newtonian = summary["modes"] == []
    found.methods += [Sentence("The liquid was found Newtonian.")] if newtonian else setting.law()
    found.methods += statistics.model(stored, setting)
    return found


def comparison(stored: Stored) -> Document:
    summary, setting = stored.summary, Setting(stored)
    fitted, in_time = stored.kind == "fit", "ramp_s" in summary
    radius = setting.stated("rod_radius")[0] if stored.case else None
    length = ("mm", 1e3 * radius) if radius else ("R", 1.0)
    captions = {"comparison": "The measurements, the model and the residuals."}
    captions |= {"rheometer": _RHEOMETER} if "rheometer_rms" in summary else {}
    captions |= {"torque": "The measured and the computed torque."} if "torque" in summary else {}
    misfit = f"The RMS misfit of the heights is {words.figure(summary['rms'] * length[1], 2)}"
    found = Document(
        title=f"{'Fit of' if fitted else 'Comparison of'} {setting.model} "
        f"{'to' if fitted else 'with'} measured climbs",
        lead=[*(_lead(summary) if fitted else []), f"{misfit} {length[0]}."],
        pictures=stored.pictures(captions | _more_pictures(summary)),
        data=[*_climbs(stored, *length), _misfits(stored)],
        methods=[*statistics.data(stored), *setting.law(), *setting.rig()],
    )
    if in_time:
        ramp = words.figure(summary["ramp_s"])
        found.methods.append(
            Sentence(f"The run began at rest, and a change of speed took {ramp} s.")
        )
    found.methods += numerics.of_a_case(setting, in_time) + statistics.model(stored, setting)
    if _failed(summary):
        return found
    found.results = [_agreement(summary, *length), *_estimates(summary, setting)]
    if fitted:
        found.results = [*found.results[1:], found.results[0], *_conflict(summary)]
        found.data.append(_correlations(summary, setting))
    found.data += _rheometer(stored) if "rheometer_rms" in summary else []
    if torque := summary.get("torque"):
        ratio = words.figure(torque["measured_over_computed"], 3)
        found.lead.append(f"The measured torque is {ratio} times the computed one.")
        found.data.append(_torques(stored))
    found.settings = [*setting.table(), _modes(summary), statistics.changed_priors(summary)]
    return found


def _torques(stored: Stored) -> Table:
    rows: list[dict[str, Cell]] = [
        words.cells(x, ["speed_rps"])
        | {f"{k} (mN m)": words.number(x[f"{k}_N_m"], 4, 1e3) for k in ("measured", "computed")}
        for x in stored.table("torque.csv")
    ]
    return Table.of("torques", "The torques. They were compared, and not fitted.", rows)


def _failed(summary: Mapping[str, Any]) -> bool:
    return summary.get("converged") is False


def _more_pictures(summary: Mapping[str, Any]) -> dict[str, str]:
    shift = "The measured shift factors, and their law."
    return ({"models": _MODELS} if len(summary.get("candidates") or ()) > 1 else {}) | (
        {"shift": shift} if (summary.get("shift") or {}).get("factors") else {}
    )


def _errors(summary: Mapping[str, Any]) -> dict[str, float | None]:
    return summary.get("standard_errors", {}) | summary.get("derived_standard_errors", {})


def _lead(summary: Mapping[str, Any]) -> list[str]:
    if _failed(summary):
        return [summary["message"]]
    found, errors = [], _errors(summary)
    for key in [key for key in (_PSI2, "psi1_Pa_s2", _COEFFICIENTS[-1]) if key in summary]:
        name, unit, _ = words.named(key)
        name = name if "Ψ" in name else f"The {name}"
        if summary[key] is None:
            found.append(f"{name} is not determined by these data.")
            continue
        text = f"{name} is {words.with_error(summary[key], errors.get(key), unit)}"
        low, high = (words.rounded(x, errors.get(key)) for x in _interval(summary, key))
        if low and high and low != high:
            text += f" (95 % interval: {low.text} to {high.text})"
        elif errors.get(key, 0) is None:
            text = f"{name} is not determined by these data"
            text += f": its 95 % interval is {_range(_interval(summary, key))} {unit}" * bool(
                low or high
            )
        found.append(f"{text}.")
    return found + ["Each ± is one standard error."] * any("±" in text for text in found)


def _interval(summary: Mapping[str, Any], key: str) -> list[float | None]:
    return summary.get("intervals", {}).get(key) or [None, None]


def _remark(summary: Mapping[str, Any], key: str) -> str:
    if limits := summary.get("limits", {}).get(key):
        return f"on its bound: from {_range(limits)}"
    if _errors(summary).get(key, 0) is None:
        return "not determined"
    ends = summary.get("ranges", {}).get(key, [None])
    return "" if None in ends else f"range: {_range(ends)}"


def _range(ends: list[float | None] | None) -> str:
    return " to ".join("open" if x is None else words.figure(x, 3) for x in ends or ())


def _estimates(summary: Mapping[str, Any], setting: Setting) -> list[Table]:
    errors = _errors(summary)
    coefficients = [
        words.entry(
            summary,
            key,
            error=errors.get(key),
            interval=_interval(summary, key),
            remark=_remark(summary, key),
        )
        for key in _COEFFICIENTS
        if key in summary
    ]
    parameters = [
        words.quantity(
            setting.label(name),
            value,
            *setting.unit(name),
            error=errors.get(name),
            remark=_remark(summary, name) if name in errors else "not fitted",
        )
        for name, value in summary["parameters"].items()
        if errors and summary.get("modes") != []
    ]
    for key in ("solvent_viscosity_Pa_s", "temperature_K"):
        if summary.get(key) is not None:
            parameters.append(words.entry(summary, key, error=errors.get(key)))
    budgets = [
        words.budget(key.split("_")[0], parts, _with_article(key), words.named(key)[1])
        for key in _COEFFICIENTS
        if (parts := summary.get("budget", {}).get(key))
    ]
    return [
        Table.of("result", "The liquid's coefficients at zero shear.", coefficients),
        *budgets,
        Table.of("parameters", f"The parameters under {summary['model']}.", parameters),
        _laws(summary),
    ]


def _with_article(key: str) -> str:
    name = words.named(key)[0]
    return name if "Ψ" in name else f"the {name}"


def _laws(summary: Mapping[str, Any]) -> Table:
    rows: list[dict[str, Cell]] = [
        {
            "law": law["model"],
            "probability": words.number(law.get("probability"), 2),
            "plausible": words.cell(law["plausible"]),
            "Ψ2 (Pa s²)": None if law["message"] else words.number(law[_PSI2], 3),
            "its range": None
            if law["message"]
            else _range((law.get("intervals") or law["ranges"])[_PSI2]),
            "ruled out by": law.get("ruled_out_by"),
            "remark": law["message"],
        }
        for law in summary.get("candidates", ())
    ]
    return Table.of("laws", "The laws that were tried.", rows * (len(rows) > 1))


def _modes(summary: Mapping[str, Any]) -> Table:
    modes, rows = summary.get("modes", ()), []
    errors = summary.get("mode_standard_errors") or [{}] * len(modes)
    for n, (mode, own) in enumerate(zip(modes, errors, strict=True), 1):
        row: dict[str, Cell] = {"mode": words.number(n)}
        for key, value in mode.items():
            name, unit, factor = words.named(key)
            row[words.heading(name, unit)] = words.rounded(value, own.get(key), factor)
            if key in own:
                row[words.heading("its error", unit)] = words.error_of(own[key], factor)
        rows.append(row)
    return Table.of("modes", "The relaxation modes.", rows)


def _shift(summary: Mapping[str, Any]) -> list[Table]:
    if not (law := summary.get("shift")):
        return []
    rows = [
        words.entry(law, key, error=law["standard_errors"].get(key))
        for key, value in law.items()
        if isinstance(value, float)
    ]
    name = "WLF" if law["law"] == "wlf" else law["law"].title()
    return [
        Table.of("shift", f"The {name} law of the shift with temperature.", rows),
        words.records("shift-factors", "The measured shift factors.", law["factors"]),
    ]


def _agreement(summary: Mapping[str, Any], unit: str, factor: float) -> Table:
    values = [
        ("RMS misfit of the heights", summary["rms"], unit, factor),
        ("largest mesh error", summary["error_estimate"], unit, factor),
        ("reduced χ²", summary.get("reduced_chi_squared"), "", 1),
    ]
    rows: list[dict[str, Cell]] = [
        {"quantity": name, "value": words.number(value, 2, scale), "unit": shown}
        for name, value, shown, scale in values
        if value is not None
    ]
    return Table.of("agreement", "The agreement with the measured climbs.", rows)


def _conflict(summary: Mapping[str, Any]) -> list[Table]:
    rows = [
        words.quantity(
            f"{words.named(key)[0]} from the {side}",
            found["value"],
            words.named(key)[1],
            error=found["standard_error"],
        )
        for side, each in (summary.get("conflict") or {}).items()
        for key, found in each.items()
    ]
    return [Table.of("conflict", "Where the rheometer and the climbs disagree.", rows)]


def _correlations(summary: Mapping[str, Any], setting: Setting) -> Table:
    matrix = summary.get("correlations") or {}
    rows: list[dict[str, Cell]] = [
        {
            "one quantity": setting.label(one),
            "the other": setting.label(other),
            "correlation": words.rounded(matrix[one].get(other), 0.1),
        }
        for n, one in enumerate(matrix)
        for other in list(matrix)[n + 1 :]
    ]
    return Table.of("correlations", "The correlations of the fitted quantities.", rows)


def _climbs(stored: Stored, unit: str, factor: float) -> list[Table]:
    summary = stored.summary

    def length(name: str, value: float | None, digits: int = 4) -> dict[str, Cell]:
        return {words.heading(name, unit): words.number(value, digits, factor)}

    sets = [
        {"file": stored.short(x["file"]), "speed (rev/s)": words.number(x["speed"])}
        | words.cells(x, ["points"])
        | length("RMS misfit", x["rms"], 2)
        for x in summary["data_sets"]
    ]
    steps = [
        words.cells(x, ["time_s", "speed_rps", "points"]) | length("RMS misfit", x["rms"], 2)
        for x in summary.get("steps", ())
    ]
    points = [
        {"file": stored.short(x.get("file") or "")}
        | words.cells(x, ["time_s", "speed_rps"])
        | length("radius", x.get("r_over_R"))
        | length("measured", x["measured_over_R"])
        | {f"residual ({unit})": words.rounded(x["residual_over_R"], summary["rms"], factor)}
        for x in stored.table("residuals.csv")
    ]
    return [
        Table.of("data-sets", "The measured climbs.", sets),
        Table.of("steps", "The steps of the speed.", steps),
        Table.of("residuals", "The heights. A residual is measured less computed.", points),
    ]


def _misfits(stored: Stored) -> Table:
    rows: list[dict[str, Cell]] = [
        {"data": kind, "RMS misfit (%)": words.number(rms, 2, 100)}
        for kind, rms in statistics.rheometer_misfits(stored).items()
    ]
    return Table.of("rheometer-misfits", "The misfit of the rheometer's data.", rows)


def _rheometer(stored: Stored) -> list[Table]:
    rows: list[dict[str, Cell]] = [
        {"step": words.number(int(x["step"])), "quantity": x["quantity"]}
        | {"at": words.number(x["x"]), "in": x["x_unit"]}
        | words.cells(x, ["measured", "computed", "unit"])
        | {"residual (%)": words.rounded(_excess(x["measured"], x["computed"]), 1e-3, 100)}
        for x in stored.table("rheometer-residuals.csv")
    ]
    caption = (
        "The rheometer's points that were used, at the liquid's temperature. A residual is "
        "measured over computed, less 1."
    )
    return [Table.of("rheometer-residuals", caption, rows)]


def _excess(measured: float, computed: float | None) -> float | None:
    return measured / computed - 1 if computed else None
