"""What a rheometer reports of a liquid, by the liquid's own equations.

Between parallel plates the rate runs from zero to the rim's. The software divides the torque by
that of a Newtonian liquid, and the normal force F by πR²/2, unless it corrects them.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.fluids.liquid import Liquid
from rodclimb.fluids.shear_flow import Liquids, ShearFlow
from rodclimb.inference.forward import in_time
from rodclimb.inference.forward.lines import Points
from rodclimb.lab.instruments.curves import Curve
from rodclimb.lab.instruments.drives import TESTS
from rodclimb.lab.instruments.geometry import PLATES
from rodclimb.lab.instruments.quantities import LOSS, N1, STORAGE, VISCOSITY
from rodclimb.lab.instruments.sample import Sample

KINDS = {STORAGE: "moduli", LOSS: "moduli", VISCOSITY: "viscosity", N1: "N1"}
KINDS |= {quantity: quantity for quantity in TESTS}
MISSED = 10.0
"""The residual where the model has no steady state, or the wrong sign."""
_PER_DECADE, _STENCIL, _MATCHINGS = 8, 6, 5
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_RADII, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2

Functions = Callable[[Array], Array]
"""From rates to η, Ψ1 and Ψ2, along a new last axis."""


def reported(curve: Curve, functions: Functions, rates: Array) -> Array:
    """A flow curve's quantity at these rates."""
    between_plates = curve.geometry == PLATES
    averaged = between_plates and not curve.corrected
    found = functions(rates[..., None] * _RADII if averaged else rates)
    if curve.quantity == VISCOSITY:
        return found[..., 0] @ (4 * _WEIGHTS * _RADII**3) if averaged else found[..., 0]
    normal = found[..., 1] - between_plates * found[..., 2]
    return rates**2 * (normal @ (2 * _WEIGHTS * _RADII**3) if averaged else normal)


def computed(liquid: Liquid, curves: list[Curve]) -> list[Array]:
    """Each curve's quantity at its x, with stable states only."""
    wanted: list[Array] = [np.zeros(0)]

    def note(rates: Array) -> Array:
        wanted.append(rates.ravel())
        return np.zeros((*rates.shape, 3))

    flows = [curve for curve in curves if curve.quantity in (VISCOSITY, N1)]
    for curve in flows:
        reported(curve, note, curve.x)
    rates = np.unique(np.concatenate(wanted))
    T = liquid.shear_stress(rates) if len(rates) else np.zeros((0, 3, 3))
    normal = -np.diff(np.diagonal(T, axis1=1, axis2=2)) / rates[:, None] ** 2
    table = np.column_stack([T[:, 0, 1] / rates, normal])
    found = {c: reported(c, lambda x: table[np.searchsorted(rates, x)], c.x) for c in flows}
    if timed := [curve for curve in curves if curve.drive]:
        values = in_time.Tests(timed, liquid).predict(Liquids.of([liquid]))[0]
        found |= zip(timed, Points(timed).split(values), strict=True)
    return [found[c] if c in found else _part(c, liquid.modulus(c.x)) for c in curves]


def _part(curve: Curve, modulus: Array) -> Array:
    return modulus.real if curve.quantity == STORAGE else modulus.imag


def gaps(measured: Array, found: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.log(measured / found), nan=MISSED, posinf=MISSED, neginf=MISSED)


def rms(sample: Sample, liquid: Liquid) -> dict[str, float]:
    """Of ln(measured/computed), for each kind that the sample has. In a test in time, values below
    a tenth of the largest count less."""
    curves, kinds = sample.good(), dict[str, Array]()
    for curve, found in zip(curves, computed(liquid, curves), strict=True):
        kind, missed = KINDS[curve.quantity], gaps(curve.y, found)
        if curve.drive:
            scale = in_time.scale(curve, 0.1)
            missed = np.arcsinh(curve.y / scale) - np.arcsinh(found / scale)
        kinds[kind] = np.append(kinds.get(kind, []), missed)
    return {kind: float(np.sqrt(np.mean(x**2))) for kind, x in kinds.items()}


class Rheometer:
    """The same for many liquids, quickly: from a table over the rate, and from the last one's
    states."""

    def __init__(self, curves: list[Curve], like: Liquid) -> None:
        self.curves, self._flow = curves, ShearFlow(like.modes[0])
        self._last: tuple[Array, Array] | None = None

    def predict(self, liquids: Liquids, nearby: bool = False) -> Array:
        """All points, curve after curve, with a row for each liquid; 0 where it has no steady
        state. If the liquids are `nearby`, only the first is solved for."""
        if not np.isfinite([liquids.tau[0], liquids.G[0]]).all() or liquids.tau[0].min() <= 0:
            return np.zeros((len(liquids.tau), sum(len(curve.x) for curve in self.curves)))
        with np.errstate(all="ignore"):
            factors = [in_time.factors_of(curve, liquids)[..., None] for curve in self.curves]
            xs = [curve.x * a for curve, (a, _) in zip(self.curves, factors, strict=True)]
            swept = [KINDS[curve.quantity] == "moduli" for curve in self.curves]
            flows = [x for x, sweep in zip(xs, swept, strict=True) if not sweep]
            functions = self._table(liquids, np.hstack(flows), nearby) if flows else None
            moduli = iter(
                self._moduli(liquids, [x for x, sweep in zip(xs, swept, strict=True) if sweep])
            )
            values = [
                reported(curve, functions, x)
                if functions and not sweep
                else _part(curve, next(moduli))
                for curve, x, sweep in zip(self.curves, xs, swept, strict=True)
            ]
            values = [
                y * b * a ** (curve.quantity == VISCOSITY)
                for y, curve, (a, b) in zip(values, self.curves, factors, strict=True)
            ]
            return np.nan_to_num(np.hstack(values), posinf=0, neginf=0)

    def _moduli(self, liquids: Liquids, omegas: list[Array]) -> list[Array]:
        if not omegas:
            return []
        omega = np.hstack(omegas)
        polymer = self._flow.complex_viscosities(liquids, omega[:, None]).sum(axis=1)
        ends = np.cumsum([x.shape[1] for x in omegas])[:-1]
        return np.split(1j * omega * (polymer + liquids.solvent[:, None]), ends, axis=1)

    def coefficients(self, liquids: Liquids) -> Array:
        """η, Ψ1 and Ψ2 in slow shear, with a row for each liquid."""
        # Slow for every mode, and yet fast enough to lift a fast mode's N1 above rounding.
        rates = 3e-3 / np.sqrt(liquids.tau * liquids.tau.max(axis=1, keepdims=True))[..., None]
        stresses = self._flow.stresses(self._flow.slow(liquids, rates), liquids, rates)
        return _functions(stresses, rates, liquids)[:, 0]

    def _table(self, liquids: Liquids, wanted: Array, nearby: bool) -> Functions:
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
            found = _interpolated(table, _PER_DECADE * np.log10(at.reshape(len(at), -1)) - steps[0])
            found[..., :2] = np.exp(found[..., :2])
            found[..., 2] *= found[..., 1]
            return found.reshape(*at.shape, 3)

        return functions

    def matched(self, liquids: Liquids) -> Liquids:
        """The nominal values that give each mode these as its true mean time and viscosity."""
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
    found = (stresses / rates[..., None] ** [1, 2, 2]).sum(axis=1)
    found[..., 0] += liquids.solvent[:, None]
    return found


def _interpolated(table: Array, places: Array) -> Array:
    """By Lagrange's polynomial through the nearest rows of each liquid's table."""
    first = np.clip(
        np.nan_to_num(places).astype(int) - _STENCIL // 2 + 1, 0, table.shape[1] - _STENCIL
    )
    offsets = (places - first)[..., None] - np.arange(_STENCIL)
    found = np.zeros((*places.shape, table.shape[-1]))
    for n in range(_STENCIL):
        others = np.delete(np.arange(_STENCIL), n)
        weight = np.prod(offsets[..., others], axis=-1) / np.prod(n - others)
        found += weight[..., None] * np.take_along_axis(table, (first + n)[..., None], axis=1)
    return found
