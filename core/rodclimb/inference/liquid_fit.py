"""One model fitted to a rheometer's data: its modes, solvent and parameters together."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.cases.scaling import liquid_of
from rodclimb.errors import InputError
from rodclimb.inference import noise as noises
from rodclimb.inference import optimise
from rodclimb.inference.forward.shear import Rheometer
from rodclimb.inference.likelihood import ShearTerm, Unknowns
from rodclimb.inference.noise import ShearNoise
from rodclimb.inference.relaxation_spectrum import Maxwell
from rodclimb.inference.unknown_liquid import UnknownLiquid
from rodclimb.lab.instruments.curves import Curve
from rodclimb.lab.instruments.geometry import PLATES
from rodclimb.lab.instruments.quantities import LOSS, N1, STORAGE, VISCOSITY

_LOOSER = 3.0
"""The optimiser is held to what is known without data this much more loosely than the errors
are."""
_WORTH_A_MODE = 12.0
"""In the score."""


@dataclass(frozen=True, eq=False)
class LiquidFit:
    unknowns: UnknownLiquid
    z: Array
    curves: list[Curve]
    noise: ShearNoise
    residuals: Array
    jacobian: Array
    """Of the weighted residuals."""
    coefficient_slopes: Array
    """Of η₀, Ψ1 and Ψ2, with a row for each unknown."""

    @property
    def score(self) -> float:
        return self.noise.unlikeliness(self.residuals) + len(self.z) * np.log(len(self.residuals))


def fitted(
    case: Case,
    curves: list[Curve],
    spectrum: Maxwell,
    fixed: Collection[str],
    systematic: float,
    most: int,
) -> LiquidFit:
    """`spectrum` is the first guess. A flow curve that goes below the sweep may ask for slower
    modes."""
    best = _fitted(case, curves, spectrum, fixed, systematic)
    slowest = {
        q: min((c.x[0] for c in curves if c.quantity == q), default=np.nan)
        for q in (LOSS, VISCOSITY)
    }
    while (
        len(spectrum.times) < most
        and spectrum.times[0] * slowest[LOSS] > 0.3
        and spectrum.times[0] * slowest[VISCOSITY] < 0.3
    ):
        times, viscosities = spectrum.times, spectrum.viscosities
        spectrum = Maxwell(
            np.append(5 * times[0], times),
            np.append(0.3 * viscosities[0], viscosities),
            spectrum.solvent,
        )
        longer = _fitted(case, best.curves, spectrum, fixed, systematic)
        if longer.score > best.score - _WORTH_A_MODE:
            break
        best = longer
    return best


def _fitted(
    case: Case, curves: list[Curve], spectrum: Maxwell, fixed: Collection[str], systematic: float
) -> LiquidFit:
    present = {curve.quantity for curve in curves}
    swept, sheared = STORAGE in present, bool(present & {VISCOSITY, N1})
    unknowns = UnknownLiquid(case, spectrum, fixed, swept, sheared)
    starts = unknowns.starts(sheared)
    like = liquid_of(unknowns.at(starts[0]))
    rheometer = Rheometer(curves, like)
    with np.errstate(all="ignore"):
        starts = unknowns.with_modes(starts, rheometer.matched(unknowns.liquids(starts)))
    if not len(starts := starts[np.isfinite(starts).all(axis=1)]):
        raise InputError(f"With these parameters {case.model_name} is not elastic.")
    if swept:
        rheometer.curves = curves = with_conventions(rheometer, unknowns, starts[0])
    tried = rheometer.residuals(rheometer.predict(unknowns.liquids(starts)))
    noise = ShearNoise(curves, systematic)
    z = starts[np.argmin(np.sum(noise.whitener()(tried) ** 2, axis=1))]
    centre = np.append(z[: unknowns.first_parameter], np.zeros(len(z) - unknowns.first_parameter))
    looseness = np.where(np.arange(len(z)) < unknowns.first_parameter, 1, _LOOSER)
    term, pull = ShearTerm(rheometer, unknowns), 1 / (looseness * unknowns.spread)
    residuals = term.residuals(z)
    if swept:  # The moduli fit already. A flow curve that does not must not pull them away.
        noise.update(residuals, np.ones(len(residuals)))
    for _ in range(noises.PASSES):
        white = noise.whitener()
        found = optimise.cheap(
            lambda z, white=white: np.append(white(term.residuals(z)), pull * (z - centre)),  # type: ignore[misc]
            lambda z, white=white: np.vstack([white(term.slopes(z)[0]).T, np.diag(pull)]),  # type: ignore[misc]
            z,
            unknowns.low,
            unknowns.high,
        )
        z, residuals = found.x, term.residuals(found.x)
        if noise.update(residuals, noises.spare(found.jac)[: len(residuals)]) < noises.SETTLED:
            break
    z = z[unknowns.slowest_first(z)]
    slopes, of_coefficients = term.slopes(z)
    return LiquidFit(
        unknowns, z, curves, noise, residuals, noise.whitener()(slopes).T, of_coefficients
    )


def with_conventions(rheometer: Rheometer, unknowns: Unknowns, z: Array) -> list[Curve]:
    """Between plates, a corrected normal stress is twice the other in slow shear. So if the file
    does not say which it has, the sweep's Ψ1 does."""
    curves, term = list(rheometer.curves), ShearTerm(rheometer, unknowns)
    open_ = [c.quantity == N1 and c.geometry == PLATES and c.corrected is None for c in curves]
    if not any(open_):
        return curves
    each = np.split(term.residuals(z), np.cumsum([len(curve.x) for curve in curves])[:-1])
    return [
        replace(curve, corrected=bool(np.median(gaps[:3]) > np.log(2) / 2)) if unsaid else curve
        for curve, gaps, unsaid in zip(curves, each, open_, strict=True)
    ]
