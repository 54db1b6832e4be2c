"""Reading the tables of `measure`, as written and after a spreadsheet or a person edits them."""

import re

import numpy as np
import pytest
from support import case

from rodclimb import InputError
from rodclimb_lab.climbs import measured
from rodclimb_lab.climbs.measured import Shared
from rodclimb_lab.climbs.measurements import Reading, read_heights, read_profiles

RIG = case(rod_radius="5mm")
BY_ROD, BY_RULER = Shared(0.004, 1e-5, 5e-3, True), Shared(0.004, 1e-5, 5e-3, False)
SPEEDS, CLIMBS, ERRORS = [0.5, 1.0, 2.0], [1e-4, 4.5e-4, 1.5e-3], [5e-6, 5e-6, 1e-5]
HEIGHTS = measured.heights(SPEEDS, CLIMBS, ERRORS, BY_ROD).decode()
R = np.linspace(5e-3, 18e-3, 30)
MENISCUS = 3e-3 * (np.exp((5e-3 - R) / 1e-3) - 1)


@pytest.fixture
def read(tmp_path):
    def read(text, rig=RIG, **reading):
        (path := tmp_path / "table.csv").write_text(text, encoding="utf-8")
        if "radius (mm)" in text:
            return read_profiles(path, None, rig, Reading(**reading))
        return read_heights(path, rig, Reading(**reading))

    return read


def profiles(shared=BY_ROD):
    curves = [(speed, R, MENISCUS + speed * 1e-8 / R**2, 0 * R + 5e-6) for speed in (0, 1)]
    return measured.profiles(curves, shared).decode()


def without(text, *columns):
    rows = [line.split(",") for line in text.splitlines()]
    return "\n".join(",".join(x for n, x in enumerate(row) if n not in columns) for row in rows)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text,
        lambda text: "\ufeff" + text.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        lambda text: re.sub("[^,\n]+", r'"\g<0>"', text),
        lambda text: text.upper().replace(",", "\t"),
        lambda text: re.sub(r" \((.*?)\)", r"_\1", text).replace(" ", "_"),
        lambda text: re.sub(r" \(.*?\)", "", text).replace("\n", "\nrpm,mm,mm,%,mm,mm\n", 1),
    ],
)
def test_heights_say_what_they_count_from_and_share(read, saved):
    found = read(saved(HEIGHTS))
    assert found.from_meniscus
    np.testing.assert_allclose(
        [found.speed, found.h * 5e-3, found.sigma * 5e-3], [SPEEDS, CLIMBS, ERRORS]
    )
    np.testing.assert_allclose(found.shared.labels, [[0.004, 0.002, 1]] * 3)


def test_any_single_row_carries_the_shared_errors(read):
    header, *rows = HEIGHTS.splitlines()
    for row in rows:
        found = read(f"{header}\n{row}\n")
        assert found.from_meniscus
        np.testing.assert_allclose(found.shared.labels, [[0.004, 0.002, 1]])


@pytest.mark.parametrize(
    "text",
    [
        without(HEIGHTS, 3, 4, 5),
        without(HEIGHTS, 2, 3, 4, 5),
        f"speed (rpm),{measured.CLIMB},uncertainty (mm)\n30,0.1,\n45,,\n60,0.45,\n120,1.5,\n150\n",
        without(HEIGHTS, 2, 3, 4, 5).replace("at rest", "at rest on the left"),
    ],
)
def test_the_heading_alone_makes_a_table_count_from_rest(read, text):
    found = read(text)
    assert found.from_meniscus
    assert found.h * 5e-3 == pytest.approx(CLIMBS)
    assert not found.shared.sizes.any()


def test_chosen_columns_still_count_from_rest(read):
    found = read(HEIGHTS, columns="1,2")
    assert found.from_meniscus
    assert found.sigma is None
    assert found.shared.sizes.all()


def test_profiles_may_level_off_below_the_line_at_rest(read):
    rest, turning = read(profiles())
    assert (rest.speed[0], turning.speed[0]) == (0, 1)
    assert rest.from_meniscus
    np.testing.assert_allclose([rest.r * 5e-3, rest.h * 5e-3], [R, MENISCUS], atol=1e-8)
    assert (turning.shared.labels == read(HEIGHTS).shared.labels[0]).all()


def test_the_rods_width_measures_in_rod_radii_and_a_ruler_in_metres(read):
    thicker = case(rod_radius="5.05mm")
    by_rod = read(HEIGHTS, thicker)
    assert by_rod.h == pytest.approx(np.array(CLIMBS) / 5e-3)
    assert by_rod.shared.rest == pytest.approx(0.002)
    assert "multiplied by 1.01." in by_rod.notes[0]
    assert read(profiles(), thicker)[0].r == pytest.approx(R / 5e-3, rel=1e-5)
    by_ruler = read(measured.heights(SPEEDS, CLIMBS, ERRORS, BY_RULER).decode(), thicker)
    assert by_ruler.h == pytest.approx(np.array(CLIMBS) / 5.05e-3)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (HEIGHTS, {"rig": case()}, "Give --rod-radius 5mm"),
        (profiles(BY_RULER), {"rig": case()}, "Give --rod-radius 5mm"),
        (HEIGHTS, {"scale": "80px/mm"}, "Leave out --scale"),
        (profiles(), {"origin": "3,4"}, "Leave out --origin"),
        (profiles(), {"flip": True}, "Leave out --flip"),
        (HEIGHTS, {"heights_at": "peak"}, "Leave out --heights-at"),
        (HEIGHTS.replace(measured.CLIMB, "h (mm)"), {}, "what they count from"),
        (HEIGHTS.replace(" (%)", ""), {}, "scale has no unit"),
        (HEIGHTS.replace(",0.4,", ",-0.4,"), {}, "at least 0"),
        (HEIGHTS + "speed (rpm),h (mm),sigma (mm)\n150,2,0.01\n", {}, "some of its tables"),
        (HEIGHTS.partition("\n")[2], {}, "no header"),
    ],
)
def test_what_contradicts_the_table_is_refused(read, text, options, words):
    with pytest.raises(InputError, match=words):
        read(text, **options)
