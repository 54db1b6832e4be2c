"""The long comparisons behind docs/limits.md. `scripts/validate` runs them."""

import numpy as np
import pytest
from support import case, label, solved

import rodclimb

pytestmark = pytest.mark.validation


def reached(**options):
    with pytest.raises(rodclimb.ConvergenceError) as error:
        rodclimb.solve(case(**options))
    print(f"\n{label(options)}: {error.value} {error.value.reached}")
    return error.value.reached


@pytest.mark.parametrize(
    "options",
    [
        {"model": "jsg_model2", "a": 0.716, "speed": 2.9},
        {"model": "jsg_model2", "a": 0.682, "speed": 2.9},
        {"speed": 5},
    ],
    ids=label,
)
def test_a_steep_surface_converges_and_its_estimate_is_honest(options):
    result = solved(**options)
    finer = solved(**options, refine=result.summary["refine"] + 2)
    ratio = result.fields.distance(finer.fields) / result.error_estimate
    print(
        f"\nsteep {label(options)}: {result.height:.5f} ± {result.error_estimate:.1e}, slope "
        f"{result.fields.surface.steepest_slope:.0f}, error/estimate {ratio:.2f}"
    )
    assert ratio < 2


def test_an_overhang_collapses_when_the_rod_stops(tmp_path):
    start = solved("jsg_model2", a=0.682, speed=2.9).save(tmp_path)
    result = rodclimb.resume(start, transient=True, speed=0, ramp=0.1, end_time=0.5, refine=0)
    history = result.history
    assert (np.diff(history.height[history.time_s > 0.02]) < 0).all()
    assert result.fields.surface.steepest_slope < 90
    assert history.volume_error.max() < 1e-6


def test_both_forms_of_oldroyd_a_have_the_same_fold():
    one, two = (reached(model=model, a=-1, speed=1) for model in ("jsg_model1", "jsg_model2"))
    assert one["cause"] == two["cause"] == "fold"
    assert one["speed"] == pytest.approx(two["speed"], rel=1e-4)
    assert max(one["movement"], two["movement"]) < 0.01


def test_beyond_its_fold_oldroyd_a_draws_in_a_ring_of_air():
    ends = [
        reached(model="jsg_model1", a=-1, speed=1, transient=True, refine=level, tolerance=5e-3)
        for level in (0, 1)
    ]
    assert [end["cause"] for end in ends] == ["contact"] * 2
    assert ends[0]["time_s"] == pytest.approx(ends[1]["time_s"], rel=0.03)


def test_the_default_start_up_settles_at_the_rate_of_the_slowest_eigenvalue(tmp_path):
    found = solved(stability=True).stability
    states = [rodclimb.solve(case(transient=True, dt=0.125, refine=2, end_time=12), out=tmp_path)]
    states += [rodclimb.resume(tmp_path, end_time=end) for end in (13, 14)]
    rates = []
    for r in (found["r_over_R"], 1):
        first, second = np.diff([np.interp(r, *state.profile) for state in states])
        rates.append(np.log(first / second))
    print(f"\n{found}\ndecay rates there and at the rod: {rates}")
    assert rates[0] == pytest.approx(-found["growth_rate_per_s"], rel=0.02)
