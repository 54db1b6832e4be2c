"""Stability in three dimensions, at length."""

import numpy as np
import pytest
import theory
from lab_cases import FOUR_MODES, STRONG_HEIGHTS, THIN_LIQUID, couette
from support import ANNULUS, case, solved

import rodclimb
from rodclimb.cases.scaling import Scaling
from rodclimb.solver import backend

pytestmark = pytest.mark.validation


@pytest.mark.parametrize(
    ("groups", "values"),
    [
        ((100, 0, 1), [0.12764, 0.08423 - 0.33106j, -0.05179 - 0.64454j]),
        ((60, 2, 0.6), [-0.08866, -0.01892 - 0.27190j, -0.11773 - 0.58079j]),
    ],
)
def test_couette_flow(groups, values):
    modes = solved(**couette(*groups), stability=True, azimuthal="0:2").stability["modes"]
    found = np.array([complex(*mode["eigenvalues_per_s"][0]) for mode in modes])
    print(f"\nCouette {groups}: {np.abs(found / values - 1)}")
    assert found == pytest.approx(values, rel=0.01)


def test_taylor_vortices(tmp_path):
    found = rodclimb.onset(
        case(**couette(100, 0, 1) | {"fill_height": "0.994R"}),
        "1rad/s",
        azimuthal="0:1",
        out=tmp_path,
    )
    Re, error = 200 * np.pi * found.speed_rps, 200 * np.pi * found.error_estimate_rps
    print(f"\nTaylor vortices at Re = {Re:.3f} ± {error:.3f}")
    assert (found.kind, found.m, found.frequency_Hz) == ("instability", 0, 0)
    assert Re == pytest.approx(68.19, rel=5e-3)


@pytest.mark.parametrize(
    ("m", "rig", "inner"),
    [
        (m, ANNULUS | {"rod_radius": "5mm", "container_radius": "4R", "fill_height": "2R"}, 1)
        for m in range(3)
    ]
    # A thin rod that barely dips in leaves the whole cylinder's wave, which crosses the axis.
    + [
        (
            1,
            {
                "rod_radius": "1mm",
                "container_radius": "20R",
                "fill_height": "10R",
                "gap": "9.5R",
                "bottom": "slip",
            },
            0,
        )
    ],
)
def test_sloshing(m, rig, inner):
    from rodclimb.solver.stability import azimuthal
    from rodclimb.solver.steady import search
    from rodclimb.solver.steady.discretisation import Discretisation
    from rodclimb.solver.steady.meshes import Meshes

    liquid = case(**THIN_LIQUID, **rig)
    exact, rate = theory.sloshing(liquid, m, inner), Scaling(liquid).rate
    with backend.workspace(alone=True) as workspace:
        still = search.rough(liquid, workspace, print).fields
        fine = Meshes(liquid, workspace).near(Discretisation(level=3), still)
        waves = azimuthal.waves_on(liquid, fine.fields, workspace)
        found = rate * np.array([w.value for w in waves.search(m, azimuthal.sloshing(liquid, m))])
    lowest = np.abs(found.imag)[np.abs(found.imag) > 10 * np.abs(found.real)].min()
    print(f"\nsloshing m = {m}: {lowest:.3f} against {exact:.3f} rad/s")
    assert lowest == pytest.approx(exact, rel=0.01)


def test_a_steep_state_gets_a_verdict():
    steep = case("jsg_model2", a=0.716)
    assert rodclimb.onset(steep, 2.9, azimuthal=0).kind == "none"


LIQUIDS = {
    "Oldroyd-B": {"speed": 5.5},
    "Model I": {"model": "jsg_model1", "a": 0.805, "speed": 5},
    "Model II": {"model": "jsg_model2", "a": 0.716, "speed": 2.9},
    **{
        name: STRONG_HEIGHTS[name][0]
        for name in ("Boger, We 4", "polyisobutylene, We 2", "PEO, We 15", "melt", "pyoomph's case")
    },
    "four modes": FOUR_MODES | {"speed": 4},
}


ONSETS = {"Model I": "instability", "PEO, We 15": "undecided", "four modes": "undecided"}


@pytest.mark.parametrize("name", LIQUIDS)
def test_the_onset_of_each_liquid_agrees_with_its_growth_rates(name):
    liquid = case(**LIQUIDS[name])
    found = rodclimb.onset(liquid, liquid.speed, azimuthal="0:2")
    print(f"\n{name}: {found.kind}. {found.message}")
    below = [
        row for row in found.rows if row["speed_rps"] < 0.95 * (found.speed_rps or liquid.speed)
    ]
    assert max(row["growth_rate_per_s"] for row in below) < 0
    assert found.kind == ONSETS.get(name, "none")


def test_an_onset_below_a_crease_is_the_same_when_the_scan_goes_past_it():
    liquid = case(**LIQUIDS["Model I"])
    below, past = (rodclimb.onset(liquid, top, azimuthal=1) for top in (4.55, 5))
    print(f"\n{below.message}\n{past.message}")
    assert below.kind == past.kind == "instability"
    allowed = below.error_estimate_rps + past.error_estimate_rps
    assert abs(below.speed_rps - past.speed_rps) < allowed
