"""The most probable unknowns, sizes of the errors, and wild points."""

from dataclasses import replace

import numpy as np

from rodclimb import deadline, parallel
from rodclimb.aliases import Array
from rodclimb.errors import ConvergenceError
from rodclimb.inference.estimate.posterior import Posterior
from rodclimb.inference.estimate.problem import Evaluated, Problem

SETTLED = 0.01
"""In χ²: a tenth of a standard error."""
_ROUNDS, _STEPS, _DAMPINGS = 80, 200, 12
_STRIDE = 2.0
"""The most that an unknown or the logarithm of a size changes at once. All are of order 1."""


def at(problem: Problem, z: Array) -> Posterior:
    found = [term.evaluate(z) for term in problem.terms]
    return Posterior(problem, z, [r for r, _ in found], [slopes() for _, slopes in found])


@np.errstate(all="ignore")  # A trial may overflow. Its χ² then rules it out.
def descend(here: Posterior, steps: int = _STEPS, settled: float = SETTLED) -> Posterior:
    """To the least χ² with the sizes as they are, by Levenberg and Marquardt's method."""
    problem, damping = here.problem, 1e-2
    for _ in range(steps):
        if here.gain < settled:
            break
        for _ in range(_DAMPINGS):
            deadline.check(parallel.world())
            step = here.step(damping)
            if np.abs(step).max() <= _STRIDE:
                trial = [term.evaluate(here.z + step) for term in problem.terms]
                if (cost := _cost(problem, trial)) < here.chi_squared:
                    break
            damping *= 5
        else:
            break
        A, b = here.weighted
        fall, promised = here.chi_squared - cost, here.chi_squared - np.sum((A @ step + b) ** 2)
        damping *= 0.15 if fall > 0.7 * promised else 3 if fall < 0.3 * promised else 1
        here = Posterior(problem, here.z + step, [r for r, _ in trial], [J() for _, J in trial])
        if fall < settled / 3 and damping < 1:
            break
    return here


def _cost(problem: Problem, found: list[Evaluated]) -> float:
    pairs = zip(problem.terms, found, strict=True)
    return float(sum(np.sum((term.whitener @ r) ** 2) for term, (r, _) in pairs))


def optimum(problem: Problem, z: Array, settled: float = SETTLED) -> Posterior:
    """The unknowns and the sizes are improved in turn, the sizes by the evidence."""
    here = at(problem, np.clip(z, problem.low, problem.high))
    pace, change, last = 1.0, 0.0, np.zeros(len(problem.sizes))
    if not np.isfinite(here.chi_squared):
        raise ConvergenceError("The fit cannot start: the model has no value at its first guess.")
    for _ in range(_ROUNDS):
        # While the sizes are far off, the unknowns need not be nearer.
        before, here = here.chi_squared, descend(here, 3, max(settled, min(change / 2, 1)))
        moved, (gradient, curvature) = before - here.chi_squared, here.of_the_sizes
        step = np.linalg.solve(curvature, gradient)
        # Steps that turn back are shortened.
        pace = pace / 2 if last @ gradient < 0 else min(1.2 * pace, 1)
        last, change = step, pace * float(step @ gradient)
        terms = list(here.problem.terms)
        for n, term in enumerate(terms):
            if term.wild_chance is not None:
                discount, variance = here.wild(n)[1], np.diag(term.covariance())
                change += np.sum(np.log1p((discount - term.discount) / variance) ** 2)
                terms[n] = replace(term, discount=discount)
        if max(moved, change) < 5 * settled:
            break
        step *= pace / max(np.abs(step).max(initial=0) / (_STRIDE / 2), 1)
        here = replace(here, problem=replace(here.problem, terms=terms).scaled(step))
    return descend(here, settled=settled)
