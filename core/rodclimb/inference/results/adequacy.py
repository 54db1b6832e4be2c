"""Whether a fit is a result, and what must be said of its misfit. Nothing here changes a value."""

from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.cases.scaling import liquid_of
from rodclimb.errors import ConvergenceError
from rodclimb.inference.estimate.posterior import Posterior
from rodclimb.inference.forward.shear import KINDS
from rodclimb.inference.model.climbs import MISSES, SHARED
from rodclimb.inference.model.rheometer import CALIBRATION, MISS, NORMAL, OFFSETS
from rodclimb.inference.model.transients import LIMITS
from rodclimb.inference.stages.climbs import ClimbFit
from rodclimb.inference.stages.law import LawFit
from rodclimb.inference.stages.linear import Linear
from rodclimb.inference.stages.reduction import REDUCTION
from rodclimb.lab.instruments.curves import FLOW
from rodclimb.lab.instruments.drives import STARTUP_N1, TESTS
from rodclimb.lab.instruments.quantities import STORAGE, VISCOSITY
from rodclimb.pictures.labels import number, words

MISSED = {"moduli": 0.15, "viscosity": 0.5, "N1": 0.7}
MISSED |= dict.fromkeys(TESTS, MISSED["viscosity"]) | {STARTUP_N1: MISSED["N1"]}
"""The RMS of the logarithms from which a fit is no result."""
APART = 0.3
"""The same, between the levels of two kinds of data."""
POOR = 0.01
"""A law that misses by more than this gets a warning."""
UNEXPLAINED = 0.5
"""The share of the climbs' RMS that a fit may miss by."""
UNEXPLAINED_OFF_THE_ROD = 0.05
"""The same, for a profile that starts further out than OFF_THE_ROD."""
OFF_THE_ROD = 1.15
CONFLICT = 3.0
"""In standard errors."""


class NoResult(ConvergenceError):
    """The optimiser has ended, but its values say nothing of the liquid. `attempt` has them."""

    def __init__(self, message: str, attempt: Any) -> None:
        super().__init__(message)
        self.attempt = attempt

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return ConvergenceError, (str(self),)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else 0.0


def pushed(best: Posterior, n: int) -> bool:
    """Whether the data have moved an unknown from its prior's centre to a bound."""
    room = np.minimum(best.z - best.problem.low, best.problem.high - best.z)[n]
    return bool(room < 1e-3 * abs(best.z[n]))


def misfits(fit: LawFit, wild: bool = False) -> list[Array]:
    """The readings' residuals, less the instrument's offsets. Those of `wild` points may be 0."""
    tame = fit.reduction.linear.best.wild
    return [
        (fit.best.residuals[n] - offsets) * (wild | (tame(n)[0] < 0.5))
        for n, offsets in enumerate(_shares(fit, *OFFSETS, *LIMITS))
    ]


def _by_kind(fit: LawFit, values: list[Array]) -> dict[str, Array]:
    each = [KINDS[name] for one in fit.reduction.linear.readings for name in one.quantity]
    return {kind: np.concatenate(values)[np.array(each) == kind] for kind in dict.fromkeys(each)}


def rms(fit: LawFit) -> dict[str, float]:
    return {kind: _rms(gaps) for kind, gaps in _by_kind(fit, misfits(fit)).items()}


def _shares(fit: LawFit, *names: str) -> list[Array]:
    return [fit.best.share(n, *names) for n in range(len(fit.reduction.terms))]


def _apart(fit: LawFit) -> tuple[str, str, float]:
    """The two kinds of data whose levels differ most, and their ratio."""
    shares = _by_kind(fit, _shares(fit, *CALIBRATION, "viscosity_drift"))
    levels = {kind: float(np.median(values)) for kind, values in shares.items()}
    ends = min(levels, key=levels.__getitem__), max(levels, key=levels.__getitem__)
    first, second = sorted(ends, key=list(levels).index)
    return first, second, float(np.exp(levels[second] - levels[first]))


def missed(fit: LawFit, case: Case) -> str | None:
    """Why a liquid is no fit to a rheometer's data, with the likely cause."""
    steps = {step for readings in fit.reduction.linear.readings for step in readings.step}
    several = ["steps of different liquids or temperatures (see --step)"] * (len(steps) > 1)
    first, second, ratio = _apart(fit)
    if abs(np.log(ratio)) > APART:
        causes = [*several, "a wrong unit or --geometry"]
        return (
            f"This fit is no result: the measured {second} is {ratio:.2g} times what follows from "
            f"the {first}. Likely causes: {'; '.join(causes)}."
        )
    if fault := missed_step(fit.reduction.linear, fit.best, case):
        return fault
    whole = _by_kind(fit, misfits(fit, wild=True))
    for kind, miss in rms(fit).items():
        if (miss := max(miss, float(np.median(np.abs(whole[kind]))))) > MISSED[kind]:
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
                    *["too few --max-modes"] * (len(case.modes or ()) < 3),
                ]
            return (
                f"This fit is no result: it misses the {kind} by {miss:.0%} (RMS of the "
                f"logarithms). Likely causes: {'; '.join(causes)}."
            )
    return None


def missed_step(linear: Linear, best: Posterior, case: Case) -> str | None:
    """Check each step in time against the prediction. Among several, a bad one hardly shows in
    the RMS of its kind."""
    fault = _fault_of_a_step(linear, best, case)
    return fault and f"This fit is no result: {fault}"


def _fault_of_a_step(linear: Linear, best: Posterior, case: Case) -> str | None:
    levels = {}
    for term, readings in enumerate(linear.readings):
        gaps = best.residuals[term] - best.share(term, *OFFSETS, *LIMITS)
        calibration = best.share(term, *CALIBRATION)
        for n, curve in enumerate(readings.curves):
            rows = readings.curve == n
            if curve.quantity not in NORMAL:
                levels[curve.step] = float(np.median(calibration[rows]))
            if not curve.drive:
                continue
            # The scatter between neighbours is no misfit.
            smooth = (gaps[rows][1:] + gaps[rows][:-1]) / 2
            miss = np.sqrt(max(_rms(smooth) ** 2 - _rms(np.diff(gaps[rows])) ** 2 / 4, 0))
            is_linear = readings.is_linear[rows].all()
            if miss > (
                MISSED["moduli"] if is_linear or curve.drive.frequency else MISSED[curve.quantity]
            ):
                causes = (
                    "a wrong unit or column; ringing, slip or drift; or a yield stress"
                    if is_linear
                    else f"{case.model_name} does not describe this liquid at large strains; or it "
                    "has a yield stress, slips or fractures"
                )
                return (
                    f"it misses the {curve.quantity} of step {curve.step} by {miss:.0%}. Likely "
                    f"causes: {causes}. Try another --model, or leave out that step with --step."
                )
    low, high = min(levels, key=levels.__getitem__), max(levels, key=levels.__getitem__)
    if levels[high] - levels[low] <= APART < abs(levels[high]):
        return "it meets the data only with a calibration that no instrument has."
    if levels[high] - levels[low] > APART:
        return (
            f"the levels of steps {low} and {high} are a factor of "
            f"{np.exp(levels[high] - levels[low]):.2g} apart. Likely causes: a wrong unit; or "
            "steps of different liquids or temperatures (see --step)."
        )
    return None


def doubts(fit: LawFit, case: Case) -> list[str]:
    linear, messages = fit.reduction.linear, []
    for kind, values in _by_kind(fit, _shares(fit, MISS, REDUCTION)).items():
        cause = f"{case.model_name} is not this liquid's law"
        cause = "its modes are too few, or some points are spoilt" if kind == "moduli" else cause
        messages += [
            f"The model misses the {kind} by {_rms(values):.1%}, beyond their scatter. The errors "
            f"are widened for that, but {cause}."
        ] * (_rms(values) > POOR)
    first, second, ratio = _apart(fit)
    if abs(np.log(ratio)) > max(CONFLICT * np.sqrt(2) * linear.priors[CALIBRATION[0]].size, POOR):
        messages.append(
            f"The measured {second} is {ratio:.2f} times what follows from the {first}, which is "
            "more than the systematic error explains. The errors are widened for that."
        )
    flows = linear.of(FLOW)
    rates = np.unique(linear.rates(flows)[flows.quantity == VISCOSITY] if flows else np.zeros(0))
    if len(rates) and (np.diff(liquid_of(case).shear_stress(rates)[:, 0, 1]) < 0).any():
        messages.append("The fitted flow curve is not monotonic, so this liquid may band.")
    return messages


def no_plateau(linear: Linear) -> str:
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
        "of the stress, or a torque below the instrument's range."
        f"{'' if readings.swept else _straight(rates[order], viscosities[order])}"
    )


def _straight(rates: Array, viscosities: Array) -> str:
    """A sentence, if the stress is a constant plus a Newtonian liquid's."""
    terms = np.column_stack([1 / rates, np.ones(len(rates))]) / viscosities[:, None]
    offset, viscosity = found = np.linalg.lstsq(terms, np.ones(len(rates)))[0]
    if _rms(terms @ found - 1) > 2 * POOR or min(offset, viscosity) <= 0:
        return ""
    return (
        f" The stress is a straight line: that of a Newtonian liquid of {viscosity:.3g} Pa s, with "
        f"an offset or a yield stress of {offset:.3g} Pa. If it is an offset, subtract it."
    )


def objection(fit: ClimbFit, blind: list[str]) -> str | None:
    """Why a fit to climbs is none. `blind` names the free parameters, if the data see none."""
    heights, left = fit.tangent.experiment.heights, fit.best.residuals[0]
    # The flow curve accounts for the thinning, and the files for what their rows share.
    left = left - fit.best.share(0, MISSES[2], *SHARED)
    start = min((float(x.r.min()) for x in heights.data.climbs if x.is_profile), default=1.0)
    # The scatter between neighbours is no miss.
    scatter = np.mean(np.diff(left) ** 2) / 2 if len(left) >= 8 else 0.0
    miss = np.sqrt(max(np.mean(left**2) - scatter, 0)) / (_rms(heights.h) or np.inf)
    if miss > (UNEXPLAINED_OFF_THE_ROD if start > OFF_THE_ROD else UNEXPLAINED):
        fault = f"it misses the data by {miss:.0%} of their size"
    elif blind:
        names = " and ".join(words(name, fit.case) for name in blind)
        fault = f"the error bar of {names} covers the whole range"
    else:
        return None
    radius = fit.case.rod_radius * 1e3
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


def discrepancy(fit: ClimbFit) -> float:
    """The RMS of what the law misses of the climbs, as a share of the largest."""
    return _rms(fit.best.share(0, *MISSES)) / fit.tangent.experiment.heights.largest
