"""A model in homogeneous flow: its state of rest, its steady states and its viscosity.

Everything here evaluates the plugin's own methods, in whatever consistent units it is given.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from rodclimb.aliases import Array
from rodclimb.errors import PluginError
from rodclimb.fluids import definition, evaluators, invariants
from rodclimb.fluids.components import SHEARED, I, Layout, layout_of, pack, unpack
from rodclimb.fluids.pointwise import Evaluator, tensor_values
from rodclimb.plugin import Model

SHEAR = np.outer(I[0], I[1])
"""The velocity gradient of simple shear at unit rate."""
EXTENSION = np.diag([1, -0.5, -0.5])
_TINY = 1e-30
_PRESTRAIN = 10.0
"""A solid at rest is strained this far, to find a state near that of steady flow."""


class Response(NamedTuple):
    """The linear response of a material to shear.

    Near rest, the tensors' shear components y obey ẏ = strain γ̇ − rates y, and the stress is
    moduli·y + viscosity γ̇.
    """

    rates: Array
    strain: Array
    moduli: Array
    viscosity: float

    def complex_viscosity(self, frequencies: Array) -> Array:
        matrices = 1j * frequencies[:, None, None] * np.eye(len(self.rates)) + self.rates
        return self.viscosity + np.linalg.solve(matrices, self.strain) @ self.moduli

    def maxwell(self) -> list[tuple[float, float]]:
        """Return the relaxation time and the modulus of each equivalent Maxwell mode."""
        rates, shapes = np.linalg.eig(self.rates)
        moduli = (self.moduli @ shapes) * np.linalg.lstsq(shapes, self.strain)[0]
        return [(float(1 / r.real), float(G.real)) for r, G in zip(rates, moduli, strict=True) if G]


class Own(NamedTuple):
    """The linear response of B or of one field alone near rest, which scales the stabilisation."""

    relaxation_rate: float
    weight: float
    """The coefficient of the part's material derivative in its residual."""
    modulus: float


@dataclass(frozen=True)
class Material:
    """A constitutive model with the parameter values of one mode.

    A state x has the components of `layout` along its last axis, and a velocity gradient L has the
    shape (..., 3, 3).
    """

    model: type[Model]
    parameters: Mapping[str, float]
    G: float
    tau: float
    literal: bool = False
    """Whether the methods get plain numbers as parameters. The solver gives them symbols."""
    as_written: bool = False
    """Whether to leave out the term that restores an invariant."""

    @property
    def layout(self) -> Layout:
        return layout_of(self.model)

    def _method(self, method: str) -> Evaluator | None:
        numbers = tuple(map(float, self.parameters.values())) if self.literal else None
        return evaluators.evaluator(cast(type, self.model), method, numbers, self.invariant)

    @property
    def has_free_energy(self) -> bool:
        return self._method("free_energy") is not None

    @cached_property
    def stress_has_rates(self) -> bool:
        stress = self._method("stress")
        return bool(stress and stress.symbols & {f"r{n}" for n in range(self.layout.width)})

    def evaluate(
        self, method: str, x: Array, L: Array = 0 * I, rates: Array | None = None, **numbers: Any
    ) -> Array:
        """Evaluate one of the model's methods, or a derived one from `evaluators`.

        `numbers` override G, tau, viscosity or `parameter NAME`, and may be arrays over the points.
        """
        evaluator = self._method(method)
        assert evaluator
        components = range(self.layout.width)
        values = (
            {f"parameter {name}": value for name, value in self.parameters.items()}
            | {"G": self.G, "tau": self.tau, "rest": self.rest if self.invariant else 1.0}
            | {"viscosity": self.G * self.tau}
            | {f"x{n}": x[..., n] for n in components}
            | {f"r{n}": 0.0 if rates is None else rates[..., n] for n in components}
            | tensor_values("L", L)
            | numbers
        )
        result = evaluator(values)
        if (undefined := np.isnan(result)).any():
            # As in the solver, a model may divide by the norm of its stress or its rate of strain.
            values |= {name: values[name] + _TINY for name in (f"x{SHEARED}", "L01")}
            result = np.where(undefined, evaluator(values), result)
        return result

    def residual(self, x: Array, L: Array = 0 * I, rates: Array | None = None) -> Array:
        return self.evaluate(evaluators.RESIDUALS, x, L, rates)

    def rate(self, x: Array, L: Array = 0 * I) -> Array:
        """Return the material derivatives that solve the model's equations."""
        width = self.layout.width
        trials = np.eye(width + 1, width, -1) / self.tau
        x, L = x[..., None, :], L[..., None, :, :]
        residual = self.residual(x, L, trials)
        still = residual[..., :1, :]
        # The trial rates are scaled up to the other terms, so that rounding does not swamp them.
        scale = np.maximum(1, np.abs(still).max(axis=-1, keepdims=True) * self.tau)
        if (scale > 1e3).any():
            residual = self.residual(x, L, scale * trials)
        else:
            scale = np.ones_like(scale)
        coefficients = (residual[..., 1:, :] - still).mT * self.tau / scale
        return np.linalg.solve(coefficients, -still.mT)[..., 0]

    def stress(self, x: Array, L: Array = 0 * I) -> Array:
        """Return the stress. If the model writes it in terms of rates, those are solved for
        first."""
        return self.evaluate("stress", x, L, self.rate(x, L) if self.stress_has_rates else None)

    def instantaneous_stress(self, L: Array, viscosity: float) -> Array:
        """Return the stress of a solvent of this viscosity, or what the model has in its place."""
        if not definition.writes(self.model, definition.INSTANTANEOUS):
            return viscosity * (L + L.mT)
        x = self.layout.at_rest(1)
        return self.evaluate(definition.INSTANTANEOUS, x, L, viscosity=viscosity)

    def strained(self, strains: Array) -> Array:
        """Return the states after sudden shear strains, with the fields still at rest."""
        F = I + strains[:, None, None] * SHEAR
        x = np.tile(self.at_rest, (len(strains), 1))
        x[:, :6] = pack(self.rest * F @ F.mT)
        return x

    @cached_property
    def is_solid_at_rest(self) -> bool:
        """Whether the material flows under a large stress, but has no relaxation time at rest.

        In a liquid, a small strain relaxes at a rate that does not depend on how small it is.
        """
        strains = np.array([1e-24, 1e-10, *np.geomspace(1e-2, 1e3, 6)])
        least, small, *large = np.abs(self.residual(self.strained(strains))[:, SHEARED]) / strains
        return bool(np.greater(large, 0).any() and least <= 0.9 * small)

    def flows(self, x: Array) -> Array:
        """Return whether each state relaxes, which a solid does only above its yield stress."""
        return np.abs(self.rate(x)[..., :6]).max(axis=-1) > _TINY / self.tau

    def storing(self, x: Array, L: Array) -> Array:
        """Return each component's share of dψ/dt, the rate at which free energy is stored."""
        return self.evaluate(evaluators.GRADIENT, x, L) * self.rate(x, L)

    def linearised(self, x: Array, L: Array = 0 * I) -> Array:
        """Return the derivative of each rate (rows) by each component (columns)."""
        step = 1e-6 * np.abs(x).max(axis=-1)[..., None, None]
        x, L, offsets = x[..., None, :], L[..., None, :, :], step * np.eye(self.layout.width)
        return (self.rate(x + offsets, L) - self.rate(x - offsets, L)).mT / (2 * step)

    def growth_rate(self, x: Array, L: Array) -> float:
        """Return the growth rate of the least stable disturbance of a steady state."""
        jacobian = self.linearised(x, L)
        finite = np.isfinite(jacobian).all()
        return float(np.linalg.eigvals(jacobian).real.max()) if finite else np.nan

    @cached_property
    def invariant(self) -> str | None:
        """The quantity that the model conserves without restoring it: det B, tr B or None."""
        if self.as_written:
            return None
        written, at = replace(self, as_written=True), self.layout.at_rest
        # An invariant is possible only if a dilation of B relaxes far more slowly than a shear.
        restoring = written.residual(
            np.array([at(1.001), at(1) + np.eye(self.layout.width)[SHEARED] * 1e-3])
        )
        if not abs(restoring[0, 0]) < 1e-3 * abs(restoring[1, SHEARED]):
            return None
        F, L = np.random.default_rng(0).normal(size=(2, 8, 3, 3))
        B = (I + 0.2 * F) @ (I + 0.2 * F).mT
        L = (L - np.linalg.trace(L)[:, None, None] * I / 3) / self.tau
        for invariant in (invariants.DETERMINANT, invariants.TRACE):
            x = np.tile(at(1), (len(B), 1))
            projected = invariants.projected(B, invariant, 1)
            x[:, :6] = pack(projected)
            try:
                B_dot = unpack(written.rate(x, L)[:, :6])
                if (invariants.drift(projected, B_dot, invariant) < 1e-9).all():
                    return invariant
            except np.linalg.LinAlgError:
                break
        return None

    @cached_property
    def rest(self) -> float:
        """The number b for which B = bI is the state of rest."""
        at_rest, unit = self.layout.at_rest(0), self.layout.at_rest(1) - self.layout.at_rest(0)
        if self.invariant or np.abs(self.residual(at_rest + unit)[:6]).max() < 1e-20:
            return 1.0

        def growth(b: Array) -> Array:
            """Return a positive multiple of db/dt in a fluid that stands still."""
            x = at_rest + b[:, None] * unit
            still = self.residual(x)[:, 0]
            return -still * (self.residual(x, rates=unit / self.tau)[:, 0] - still)

        # A pole, as in FENE-P, changes the sign too, but always from decay to growth.
        grid = np.geomspace(1e-6, 1e6, 401)
        for _ in range(7):
            rate = growth(grid)
            (roots,) = np.nonzero((rate[:-1] > 0) & (rate[1:] <= 0))
            if not roots.size:
                raise PluginError(
                    f"Model {self.model.name} has no stable state of rest B = bI with these "
                    "parameters. Look at its relaxation term."
                )
            nearest = roots[np.argmin(np.abs(np.log(grid[roots])))]
            grid = np.linspace(grid[nearest], grid[nearest + 1], 201)
        return float(grid[-1])

    @cached_property
    def at_rest(self) -> Array:
        return self.layout.at_rest(self.rest)

    @cached_property
    def response(self) -> Response:
        """The linear response to a small shear strain from rest."""
        small, places = 1e-12, [part.start + SHEARED for part in self.layout if part.tensor]
        x = self.at_rest + small * np.eye(self.layout.width + 1, self.layout.width)[[*places, -1]]
        L = np.zeros((len(x), 3, 3))
        L[-1] = small / self.tau * SHEAR
        rates, stress = self.rate(x, L)[:, places] / small, self.stress(x, L)[:, 0, 1] / small
        return Response(
            -rates[:-1].T, rates[-1] * self.tau, stress[:-1], float(stress[-1] * self.tau)
        )

    @cached_property
    def own(self) -> tuple[Own, ...]:
        """The response of each part of the layout by itself."""
        places = [part.start + SHEARED * part.tensor for part in self.layout]
        units = np.eye(self.layout.width)[places]
        still = self.residual(self.at_rest)
        weights = (self.residual(self.at_rest, rates=units / self.tau) - still) * self.tau
        tensors = iter(zip(np.diag(self.response.rates), self.response.moduli, strict=True))
        decay = -np.diag(self.linearised(self.at_rest)) if self.layout.fields else np.zeros(6)
        responses = [
            next(tensors) if part.tensor else (decay[part.start], 0) for part in self.layout
        ]
        return tuple(
            Own(float(rate), float(weight[place]), float(modulus))
            for (rate, modulus), weight, place in zip(responses, weights, places, strict=True)
        )

    @cached_property
    def floor(self) -> float:
        """The lower bound on B's eigenvalues in any flow. It is 0 if the model keeps B definite.

        It is the eigenvalue that a compression along its own direction leaves unchanged.
        """
        x = np.array([self.at_rest, self.at_rest])
        x[1, 0] /= 2
        squeeze = EXTENSION * 1e-6 / self.tau
        at_rest, halved = (self.rate(x, squeeze) - self.rate(x, -squeeze))[:, 0] * self.tau
        if abs(2 * halved - at_rest) < 1e-12:
            return 0.0
        if (at_rest - halved) * at_rest <= 1e-6 * at_rest**2:
            return -np.inf
        return float(min(self.rest * (1 - at_rest / (2 * (at_rest - halved))), 0))

    def steady(self, L: Array, guess: Array | None = None) -> Array | None:
        """Return the steady state under each L, or None if Newton's method fails for any."""
        width = self.layout.width
        x = self.at_rest + 0 * L[..., 0, :1] if guess is None else guess
        trials = 1e-6 * np.vstack([np.zeros(width), np.eye(width), -np.eye(width)])
        for _ in range(30):
            # A stiff solid yields at a small strain, which the differences have to resolve.
            strain = x - self.at_rest if self.is_solid_at_rest else x
            scale = np.abs(strain).max(axis=-1, keepdims=True)
            residual = self.residual(
                x[..., None, :] + scale[..., None] * trials, L[..., None, :, :]
            )
            ahead, back = np.split(residual[..., 1:, :], 2, axis=-2)
            try:
                step = np.linalg.solve(
                    (ahead - back).mT / (2e-6 * scale[..., None]), -residual[..., 0, :, None]
                )
            except np.linalg.LinAlgError:
                return None
            x = x + step[..., 0]
            if (np.abs(step[..., 0]) < 1e-10 * scale).all():
                return x
        return None

    def sheared(self, rates: Array) -> Array:
        """Return `steady_branch` in simple shear. Where possible, follow all rates at once."""
        if self.is_solid_at_rest:
            return self._yielded(SHEAR, rates)
        x, top = self.at_rest + np.zeros((len(rates), 1)), 0.3 / self.tau
        while True:
            L = np.minimum(rates, top)[:, None, None] * SHEAR
            solved = self.steady(L, x)
            scale = np.abs(x).max(axis=1, keepdims=True)
            if solved is None or not (np.abs(solved - x) < 2.5 * scale).all():
                return self.steady_branch(SHEAR, rates)
            if top >= rates[-1]:
                stable = self.growth_rate(solved, L) < 0
                return solved if stable else self.steady_branch(SHEAR, rates)
            x, top = solved, 1.8 * top

    def steady_branch(self, flow: Array, rates: Array) -> Array:
        """Return the steady state at each of the rising rates, by continuation from rest.

        States beyond the branch's end are NaN.
        """
        if self.is_solid_at_rest:
            return np.concatenate(
                [self._yielded(flow, rates[n : n + 1]) for n in range(len(rates))]
            )
        states = np.full((len(rates), self.layout.width), np.nan)
        rate, x, factor = min(1e-4 / self.tau, rates[0] / 2), self.at_rest, 2.0
        for index, goal in enumerate(rates):
            while rate < goal:
                trial = min(goal, rate * factor)
                solved = self.steady(trial * flow, x)
                # A leap to another branch, or across a pole, lands on an unphysical or unstable B.
                if (
                    solved is not None
                    and np.abs(solved - x).max() < np.abs(x).max()
                    and self.growth_rate(solved, trial * flow) < 0
                ):
                    rate, x, factor = trial, solved, min(2, factor**1.5)
                elif (factor := (trial / rate) ** 0.5) < 1 + 1e-6:
                    return states
            states[index] = x
        return states

    def _yielded(self, flow: Array, rates: Array) -> Array:
        """Return the steady states of a solid at rest, or NaN. Rest is no guess for any of them, so
        they are followed down from a fast flow."""
        from scipy.integrate import solve_ivp

        least = float(max(rates[-1], 1e-3 / self.tau))
        with np.errstate(all="ignore"):
            path = solve_ivp(
                lambda _, y: self.rate(y, least * flow),
                (0, _PRESTRAIN / least),
                self.at_rest,
                method="LSODA",
                rtol=1e-4,
                atol=1e-9,
            )
        x: Array | None = np.tile(path.y[:, -1], (len(rates), 1))
        while x is not None:
            x = self.steady(np.maximum(rates, least)[:, None, None] * flow, x)
            if x is not None and least <= rates[0]:
                is_stable = self.growth_rate(x[-1], rates[-1] * flow) < 1e-6 * rates[-1]
                return x if is_stable else x * np.nan
            least /= 4
        return np.full((len(rates), self.layout.width), np.nan)

    def steady_stress(self, x: Array, L: Array) -> Array:
        return self.evaluate("stress", x, L)

    def _slow_shear(self, rate: float) -> Array:
        x = self.steady(rate * SHEAR)
        if x is None:
            raise PluginError(f"Model {self.model.name} has no steady state in slow shear.")
        return self.steady_stress(x, rate * SHEAR)

    def viscosity(self, rate: float) -> float:
        """Return the polymer's viscosity in steady shear at a rate well below 1/τ."""
        return float(self._slow_shear(rate)[0, 1] / rate)

    @cached_property
    def zero_shear_viscosity(self) -> float:
        """The polymer's contribution to the zero-shear viscosity."""
        if self.is_solid_at_rest:
            return np.inf
        return self.viscosity(1e-12 / self.tau)

    @cached_property
    def normal_stress_coefficients(self) -> Array:
        """Ψ1 and Ψ2 at zero shear. The rate balances the rounding and the truncation errors."""
        if self.is_solid_at_rest:
            return np.full(2, np.nan)
        rate = 1e-4 / self.tau
        return -np.diff(np.diag(self._slow_shear(rate))) / rate**2
