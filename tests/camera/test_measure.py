"""Climbs from ray-traced photographs and films whose answers are known."""

import json
import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import made_up_pictures as made
import numpy as np
import pytest
from made_up_films import film
from PIL import Image, ImageDraw, ImageFilter
from support import python

import rodclimb
from rodclimb import deadline

LEVEL = made.Scene(elevation_deg=1.5, roll_deg=1.2, px_per_mm=20, texture=0.1, dust=5)
CLIMBS = {"rest": 0, "20rpm": 0.6e-3, "40rpm": 1.9e-3, "1rps": 4.2e-3}
SHARED = {15: 0.4123e-3, 25: 0.8307e-3, 40: 1.5329e-3, 70: 3.0357e-3}


@cache
def picture(climb, scene=LEVEL, seed=0):
    return Image.fromarray(made.picture(scene, climb, seed))


def folder(path, scene=LEVEL, change=lambda image: image, suffix=".png", **saving):
    for name, climb in CLIMBS.items():
        change(picture(climb, scene)).save(path / f"{name}{suffix}", **saving)
    return path


def check(result, names=("20rpm", "40rpm", "1rps"), within=0.04e-3):
    assert [Path(row["file"]).stem for row in result.climbs] == list(names)
    for row in result.climbs:
        deviation = abs(row["climb_m"] - CLIMBS[Path(row["file"]).stem])
        assert deviation < min(within, 3 * row["uncertainty_m"])


@pytest.mark.parametrize(
    "scene",
    [
        LEVEL,
        replace(LEVEL, elevation_deg=12, roll_deg=-3, distance=0.15, aim_x_px=50),
        replace(
            LEVEL, light="front", room=0.35, lamp=0.3, backdrop_colour=(0.03,) * 3, chuck=0.011
        ),
    ],
)
def test_the_climbs_the_scale_and_the_cameras_angles_are_found(tmp_path, scene):
    found = rodclimb.measure(folder(tmp_path, scene), rod_radius="5mm")
    check(found)
    assert found.summary["scale_px_per_mm"] == pytest.approx(20, rel=0.01)
    assert found.summary["roll_deg"] == pytest.approx(scene.roll_deg, abs=0.3)
    assert found.summary["elevation_deg"] == pytest.approx(scene.elevation_deg, abs=0.8)


def test_the_outline_and_the_contact_angle_are_the_surfaces(cli, tmp_path):
    scene = made.drawn(21)
    line, climb = (
        f"measure {tmp_path} --rod-radius {scene.rod_radius} --out climb",
        scene.rod_radius / 2,
    )
    picture(0, scene).save(tmp_path / "rest.png")
    picture(climb, scene).save(tmp_path / "1rps.png")
    angle = json.loads(cli(line, "--json")[1])["contact_angle_deg"]
    assert angle == pytest.approx(scene.contact_angle_deg, abs=5)
    speed, r, h = np.loadtxt("climb/profiles.csv", delimiter=",", skiprows=1, usecols=(0, 1, 2)).T
    r, h, (true_r, true_h) = r[speed == 60] / 1e3, h[speed == 60] / 1e3, made.surface(scene, climb)
    assert r.max() > 1.4 * scene.rod_radius
    assert h == pytest.approx(np.interp(r, true_r, true_h - true_h[0] + climb), abs=0.03 * climb)
    assert len(list(Path("climb/pictures").glob("*.png"))) == 2
    assert Image.open("climb/contact-sheet.png").width > 900
    assert "already holds" in cli(line)[2]


def test_a_large_picture_on_its_side_gives_the_same(tmp_path):
    (exif := Image.Exif())[0x0112] = 6
    turned = lambda image: image.resize((2800, 2000), Image.BICUBIC).rotate(90, expand=True)  # noqa: E731
    found = rodclimb.measure(folder(tmp_path, LEVEL, turned, ".jpg", exif=exif), rod_radius="5mm")
    check(found)
    assert found.summary["scale_px_per_mm"] == pytest.approx(100, rel=0.01)


def test_a_grey_picture_of_sixteen_bits_gives_the_same(tmp_path):
    def deep(image):
        return Image.fromarray(np.asarray(image.convert("L")).astype(np.uint16) * 16)

    check(rodclimb.measure(folder(tmp_path, LEVEL, deep, ".tif"), rod_radius="5mm"))


def test_a_scale_wins_over_the_rod_and_a_diameter_is_refused(tmp_path):
    found = rodclimb.measure(folder(tmp_path), rod_radius="5.1mm", scale="20+-0.4px/mm")
    check(found)
    assert 0.02 < found.summary["scale_uncertainty"] < 0.022
    with pytest.raises(rodclimb.InputError, match="no diameter"):
        rodclimb.measure(tmp_path, rod_radius="10mm", scale="20+-0.4px/mm")


def test_the_error_of_the_rods_radius_is_that_share_of_each_climb(tmp_path):
    exact, stated = (rodclimb.measure(folder(tmp_path), rod_radius=x) for x in ("5mm", "5+-0.1mm"))
    for one, other in zip(exact.climbs, stated.climbs, strict=True):
        expected = np.hypot(one["uncertainty_m"], 0.02 * one["climb_m"])
        assert other["uncertainty_m"] == pytest.approx(expected)


def covered(image, box, colour):
    ImageDraw.Draw(image := image.copy()).rectangle(box, colour)
    return image


SPOILT = {
    "focus": ("out of focus", lambda x: x.filter(ImageFilter.GaussianBlur(7))),
    "blank": ("no rod", lambda x: Image.new("RGB", x.size, "grey")),
    "noise": ("no rod", lambda x: Image.effect_noise(x.size, 50).convert("RGB")),
    "card": ("hidden", lambda x: covered(x, (0, 170, 560, 300), "white")),
    "hand": ("hidden", lambda x: covered(x, (120, 190, 440, 240), "#b08060")),
    "dark card": ("hidden", lambda x: covered(x, (60, 150, 500, 330), "#303030")),
    "sunk": ("camera moved", lambda x: picture(1.9e-3, replace(LEVEL, aim_y_px=62))),
    "risen": ("camera moved", lambda x: picture(1.9e-3, replace(LEVEL, aim_y_px=95))),
    "panned": ("camera moved", lambda x: picture(1.9e-3, replace(LEVEL, aim_x_px=9))),
    "turned": ("camera moved", lambda x: picture(1.9e-3, replace(LEVEL, roll_deg=3.5))),
    "zoomed": ("camera moved", lambda x: picture(1.9e-3, replace(LEVEL, px_per_mm=20.8))),
    "cropped": ("camera moved", lambda x: x.crop((0, 20, 560, 400))),
}


@pytest.mark.parametrize("name", ["40rpm", "90rpm"])
@pytest.mark.parametrize("fault", SPOILT)
def test_a_spoilt_picture_gets_its_reason_and_spoils_no_other(tmp_path, fault, name):
    reason, spoil = SPOILT[fault]
    spoil(picture(1.9e-3)).save(folder(tmp_path) / f"{name}.png")
    found = rodclimb.measure(tmp_path, rod_radius="5mm")
    check(found, [x for x in list(CLIMBS)[1:] if x != name])
    assert [(row["file"], reason in row["reason"]) for row in found.skipped] == [
        (f"{name}.png", True)
    ]


@pytest.mark.parametrize("fault", SPOILT)
@pytest.mark.validation
def test_a_spoilt_picture_at_rest_gives_no_climbs(tmp_path, fault):
    SPOILT[fault][1](picture(0)).save(folder(tmp_path) / "rest.png")
    with pytest.raises(rodclimb.InputError, match=SPOILT[fault][0]):
        rodclimb.measure(tmp_path, rod_radius="5mm")


def test_a_truncated_a_huge_and_a_nameless_file_are_skipped(cli, tmp_path):
    (folder(tmp_path) / "30rpm.png").write_bytes((tmp_path / "20rpm.png").read_bytes()[:9000])
    Image.new("1", (12000, 9000)).save(tmp_path / "50rpm.png")
    picture(0).save(tmp_path / "IMG_1.png")
    status, out, err = cli(f"measure {tmp_path} --rod-radius 5mm --out climb --json")
    reasons = [row["reason"] for row in json.loads(out)["skipped"]]
    assert status == 0 and len(json.loads(out)["climbs"]) == 3 and "30rpm.png has no climb" in err
    assert [a in b for a, b in zip(["truncated", "megapixels", "25rpm"], reasons, strict=True)] == [
        True
    ] * 3


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("{0}", "--rod-radius"),
        ("{0}/20rpm.png --rod-radius 5mm", "rest.jpg"),
        ("{0}/rest.png --rod-radius 5mm", "turning rod"),
        ("{0}/none --rod-radius 5mm", "No such file"),
        ("{0} --rod-radius 5mm --rod-at 3,2", "--rod-at needs"),
        ("{0} --rod-radius 5mm --line-at 20", "no line was found at --line-at"),
    ],
)
def test_bad_input_is_named(cli, tmp_path, line, cause):
    status, _, err = cli("measure " + line.format(folder(tmp_path)))
    assert (status, cause in err) == (2, True) and not Path("measured_climb").exists()


def test_a_mark_on_the_rod_is_no_contact_line_and_options_say_where_to_look(tmp_path):
    folder(tmp_path, change=lambda image: covered(image, (179, 70, 377, 100), "#101060"))
    check(rodclimb.measure(tmp_path, rod_radius="5mm"))
    row = made.contact_line(LEVEL, 0)[1].mean()
    check(rodclimb.measure(tmp_path, rod_radius="5mm", rod_at="175,378,40", line_at=row))


@pytest.mark.parametrize(
    "cards",
    [
        ((-2.4, 2.9, 100, 0.05),),
        ((-1.4, 1.4, 100, 0.05),),
        ((0.5, 1.3, 100, 0.1),),
        ((1.6, 2.8, 100, 0.03), (-1.5, -1.2, 2, 0.2)),
    ],
    ids=["wide", "centred", "half hidden", "beside"],
)
def test_a_card_behind_the_rod_is_not_taken_for_it(tmp_path, cards):
    scene = replace(LEVEL, cards=cards, elevation_deg=5, px_per_mm=14)
    found = rodclimb.measure(folder(tmp_path, scene), rod_radius="5mm")
    check(found, within=0.08e-3)
    assert found.summary["scale_px_per_mm"] == pytest.approx(14, rel=0.02)


@pytest.mark.parametrize("elevation", [1.5, 9])
@pytest.mark.parametrize("light", ["panel", "front"])
def test_pictures_that_are_upside_down_give_no_dip(tmp_path, light, elevation):
    scene = replace(LEVEL, light=light, elevation_deg=elevation, room=0.2, lamp=0.1)
    with pytest.raises(rodclimb.InputError):
        rodclimb.measure(folder(tmp_path, scene, lambda x: x.rotate(180)), rod_radius="5mm")


def marks(scene=LEVEL):
    return {"rod_at": "175,378,40", "line_at": made.contact_line(scene, 0)[1].max()}


def test_marks_suffice_without_a_picture_at_rest(tmp_path):
    (folder(tmp_path) / "rest.png").unlink()
    check(rodclimb.measure(tmp_path, rod_radius="5mm", **marks()), within=0.1e-3)


def test_marks_suffice_for_a_ragged_line_on_a_rod_without_edges(tmp_path):
    rng = np.random.default_rng(0)
    ragged = np.repeat(rng.normal(0, 3, 56), 10)
    for name, climb in CLIMBS.items():
        is_wet = np.arange(400)[:, None] > 300 - 20e3 * climb + ragged
        pixels = np.where(is_wet, 90, 160) + rng.normal(0, 6, is_wet.shape)
        Image.fromarray(pixels.astype(np.uint8)).save(tmp_path / f"{name}.png")
    found = rodclimb.measure(tmp_path, rod_radius="5mm", rod_at="180,380,40", line_at=300)
    check(found, within=0.25e-3)


def test_a_row_for_each_picture_suffices_whatever_the_pictures_show(tmp_path):
    folder(tmp_path, change=lambda image: Image.effect_noise(image.size, 50))
    options = {"rod_radius": "5mm", "rod_at": "180,380,40"}
    with pytest.raises(rodclimb.InputError, match="Add its own row to --line-at"):
        rodclimb.measure(tmp_path, line_at=300, **options)
    rows = "300,20rpm.png=288,40rpm.png=262,1rps.png=216"
    check(rodclimb.measure(tmp_path, line_at=rows, **options), within=0.05e-3)
    with pytest.raises(rodclimb.InputError, match=r"names '5rpm\.png'"):
        rodclimb.measure(tmp_path, line_at="300,5rpm.png=1", **options)


def test_jfif_is_read_as_jpeg(tmp_path):
    check(rodclimb.measure(folder(tmp_path, suffix=".jfif", format="JPEG"), rod_radius="5mm"))


def rising(path, delay):
    heights = (1.9e-3 * -np.expm1(-max(t - delay, 0) / 0.5) for t in np.arange(40) / 8)
    frames = ((n / 8, np.asarray(picture(round(h, 4)))) for n, h in enumerate(heights))
    return film(path, frames, LEVEL.size, 8)


def test_a_film_that_starts_in_mid_climb_needs_the_users_marks(tmp_path):
    path = rising(tmp_path / "40rpm.mp4", -0.2)
    with pytest.raises(rodclimb.InputError, match="may have been turning already"):
        rodclimb.measure(path, rod_radius="5mm")
    (row,) = rodclimb.measure(path, rod_radius="5mm", **marks()).climbs
    assert abs(row["climb_m"] - 1.9e-3) < 2 * row["uncertainty_m"] < 0.3e-3


def test_a_camcorders_film_that_starts_at_rest_needs_only_its_name(tmp_path):
    (row,) = rodclimb.measure(rising(tmp_path / "40rpm.MTS", 0.5), rod_radius="5mm").climbs
    assert row["climb_m"] == pytest.approx(1.9e-3, abs=0.04e-3)


@pytest.mark.parametrize("seed", [90036, 90104, 90145, 90197, 91196, 91198])
def test_neither_the_horizons_image_nor_the_vessels_wall_is_the_line_at_rest(tmp_path, seed):
    scene = made.drawn(seed)
    picture(0, scene).save(tmp_path / "rest.png")
    picture(0.7 * scene.rod_radius, scene).save(tmp_path / "1rps.png")
    with pytest.raises(rodclimb.InputError, match=r"rest\.png cannot be measured"):
        rodclimb.measure(tmp_path, rod_radius=scene.rod_radius)


@pytest.mark.parametrize("climb", [0, 0.06e-3, -0.4e-3])
def test_a_liquid_may_hardly_climb_or_sink(tmp_path, climb):
    picture(0).save(tmp_path / "rest.png")
    picture(climb, seed=1).save(tmp_path / "60rpm.png")
    (row,) = rodclimb.measure(tmp_path, rod_radius="5mm").climbs
    assert row["climb_m"] == pytest.approx(climb, abs=0.02e-3)


def steps(path, heights, times):
    frames = ((t, np.asarray(picture(round(heights(t), 5)))) for t in times)
    (path / "steps.csv").write_text("time (s),speed (rpm)\n0,0\n2,20\n4,40\n6,60\n")
    return film(path / "steps.mp4", frames, LEVEL.size)


def test_a_film_of_steps_gives_the_climbs_of_its_stills(cli, tmp_path):
    found = rodclimb.measure(folder(tmp_path), rod_radius="5mm")
    Path("heights.csv").write_text("the user's own")
    with pytest.raises(rodclimb.InputError, match="is in the way"):
        found.save(".")
    stills = found.climbs
    times = np.cumsum(np.resize([0.1, 0.2, 0.2], 47)) - 0.1
    path = steps(tmp_path, lambda t: [*CLIMBS.values()][int(t // 2)], times)
    status, out, _ = cli(f"measure {path} --rod-radius 5mm --speeds steps.csv --out climb --json")
    assert status == 0 and json.loads(out)["warnings"] == []
    for ours, theirs in zip(json.loads(out)["climbs"], stills, strict=True):
        assert ours["speed_rps"] == pytest.approx(theirs["speed_rps"])
        assert ours["climb_m"] == pytest.approx(theirs["climb_m"], abs=0.015e-3)
    assert len(Path("climb/history.csv").read_text().splitlines()) == 48
    assert "--speeds" in cli(f"measure {path} --rod-radius 5mm")[2]
    path.write_bytes(path.read_bytes()[:5000])
    assert cli(f"measure {path} --rod-radius 5mm --speeds steps.csv")[0] == 2


@pytest.mark.validation
def test_a_step_that_still_rises_or_that_oscillates_is_warned_of(tmp_path):
    def height(t):
        swinging = 1.9e-3 + 2e-4 * np.sin(2 * np.pi * 2.5 * t)
        return [0, 1.2e-3 * (1 - np.exp(1 - t / 2)), swinging][min(int(t // 2), 2)]

    path = steps(tmp_path, height, np.arange(0, 10, 0.1))
    (tmp_path / "steps.csv").write_text("time (s),speed (rpm)\n2,20\n4,40\n")
    found = rodclimb.measure(path, rod_radius="5mm", speeds=tmp_path / "steps.csv")
    assert "20 rpm from 2 s has not settled" in found.warnings[0]
    assert "40 rpm from 4 s oscillates" in found.warnings[1] and "2.5 Hz" in found.warnings[1]


def test_a_measurement_that_runs_out_of_time_has_the_climbs_so_far(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(deadline, "passed", iter([False, False, True]).__next__)
    status, out, _ = cli(f"measure {folder(tmp_path)} --rod-radius 5mm --time-limit 1h --json")
    climbs = [row["climb_m"] for row in json.loads(out)["partial"]["rows"]]
    assert (status, climbs) == (3, pytest.approx([0, CLIMBS["20rpm"]], abs=0.04e-3))


def test_a_film_that_is_refused_is_not_read_for_its_hash(tmp_path, monkeypatch):
    monkeypatch.delattr("hashlib.file_digest")
    (path := tmp_path / "20rpm.mp4").write_text("no film")
    with pytest.raises(rodclimb.InputError, match="20rpm"):
        rodclimb.measure(path, rod_radius="5mm")


def test_measuring_needs_no_firedrake(tmp_path):
    line = f"rodclimb.measure({str(folder(tmp_path))!r}, rod_radius='5mm').save('out')"
    script = f"import sys, rodclimb; {line}; print('firedrake' in sys.modules)"
    assert python("-c", script, cwd=tmp_path).stdout == "False\n"


@pytest.mark.parametrize(
    ("name", "scale"), [("backlit", None), ("from-above", None), ("milky", None), ("milky", 27.78)]
)
def test_the_path_traced_photographs(name, scale):
    if not (beside := os.environ.get("RODCLIMB_INSTRUMENTS")):
        pytest.skip("RODCLIMB_INSTRUMENTS does not name the real exports")
    found = rodclimb.measure(
        Path(beside).parent / "photographs" / name, rod_radius="5mm", scale=scale
    )
    assert found.climbs and not found.skipped
    for row in found.climbs:
        truth, error = SHARED[round(60 * row["speed_rps"])], row["uncertainty_m"]
        most = 0.01 * truth if scale else np.inf if name == "milky" else 0.02e-3
        assert abs(row["climb_m"] - truth) < min(most, 3 * error)
        assert error < 0.025 * truth + 0.015e-3
