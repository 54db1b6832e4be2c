"""Several modes and the way from a rheometer to Ψ2, at length."""

import made_up
import numpy as np
import pytest
from finer import error_over_estimate
from lab_cases import FOUR_MODES
from support import ANNULUS, case, solved

import rodclimb

pytestmark = pytest.mark.validation

RIG = ANNULUS | {"container_radius": "3R", "fill_height": "2R", "rod_slip": 0, "refine": 0}
SPEEDS = (0.2, 0.4, 0.6, 0.8, 1.0)


@pytest.mark.parametrize(("speed", "heights"), [(1, [0.01841, 0.00975]), (4, [0.1434, 0.0757])])
def test_heights(speed, heights):
    result = solved(**FOUR_MODES, speed=speed)
    found = [result.height, np.interp(1.5, *result.profile)]
    print(f"\nfour modes at {speed} rev/s: {found}")
    assert found == pytest.approx(heights, rel=3e-3)
    assert error_over_estimate(result, f"four modes {speed}", least=3) < 2


def deviation(folder, seed, heights):
    """Of the fitted Ψ2 from the true one, in standard errors."""
    export, random = (
        made_up.export(folder / "export.txt", 0.02, seed),
        np.random.default_rng(~seed % 1000),
    )
    noisy = np.transpose([SPEEDS, heights * random.normal(1, 0.02, len(SPEEDS))])
    np.savetxt(folder / "climb.csv", noisy, delimiter=",", header="speed (rev/s),h/R")
    liquid = rodclimb.characterise("giesekus", export).case.replace(**RIG, defaults="paper")
    found = rodclimb.fit(liquid, "alpha", heights=folder / "climb.csv", rheometer=export).summary
    value, error = found["psi2_Pa_s2"], found["derived_standard_errors"]["psi2_Pa_s2"]
    print(f"\nseed {seed}: {len(liquid.modes)} modes, Ψ2 = {value:.5f} ± {error:.5f}", flush=True)
    return (value - made_up.PSI2) / error


def test_the_true_second_normal_stress_lies_within_two_standard_errors(tmp_path):
    heights = rodclimb.sweep(case(**made_up.LIQUID, **RIG), {"speed": SPEEDS}).heights
    deviations = np.array([deviation(tmp_path, seed, heights) for seed in range(20)])
    print(f"\n{(np.abs(deviations) < 2).sum()} of 20: {deviations.round(1)}")
    assert (np.abs(deviations) < 2).sum() >= 17
