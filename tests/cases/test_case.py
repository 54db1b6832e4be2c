"""Units, validation and case files."""

import math
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import case, floats

import rodclimb
from rodclimb.cases import casefile


@pytest.mark.parametrize(
    ("option", "text", "value"),
    [
        ("speed", "120rpm", 2),
        ("speed", "2.1 rev/s", 2.1),
        ("speed", "3Hz", 3),
        ("speed", "-10 rad/s", -10 / (2 * math.pi)),
        ("speed", "90 rev/min", 1.5),
        ("viscosity", "146P", 14.6),
        ("viscosity", "500 cP", 0.5),
        ("viscosity", "2 Pa.s", 2),
        ("viscosity", "2 Pa·s", 2),
        ("viscosity", "30 mPa s", 0.03),
        ("viscosity", "30mPas", 0.03),
        ("relaxation_time", "18ms", 0.018),
        ("relaxation_time", "1e2µs", 1e-4),
        ("surface_tension", "30.8mN/m", 0.0308),
        ("surface_tension", "72 dyn/cm", 0.072),
        ("density", "0.89 g/cm3", 890),
        ("density", "890 kg m⁻³", 890),
        ("gravity", "981 cm/s^2", 9.81),
        ("contact_angle", "60°", 60),
        ("contact_angle", "1rad", 180 / math.pi),
        ("solvent_fraction", "25%", 0.25),
        ("container_radius", "10R", 0.0635),
        ("rod_radius", "0.25in", 0.00635),
    ],
)
def test_units_are_converted(option, text, value):
    assert getattr(case(**{option: text}), option) == pytest.approx(value, rel=1e-13)


@given(st.text(max_size=12))
def test_any_unit_is_understood_or_refused_by_name(unit):
    try:
        assert math.isfinite(case(viscosity="1" + unit).viscosity)
    except rodclimb.InputError as error:
        assert "--viscosity" in str(error)


def test_lengths_in_rod_radii_follow_the_rod_and_others_do_not():
    changed = case(fill_height="80mm").replace(rod_radius="2mm")
    assert (changed.container_radius, changed.fill_height) == pytest.approx((0.048, 0.08))


def test_a_case_is_a_frozen_value():
    one = rodclimb.Case("jsg_model1", parameters={"a": 0.7}, speed="2.1 rev/s")
    assert {one} == {pickle.loads(pickle.dumps(one))} == {case("jsg_model1", a=0.7, speed=2.1)}
    with pytest.raises(TypeError):
        one.parameters["a"] = 5


@given(speed=floats(-9, 9), a=floats(-1, 1), radius=floats(1e-4, 0.1), gap=floats(0.1, 9))
def test_a_written_case_reads_back_exactly(speed, a, radius, gap):
    one = case("jsg_model2", speed=speed, a=a, rod_radius=radius, gap=f"{gap}R")
    assert rodclimb.Case.from_options(casefile.loads(casefile.dumps(one), "")) == one


FILE = """# Polyisobutylène
model = "giesekus"
alpha = 0.2
relaxation-time = "900 µs"
rod_radius = "5mm"
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_a_case_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "fluid.toml"
    path.write_bytes(FILE.replace("\n", newline).encode(encoding))
    assert rodclimb.load_case(path) == case(
        "giesekus", alpha=0.2, relaxation_time=9e-4, rod_radius=5e-3
    )


def test_changes_override_a_file_and_drop_what_they_make_obsolete(tmp_path):
    path = tmp_path / "fluid.toml"
    path.write_text('model = "jsg_model1"\ntolerance = 1e-4\n[parameters]\na = 0.5\nalpha = 0.3\n')
    assert rodclimb.load_case(path, model="giesekus", refine=2) == case(
        "giesekus", alpha=0.3, refine=2
    )


def test_cases_that_differ_in_an_error_are_not_equal():
    exact, measured = (rodclimb.Case("oldroyd_b", rod_radius=x) for x in ("5mm", "5+-0.5mm"))
    assert exact != measured == measured.replace()
    assert (measured.rod_radius, measured.rod_radius.error) == (0.005, 0.0005)
    assert isinstance(measured.rod_radius, rodclimb.Quantity)
