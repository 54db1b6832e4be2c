"""The search for the most probable unknowns, error scales and outliers."""

from dataclasses import replace

import numpy as np

from rodclimb import ConvergenceError, commands
from rodclimb.aliases import Array
from rodclimb_lab.inference.estimate.posterior import Posterior
from rodclimb_lab.inference.estimate.problem import Evaluated, Problem

SETTLED = 0.01
"""The search ends when χ² can fall by less than this, which is a tenth of a standard error."""
_ROUNDS, _STEPS, _DAMPINGS = 80, 200, 12
_STRIDE = 2.0
"""The largest change of an unknown or of a scale's logarithm in one step. All are of order 1."""


def at(problem: Problem, z: Array) -> Posterior:
    """Return the posterior of the problem, linearised about z."""
    evaluated = [term.evaluate(z) for term in problem.terms]
    return Posterior(problem, z, [r for r, _ in evaluated], [slopes() for _, slopes in evaluated])


@np.errstate(all="ignore")  # A trial may overflow. Its χ² then rules it out.
def descend(here: Posterior, steps: int = _STEPS, settled: float = SETTLED) -> Posterior:
    """Minimise χ² at fixed error scales, by the Levenberg–Marquardt method."""
    problem, damping = here.problem, 1e-2
    for _ in range(steps):
        if here.gain < settled:
            break
        for _ in range(_DAMPINGS):
            commands.check_time(together=True)
            step = here.step(damping)
            if np.abs(step).max() <= _STRIDE:
                trial = [term.evaluate(here.z + step) for term in problem.terms]
                if (cost := _cost(problem, trial)) < here.chi_squared:
                    break
            damping *= 5
        else:
            break
        A, b = here.weighted
        fall, predicted_fall = (
            here.chi_squared - cost,
            here.chi_squared - np.sum((A @ step + b) ** 2),
        )
        if fall > 0.7 * predicted_fall:
            damping *= 0.15
        elif fall < 0.3 * predicted_fall:
            damping *= 3
        here = Posterior(problem, here.z + step, [r for r, _ in trial], [J() for _, J in trial])
        if fall < settled / 3 and damping < 1:
            break
    return here


def _cost(problem: Problem, evaluated: list[Evaluated]) -> float:
    pairs = zip(problem.terms, evaluated, strict=True)
    return float(sum(np.sum((term.whitener @ r) ** 2) for term, (r, _) in pairs))


def optimum(problem: Problem, z: Array, settled: float = SETTLED) -> Posterior:
    """Return the posterior at the most probable unknowns, starting from z.

    Each round lowers χ² by moving the unknowns, raises the evidence by moving the error scales, and
    weighs the outliers again.
    """
    here = at(problem, np.clip(z, problem.low, problem.high))
    relaxation, change, last_step = 1.0, 0.0, np.zeros(len(problem.scales))
    if not np.isfinite(here.chi_squared):
        raise ConvergenceError("The fit cannot start: the model has no value at its first guess.")
    for _ in range(_ROUNDS):
        # While the scales are far from their optimum, the unknowns need only a loose tolerance.
        before, here = here.chi_squared, descend(here, 3, max(settled, min(change / 2, 1)))
        fall, (gradient, curvature) = before - here.chi_squared, here.scale_derivatives
        step = np.linalg.solve(curvature, gradient)
        # Shorten the step if it reverses the last one.
        relaxation = relaxation / 2 if last_step @ gradient < 0 else min(1.2 * relaxation, 1)
        last_step, change = step, relaxation * float(step @ gradient)
        terms = list(here.problem.terms)
        for n, term in enumerate(terms):
            if term.outlier_probability is not None:
                added_variance, variance = here.outliers(n)[1], np.diag(term.covariance())
                change += np.sum(np.log1p((added_variance - term.added_variance) / variance) ** 2)
                terms[n] = replace(term, added_variance=added_variance)
        if max(fall, change) < 5 * settled:
            break
        step *= relaxation / max(np.abs(step).max(initial=0) / (_STRIDE / 2), 1)
        here = replace(here, problem=replace(here.problem, terms=terms).scaled(step))
    return descend(here, settled=settled)
