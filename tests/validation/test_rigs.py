"""Rigs beyond the paper's, at length."""

import numpy as np
import pytest
from finer import error_over_estimate
from support import MEASURED, RIG_HEIGHTS, case, label, measured, solved

import rodclimb

pytestmark = pytest.mark.validation

PINNED = {"rod_slip": 0, "pinned": True}
CORNERS = [
    PINNED | {"speed": 1.35},
    {"rod_slip": "0.01R", "contact_angle": 60, "advancing_angle": 130},
    {"rod_slip": 0, "contact_angle": 30},
    {"rod_slip": 0, "contact_angle": 140},
    {"rod_slip": 0, "gap": 0, "fill_height": "3R"},
]


@pytest.mark.parametrize(("options", "height"), RIG_HEIGHTS, ids=label)
def test_heights(options, height):
    result = solved(**options)
    print(f"\nheight {label(options)}: {result.height:.6f} {result.height / height - 1:+.1e}")
    assert result.height == pytest.approx(height, rel=1e-3)
    assert error_over_estimate(result, label(options)) < 2


@pytest.mark.parametrize(("speed", "heights"), [(0.5, [0.01496, 0.01288]), (1, [0.0600, 0.0518])])
def test_pinned_bulges(speed, heights):
    result = solved(**PINNED, speed=speed)
    found = [result.peak_height, np.interp(1.5, *result.profile)]
    print(f"\npinned {speed}: {np.divide(found, heights) - 1}")
    assert found == pytest.approx(heights, rel=3e-3)
    assert error_over_estimate(result, f"pinned {speed}") < 2


@pytest.mark.parametrize("options", CORNERS, ids=label)
def test_the_estimate_is_honest_at_singular_corners(options):
    assert error_over_estimate(solved(**options), label(options)) < 2


def test_a_pinned_bulge_ends_by_lying_down_on_the_rod():
    with pytest.raises(rodclimb.ConvergenceError, match="--advancing-angle") as error:
        rodclimb.solve(case(**PINNED))
    print(f"\n{error.value}")
    assert error.value.reached["cause"] == "contact"


@pytest.mark.needs_plugins
@pytest.mark.parametrize("speed", MEASURED)
def test_without_slip_the_measured_surfaces_ask_for_a_larger_a(speed):
    fits = [
        rodclimb.fit(
            case("jsg_model1", rod_slip=slip, tolerance=5e-3, defaults="paper"),
            "a",
            profiles=measured(speed),
        )
        for slip in ("free", 0)
    ]
    print(f"\n{speed}:", [f"a = {fit.parameters['a']:.4f}, RMS {fit.rms:.4f}" for fit in fits])
    assert fits[1].parameters["a"] > fits[0].parameters["a"]
