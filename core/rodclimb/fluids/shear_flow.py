"""Steady and oscillatory shear of many liquids of one model at once, as a fit needs it.

It solves the same equations as `Material`, for arrays of modes, rates and parameters. It does not
test that a steady state is stable, so a fit's result is computed once more by `Material`.
"""

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from rodclimb.aliases import Array
from rodclimb.errors import PluginError
from rodclimb.fluids import evaluators
from rodclimb.fluids.liquid import Liquid
from rodclimb.fluids.material import Material

Numbers = dict[str, Array]
_STEP = 1e-7
_RATIO = 1.4
"""The largest ratio of two successive shear rates in the continuation from rest."""


@dataclass(frozen=True)
class Liquids:
    """Several liquids of one model. Arrays have a row for each liquid and a column for each
    mode."""

    tau: Array
    G: Array
    parameters: dict[str, Array]
    solvent: Array
    shifts: Sequence[Callable[[float], tuple[float, float]]] = ()
    """For each liquid, a function that gives the shift factors of its times and its moduli at
    another temperature."""

    @classmethod
    def of(cls, liquids: Sequence[Liquid]) -> "Liquids":
        modes = [liquid.modes for liquid in liquids]
        return cls(
            np.array([[mode.tau for mode in row] for row in modes]),
            np.array([[mode.G for mode in row] for row in modes]),
            {
                n: np.array([[m.parameters[n] for m in row] for row in modes])
                for n in modes[0][0].parameters
            },
            np.array([liquid.solvent for liquid in liquids]),
        )

    def first(self) -> "Liquids":
        values = {name: x[:1] for name, x in self.parameters.items()}
        return replace(
            self, tau=self.tau[:1], G=self.G[:1], parameters=values, solvent=self.solvent[:1]
        )

    @property
    def numbers(self) -> Numbers:
        """The values of the model's symbols, with an extra last axis for the rates."""
        named = {f"parameter {name}": x for name, x in self.parameters.items()}
        return {name: x[..., None] for name, x in (named | {"G": self.G, "tau": self.tau}).items()}


class ShearFlow:
    """Simple shear for liquids with the same model as the material `like`.

    States have the shape (liquids, modes, rates, components), with only those components that shear
    can change. Stresses are the shear stress, N1 and N2. Both are NaN where there is no solution.
    """

    def __init__(self, like: Material) -> None:
        self._model, active, self._sheared = evaluators.in_shear(
            cast(type, like.model), like.invariant
        )
        self._like, self._active, self._width = like, active, len(active)
        self._rest = like.at_rest[active]

    def _evaluate(self, x: Array, numbers: Numbers, rate: Any, rates: Array | None = None) -> Array:
        """Return the residuals followed by the stresses, along the last axis."""
        values = {f"x{n}": x[..., n] for n in range(self._width)}
        moving = {f"r{n}": 0.0 if rates is None else rates[..., n] for n in range(self._width)}
        return self._model(numbers | values | moving | {"rate": rate, "rest": 1.0})

    def _jacobian(self, x: Array, numbers: Numbers, rate: Any) -> tuple[Array, Array]:
        """Return the residuals and their Jacobian, by forward differences."""
        step = _STEP * np.abs(x).max(axis=-1, keepdims=True)
        trials = np.eye(self._width + 1, self._width, -1).reshape(
            -1, *[1] * (x.ndim - 1), self._width
        )
        residuals = self._evaluate(x + step * trials, numbers, rate)[..., : self._width]
        return residuals[0], np.moveaxis((residuals[1:] - residuals[0]) / step, 0, -1)

    def _newton(self, x: Array, numbers: Numbers, rate: Any, tolerance: float = 1e-9) -> Array:
        for _ in range(8):
            residual, jacobian = self._jacobian(x, numbers, rate)
            step = _solve(jacobian, -residual)
            x = x + step
            moving = np.abs(step).max(axis=-1) > tolerance * np.abs(x).max(axis=-1)
            if not moving.any():
                break
        return np.where(moving[..., None], np.nan, x)

    def rest(self, liquids: Liquids) -> Array:
        """Return each mode's state of rest.

        With other parameters, such as a short chain's length, a pole may lie between the first
        guess and that state. The guess then comes from the search in `Material`.
        """
        guess = np.tile(self._rest, (*liquids.tau.shape, 1, 1))
        x = self._newton(guess, liquids.numbers, 0.0)
        failed = np.argwhere(np.isnan(x).any(axis=(2, 3)) & np.isfinite(liquids.tau * liquids.G))
        searched: dict[tuple[float, ...], Array] = {}
        for row, mode in failed:
            values = {name: float(f"{y[row, mode]:.3g}") for name, y in liquids.parameters.items()}
            if (key := tuple(values.values())) not in searched:
                searched[key] = self._rest
                with suppress(PluginError):
                    searched[key] = replace(self._like, parameters=values).at_rest[self._active]
            guess[row, mode] = searched[key]
        if len(failed):
            x, self._rest = self._newton(guess, liquids.numbers, 0.0), guess[0, 0, 0]
        return x

    def stresses(self, x: Array, liquids: Liquids, rates: Array) -> Array:
        return self._evaluate(x, liquids.numbers, rates)[..., self._width :]

    def slow(self, liquids: Liquids, rates: Array) -> Array:
        """Return the steady states at rates so low that Newton's method reaches them from rest."""
        return self._newton(self.rest(liquids) + 0 * rates[..., None], liquids.numbers, rates)

    def steady(self, liquids: Liquids, rates: Array, guess: Array | None = None) -> Array:
        """Return the steady states on the branch from rest, at rates that rise by at most
        `_RATIO`."""
        numbers = liquids.numbers
        if guess is not None:
            x = self._newton(guess, numbers, rates)
            both = (self.stresses(state, liquids, rates) for state in (guess, x))
            if _is_on_same_branch(*both).all():
                return x
        slow = min(0.1 / np.nanmax(liquids.tau), rates[0])
        run_up = np.geomspace(
            slow, rates[0], 1 + int(np.ceil(np.log(rates[0] / slow) / np.log(_RATIO)))
        )
        all_rates = np.append(run_up[:-1], rates)
        points = {
            name: np.broadcast_to(x[..., 0], liquids.tau.shape).ravel()
            for name, x in numbers.items()
        }
        states = [self.slow(liquids, all_rates[:1]).reshape(-1, self._width)]
        for low, high in itertools.pairwise(all_rates):
            states.append(self._advance(states[-1], points, low, high, 4))
        x = np.stack(states[-len(rates) :], axis=1).reshape(*liquids.tau.shape, len(rates), -1)
        return self._newton(x, numbers, rates)

    def _advance(self, x: Array, numbers: Numbers, low: float, high: float, halvings: int) -> Array:
        """Continue the states x from the rate `low` to `high`, and halve the step where it
        fails."""
        states = self._newton(x, numbers, high, 1e-3)
        before, after = (
            self._evaluate(y, numbers, r)[:, self._width :] for y, r in [(x, low), (states, high)]
        )
        good = _is_on_same_branch(before, after)
        states[~good] = np.nan
        again = ~good & np.isfinite(x).all(axis=1)
        if halvings and again.any():
            middle, retried = np.sqrt(low * high), {name: y[again] for name, y in numbers.items()}
            half = self._advance(x[again], retried, low, middle, halvings - 1)
            states[again] = self._advance(half, retried, middle, high, halvings - 1)
        return states

    def nearby(self, x: Array, liquids: Liquids, rates: Array) -> Array:
        """Return the states of all liquids to first order, from the states x of the first.

        The other liquids must be close to the first.
        """
        _, jacobian = self._jacobian(x, liquids.first().numbers, rates)
        residuals = self._evaluate(x, liquids.numbers, rates)[..., : self._width]
        return x - np.einsum("...ij,...j->...i", inverses(jacobian), residuals - residuals[:1])

    def complex_viscosities(self, liquids: Liquids, omega: Array) -> Array:
        """Return each mode's complex viscosity at the angular frequencies `omega`.

        `omega` has the shape (liquids, 1 or modes, frequencies).
        """
        small, count, numbers = 1e-12, len(self._sheared), liquids.numbers
        trials = np.zeros((2 * count + 1, 1, 1, 1, 2 * self._width + 1))
        places = [*self._sheared, *np.add(self._sheared, self._width), -1]
        trials[range(len(places)), ..., places] = small
        x, rates = self.rest(liquids) + trials[..., : self._width], trials[..., self._width : -1]
        outputs = [*self._sheared, self._width]
        response = self._evaluate(x, numbers, trials[..., -1], rates)[..., outputs]
        response = np.moveaxis(response, 0, -1) / small
        # Each row is a residual or the shear stress, and each column a component's amplitude.
        system = response[..., :count] + 1j * omega[..., None, None] * response[..., count:-1]
        drive = response[..., -1] + 0j * omega[..., None]
        answer = _solve(system[..., :count, :], -drive[..., :count])
        return drive[..., count] + (system[..., count, :] * answer).sum(axis=-1)


def _solve(matrices: Array, loads: Array) -> Array:
    if matrices.shape[-1] == 1:
        return loads / matrices[..., 0]
    try:
        return np.linalg.solve(matrices, loads[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return (inverses(matrices) @ loads[..., None])[..., 0]


def inverses(matrices: Array) -> Array:
    """Return the inverse of each matrix, or NaN for those that are singular."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        singular = ~(np.abs(np.linalg.det(matrices)) > 0)
        return np.linalg.inv(np.where(singular[..., None, None], np.nan, matrices))


def _is_on_same_branch(before: Array, after: Array) -> Array:
    """Return where the stress has changed no more than a step along one branch can change it.

    A leap to another branch, or across a pole, changes it more.
    """
    near = np.abs(after - before).max(axis=-1) <= 1.5 * np.abs(before).max(axis=-1)
    return near & (after[..., 0] * before[..., 0] >= 0)
