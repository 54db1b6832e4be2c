"""How often the stated errors hold the truth, for liquids that the fitted model does not
describe."""

from contextlib import suppress

import made_up_lab as lab
import numpy as np
import pytest
from support import ANNULUS

import rodclimb
from rodclimb.inference.forward.coefficients import CLIMBING, PSI1, PSI2, VISCOSITY_0, derived

pytestmark = pytest.mark.validation

RIG = ANNULUS | {"container_radius": "3R", "fill_height": "2R", "rod_slip": 0, "refine": 0}
RIG |= {"rod_radius": "5mm", "density": 950, "surface_tension": 0.03}
LAWS = list(lab.LAWS)


def measured(path, seed, lowest=None):
    """Each law, each width of the spectrum and each geometry in turn. Some sweeps miss the slowest
    mode."""
    rng = np.random.default_rng(seed)
    truth = lab.drawn(rng, LAWS[seed % 4], broad=seed // 4 % 2)
    noise, lowest = rng.uniform(0.005, 0.03), lowest or 10 ** rng.uniform(-1.5, 0.4)
    lab.export(path, truth, rng, noise, calibration=0.02, plates=seed // 8 % 2, lowest=lowest)
    return truth, rng, noise


def covered(name, rows, total):
    """Each row has the truth, the two ends, and the scale of the width."""
    truth, low, high, scale = np.transpose(rows)
    share = np.mean((low <= truth) & (truth <= high))
    width = np.median((high - low) / scale)
    print(
        f"\n{name}: given for {len(rows)} of {total}, covered {share:.1%}, median width {width:.1%}"
    )
    return share


def test_the_rheometers_ranges_cover_the_truth(tmp_path):
    rows, total = {VISCOSITY_0: [], PSI1: [], CLIMBING: []}, 208
    for seed in range(total):
        truth = derived(measured(tmp_path / "a.txt", seed)[0])
        with suppress(rodclimb.ConvergenceError):
            found = rodclimb.characterise(LAWS, tmp_path / "a.txt").summary
            for name in (VISCOSITY_0, PSI1):
                if error := found["standard_errors"][name]:
                    rows[name].append(
                        (truth[name], found[name] - 2 * error, found[name] + 2 * error, truth[name])
                    )
            if span := found["climbing_constant_range_Pa_s2"]:
                rows[CLIMBING].append((truth[CLIMBING], *span, truth[PSI1] / 2))
    shares = [covered(name, each, total) for name, each in rows.items()]
    assert all(0.9 <= share <= 0.99 for share in shares)
    assert min(map(len, rows.values())) > 0.6 * total


def test_with_climbs_the_range_of_psi2_covers_the_truth_under_another_law(tmp_path):
    rows, total = [], 24
    for seed in range(total):
        truth, rng, noise = measured(tmp_path / "a.txt", seed, lowest=0.03)
        lab.climbs(
            tmp_path / "h.csv", truth.replace(**RIG), [0.04, 0.07, 0.11, 0.16, 0.22], rng, noise
        )
        other = "ptt_exp" if truth.model_name == "giesekus" else "giesekus"
        with suppress(rodclimb.ConvergenceError):
            guess = rodclimb.characterise(other, tmp_path / "a.txt", max_modes=4).case.replace(
                **RIG
            )
            found = rodclimb.fit(
                guess, guess.parameters, heights=tmp_path / "h.csv", rheometer=tmp_path / "a.txt"
            ).summary
            if span := found["psi2_range_Pa_s2"]:
                rows.append((derived(truth)[PSI2], *span, derived(truth)[PSI1]))
                print(
                    f"\n{seed}, {truth.model_name}: Ψ2/Ψ1 = {rows[-1][0] / rows[-1][3]:.3f} in "
                    f"{np.divide(span, rows[-1][3]).round(3)}",
                    flush=True,
                )
    assert covered(PSI2, rows, total) >= 0.9
    assert len(rows) >= 20


def test_the_materials_uncertainty_is_the_scatter_of_repeated_measurements(tmp_path):
    truth, rng, found = lab.THREE_MODES, np.random.default_rng(0), []
    for _ in range(30):
        export = lab.export(tmp_path / "a.txt", truth, rng, 0.015, calibration=0.02)
        result = rodclimb.solve(
            rodclimb.characterise("giesekus", export).case.replace(**RIG, speed=0.3)
        )
        found.append((result.height, result.material_uncertainty))
    heights, errors = np.transpose(found)
    ratio = np.median(errors) / np.std(heights, ddof=1)
    print(f"\nmaterial_uncertainty / scatter: {ratio:.2f}")
    assert 1 / 1.5 < ratio < 1.5
