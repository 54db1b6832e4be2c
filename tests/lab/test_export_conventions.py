"""The software's conversions of the torque and the normal force are undone, or get a note."""

import json
from pathlib import Path

import made_up
import numpy as np
import pytest
from layouts import FLOW, SWEEP, flow, sweep, text
from support import PAPERS_FLAGS, ROOT

import rodclimb
from rodclimb import InputError
from rodclimb_lab.instruments import exports, geometry, sample
from rodclimb_lab.instruments.description import Description
from rodclimb_lab.instruments.quantities import N1, VISCOSITY

RATES, RADIUS, DENSITY = made_up.RATES, 0.02, 950.0
WEAK = made_up.shear()[1] / 50
"""This N1 is small enough for inertia to lower it markedly."""


def written(folder, name, header, *columns, above=()):
    path = folder / "export.csv"
    rows = np.transpose(columns).tolist()
    path.write_text(text([["Geometry name", name], *above, header, *rows], "\t", "{:.9g}".format))
    return path


def read(path, **said):
    return sample.read([path], "FILE", (), Description(**said))


def between_plates(rim=RATES):
    """Return the apparent viscosity and the torque."""
    nodes, weights = np.polynomial.legendre.leggauss(20)
    radii = (nodes + 1) / 2
    apparent = sum(
        2 * w * r**3 * made_up.shear(r * rim)[0] for r, w in zip(radii, weights, strict=True)
    )
    return apparent, apparent * rim * np.pi * RADIUS**3 / 2


@pytest.mark.parametrize(
    ("name", "kind", "diameter", "angle"),
    [
        ("CP4/40 SR1234 SS", "cone", 40, 4),
        ("CP0.5/60 SC0011 SS : PL65 S1234 SS", "cone", 60, 0.5),
        ("CP 4°/40 mm", "cone", 40, 4),
        ("CP50-1-SN123; [d=0.102 mm]", "cone", 50, 1),
        ("CP25-2/TG", "cone", 25, 2),
        ("CP60-0,5", "cone", 60, 0.5),
        ("CP50-SN4", "cone", 50, None),
        ("C35/1° Ti L", "cone", 35, 1),
        ("C60 2°/Ti", "cone", 60, 2),
        ("40.0 mm 1.99° cone plate, Peltier plate Steel", "cone", 40, 1.99),
        ("60mm 0:59:24 cone, truncation 27 µm", "cone", 60, 0.99),
        ("4 cm 2 deg cone", "cone", 40, 2),
        ("PU25 SR2345 SS", "plates", 25, None),
        ("PU8", "plates", 8, None),
        ("PP08", "plates", 8, None),
        ("PP50-SN12453; [d=10 mm]", "plates", 50, None),
        ("D-PP25/AL/S07", "plates", 25, None),
        ("P35 Ti L", "plates", 35, None),
        ("25mm parallel plate, ETC Aluminum", "plates", 25, None),
        *(
            (name, "cylinders", None, None)
            for name in ["C25 SW1234 SS", "DG26.7", "CC27-SN1", "Z20 DIN", "ST22-4V-40", "4V21"]
        ),
        ("Anonymous", None, None, None),
    ],
)
def test_the_makers_names_give_the_kind_the_size_and_the_angle(
    tmp_path, name, kind, diameter, angle
):
    path = written(tmp_path, name, FLOW, *np.transpose(flow()))
    (step,) = exports.read([path], "FILE", Description())
    assert geometry.kind_of(step) == kind
    assert geometry.radius(step) == (diameter and pytest.approx(diameter / 2e3))
    assert geometry.cone_angle(step) == (angle and pytest.approx(np.radians(angle)))


@pytest.mark.parametrize("share", [0.75, 2 / 3])
def test_rates_inside_the_rim_are_moved_to_it_and_psi1_keeps_its_n1(tmp_path, share):
    apparent, torque = between_plates()
    first = made_up.shear()[1]
    columns = share * RATES, apparent, first / (share * RATES) ** 2
    header = [*FLOW, "psi1 (Pa s^2)"]
    for name, more, said in [
        ("PP40", [], {"reference_radius": f"{share:.8f}"}),
        ("", [], {"reference_radius": share}),
        ("PP40", [torque], {}),
        ("parallel plate", [torque], {"diameter": "40mm"}),
    ]:
        path = written(tmp_path, name, header + ["Torque (N m)"] * len(more), *columns, *more)
        found = read(path, **said)
        np.testing.assert_allclose(found.points(VISCOSITY), [RATES, apparent], 1e-6)
        np.testing.assert_allclose(found.points(N1), [RATES, first], 1e-6)
        (step,) = exports.read([path], "FILE", Description(**said))
        assert geometry.reported_at(step) == pytest.approx(share)
    with pytest.raises(InputError, match="by its torque"):
        read(path, diameter=0.04, reference_radius=1)


def test_plates_give_alpha_with_the_reference_radius_and_an_error_that_covers_it_without(tmp_path):
    above = [SWEEP, *sweep(omega=made_up.OMEGA)]
    path = written(tmp_path, "PP40", FLOW, 0.75 * RATES, between_plates()[0], above=above)
    assumed, given = (
        rodclimb.characterise("giesekus", path, reference_radius=x).summary for x in (None, "3/4")
    )
    bias = assumed["parameters"]["alpha"] - made_up.ALPHA
    assert 0.1 < bias < assumed["standard_errors"]["alpha"]
    assert given["standard_errors"]["alpha"] < 0.02
    assert given["parameters"]["alpha"] == pytest.approx(made_up.ALPHA, abs=0.005)


def test_a_torque_gives_the_stress_of_a_cone(tmp_path):
    viscosity = made_up.shear()[0]
    torque = 2 * np.pi * RADIUS**3 / 3 * viscosity * RATES
    path = written(tmp_path, "cone", [FLOW[0], "Torque (mN m)"], RATES, 1e3 * torque)
    np.testing.assert_allclose(read(path, diameter="4 cm").points(VISCOSITY)[1], viscosity, 1e-6)


def force(speed):
    """Return the normal force on a cone, including the liquid's inertia."""
    pull = 3 * np.pi * DENSITY * speed**2 * RADIUS**4 / 40
    return WEAK * np.pi * RADIUS**2 / 2 - pull


@pytest.mark.parametrize(
    ("name", "speed", "column"),
    [
        ("CP4/40", RATES * np.tan(np.radians(4)), False),
        ("40mm cone", RATES * np.tan(np.radians(4)), True),
        ("PP40; d=1.5 mm", RATES * 1.5e-3 / RADIUS, False),
    ],
)
def test_a_raw_force_is_corrected_for_inertia(tmp_path, name, speed, column):
    header = [*FLOW, "Normal force (N)"]
    columns = [RATES, made_up.shear()[0], force(speed)]
    if column:
        header.append("Speed (1/min)")
        columns.append(speed * 30 / np.pi)
    path = written(tmp_path, name, header, *columns)
    found = read(path, density=DENSITY)
    np.testing.assert_allclose(found.points(N1)[1], WEAK, 1e-6)
    assert "It is corrected for, with a density of 950" in found.notes[-1]
    found = read(path)
    np.testing.assert_allclose(found.points(N1)[1], 2 * force(speed) / np.pi / RADIUS**2, 1e-6)
    assert "assumes a density" in found.notes[-1] and "--density" in found.notes[-1]


def test_inertia_is_not_corrected_twice_and_the_note_says_who_did(tmp_path):
    viscosity, first = made_up.shear()[0], WEAK
    for heading, above, values, words in [
        ("N1 (Pa)", [], first, "the file does not say"),
        ("N1 inertia corrected (Pa)", [], first, "the software has corrected"),
        ("Fn (N)", [["Fluid inertia correction", "on"]], force(0), "the software has corrected"),
    ]:
        path = written(tmp_path, "CP4/40", [*FLOW, heading], RATES, viscosity, values, above=above)
        found = read(path, density=DENSITY)
        np.testing.assert_allclose(found.points(N1)[1], first, 1e-6)
        assert words in found.notes[-1]


def test_a_force_without_a_size_asks_for_the_diameter(tmp_path):
    path = written(tmp_path, "", [*FLOW, "Normal force (N)"], RATES, made_up.shear()[0], force(0))
    assert "Give --diameter" in read(path).notes[-1]
    np.testing.assert_allclose(read(path, diameter="40mm").points(N1)[1], WEAK, 1e-6)


@pytest.mark.parametrize(
    "option", ["--reference-radius 75", "--diameter 40", "--diameter 3s", "--temperature-unit mm"]
)
def test_a_wrong_option_is_refused_by_its_name(cli, option):
    Path("a.csv").write_text(text([FLOW, *flow()]))
    status, _, err = cli(f"characterise --model giesekus a.csv {option}")
    assert (status, option.split()[0] in err) == (2, True)


def test_compare_takes_the_options_only_with_a_rheometer(cli):
    Path("h.csv").write_text("speed (rpm),height (mm)\n0,0\n")
    written(Path(), "PP40", FLOW, *np.transpose(flow()))
    line = f"compare --model oldroyd_b {PAPERS_FLAGS} --heights h.csv --json"
    assert "--diameter describes a --rheometer file" in cli(f"{line} --diameter 40mm")[2]
    for option, noted in [("", True), ("--reference-radius 2/3", False)]:
        summary = json.loads(cli(f"{line} --rheometer export.csv {option}")[1])
        assert any("--reference-radius" in x for x in summary["notes"]) == noted


def test_a_plugins_parameter_keeps_the_name_diameter(cli, own_registry):
    source = (ROOT / "docs/examples/ptt/rodclimb_ptt.py").read_text()
    mine = source.replace("    epsilon =", "    diameter = Parameter(1)\n    epsilon =")
    Path("mine.py").write_text(mine)
    Path("a.csv").write_text(text([SWEEP, *sweep()]))
    status, out, err = cli("characterise --plugin mine.py --model ptt a.csv --diameter 7 --json")
    assert (status, json.loads(out)["parameters"]["diameter"]) == (0, 7), err
    assert rodclimb.characterise("ptt", "a.csv", diameter=7).case.parameters["diameter"] == 7


def test_a_straight_stress_is_refused_with_its_viscosity_and_its_offset(tmp_path):
    rates = np.linspace(25, 3000, 40)
    path = written(tmp_path, "CP40-2", FLOW, rates, 0.01 + 1.1 / rates)
    with pytest.raises(rodclimb.ConvergenceError, match=r"of 0.01 Pa s, with an offset.* 1.1 Pa"):
        rodclimb.characterise("giesekus", path)
