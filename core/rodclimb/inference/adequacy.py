"""What can be concluded from a fit: whether it is a result, and what it leaves open."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.cases.scaling import liquid_of
from rodclimb.errors import ConvergenceError
from rodclimb.inference.comparison import Comparison
from rodclimb.inference.forward import shear
from rodclimb.inference.forward.coefficients import WORDS
from rodclimb.inference.parameters import LEVEL, FreeParameters
from rodclimb.inference.relaxation_spectrum import Maxwell
from rodclimb.lab.climbs.measurements import Measurement
from rodclimb.lab.instruments.quantities import LOSS, STORAGE, VISCOSITY
from rodclimb.lab.instruments.sample import Sample

UNEXPLAINED = 0.5
"""The share of the data's RMS that a fit may miss by, beyond their scatter."""
UNEXPLAINED_OFF_THE_ROD = 0.05
"""The same, for a profile that starts further out than OFF_THE_ROD."""
OFF_THE_ROD = 1.15
MISSED = {"moduli": 0.15, "viscosity": 0.25, "N1": 0.4}
"""The RMS of the logarithms, beyond their scatter, from which a fit is no result."""
POOR = 0.03
"""A larger RMS of the logarithms gets a warning, if the residuals have a trend."""
NOISY = 0.25
"""A small G′ that no spectrum explains better than this is noise."""
TERMINAL_SLOPE = 1.5


class NoResult(ConvergenceError):
    """The optimiser has ended, but its values say nothing of the liquid. `attempt` has them."""

    def __init__(self, message: str, attempt: Any) -> None:
        super().__init__(message)
        self.attempt = attempt

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return ConvergenceError, (str(self),)


def missed(case: Case, sample: Sample) -> str | None:
    """Why a liquid is no fit to a rheometer's data, with the likely cause."""
    found = shear.residuals(sample, liquid_of(case))
    for kind, gaps in found.items():
        total = float(np.sqrt(np.mean(gaps**2)))
        # G′ may be noisy where the liquid is hardly elastic. The picture shows that.
        trend, scatter = np.sqrt(_systematic(gaps) / len(gaps)), np.median(np.abs(gaps))
        if trend > MISSED[kind] or scatter > MISSED[kind]:
            return (
                f"This fit is no result: it misses the {kind} by {total:.0%} (RMS of the "
                f"logarithms). Likely causes: {'; '.join(_causes(kind, case, sample))}."
            )
    return None


def _causes(kind: str, case: Case, sample: Sample) -> list[str]:
    several = ["steps of different liquids or temperatures (see --step)"]
    several *= sum(bool(step["used"]) for step in sample.steps) > 1
    if kind == "moduli":
        return [
            *several,
            "a wrong unit or column, or G′ and G″ swapped",
            "points spoilt by inertia, slip or too large a strain",
            *["too few --max-modes"] * (len(case.modes or ()) < 3),
        ]
    (rate, viscosity), liquid = sample.points(VISCOSITY), liquid_of(case)
    ratio = viscosity[0] / abs(liquid.modulus(rate[:1])[0] / rate[0]) if len(rate) else 1
    if abs(np.log(ratio)) > 0.3:
        fact = f"at its lowest rate the flow curve is {ratio:.2g} times the sweep's viscosity"
        return [
            f"{fact}, so they may be of different liquids or temperatures (see --step)",
            "a wrong unit",
            "a yield stress",
        ]
    return [
        f"{case.model_name} does not describe this liquid in fast shear: try another --model, or "
        "leave out the flow curve with --step"
    ]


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


def on_bounds(free: FreeParameters, z: Array) -> list[str]:
    near = np.minimum(z - free.low, free.high - z) < 1e-3
    return [
        f"{name} sits on its bound, so its standard error means little."
        for name, on in zip(free.names, near, strict=True)
        if on and name != "solvent_viscosity"
    ]


def is_noise(found: Maxwell, sample: Sample) -> bool:
    omega, storage = sample.points(STORAGE)
    modulus = found.modulus(omega)
    small = np.median(storage / modulus.imag) < 0.1
    return bool(small and np.sqrt(np.mean(np.log(storage / modulus.real) ** 2)) > NOISY)


def short_sweep(found: Maxwell, sample: Sample) -> str | None:
    """A warning, if the sweep ends before the terminal regime."""
    slowest = sample.points(LOSS)[0][0]
    if found.terminal_slope(slowest) >= TERMINAL_SLOPE and found.times[0] * slowest <= 1:
        return None
    return (
        f"The sweep ends at {slowest:.3g} rad/s, before the terminal regime: the viscosity has no "
        "plateau there. So the slowest mode is unknown, and with it η₀, Ψ1 and the climb. The "
        "modes hold only for faster "
        "flows. Measure down to where G′ falls as ω²."
    )


def doubts(case: Case, sample: Sample, errors: dict[str, float | None]) -> list[str]:
    liquid = liquid_of(case)
    messages = [
        f"The model misses the {kind} by {rms:.0%} (RMS), so the standard errors are too small."
        for kind, x in shear.residuals(sample, liquid).items()
        if (rms := np.sqrt(np.mean(x**2))) > POOR and x[1:] @ x[:-1] > 0.5 * x @ x
    ]
    if len(rates := sample.points(VISCOSITY)[0]):
        stress = liquid.shear_stress(rates)[:, 0, 1]
        if not (np.diff(stress) >= 0).all():
            messages.append("The fitted flow curve is not monotonic, so this liquid may band.")
    if unknown := [name for name in case.parameters if errors.get(name, 0) is None]:
        also = [WORDS[name].partition(",")[0] for name in WORDS if errors[name] is None]
        messages.append(
            f"The data do not determine {' and '.join(unknown)}"
            + f", and so not {', '.join(also)}" * bool(also)
            + ". That takes a flow curve that thins, N1, or a climb with `fit --rheometer`."
        )
    return messages
