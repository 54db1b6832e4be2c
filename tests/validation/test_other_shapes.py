"""Stirrers, bobs, flasks and a turning cup, at length."""

import csv
import json
import math
from collections import Counter

import numpy as np
import pytest
from finer import error_over_estimate
from shaped import DISC, FLASK, STIRRER, random_rig, sphere, written
from support import SMALL, case, mpi, solved

import rodclimb
from rodclimb.quantities import is_made_of_modes

pytestmark = pytest.mark.validation

ROUND = {"rod_end": "round", "rod_slip": 0}
BEAKER = {"container_radius": "8R", "fill_height": "6R", "gap": "3R"}
BOB = SMALL | {"rod_outline": "0,0 2R,0.5R 2R,1.5R 1R,2R", "gap": "0.7R", "speed": 0.5}


@pytest.mark.parametrize(
    ("options", "height", "beside", "torque"),
    [
        ({"rod_slip": 0}, 0.3979, None, 5.47e-3),
        (ROUND, 0.3980, 0.2188, 5.19e-3),
        (ROUND | BEAKER, 0.4011, 0.2054, 1.645e-3),
        (STIRRER | {"speed": 0.25}, 0.0804, None, 3.56e-3),
        (STIRRER, 0.3024, 0.2871, 6.94e-3),
    ],
    ids=["flat", "round", "round in a beaker", "slow disc", "disc"],
)
def test_the_heights_and_torques_of_other_solvers(options, height, beside, torque):
    """H in the beaker and of the fast disc is from scripts/benchmarks/peer_shapes.py. The solver of
    the other values has 0.3996 and 0.3012, which are lower than both pyoomph's and ours."""
    result = solved(**options)
    print(f"\nH {result.height / height - 1:+.2%}, torque {result.torque_N_m / torque - 1:+.2%}")
    assert result.torque_N_m == pytest.approx(torque, rel=0.02)
    assert not beside or result.fields.surface_height(np.array([1.5])) == pytest.approx(
        beside, 3e-3
    )
    assert result.height == pytest.approx(height, rel=3e-3)


def test_a_sphere_on_a_thin_shaft_approaches_stokess_torque():
    """In a concentric sphere of radius b it is 8πμa³ω/(1 − a³/b³)."""
    excesses = []
    for a in (5, 10, 20):
        size = {"container_radius": f"{8 * a}R", "fill_height": f"{12 * a}R", "gap": f"{7 * a}R"}
        result = solved(
            rod_outline=written(sphere(a)), vessel="round", **size, rod_radius="0.1mm", speed=0.01
        )
        exact = 8 * math.pi * 14.6 * (a * 1e-4) ** 3 * 2 * math.pi * 0.01
        excesses.append(result.torque_N_m / exact - 1)
    print(f"\nabove 8πμa³ω by {np.round(excesses, 5)}")
    assert 0 < excesses[2] < excesses[1] / 2 < excesses[0] / 4
    assert excesses[2] < 0.005


def test_curved_walls_keep_the_order_of_convergence():
    """Straight edges would leave an error of second order, which halves with each level."""
    slow = FLASK | {"speed": 0.1}
    *torques, exact = (solved(**slow, refine=level).torque_N_m for level in (0, 2, 5))
    coarse, fine = np.abs(np.array(torques) / exact - 1)
    print(f"\nthe torque's error falls from {coarse:.1e} to {fine:.1e}")
    assert fine < coarse / 10 < 1e-4


def test_seeded_outlines_get_a_height_or_a_true_refusal():
    outcomes, ratios = Counter(), []
    for seed in range(100, 120):
        try:
            result = rodclimb.solve(case(**random_rig(seed)))
        except (rodclimb.InputError, rodclimb.ConvergenceError) as error:
            print(f"\n{seed}: {error}")
            reached = getattr(error, "reached", None) or {}
            outcomes[
                "refused"
                if isinstance(error, rodclimb.InputError)
                else reached.get("verdict", "method")
            ] += 1
        else:
            outcomes["height"] += 1
            ratios += [error_over_estimate(result, seed, 3)] if seed % 2 else []
    print(f"\n{dict(outcomes)}")
    assert not outcomes["method"] and outcomes["height"] >= 10
    assert max(ratios) < 1


@pytest.mark.parametrize(
    "model", [x for x in rodclimb.models() if is_made_of_modes(rodclimb.Case(x))]
)
def test_every_model_climbs_a_bob(model):
    result = solved(model, **BOB)
    assert result.height > 10 * result.error_estimate


def test_a_start_up_in_a_turning_flask_settles_and_goes_on_with_two_ranks(tmp_path):
    options = SMALL | FLASK | {"rod_slip": "free", "speed": 1, "cup_speed": -0.3}
    steady = solved(**options, stability=True, azimuthal="0:1")
    assert steady.stability["stable"] and steady.stability["stable_in_3d"]
    first = rodclimb.solve(case(**options, transient=True, end_time=0.5), out=tmp_path)
    assert first.speed == 0.5 and first.history.volume_error.max() < 1e-10
    done = mpi("-m", "rodclimb", "resume", tmp_path, "--end-time", 12, "--json")
    late = json.loads(done.stdout)
    assert late["height"] == pytest.approx(steady.height, rel=1e-3)
    assert late["torque_N_m"] == pytest.approx(steady.torque_N_m, rel=1e-3)


def test_a_sweep_goes_over_shapes_and_the_cups_speed(tmp_path):
    vary = {"rod_end": "flat,round", "cup_speed": "0,0.5"}
    rodclimb.sweep(case(**SMALL), vary, out=tmp_path / "a")
    with (tmp_path / "a/sweep.csv").open() as file:
        heights = [float(row["height"]) for row in csv.DictReader(file)]
    alone = solved(**SMALL, rod_end="round", cup_speed=0.5)
    assert heights[3] == pytest.approx(alone.height, rel=1e-4)
    assert heights[1] < 0.6 * heights[0]


def test_the_error_from_the_rigs_sizes_is_that_of_solving_again():
    exact = SMALL | FLASK | {"rod_radius": "5mm", "container_radius": "20mm", "refine": 1}
    exact |= {"rod_end": "flat", "rod_outline": "0,0 9mm,2mm 1R,8mm", "gap": "6mm"}
    errors = {"rod_radius": 0.05, "container_radius": 0.3, "gap": 0.3}
    stated = solved(**exact | {n: f"{exact[n]} ± {x}mm" for n, x in errors.items()})
    for name, error in errors.items():
        value = float(exact[name][:-2])
        low, high = (solved(**exact | {name: f"{value + x}mm"}).height for x in (-error, error))
        assert stated.budget[name] == pytest.approx(abs(high - low) / 2, rel=0.03)


@pytest.mark.needs_plugins
@pytest.mark.parametrize("cup", [0, -0.1])
def test_a_planned_experiment_on_a_disc_gives_its_liquid_back(cup, tmp_path):
    rig = case(**STIRRER, cup_speed=cup, tolerance=3e-3, defaults="paper")
    plan = rodclimb.plan(rig, points=3, up_to=0.4)
    results = [rodclimb.solve(rig.replace(speed=speed)) for speed in plan.speeds_rps]
    print(f"\n{plan.speeds_rps}: {plan.climbs_m} against {[x.climb_m for x in results]}")
    assert plan.climbs_m == pytest.approx([x.climb_m for x in results], rel=0.03)
    assert plan.summary["torques_N_m"] == pytest.approx([x.torque_N_m for x in results], rel=0.02)
    rows = [f"{x.case.speed},{x.height},{x.torque_N_m}" for x in results]
    (tmp_path / "climbs.csv").write_text("\n".join(["speed (rev/s),h/R,torque (N m)", *rows]))
    found = rodclimb.fit(rig.replace(alpha=0.1), heights=tmp_path / "climbs.csv", free=["alpha"])
    assert found.parameters["alpha"] == pytest.approx(0.15, rel=0.02)
    assert found.summary["torque"]["relative_rms"] < 2e-3


def test_a_strongly_elastic_liquid_climbs_a_round_end_as_it_does_a_flat_one():
    boger = {"viscosity": 14, "solvent_fraction": 0.6, "relaxation_time": 0.8, "density": 880}
    boger |= {"rod_radius": "5mm", "container_radius": "8R", "fill_height": "10R", "rod_slip": 0}
    flat, ball = (solved(**boger, speed="5rad/s", rod_end=end) for end in ("flat", "round"))
    disc = solved(**boger, speed="1.2rad/s", rod_outline=DISC)
    print(f"\n{[(x.height, x.error_estimate) for x in (flat, ball, disc)]}")
    assert ball.stabilised and disc.stabilised
    assert ball.height == pytest.approx(flat.height, rel=0.01)
