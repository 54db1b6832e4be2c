"""A rheometer's readings predicted from a constitutive model's own equations.

Between parallel plates the shear rate runs from zero at the axis to its largest at the rim. Unless
the instrument's software corrects for that, it divides the torque by that of a Newtonian liquid,
and the normal force F by πR²/2.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.liquids import Liquid, Liquids, ShearFlow
from rodclimb_lab.inference.forward import in_time
from rodclimb_lab.inference.forward.maxwell import Points
from rodclimb_lab.instruments.curves import Curve
from rodclimb_lab.instruments.drives import TESTS
from rodclimb_lab.instruments.geometry import PLATES
from rodclimb_lab.instruments.quantities import LOSS, N1, STORAGE, VISCOSITY
from rodclimb_lab.instruments.sample import Sample

KINDS = {STORAGE: "moduli", LOSS: "moduli", VISCOSITY: "viscosity", N1: "N1"}
KINDS |= {quantity: quantity for quantity in TESTS}
_NO_VALUE = 10.0
"""The residual that is used where the model has no steady state, or a value of the wrong sign."""
_PER_DECADE, _STENCIL, _MATCHINGS = 8, 6, 5
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_RADII, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2

Functions = Callable[[Array], Array]
"""A function that maps shear rates to η, Ψ1 and Ψ2, along a new last axis."""


def reported(curve: Curve, functions: Functions, rates: Array) -> Array:
    """Return the viscosity or N1 that the instrument would report for this curve at these rates."""
    between_plates = curve.geometry == PLATES
    averaged = between_plates and not curve.corrected
    values = functions(rates[..., None] * _RADII if averaged else rates)
    if curve.quantity == VISCOSITY:
        return values[..., 0] @ (4 * _WEIGHTS * _RADII**3) if averaged else values[..., 0]
    normal = values[..., 1] - values[..., 2] if between_plates else values[..., 1]
    return rates**2 * (normal @ (2 * _WEIGHTS * _RADII**3) if averaged else normal)


def computed(liquid: Liquid, curves: list[Curve]) -> list[Array]:
    """Return the liquid's prediction for each curve, using stable steady states only."""
    wanted: list[Array] = [np.zeros(0)]

    def record_rates(rates: Array) -> Array:
        wanted.append(rates.ravel())
        return np.zeros((*rates.shape, 3))

    flows = [curve for curve in curves if curve.quantity in (VISCOSITY, N1)]
    # A dry run collects the rates that the curves need.
    for curve in flows:
        reported(curve, record_rates, curve.x)
    rates = np.unique(np.concatenate(wanted))
    T = liquid.shear_stress(rates) if len(rates) else np.zeros((0, 3, 3))
    normal = -np.diff(np.diagonal(T, axis1=1, axis2=2)) / rates[:, None] ** 2
    table = np.column_stack([T[:, 0, 1] / rates, normal])
    predicted = {c: reported(c, lambda x: table[np.searchsorted(rates, x)], c.x) for c in flows}
    if timed := [curve for curve in curves if curve.drive]:
        values = in_time.Tests(timed, liquid).predict(Liquids.of([liquid]))[0]
        predicted |= zip(timed, Points(timed).split(values), strict=True)
    return [predicted[c] if c in predicted else _part(c, liquid.modulus(c.x)) for c in curves]


def _part(curve: Curve, modulus: Array) -> Array:
    return modulus.real if curve.quantity == STORAGE else modulus.imag


def log_residuals(measured: Array, predicted: Array) -> Array:
    """Return ln(measured/predicted), with a large finite value where that is undefined."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(
            np.log(measured / predicted), nan=_NO_VALUE, posinf=_NO_VALUE, neginf=_NO_VALUE
        )


def rms(sample: Sample, liquid: Liquid) -> dict[str, float]:
    """Return the RMS of ln(measured/computed) for each kind of data in the sample.

    In a test in time, values below a tenth of the largest count less.
    """
    curves, kinds = sample.good(), dict[str, Array]()
    for curve, predicted in zip(curves, computed(liquid, curves), strict=True):
        kind, residuals = KINDS[curve.quantity], log_residuals(curve.y, predicted)
        if curve.drive:
            threshold = in_time.log_threshold(curve, 0.1)
            residuals = np.arcsinh(curve.y / threshold) - np.arcsinh(predicted / threshold)
        kinds[kind] = np.append(kinds.get(kind, []), residuals)
    return {kind: float(np.sqrt(np.mean(x**2))) for kind, x in kinds.items()}


class Rheometer:
    """Fast predictions of sweeps and flow curves for many liquids at once.

    The viscometric functions are interpolated in a table over the shear rate, and each solve starts
    from the states of the previous one.
    """

    def __init__(self, curves: list[Curve], like: Liquid) -> None:
        self.curves, self._flow = curves, ShearFlow(like.modes[0])
        self._last: tuple[Array, Array] | None = None

    def predict(self, liquids: Liquids, nearby: bool = False) -> Array:
        """Return the points of all curves, with a row for each liquid.

        A point is 0 where the liquid has no steady state. If the liquids are `nearby`, only the
        first is solved for, and the others are linearised about it.
        """
        if not np.isfinite([liquids.tau[0], liquids.G[0]]).all() or liquids.tau[0].min() <= 0:
            return np.zeros((len(liquids.tau), sum(len(curve.x) for curve in self.curves)))
        with np.errstate(all="ignore"):
            return np.nan_to_num(
                np.hstack(self._predict_curves(liquids, nearby)), posinf=0, neginf=0
            )

    def _predict_curves(self, liquids: Liquids, nearby: bool) -> list[Array]:
        factors = [in_time.factors_of(curve, liquids)[..., None] for curve in self.curves]
        reduced_x = [curve.x * a for curve, (a, _) in zip(self.curves, factors, strict=True)]
        frequencies: list[Array] = []
        rates: list[Array] = []
        for curve, x in zip(self.curves, reduced_x, strict=True):
            (frequencies if KINDS[curve.quantity] == "moduli" else rates).append(x)
        functions = self._table(liquids, np.hstack(rates), nearby) if rates else None
        moduli = iter(self._moduli(liquids, frequencies))
        values = []
        for curve, x, (a, b) in zip(self.curves, reduced_x, factors, strict=True):
            if functions and KINDS[curve.quantity] != "moduli":
                y = reported(curve, functions, x)
            else:
                y = _part(curve, next(moduli))
            values.append(y * b * a if curve.quantity == VISCOSITY else y * b)
        return values

    def _moduli(self, liquids: Liquids, omegas: list[Array]) -> list[Array]:
        if not omegas:
            return []
        omega = np.hstack(omegas)
        polymer = self._flow.complex_viscosities(liquids, omega[:, None]).sum(axis=1)
        ends = np.cumsum([x.shape[1] for x in omegas])[:-1]
        return np.split(1j * omega * (polymer + liquids.solvent[:, None]), ends, axis=1)

    def coefficients(self, liquids: Liquids) -> Array:
        """Return η, Ψ1 and Ψ2 in slow shear, with a row for each liquid."""
        # These rates are slow for every mode, yet lift a fast mode's N1 above the rounding error.
        rates = 3e-3 / np.sqrt(liquids.tau * liquids.tau.max(axis=1, keepdims=True))[..., None]
        stresses = self._flow.stresses(self._flow.slow(liquids, rates), liquids, rates)
        return _functions(stresses, rates, liquids)[:, 0]

    def _table(self, liquids: Liquids, wanted: Array, nearby: bool) -> Functions:
        """Tabulate the viscometric functions over the `wanted` rates, and return an interpolant."""
        inner = _RADII[0] if any(curve.geometry == PLATES for curve in self.curves) else 1
        ends = _PER_DECADE * np.log10([np.nanmin(wanted) * inner, np.nanmax(wanted)])
        steps = np.arange(np.floor(ends[0]) - _STENCIL // 2, np.ceil(ends[1]) + _STENCIL // 2 + 1)
        rates, solved = 10 ** (steps / _PER_DECADE), liquids.first() if nearby else liquids
        guess = None
        if self._last and self._last[1].shape[:2] == solved.tau.shape:
            places = np.clip(steps - self._last[0][0], 0, len(self._last[0]) - 1).astype(int)
            guess = self._last[1][:, :, places]
        x = self._flow.steady(solved, rates, guess)
        if np.isfinite(x).all():
            self._last = steps, x
        x = self._flow.nearby(x, liquids, rates) if nearby else x
        table = _functions(self._flow.stresses(x, liquids, rates), rates, liquids)
        table = np.dstack([np.log(table[..., :2]), table[..., 2] / table[..., 1]])

        def functions(at: Array) -> Array:
            values = _interpolated(
                table, _PER_DECADE * np.log10(at.reshape(len(at), -1)) - steps[0]
            )
            values[..., :2] = np.exp(values[..., :2])
            values[..., 2] *= values[..., 1]
            return values.reshape(*at.shape, 3)

        return functions

    def matched(self, liquids: Liquids) -> Liquids:
        """Return the liquids with the nominal times and moduli that reproduce their Maxwell modes.

        The given values are taken as each mode's true mean relaxation time and viscosity, which
        under some models differ from the nominal ones.
        """
        times, viscosities = liquids.tau, liquids.tau * liquids.G
        with np.errstate(all="ignore"):
            for _ in range(_MATCHINGS):
                omega = np.array([1e-5, 1e9]) / liquids.tau[..., None]
                slow, fast = np.moveaxis(self._flow.complex_viscosities(liquids, omega), -1, 0)
                viscosity = (slow - fast).real
                tau = liquids.tau * times / (-slow.imag / omega[..., 0] / viscosity)
                G = liquids.G * liquids.tau / tau * viscosities / viscosity
                if np.allclose([tau, G], [liquids.tau, liquids.G], 1e-8, 0):
                    break
                liquids = replace(liquids, tau=tau, G=G)
        return replace(liquids, solvent=np.maximum(liquids.solvent - fast.real.sum(axis=1), 0))


def _functions(stresses: Array, rates: Array, liquids: Liquids) -> Array:
    """Return η, Ψ1 and Ψ2 from the stresses of all modes, with the solvent added."""
    values = (stresses / rates[..., None] ** [1, 2, 2]).sum(axis=1)
    values[..., 0] += liquids.solvent[:, None]
    return values


def _interpolated(table: Array, places: Array) -> Array:
    """Interpolate each liquid's table by Lagrange's polynomial through the nearest rows."""
    first = np.clip(
        np.nan_to_num(places).astype(int) - _STENCIL // 2 + 1, 0, table.shape[1] - _STENCIL
    )
    offsets = (places - first)[..., None] - np.arange(_STENCIL)
    values = np.zeros((*places.shape, table.shape[-1]))
    for n in range(_STENCIL):
        others = np.delete(np.arange(_STENCIL), n)
        weight = np.prod(offsets[..., others], axis=-1) / np.prod(n - others)
        values += weight[..., None] * np.take_along_axis(table, (first + n)[..., None], axis=1)
    return values
