"""Climbs with a crease, at length."""

import re
from collections import Counter
from functools import cache

import numpy as np
import pytest
from lab_cases import PEO, POLYISOBUTYLENE, TALL
from other_roundings import band, leak, with_another
from support import ANNULUS, case, solved
from tall_cases import (
    OIL,
    finer,
    random_tall,
    rounded,
    tall_case,
)

import rodclimb

pytestmark = pytest.mark.validation

SEEDS = range(1600, 1630)
BEAKER = {"container_radius": "8R", "fill_height": "6R", "wall": "sliding"}


def shown(name, result):
    share = result.error_estimate / result.fields.deflection
    print(f"\n{name}: {result.height:.4f} ± {result.error_estimate:.4f} ({share:.1%})")
    return result


def test_the_example_is_good_to_two_per_cent_and_goes_on_to_eight_radii(tmp_path):
    result = shown("the example", solved(**TALL))
    assert result.error_estimate < 0.02 * result.height
    assert result.volume_error < 1e-9
    assert shown("at 3.55 rev/s", rodclimb.resume(result.save(tmp_path), speed=3.55)).height > 8


@pytest.mark.parametrize(
    "options", [POLYISOBUTYLENE | {"speed": 1.6}, PEO | {"speed": 25}, OIL | {"speed": 9.2}]
)
def test_other_liquids_go_half_as_fast_again_as_without_the_rounding(options):
    assert shown(options, solved(**options)).crease


@pytest.mark.parametrize(
    "options",
    [OIL | {"speed": 5.5}, TALL | {"speed": 1.3}, POLYISOBUTYLENE | {"speed": 0.9}],
    ids=["oil", "Boger", "polyisobutylene"],
)
def test_a_foot_that_is_resolved_gives_the_same_surface_when_rounded(options):
    plain = shown("resolved", solved(**options, tolerance=3e-3))
    assert not plain.fields.crease
    solution, estimate = rounded(plain)
    distance = solution.fields.distance(plain.fields)
    print(f"rounded: {solution.fields.height:.4f} ± {estimate:.4f}, distance {distance:.4f}")
    assert distance < estimate


def test_a_leak_and_a_taut_band_tend_to_the_height_that_the_film_gives():
    options, gaps = ANNULUS | BEAKER | {"fill_height": "4R", "speed": 7}, []
    for level in (1, 2):
        film = shown("film", solved(**options, refine=level))
        others = with_another(film, leak), with_another(film, band, tension=0.1)
        gaps.append(np.array([other.height - film.height for other in others]))
    print(f"\nleak and band, less the film: {gaps}")
    assert (np.abs(gaps[1]) < 0.7 * np.abs(gaps[0])).all()
    assert np.abs(gaps[1]).max() < solved(**options, refine=1).error_estimate


@cache
def outcome(seed):
    """What comes of a case and, for a height, its distance from a finer one over its estimate."""
    drawn = tall_case(seed)
    name = f"case {seed}, {drawn.model_name}"
    try:
        result = shown(name, rodclimb.solve(drawn))
    except rodclimb.ConvergenceError as error:
        print(f"\n{name}: {error}")
        return (error.reached or {}).get("verdict", "method"), None
    reference = finer(result)
    ratio = reference and result.fields.distance(reference.fields) / result.error_estimate
    print(f"{name}: crease {bool(result.crease)}, error/estimate {ratio}")
    return result.error_kind, ratio


def test_no_random_tall_climb_is_far_outside_its_estimate():
    ratios = [ratio for seed in SEEDS if (ratio := outcome(seed)[1]) is not None]
    assert len(ratios) >= 15 and max(ratios) < 2


def test_nine_tall_climbs_of_ten_get_an_answer():
    assert sum(outcome(seed)[0] == "method" for seed in SEEDS) <= 3


def test_the_bounds_of_tall_climbs_hold():
    outcomes = [outcome(seed) for seed in SEEDS]
    counts = Counter(kind for kind, _ in outcomes)
    ratios = np.array([ratio for kind, ratio in outcomes if kind == "bound" and ratio])
    print(f"\n{dict(counts)}, error/estimate of the bounds {ratios.round(2)}")
    assert len(ratios) >= 15
    assert np.mean(ratios <= 1) >= 0.95


def test_rolie_poly_climbs_although_its_trace_undershoots_below_the_rod():
    result = shown("Rolie-Poly", rodclimb.solve(random_tall(1521)[0].replace(speed=6.82)))
    assert result.error_estimate < 0.02 * result.height
    assert result.fields.distance(finer(result).fields) < result.error_estimate


def test_a_climb_with_a_crease_and_a_round_end_is_within_its_estimate():
    result = shown("round end", solved(**TALL, rod_end="round"))
    assert result.crease
    assert result.fields.distance(finer(result).fields) < result.error_estimate


def test_a_boger_fluid_feels_the_shape_of_the_rods_end_unless_that_is_deep():
    def apart(fill):
        options = TALL | {"speed": 1.3, "fill_height": fill}
        one, two = (shown(end, solved(**options, rod_end=end)) for end in ("flat", "round"))
        return abs(one.height - two.height) / (one.error_estimate + two.error_estimate)

    assert apart("120mm") < 1 < apart("60mm")


def test_a_refusal_names_the_least_error_of_all_kinds_of_mesh():
    usual = solved(**TALL | {"speed": 1.3})
    with pytest.raises(rodclimb.ConvergenceError, match="can be met") as refusal:
        rodclimb.solve(usual.case.replace(tolerance=3e-4))
    offered = float(re.search(r"--tolerance (\S+) can", str(refusal.value))[1])
    assert offered < 1e-3
    met = rodclimb.solve(usual.case.replace(tolerance=offered))
    assert met.error_estimate <= offered * met.fields.deflection


def test_a_start_up_with_hardly_any_solvent_settles_on_the_steady_climb():
    options = POLYISOBUTYLENE | BEAKER | {"speed": 1.3, "rod_slip": "free"}
    steady = shown("steady", solved(**options))
    run = shown("in time", solved(**options, transient=True, end_time=25))
    assert run.crease and run.steady
    assert run.history.volume_error.max() < 1e-6
    assert abs(run.height - steady.height) < run.error_estimate + steady.error_estimate


def test_the_oils_start_up_overshoots_and_slumps_over_a_ring_of_air():
    with pytest.raises(rodclimb.ConvergenceError, match="touches itself"):
        rodclimb.solve(case(**BEAKER, speed=7.5, transient=True))


def test_the_oils_tall_bulge_breathes_by_both_searches():
    options = ANNULUS | BEAKER | {"fill_height": "4R", "speed": 7.5}
    steady = solved(**options, stability=True, azimuthal=0)
    found, (wave,) = steady.stability, steady.stability["modes"]
    print(f"\n{found}")
    assert steady.crease and found["stable"] is False and wave["stable"] is False
    for key in ("growth_rate_per_s", "frequency_Hz"):
        assert found[key] == pytest.approx(wave[key], rel=0.05)


def test_a_crease_on_which_a_start_up_settles_is_stable():
    result = solved(**POLYISOBUTYLENE | BEAKER | {"speed": 1.3, "rod_slip": "free"}, stability=True)
    print(f"\n{result.stability}")
    assert result.crease and result.stability["stable"] is True
