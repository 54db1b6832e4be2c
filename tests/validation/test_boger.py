"""Liquids that hardly thin, at length."""

import pytest
from boger_cases import finer, outcome
from lab_cases import FLAT_BOGER, PEER, TALL
from support import ANNULUS, solved

import rodclimb

pytestmark = pytest.mark.validation


def test_estimates_cover_the_distance_to_a_finer_solution():
    ratios = [ratio for seed in range(1000, 1028) if (ratio := outcome(seed)) is not None]
    assert len(ratios) >= 24, "fewer than docs/validation.md states"
    assert max(ratios) <= 1


def test_oldroyd_b_in_the_examples_tank_is_good_to_three_in_a_thousand_without_a_crease():
    result = solved(**FLAT_BOGER, speed="12.5rad/s")
    assert result.error_estimate < 0.003 * result.height


def test_a_thinner_sheet_leads_to_the_height_that_the_quick_test_takes_for_the_limit():
    result = solved(**FLAT_BOGER, speed="10rad/s")
    assert result.height < finer(result).height < 0.00814 < result.height + result.error_estimate


@pytest.mark.parametrize("speed", [1.3, 2.5])
def test_the_rods_end_stops_mattering_as_the_tank_gets_deeper(speed):
    options = TALL | {"speed": speed}
    endless = solved(**options | ANNULUS | {"fill_height": "240mm"})
    results = [solved(**options | {"fill_height": f"{fill}mm"}) for fill in (60, 120, 240)]
    shallow, middle, deep = (abs(endless.height - result.height) for result in results)
    assert middle < shallow / 2
    assert deep < endless.error_estimate + results[-1].error_estimate


def test_a_tolerance_that_the_sheet_does_not_allow_is_refused_with_one_that_it_does():
    with pytest.raises(rodclimb.ConvergenceError, match="can be met"):
        solved(**FLAT_BOGER, speed="10rad/s", tolerance=1e-4)


def test_oldroyd_b_at_a_weissenberg_number_of_six_agrees_with_pyoomph():
    """`scripts/benchmarks/peer.py boger` gives 0.30040, 0.30045 and 0.30048."""
    liquid = {"alpha": 0, "viscosity": 2, "solvent_fraction": 0.6, "relaxation_time": 1.2}
    result = solved(**PEER | liquid, speed="5rad/s")
    assert result.height == pytest.approx(0.30048, rel=2e-4)
