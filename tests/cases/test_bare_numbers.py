"""A number without a unit that no lab has is refused, with the spelling that was likely meant."""

import re

import pytest
from support import ROOT, case

import rodclimb
from rodclimb.cases import casefile, quantities
from rodclimb.cases.options import OPTIONS

LIKELY = [
    ("rod_radius", "5", "5mm"),
    ("rod_radius", "0.635", "0.635cm"),
    ("rod_radius", "5+-0.02", "5+-0.02mm"),
    ("container_radius", "50", "50mm"),
    ("fill_height", "6", "6cm"),
    ("gap", "10", "10mm"),
    ("rod_slip", "0.01", "0.01R"),
    ("speed", "-120", "-120rpm"),
    ("cup_speed", "120", "120rpm"),
    ("density", "0.95", "0.95g/cm^3"),
    ("surface_tension", "30", "30mN/m"),
    ("gravity", "981", "981cm/s^2"),
    ("contact_angle", "1.05", "1.05rad"),
    ("receding_angle", "0.8", "0.8rad"),
    ("advancing_angle", "2", "2rad"),
    ("viscosity", "14600", "14600mPa.s"),
    ("solvent_viscosity", "9000", "9000mPa.s"),
    ("relaxation_time", "800", "800ms"),
    ("end_time", "5000", "5000ms"),
    ("dt", "10", "10ms"),
    ("ramp", "500", "500ms"),
    ("checkpoint_every", "500", "500ms"),
    ("snapshot_every", "100", "100ms"),
]


def messages(**options):
    """Return the warnings of the case with these options, or its error."""
    try:
        return " ".join(quantities.warnings(case(**options)))
    except rodclimb.InputError as error:
        return str(error)


def reread(given):
    return rodclimb.Case.from_options(casefile.loads(casefile.dumps(given), ""))


@pytest.mark.parametrize(("name", "given", "likely"), LIKELY)
def test_the_likely_unit_is_named_and_both_answers_are_accepted(name, given, likely):
    question = messages(**{name: given})
    assert f"Did you mean {likely}?" in question
    for answer in (likely, re.search(r"If not, write (\S+)\.$", question)[1]):
        assert "no unit" not in messages(**{name: answer})
        OPTIONS[name].setting(name, answer, 0.005)


def test_every_option_with_a_unit_is_covered():
    with_units = {name for name, option in OPTIONS.items() if option.unit not in ("", "K")}
    assert with_units == {name for name, *_ in LIKELY}


@pytest.mark.parametrize(
    "line",
    [
        *("rod-radius = 5", "rod_radius = 5.0  # m", 'rod-radius = "5"'),
        *("rod-radius = 5  # m", "rod-radius = 5.0  # m, default"),
    ],
)
def test_a_number_that_a_user_typed_into_a_case_file_is_refused(tmp_path, line):
    (path := tmp_path / "lab.toml").write_text(f'model = "oldroyd_b"\n{line}\n')
    with pytest.raises(rodclimb.InputError, match="Did you mean 5mm"):
        rodclimb.load_case(path)
    assert rodclimb.load_case(path, rod_radius="5mm").rod_radius == 0.005


def test_one_message_names_all_absurd_numbers():
    assert messages(rod_radius="5", density="0.95").count("Did you mean") == 2


@pytest.mark.parametrize(
    ("name", "given", "likely"),
    [
        ("density", "0.95g/cm3+-10", "0.95g/cm3+-10kg/m^3"),
        ("rod_radius", "5mm+-20", "5mm+-20um"),
        ("surface_tension", "0.03+-1", "0.03N/m+-1mN/m"),
    ],
)
def test_an_error_as_large_as_its_value_is_refused(name, given, likely):
    assert f"Did you mean {likely}" in messages(**{name: given})
    assert 0 < quantities.stated(case(**{name: likely}))[name] < 0.05 * getattr(case(), name)


@pytest.mark.parametrize(
    "options",
    [
        {"rod_radius": "5m", "density": "1 ± 0.1 kg/m^3", "container_radius": "30R"},
        {"viscosity": 1.0873412345e8, "relaxation_time": 1000.0},
        {"surface_tension": "0", "gap": "0", "speed": "0", "rod_radius": "0.005"},
    ],
)
def test_what_was_meant_or_computed_is_accepted_and_so_is_its_case_file(options):
    given = case(**options)
    assert (reread(given), quantities.stated(reread(given))) == (given, quantities.stated(given))
    assert quantities.warnings(given) == quantities.warnings(reread(given)) == []


def test_the_absurd_numbers_that_a_release_has_stored_still_open():
    stored = rodclimb.load_case(ROOT / "tests/release/fourth/unitless/case.toml")
    assert stored.rod_radius >= 0.1 and quantities.stated(stored)["density"] > stored.density
    assert reread(stored) == stored
