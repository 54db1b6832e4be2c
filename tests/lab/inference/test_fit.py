"""Fits to data that the solver has made itself."""

import json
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
from rodclimb_lab.climbs.measurements import Measurement

TRUE = {"a": 0.85, "relaxation_time": 0.015}
TRUSTING = {"speed_discrepancy": 0, "profile_discrepancy": 0, "understated_noise": 0}
"""Priors for data that the model itself has made."""


def write(path, r, h, sigma=None):
    columns = [r, h] if sigma is None else [r, h, sigma + 0 * r]
    np.savetxt(
        path, np.transpose(columns), header=" ".join(["r/R", "h/R", "sigma/R"][: len(columns)])
    )
    return path


def surface(speed, r):
    return small("jsg_model1", **TRUE, speed=speed).fields.surface_height(r)


def test_compare_gives_the_misfit_of_each_file_and_of_all(cli):
    small().save("own")
    r, h = small().profile
    write("shifted.txt", r, h + 0.01)
    Path("heights.csv").write_text(f"speed (rpm);H/R\n102;{small().height + 0.03}\n")
    files = "--profile own/profile.csv 1.7 --profile shifted.txt 102rpm --heights heights.csv"
    status, out, _ = cli(f"compare --model oldroyd_b {PAPERS_FLAGS} {files} --json")
    summary = json.loads(out)
    assert status == 0
    assert [item["rms"] for item in summary["data_sets"]] == pytest.approx(
        [0, 0.01, 0.03], abs=1e-8
    )
    assert summary["rms"] == pytest.approx(np.sqrt((len(r) * 1e-4 + 9e-4) / (2 * len(r) + 1)))
    assert Path("oldroyd_b_compare/comparison.png").exists()


@pytest.mark.validation
def test_parameters_are_recovered_from_a_cameras_trace_and_a_short_file(cli):
    for speed, count in [(1, 20), (2, 100_000)]:
        r = np.linspace(1, 3, count)
        write(f"{speed}.txt", r, surface(speed, r))
    line = f"fit --model jsg_model1 {PAPERS_FLAGS} --profile 1.txt 1 --profile 2.txt 2"
    line += " --free a --free relaxation-time"
    status, out, _ = cli(f"{line} --a 0.7 --out fitted --json")
    summary = json.loads(out)
    assert status == 0
    assert summary["parameters"] == pytest.approx(TRUE | {"alpha": 0}, rel=1e-4)
    assert summary["climbing_constant_Pa_s2"] == pytest.approx(
        13.14 * 0.015 * 0.85**2 * 0.7, rel=1e-3
    )
    assert rodclimb.load_case("fitted/case.toml").parameters["a"] == summary["parameters"]["a"]


def test_sensitivities_match_finite_differences():
    from rodclimb_lab.inference.forward.climb import Climbs
    from rodclimb_lab.inference.model.free import PROPERTIES, Free
    from rodclimb_lab.inference.model.priors import PRIORS

    base, r = (
        case("jsg_model1", **PAPERS, **TRUE, alpha=0.1, contact_angle=80),
        np.linspace(1, 3, 9),
    )
    free = Free.of(base, ["a", "alpha", *PROPERTIES], PRIORS)
    data = [Measurement("", 1 + 0 * r, r, 0 * r, None, (), True)]
    with rodclimb.Forward() as forward:
        guess = {1.0: forward.solve(base.replace(speed=1), rough=True)}
        climbs, z = Climbs(data, forward, guess), free.start([])
        climbs.residuals(base)
        slopes = climbs.derivatives(base, free.sides(z))
        for column, step in zip(slopes.T, 1e-3 * np.eye(len(z)), strict=True):
            below, above = (climbs.residuals(free.at(x)) for x in (z - step, z + step))
            difference = (above - below) / 2e-3
            np.testing.assert_allclose(column, difference, atol=1e-3 * np.abs(difference).max())


@pytest.mark.validation
def test_standard_errors_match_the_scatter_of_repeated_fits(tmp_path):
    r, random, fits = np.linspace(1, 3, 30), np.random.default_rng(0), []
    for _ in range(30):
        path = write(tmp_path / "noisy.txt", r, surface(2, r) + random.normal(0, 2e-3, len(r)))
        fits.append(
            rodclimb.fit(
                case("jsg_model1", **PAPERS, **TRUE),
                ["a", "surface_tension"],
                profiles=[(path, 2)],
                priors=TRUSTING,
            )
        )
    for name in ("a", "surface_tension"):
        scatter = np.std([fit.parameters[name] for fit in fits], ddof=1)
        ratio = scatter / np.mean([fit.standard_errors[name] for fit in fits])
        print(f"\nscatter over standard error, {name}: {ratio:.2f}")
        assert ratio == pytest.approx(1, abs=0.35)  # 2.7 standard deviations for 30 fits.


def test_given_uncertainties_set_the_error_bars(tmp_path):
    r = np.linspace(1, 3, 30)
    path = write(tmp_path / "exact.txt", r, surface(1, r), sigma=1e-3)
    error, wider = (
        rodclimb.fit(
            case("jsg_model1", **PAPERS, **TRUE), "a", profiles=[(path, 1)], priors=priors
        ).standard_errors["a"]
        for priors in (TRUSTING, None)
    )
    assert error < wider < 3 * error
    # One standard error away, χ² has risen by one.
    moved = small("jsg_model1", **TRUE | {"a": 0.85 + error}, speed=1).fields.surface_height(r)
    # The error of this coarse mesh adds a little.
    assert 1 < np.sum((moved - surface(1, r)) ** 2) / 1e-6 < 1.06


def test_a_smooth_discrepancy_widens_the_error_however_many_points_show_it(tmp_path):
    errors = []
    for count in (30, 3000):
        r = np.linspace(1, 3, count)
        h = surface(1, r) * (1 + 0.03 * np.cos(4 * r))
        path = write(tmp_path / "bent.txt", r, h, sigma=1e-4)
        found = rodclimb.fit(case("jsg_model1", **PAPERS, **TRUE), "a", profiles=[(path, 1)])
        errors.append(found.standard_errors["a"])
        assert abs(found.parameters["a"] - 0.85) < 2.5 * errors[-1]
        assert any("exceeds the given uncertainties" in text for text in found.warnings)
    assert errors[1] > errors[0] / 2


def test_a_bound_and_parameters_that_cannot_be_told_apart_are_warned_of(tmp_path):
    r = np.linspace(1, 3, 10)
    too_high = write(tmp_path / "high.txt", r, 1.2 * small(speed=1).fields.surface_height(r))
    result = rodclimb.fit(case("jsg_model1", **PAPERS), "a", profiles=[(too_high, 1)])
    assert result.parameters["a"] == pytest.approx(1, abs=1e-3)
    assert any("a sits on its bound" in warning for warning in result.warnings)
    # At rest, the meniscus knows only the ratio of density and surface tension.
    meniscus = write(
        tmp_path / "rest.txt", r, small(speed=0, contact_angle=60).fields.surface_height(r)
    )
    result = rodclimb.fit(
        case(**PAPERS, contact_angle=60, density=1000),
        ["density", "surface_tension"],
        profiles=[(meniscus, 0)],
    )
    assert any(
        "cannot tell density and surface tension apart" in warning for warning in result.warnings
    )
    assert result.standard_errors == {"density": None, "surface_tension": None}


def test_a_trial_without_a_solution_shortens_the_step(tmp_path, monkeypatch):
    r = np.linspace(1, 3, 10)
    path = write(tmp_path / "exact.txt", r, surface(1, r))
    from rodclimb.solver.failure import Failure
    from rodclimb.solver.steady import path as steps

    attempt, messages, reached = steps.attempt, [], [0.6]

    def fragile(problem, *arguments):
        a = problem.numbers.parameters["a"]
        if abs(a - reached[-1]) > 0.1:
            return Failure("too far")
        reached.append(a)
        return attempt(problem, *arguments)

    monkeypatch.setattr(steps, "attempt", fragile)
    start = case("jsg_model1", **PAPERS, **TRUE | {"a": 0.6})
    result = rodclimb.fit(start, "a", profiles=[(path, 1)], progress=messages.append)
    assert any("no solution" in message for message in messages)
    assert result.parameters["a"] == pytest.approx(0.85, rel=1e-4)


@pytest.mark.validation
def test_the_slip_length_and_the_angles_are_recovered_from_climbs_above_the_meniscus(tmp_path):
    rig = {"rod_slip": "0.1R", "contact_angle": 70, "advancing_angle": 80}
    runs = [small(**rig, speed=speed) for speed in (1, 1.7, 2.6)]
    rows = [f"{run.speed},{run.height - run.height_at_rest},1e-5" for run in runs]
    (tmp_path / "climb.csv").write_text("\n".join(["speed (rev/s),h/R,sigma/R", *rows]))
    data = {"heights": tmp_path / "climb.csv", "heights_from": "meniscus", "priors": TRUSTING}
    for guess in [{"rod_slip": "0.3R", "advancing_angle": 75}, {"contact_angle": 65}]:
        result = rodclimb.fit(case(**PAPERS, **rig | guess), list(guess), **data)
        wanted = {name: getattr(runs[0].case, name) for name in guess}
        assert result.parameters == pytest.approx(wanted, rel=1e-3)
        assert len(result.summary["notes"]) == 1  # The note says what the errors rest on.


def test_a_pinned_bulge_is_fitted_by_its_peak(cli):
    peak = small(pinned=True, speed=1).peak_height
    Path("peak.csv").write_text(f"speed (rev/s),h/R\n1,{peak}\n")
    line = f"fit --model oldroyd_b {PAPERS_FLAGS} --pinned --relaxation-time 12ms --json"
    line += " --free relaxation-time --heights peak.csv --heights peak.csv"
    status, _, err = cli(line)
    assert (status, "--heights-at peak" in err) == (2, True)
    _, out, _ = cli(f"{line} --heights-at peak")
    assert json.loads(out)["parameters"]["relaxation_time"] == pytest.approx(0.018225, rel=1e-4)


FIT = f"fit --model jsg_model1 {PAPERS_FLAGS} --relaxation-time 15ms --free a --out fit --json"


def test_a_free_level_is_found_in_a_pictures_coordinates(cli):
    r = np.linspace(1, 3.5, 12)
    np.savetxt("a.txt", 6.35 * np.transpose([r, 3 - surface(2, r)]), header="120 rpm")
    _, out, _ = cli(f"{FIT} --profile a.txt --flip --free level")
    found = json.loads(out)["parameters"]
    assert (found["a"], found["level"]) == pytest.approx((0.85, -3 * 0.00635), rel=1e-4)


@pytest.mark.parametrize(
    ("stretch", "sign", "speed", "words"),
    [
        (1.25, 1, 2, "--rod-radius (6.35 mm)"),
        (1, -10, 1, "misses the data"),
        (1, 1, 0, "whole range"),
    ],
)
def test_a_fit_that_explains_little_is_no_result(cli, stretch, sign, speed, words):
    r = np.linspace(1, 3, 12)
    write(
        "a.txt",
        stretch * r,
        sign * stretch * surface(2, r) * (np.cos(3 * r) if sign < 0 else bool(speed)),
    )
    status, out, err = cli(f"{FIT} --profile a.txt {speed}")
    assert (status, json.loads(out)["parameters"]["a"]) == (3, None)
    assert words in err.partition("Error: This fit is no result")[2]
    assert {path.name for path in Path("fit").glob("c*")} == {"comparison.png"}
