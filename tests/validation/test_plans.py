"""Whether a planned experiment gives what it promised.

Each repeat is fitted by `fit`'s own estimator, on climbs that are linearised about the liquid.
"""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import made_up_lab as lab
import numpy as np
import pytest
from test_calibration import FIRST_SEED, RIG, trials

import rodclimb
from rodclimb.inference.forward import climb
from rodclimb.inference.forward.coefficients import PSI2, RATIO
from rodclimb.inference.model import priors
from rodclimb.inference.planning import survey
from rodclimb.inference.planning.design import Design
from rodclimb.inference.planning.limits import Limits
from rodclimb.inference.results.marginals import Marginals
from rodclimb.inference.stages.climbs import ClimbFit

pytestmark = pytest.mark.validation

REPEATS, RESOLUTION, POINTS = 40, 10e-6, 6
OURS = RIG | {"rod_radius": 0.005, "density": 950, "surface_tension": 0.03}


def miss(tangent, rng, holds):
    """Of the fitted Ψ2. Ψ1 and the modes are off by their errors. Unless the law `holds`, Ψ2 and
    the thinning are off as the priors say."""
    problem = tangent.problem()
    slopes = Marginals(ClimbFit(tangent, tangent.best(), {}), []).slopes
    inputs = rng.multivariate_normal(np.zeros(len(tangent.inputs)), sum(tangent.parts.values()))
    moved = rng.normal(0, tangent.doubt / slopes[RATIO][0]) * (not holds)
    truth = np.r_[moved, inputs, 0]
    sources = (
        replace(tangent, least_move=np.tanh(abs(moved * slopes[RATIO][0]) / tangent.doubt))
        .problem()
        .terms[0]
        .sources
    )
    errors = [
        s
        for s in sources
        if s.name == "stated_climb_errors" or ("discrepancy" in s.name and not holds)
    ]
    noise = rng.multivariate_normal(0 * tangent.gaps, sum(s.size**2 * s.matrix for s in errors))
    tangent = replace(tangent, gaps=noise - problem.terms[0].evaluate(truth)[1]() @ truth)
    for _ in range(3):
        best = tangent.best()
        move = (tangent.least_move + tangent.move_of_psi2(best.z[:1])) / 2
        tangent = replace(tangent, least_move=move)
    step, beyond, _ = Marginals(ClimbFit(tangent, best, {}), []).moments(best)
    step[0] += best.z[0] - tangent.z[0]
    return slopes[PSI2] @ (step + beyond - truth)


def repeated(seed):
    """If the law holds and if not: the promised error, and the RMS miss with the planned speeds and
    with even ones."""
    rng = np.random.default_rng(seed)
    modes = [(10 ** rng.uniform(-1.3, 0), 10 ** rng.uniform(0.5, 1.3))]
    law = {"model": "giesekus", "alpha": rng.uniform(0.05, 0.35)}
    truth = lab.case(**law, modes=modes, solvent_viscosity=rng.uniform(0.3, 2), **OURS)
    with TemporaryDirectory() as folder:
        export = lab.export(Path(folder, "a.txt"), truth, rng, 0.01, calibration=0.02)
        case = rodclimb.characterise("giesekus", export).case.replace(**OURS)
    with climb.open_workspace(case, None) as workspace:
        found = survey.of(case, Limits(), priors.table(None), workspace, lambda text: None)
    plan, rows = Design(found, RESOLUTION, POINTS), []
    designs = plan.speeds, found.speeds[-1] * np.arange(1, POINTS + 1) / POINTS
    for holds, promise in [(True, plan.error), (False, plan.error_otherwise)]:
        misses = [
            [miss(tangent, np.random.default_rng([seed, n]), holds) for n in range(REPEATS)]
            for tangent in (found.at(speeds, RESOLUTION) for speeds in designs)
        ]
        rows.append([promise, *np.sqrt(np.mean(np.square(misses), axis=1))])
    print(
        f"{seed}: {(60 * plan.speeds).round(1)} of {60 * designs[1][-1]:.3g} rpm: "
        f"{np.round(rows, 4).tolist()}",
        flush=True,
    )
    return rows


@pytest.fixture(scope="module")
def scatters():
    """The axes: promised, planned or even; whether the law holds or misses; the liquid."""
    return np.transpose(trials(repeated, 10, FIRST_SEED + 40_000))


@pytest.mark.parametrize("n", [0, 1], ids=["the law holds", "it misses"])
def test_the_scatter_of_psi2_is_what_the_plan_promised(scatters, n):
    ratios = scatters[1, n] / scatters[0, n]
    print(f"\nscatter over promise: {ratios.round(2)}")
    assert np.sum((ratios > 1 / 1.5) & (ratios < 1.5)) >= 8


UNMET = pytest.mark.xfail(reason="Slow speeds insure against a miss: see docs/validation.md.")


@pytest.mark.parametrize("n", [pytest.param(0, marks=UNMET), 1], ids=["the law holds", "it misses"])
def test_planned_speeds_beat_even_ones(scatters, n):
    print(f"\nplanned over even: {(scatters[1, n] / scatters[2, n]).round(2)}")
    assert np.sum(scatters[1, n] < scatters[2, n]) >= 8
