"""What a rheometer's data say of a liquid under one law, and how surely."""

from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases import quantities
from rodclimb.cases.case import Case
from rodclimb.inference.estimate.intervals import Z95
from rodclimb.inference.forward.coefficients import (
    CLIMBING,
    PSI1,
    PSI2,
    RATIO,
    VISCOSITY_0,
    WORDS,
    derived,
)
from rodclimb.inference.model import conventions
from rodclimb.inference.model.axes import PRIOR
from rodclimb.inference.model.liquid import differences
from rodclimb.inference.results import adequacy
from rodclimb.inference.results.estimate import (
    OPEN,
    Budget,
    Coefficient,
    Estimate,
    budget,
    log_normal,
    on_its_bound,
    one_sided,
    shift_doubt,
)
from rodclimb.inference.stages.law import DEPARTURE, LawFit
from rodclimb.inference.stages.linear import Linear
from rodclimb.lab.instruments.curves import FLOW
from rodclimb.lab.instruments.drives import EXTENSION, OSCILLATION, STARTUP, TESTS
from rodclimb.lab.instruments.geometry import PLATES
from rodclimb.lab.instruments.quantities import LOSS, N1
from rodclimb.pictures.labels import number, words

_NONLINEAR = (FLOW, STARTUP, EXTENSION, OSCILLATION)
"""The tests that are run for what a liquid does beyond small strains."""

_OF_PSI2 = (CLIMBING, PSI2, RATIO)


def _positive(case: Case, name: str, distances: Array, parts: Budget, open_: bool) -> Coefficient:
    """From the distances to the ends of its interval and its variance's parts, as logarithms."""
    value, doubt = derived(case)[name], shift_doubt(case, name)
    parts = parts | {"temperature": parts.get("temperature", 0) + doubt**2}
    variances = {source: x * value**2 for source, x in parts.items()}
    return log_normal(value, np.hypot(distances / Z95, doubt), variances, (False, open_))


def estimate(fit: LawFit) -> Estimate:
    liquid, z, linear = fit.liquid, fit.best.z, fit.reduction.linear
    case, names = liquid.at(z), liquid.names
    slopes = differences(liquid.values, z, liquid.high)[1]
    covariance = slopes @ fit.covariance @ slopes.T
    errors: dict[str, float | None] = dict(
        zip(names, np.sqrt(np.diag(covariance)).tolist(), strict=True)
    )
    open_, limits = [], {}
    under_one_reading = fit.covariance - fit.parts.get(conventions.SOURCE, 0)
    for n, axis in enumerate(liquid.axes, liquid.spectrum.size):
        if under_one_reading[n, n] > (OPEN * axis.spread) ** 2 and not adequacy.pushed(fit.best, n):
            open_.append(axis.name)
        elif limit := one_sided(case, axis.name, errors[axis.name] or 0):
            limits[axis.name] = limit
    coefficients = _coefficients(fit, case)
    unknown = tuple(name for name, x in zip((VISCOSITY_0, PSI1), fit.open, strict=True) if x)
    unknown += _OF_PSI2 * (PSI1 in unknown)
    warnings = [("", text) for text in slow_end(fit)]
    warnings += [(name, on_its_bound(case, name, limit)) for name, limit in limits.items()]
    warnings += [("", text) for text in adequacy.doubts(fit, case)]
    warnings += _on_psi2(fit, case, open_, coefficients) * (PSI2 not in unknown)
    return Estimate(
        case,
        names,
        covariance,
        coefficients,
        errors | dict.fromkeys([*open_, *limits]),
        limits,
        fit.log_evidence,
        float(np.sqrt(np.mean(np.concatenate(adequacy.misfits(fit)) ** 2))),
        warnings,
        unknown,
        adequacy.missed(fit, case),
        linear.priors[DEPARTURE].size,
        fit.deviances,
    )


def _coefficients(fit: LawFit, case: Case) -> dict[str, Coefficient]:
    """Ψ2 and the climbing constant are Ψ1 times a share, which is the law's with its departure."""
    linear, values, found = fit.reduction.linear, derived(case), {}
    for n, name in enumerate((VISCOSITY_0, PSI1)):
        distances, gradient, parts = fit.feature(n)
        found[name] = _positive(case, name, distances, budget(gradient, parts), fit.open[n])
    if not linear.sees_the_solvent:
        found[VISCOSITY_0] = replace(found[VISCOSITY_0], open=(False, True))
    first, own = found[PSI1], budget(fit.ratio[1], fit.parts)
    for name, error in quantities.stated(case).items():
        below, above, size = quantities.side(case, name, error)
        own[name] = ((derived(above)[RATIO] - derived(below)[RATIO]) / size * error) ** 2
    assumed = own.get(PRIOR, 0) > sum(own.values()) / 2 or not any(map(linear.of, _NONLINEAR))
    own[quantities.LAW] = own.get(quantities.LAW, 0) + linear.priors[DEPARTURE].size ** 2
    ratio, error, open_ = values[RATIO], np.sqrt(sum(own.values())), assumed or not first.known
    found[RATIO] = Coefficient(
        ratio, np.ones(1), np.array([ratio]), np.array([error]), own, (open_, open_)
    )
    for name, share, slope in [(PSI2, -ratio, 1), (CLIMBING, 0.5 - 2 * ratio, 2)]:
        variances = {source: x * share**2 for source, x in first.budget.items()}
        for source, x in own.items():
            variances[source] = variances.get(source, 0) + x * (slope * first.value) ** 2
        errors = np.hypot(share * first.errors, slope * error * first.means)
        found[name] = Coefficient(
            values[name], first.weights, share * first.means, errors, variances, (open_, open_)
        )
    return found


def slow_end(fit: LawFit) -> list[str]:
    """A warning, if the data do not reach the slowest modes."""
    linear, (viscous, elastic) = fit.reduction.linear, (not each for each in fit.open)
    if any(linear.needs_a_model):
        advice = "Add a frequency sweep, or a test at a small strain or rate."
        if elastic:
            return [
                "The tests are at large strains, so the slow modes rest on the model. The errors "
                f"of η₀ and Ψ1 allow for that. {advice}"
            ]
        return [
            "The tests are too strong or too short to show the slowest modes, so "
            f"{'' if viscous else 'η₀, '}Ψ1 and the climb have no upper limit. {advice}"
        ]
    if not linear.shown:
        text = (
            "There is no frequency sweep. The modes give this flow curve and N1, but others would "
            "too, so they rest on the model."
        )
        if not viscous:
            return [f"{text} The viscosity has no plateau, so η₀, Ψ1 and the climb are unknown."]
        lacks = " N1 does not rise as the rate squared at its lowest rates, so Ψ1 and a slow climb"
        return [text if elastic else f"{text}{lacks} are unknown."]
    if not linear.sees_the_solvent and viscous and elastic:
        return [
            "A relaxation does not show the solvent, or modes that are over before its first "
            "point. So η₀ is that of the modes, and has no upper limit. Add a sweep."
        ]
    if viscous and elastic:
        return []
    showing = [each for each in linear.readings if each.test != FLOW]
    lowest = min(linear.rates(each).min() for each in showing)
    what = "sweep ends at" if showing[-1].swept else "tests show as much as a sweep that ends at"
    return [
        f"The {what} {number(lowest, 3)} rad/s, before the terminal regime"
        f"{'' if viscous else ', and the viscosity has no plateau'}. So the slowest mode is "
        f"unknown, and {'' if viscous else 'η₀, '}Ψ1 and the climb have no upper limit. The modes "
        "hold only for faster flows. Measure down to where G′ falls as ω², or add creep and "
        "recovery."
    ]


def _on_psi2(
    fit: LawFit, case: Case, open_: list[str], coefficients: dict[str, Coefficient]
) -> list[tuple[str, str]]:
    found, named = [], enumerate(fit.liquid.axes, fit.liquid.spectrum.size)
    moving = [axis.name for n, axis in named if fit.ratio[1][n]]
    if open_ or not coefficients[PSI2].known:
        also = [WORDS[name].partition(",")[0] for name in _OF_PSI2 if not coefficients[name].known]
        also = [f"the {name}" if name.islower() else name for name in also]
        parameters = " and ".join(words(name, case) for name in open_)
        what = ", and so not ".join(filter(None, [parameters, ", ".join(also)]))
        advice = "That takes a flow curve that thins, N1, or a climb with `fit --rheometer`."
        found.append((next(iter(open_), ""), f"The data do not determine {what}. {advice}"))
    if coefficients[PSI2].known:
        linear = fit.reduction.linear
        flows = linear.readings[-1].curves
        plates = any(curve.quantity == N1 and curve.geometry == PLATES for curve in flows)
        source = f"{'N1 between plates and' if plates else 'only'} the thinning of the flow curve"
        if any(map(linear.of, _NONLINEAR[1:])):
            source = "the shape of the nonlinear tests"
        basis = f"Ψ2 follows from {source if moving else 'the parameters that were given'}"
        basis = basis if coefficients[PSI2].value else f"{case.model_name} has no Ψ2"
        sign = " So is the dip that it predicts: the liquid may well climb."
        found.append(
            (
                next(iter(moving), ""),
                f"{basis}. That is the model's assumption and no measurement, so Ψ2, the climbing "
                f"constant and any predicted climb have wide errors."
                f"{sign * (coefficients[CLIMBING].value < 0)} Measure a climb and use `fit`.",
            )
        )
    return found


def newtonian(linear: Linear, case: Case) -> Estimate:
    """Of data that show no elasticity."""
    spectrum, best = linear.spectrum, linear.best
    (centre, *_), rows = spectrum.features(best.z)
    viscosity, law = float(np.exp(centre)), {"shift": linear.shift} if spectrum.law else {}
    case = case.replace(viscosity=viscosity, solvent_fraction=1, relaxation_time=0, **law)
    ends = linear.ends[0] - centre
    found = _positive(case, VISCOSITY_0, ends, budget(rows[0], best.parts()), linear.open[0])
    swept = linear.has(LOSS)
    timed = any(each.test in TESTS for each in linear.readings)
    none = Coefficient(0.0, np.ones(1), np.zeros(1), np.zeros(1), {}, (not swept, not swept))
    constants = zip(spectrum.law, best.z[spectrum.first_constant : -1], strict=True)
    scale = np.array([viscosity, *(axis.slope(z) for axis, z in constants)])
    slopes = np.delete(rows, 1, axis=0) * scale[:, None]
    text = (
        "These data show no elasticity: G′ is within the noise, or too few of its values are good. "
        "The liquid is taken as Newtonian, and does not climb."
        if swept
        else f"There is no frequency sweep{', no delay in the tests in time' * timed} and no N1, "
        "so the elasticity and the climb are unknown. The case holds only the viscosity."
    )
    result = Estimate(
        case,
        ["viscosity", *(axis.name for axis in spectrum.law)],
        slopes @ best.covariance @ slopes.T,
        dict.fromkeys(WORDS, none) | {VISCOSITY_0: found},
        {},
        {},
        0.0,
        float(np.sqrt(np.mean(best.residuals[0] ** 2))),
        [("", text)],
        () if swept else (CLIMBING, PSI1, PSI2, RATIO),
    )
    if timed and (fault := adequacy.missed_step(linear, best, case)):
        return replace(result, message=fault)
    return result if found.known else replace(result, message=adequacy.no_plateau(linear))
