"""The reports of `characterise`, `compare` and `fit`."""

from collections.abc import Mapping
from typing import Any

from rodclimb_lab.writeup import statistics
from rodclimb_report import words
from rodclimb_report.parts import (
    Cell,
    Document,
    Sentence,
    Setting,
    Stored,
    Table,
    numerical_methods,
)

_PSI2 = "psi2_Pa_s2"
_COEFFICIENTS = (
    _PSI2,
    "psi1_Pa_s2",
    "minus_psi2_over_psi1",
    "climbing_constant_Pa_s2",
    "zero_shear_viscosity_Pa_s",
)
_RHEOMETER_CAPTION = "The rheometer's data, and the liquid's curves."
_MODELS_CAPTION = (
    "The probability of each model, and its estimates of Ψ2 and the climbing constant."
)


def characterise(stored: Stored) -> Document:
    summary, setting = stored.summary, Setting(stored)
    steps = [
        {"step": step["number"], "file": stored.shorten_paths(step["file"])}
        | {key: step.get(key) for key in ("name", "kind", "temperature_C", "used")}
        for step in summary["steps"]
    ]
    document = Document(
        title="Characterisation of a liquid",
        lead=_lead(summary),
        pictures=stored.pictures({"rheometer": _RHEOMETER_CAPTION} | _optional_captions(summary)),
        data=[words.records("steps", "The steps of the exports.", steps), _misfits(stored)],
        methods=statistics.data(stored),
    )
    if not _failed(summary):
        document.results = [*_estimates(summary, setting), _modes(summary), *_shift(summary)]
        document.data.append(_rheometer_residuals(stored))
        document.settings = [statistics.changed_priors(summary)]
    if summary["modes"] == []:
        document.methods.append(Sentence("The liquid was found Newtonian."))
    else:
        document.methods += setting.model_sentences()
    document.methods += statistics.model(stored, setting)
    return document


def comparison(stored: Stored) -> Document:
    """Return the report of `compare` or of `fit`."""
    summary, setting = stored.summary, Setting(stored)
    fitted, in_time = stored.kind == "fit", "ramp_s" in summary
    radius = setting.stated("rod_radius")[0] if stored.case else None
    unit, factor = ("mm", 1e3 * radius) if radius else ("R", 1.0)
    captions = {"comparison": "The measurements, the model and the residuals."}
    if "rheometer_rms" in summary:
        captions["rheometer"] = _RHEOMETER_CAPTION
    if "torque" in summary and not in_time:
        captions["torque"] = "The measured and the computed torque."
    title = f"Fit of {setting.model} to" if fitted else f"Comparison of {setting.model} with"
    lead = _lead(summary) if fitted else []
    misfit = words.number_text(summary["rms"] * factor, 2)
    document = Document(
        title=f"{title} measured climbs",
        lead=[*lead, f"The RMS misfit of the heights is {misfit} {unit}."],
        pictures=stored.pictures(captions | _optional_captions(summary)),
        data=[*_climbs(stored, unit, factor), _misfits(stored)],
        methods=[*statistics.data(stored), *setting.model_sentences(), *setting.rig_sentences()],
    )
    if in_time:
        document.methods.append(Sentence(_drive_sentence(summary["ramp_s"])))
    document.methods += numerical_methods(setting, in_time) + statistics.model(stored, setting)
    if not _failed(summary):
        _add_results(document, setting, _agreement(summary, unit, factor))
    return document


def _drive_sentence(ramp: float | None) -> str:
    if ramp is None:
        return "The run began at rest, and followed the recorded speeds."
    return f"The run began at rest, and a change of speed took {words.number_text(ramp)} s."


def _add_results(document: Document, setting: Setting, agreement: Table) -> None:
    """Add the tables that a failed fit does not have."""
    stored, summary = setting.stored, setting.stored.summary
    estimates = _estimates(summary, setting)
    if stored.kind == "fit":
        document.results = [*estimates, agreement, _conflict(summary)]
        document.data.append(_correlations(summary, setting))
    else:
        document.results = [agreement, *estimates]
    if "rheometer_rms" in summary:
        document.data.append(_rheometer_residuals(stored))
    if torque := summary.get("torque"):
        ratio = words.number_text(torque["measured_over_computed"], 3)
        document.lead.append(f"The measured torque is {ratio} times the computed one.")
        document.data.append(_torques(stored))
    document.settings = [*setting.tables(), _modes(summary), statistics.changed_priors(summary)]


def _torques(stored: Stored) -> Table:
    rows: list[dict[str, Cell]] = [
        words.cells(x, ["time_s", "speed_rps"])
        | {f"{k} (mN m)": words.number(x[f"{k}_N_m"], 4, 1e3) for k in ("measured", "computed")}
        for x in stored.table("torque.csv")
    ]
    were_fitted = stored.kind == "fit" and bool({"ramp_s", "torques_fitted"} & {*stored.summary})
    caption = "The torques." if were_fitted else "The torques. They were compared, and not fitted."
    return Table.from_rows("torques", caption, rows)


def _failed(summary: Mapping[str, Any]) -> bool:
    return summary.get("converged") is False


def _is_solid(summary: Mapping[str, Any]) -> bool:
    return bool(summary.get("solid_at_rest"))


def _optional_captions(summary: Mapping[str, Any]) -> dict[str, str]:
    """Return the captions of the pictures that only some fits have."""
    captions = {}
    if len(summary.get("candidates") or ()) > 1:
        captions["models"] = _MODELS_CAPTION
    if (summary.get("shift") or {}).get("factors"):
        captions["shift"] = "The measured shift factors, and the fitted shift law."
    return captions


def _errors(summary: Mapping[str, Any]) -> dict[str, float | None]:
    """Return all standard errors. None marks a quantity that the data do not determine."""
    return summary.get("standard_errors", {}) | summary.get("derived_standard_errors", {})


def _is_undetermined(summary: Mapping[str, Any], key: str) -> bool:
    errors = _errors(summary)
    return key in errors and errors[key] is None


def _lead(summary: Mapping[str, Any]) -> list[str]:
    if _failed(summary):
        return [summary["message"]]
    if _is_solid(summary):
        return ["The material is a solid at rest. Its parameters are in the table below."]
    keys = (_PSI2, "psi1_Pa_s2", "zero_shear_viscosity_Pa_s")
    sentences = [_coefficient_sentence(summary, key) for key in keys if key in summary]
    if any("±" in sentence for sentence in sentences):
        sentences.append("Each ± is one standard error.")
    return sentences


def _coefficient_sentence(summary: Mapping[str, Any], key: str) -> str:
    name, unit, _ = words.named(key)
    subject = name if "Ψ" in name else f"The {name}"
    undetermined = f"{subject} is not determined by these data"
    if summary[key] is None:
        return f"{undetermined}."
    error, interval = _errors(summary).get(key), _interval(summary, key)
    statement = f"{subject} is {words.with_error(summary[key], error, unit)}"
    low, high = (words.rounded(end, error) for end in interval)
    if low and high and low != high:
        return f"{statement} (95 % interval: {low.text} to {high.text})."
    if not _is_undetermined(summary, key):
        return f"{statement}."
    if low or high:
        return f"{undetermined}: its 95 % interval is {_range(interval)} {unit}."
    return f"{undetermined}."


def _interval(summary: Mapping[str, Any], key: str) -> list[float | None]:
    return summary.get("intervals", {}).get(key) or [None, None]


def _remark(summary: Mapping[str, Any], key: str) -> str:
    if limits := summary.get("limits", {}).get(key):
        return f"on its bound: from {_range(limits)}"
    if _is_undetermined(summary, key):
        return "not determined"
    ends = summary.get("ranges", {}).get(key, [None])
    return "" if None in ends else f"range: {_range(ends)}"


def _range(ends: list[float | None] | None) -> str:
    return " to ".join("open" if x is None else words.number_text(x, 3) for x in ends or ())


def _estimates(summary: Mapping[str, Any], setting: Setting) -> list[Table]:
    """Return the tables of the coefficients, their budgets, the parameters and the models."""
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
        if key in summary and not _is_solid(summary)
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
        Table.from_rows("result", "The liquid's coefficients at zero shear.", coefficients),
        *budgets,
        Table.from_rows("parameters", f"The parameters under {summary['model']}.", parameters),
        _candidates(summary),
    ]


def _with_article(key: str) -> str:
    name = words.named(key)[0]
    return name if "Ψ" in name else f"the {name}"


def _candidates(summary: Mapping[str, Any]) -> Table:
    """Return the models that were tried. The table is empty if there was only one."""
    candidates, rows = summary.get("candidates", ()), []
    for candidate in candidates if len(candidates) > 1 else ():
        psi2 = interval = None
        if not candidate["message"]:  # A message says why this model's fit failed.
            psi2 = words.number(candidate[_PSI2], 3)
            interval = _range((candidate.get("intervals") or candidate["ranges"])[_PSI2])
        rows.append(
            {
                "law": candidate["model"],
                "probability": words.number(candidate.get("probability"), 2),
                "plausible": words.cell(candidate["plausible"]),
                "Ψ2 (Pa s²)": psi2,
                "its range": interval,
                "ruled out by": candidate.get("ruled_out_by"),
                "remark": candidate["message"],
            }
        )
    return Table.from_rows("laws", "The models that were tried.", rows)


def _modes(summary: Mapping[str, Any]) -> Table:
    modes, rows = summary.get("modes") or (), []
    errors = summary.get("mode_standard_errors") or [{}] * len(modes)
    for n, (mode, mode_errors) in enumerate(zip(modes, errors, strict=True), 1):
        row: dict[str, Cell] = {"mode": words.number(n)}
        for key, value in mode.items():
            name, unit, factor = words.named(key)
            row[words.heading(name, unit)] = words.rounded(value, mode_errors.get(key), factor)
            if key in mode_errors:
                row[words.heading("its error", unit)] = words.rounded_error(
                    mode_errors[key], factor
                )
        rows.append(row)
    return Table.from_rows("modes", "The relaxation modes.", rows)


def _shift(summary: Mapping[str, Any]) -> list[Table]:
    if not (shift := summary.get("shift")):
        return []
    rows = [
        words.entry(shift, key, error=shift["standard_errors"].get(key))
        for key, value in shift.items()
        if isinstance(value, float)
    ]
    name = "WLF" if shift["law"] == "wlf" else shift["law"].title()
    return [
        Table.from_rows("shift", f"The {name} law of the shift with temperature.", rows),
        words.records("shift-factors", "The measured shift factors.", shift["factors"]),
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
    return Table.from_rows("agreement", "The agreement with the measured climbs.", rows)


def _conflict(summary: Mapping[str, Any]) -> Table:
    """Return the separate estimates of the rheometer and of the climbs, if they disagree."""
    rows = [
        words.quantity(
            f"{words.named(key)[0]} from the {side}",
            estimate["value"],
            words.named(key)[1],
            error=estimate["standard_error"],
        )
        for side, estimates in (summary.get("conflict") or {}).items()
        for key, estimate in estimates.items()
    ]
    return Table.from_rows("conflict", "Where the rheometer and the climbs disagree.", rows)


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
    return Table.from_rows("correlations", "The correlations of the fitted quantities.", rows)


def _climbs(stored: Stored, unit: str, factor: float) -> list[Table]:
    """Return the tables of the measured climbs. `factor` converts rod radii to the `unit`."""
    summary = stored.summary

    def length(name: str, value: float | None, digits: int = 4) -> dict[str, Cell]:
        return {words.heading(name, unit): words.number(value, digits, factor)}

    sets = [
        {"file": stored.shorten_paths(x["file"]), "speed (rev/s)": words.number(x["speed"])}
        | words.cells(x, ["points"])
        | length("RMS misfit", x["rms"], 2)
        for x in summary["data_sets"]
    ]
    steps = [
        words.cells(x, ["time_s", "speed_rps", "points"]) | length("RMS misfit", x["rms"], 2)
        for x in summary.get("steps", ())
    ]
    points = [
        {"file": stored.shorten_paths(x.get("file") or "")}
        | words.cells(x, ["time_s", "speed_rps"])
        | length("radius", x.get("r_over_R"))
        | length("measured", x["measured_over_R"])
        | {f"residual ({unit})": words.rounded(x["residual_over_R"], summary["rms"], factor)}
        for x in stored.table("residuals.csv")
    ]
    return [
        Table.from_rows("data-sets", "The measured climbs.", sets),
        Table.from_rows("steps", "The steps of the speed.", steps),
        Table.from_rows("residuals", "The heights. A residual is measured less computed.", points),
    ]


def _misfits(stored: Stored) -> Table:
    rows: list[dict[str, Cell]] = [
        {"data": kind, "RMS misfit (%)": words.number(rms, 2, 100)}
        for kind, rms in statistics.rheometer_misfits(stored).items()
    ]
    return Table.from_rows("rheometer-misfits", "The misfit of the rheometer's data.", rows)


def _rheometer_residuals(stored: Stored) -> Table:
    rows: list[dict[str, Cell]] = [
        {"step": words.number(int(x["step"])), "quantity": x["quantity"]}
        | {"at": words.number(x["x"]), "in": x["x_unit"]}
        | words.cells(x, ["measured", "computed", "unit"])
        | {
            "residual (%)": words.rounded(
                _relative_residual(x["measured"], x["computed"]), 1e-3, 100
            )
        }
        for x in stored.table("rheometer-residuals.csv")
    ]
    caption = (
        "The rheometer's points that were used, at the liquid's temperature. A residual is "
        "measured over computed, less 1."
    )
    return Table.from_rows("rheometer-residuals", caption, rows)


def _relative_residual(measured: float, computed: float | None) -> float | None:
    return measured / computed - 1 if computed else None
