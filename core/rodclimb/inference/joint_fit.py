"""The best parameters for climbs and a rheometer's data."""

import numpy as np

from rodclimb.aliases import Array, Report
from rodclimb.errors import ConvergenceError
from rodclimb.inference import adequacy, covariance, joint_errors
from rodclimb.inference.climb_fit import Optimum, by_what_is_held
from rodclimb.inference.data import Data
from rodclimb.inference.evidence import Evidence, Solution, Tangent
from rodclimb.inference.first_look import first_look
from rodclimb.inference.forward import climb
from rodclimb.inference.likelihood import Likelihood
from rodclimb.inference.parameters import FreeParameters
from rodclimb.lab.instruments.sample import Sample

_STEPS, _HALVINGS, _MESH_CHOICES = 15, 5, 4
_SAME_MESHES = 0.02
"""Meshes are chosen again once the surfaces have moved by this share."""


def optimum(
    data: Data, sample: Sample, free: FreeParameters, systematic: float, report: Report
) -> tuple[Optimum, Sample]:
    """Also the sample as it was understood. The derivatives come from the coarsest meshes, and
    what the fine ones add to the heights is kept fixed between two solves on them."""
    report("Fitting the rheometer's data")
    sample, _, leeway = first_look(sample)
    evidence = Evidence(data, sample, free, systematic)
    z, ones = evidence.rheometer_alone.z, np.ones(len(data.heights))
    with climb.open_workspace(free.case, report) as workspace:
        try:
            surfaces = climb.first_guesses(free.at(z), data.runs, workspace, report)
        except ConvergenceError:
            z = free.start
            surfaces = climb.first_guesses(free.at(z), data.runs, workspace, report)
        coarse = Likelihood(
            free, climb.Climbs(data.climbs, workspace, surfaces, free.at(z)), ones, report
        )
        gaps = coarse.at_the_start(z)
        tangent, best = _descend(evidence, coarse, Tangent(z, gaps, coarse.jacobian(z)), 0 * ones)
        for _ in range(_MESH_CHOICES):
            z = best.z
            solutions, estimate = climb.solve_runs(
                free.at(z), data.runs, workspace, report, coarse.climbs.surfaces
            )
            fine = climb.Climbs(
                data.climbs,
                workspace,
                {speed: s.fields for speed, s in solutions.items()},
                free.at(z),
            )
            gaps = fine.as_they_stand(free.at(z)) - free.level(z)
            evidence.climb_noise.least = max(
                estimate / (np.abs(data.heights).max() or 1), evidence.climb_noise.least
            )
            tangent, best = _descend(
                evidence, coarse, Tangent(z, gaps, tangent.slopes), gaps - coarse.residuals(z)
            )
            if data.relative(tangent(best.z) - gaps) < _SAME_MESHES:
                break
        else:
            raise ConvergenceError(
                f"The fit did not settle on the fine meshes, near {free.words(z)}."
            )
        try:
            surfaces = fine.solved(free.at(best.z))
            held = by_what_is_held(coarse.climbs, free, best.z, len(ones))
        except climb.NoSteadyState as error:
            raise ConvergenceError(f"At {free.words(best.z)} there is {error}.") from None
    sample = adequacy.with_assumptions(sample.as_read(evidence.rheometer.curves))
    errors = covariance.Errors(free.names, best.jacobian, best.weighted, True)
    held = evidence.by_what_is_held(best.z, held)
    found = Optimum(
        best.z, errors, held, surfaces, estimate, *joint_errors.standing(evidence, tangent)
    )
    return joint_errors.judged(found, evidence, tangent, sample, leeway), sample


def _descend(
    evidence: Evidence, coarse: Likelihood, tangent: Tangent, correction: Array
) -> tuple[Tangent, Solution]:
    """Until the next step would hardly move the climbs. A step without a steady state is halved."""
    for _ in range(_STEPS):
        best = evidence.weigh(tangent)
        step = best.z - tangent.z
        if evidence.data.relative(np.abs(tangent.slopes) @ np.abs(step)) < _SAME_MESHES:
            return tangent, best
        for share in 0.5 ** np.arange(_HALVINGS):
            z = tangent.z + share * step
            if np.isfinite(gaps := coarse.residuals(z)).all():
                tangent = Tangent(z, gaps + correction, coarse.jacobian(z))
                break
        else:
            break
    raise ConvergenceError(
        f"The fit found no minimum. It stopped at {coarse.free.words(tangent.z)}, and "
        f"{coarse.failures} "
        "of its trials had no steady state. Free fewer parameters, or leave out the fastest data."
    )
