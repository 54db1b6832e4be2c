"""A run's summary in words, for the terminal and for notebooks."""

from typing import Any

from rodclimb.pictures.labels import budget_words, with_error, with_errors

_VERDICTS = {True: "stable", False: "UNSTABLE", None: "undecided"}


def _stability_rows(found: dict[str, Any] | None) -> list[tuple[str, str]]:
    if not found:
        return []
    title, rate, frequency = (
        "Axisymmetric stability",
        found["growth_rate_per_s"],
        found["frequency_Hz"],
    )
    verdict = _VERDICTS[found["stable"]]
    if rate is None:
        return [(title, f"{verdict}; the meshes do not resolve the leading eigenvalue")]
    if found["stable"] is not None:
        fate = "the slowest disturbance decays" if rate < 0 else "a disturbance grows"
        verdict += f"; {fate} by e in {1 / abs(rate):.3g} s"
    verdict += f", oscillating at {frequency:.3g} Hz" if frequency else ""
    error = found["error_estimate_per_s"]
    values = [f"{re:.4g}" + (f"±{im:.2g}i" if im else "") for re, im in found["eigenvalues_per_s"]]
    return [
        (title, verdict),
        ("Growth rate", f"{with_error(rate, error)} 1/s, largest at r = {found['r_over_R']:.3g} R"),
        ("Eigenvalues, 1/s", ", ".join(values)),
    ]


def _wave_row(found: dict[str, Any]) -> tuple[str, str]:
    words = _VERDICTS[found["stable"]]
    if found["growth_rate_per_s"] is None:
        return f"m = {found['m']}", f"{words}; the leading eigenvalue does not settle"
    rate = with_error(found["growth_rate_per_s"], found["error_estimate_per_s"])
    return f"m = {found['m']}", f"{words}; growth rate {rate} 1/s, {found['frequency_Hz']:.3g} Hz"


def _meniscus_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Only those that tell something new."""
    height, rest, peak = (summary[key] for key in ("height", "height_at_rest", "peak_height"))
    error, rows = summary["error_estimate"], []
    if rest:
        rows.append(
            (
                "Above the meniscus",
                f"{height - rest:.4g} R = {summary['climb_m'] * 1e3:.3g} mm, from H/R = "
                f"{rest:.5g} at rest",
            )
        )
    if peak > height + error and height > rest - error:
        rows.append(
            (
                "Peak",
                f"h/R = {with_errors(peak, error, summary['peak_material_uncertainty'])} at r = "
                f"{summary['peak_r_over_R']:.3g} R",
            )
        )
    if summary["contact_angle_deg"] != 90:
        rows.append(("Angle at the rod", f"{summary['contact_angle_deg']:.0f}°"))
    return rows


def _crease_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    if not (tip := summary["crease"]):
        return []
    place = f"at r = {tip['r_over_R']:.2f} R, h = {tip['h_over_R']:.2f} R"
    return [("Crease", f"{place}; {summary['method']['crease']}")]


def summary_rows(summary: dict[str, Any], label: str) -> list[tuple[str, str]]:
    groups = [
        f"{name} {value:.4g}" for name, value in summary["groups"].items() if value is not None
    ]
    stabilisation, mesh = (summary["method"][key] for key in ("stabilisation", "mesh"))
    method = [words for words in (stabilisation, mesh == "fitted" and "fitted mesh") if words]
    torque = summary["torque_N_m"]
    state = "steady" if summary["steady"] else "not yet steady"
    height = with_errors(summary["height"], summary["error_estimate"], summary["standard_error"])
    digits = 4 if summary["standard_error"] is None else 3
    return [
        ("Case", label),
        ("Climbing height", f"H/R = {height}   (H = {summary['height_m'] * 1e3:.{digits}g} mm)"),
        *([("Errors of H/R", budget_words(summary["budget"]))] if summary["budget"] else []),
        *_meniscus_rows(summary),
        *_crease_rows(summary),
        *([("Time", f"{summary['time_s']:g} s, {state}")] if summary["time_s"] else []),
        *_stability_rows(summary["stability"]),
        *map(_wave_row, (summary["stability"] or {}).get("modes", ())),
        ("Torque", "none: it diverges" if torque is None else f"{torque:.3g} N m"),
        ("Zero-shear viscosity", f"{summary['zero_shear_viscosity_Pa_s']:.4g} Pa s"),
        ("Groups", ", ".join(groups)),
        ("Volume error", f"{summary['volume_error']:.0e}"),
        ("Unknowns", f"{summary['dofs']:,} at degree {summary['degree']}"),
        *([("Method", "; ".join(method))] if method else []),
        ("Wall time", f"{summary['wall_time_s']:.1f} s"),
    ]
