"""The least-squares fit of a model's own flow curve, and the covariance of its parameters."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from rodclimb import Case, ConvergenceError, InputError, Preview, liquids, quantities, units
from rodclimb.aliases import Array
from rodclimb_lab.inference.flow_curves import evidence
from rodclimb_lab.inference.flow_curves.evidence import Modulus
from rodclimb_lab.inference.forward import shear
from rodclimb_lab.inference.model import free
from rodclimb_lab.inference.model.axes import Axis
from rodclimb_lab.inference.model.priors import Priors
from rodclimb_lab.instruments.curves import Curve
from rodclimb_lab.instruments.quantities import VISCOSITY
from rodclimb_lab.instruments.sample import Sample

STIFF = 20.0
"""A modulus that was not measured is this multiple of the largest stress. It then changes the flow
curve by less than 0.2 %."""
_VAGUE = 4.0
"""The prior standard deviation of a parameter's logarithm, about the scale of the data."""
_USUAL_MISFIT = 0.03
"""The priors are weighed against data that have this relative error."""
_PINNED = 1e-3
"""The fit holds the model's modulus to the measured one with this relative error."""
_LEAST_DISCREPANCY = 0.01
_CORRELATION = np.log(10)
"""The model's discrepancy is correlated over this range of the rate's logarithm."""
_FEWEST_POINTS = 5


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted case. The unknowns are those of the `axes`."""

    case: Case
    axes: list[Axis]
    z: Array
    covariance: Array
    rms: float
    """The RMS misfit of the stress's logarithm."""
    unmeasured: tuple[str, ...]
    """The parameters that stand for a modulus which the data do not give."""

    def interval(self, n: int) -> list[float]:
        reach = 1.96 * np.sqrt(self.covariance[n, n])
        return self.axes[n].value(self.z[n] + np.array([-reach, reach])).tolist()

    @property
    def covariance_of_values(self) -> Array:
        slopes = [axis.slope(z) for axis, z in zip(self.axes, self.z, strict=True)]
        return self.covariance * np.outer(slopes, slopes)


class _Misfit:
    """The residuals of the stress's logarithm, of the modulus and of the priors, as one vector."""

    def __init__(self, case: Case, curves: list[Curve], axes: list[Axis], modulus: float | None):
        self.case, self.curves, self.axes, self.modulus = case, curves, axes, modulus
        self.measured = np.log(np.concatenate([curve.y for curve in curves]))

    def at(self, z: Array) -> Case:
        values = {axis.name: float(axis.value(x)) for axis, x in zip(self.axes, z, strict=True)}
        return self.case.replace(**values)

    def __call__(self, z: Array) -> Array:
        liquid = liquids.liquid_of(self.at(z))
        with np.errstate(all="ignore"):
            flow = np.log(np.concatenate(shear.computed(liquid, self.curves))) - self.measured
        of_the_modulus = 0.0
        if self.modulus:
            storage = liquid.modulus(np.ones(1))[0].real
            of_the_modulus = np.log(storage / self.modulus) * _USUAL_MISFIT / _PINNED
        priors = _USUAL_MISFIT * z / [axis.prior_sd for axis in self.axes]
        return np.nan_to_num([*flow, of_the_modulus, *priors], nan=10.0)


def fitted(case: Case, sample: Sample, fixed: Collection[str], priors: Priors) -> Fit:
    """Fit the parameters that are not `fixed`, and the viscosities that the model takes."""
    from scipy.optimize import least_squares

    curves = [curve for curve in sample.good() if curve.quantity == VISCOSITY]
    rates, viscosities = sample.points(VISCOSITY)
    if len(rates) < _FEWEST_POINTS:
        raise InputError(
            f"{case.model_name} needs a flow curve with at least {_FEWEST_POINTS} good points: the "
            "stress or the viscosity against the shear rate."
        )
    Preview(case).check()
    stresses, is_solid = rates * viscosities, quantities.has_a_yield_stress(case)
    moduli = _moduli(case) if is_solid else []
    of_the_modulus = [name for name in moduli if name not in fixed]
    measured = evidence.modulus(sample) if of_the_modulus else None
    modulus = measured or Modulus(STIFF * stresses.max(), 0.0)
    axes = _axes(case, fixed, rates, stresses, moduli, modulus.value)
    misfit = _Misfit(case, curves, axes, modulus.value if of_the_modulus else None)
    limits = np.transpose([axis.limits for axis in axes])
    found = least_squares(misfit, np.zeros(len(axes)), bounds=limits, ftol=1e-6, max_nfev=100)
    if not found.success:
        raise ConvergenceError(f"The fit of {case.model_name} to the flow curve does not settle.")
    residuals = found.fun[: len(rates)]
    x = np.log(np.concatenate([curve.x for curve in curves]))
    covariance = _covariance(found.jac, x, residuals, modulus.error, priors["calibration"].size)
    return Fit(
        misfit.at(found.x),
        axes,
        found.x,
        covariance,
        float(np.sqrt(np.mean(residuals**2))),
        () if measured else tuple(of_the_modulus),
    )


def _moduli(case: Case) -> list[str]:
    """Return the quantities that change the storage modulus of a solid."""

    def storage(side: Case) -> float:
        return float(liquids.liquid_of(side).modulus(np.ones(1))[0].real)

    sides = {name: quantities.side(case, name, 1e-2) for name in _names(case)}
    return [
        n for n, (low, high, _) in sides.items() if abs(storage(high) / storage(low) - 1) > 1e-6
    ]


def _names(case: Case) -> list[str]:
    """Return the names of the quantities to fit.

    A liquid has all its parameters fitted. A solid has those with a unit, and their exponents.
    """
    own = (
        free.of_the_flow_curve(case) if quantities.has_a_yield_stress(case) else [*case.parameters]
    )
    return [*own, *free.of_the_fluid(case)]


def _axes(
    case: Case,
    fixed: Collection[str],
    rates: Array,
    stresses: Array,
    moduli: list[str],
    modulus: float,
) -> list[Axis]:
    """Return the unknowns, centred on values of the data's own scales.

    `moduli` names the quantities whose first guess is the `modulus`.
    """
    rate, stress = (float(np.exp(np.log(x).mean())) for x in (rates, stresses))
    is_solid, declared = (
        quantities.has_a_yield_stress(case),
        liquids.parameters_of(case.model_class),
    )
    viscosities = stresses / rates
    guesses = dict.fromkeys(moduli, modulus) | {
        "viscosity": stress / rate if is_solid else viscosities.max(),
        "relaxation_time": stress / rate / modulus if is_solid else 1 / rate,
        "solvent_viscosity": viscosities.min() / 10,
    }
    names = _names(case)
    if "viscosity" in quantities.implied_options(case.model_class):
        names.append("solvent_viscosity")
    axes = []
    for name in (name for name in names if name not in fixed):
        low, high = quantities.bounds(case, name)
        unit = declared[name].unit if name in declared else ""
        if name not in guesses and not unit and np.isfinite(high - low):
            inside = 1e-3 * (high - low)
            centre = float(np.clip(quantities.value(case, name), low + inside, high - inside))
            axes.append(Axis(name, centre, 0.5, low, high, high - low))
            continue
        level = stresses.min() if is_solid else stress
        scale = units.rescaled(0.5, unit, level, 1 / rate, case.parameters)
        if unit == "Pa s":
            scale = viscosities.min() / 10
        centre = guesses.get(name) or (scale if unit else quantities.value(case, name) or 1.0)
        axes.append(Axis(name, float(centre), _VAGUE, max(low, 0)))
    return axes


def _covariance(
    jacobian: Array, x: Array, residuals: Array, of_the_modulus: float, calibration: float
) -> Array:
    """Carry the errors of the data through the least-squares fit.

    They are the scatter, the calibration, and a smooth discrepancy. The parameters absorb a part of
    that discrepancy, so its standard deviation is the one that leaves the misfit which was found.
    """
    from scipy.linalg import block_diag

    count, gain, order = len(x), np.linalg.pinv(jacobian), np.argsort(x)
    noise = evidence.scatter(x[order], residuals[order])
    smooth = np.exp(-(((x[:, None] - x) / _CORRELATION) ** 2) / 2)
    left = (np.eye(len(jacobian)) - jacobian @ gain)[:count, :count]
    unexplained = residuals @ residuals - noise**2 * np.sum(left**2)
    visible = max(np.trace(left @ smooth @ left.T), 0.05 * count)
    variance = max(unexplained, 0) / visible + _LEAST_DISCREPANCY**2
    errors = block_diag(
        noise**2 * np.eye(count) + variance * smooth + calibration**2,
        (of_the_modulus**2 + calibration**2) * (_USUAL_MISFIT / _PINNED) ** 2,
        _USUAL_MISFIT**2 * np.eye(jacobian.shape[1]),
    )
    return gain @ errors @ gain.T
