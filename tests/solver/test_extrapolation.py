"""A sweep's first guess."""

from collections import deque

import numpy as np
import pytest

from rodclimb.solver.steady.extrapolation import extrapolated


def trail(*cases):
    return deque(({"speed": s, "a": a}, np.array([s**2 + a])) for s, a in cases)


def test_three_cases_in_a_line_predict_a_parabola():
    found = extrapolated(trail((1.0, 0.5), (2.0, 0.5), (3.0, 0.5)), {"speed": 4.0, "a": 0.5})
    assert found == pytest.approx(16.5)


@pytest.mark.parametrize("options", [{"speed": 30.0, "a": 0.5}, {"speed": 4.0, "a": 0.6}])
def test_a_far_case_or_one_off_the_line_starts_from_the_latest(options):
    assert extrapolated(trail((1.0, 0.5), (2.0, 0.5), (3.0, 0.5)), options) == pytest.approx(9.5)
