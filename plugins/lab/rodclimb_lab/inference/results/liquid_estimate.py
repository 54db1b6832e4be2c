"""The estimate of a liquid from a rheometer's data under one model, with its warnings."""

from dataclasses import replace

import numpy as np

from rodclimb import Case, ResultWarning, quantities
from rodclimb.aliases import Array
from rodclimb.labels import number, words
from rodclimb_lab.inference.estimate.intervals import Z95
from rodclimb_lab.inference.forward.coefficients import (
    CLIMBING,
    PSI1,
    PSI2,
    RATIO,
    VISCOSITY_0,
    WORDS,
    derived,
)
from rodclimb_lab.inference.model import conventions
from rodclimb_lab.inference.model.axes import PRIOR
from rodclimb_lab.inference.model.liquid import differences
from rodclimb_lab.inference.results import adequacy
from rodclimb_lab.inference.results.estimate import (
    UNDETERMINED,
    Budget,
    Coefficient,
    Estimate,
    budget,
    log_normal,
    on_its_bound,
    one_sided,
    shift_law_error,
)
from rodclimb_lab.inference.stages.linear import Linear
from rodclimb_lab.inference.stages.nonlinear import DEPARTURE, ModelFit
from rodclimb_lab.instruments.curves import FLOW
from rodclimb_lab.instruments.drives import EXTENSION, OSCILLATION, STARTUP, TESTS
from rodclimb_lab.instruments.geometry import PLATES
from rodclimb_lab.instruments.quantities import LOSS, N1

_NONLINEAR = (FLOW, STARTUP, EXTENSION, OSCILLATION)
"""The tests that are run for what a liquid does beyond small strains."""

_OF_PSI2 = (CLIMBING, PSI2, RATIO)


def _positive(
    case: Case, name: str, distances: Array, parts: Budget, unbounded: bool
) -> Coefficient:
    """Return η₀ or Ψ1 as a log-normal coefficient.

    The `distances` to the ends of its interval and the `parts` of its variance are for its
    logarithm.
    """
    value, shift_error = derived(case)[name], shift_law_error(case, name)
    parts = parts | {"temperature": parts.get("temperature", 0) + shift_error**2}
    variances = {source: x * value**2 for source, x in parts.items()}
    return log_normal(value, np.hypot(distances / Z95, shift_error), variances, (False, unbounded))


def estimate(fit: ModelFit) -> Estimate:
    liquid, z, linear = fit.liquid, fit.best.z, fit.reduction.linear
    case, names = liquid.at(z), liquid.names
    slopes = differences(liquid.values, z, liquid.high)[1]
    covariance = slopes @ fit.covariance @ slopes.T
    errors: dict[str, float | None] = dict(
        zip(names, np.sqrt(np.diag(covariance)).tolist(), strict=True)
    )
    undetermined, limits = [], {}
    under_one_reading = fit.covariance - fit.parts.get(conventions.SOURCE, 0)
    for n, axis in enumerate(liquid.axes, liquid.spectrum.size):
        if under_one_reading[n, n] > (
            UNDETERMINED * axis.prior_sd
        ) ** 2 and not adequacy.is_pushed_to_a_bound(fit.best, n):
            undetermined.append(axis.name)
        elif limit := one_sided(case, axis.name, errors[axis.name] or 0):
            limits[axis.name] = limit
    coefficients = _coefficients(fit, case)
    unknown = tuple(name for name, x in zip((VISCOSITY_0, PSI1), fit.unbounded, strict=True) if x)
    if PSI1 in unknown:
        unknown += _OF_PSI2
    warnings = [("", text) for text in slow_mode_warnings(fit)]
    warnings += [(name, on_its_bound(case, name, limit)) for name, limit in limits.items()]
    warnings += [("", text) for text in adequacy.misfit_warnings(fit, case)]
    if PSI2 not in unknown:
        warnings += _undetermined_warnings(case, undetermined, coefficients)
        if coefficients[PSI2].known:
            warnings.append(_assumed_psi2_warning(fit, case, coefficients))
    return Estimate(
        case,
        names,
        covariance,
        coefficients,
        errors | dict.fromkeys([*undetermined, *limits]),
        limits,
        fit.log_evidence,
        float(np.sqrt(np.mean(np.concatenate(adequacy.misfits(fit)) ** 2))),
        warnings,
        unknown,
        adequacy.rejection(fit, case),
        linear.priors[DEPARTURE].size,
        fit.deviances,
    )


def _coefficients(fit: ModelFit, case: Case) -> dict[str, Coefficient]:
    """Return the posterior of each coefficient.

    Ψ2 and the climbing constant are Ψ1 times a factor, which is the model's value plus a departure.
    """
    linear, values, coefficients = fit.reduction.linear, derived(case), {}
    for n, name in enumerate((VISCOSITY_0, PSI1)):
        distances, gradient, parts = fit.feature(n)
        coefficients[name] = _positive(
            case, name, distances, budget(gradient, parts), fit.unbounded[n]
        )
    if not linear.sees_the_solvent:
        coefficients[VISCOSITY_0] = replace(coefficients[VISCOSITY_0], unbounded=(False, True))
    psi1, ratio_budget = coefficients[PSI1], budget(fit.ratio[1], fit.parts)
    for name, error in quantities.stated(case).items():
        below, above, step = quantities.side(case, name, error)
        ratio_budget[name] = ((derived(above)[RATIO] - derived(below)[RATIO]) / step * error) ** 2
    assumed = ratio_budget.get(PRIOR, 0) > sum(ratio_budget.values()) / 2 or not any(
        map(linear.readings_of, _NONLINEAR)
    )
    ratio_budget[quantities.MODEL_CHOICE] = (
        ratio_budget.get(quantities.MODEL_CHOICE, 0) + linear.priors[DEPARTURE].size ** 2
    )
    ratio, error, is_unbounded = (
        values[RATIO],
        np.sqrt(sum(ratio_budget.values())),
        assumed or not psi1.known,
    )
    coefficients[RATIO] = Coefficient(
        ratio,
        np.ones(1),
        np.array([ratio]),
        np.array([error]),
        ratio_budget,
        (is_unbounded, is_unbounded),
    )
    for name, factor, slope in [(PSI2, -ratio, 1), (CLIMBING, 0.5 - 2 * ratio, 2)]:
        variances = {source: x * factor**2 for source, x in psi1.budget.items()}
        for source, x in ratio_budget.items():
            variances[source] = variances.get(source, 0) + x * (slope * psi1.value) ** 2
        errors = np.hypot(factor * psi1.errors, slope * error * psi1.means)
        coefficients[name] = Coefficient(
            values[name],
            psi1.weights,
            factor * psi1.means,
            errors,
            variances,
            (is_unbounded, is_unbounded),
        )
    return coefficients


def slow_mode_warnings(fit: ModelFit) -> list[ResultWarning]:
    """Return a warning if the data do not reach the slowest modes."""
    linear = fit.reduction.linear
    has_viscosity, has_psi1 = (not unbounded for unbounded in fit.unbounded)
    if any(linear.needs_a_model):
        return [_large_strain_warning(has_viscosity, has_psi1)]
    if not linear.shows_the_modes:
        return [_no_sweep_warning(has_viscosity, has_psi1)]
    if not (has_viscosity and has_psi1):
        return [_short_sweep_warning(linear, has_viscosity)]
    if not linear.sees_the_solvent:
        return [
            ResultWarning(
                "solvent_unseen",
                "A relaxation does not show the solvent, or modes that are over before its first "
                "point. So η₀ is that of the modes, and has no upper limit. Add a sweep.",
            )
        ]
    return []


def _large_strain_warning(has_viscosity: bool, has_psi1: bool) -> ResultWarning:
    advice = "Add a frequency sweep, or a test at a small strain or rate."
    if has_psi1:
        return ResultWarning(
            "slow_modes_rest_on_the_model",
            "The tests are at large strains, so the slow modes rest on the model. The errors "
            f"of η₀ and Ψ1 allow for that. {advice}",
        )
    return ResultWarning(
        "slow_modes_unknown",
        "The tests are too strong or too short to show the slowest modes, so "
        f"{'' if has_viscosity else 'η₀, '}Ψ1 and the climb have no upper limit. {advice}",
    )


def _no_sweep_warning(has_viscosity: bool, has_psi1: bool) -> ResultWarning:
    text = (
        "There is no frequency sweep. The modes give this flow curve and N1, but others would "
        "too, so they rest on the model."
    )
    if not has_viscosity:
        return ResultWarning(
            "slow_modes_unknown",
            f"{text} The viscosity has no plateau, so η₀, Ψ1 and the climb are unknown.",
        )
    if not has_psi1:
        return ResultWarning(
            "slow_modes_unknown",
            f"{text} N1 does not rise as the rate squared at its lowest rates, so Ψ1 and a slow "
            "climb are unknown.",
        )
    return ResultWarning("slow_modes_rest_on_the_model", text)


def _short_sweep_warning(linear: Linear, has_viscosity: bool) -> ResultWarning:
    showing = [readings for readings in linear.readings if readings.test != FLOW]
    lowest = min(linear.rates(readings).min() for readings in showing)
    what = "sweep ends at" if showing[-1].swept else "tests show as much as a sweep that ends at"
    return ResultWarning(
        "slow_modes_unknown",
        f"The {what} {number(lowest, 3)} rad/s, before the terminal regime"
        f"{'' if has_viscosity else ', and the viscosity has no plateau'}. So the slowest mode is "
        f"unknown, and {'' if has_viscosity else 'η₀, '}Ψ1 and the climb have no upper limit. The "
        "modes hold only for faster flows. Measure down to where G′ falls as ω², or add creep and "
        "recovery.",
    )


def _undetermined_warnings(
    case: Case, undetermined: list[str], coefficients: dict[str, Coefficient]
) -> list[tuple[str, ResultWarning]]:
    """Return a warning if the data leave a parameter or Ψ2 undetermined."""
    if not undetermined and coefficients[PSI2].known:
        return []
    also = [WORDS[name].partition(",")[0] for name in _OF_PSI2 if not coefficients[name].known]
    also = [f"the {name}" if name.islower() else name for name in also]
    parameters = " and ".join(words(name, case) for name in undetermined)
    what = ", and so not ".join(filter(None, [parameters, ", ".join(also)]))
    advice = "That takes a flow curve that thins, N1, or a climb with `fit --rheometer`."
    return [
        (
            next(iter(undetermined), ""),
            ResultWarning("undetermined", f"The data do not determine {what}. {advice}"),
        )
    ]


def _assumed_psi2_warning(
    fit: ModelFit, case: Case, coefficients: dict[str, Coefficient]
) -> tuple[str, ResultWarning]:
    """Return the warning that Ψ2 comes from the model, and the parameter that it is about."""
    axes = enumerate(fit.liquid.axes, fit.liquid.spectrum.size)
    moving = [axis.name for n, axis in axes if fit.ratio[1][n]]
    if not coefficients[PSI2].value:
        basis = f"{case.model_name} has no Ψ2"
    elif moving:
        basis = f"Ψ2 follows from {_data_behind_psi2(fit.reduction.linear)}"
    else:
        basis = "Ψ2 follows from the parameters that were given"
    text = (
        f"{basis}. That is the model's assumption and not a measurement, so Ψ2, the climbing "
        "constant and any predicted climb have wide errors."
    )
    if coefficients[CLIMBING].value < 0:
        text += " The predicted dip follows from this Ψ2, so the real liquid may climb."
    return next(iter(moving), ""), ResultWarning(
        "psi2_assumed", f"{text} Measure a climb and use `fit`."
    )


def _data_behind_psi2(linear: Linear) -> str:
    if any(map(linear.readings_of, (STARTUP, EXTENSION, OSCILLATION))):
        return "the shape of the nonlinear tests"
    flows = linear.readings[-1].curves
    if any(curve.quantity == N1 and curve.geometry == PLATES for curve in flows):
        return "N1 between plates and the thinning of the flow curve"
    return "only the thinning of the flow curve"


def newtonian(linear: Linear, case: Case) -> Estimate:
    """Return the estimate for data that show no elasticity."""
    spectrum, best = linear.spectrum, linear.best
    (centre, *_), rows = spectrum.features(best.z)
    viscosity, shift = float(np.exp(centre)), {"shift": linear.shift} if spectrum.shift_axes else {}
    case = case.replace(viscosity=viscosity, solvent_fraction=1, relaxation_time=0, **shift)
    ends = linear.ends[0] - centre
    coefficient = _positive(
        case, VISCOSITY_0, ends, budget(rows[0], best.covariance_parts()), linear.unbounded[0]
    )
    swept = linear.has(LOSS)
    timed = any(readings.test in TESTS for readings in linear.readings)
    none = Coefficient(0.0, np.ones(1), np.zeros(1), np.zeros(1), {}, (not swept, not swept))
    constants = zip(spectrum.shift_axes, best.z[spectrum.first_constant : -1], strict=True)
    scale = np.array([viscosity, *(axis.slope(z) for axis, z in constants)])
    slopes = np.delete(rows, 1, axis=0) * scale[:, None]
    if swept:
        text = (
            "These data show no elasticity: G′ is within the noise, or too few of its values are "
            "good. The liquid is taken as Newtonian, and does not climb."
        )
    else:
        no_delay = ", no delay in the tests in time" if timed else ""
        text = (
            f"There is no frequency sweep{no_delay} and no N1, so the elasticity and the climb are "
            "unknown. The case holds only the viscosity."
        )
    result = Estimate(
        case,
        ["viscosity", *(axis.name for axis in spectrum.shift_axes)],
        slopes @ best.covariance @ slopes.T,
        dict.fromkeys(WORDS, none) | {VISCOSITY_0: coefficient},
        {},
        {},
        0.0,
        float(np.sqrt(np.mean(best.residuals[0] ** 2))),
        [("", ResultWarning("no_elasticity" if swept else "elasticity_unknown", text))],
        () if swept else (CLIMBING, PSI1, PSI2, RATIO),
    )
    if timed and (fault := adequacy.step_rejection(linear, best, case)):
        return replace(result, message=fault)
    return result if coefficient.known else replace(result, message=adequacy.no_plateau(linear))
