"""What a liquid that was fitted to a rheometer's data can be said to be, and how surely."""

from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.cases.scaling import liquid_of
from rodclimb.inference import adequacy, covariance, plateau
from rodclimb.inference.forward import coefficients
from rodclimb.inference.forward.coefficients import CLIMBING, PSI1, PSI2, RATIO, VISCOSITY_0, WORDS
from rodclimb.inference.liquid_fit import LiquidFit
from rodclimb.inference.ranking import Candidate
from rodclimb.lab.instruments.geometry import PLATES
from rodclimb.lab.instruments.quantities import N1, STORAGE, VISCOSITY
from rodclimb.lab.instruments.sample import Sample

_OPEN = 0.6
"""A parameter is not determined if the data leave more than this share of its prior error."""
_VAGUE = 0.3
"""A relative error of η₀ or Ψ1 beyond which they are not given."""


@dataclass(frozen=True)
class Conclusions:
    case: Case
    """With its covariance and its warnings."""
    errors: dict[str, float | None]
    mode_errors: list[dict[str, float | None]]
    limits: dict[str, list[float]]
    """For each parameter on a bound, the range that the data allow."""
    unknown: tuple[str, ...]
    candidate: Candidate


def drawn(fit: LiquidFit, sample: Sample, swept_leeway: Array) -> Conclusions:
    """`swept_leeway` is that of `relaxation_spectrum`, or infinite without a terminal regime."""
    unknowns, z = fit.unknowns, fit.z
    case, names, natural = unknowns.at(z), unknowns.names, unknowns.slopes(z)
    values = coefficients.derived(case)
    slopes = coefficients.slopes(values, fit.coefficient_slopes)
    unknown, leeway, warnings = slow_end(case, sample, swept_leeway, values)
    matrix = _with_leeway(
        fit, covariance.inverse(fit.jacobian, unknowns.spread), leeway, values, slopes
    )
    sigma = np.sqrt(np.diag(matrix))
    spread = {
        name: float(np.sqrt(max(slope @ matrix @ slope, 0))) for name, slope in slopes.items()
    }
    if case.shift and case.temperature:
        share = case.shift.doubt(case.temperature) * case.shift.per_kelvin(case.temperature)
        powers = {VISCOSITY_0: 0.5, RATIO: 0}
        spread = {
            n: float(np.hypot(x, powers.get(n, 1) * share * values[n])) for n, x in spread.items()
        }
    own = range(unknowns.first_parameter, unknowns.first_parameter + len(unknowns.axes))
    pushed = (np.minimum(z - unknowns.low, unknowns.high - z) < 2e-3) & (np.abs(z) > 0.05)
    open_ = [n for n in own if sigma[n] > _OPEN * unknowns.spread[n] and not pushed[n]]
    errors: dict[str, float | None] = {
        names[n]: None if n in open_ else float(sigma[n] * natural[n]) for n in own
    }
    for name, slope in slopes.items():
        assumed = np.linalg.norm((slope @ matrix)[open_] / unknowns.spread[open_])
        errors[name] = None if assumed > 0.7 * spread[name] > 0 else spread[name]
    errors["solvent_viscosity_Pa_s"] = float((sigma * natural)[2 * unknowns.count])
    limits = {}
    for n in set(own) - set(open_):
        if limit := adequacy.one_sided(case, names[n], errors[names[n]] or 0):
            limits[names[n]], errors[names[n]] = limit, None
            warnings.append((names[n], adequacy.on_its_bound(case, names[n], limit)))
    warnings += [("", text) for text in adequacy.doubts(fit.noise, fit.residuals, case)]
    moving = [names[n] for n in own if abs(slopes[RATIO][n]) * unknowns.spread[n] > 1e-3]
    warnings += _on_psi2(case, fit, [names[n] for n in open_], moving, errors, values) * (
        PSI2 not in unknown
    )
    ranges = {
        name: (values[name] - 2 * spread[name], values[name] + 2 * spread[name])
        for name in (CLIMBING, PSI2)
    }
    message = adequacy.missed(fit.noise, fit.residuals, case, sample)
    candidate = Candidate(
        case.model_name,
        fit.score,
        float(np.sqrt(np.mean(fit.residuals**2))),
        adequacy.misfit(fit.noise, fit.residuals),
        dict(case.parameters),
        {name: None if name in unknown else values[name] for name in ranges},
        None if PSI2 in unknown or message else ranges,
        informed=any(c.quantity in (VISCOSITY, N1) for c in fit.curves)
        and (len(open_) < len(own) or not own),
        message=message,
    )
    modes = np.reshape((sigma * natural)[: 2 * unknowns.count], (2, -1)).T.tolist()
    return Conclusions(
        covariance.carried(case, names, matrix * np.outer(natural, natural), warnings),
        errors,
        [{"relaxation_time_s": time, "viscosity_Pa_s": viscosity} for time, viscosity in modes],
        limits,
        unknown,
        candidate,
    )


def slow_end(
    case: Case, sample: Sample, swept_leeway: Array, values: dict[str, float]
) -> tuple[tuple[str, ...], Array, list[tuple[str, str]]]:
    """The coefficients that the data do not reach, the leeway of the others, and the warnings.

    Without a sweep that reaches the terminal regime, a flow curve may: with a plateau, and with an
    N1 that rises as the rate squared. Half of what is extrapolated then counts as an error.
    """
    swept = len(sample.points(STORAGE)[0]) > 0
    if swept_leeway.max() < _VAGUE:
        return (), swept_leeway, []
    leeway, liquid = np.full(2, np.inf), liquid_of(case)
    rates, viscosities = sample.points(VISCOSITY)
    if len(rates) and (flat := plateau.of(rates, viscosities)).holds and flat.start <= 1:
        leeway[0] = (
            abs(np.log(values[VISCOSITY_0] * rates[0] / liquid.shear_stress(rates[:1])[0, 0, 1]))
            / 2
        )
    if np.isfinite(leeway[0]) and len(rate := sample.points(N1)[0][:1]):
        T = liquid.shear_stress(rate)[0]
        leeway[1] = abs(np.log(values[PSI1] * rate[0] ** 2 / (T[0, 0] - T[1, 1]))) / 2
    lacking = ~(leeway < _VAGUE)
    unknown = (*[VISCOSITY_0] * int(lacking[0]), *[CLIMBING, PSI1, PSI2, RATIO] * int(lacking[1]))
    if not swept:
        text = (
            "There is no frequency sweep. The modes give this flow curve and N1, but others would "
            "too, so they rest on the model."
        )
        text += " The viscosity has no plateau, so η₀, Ψ1 and the climb are unknown." * int(
            lacking[0]
        )
        text += (
            " N1 does not rise as the rate squared at its lowest rates, so Ψ1 and a slow climb are "
            "unknown." * int(lacking[1] > lacking[0])
        )
    else:
        text = adequacy.short_sweep(sample, known_viscosity=not lacking[0]) * int(lacking[1])
    return unknown, np.minimum(leeway, 1), [("", text)] * bool(text)


def _with_leeway(
    fit: LiquidFit, matrix: Array, leeway: Array, values: dict[str, float], slopes: dict[str, Array]
) -> Array:
    """The slowest mode takes up what the few modes of the fit leave out of the errors of η₀ and
    Ψ1."""
    rows = np.array([slopes[name] / values[name] for name in (VISCOSITY_0, PSI1)])
    # The leeway is that of the sweeps by themselves, if there are any, and without their
    # calibration.
    ours = (fit.noise.kinds == "moduli") | ("moduli" not in fit.noise.levels)
    alone = covariance.inverse(fit.jacobian[ours], fit.unknowns.spread)
    counted = len(np.unique(fit.noise.groups[ours]))
    own = np.einsum("ij,jk,ik->i", rows, alone, rows) - fit.noise.calibration**2 / counted
    slowest, change = [0, fit.unknowns.count], np.zeros(len(matrix))
    change[slowest] = np.linalg.lstsq(
        rows[:, slowest], np.sqrt(np.maximum(leeway**2 - np.maximum(own, 0), 0))
    )[0]
    return matrix + np.outer(change, change)


def _on_psi2(
    case: Case,
    fit: LiquidFit,
    open_: list[str],
    moving: list[str],
    errors: dict[str, float | None],
    values: dict[str, float],
) -> list[tuple[str, str]]:
    """`moving` names the parameters that Ψ2 depends on."""
    found = []
    if open_:
        also = [WORDS[name].partition(",")[0] for name in WORDS if errors[name] is None]
        found.append(
            (
                open_[0],
                f"The data do not determine {' and '.join(open_)}"
                + f", and so not {', '.join(also)}" * bool(also)
                + ". That takes a flow curve that thins, N1, or a climb with `fit --rheometer`.",
            )
        )
    geometries = {curve.geometry == PLATES for curve in fit.curves if curve.quantity == N1}
    if errors[PSI2] is not None:
        source = (
            "N1 between plates and the thinning of the flow curve"
            if True in geometries
            else "only the thinning of the flow curve"
        )
        basis = (
            f"{case.model_name} has no Ψ2"
            if not values[PSI2]
            else f"Ψ2 follows from {source}"
            if moving
            else "Ψ2 follows from the parameters that were given"
        )
        sign = " So is the dip that it predicts: the liquid may well climb." * (
            values[CLIMBING] < 0
        )
        found.append(
            (
                moving[0] if moving else "",
                f"{basis}. That is the model's assumption and no measurement, and the climbing "
                f"constant and any predicted climb rest on it.{sign} Compare models with --model "
                "all, or measure a climb and use `fit`.",
            )
        )
    return found
