"""What can be concluded from a fit: whether it is a result, and what it leaves open."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases import quantities
from rodclimb.cases.case import Case
from rodclimb.cases.scaling import liquid_of
from rodclimb.errors import ConvergenceError
from rodclimb.inference.comparison import Comparison
from rodclimb.inference.noise import ShearNoise
from rodclimb.inference.parameters import LEVEL, FreeParameters
from rodclimb.lab.climbs.measurements import Measurement
from rodclimb.lab.instruments.geometry import CYLINDERS, PLATES
from rodclimb.lab.instruments.quantities import LOSS, N1, VISCOSITY
from rodclimb.lab.instruments.sample import Sample

UNEXPLAINED = 0.5
"""The share of the data's RMS that a fit may miss by, beyond their scatter."""
UNEXPLAINED_OFF_THE_ROD = 0.05
"""The same, for a profile that starts further out than OFF_THE_ROD."""
OFF_THE_ROD = 1.15
MISSED = {"moduli": 0.15, "viscosity": 0.25, "N1": 0.4}
"""The RMS of the logarithms, beyond their scatter, from which a fit is no result."""
POOR = 0.01
"""A larger trend in the logarithms gets a warning."""
_BETWEEN_PLATES = {
    VISCOSITY: ("corrected to the true one at the rim", "the apparent one at the rim"),
    N1: ("N1 − N2 at the rim", "the normal force over πR²/2"),
}


class NoResult(ConvergenceError):
    """The optimiser has ended, but its values say nothing of the liquid. `attempt` has them."""

    def __init__(self, message: str, attempt: Any) -> None:
        super().__init__(message)
        self.attempt = attempt

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return ConvergenceError, (str(self),)


def misfit(noise: ShearNoise, residuals: Array) -> float:
    """The largest systematic part of any kind's residuals."""
    return max(*noise.trends.values(), float(np.ptp(noise.offsets(residuals))) / 2)


def _apart(noise: ShearNoise, residuals: Array) -> tuple[str, str, float]:
    """The kinds of the two steps whose calibrations differ most, and their ratio."""
    weights = noise.sigma**-2
    offsets = np.bincount(noise.groups, weights * residuals) / np.bincount(noise.groups, weights)
    groups = sorted((offsets.argmin(), offsets.argmax()))
    first, second = (str(noise.kinds[noise.groups == n][0]) for n in groups)
    return first, second, float(np.exp(offsets[groups[1]] - offsets[groups[0]]))


def missed(noise: ShearNoise, residuals: Array, case: Case, sample: Sample) -> str | None:
    """Why a liquid is no fit to a rheometer's data, with the likely cause."""
    several = ["steps of different liquids or temperatures (see --step)"]
    several *= sum(bool(step["used"]) for step in sample.steps) > 1
    gaps = residuals - noise.offsets(residuals)[noise.groups]
    for kind, trend in noise.trends.items():
        # G′ may be noisy where the liquid is hardly elastic. The picture shows that.
        ours = noise.kinds == kind
        shifted = np.hypot(trend, np.mean((residuals - gaps)[ours])) * (trend > MISSED[kind] / 2)
        if max(shifted, np.median(np.abs(gaps[ours]))) > MISSED[kind]:
            causes = [
                f"{case.model_name} does not describe this liquid in fast shear: try another "
                "--model, or leave out the flow curve with --step",
                *several,
            ]
            if kind == "moduli":
                causes = [
                    *several,
                    "a wrong unit or column, or G′ and G″ swapped",
                    "points spoilt by inertia, slip or too large a strain",
                ]
                causes += ["too few --max-modes"] * (len(case.modes or ()) < 3)
            total = np.sqrt(np.mean(residuals[ours] ** 2))
            return (
                f"This fit is no result: it misses the {kind} by {total:.0%} (RMS of the "
                f"logarithms). Likely causes: {'; '.join(causes)}."
            )
    first, second, ratio = _apart(noise, residuals)
    if abs(np.log(ratio)) > max(MISSED[first], MISSED[second]):
        causes = [
            *several,
            "a wrong unit or --geometry",
            f"a model that does not suit the liquid, as {case.model_name} may be",
        ]
        return (
            f"This fit is no result: the measured {second} is {ratio:.2g} times what follows from "
            f"the {first}. Likely causes: {'; '.join(causes)}."
        )
    return None


def doubts(noise: ShearNoise, residuals: Array, case: Case) -> list[str]:
    """Each kind of data is judged by itself, so that many good points cannot hide a few bad
    ones."""
    messages = [
        f"The model misses the {kind} by {trend:.1%}, beyond their scatter. The errors are widened "
        f"for that, but {case.model_name} is not this liquid's law."
        for kind, trend in noise.trends.items()
        if trend > POOR
    ]
    first, second, ratio = _apart(noise, residuals)
    if noise.calibration > noise.systematic:
        messages.append(
            f"The measured {second} is {ratio:.2f} times what follows from the {first}, which is "
            "more than "
            f"the systematic error explains. The errors allow for {noise.calibration:.1%} instead."
        )
    return messages


def banding(case: Case, sample: Sample) -> list[str]:
    """A warning, if the fitted flow curve turns over among the measured rates."""
    rates = np.unique(sample.points(VISCOSITY)[0])
    rises = not len(rates) or (np.diff(liquid_of(case).shear_stress(rates)[:, 0, 1]) >= 0).all()
    return [] if rises else ["The fitted flow curve is not monotonic, so this liquid may band."]


def with_assumptions(sample: Sample) -> Sample:
    """With notes on what was assumed of the geometry, where that matters."""
    notes = []
    for curve in sample.good():
        thins = curve.quantity == VISCOSITY and curve.y.min() < 0.9 * curve.y[:3].mean()
        if not (thins or curve.quantity == N1):
            continue
        what = f"Step {curve.step}: the {curve.quantity}"
        if curve.geometry is None:
            notes.append(
                f"{what} is taken as from a cone, as the file names no geometry. Between plates it "
                "would mean something else: give --geometry."
            )
        elif curve.geometry == CYLINDERS and thins:
            notes.append(f"{what} is taken as from a narrow gap between the cylinders.")
        elif curve.geometry == PLATES:
            true, apparent = _BETWEEN_PLATES[curve.quantity]
            why = "" if curve.corrected is not None else ", as the file names no correction"
            notes.append(
                f"{what} is from parallel plates, and is taken as "
                f"{true if curve.corrected else apparent}{why}."
            )
    return replace(sample, notes=(*sample.notes, *notes))


def one_sided(case: Case, name: str, error: float) -> list[float] | None:
    """The range that the data allow a quantity, if it is on a bound."""
    value, (low, high) = quantities.value(case, name), quantities.bounds(case, name)
    near = 1e-3 * (high - low) / 2 if np.isfinite(high - low) else 1e-3 * error
    if value - low <= max(near, 0.05 * error) and value - low < error:
        return [low, min(value + 2 * error, high)]
    if high - value <= max(near, 0.05 * error) and high - value < error:
        return [max(value - 2 * error, low), high]
    return None


def on_its_bound(case: Case, name: str, limit: list[float]) -> str:
    above = abs(limit[0] - (value := quantities.value(case, name))) > abs(limit[1] - value)
    return (
        f"{name} sits on its bound, so it has no error bar: the data say only that it is "
        f"{f'above {limit[0]:.4g}' if above else f'below {limit[1]:.4g}'}. They may ask for more "
        "than the model has."
    )


def objection(
    result: Comparison, data: Sequence[Measurement], free: FreeParameters, asked: Sequence[str]
) -> str | None:
    """Why it is none, with the likely causes. `asked` names what the user set free."""
    start = min((float(item.r.min()) for item in data if item.is_profile), default=1.0)
    size = sum(item.h @ item.h for item in data)
    missed = np.sqrt(sum(map(_systematic, result.residuals)) / size) if size else 0.0
    if missed > (UNEXPLAINED_OFF_THE_ROD if start > OFF_THE_ROD else UNEXPLAINED):
        fault = f"it misses the data by {missed:.0%} of their size"
    elif loose := _loose(result, free, asked):
        fault = f"the error bar of {' and '.join(loose)} covers the whole range"
    else:
        return None
    radius = result.case.rod_radius * 1e3
    causes = [
        f"a --rod-radius ({radius:.4g} mm) that is not the data's, whose profile starts at "
        f"{start * radius:.4g} mm"
    ] * (start > OFF_THE_ROD)
    causes += [
        "a picture's coordinates (see --origin, --flip and --scale)",
        "a wrong unit, speed or rod radius",
        "a model or fixed values that do not suit the liquid",
        "data that do not depend on the free parameters",
    ]
    return f"This fit is no result: {fault}. Likely causes: {'; '.join(causes)}."


def _systematic(residuals: Array) -> float:
    """The sum of squares, less what the scatter between neighbours accounts for."""
    scatter = np.mean(np.diff(residuals) ** 2) / 2 if len(residuals) >= 8 else 0.0
    return max(float(residuals @ residuals - scatter * len(residuals)), 0.0)


def _loose(result: Comparison, free: FreeParameters, asked: Sequence[str]) -> list[str]:
    """Parameters that are open only in combination have their warning, and do not count."""
    ranges = dict(zip(free.names, (free.high - free.low) * free.scale, strict=True))
    alone = [n for n in asked if f"The data do not determine {n}." in result.warnings]
    return [
        name
        for name in asked
        if name != LEVEL
        and name != "solvent_viscosity"
        and (
            name in alone
            or (result.standard_errors[name] or 0)
            > (ranges[name] / 2 if np.isfinite(ranges[name]) else abs(result.parameters[name]))
        )
    ]


def short_sweep(sample: Sample, known_viscosity: bool) -> str:
    return (
        f"The sweep ends at {sample.points(LOSS)[0][0]:.3g} rad/s, before the terminal regime"
        f"{'' if known_viscosity else ', and the viscosity has no plateau'}. So the slowest mode "
        "is unknown, "
        f"and with it {'' if known_viscosity else 'η₀, '}Ψ1 and the climb. The modes hold only for "
        "faster "
        "flows. Measure down to where G′ falls as ω²."
    )
