"""Strongly elastic liquids, at length."""

from collections import Counter

import pytest
from finer import error_over_estimate
from lab_cases import STRONG_HEIGHTS, random_case
from support import solved

import rodclimb

pytestmark = pytest.mark.validation


@pytest.mark.parametrize("name", STRONG_HEIGHTS)
def test_heights(name):
    options, height, accuracy = STRONG_HEIGHTS[name]
    result = solved(**options)
    print(f"\nheight {name}: {result.height:.5f} {result.height / height - 1:+.1e}")
    assert result.height == pytest.approx(height, rel=accuracy)
    assert error_over_estimate(result, name, least=3) < 2


def outcome(seed):
    """What comes of a case and, for a height, its error over its estimate."""
    try:
        result = rodclimb.solve(random_case(seed))
    except rodclimb.ConvergenceError as error:
        print(f"\ncase {seed}: {error}")
        end = error.reached or {"cause": "resolution", "movement": None}
        stands = end["movement"] is not None and end["movement"] < 0.01
        ends = end["cause"] in ("fold", "contact")
        return "end" if ends and stands else end["cause"], 0
    return "height", error_over_estimate(result, f"case {seed}", least=3)


def test_random_lab_cases(own_registry):
    kinds, ratios = zip(*map(outcome, range(60)), strict=True)
    counts = Counter(kinds)
    print(f"\n{dict(counts)}, largest error/estimate {max(ratios):.2f}")
    assert max(ratios) < 2
    assert sum(ratio > 1 for ratio in ratios) <= counts["height"] / 20
    answered = counts["height"] + counts["end"]
    assert counts["height"] >= 30
    assert answered >= 54, "fewer than docs/validation.md states"


def test_rings_are_added_while_the_error_rises_before_it_falls():
    result = rodclimb.solve(random_case(49))
    assert error_over_estimate(result, "case 49", least=3) < 2
    finer = rodclimb.solve(random_case(49).replace(tolerance=4e-4))
    assert result.fields.distance(finer.fields) < result.error_estimate
