"""The fewest Maxwell modes, and a solvent, that explain G′ and G″."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rodclimb.aliases import Array

EXPLAINED = 0.005
"""No mode is added to a fit with this RMS of the logarithms."""
SIGNIFICANCE = 0.01
"""Of the F-test that a further mode must pass."""
_BEYOND = 30.0
"""How far relaxation times may lie outside the measured range."""

_SLOWER = 3.0

Points = tuple[Array, Array]


@dataclass(frozen=True)
class Maxwell:
    times: Array
    viscosities: Array
    solvent: float

    def modulus(self, omega: Array) -> Array:
        s = 1j * omega[:, None]
        return 1j * omega * (self.solvent + (self.viscosities / (1 + s * self.times)).sum(axis=1))

    def terminal_slope(self, omega: float) -> float:
        """d ln G′/d ln ω, which is 2 once all modes have relaxed."""
        low, high = self.modulus(omega * np.array([1, 1.001])).real
        return float(np.log(high / low) / np.log(1.001))


def fewest(storage: Points, loss: Points, most: int) -> Maxwell:
    from scipy.special import fdtrc

    count = len(storage[0]) + len(loss[0])
    fits = [_best(storage, loss, [np.zeros(0)], 1)]
    chosen = 0
    for n in range(2, min(most, (count - 3) // 2) + 1):
        if 2 * fits[chosen].cost < count * EXPLAINED**2 or n > chosen + 3:
            break
        fits.append(_best(storage, loss, [np.zeros(0), fits[-1].x[: n - 1]], n))
        added, spare = 2 * (n - 1 - chosen), count - 2 * n - 1
        gain = (fits[chosen].cost / max(fits[-1].cost, 1e-300) - 1) * spare / added
        if fdtrc(added, spare, max(gain, 0)) < SIGNIFICANCE:
            chosen = n - 1
    return _unpack(fits[chosen].x, _scale(loss))


def _scale(loss: Points) -> float:
    return float(np.min(loss[1] / loss[0]))


def _unpack(x: Array, scale: float) -> Maxwell:
    times, viscosities = np.exp(x[:-1]).reshape(2, -1)
    order = np.argsort(-times)
    return Maxwell(times[order], viscosities[order], float(x[-1] * scale) if x[-1] > 1e-6 else 0.0)


def _best(storage: Points, loss: Points, starts: list[Array], n: int) -> Any:
    """From times spread evenly, and from each start's logarithms with one more at either end."""
    from scipy.optimize import least_squares, lsq_linear

    omega, data = np.concatenate([storage[0], loss[0]]), np.concatenate([storage[1], loss[1]])
    real, scale = np.arange(len(omega)) < len(storage[0]), _scale(loss)
    short, long = -np.log(omega.max()), -np.log(omega.min())

    def basis(logs: Array) -> Array:
        """The moduli of modes of unit viscosity, and of a solvent."""
        G = 1j * omega[:, None] / (1 + 1j * omega[:, None] * np.append(np.exp(logs), 0))
        return np.where(real[:, None], G.real, G.imag)

    def residuals(x: Array) -> Array:
        return np.log(basis(x[:n]) @ np.append(np.exp(x[n:-1]), x[-1] * scale) / data)

    def jacobian(x: Array) -> Array:
        times, weights = np.exp(x[:n]), np.append(np.exp(x[n:-1]), x[-1] * scale)
        moduli, s = basis(x[:n]), 1j * omega[:, None] * times
        by_time = -1j * omega[:, None] * s / (1 + s) ** 2
        by_time = np.where(real[:, None], by_time.real, by_time.imag) * weights[:n]
        return (
            np.hstack([by_time, moduli * np.append(weights[:n], scale)])
            / (moduli @ weights)[:, None]
        )

    guesses = []
    for start in starts:
        if len(start):
            gaps = np.concatenate([[short - 1], np.sort(start), [long + 1]])
            guesses += [np.append(start, middle) for middle in (gaps[1:] + gaps[:-1]) / 2][
                :: max(1, n // 3)
            ]
        else:
            guesses += [
                np.linspace(short - shift, long - shift, n + 2)[1:-1] for shift in (-1, 0, 2)
            ]
    reach = np.log(_BEYOND)
    low = np.concatenate([np.full(n, short - reach), np.full(n, np.log(scale) - 25), [0]])
    high = np.concatenate([np.full(n, long + reach), np.full(n + 1, np.inf)])
    fits = []
    for logs in guesses:
        linear = lsq_linear(basis(logs) / data[:, None], np.ones(len(data)), (0, np.inf), "bvls")
        weights = np.maximum(linear.x, 1e-2 * scale)
        x = np.concatenate([logs, np.log(weights[:-1]), weights[-1:] / scale])
        x = np.clip(x, low + 1e-9, high - 1e-9)
        fits.append(
            least_squares(residuals, x, jacobian, bounds=(low, high), ftol=1e-6, max_nfev=100)
        )
    return min(fits, key=lambda fit: fit.cost)


def from_a_flow_curve(viscosity: Points, normal: Points, most: int) -> Maxwell:
    """A first guess, by a rule like Cox and Merz's with the thinning that fits best."""
    from scipy.optimize import nnls

    (rate, eta), (at, first) = viscosity, normal
    slowest = 3 * np.median(first[:3] / at[:3] ** 2) / np.median(eta[:3])
    count = int(np.clip(np.log10(slowest * rate.max()) / 0.65 + 1, 1, min(most, 7)))
    times = np.geomspace(slowest, min(1 / rate.max(), slowest), count)

    def fitted(onset: float) -> tuple[float, Array]:
        thinning = [1 + (onset * x[:, None] * np.append(times, 0)) ** 2 for x in (rate, at)]
        rows = (
            thinning[0] ** -0.45 / eta[:, None],
            2 * np.append(times, 0) * thinning[1] ** -0.75 * (at**2 / first)[:, None],
        )
        weights, misfit = nnls(matrix := np.vstack(rows), np.ones(len(matrix)))
        return misfit, np.where((matrix * weights).max(axis=0) > 0.02, weights, 0)

    _, weights = min(map(fitted, (1, 0.3, 0.1, 0.01)), key=lambda pair: pair[0])
    kept = weights[:-1] > 0
    if not kept.any():
        return Maxwell(times[:1], eta[:1] / 6, float(eta[0] * 5 / 6))
    return Maxwell(times[kept], weights[:-1][kept], float(weights[-1]))


def leeway(storage: Points, loss: Points, found: Maxwell) -> Array:
    """Standard errors of ln η₀ and ln Ψ1 that allow for any spectrum, and for slower modes.

    They are half of how far these can be pushed to either side, as an RMS, before χ² rises by 4,
    with modes of up to `_SLOWER` times the slowest that was found.
    """
    from scipy.optimize import brentq, nnls

    omega, data = np.concatenate([storage[0], loss[0]]), np.concatenate([storage[1], loss[1]])
    top = _SLOWER * found.times[0]
    times = np.geomspace(0.1 / omega.max(), top, int(8 * np.log10(10 * top * omega.max())) + 2)
    times = np.concatenate([times, found.times, [0]])
    G = 1j * omega[:, None] / (1 + 1j * omega[:, None] * times)
    rows = (
        np.where((np.arange(len(omega)) < len(storage[0]))[:, None], G.real, G.imag) / data[:, None]
    )
    sizes = np.linalg.norm(rows, axis=0)
    rows, ones = rows / sizes, np.ones(len(data))
    weights, least = nnls(rows, ones, maxiter=5000)
    variance = max(least**2 / max(len(data) - 2 * len(found.times) - 1, 1), 1e-8)
    errors = []
    for shares, value in [
        (1 / sizes, found.viscosities.sum() + found.solvent),
        (times / sizes, found.viscosities @ found.times),
    ]:

        def excess(log: float, row: Array = shares / value) -> float:
            misfit = nnls(
                np.vstack([rows, 1e3 * row]), np.append(ones, 1e3 * np.exp(log)), maxiter=5000
            )[1]
            return (misfit**2 - least**2) / variance - 4

        best = float(np.log(shares @ weights / value))
        ends = [
            best + side if excess(best + side) < 0 else brentq(excess, best, best + side, xtol=1e-4)
            for side in (-1.5, 1.5)
        ]
        errors.append(np.sqrt(np.mean(np.square(ends))) / 2)
    return np.array(errors)
