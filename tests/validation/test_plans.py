"""Whether a planned experiment gives what it promised, from the rheometer's export to `fit`."""

from pathlib import Path
from tempfile import TemporaryDirectory

import made_up_lab as lab
import numpy as np
import pytest
from test_calibration import FIRST_SEED, RIG, trials

import rodclimb
from rodclimb_lab.inference.forward.coefficients import PSI2, derived

pytestmark = pytest.mark.validation

OURS = RIG | {"rod_radius": 0.005, "density": 950, "surface_tension": 0.03}


def planned_and_fitted(seed):
    """Return the promised error of Ψ2, the printed one, and the distance from the truth."""
    rng = np.random.default_rng(seed)
    truth = lab.drawn(rng, "giesekus", broad=False).replace(**OURS, contact_angle=rng.normal(80, 3))
    resolution, points = rng.choice([5e-6, 10e-6, 20e-6]), int(rng.integers(4, 8))
    with TemporaryDirectory() as folder:
        export = lab.export(Path(folder, "a.txt"), truth, rng, 0.01, calibration=0.02)
        case = rodclimb.characterise("giesekus", export).case
        case = case.replace(**OURS, contact_angle="80 ± 3")
        plan = rodclimb.plan(case, resolution=resolution, points=points)
        runs = rodclimb.sweep(truth, {"speed": plan.speeds_rps}).rows
        climbs = [row["climb_m"] for row in runs] + rng.normal(0, resolution, points)
        table = np.transpose([plan.speeds_rps, climbs, np.full(points, resolution)])
        header = "speed (rev/s),climb (m),uncertainty (m)"
        np.savetxt(path := Path(folder, "h.csv"), table, delimiter=",", header=header)
        found = rodclimb.fit(plan.case, heights=path).summary
    error, deviation = found["derived_standard_errors"][PSI2], found[PSI2] - derived(truth)[PSI2]
    print(
        f"{seed}: {len(truth.modes)} modes, {points} climbs: promised {plan.standard_error:.3g}, "
        f"printed {error:.3g}, off by {deviation:.3g}",
        flush=True,
    )
    return plan.standard_error, error, deviation


def test_fit_prints_the_error_that_the_plan_promised():
    promised, printed, deviations = np.transpose(trials(planned_and_fitted, 6, FIRST_SEED + 50_000))
    print(f"\nprinted over promised: {(printed / promised).round(2)}")
    # The printed error depends on the true Ψ2, which no plan knows, so the promise is a median.
    factors = np.exp(np.abs(np.log(printed / promised)))
    assert np.sum(factors < 1.5) >= 5 and factors.max() < 2
    assert (np.abs(deviations) < 3 * printed).all()
