"""The report of what the first stage inferred about the rheometer: offsets, outliers and noise."""

from dataclasses import replace
from typing import Any

import numpy as np

from rodclimb.labels import number, with_error
from rodclimb_lab.inference.model.rheometer import CALIBRATION, NORMAL
from rodclimb_lab.inference.stages.linear import Linear
from rodclimb_lab.instruments.curves import Curve
from rodclimb_lab.instruments.drives import STRAINS, TESTS
from rodclimb_lab.instruments.geometry import CYLINDERS, PLATES
from rodclimb_lab.instruments.quantities import N1, VISCOSITY
from rodclimb_lab.instruments.sample import Sample

CLEAR = 2.5
"""An offset of more than this many standard errors gets a note."""
_OFFSETS = {
    "phase_offset": ("deg", -180 / np.pi, "the phase angle has an offset of {}°"),
    "storage_offset": ("Pa", 1.0, "G′ has an offset of {} Pa, as from a floor of torque"),
    "stress_offset": ("Pa", 1.0, "the stress has an offset of {} Pa, or that is a yield stress"),
    "step_time": ("s", 1.0, "the step takes effect {} s late"),
    "residual_torque": ("share", -1.0, "{} of the creep's stress is left in the recovery"),
}
_BETWEEN_PLATES = {
    VISCOSITY: ("corrected to the true one at the rim", "the apparent one at the rim"),
    N1: ("N1 − N2 at the rim", "the normal force over πR²/2"),
}


def summary(linear: Linear) -> dict[str, Any]:
    """Return each step's calibration, offsets and outliers, and the error scales of all steps."""
    best, steps = linear.best, []
    for n, readings in enumerate(linear.readings):
        is_outlier, calibration = best.outliers(n)[0] > 0.5, best.explained_by(n, *CALIBRATION)
        by_calibration = readings.relative(linear.spectrum, best.z)
        by_calibration[np.isin(readings.quantity, STRAINS)] *= -1
        for step in np.unique(readings.step).tolist():
            rows = readings.step == step
            torque = rows & ~np.isin(readings.quantity, NORMAL)
            level = np.linalg.lstsq(by_calibration[torque, None], calibration[torque])[0].item()
            row: dict[str, Any] = {"step": step, "calibration": level}
            for name, (unit, factor, _) in _OFFSETS.items():
                value, error = best.offset(n, name, torque)
                if error:
                    row[f"{name}_{unit}"] = {
                        "value": factor * value,
                        "error": abs(factor) * error,
                    }
            steps.append(row | {"wild_points": np.unique(readings.x[rows & is_outlier]).tolist()})
    return {"steps": steps, "sizes": best.problem.scales}


def levels(linear: Linear) -> dict[int, float]:
    """Return for each step the logarithm of its data over the fitted liquid's values."""
    return {row["step"]: row["calibration"] for row in summary(linear)["steps"]}


def scatter(linear: Linear) -> dict[str, float]:
    """Return the relative noise of each kind of reading, without its floor."""
    scales = linear.best.problem.scales
    kinds = {
        "moduli": ("magnitude_noise", "modulus_noise"),
        "viscosity": ("viscosity_noise",),
        "N1": ("n1_noise",),
    } | {quantity: (f"transient_noise:{quantity}",) for quantity in TESTS}
    by_kind = {
        kind: [scales[name] for name in names if name in scales] for kind, names in kinds.items()
    }
    return {kind: float(np.linalg.norm(values)) for kind, values in by_kind.items() if values}


def annotated(sample: Sample, linear: Linear) -> Sample:
    """Return the sample without its outliers, with its conventions settled and notes on both."""
    fitted_curves = {
        (curve.step, curve.quantity): (curve, probability)
        for n, readings in enumerate(linear.readings)
        for curve, probability in zip(
            readings.curves, readings.split(linear.best.outliers(n)[0]), strict=True
        )
    }

    def cleaned(curve: Curve) -> Curve:
        if (curve.step, curve.quantity) not in fitted_curves:
            return curve
        fitted, probability = fitted_curves[curve.step, curve.quantity]
        is_outlier = np.interp(curve.reduced((1.0, 1.0)).x, fitted.x, probability) > 0.5
        return replace(curve, kept=curve.kept & ~is_outlier, corrected=fitted.corrected)

    notes = []
    for row in summary(linear)["steps"]:
        notes += _offset_notes(row)
        if row["wild_points"]:
            quantities = {quantity for step, quantity in fitted_curves if step == row["step"]}
            notes.append(_outlier_note(row["step"], row["wild_points"], quantities))
    curves = tuple(map(cleaned, sample.curves))
    return with_assumptions(replace(sample, curves=curves, notes=(*sample.notes, *notes)))


def _offset_notes(row: dict[str, Any]) -> list[str]:
    """Return a note on each significant offset in one step's row of the summary."""
    notes = []
    for name, (unit, _, text) in _OFFSETS.items():
        offset = row.get(f"{name}_{unit}")
        if offset and abs(offset["value"]) > CLEAR * offset["error"]:
            amount = with_error(offset["value"], offset["error"])
            notes.append(f"Step {row['step']}: {text.format(amount)}. The fit allows for it.")
    return notes


def _outlier_note(step: int, outliers: list[float], quantities: set[str]) -> str:
    """Return the note that lists the times, rates or frequencies of a step's outliers."""
    unit = "1/s" if VISCOSITY in quantities else "rad/s"
    if quantities & TESTS.keys():
        unit = "s"
    places = ", ".join(number(x, 3) for x in outliers[:6])
    if len(outliers) > 6:
        places += ", …"
    if len(outliers) == 1:
        return f"Step {step}: 1 point is an outlier and has almost no weight: at {places} {unit}."
    return (
        f"Step {step}: {len(outliers)} points are outliers and have almost no weight: "
        f"at {places} {unit}."
    )


def _thins(curve: Curve) -> bool:
    return curve.quantity == VISCOSITY and bool(curve.y.min() < 0.9 * curve.y[:3].mean())


def with_assumptions(sample: Sample) -> Sample:
    """Return the sample with notes on what was assumed about the geometry, where that matters."""
    notes = []
    for curve in sample.good():
        thins = _thins(curve)
        if not (thins or curve.quantity == N1):
            continue
        what = f"Step {curve.step}: the {curve.quantity}"
        if curve.geometry is None:
            notes.append(
                f"{what} is taken as from a cone, as the file names no geometry. The errors allow "
                "for parallel plates. Give --geometry to narrow them."
            )
        elif curve.geometry == CYLINDERS and thins:
            notes.append(
                f"{what} is taken as from a narrow gap between the cylinders. The "
                "errors allow for a wider one."
            )
        elif curve.geometry == PLATES:
            true, apparent = _BETWEEN_PLATES[curve.quantity]
            why = "" if curve.corrected is not None else ", as the file names no correction"
            notes.append(
                f"{what} is from parallel plates, and is taken as "
                f"{true if curve.corrected else apparent}{why}."
            )
            if thins and not (curve.reference_radius or curve.corrected):
                notes.append(
                    f"{what} may have been reported at 3/4 of the radius, and the errors allow for "
                    "that. Give --reference-radius 1, 0.75 or 2/3 to narrow them."
                )
    return replace(sample, notes=(*sample.notes, *notes))
