"""Measurements that no model of ours has made."""

import numpy as np
import pytest
from support import case, measured, reference

import rodclimb
from rodclimb.cases.scaling import liquid_of

pytestmark = pytest.mark.validation


@pytest.mark.needs_plugins
@pytest.mark.parametrize("reported", ["0degC", "25degC", "50degC"])
@pytest.mark.parametrize("model", ["giesekus", "all"])
def test_nists_silicone_predicts_its_first_normal_stress(model, reported):
    files = [reference(f"../nist/srm2491-{name}.csv") for name in ("sweeps", "viscosity", "25C")]
    found = rodclimb.characterise(model, files[:2], temperature=reported)
    table = np.genfromtxt(files[2], delimiter=",", skip_header=1)[:-1]  # 6.31/s is not certified.
    rates, _, first = table[np.isfinite(table[:, 2]), :3].T
    T = liquid_of(found.case.replace(temperature="25degC")).shear_stress(rates)
    miss = np.abs(T[:, 0, 0] - T[:, 1, 1] - first).mean() / first.mean()
    print(f"\n{model} at {reported} ({found.case.model_name}): N1 is off by {miss:.1%}")
    assert miss < 0.08


@pytest.mark.needs_plugins
def test_nists_solution_is_interpolated_in_temperature():
    files = {T: reference(f"../nist/srm2490-{T}C.csv") for T in (0, 25, 50)}
    for used in ([0, 25, 50], [0, 50]):
        found = rodclimb.characterise("giesekus", [files[T] for T in used], temperature="25degC")
        low, high = found.summary["intervals"]["zero_shear_viscosity_Pa_s"]
        T = liquid_of(found.case).shear_stress(np.array([1.0, 10.0]))
        print(f"\nfrom {used}: η₀ from {low:.1f} to {high:.1f}, N1 {T[:, 0, 0] - T[:, 1, 1]}")
        assert low < 98.1 < high < (1.1 if 25 in used else 1.5) * low


@pytest.mark.needs_plugins
def test_beavers_and_josephs_surfaces_give_one_climbing_constant():
    fits = [
        rodclimb.fit(
            case("jsg_model1", defaults="paper"), ["a", "relaxation_time"], profiles=measured(speed)
        )
        for speed in (2.1, 2.6, 2.9)
    ]
    ends = np.array([fit.summary["intervals"]["climbing_constant_Pa_s2"] for fit in fits])
    print(f"\nclimbing constants: {ends.round(4).tolist()}")
    assert ends[:, 0].max() < ends[:, 1].min() and (ends[:, 1] < 1.5 * ends[:, 0]).all()
