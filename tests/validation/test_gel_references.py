"""Gels against a solver in r and t, on three meshes, and in rigs that are drawn from a seed."""

import couette_gel
import made_up_gels
import numpy as np
import pytest
from support import SMALL

import rodclimb

pytestmark = pytest.mark.validation

GEL = rodclimb.Case("saramito", solvent_viscosity=1)
COUETTE = GEL.replace(
    **{"density": 1000, "gravity": 1e5, "surface_tension": 0, "rod_radius": "5mm"},
    **{"container_radius": "4R", "fill_height": "4R", "gap": 0, "bottom": "slip"},
    wall="sliding",
)
MOTIONS = {
    "slow": ([(0, 0), (1, 1), (5, 1)], [0.5, 1, 2, 5], [6.523, 14.32, 15.29, 15.61], 1.364),
    "fast": ([(0, 0), (1, 10), (5, 10)], [0.5, 1, 2, 5], [27.62, 39.18, 40.41, 40.73], 1.795),
    "stop": ([(0, 0), (1, 3), (2, 3), (2.5, 0), (5, 0)], [2, 3, 5], [23.63, 11.05, 10.26], None),
}
"""The rod's spin in rad/s, and the reference values of ρgH in Pa and of the yielded radius."""


def at(run, name, times):
    return np.interp(times, run.history.time_s, run.history.columns[name])


@pytest.mark.parametrize("motion", MOTIONS)
def test_a_gel_in_couette_flow(motion):
    """The reference neglects that the solid resists the surface's own deflection. That effect falls
    as G/ρgR, so gravity is a hundred times the reference's."""
    rows, times, listed, radius = MOTIONS[motion]
    heads, torques = couette_gel.solve(lambda t: np.interp(t, *np.transpose(rows)), times)
    assert heads == pytest.approx(listed, rel=2e-3)
    speeds = [(t, spin / (2 * np.pi)) for t, spin in rows]
    run = rodclimb.solve(COUETTE.replace(drive="table", speeds=speeds, gravity=1e7))
    ours, torque = 5e7 * at(run, "height", times), at(run, "torque_N_m", times)
    print(motion, ours / heads - 1, 5e7 * run.error_estimate / heads, torque / torques - 1)
    print(at(run, "torque_error_N_m", times) / torques, run.yielded_radius)
    assert ours == pytest.approx(heads, rel=0.02)
    assert np.abs(ours - heads).max() <= 5e7 * run.error_estimate
    assert torque == pytest.approx(torques, rel=0.02)
    # The solver in r and t is good to 1e-4 of the torque.
    assert (np.abs(torque - torques) <= at(run, "torque_error_N_m", times) + 1e-4 * torques).all()
    if radius:
        assert run.yielded_radius == pytest.approx(radius, rel=0.02)


def test_without_a_yield_stress_it_is_oldroyd_b():
    rig = SMALL | {"transient": True, "end_time": 2, "dt": 0.05}
    liquid = rodclimb.solve(rodclimb.Case("oldroyd_b", **rig))
    polymer = {"yield_stress": 0, "n": 1, "consistency": 13.14, "modulus": 13.14 / 0.018225}
    gel = rodclimb.solve(rodclimb.Case("saramito", polymer, **rig, solvent_viscosity=1.46))
    print(np.abs(gel.history.height - liquid.history.height).max() / liquid.height)
    assert gel.history.height == pytest.approx(liquid.history.height, abs=1e-3 * liquid.height)
    assert gel.yielded_radius is None


@pytest.mark.parametrize("rig", [COUETTE, GEL.replace(**SMALL | {"rod_radius": "5mm"})])
def test_below_the_yield_torque_the_rod_twists_and_comes_to_rest(rig):
    """In Couette flow the yield torque is 216 µN m. The other rod is half as long."""
    torque = 100e-6 if rig.gap == 0 else 40e-6
    run = rodclimb.solve(rig.replace(drive="torque", torque=torque, ramp=0.5, end_time=4))
    times, speeds = run.history.time_s, run.history.speed_rps
    angle = 2 * np.pi * np.trapezoid(speeds, times)
    print(angle, run.speed / speeds.max())
    assert abs(run.speed) < 1e-3 * speeds.max()
    assert run.yielded_radius == 1
    if rig.gap == 0:
        assert angle == pytest.approx(torque / (np.pi * 1e-6 * 400) * (1 - 1 / 16) / 2, rel=0.02)


def test_a_gel_in_the_default_tank_converges_on_three_meshes():
    case = GEL.replace(speed="10rad/s", rod_slip="0.01R")
    runs, times = [rodclimb.solve(case.replace(refine=n)) for n in range(3)], np.linspace(0, 5, 51)
    heights = [at(run, "height", times) for run in runs]
    differences = np.abs(np.diff(heights, axis=0)).max(axis=1)
    print([(run.height, run.error_estimate) for run in runs], differences)
    assert differences[1] < 0.7 * differences[0]
    for run, height in zip(runs, heights[:2], strict=False):
        assert np.abs(height - heights[2]).max() <= run.error_estimate


def test_new_gels_in_new_rigs_get_a_height_or_a_verdict():
    answered = []
    for seed in range(100, 120):
        try:
            answered.append(np.isfinite(rodclimb.solve(made_up_gels.drawn(seed)).height))
        except rodclimb.ConvergenceError as error:
            answered.append(error.reached["cause"] == "contact")
    assert sum(answered) >= 18, answered


def test_a_film_gives_a_gels_yield_stress_and_modulus(tmp_path):
    rig = SMALL | {"rod_radius": "5mm", "gap": "1.5R", "rod_slip": "0.2R", "defaults": "paper"}
    truth = GEL.replace(**rig, speed=0.5, end_time=1.5)
    run, times = rodclimb.solve(truth.replace(refine=1)), np.arange(76) / 50
    signals = [at(run, name, times) for name in ("speed_rps", "height", "torque_N_m")]
    noise = np.random.default_rng(0).normal(size=(3, 76)) * [[0], [0.005], [0.002]]
    columns = [times, *(signals + noise * np.max(signals, axis=1, keepdims=True))]
    header = "time (s),speed (rev/s),H/R,torque (N m)"
    np.savetxt(
        tmp_path / "film.csv", np.transpose(columns), "%.6g", ",", header=header, comments=""
    )
    guess = truth.replace(yield_stress=50, modulus=600)
    fit = rodclimb.fit(guess, ["yield_stress", "modulus"], history=tmp_path / "film.csv")
    print(fit.parameters, fit.summary["intervals"])
    for name in ("yield_stress", "modulus"):
        low, high = fit.summary["intervals"][name]
        assert low < truth.parameters[name] < high < 2 * low
    assert fit.summary["psi1_Pa_s2"] is None
    fit.save(tmp_path / "fit")
    assert "solid at rest" in rodclimb.report(tmp_path / "fit", out=tmp_path / "report").read_text()
