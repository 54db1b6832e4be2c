"""What the first stage found of the rheometer."""

from dataclasses import replace
from typing import Any

import numpy as np

from rodclimb.inference.model.rheometer import CALIBRATION, NORMAL
from rodclimb.inference.stages.linear import Linear
from rodclimb.lab.instruments.curves import Curve
from rodclimb.lab.instruments.drives import STRAINS, TESTS
from rodclimb.lab.instruments.geometry import CYLINDERS, PLATES
from rodclimb.lab.instruments.quantities import N1, VISCOSITY
from rodclimb.lab.instruments.sample import Sample
from rodclimb.pictures.labels import number, with_error

CLEAR = 2.5
"""An offset of this many errors gets a note."""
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
    """For each step, the value and the error of each offset, and its wild points; and the sizes of
    the errors that all steps share."""
    best, steps = linear.best, []
    for n, readings in enumerate(linear.readings):
        wild, apart = best.wild(n)[0] > 0.5, best.share(n, *CALIBRATION)
        stiffer = readings.relative(linear.spectrum, best.z)
        stiffer[np.isin(readings.quantity, STRAINS)] *= -1
        for step in np.unique(readings.step).tolist():
            rows = readings.step == step
            torque = rows & ~np.isin(readings.quantity, NORMAL)
            level = np.linalg.lstsq(stiffer[torque, None], apart[torque])[0].item()
            found: dict[str, Any] = {"step": step, "calibration": level}
            for name, (unit, factor, _) in _OFFSETS.items():
                value, error = best.offset(n, name, torque)
                if error:
                    found[f"{name}_{unit}"] = {
                        "value": factor * value,
                        "error": abs(factor) * error,
                    }
            steps.append(found | {"wild_points": np.unique(readings.x[rows & wild]).tolist()})
    return {"steps": steps, "sizes": best.problem.sizes}


def levels(linear: Linear) -> dict[int, float]:
    return {row["step"]: row["calibration"] for row in summary(linear)["steps"]}


def scatter(linear: Linear) -> dict[str, float]:
    """The relative noise of each kind of reading, without its floor."""
    sizes = linear.best.problem.sizes
    kinds = {
        "moduli": ("magnitude_noise", "modulus_noise"),
        "viscosity": ("viscosity_noise",),
        "N1": ("n1_noise",),
    } | {quantity: (f"transient_noise:{quantity}",) for quantity in TESTS}
    found = {
        kind: [sizes[name] for name in names if name in sizes] for kind, names in kinds.items()
    }
    return {kind: float(np.linalg.norm(each)) for kind, each in found.items() if each}


def understood(sample: Sample, linear: Linear) -> Sample:
    """With its wild points left out, its conventions settled, and notes on both."""
    found = {
        (curve.step, curve.quantity): (curve, wild)
        for n, readings in enumerate(linear.readings)
        for curve, wild in zip(readings.curves, readings.split(linear.best.wild(n)[0]), strict=True)
    }

    def read(curve: Curve) -> Curve:
        if (curve.step, curve.quantity) not in found:
            return curve
        fitted, chance = found[curve.step, curve.quantity]
        wild = np.interp(curve.reduced((1.0, 1.0)).x, fitted.x, chance) > 0.5
        return replace(curve, kept=curve.kept & ~wild, corrected=fitted.corrected)

    notes = []
    for row in summary(linear)["steps"]:
        for name, (unit, _, text) in _OFFSETS.items():
            offset = row.get(f"{name}_{unit}")
            if offset and abs(offset["value"]) > CLEAR * offset["error"]:
                size = with_error(offset["value"], offset["error"])
                notes.append(f"Step {row['step']}: {text.format(size)}. The fit allows for it.")
        if wild := row["wild_points"]:
            unit = "1/s" if (row["step"], VISCOSITY) in found else "rad/s"
            unit = "s" if any((row["step"], quantity) in found for quantity in TESTS) else unit
            places = ", ".join(number(x, 3) for x in wild[:6]) + ", …" * (len(wild) > 6)
            what = (
                f"{len(wild)} points are wild, and count"
                if wild[1:]
                else "1 point is wild, and counts"
            )
            notes.append(f"Step {row['step']}: {what} for next to nothing: at {places} {unit}.")
    curves = tuple(map(read, sample.curves))
    return with_assumptions(replace(sample, curves=curves, notes=(*sample.notes, *notes)))


def _thins(curve: Curve) -> bool:
    return curve.quantity == VISCOSITY and bool(curve.y.min() < 0.9 * curve.y[:3].mean())


def with_assumptions(sample: Sample) -> Sample:
    """With notes on what was assumed of the geometry, where that matters."""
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
