"""A run's summary in words, for the terminal and for notebooks."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from rodclimb.cases.case import Case
from rodclimb.cases.options import DEFAULT_DRIVE
from rodclimb.pictures.labels import (
    NEGLIGIBLE,
    SHOWN_UNITS,
    amount,
    budget_words,
    case_label,
    in_mm,
    number,
    searched_words,
    with_error,
    with_errors,
    words,
)

_ERRORS = {"torque_N_m": "torque_error_N_m", "speed_rps": "speed_error_rps"}
_VERDICTS = {True: "stable", False: "UNSTABLE", None: "undecided"}


def _verdict(stability: Mapping[str, Any]) -> str:
    searched = searched_words(stability) if stability["stable"] else ""
    return f"{_VERDICTS[stability['stable']]} {searched}".strip()


def _stability_rows(stability: dict[str, Any] | None) -> list[tuple[str, str]]:
    if not stability:
        return []
    title = "Axisymmetric stability"
    rate, frequency = stability["growth_rate_per_s"], stability["frequency_Hz"]
    verdict = _verdict(stability)
    if rate is None:
        return [(title, f"{verdict}; the meshes do not resolve the leading eigenvalue")]
    if stability["stable"] is not None:
        fate = "the slowest disturbance decays" if rate < 0 else "a disturbance grows"
        verdict += f"; {fate} by e in {1 / abs(rate):.3g} s"
    if frequency:
        verdict += f", oscillating at {frequency:.3g} Hz"
    error = stability["error_estimate_per_s"]
    values = [
        f"{re:.4g}" + (f"±{im:.2g}i" if im else "") for re, im in stability["eigenvalues_per_s"]
    ]
    return [
        (title, verdict),
        (
            "Growth rate",
            f"{with_error(rate, error)} 1/s, largest at r = {stability['r_over_R']:.3g} R",
        ),
        ("Eigenvalues, 1/s", ", ".join(values)),
    ]


def _wave_row(stability: dict[str, Any]) -> tuple[str, str]:
    verdict = _verdict(stability)
    if stability["growth_rate_per_s"] is None:
        return f"m = {stability['m']}", f"{verdict}; the leading eigenvalue does not settle"
    rate = with_error(stability["growth_rate_per_s"], stability["error_estimate_per_s"])
    return (
        f"m = {stability['m']}",
        f"{verdict}; growth rate {rate} 1/s, {stability['frequency_Hz']:.3g} Hz",
    )


def climb_words(row: Mapping[str, Any], radius: float, peak: bool = False) -> str:
    """Return the climb above the contact line at rest, in millimetres and with its errors.

    `row` is a run's summary or a row of a sweep, and `radius` is the rod's radius in metres. With
    `peak`, return the climb of the surface's highest point.
    """
    height = row["peak_height" if peak else "height"] - (row.get("height_at_rest") or 0)
    error = row.get("peak_climb_standard_error_m" if peak else "climb_standard_error_m")
    mm = 1e3 * radius
    return with_errors(mm * height, mm * row["error_estimate"], error and 1e3 * error, "mm")


def sweep_label(row: Mapping[str, Any], varied: Iterable[str], first: Case) -> str:
    """Return the values that tell one case of a sweep from the others."""
    values = {name.replace("-", "_"): row[name] for name in varied}
    return ", ".join(f"{words(n, first)} = {amount(n, x, first)}" for n, x in values.items())


def sweep_row(row: Mapping[str, Any], varied: Collection[str], first: Case) -> tuple[str, str]:
    """Return the label and the outcome of one case of a sweep, for a notebook."""
    values = {name.replace("-", "_"): row[name] for name in varied}
    label = sweep_label(row, varied, first)
    if not row["converged"]:
        return label, "unfinished" if row.get("unfinished") else "no solution"
    peak = values.get("pinned", first.pinned)
    climb = climb_words(row, values.get("rod_radius", first.rod_radius), peak)
    return label, f"{'peak' if peak else 'climb'} {climb}; H/R = {number(row['height'])}"


def _height_rows(summary: dict[str, Any], case: Case) -> list[tuple[str, str]]:
    """Return a row for the climb, and rows for the other heights where they differ from it."""
    height, rest, peak = (summary[key] for key in ("height", "height_at_rest", "peak_height"))
    error, above = summary["error_estimate"], "above the contact line at rest"
    rows = [
        (
            "Mean climb" if summary["period_s"] else "Climb",
            f"{climb_words(summary, case.rod_radius)} {above}",
        )
    ]
    budget, least = summary["climb_budget_m"], NEGLIGIBLE * error * case.rod_radius
    if budget and summary["climb_standard_error_m"] >= least:
        rows.append(("Its errors, mm", budget_words(budget, 1e3)))
    if peak > height + error and height > rest - error:
        place = f"at r = {number(in_mm(summary['peak_r_over_R'], case), 3)} mm"
        bulge = ("Peak", f"{climb_words(summary, case.rod_radius, True)} {above}, {place}")
        rows.insert(0 if case.pinned else len(rows), bulge)
    scaled = with_errors(height, error, summary["standard_error"])
    rows.append(("Height at the rod", f"H/R = {scaled} above the fill level"))
    if rest:
        rows.append(
            ("Contact line at rest", f"{number(in_mm(rest, case))} mm above the fill level")
        )
    if summary["contact_angle_deg"] != 90:
        rows.append(("Angle at the rod", f"{summary['contact_angle_deg']:.0f}°"))
    return rows


def _crease_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    if not (tip := summary["crease"]):
        return []
    place = f"at r = {tip['r_over_R']:.2f} R, h = {tip['h_over_R']:.2f} R"
    return [("Crease", f"{place}; {summary['method']['crease']}")]


def summary_rows(summary: dict[str, Any], case: Case) -> list[tuple[str, str]]:
    """Return the table of a run's results, as rows of a name and a value."""
    rows = [("Case", case_label(case, "; "))]
    if not summary["converged"]:
        rows.append(("No answer", "this state was kept on the way"))
    rows += _height_rows(summary, case) + _crease_rows(summary)
    if summary["time_s"]:
        state = "steady" if summary["steady"] else "not yet steady"
        rows.append(("Time", f"{summary['time_s']:g} s, {state}"))
    rows += _periodic_rows(summary, case)
    rows += _stability_rows(summary["stability"])
    rows += map(_wave_row, (summary["stability"] or {}).get("modes", ()))
    rows += _observable_rows(summary, case)
    groups = [
        f"{name} {number(value)}" for name, value in summary["groups"].items() if value is not None
    ]
    if radius := summary.get("yielded_radius"):
        rows.append(("Yielded radius", f"{number(radius, 3)} R, at half the immersed length"))
    if viscosity := summary["zero_shear_viscosity_Pa_s"]:
        rows.append(("Zero-shear viscosity", f"{number(viscosity)} Pa s"))
    return [*rows, ("Groups", ", ".join(groups)), *_solver_rows(summary)]


def _periodic_rows(summary: dict[str, Any], case: Case) -> list[tuple[str, str]]:
    if not summary["period_s"]:
        return []
    mm = 1e3 * case.rod_radius
    swing = with_error(mm * summary["height_amplitude"], mm * summary["error_estimate"])
    rows = [("Period", f"{summary['period_s']:.4g} s"), ("Amplitude of the climb", f"{swing} mm")]
    if summary["torque_error_N_m"] is not None:
        torque = with_error(
            *(1e3 * summary[x] for x in ("torque_amplitude_N_m", "torque_error_N_m"))
        )
        rows.append(("Amplitude of the torque", f"{torque} mN m"))
    return rows


def _observable_rows(summary: dict[str, Any], case: Case) -> list[tuple[str, str]]:
    rows = []
    for name, about in summary["observables"].items():
        if name == "speed_rps" and case.drive == DEFAULT_DRIVE and summary[name] == case.speed:
            continue  # The first row has it.
        unit, factor = SHOWN_UNITS.get(about["unit"], (about["unit"], 1))
        value, error = summary[name], summary[_ERRORS[name]] if name in _ERRORS else None
        if value is None:
            text = "none"
        elif error:
            text = f"{with_error(factor * value, factor * error)} {unit}"
        else:
            text = f"{number(factor * value, 3)} {unit}"
        rows.append((about["help"] + (", mean" if summary["period_s"] else ""), text))
    return rows


def _solver_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    rows = [
        ("Volume error", f"{number(summary['volume_error'], 1)} of the volume"),
        ("Unknowns", f"{summary['dofs']:,} at degree {summary['degree']}"),
    ]
    methods = []
    if stabilisation := summary["method"]["stabilisation"]:
        methods.append(stabilisation)
    if summary["method"]["mesh"] == "fitted":
        methods.append("fitted mesh")
    if methods:
        rows.append(("Method", "; ".join(methods)))
    return [*rows, ("Wall time", f"{summary['wall_time_s']:.1f} s")]
