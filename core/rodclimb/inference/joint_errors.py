"""How far climbs and a rheometer's data agree, and how surely they give Ψ2."""

from dataclasses import replace
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.cases.scaling import liquid_of
from rodclimb.inference import adequacy, conclusions, covariance
from rodclimb.inference.climb_fit import Optimum
from rodclimb.inference.data import Data
from rodclimb.inference.evidence import Evidence, Solution, Tangent
from rodclimb.inference.forward import coefficients
from rodclimb.inference.forward.coefficients import (
    CLIMBING,
    PSI1,
    PSI2,
    RATIO,
    VISCOSITY_0,
    derived,
)
from rodclimb.inference.ranking import Range
from rodclimb.lab.instruments.sample import Sample
from rodclimb.pictures.labels import with_error

_ALIKE, _UNALIKE = 0.4, 0.6
"""How far two models differ in a climb: as a share of Ψ1's thinning at the rod if they thin alike,
and of the difference between their thinnings."""
_SHAPELESS = 0.3
"""The most of that which follows no known shape, if the model misses the climbs' trend with the
speed. Fast climbs then count for less."""


def standing(evidence: Evidence, tangent: Tangent) -> tuple[float, float]:
    """The score and the misfit of the fit to everything, even where that is not the result."""
    z, data = evidence.together.z, evidence.data
    in_shear, gaps = evidence.term.residuals(z), tangent(z)
    noise = evidence.noise.after(in_shear)
    variance = max(float(np.mean(gaps**2)), float(np.mean(evidence.climb_noise.sigma**2)))
    score = (
        noise.unlikeliness(in_shear) + len(gaps) * np.log(variance) + len(z) * np.log(len(in_shear))
    )
    return float(score), max(adequacy.misfit(noise, in_shear), _beyond_scatter(data, gaps))


def _beyond_scatter(data: Data, gaps: Array) -> float:
    return data.relative(gaps - data.scatter(gaps)[0])


def judged(
    found: Optimum, evidence: Evidence, tangent: Tangent, sample: Sample, leeway: Array
) -> Optimum:
    free, noise, alone = evidence.free, evidence.noise, evidence.rheometer_alone
    case, values = free.at(found.z), derived(free.at(found.z))
    warnings = adequacy.doubts(noise, evidence.term.residuals(alone.z), case)
    climbs, statistics = _of_the_climbs(evidence, tangent), dict[str, Any]()
    ranges: dict[str, Range | None] = dict.fromkeys((CLIMBING, PSI2))
    spans: dict[str, Range | None] = {}
    if free.of_the_spectrum.any():
        unknown, leeway, slow = conclusions.slow_end(case, sample, leeway, values)
        warnings += [text for _, text in slow]
        trusting = _of(evidence, evidence.without_thinning)
        ranges = spans = _spans(trusting | climbs, leeway) | dict.fromkeys(unknown)
        if not evidence.conflict:
            spans = _spans(trusting, leeway) | dict.fromkeys(unknown)
    if evidence.conflict:
        sides = {"rheometer": _of(evidence, alone), "climbs": climbs}
        statistics["conflict"] = {
            side: {
                name: dict(zip(("value", "standard_error"), said[name], strict=True))
                for name in (CLIMBING, PSI2)
            }
            for side, said in sides.items()
        }
        words = [
            f"a climbing constant of {with_error(*said[CLIMBING])} and Ψ2 = "
            f"{with_error(*said[PSI2])} Pa s²"
            for said in sides.values()
        ]
        warnings.insert(
            0,
            f"The climbs and the rheometer conflict: as {case.model_name}, they disagree beyond "
            "their scatter. "
            f"The rheometer alone gives {words[0]}. The climbs alone, with Ψ1 from the rheometer, "
            f"give {words[1]}. "
            "The result follows the climbs and the moduli, and leaves out the thinning of the flow "
            "curve. "
            "Likely causes: another law (try --model all); another temperature or batch; a "
            "wrong rig.",
        )
    missed = _beyond_scatter(evidence.data, tangent(found.z))
    if (
        missed > 2 * noise.systematic
        and np.mean((tangent(found.z) / evidence.climb_noise.sigma) ** 2) > 2
    ):
        warnings.append(f"The model misses the climbs by {missed:.1%}, beyond their scatter.")
    own = evidence.climb_noise
    statistics["scatter"] = (
        noise.levels
        | ({"climb": own.level} if own.given is None else {})
        | {"climb_proportional": own.proportional}
    )
    return replace(
        found,
        spans=spans,
        ranges=ranges,
        warnings=tuple(warnings),
        statistics={"conflict": None} | statistics,
    )


def _spans(found: dict[str, tuple[float, float]], leeway: Array) -> dict[str, Range | None]:
    """Two standard errors to either side, with the leeway that slower modes give."""
    shares = dict.fromkeys(found, leeway[1]) | {VISCOSITY_0: leeway[0], RATIO: 0}
    halves = {name: 2 * np.hypot(error, shares[name] * x) for name, (x, error) in found.items()}
    return {name: (x - halves[name], x + halves[name]) for name, (x, _) in found.items()}


def _slopes(evidence: Evidence, z: Array) -> tuple[dict[str, float], dict[str, Array]]:
    values = derived(evidence.free.at(z))
    return values, coefficients.slopes(values, evidence.term.slopes(z)[1])


def _of(evidence: Evidence, solution: Solution) -> dict[str, tuple[float, float]]:
    """Each coefficient with its standard error."""
    values, slopes = _slopes(evidence, solution.z)
    matrix = covariance.inverse(solution.jacobian, np.ones(len(solution.z)))
    return {name: (values[name], float(np.sqrt(x @ matrix @ x))) for name, x in slopes.items()}


def _of_the_climbs(evidence: Evidence, tangent: Tangent) -> dict[str, tuple[float, float]]:
    """The same from the climbs and slow shear, with as little trust in the model as they allow.

    Two more unknowns are fitted, to first order. One scales the part of the climb that thinning
    takes away. The other frees the climbing constant, where no parameter of the model can.
    """
    free, data, solution = evidence.free, evidence.data, evidence.without_thinning
    z, sigma = solution.z, evidence.climb_noise.sigma
    values, slopes = _slopes(evidence, z)
    measured, modelled = (_thinning(free.at(x), data) for x in (evidence.rheometer_alone.z, z))
    doubt = np.hypot(_ALIKE * measured, _UNALIKE * (measured - modelled))
    inside = (z - free.low > 0.01) & (free.high - z > 0.01)
    stuck = not (np.abs(slopes[RATIO])[inside & ~free.of_the_spectrum] > 1e-2).any()
    stronger = tangent.slopes @ np.where(free.viscosities, z, 0)
    columns = np.column_stack([doubt * data.heights, stuck * stronger]) / sigma[:, None]
    jacobian = np.hstack(
        [
            solution.jacobian[:, inside],
            np.pad(columns, [(0, len(solution.weighted) - len(sigma)), (0, 0)]),
        ]
    )
    gaps, size = tangent(z), np.abs(data.heights)
    trend = np.linalg.norm(
        (gaps - data.scatter(gaps)[0]) / np.maximum(size, 0.05 * size.max() or 1)
    )
    shapeless = min(_SHAPELESS, 2 * float(trend / (np.linalg.norm(doubt) or 1)))
    trust = np.ones(len(jacobian))
    trust[: len(sigma)] = sigma / np.hypot(sigma, shapeless * doubt * data.heights)
    jacobian = jacobian * trust[:, None]
    matrix = covariance.inverse(jacobian, np.ones(jacobian.shape[1]))
    step = -matrix @ jacobian.T @ (solution.weighted * trust)
    extra = {CLIMBING: 1, PSI2: 0.5, RATIO: -0.5 / values[PSI1]}
    rows = {
        name: np.append(slopes[name][inside], [0, stuck * share * values[CLIMBING]])
        for name, share in extra.items()
    }
    return {
        name: (values[name] + float(x @ step), float(np.sqrt(x @ matrix @ x)))
        for name, x in rows.items()
    }


def _thinning(case: Case, data: Data) -> Array:
    """The logarithm of how much Ψ1 has fallen at the rod's rate of shear, at each measured
    point."""
    liquid = liquid_of(case)
    rates, places = np.unique(4 * np.pi * np.maximum(data.each_speed, 1e-6), return_inverse=True)
    T = liquid.shear_stress(rates)
    kept = (T[:, 0, 0] - T[:, 1, 1]) / rates**2 / liquid.normal_stress_coefficients[0]
    return -np.log(np.nan_to_num(kept).clip(0.01, 100))[places]
