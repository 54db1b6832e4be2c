"""Checks of whether a fit is a result, and warnings about its misfit. None changes a value."""

from typing import Any

import numpy as np

from rodclimb import Case, ConvergenceError, ResultWarning
from rodclimb.aliases import Array
from rodclimb.labels import number, words
from rodclimb.liquids import liquid_of
from rodclimb_lab.inference.estimate.posterior import Posterior
from rodclimb_lab.inference.forward.shear import KINDS
from rodclimb_lab.inference.model.climbs import DISCREPANCIES, SHARED, THINNING_DISCREPANCY
from rodclimb_lab.inference.model.rheometer import CALIBRATION, FLOW_DISCREPANCY, NORMAL, OFFSETS
from rodclimb_lab.inference.model.transients import LIMITS
from rodclimb_lab.inference.stages.climbs import ClimbFit
from rodclimb_lab.inference.stages.linear import Linear
from rodclimb_lab.inference.stages.nonlinear import ModelFit
from rodclimb_lab.inference.stages.reduction import REDUCTION
from rodclimb_lab.instruments.curves import FLOW
from rodclimb_lab.instruments.drives import STARTUP_N1, TESTS
from rodclimb_lab.instruments.quantities import STORAGE, VISCOSITY

MAX_MISFIT = {"moduli": 0.15, "viscosity": 0.5, "N1": 0.7}
MAX_MISFIT |= dict.fromkeys(TESTS, MAX_MISFIT["viscosity"]) | {STARTUP_N1: MAX_MISFIT["N1"]}
"""The RMS of the logarithmic residuals above which a fit is no result."""
MAX_LEVEL_DIFFERENCE = 0.3
"""The logarithmic difference between two kinds of data above which a fit is no result."""
POOR = 0.01
"""A model discrepancy above this RMS gets a warning."""
UNEXPLAINED = 0.5
"""The largest misfit that a fit to climbs may have, as a fraction of the climbs' RMS."""
UNEXPLAINED_OFF_THE_ROD = 0.05
"""The limit that applies instead if the profiles start beyond OFF_THE_ROD rod radii."""
OFF_THE_ROD = 1.15
CONFLICT = 3.0
"""Two values conflict if they differ by more than this many standard errors."""


class NoResult(ConvergenceError):
    """The optimiser finished, but its values say nothing about the liquid. `attempt` holds them."""

    def __init__(self, message: str, attempt: Any) -> None:
        super().__init__(message)
        self.attempt = attempt

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return ConvergenceError, (str(self),)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else 0.0


def is_pushed_to_a_bound(best: Posterior, n: int) -> bool:
    """Return whether the data have moved unknown n from its prior's centre to a bound."""
    room = np.minimum(best.z - best.problem.low, best.problem.high - best.z)[n]
    return bool(room < 1e-3 * abs(best.z[n]))


def misfits(fit: ModelFit, with_outliers: bool = False) -> list[Array]:
    """Return the readings' residuals less the instrument's offsets, with outliers set to 0.

    `with_outliers` keeps the outliers' residuals.
    """
    first_stage = fit.reduction.linear.best
    return [
        np.where(with_outliers | (first_stage.outliers(n)[0] < 0.5), fit.best.residuals[n] - x, 0.0)
        for n, x in enumerate(_explained_by(fit, *OFFSETS, *LIMITS))
    ]


def _by_kind(fit: ModelFit, values: list[Array]) -> dict[str, Array]:
    kinds = [
        KINDS[name] for readings in fit.reduction.linear.readings for name in readings.quantity
    ]
    return {kind: np.concatenate(values)[np.array(kinds) == kind] for kind in dict.fromkeys(kinds)}


def rms(fit: ModelFit) -> dict[str, float]:
    return {kind: _rms(residuals) for kind, residuals in _by_kind(fit, misfits(fit)).items()}


def _explained_by(fit: ModelFit, *names: str) -> list[Array]:
    return [fit.best.explained_by(n, *names) for n in range(len(fit.reduction.terms))]


def _largest_level_difference(fit: ModelFit) -> tuple[str, str, float]:
    """Return the two kinds of data whose levels differ most, and the ratio of their levels."""
    shares = _by_kind(fit, _explained_by(fit, *CALIBRATION, "viscosity_drift"))
    levels = {kind: float(np.median(values)) for kind, values in shares.items()}
    ends = min(levels, key=levels.__getitem__), max(levels, key=levels.__getitem__)
    first, second = sorted(ends, key=list(levels).index)
    return first, second, float(np.exp(levels[second] - levels[first]))


def rejection(fit: ModelFit, case: Case) -> str | None:
    """Return why the fit to a rheometer's data is no result, with likely causes, or None."""
    steps = {step for readings in fit.reduction.linear.readings for step in readings.step}
    several = ["steps of different liquids or temperatures (see --step)"] if len(steps) > 1 else []
    first, second, ratio = _largest_level_difference(fit)
    if abs(np.log(ratio)) > MAX_LEVEL_DIFFERENCE:
        causes = [*several, "a wrong unit or --geometry"]
        return (
            f"This fit is no result: the measured {second} is {ratio:.2g} times what follows from "
            f"the {first}. Likely causes: {'; '.join(causes)}."
        )
    if fault := step_rejection(fit.reduction.linear, fit.best, case):
        return fault
    whole = _by_kind(fit, misfits(fit, with_outliers=True))
    for kind, misfit in rms(fit).items():
        if (misfit := max(misfit, float(np.median(np.abs(whole[kind]))))) > MAX_MISFIT[kind]:
            causes = [
                f"{case.model_name} does not describe this liquid in fast flow: try another "
                "--model, or leave out that test with --step",
                *several,
            ]
            if kind == "moduli":
                causes = [
                    *several,
                    "a wrong unit or column, or G′ and G″ swapped",
                    "points spoilt by inertia, slip or too large a strain",
                ]
                if len(case.modes or ()) < 3:
                    causes.append("too few --max-modes")
            return (
                f"This fit is no result: it misses the {kind} by {misfit:.0%} (RMS of the "
                f"logarithms). Likely causes: {'; '.join(causes)}."
            )
    return None


def step_rejection(linear: Linear, best: Posterior, case: Case) -> str | None:
    """Return why a single step makes the fit no result, or None.

    Among several steps, a bad one hardly shows in the RMS of its kind, so each is checked.
    """
    fault = _fault_of_a_step(linear, best, case)
    return fault and f"This fit is no result: {fault}"


def _fault_of_a_step(linear: Linear, best: Posterior, case: Case) -> str | None:
    levels = {}
    for term, readings in enumerate(linear.readings):
        residuals = best.residuals[term] - best.explained_by(term, *OFFSETS, *LIMITS)
        calibration = best.explained_by(term, *CALIBRATION)
        for n, curve in enumerate(readings.curves):
            rows = readings.curve == n
            if curve.quantity not in NORMAL:
                levels[curve.step] = float(np.median(calibration[rows]))
            if not curve.drive:
                continue
            # Scatter between neighbouring points does not count as misfit.
            smooth = (residuals[rows][1:] + residuals[rows][:-1]) / 2
            misfit = np.sqrt(max(_rms(smooth) ** 2 - _rms(np.diff(residuals[rows])) ** 2 / 4, 0))
            is_linear = readings.is_linear[rows].all()
            if misfit > (
                MAX_MISFIT["moduli"]
                if is_linear or curve.drive.frequency
                else MAX_MISFIT[curve.quantity]
            ):
                causes = (
                    "a wrong unit or column; ringing, slip or drift; or a yield stress"
                    if is_linear
                    else f"{case.model_name} does not describe this liquid at large strains; or it "
                    "has a yield stress, slips or fractures"
                )
                return (
                    f"it misses the {curve.quantity} of step {curve.step} by {misfit:.0%}. Likely "
                    f"causes: {causes}. Try another --model, or leave out that step with --step."
                )
    low, high = min(levels, key=levels.__getitem__), max(levels, key=levels.__getitem__)
    if levels[high] - levels[low] <= MAX_LEVEL_DIFFERENCE < abs(levels[high]):
        return "it meets the data only with a calibration that no instrument has."
    if levels[high] - levels[low] > MAX_LEVEL_DIFFERENCE:
        return (
            f"the levels of steps {low} and {high} are a factor of "
            f"{np.exp(levels[high] - levels[low]):.2g} apart. Likely causes: a wrong unit; or "
            "steps of different liquids or temperatures (see --step)."
        )
    return None


def misfit_warnings(fit: ModelFit, case: Case) -> list[ResultWarning]:
    """Return warnings about model discrepancy, calibration and a non-monotonic flow curve."""
    linear, messages = fit.reduction.linear, []
    for kind, values in _by_kind(fit, _explained_by(fit, FLOW_DISCREPANCY, REDUCTION)).items():
        if _rms(values) > POOR:
            cause = (
                "its modes are too few, or some points are spoilt"
                if kind == "moduli"
                else f"{case.model_name} does not describe this liquid exactly"
            )
            messages.append(
                ResultWarning(
                    "model_discrepancy",
                    f"The model misses the {kind} by {_rms(values):.1%}, beyond their scatter. The "
                    f"errors are widened for that, but {cause}.",
                )
            )
    first, second, ratio = _largest_level_difference(fit)
    if abs(np.log(ratio)) > max(CONFLICT * np.sqrt(2) * linear.priors[CALIBRATION[0]].size, POOR):
        messages.append(
            ResultWarning(
                "levels_differ",
                f"The measured {second} is {ratio:.2f} times what follows from the {first}, which "
                "is more than the systematic error explains. The errors are widened for that.",
            )
        )
    flows = linear.readings_of(FLOW)
    rates = np.unique(linear.rates(flows)[flows.quantity == VISCOSITY] if flows else np.zeros(0))
    if len(rates) and (np.diff(liquid_of(case).shear_stress(rates)[:, 0, 1]) < 0).any():
        messages.append(
            ResultWarning(
                "shear_banding", "The fitted flow curve is not monotonic, so this liquid may band."
            )
        )
    return messages


def no_plateau(linear: Linear) -> str:
    """Return the message for data that do not determine the zero-shear viscosity."""
    readings = linear.readings[-1]
    if readings.test in TESTS:
        return (
            "There is no result: the record is at one rate, and begins too late to tell the "
            "liquid's delay from the instrument's. So the liquid may have thinned. Add a slower "
            "test, or a frequency sweep."
        )
    rates, viscosities = readings.x, readings.y / (readings.x if readings.swept else 1)
    order = [n for n in np.argsort(rates) if readings.quantity[n] != STORAGE]
    if rates.max() < 1.2 * rates.min():
        return (
            f"There is no result: the data have only one rate, at which the viscosity is "
            f"{number(viscosities[0], 3)} Pa s. Add other rates, or a frequency sweep."
        )
    low, high = (
        f"{number(viscosities[n], 3)} Pa s at {number(rates[n], 3)} 1/s"
        for n in (order[0], order[-1])
    )
    return (
        f"There is no result: the viscosity has no plateau. It goes from {low} to {high}, so η₀ is "
        "unknown. Likely causes: a gel or a yield stress; rates that are not low enough; an offset "
        "of the stress, or a torque below the instrument's range. --model saramito fits a yield "
        f"stress.{'' if readings.swept else _offset_hint(rates[order], viscosities[order])}"
    )


def _offset_hint(rates: Array, viscosities: Array) -> str:
    """Return a sentence if the stress is a constant plus a Newtonian stress, or else nothing."""
    terms = np.column_stack([1 / rates, np.ones(len(rates))]) / viscosities[:, None]
    offset, viscosity = solution = np.linalg.lstsq(terms, np.ones(len(rates)))[0]
    if _rms(terms @ solution - 1) > 2 * POOR or min(offset, viscosity) <= 0:
        return ""
    return (
        f" The stress is a straight line: that of a Newtonian liquid of {viscosity:.3g} Pa s, with "
        f"an offset or a yield stress of {offset:.3g} Pa. If it is an offset, subtract it."
    )


def climb_rejection(fit: ClimbFit, blind: list[str]) -> str | None:
    """Return why a fit to climbs is no result, with likely causes, or None.

    `blind` names the free parameters if the data determine none of them.
    """
    heights, residuals = fit.tangent.experiment.heights, fit.best.residuals[0]
    # The flow curve accounts for the thinning, and the files state the errors that their rows
    # share.
    residuals = residuals - fit.best.explained_by(0, THINNING_DISCREPANCY, *SHARED)
    start = min((float(x.r.min()) for x in heights.data.climbs if x.is_profile), default=1.0)
    # Scatter between neighbouring points does not count as misfit.
    scatter = np.mean(np.diff(residuals) ** 2) / 2 if len(residuals) >= 8 else 0.0
    misfit = np.sqrt(max(np.mean(residuals**2) - scatter, 0)) / (_rms(heights.h) or np.inf)
    if misfit > (UNEXPLAINED_OFF_THE_ROD if start > OFF_THE_ROD else UNEXPLAINED):
        fault = f"it misses the data by {misfit:.0%} of their size"
    elif blind:
        names = " and ".join(words(name, fit.case) for name in blind)
        fault = f"the error bar of {names} covers the whole range"
    else:
        return None
    radius = fit.case.rod_radius * 1e3
    causes = []
    if start > OFF_THE_ROD:
        causes.append(
            f"a --rod-radius ({radius:.4g} mm) that is not the data's, whose profile starts at "
            f"{start * radius:.4g} mm"
        )
    causes += [
        "a picture's coordinates (see --origin, --flip and --scale)",
        "a wrong unit, speed or rod radius",
        "a model or fixed values that do not suit the liquid",
        "data that do not depend on the free parameters",
    ]
    return f"This fit is no result: {fault}. Likely causes: {'; '.join(causes)}."


def discrepancy(fit: ClimbFit) -> float:
    """Return the RMS of the inferred model discrepancy, relative to the largest climb."""
    return _rms(fit.best.explained_by(0, *DISCREPANCIES)) / fit.tangent.experiment.heights.largest
