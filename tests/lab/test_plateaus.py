"""The settled heights of a film's steps, on seeded series with known answers."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from rodclimb_camera.photographs import plateaus
from rodclimb_lab.speeds.steps import Step

TIMES = np.arange(0, 30, 0.1)
ERRORS = np.full(300, 0.01)
STEP = Step(5, 25, 1)


def noise(rng, count, correlation):
    fresh = rng.normal(size=count + 100) * math.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], fresh)[100:]


def response(since, decay, shape="plain"):
    x = np.maximum(since, 0) / decay
    left = {
        "plain": np.exp(-x),
        "overshoot": 1.5 * np.exp(-3 * x) - 0.5 * np.exp(-x),
        "ringing": np.exp(-x) * (np.cos(2 * x) + np.sin(2 * x) / 2),
        "modes": (np.exp(-x) + np.exp(-3 * x) + np.exp(-9 * x)) / 3,
        "inertia": (1 + 2 * x) * np.exp(-2 * x),
    }
    return 1 - left[shape]


def trial(seed, decays=(0.01, 0.6), wave=0.0):
    """Simulate a step from 0.5 to 1.5 between two others, with a clock offset and outliers.

    Return the estimated plateau, and the true remaining change in standard errors of a frame.
    """
    rng = np.random.default_rng(seed)
    length, rate = np.exp(rng.uniform(0, np.log(60))), rng.choice([5, 10])
    times = np.arange(0, 3 * length, 1 / rate)
    since = times - length - rng.uniform(-1, 1) * min(0.5, 0.2 * length)
    decay = length * np.exp(rng.uniform(*np.log(decays)))
    shape = rng.choice(["plain", "overshoot", "ringing", "modes", "inertia"])
    error = np.exp(rng.uniform(np.log(0.003), np.log(0.03)))
    heights = 0.5 + response(since, decay, shape) + response(since - length, decay, shape)
    heights += error * rng.normal()
    heights += error * rng.uniform(0, 2) * noise(rng, len(times), rng.uniform(0, 0.9))
    heights += wave * error * np.sin(2 * np.pi * rng.uniform(0.3, 2) * times)
    is_outlier = rng.random(len(times)) < 0.02
    heights += np.where(is_outlier, rng.normal(0, 0.5, len(times)), 0)
    heights[rng.random(len(times)) < 0.02] = np.nan
    plateau = plateaus.estimate(
        times, heights, np.full(len(times), error), Step(length, 2 * length, 1)
    )
    return plateau, (1 - response(length, decay, shape)) / error


def clock_trial(seed, offset):
    rng = np.random.default_rng(seed)
    count, length = rng.integers(2, 7), np.exp(rng.uniform(np.log(2), np.log(60)))
    starts = length * np.arange(count + 1)
    ends = [*starts[1:], rng.choice([math.inf, starts[-1] + length])]
    speeds = np.cumsum([0, *rng.uniform(0.5, 1, count)])
    times = np.arange(0, starts[-1] + length, 0.2)
    decay = length * np.exp(rng.uniform(np.log(0.01), np.log(0.3)))
    shape = rng.choice(["plain", "overshoot", "ringing", "modes", "inertia"])
    shift = offset(rng, length)
    heights = 0.03 * noise(rng, len(times), rng.uniform(0, 0.9))
    for start, rise in zip(starts[1:], np.diff(speeds**1.7), strict=True):
        heights += rise * response(times - start - shift, decay, shape)
    steps = list(map(Step, starts, ends, speeds))
    return plateaus.clock_offset(times, heights, steps), shift, length


def test_the_truth_is_within_two_errors_and_few_warnings_are_false():
    trials = []
    for seed in range(150):
        try:
            trials.append(trial(seed))
        except plateaus.NoPlateau:
            continue
    assert len(trials) > 140
    assert (
        0.9 <= np.mean([abs(found.height - 1.5) < 2 * found.error for found, _ in trials]) < 0.995
    )
    assert sum(found.unsettled for found, left in trials if abs(left) < 0.3) <= 3
    assert sum(found.oscillation is not None for found, _ in trials) <= 2


@pytest.mark.parametrize(("length", "rate"), [(1, 5), (1, 10), (20, 10)])
@pytest.mark.parametrize("late", [-0.15, 0, 0.15])
def test_repeated_frames_give_the_height_and_the_error_of_one(length, rate, late):
    times = np.arange(3 * length * rate) / rate
    heights = np.array([0.0, 0.4, 3.0])[np.clip((times - late) // length, 0, 2).astype(int)]
    for n, wanted in enumerate([0.0, 0.4, 3.0]):
        step = Step(n * length, (n + 1) * length if n < 2 else math.inf, n)
        found = plateaus.estimate(times, heights, np.full(len(times), 0.01), step)
        assert found.height == pytest.approx(wanted, abs=1e-9)
        assert 0.01 <= found.error < 0.0115
        assert (found.unsettled, found.oscillation) == (False, None)
        assert step.start < found.start <= found.time <= found.end < step.end


def test_outliers_do_not_move_the_height():
    heights = np.ones(300)
    heights[[100, 150, 151, 243, 244]] = 5
    assert plateaus.estimate(TIMES, heights, ERRORS, STEP).height == pytest.approx(1)


def test_a_step_that_has_not_settled_says_how_far_it_has_to_go():
    heights = response(TIMES - 5, 10) + 0.003 * noise(np.random.default_rng(0), 300, 0.3)
    found = plateaus.estimate(TIMES, heights, ERRORS, STEP)
    assert found.unsettled
    assert found.remaining == pytest.approx(math.exp(-1.94), rel=0.5)
    assert abs(found.height - 1) < found.remaining < found.error


def test_a_sustained_oscillation_is_found_and_one_that_dies_away_is_not():
    heights = response(TIMES - 5, 1) + 0.01 * noise(np.random.default_rng(0), 300, 0.5)
    wave = 0.05 * np.sin(2 * np.pi * 0.7 * TIMES)
    found = plateaus.estimate(TIMES, heights + wave, ERRORS, STEP)
    assert found.oscillation == pytest.approx((0.05, 0.7), rel=0.1)
    assert (found.height, found.unsettled) == (pytest.approx(1, abs=0.01), False)
    dying = heights + 10 * wave * np.exp(-TIMES / 6)
    assert plateaus.estimate(TIMES, dying, ERRORS, STEP).oscillation is None


@pytest.mark.parametrize(
    ("step", "cause"),
    [(Step(40, 50, 1), "film ends"), (Step(5, 5.2, 1), "too short"), (STEP, "could be measured")],
)
def test_too_few_frames_give_no_plateau(step, cause):
    with pytest.raises(plateaus.NoPlateau, match=cause):
        plateaus.estimate(TIMES, np.full(300, np.nan), ERRORS, step)


@pytest.mark.parametrize("late", [-7, -2, 0, 0.3, 3, 7, 10])
def test_a_clock_that_is_off_is_noticed(late):
    times = np.arange(0, 55, 0.2)
    steps = [Step(10 * n, 10 * n + 10, n) for n in range(4)] + [Step(40, math.inf, 4)]
    heights = sum((2 * n - 1) * response(times - 10 * n - late, 0.5) for n in range(1, 5))
    heights += 0.03 * noise(np.random.default_rng(0), len(times), 0.5)
    found = plateaus.clock_offset(times, heights, steps)
    assert found is None if abs(late) < 1 else found == pytest.approx(late, abs=0.3)


def test_neither_a_slow_liquid_nor_noise_is_taken_for_a_wrong_clock():
    assert [clock_trial(seed, lambda *_: 0)[0] for seed in range(10)] == [None] * 10
    heights = noise(np.random.default_rng(0), 300, 0.9)
    assert plateaus.clock_offset(TIMES, heights, [Step(0, 5, 0), STEP]) is None
