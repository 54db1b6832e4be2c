"""The long comparisons. `scripts/validate` runs them and prints their figures."""

import csv
from collections import defaultdict

import numpy as np
import pytest
from finer import error_over_estimate
from support import HEIGHTS, MEASURED, case, label, measured, reference, solved

import rodclimb

pytestmark = pytest.mark.validation

BOND_TIMES_TENSION = 890 * 9.81 * 0.00635**2
UNUSUAL = [
    {"rod_radius": "1mm"},
    {"container_radius": "3R"},
    {"container_radius": "2R", "speed": 1},
    {"fill_height": "4R"},
    {"fill_height": "1R", "gap": "0.5R", "speed": 1},
    {"fill_height": "3R", "gap": "0.1R", "speed": 1},
    {"gap": "11.7R", "speed": 1},
    {"surface_tension": 0.072},
    {"surface_tension": round(BOND_TIMES_TENSION / 0.1, 3)},
    {"surface_tension": round(BOND_TIMES_TENSION / 200, 6), "speed": 1},
    {"surface_tension": 0, "speed": 0.5},
    {"solvent_fraction": 1, "viscosity": 0.01917},  # Re 20
    {"solvent_fraction": 0.01},
    {"contact_angle": 30},
    {"contact_angle": 140},
    {"model": "giesekus", "alpha": 0.3, "speed": 2.1},
    {"model": "jsg_model2", "a": 0.682, "speed": 2.1},
    {"degree": 3, "tolerance": 1e-3},
    {"degree": 2, "tolerance": 1e-2},
]


@pytest.mark.parametrize(("tolerance", "allowed"), [(None, 1e-3), (1e-4, 3e-4)])
@pytest.mark.parametrize(("options", "height"), HEIGHTS, ids=label)
def test_heights(options, height, tolerance, allowed):
    result = solved(**options, tolerance=tolerance)
    difference = result.height / height - 1
    print(f"\nheight {label(options)} {tolerance}: {result.height:.6f} {difference:+.1e}")
    assert result.height == pytest.approx(height, rel=allowed)
    assert result.volume_error < 1e-8


@pytest.mark.parametrize("options", [options for options, _ in HEIGHTS] + UNUSUAL, ids=label)
def test_the_estimate_is_honest(options):
    assert error_over_estimate(solved(**options), label(options)) < 2


def test_climbing_surfaces_match_the_paper():
    surfaces = defaultdict(list)
    with reference("paper/profiles.csv").open() as file:
        for row in csv.DictReader(file):
            if row["degree"] == "4":
                key = row["model"], row["a"], row["speed_rps"]
                surfaces[key].append((float(row["r_over_R"]), float(row["h_over_R"])))
    distances = []
    for (model, a, speed), points in surfaces.items():
        r, h = np.array(points).T
        if h[0] > 0:
            slip = {} if model == "oldroyd_b" else {"a": a}
            ours = solved(
                model, **slip, speed=speed, container_radius="23R", surface_tension=0.0309
            )
            distances.append(np.abs(np.interp(r, *ours.profile) - h).max() / h[0])
            print(f"\nsurface {model} {a} {speed}: {distances[-1]:.2%} of H")
    assert len(distances) == 24
    assert max(distances) < 0.01


def test_the_papers_start_up():
    times = [0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0]
    independent = [0.00319, 0.02474, 0.07643, 0.16467, 0.25170, 0.30434, 0.36115]
    fixed, adaptive = solved(transient=True, dt=0.01), solved(transient=True)
    time, height = fixed.history.time_s, fixed.history.height
    to_table = np.abs(np.interp(times, time, height) - independent).max() / fixed.height
    along = np.interp(time, adaptive.history.time_s, adaptive.history.height)
    to_fixed = np.abs(along - height).max() / fixed.height
    print(f"\nfixed: {to_table:.1e} from the table, {fixed.wall_time_s:.0f} s")
    print(f"adaptive: {to_fixed:.1e} from the fixed run, {adaptive.wall_time_s:.0f} s")
    print(f"volume error: {fixed.history.volume_error.max():.0e}")
    assert to_table < 2e-3
    assert to_fixed < 1e-3
    assert fixed.history.volume_error.max() < 1e-6
    long = solved(transient=True, end_time=30)
    print(f"at 30 s: {long.height / solved().height - 1:+.1e} from the steady solver")
    assert long.steady
    assert long.height == pytest.approx(solved().height, rel=1e-5)


@pytest.mark.needs_plugins
@pytest.mark.parametrize(("speed", "a"), [(1.7, 0.83), (2.1, 0.815), (2.6, 0.805), (2.9, 0.805)])
def test_with_the_relaxation_time_fixed_model_one_fits_the_fast_surfaces_better(speed, a):
    def attempt(study, model, a, *free):
        fluid = case(model, a=a, tolerance=5e-3, defaults="paper")
        result = study(fluid, *free, profiles=measured(speed))
        print(f"\n{speed} {model} {free}: a = {result.parameters['a']:.4f}, RMS {result.rms:.4f}")
        return result.rms

    by_hand = attempt(rodclimb.compare, "jsg_model1", a)
    two = min(attempt(rodclimb.compare, "jsg_model2", slip) for slip in (0.716, 0.682))
    one = attempt(rodclimb.fit, "jsg_model1", a, "a")
    if speed < 2.9:  # There the misfit falls with a until the branch ends.
        two = attempt(rodclimb.fit, "jsg_model2", 0.7, "a")
    assert one <= by_hand < 0.03
    assert one < two or speed < 2.6


@pytest.mark.needs_plugins
def test_with_the_relaxation_time_free_both_models_fit_alike():
    fits = []
    for model in ("jsg_model1", "jsg_model2"):
        fluid = case(model, a=0.9, relaxation_time=0.011, defaults="paper")
        fits.append(rodclimb.fit(fluid, ["a", "relaxation_time"], profiles=measured(*MEASURED)))
        print(f"\njoint {model}: {fits[-1].summary}")
    assert fits[0].rms == pytest.approx(fits[1].rms, rel=0.1)
