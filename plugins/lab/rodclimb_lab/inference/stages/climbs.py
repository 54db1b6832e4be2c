"""The third stage: the fit to the climbs.

Its prior is what the rheometer or an earlier fit found. The climbs are linearised about a solved
point, and are solved again until the optimum stays at that point.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rodclimb import Case, ConvergenceError, Forward, InputError, Preview, SteadyState, TimeIsUp
from rodclimb.aliases import Array, Report
from rodclimb.commands import so_far
from rodclimb_lab.climbs.measurements import Run
from rodclimb_lab.inference.estimate.optimum import at
from rodclimb_lab.inference.estimate.posterior import Posterior
from rodclimb_lab.inference.forward import climb
from rodclimb_lab.inference.forward.climb import Climbs, NoSteadyState
from rodclimb_lab.inference.model.climbs import SCATTER
from rodclimb_lab.inference.model.free import Free
from rodclimb_lab.inference.stages.tangent import Experiment, Tangent, binned_residuals, tangent_at

_STEPS, _HALVINGS, _FINE_STEPS = 40, 6, 8
_SAME_MESHES = 0.02
"""Meshes and derivatives stay valid until the surfaces have moved by this fraction."""
_ROUGH = 0.01
"""The approximate relative error of a derivative on the coarsest mesh."""


@dataclass(frozen=True, eq=False)
class ClimbFit:
    """The climbs' linearisation at the optimum, its posterior, and the solved surfaces."""

    tangent: Tangent
    best: Posterior
    surfaces: dict[Run, SteadyState]

    @property
    def z(self) -> Array:
        return self.best.z[: len(self.tangent.z)]

    @cached_property
    def case(self) -> Case:
        return self.tangent.experiment.free.at(self.z)

    def contradicted(self, share: float) -> "ClimbFit":
        """Return the same fit with a relative error of all climbs, which their torques call for."""
        tangent = replace(self.tangent, torque_error=share)
        problem = tangent.problem().with_scales(self.best.problem.scales)
        return replace(self, tangent=tangent, best=at(problem, self.best.z))

    @property
    def torques(self) -> dict[Run, float]:
        """The torque of each run in N m, except where it diverges or nothing shears the liquid."""
        turning = {run: x for run, x in self.surfaces.items() if x.case.speed != x.case.cup_speed}
        torques = {run: state.flow.torque() for run, state in turning.items()}
        return {run: torque for run, torque in torques.items() if torque is not None}


class _Search:
    """The Gauss–Newton method on the coarsest meshes.

    The correction that finer meshes add to the heights is held fixed between two solves on them.
    """

    def __init__(self, experiment: Experiment, coarse: Climbs, z: Array, report: Report) -> None:
        self.experiment, self.coarse, self.report = experiment, coarse, report
        self.failures, self.least_psi2_move = 0, 0.0
        self._of_torques: Array | float = 0.0
        try:
            self.tangent = tangent_at(experiment, coarse, z)
        except NoSteadyState:
            words = experiment.free.words(z)
            raise ConvergenceError(
                f"The fit cannot start from {words}. Give other first guesses."
            ) from None

    def descend(self, correction: Array | float, estimate: float) -> Posterior:
        """Take steps until the next one would hardly move the surfaces."""
        stride, last, aim = 1.0, 0 * self.tangent.z, self.tangent.z
        for _ in range(_STEPS):
            here = self.tangent
            best = self._corrected(correction, estimate).best()
            step = best.z[: len(here.z)] - here.z
            if here.moved(step) < _SAME_MESHES and np.abs(step).max(initial=0) < 0.3:
                return best
            if step @ last < 0 and here.moved(last) < _SAME_MESHES:
                # The errors depend on the parameters, and that makes the optimum jump back and
                # forth here. Keep the wider errors.
                both = (here.psi2_move(z) for z in (here.z + step, aim))
                self.least_psi2_move = max(self.least_psi2_move, *both)
                stride, last = 1.0, 0 * last
                continue
            aim = here.z + step
            if step @ last < 0:
                stride = min(stride, np.abs(last).max()) / 2
            else:
                stride = min(1.5 * stride, 1)
            last = self._take(step * min(stride / np.abs(step).max(), 1))
        raise self._no_minimum()

    def _corrected(self, correction: Array | float, estimate: float) -> Tangent:
        residuals = self.tangent.residuals + correction
        return replace(
            self.tangent,
            residuals=residuals,
            torques=self.tangent.torques and self.tangent.torques.corrected(self._of_torques),
            estimate=estimate,
            least_psi2_move=self.least_psi2_move,
        )

    def _take(self, step: Array) -> Array:
        """Take a step, halving it until every run has a steady state. Return the step taken."""
        for share in 0.5 ** np.arange(_HALVINGS):
            z = self.tangent.z + share * step
            words = self.experiment.free.words(z)
            try:
                self.tangent = tangent_at(self.experiment, self.coarse, z)
            except (NoSteadyState, InputError) as error:
                self.failures += 1
                self.report(f"Trial {words}: {error}")
            else:
                self.report(
                    f"Trial {words}: RMS {np.sqrt(np.mean(self.tangent.residuals**2)):.4g} R"
                )
                return share * step
        raise self._no_minimum()

    def _no_minimum(self) -> ConvergenceError:
        return ConvergenceError(
            f"The fit found no minimum. It stopped at {self.experiment.free.words(self.tangent.z)}"
            f", and {self.failures} of its trials had no steady state. Free fewer parameters, or "
            "leave out the fastest data."
        )

    def refine(self, best: Posterior) -> ClimbFit:
        """Repeat the search with corrections from meshes that meet the tolerance.

        It ends when the linearisation error of the last step is small beside the data's scatter.
        """
        experiment, forward = self.experiment, self.coarse.forward
        data, chosen_at = experiment.heights.data, None
        for _ in range(_FINE_STEPS):
            z = best.z[: len(self.tangent.z)]
            case = experiment.free.at(z)
            if chosen_at is None or self.tangent.moved(z - chosen_at) > _SAME_MESHES:
                solutions, estimate = climb.solve_runs(
                    case, data.runs, forward, self.report, self.coarse.surfaces
                )
                fine, chosen_at = Climbs(data.climbs, forward, solutions), z
                residuals = binned_residuals(experiment, fine.residuals_of_guesses(case), z)
                if torques := self.tangent.torques:
                    self._of_torques = torques.correction(solutions, z - self.tangent.z)
            else:
                residuals = binned_residuals(experiment, fine.residuals(case), z)
            here = self.tangent
            correction = residuals - here.residuals - here.slopes[:, : len(z)] @ (z - here.z)
            best = self.descend(correction, estimate)
            moved = self.tangent.moved(best.z[: len(z)] - z)
            noise = [
                s.scale**2 * np.diag(s.matrix)
                for s in best.problem.terms[0].sources
                if s.name in SCATTER
            ]
            scatter = np.sqrt(np.mean(sum(noise))) / experiment.heights.largest
            if moved < _SAME_MESHES and moved * (moved + _ROUGH) < 0.1 * scatter + 1e-6:
                tangent = self._corrected(correction, estimate)
                case = experiment.free.at(best.z[: len(z)])
                return ClimbFit(tangent, best, fine.solved(case))
        words = experiment.free.words(z)
        raise ConvergenceError(f"The fit did not settle on the fine meshes, near {words}.")


def trial(free: Free, z: Array) -> dict[str, Any]:
    """Describe an intermediate liquid of the search, without errors, for a partial summary."""
    case = free.at(z)
    row = {"model": case.model_name, "parameters": dict(case.parameters) | free.values(z)}
    return row | ({"modes": Preview(case).modes} if case.modes else {})


def fitted(experiment: Experiment, report: Report) -> ClimbFit:
    """Fit the free unknowns to the climbs."""
    free, data, search = experiment.free, experiment.heights.data, None
    z = np.clip(
        free.start(experiment.model_fit.best.z if experiment.model_fit else np.zeros(0)),
        *free.limits,
    )

    def best() -> dict[str, Any]:
        if not search:
            return {"best": None}
        here = search.tangent
        return {"best": trial(free, here.z) | {"rms": float(np.sqrt(np.mean(here.residuals**2)))}}

    with so_far(best), Forward(report) as forward:
        try:
            guesses = climb.first_guesses(free.at(z), data.runs, forward, report)
            search = _Search(experiment, Climbs(data.climbs, forward, guesses), z, report)
            return search.refine(search.descend(0.0, 0.0))
        except NoSteadyState as error:
            raise ConvergenceError(f"Near the best fit there is {error}.") from None
        except TimeIsUp as error:
            words = free.words(search.tangent.z if search else z)
            message = f"{error} The best so far, which is no result, was {words}."
            raise TimeIsUp(message, error.reached) from None


def compared(experiment: Experiment, report: Report) -> ClimbFit:
    """Solve the climbs with nothing free, and infer only the scales of the errors."""
    case, data = experiment.free.case, experiment.heights.data
    rows: list[dict[str, float]] = []
    with so_far(lambda: {"rows": rows}), Forward(report) as forward:
        solutions, estimate = climb.solve_runs(case, data.runs, forward, report, rows=rows)
        try:
            tangent = tangent_at(experiment, Climbs(data.climbs, forward, solutions), np.zeros(0))
        except NoSteadyState as error:
            raise ConvergenceError(f"There is {error}.") from None
        tangent = replace(tangent, estimate=estimate)
        return ClimbFit(tangent, tangent.best(), solutions)
