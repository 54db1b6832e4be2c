"""Disturbances exp(λt + imφ) of a steady state on one mesh, where J y + λ M y = 0."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rodclimb import deadline
from rodclimb.aliases import Array
from rodclimb.cases.scaling import Numbers
from rodclimb.errors import ConvergenceError
from rodclimb.solver.algebra.complex_lu import ComplexLU
from rodclimb.solver.algebra.problem import Problem

SHIFT_SPACING, SHIFT_OFFSET = 1.5, 0.25
"""The spacing of the shifts along the imaginary axis, and their distance to the right of it, in
units of the rod's angular speed."""
SEARCH_STEPS, POLISH_STEPS = 40, 25
_PLAUSIBLE = 0.03
"""A Ritz value with a larger relative residual is no candidate."""
_CONVERGED = 1e-4
_RETRIES = 3
_THREADS = 2
"""The number of shifts that are searched at once. SuperLU releases the GIL, but each thread needs
memory for its own factorisation."""

Pencil = tuple[sparse.csc_array, sparse.csc_array, sparse.csr_array]


@dataclass(frozen=True, eq=False)
class Wave:
    value: complex
    vector: Array
    """The complex eigenvector, with an entry for each of the problem's unknowns."""
    residual: float
    """The Ritz residual. It is relative to the real part of the eigenvalue, where that is small."""


class Waves:
    """The eigenvalue problems for all wave numbers m on one steady state x.

    `problem` must have an azimuthal scheme and a single rank. A `held` contact line does not move.
    """

    def __init__(self, problem: Problem, numbers: Numbers, x: Array, held: bool) -> None:
        self.problem, self.numbers, self.held = problem, numbers, held
        problem.configure(numbers)
        problem.anchor(x)
        self._volume = problem.volume_constraint

        def jacobian(of_test: float, of_change: float, rate: float = 0.0) -> sparse.csr_array:
            problem.system.set_azimuthal_factors(of_test, of_change)
            return problem.linearised(x, rate)

        plain, test, change = jacobian(0, 0), jacobian(1, 0), jacobian(0, 1)
        mass = jacobian(0, 0, 1) - plain
        # J and M are polynomials in m. These are their coefficients of 1, im and m².
        self._J = plain, change - test, jacobian(1, 1) - test - change + plain
        self._M = mass, mass + test - jacobian(1, 0, 1)
        self._weights = problem.weights(x)
        self._weights[problem.unknowns.surface] = 3

    def pencil(self, m: int) -> Pencil:
        """Return J and M on the free unknowns, and the matrix that expands those to all
        unknowns."""
        J = self._J[0] + 1j * m * self._J[1] + m**2 * self._J[2]
        M = self._M[0] + 1j * m * self._M[1]
        if m == 0:
            # A change of the fill level is no disturbance, so the constraint on the volume
            # replaces one kinematic equation.
            gauge, volume = self._volume
            unit = sparse.csr_array(([1.0], ([gauge], [0])), shape=(len(volume), 1))
            others = sparse.eye_array(len(volume)) - unit @ unit.T
            J, M = others @ J + unit @ sparse.csr_array(volume[None]), others @ M
        tests, changes = self._bases(m)
        J, M = ((tests @ A @ changes).tocsc() for A in (J, M))
        return J, M, changes

    def _bases(self, m: int) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Return the bases of the test functions and of the disturbances that the constraints
        allow."""
        unknowns = self.problem.unknowns
        free = np.ones(unknowns.size, dtype=bool)
        free[unknowns.held(self.numbers)] = False
        r, phi, z = unknowns.on_axis().T
        basis = sparse.eye_array(unknowns.size, dtype=complex, format="csc")
        free[z] &= m == 0
        if m == 1:  # The liquid crosses the axis, with v_φ = i v_r.
            free[r] = True
            sticks = self.numbers.conditions.bottom.sticks
            free[unknowns.at_the_axis_ends()[: 1 + sticks]] = False
            basis = basis + sparse.csc_array((1j + 0 * r, (phi, r)), shape=basis.shape)
        rows = np.arange(unknowns.size)
        if self.held:  # The line's height is known, and the force on it is not.
            free[unknowns.contact_height] = False
            rows[unknowns.contact_velocity] = unknowns.contact_height
        return basis[:, rows[free]].conj().T.tocsr(), basis[:, np.flatnonzero(free)].tocsr()

    def search(self, m: int, also: tuple[float, ...] = ()) -> list[Wave]:
        """Return waves by falling real part.

        The first has converged, or else it may grow and could not be converged. Waves travel with
        the liquid, so their frequencies lie between m times the cup's angular speed and m times the
        rod's. `also` adds other frequencies to search at.
        """
        pencil, spin, cup = self.pencil(m), self.numbers.spin, self.numbers.cup_spin
        count = math.ceil(m * abs(spin - cup) / SHIFT_SPACING) + 1
        frequencies = np.linspace(-m * cup, -m * spin, count)
        # A liquid at rest relaxes at rates of any size, and none of them is positive.
        shifts = [SHIFT_OFFSET * self.numbers.drive + 1j * f for f in frequencies]
        shifts += [0.02 * abs(f) + 1j * f for f in also]
        with ThreadPoolExecutor(_THREADS) as pool:
            near_each = pool.map(lambda shift: self._arnoldi(pencil, shift, SEARCH_STEPS), shifts)
            candidates = [wave for waves in near_each for wave in waves]
        for _ in range(_RETRIES + 1):
            candidates.sort(key=lambda wave: -wave.value.real)
            if not candidates or candidates[0].residual < _CONVERGED:
                break
            rough = candidates.pop(0)
            better = self._near(pencil, rough.value)
            if not better and rough.value.real > 0:
                # Nothing rules this wave out, and a false "stable" is the worst mistake.
                return [rough, *candidates]
            reach = max((abs(wave.value - rough.value) for wave in better), default=0)
            # An unconverged value within this reach duplicates one of the converged ones.
            candidates = [
                w
                for w in candidates
                if abs(w.value - rough.value) > reach or w.residual < _CONVERGED
            ] + better
        return sorted(candidates, key=lambda wave: -wave.value.real)

    def track(self, m: int, value: complex) -> Wave | None:
        """Return the least stable of the waves that are closest to this eigenvalue."""
        return max(self._near(self.pencil(m), value), key=lambda w: w.value.real, default=None)

    def _near(self, pencil: Pencil, value: complex) -> list[Wave]:
        shift = value + 0.02 * abs(value.real) + 1e-4 * abs(value)
        return [w for w in self._arnoldi(pencil, shift, POLISH_STEPS) if w.residual < _CONVERGED]

    def _arnoldi(self, pencil: Pencil, shift: complex, steps: int) -> list[Wave]:
        """Return Ritz pairs of (J + shift M)⁻¹M, whose eigenvalues are 1/(shift − λ).

        ARPACK is not used, because it keeps only the eigenvalues nearest to the shift, whereas
        those with the largest real part are wanted.
        """
        J, M, changes = pencil
        weights = np.maximum(np.abs(changes).T @ self._weights, 1e-6)
        V, H = np.zeros((steps + 1, len(weights)), complex), np.zeros((steps + 1, steps), complex)
        try:
            factors = ComplexLU(J + shift * M)
        except np.linalg.LinAlgError:
            raise ConvergenceError(
                "The Jacobian is singular, so there are no eigenvalues."
            ) from None
        # Two applications remove the starting vector's components that violate a constraint.
        start = np.random.default_rng(0).standard_normal(len(weights)) + 0j
        start = weights * factors.solve(M @ factors.solve(M @ start))
        V[0] = start / np.linalg.norm(start)
        for k in range(steps):
            deadline.check()
            image = weights * factors.solve(M @ (V[k] / weights))
            for _ in range(2):
                shares = (V[: k + 1] @ image.conj()).conj()
                image, H[: k + 1, k] = image - shares @ V[: k + 1], H[: k + 1, k] + shares
            H[k + 1, k] = np.linalg.norm(image)
            V[k + 1] = image / H[k + 1, k]
        values, vectors = np.linalg.eig(H[:-1])
        residuals = np.abs(H[-1, -1] * vectors[-1] / values)
        distances = 1 / np.abs(values)
        window = max(2 * SHIFT_SPACING * self.numbers.drive, abs(shift) / 2, 5 * distances.min())
        # Far from the shift, rounding errors swamp the real part.
        good = (residuals < _PLAUSIBLE) & (distances < window)
        residuals *= np.maximum(
            distances / np.maximum(np.abs((shift - 1 / values).real), 1e-3 * distances), 1
        )
        return [
            Wave(
                complex(shift - 1 / values[n]),
                changes @ (vectors[:, n] @ V[:-1] / weights),
                float(residuals[n]),
            )
            for n in np.flatnonzero(good)
        ]
