"""Fits to the tables of `measure`, whose rows share errors of the scale and the line at rest."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import (
    PAPERS,
    PAPERS_FLAGS,
    case,
    small,
)

import rodclimb
from rodclimb_lab.climbs import measured
from rodclimb_lab.climbs.measured import Shared
from rodclimb_lab.climbs.measurements import Reading, read_heights, read_profiles
from rodclimb_lab.inference.data import Data
from rodclimb_lab.inference.model import priors
from rodclimb_lab.inference.model.climbs import Heights
from rodclimb_lab.inference.model.free import Free
from rodclimb_lab.inference.stages import climbs
from rodclimb_lab.inference.stages.tangent import Experiment

ROD, ANGLE = 6.35e-3, 70
RIG = case(**PAPERS, contact_angle=ANGLE)
TRUSTING = {"speed_discrepancy": 0, "profile_discrepancy": 0, "understated_noise": 0}
CONSTANT = "climbing_constant_Pa_s2"
RADII = np.linspace(1.05, 3, 20)


def truth(speed):
    return small(speed=speed, contact_angle=ANGLE)


def heights(path, speeds, own, shared, stretch=0.0, lift=0.0):
    found = np.array([truth(speed).climb_m for speed in speeds]) * (1 + stretch) + lift
    Path(path).write_bytes(measured.heights(speeds, found, own + 0 * found, shared))
    return path


def curve(speed, stretch=0.0, lift=0.0):
    """Return r and h in metres, as a picture with these errors gives them."""
    h = truth(speed).fields.surface_height(RADII / (1 + stretch)) - truth(speed).height_at_rest
    return RADII * ROD, h * ROD * (1 + stretch) + lift


def profiles(path, speeds, own, shared, *errors):
    curves = [(speed, *curve(speed, *errors), own + 0 * RADII) for speed in speeds]
    Path(path).write_bytes(measured.profiles(curves, shared))
    return path


def budget(rig=RIG, **files):
    summary = rodclimb.fit(rig, "relaxation_time", priors=TRUSTING, **files).summary
    return {name: x / summary[CONSTANT] for name, x in summary["budget"][CONSTANT].items()}


def test_the_files_of_a_measurement_need_no_option(cli):
    shared = Shared(0.004, 5e-6, ROD, True)
    heights("heights.csv", [0.5, 1], 5e-6, shared)
    profiles("profiles.csv", [0, 1], 5e-6, shared)
    status, out, err = cli(
        f"fit --model oldroyd_b {PAPERS_FLAGS} --contact-angle 80 --relaxation-time 15ms --json "
        "--heights heights.csv --profile profiles.csv --free relaxation-time --free contact-angle"
    )
    assert status == 0, err
    summary = json.loads(out)
    assert summary["parameters"] == pytest.approx(
        {"relaxation_time": RIG.relaxation_time, "contact_angle": ANGLE}, rel=1e-3
    )
    assert {"picture_scale", "line_at_rest"} <= summary["budget"][CONSTANT].keys()
    assert "count from the contact line at rest" in err


def test_more_rows_do_not_shrink_the_error_of_the_scale(tmp_path):
    """A slow climb is the climbing constant's less that of inertia, which has no error."""
    elastic = truth(0.5).climb_m - small(speed=0.5, contact_angle=ANGLE, relaxation_time=0).climb_m
    for rows in (1, 50):
        path = heights(tmp_path / "h.csv", [0.5] * rows, 1e-7, Shared(0.02, 0, ROD, True))
        assert budget(heights=path)["picture_scale"] == pytest.approx(
            0.02 * truth(0.5).climb_m / elastic, rel=0.03
        )


def test_two_files_have_one_draw_only_if_they_are_of_one_measurement(tmp_path):
    one = heights(tmp_path / "one.csv", [0.5], 1e-7, Shared(0, 1e-5, ROD, True))
    same = heights(tmp_path / "same.csv", [0.5], 1e-7, Shared(0, 1e-5, ROD, True))
    other = heights(tmp_path / "other.csv", [0.5], 1e-7, Shared(0, 1.001e-5, ROD, True))
    together, apart = (budget(heights=[one, path])["line_at_rest"] for path in (same, other))
    assert together / apart == pytest.approx(np.sqrt(2), rel=0.01)


@pytest.mark.parametrize("by_rod", [True, False])
def test_the_rods_error_is_what_another_radius_does_to_the_fit(tmp_path, by_rod):
    path = heights(tmp_path / "h.csv", [0.5], 1e-7, Shared(0, 0, ROD, by_rod))
    low, high = (
        rodclimb.fit(RIG.replace(rod_radius=ROD * x), "relaxation_time", heights=path).summary[
            CONSTANT
        ]
        for x in (0.99, 1.01)
    )
    found = budget(RIG.replace(rod_radius=f"{ROD} ± 1%"), heights=path)["rod_radius"]
    assert found == pytest.approx(abs(high - low) / (high + low), rel=0.03)


def test_two_shared_errors_add_their_squares_to_chi_squared(tmp_path):
    """Heights and profiles are 2 errors too large and 1 too low, which is 5 for all 42 points."""
    shared, errors = Shared(0.001, 4e-6, ROD, True), (0.002, -4e-6)
    found = rodclimb.compare(
        RIG,
        heights=heights(tmp_path / "h.csv", [0.5, 1], 2e-7, shared, *errors),
        profiles=profiles(tmp_path / "p.csv", [0, 1], 2e-7, shared, *errors),
    )
    assert found.summary["reduced_chi_squared"] * 42 == pytest.approx(5, rel=0.03)


def test_the_truth_is_within_two_errors_95_times_in_100(tmp_path):
    """A linear replay: the points are drawn as a camera would err, and the solves are kept."""
    scale, rest, own = 0.01, 1e-5, 5e-6
    shared, table = Shared(scale, rest, ROD, True), priors.table(TRUSTING)
    data = read_profiles(profiles(tmp_path / "p.csv", [1], own, shared), None, RIG, Reading())
    data.append(read_heights(heights(tmp_path / "h.csv", [0.5, 1], own, shared), RIG, Reading()))
    free = Free.of(RIG, ["relaxation_time"], table)
    exact = climbs.fitted(Experiment(Heights(Data(data)), free, table), lambda message: None)
    random, scores = np.random.default_rng(0), []
    for stretch, lift in random.normal(0, [scale, rest], (400, 2)):
        errors = np.append(
            curve(1, stretch, lift)[1] - curve(1)[1], data[1].h * ROD * stretch + lift
        )
        residuals = exact.tangent.residuals + (errors + random.normal(0, own, len(errors))) / ROD
        best = replace(exact.tangent, residuals=residuals, estimate=0.0).best()
        scores.append((best.z[0] - exact.z[0]) / np.sqrt(best.covariance[0, 0]))
    assert 0.93 <= np.mean(np.abs(scores) < 2) <= 0.98
    assert np.std(scores) == pytest.approx(1, abs=0.1)
