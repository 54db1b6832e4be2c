"""The solution as a user gets it: values at points, functions, forces and sensitivities."""

import numpy as np
import pytest
import xarray
from lab_cases import ANNULUS
from support import SMALL, case, python, small, solved

import rodclimb

COUETTE = ANNULUS | {
    "rod_slip": 0,
    "speed": 0.05,
    "container_radius": "3R",
    "fill_height": "6R",
    "refine": 3,
}


def test_couette_flow_has_its_exact_velocity_and_stresses():
    result = solved(**COUETTE)
    R, omega, a = result.case.rod_radius, 2 * np.pi * 0.05, 3
    x = np.linspace(1, 2.9, 20)
    at = result.sample(r=R * x, z=-4 * R)
    rate = 2 * omega * a**2 / (a**2 - 1) / x**2
    stress = at["stress"]
    assert at["velocity"].sel(i="phi").values == pytest.approx(
        omega * R * (a**2 / x - x) / (a**2 - 1), rel=1e-3
    )
    N1 = stress.sel(i="phi", j="phi") - stress.sel(i="r", j="r")
    assert N1.values == pytest.approx(2 * 0.9 * 14.6 * 0.018225 * rate**2, rel=0.01)
    assert stress.sel(i="r", j="phi").values == pytest.approx(-14.6 * rate, rel=0.01)
    assert at["shear_rate"].values == pytest.approx(rate, rel=0.01)
    assert at["pressure"].values == pytest.approx(890 * 9.81 * 4 * R, rel=1e-3)
    assert (at["stress"].attrs["units"], at["r"].attrs["units"]) == ("Pa", "m")
    power = omega * result.torque_N_m
    assert result.observables["stress_power_W"] == pytest.approx(power, rel=1e-4)


@pytest.mark.parametrize("rig", [{}, {"rod_end": "round", "contact_angle": 40}])
def test_a_point_is_nan_exactly_if_it_is_outside_the_liquid(rig):
    result = small(**rig)
    R, (r, h) = result.case.rod_radius, result.profile
    x, y = np.random.default_rng(0).uniform([-0.2, -4.2], [4.2, 1], (4000, 2)).T
    in_the_rod = (x < 1) & (y > (-1 - np.sqrt(np.abs(1 - x**2)) if rig else -2))
    inside = (x > 0) & (x < 4) & (y > -4) & (y < np.interp(x, r, h)) & ~in_the_rod
    at = result.sample(xarray.DataArray(R * x, dims="n"), xarray.DataArray(R * y, dims="n"))
    assert (np.isfinite(at["pressure"].values) == inside).all()
    on_the_surface = result.flow.at(R * r, R * h)
    assert on_the_surface.z == pytest.approx(R * h, abs=1e-9 * R)


def test_two_lists_span_a_grid_and_arrays_do_not():
    r, z = np.linspace(0.007, 0.02, 3), np.linspace(-0.02, -0.001, 4)
    grid = small().sample(r, z)["velocity"]
    assert grid.dims == ("r", "z", "i")
    assert (
        small().sample(*np.meshgrid(r, z, indexing="ij"))["velocity"].values == grid.values
    ).all()
    assert np.isnan(small().sample(1.0, 1.0)["stress"]).all()
    with pytest.raises(rodclimb.InputError, match="z needs numbers, in metres"):
        small().sample(0.01, "5 mm")


def test_a_stored_result_is_sampled_without_firedrake(tmp_path):
    small().save(tmp_path)
    code = "import sys, rodclimb; at = rodclimb.load('.').sample(0.01, -0.005)\n"
    done = python(
        "-c", f"{code}print(float(at['pressure']), 'firedrake' in sys.modules)", cwd=tmp_path
    )
    assert done.stdout.split() == [str(float(small().sample(0.01, -0.005)["pressure"])), "False"]


def test_firedrakes_functions_are_the_samples_on_the_deformed_mesh():
    result = small(modes=[(0.02, 8), (0.005, 4)], solvent_viscosity=2)
    functions = result.functions()
    assert set(functions) == {
        "velocity",
        "pressure",
        "stress",
        "shear_rate",
        "conformation_1",
        "conformation_2",
    }
    places = functions["velocity"].function_space().mesh().coordinates.dat.data_ro
    assert places[:, 1].max() == pytest.approx(result.height_m)
    at = result.flow.at(*places.T)
    assert functions["velocity"].dat.data_ro == pytest.approx(at.velocity, abs=1e-9)
    assert result.sample(0.01, -0.01)["conformation"].dims == ("mode", "i", "j")


@pytest.mark.parametrize("angle", [90, 50])
def test_a_rod_at_rest_feels_its_buoyancy_and_the_pull_of_the_meniscus(angle):
    result = small(speed=0, contact_angle=angle, wall="sliding", refine=1)
    R, weight = result.case.rod_radius, 890 * 9.81
    # The liquid in the meniscus lowers the flat level, at which the pressure is the air's.
    level = float(result.sample(3 * R, -R)["pressure"]) / weight - R
    buoyancy = weight * np.pi * R**2 * (2 * R + level)
    pull = 2 * np.pi * R * 0.0308 * np.cos(np.radians(angle))
    assert result.axial_force_N == pytest.approx(buoyancy - pull, rel=1e-4)


@pytest.mark.parametrize(
    "rig", [{}, {"rod_slip": "0.1R", "contact_angle": 70}, {"rod_slip": 0, "pinned": True}, ANNULUS]
)
def test_the_forces_on_rod_and_vessel_carry_the_weight_and_their_torques_cancel(rig):
    result = small(**rig)
    flow, volume = result.flow, rodclimb.Preview(result.case).volume_m3
    assert flow.integral("liquid", lambda at: 1) == pytest.approx(volume, rel=1e-8)
    total = flow.axial_force("rod") + flow.axial_force("vessel")
    assert total == pytest.approx(-890 * 9.81 * volume, rel=1e-6)
    assert flow.torque("vessel") == pytest.approx(-flow.torque("rod"), rel=1e-5)


def test_the_reaction_on_a_smooth_rod_is_the_integral_of_the_stress():
    flow = small(rod_end="round", rod_slip="0.1R", refine=1).flow
    traction = flow.integral("rod", lambda at: -np.vecdot(at.stress[:, 2], at.normal))
    assert flow.axial_force() == pytest.approx(traction, rel=0.01)


@pytest.mark.parametrize(
    "name", ["alpha", "surface_tension", "speed", "rod_radius", "contact_angle", "gap"]
)
def test_a_sensitivity_is_the_difference_of_whole_runs(name):
    options = {"alpha": 0.2, "contact_angle": 70, "rod_slip": "0.1R"}
    result = small("giesekus", **options)
    value = result.case.options()[name]
    with rodclimb.Forward() as forward:
        # A new mesh for another gap would differ by more than the step.
        solve = forward.solve if name != "gap" else lambda other: forward.neighbour(start, other)
        start = forward.solve(result.case)
        below, above = (solve(result.case.replace(**{name: x * value})) for x in (0.99, 1.01))
    values = [{"height": x.height, "climb_m": x.climb_m, **x.observables} for x in (below, above)]
    differences = {key: (values[1][key] - values[0][key]) / (0.02 * value) for key in values[0]}
    assert result.sensitivities([name])[name] == pytest.approx(differences, rel=0.01)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("alfa", "It has speed"),
        ("rod_slip", "no number"),
        ("temperature", "needs a shift law"),
        ("refine", "no number"),
    ],
)
def test_a_quantity_without_a_derivative_is_refused(name, words):
    with pytest.raises(rodclimb.InputError, match=words):
        small().sensitivities([name])


def test_a_neighbour_must_have_the_same_unknowns():
    with rodclimb.Forward() as forward:
        state = forward.solve(case(**SMALL), rough=True)
        with pytest.raises(rodclimb.InputError, match="same form"):
            forward.neighbour(state, state.case.replace(gap=0))


def test_a_sweep_becomes_labelled_arrays_and_loads_again(tmp_path):
    vary = {"speed": [0.5, 1.0], "surface-tension": [0.03, 0.04, 0.05]}
    swept = rodclimb.sweep(case(**SMALL), vary, out=tmp_path)
    data = swept.to_xarray()
    assert data["height"].dims == ("speed", "surface_tension")
    assert (data["height"].values == swept.heights).all()
    assert (
        data["axial_force_N"].sel(speed=1, surface_tension=0.04) == swept.rows[4]["axial_force_N"]
    )
    assert rodclimb.load(tmp_path).to_xarray().identical(data)
