"""Outlines as users give them, and the rigs that they make."""

import math
import pickle

import numpy as np
import pytest
from shaped import DISC, sphere, written
from support import case

import rodclimb
from rodclimb.cases import casefile
from rodclimb.cases.case import tank_of
from rodclimb.rig import shapes
from rodclimb.rig.pieces import Boundary, Piece

TANK = {"rod_radius": "4mm", "container_radius": "8R", "fill_height": "8R", "gap": "2R"}


def outline(**options):
    return tank_of(case(**TANK | options)).outline


@pytest.mark.parametrize(
    "given",
    [
        "0,0 16mm,0 1.6cm,2mm 0.004,2mm",
        "(0, 0), (4 R, 0), (4 R, 0.5 R), (1 R, 0.5 R)",
        "0,0;4R,0;4R,0.5R;1R,0.5R",
        "0,0 2R,0 4R,0 4R,0 4R,0.5R 1R,0.5R 1R,2R",
        "0,-0.5R 4R,-0.5R 4R,0 1.0002R,0",
        [(0, 0), ("4R", 0), (0.016, "2 mm"), ("1R", 0.002)],
        np.array([[0, 0], [4, 0], [4, 0.5], [1, 0.5]]) * 0.004,
    ],
)
def test_a_disc_is_the_same_however_it_is_written(given):
    assert outline(rod_outline=given) == outline(rod_outline=DISC)


@pytest.mark.parametrize(
    "content",
    [
        "r (mm),z (mm)\n0,0\n16,0\n16,2\n4,2\n",
        "# A disc\nz/R;r/R\n0;0\n0;4\n0,5;4\n0,5;1\n",
        "n\tr\tz\n\t[cm]\t[cm]\n1\t0\t0\n2\t1.6\t0\n3\t1.6\t0.2\n4\t0.4\t0.2\n",
        "\ufeff0,0\r\n4R,0\r\n4R,0.5R\r\n1R,0.5R\r\n",
        "0 0\n16mm 0\n16 mm 2 mm\n4mm 2mm",
        "r_mm z_mm\n0 0\n16 0\n16 2\n4 2",
        DISC,
    ],
)
def test_a_file_of_points_is_read_and_then_no_longer_needed(content, tmp_path):
    (tmp_path / "disc.csv").write_text(content)
    (tmp_path / "case.toml").write_text('model = "oldroyd_b"\nrod-outline = "disc.csv"')
    read = rodclimb.load_case(tmp_path / "case.toml", **TANK)
    (tmp_path / "disc.csv").unlink()
    again = rodclimb.Case.from_options(casefile.loads(casefile.dumps(read), ""))
    assert read == again == pickle.loads(pickle.dumps(read))
    assert tank_of(again).outline == outline(rod_outline=DISC)


def test_a_file_without_units_is_refused(tmp_path):
    (tmp_path / "disc.csv").write_text("0,0\n16,0\n16,2\n4,2\n")
    with pytest.raises(rodclimb.InputError, match="line 2 has no unit"):
        outline(rod_outline=tmp_path / "disc.csv")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"rod_outline": "0,0 4R,1R 4R,0 1R,2R"},
            r"crosses or touches itself at r = 2.909 R.*point",
        ),
        ({"rod_outline": "0,0 4R,0 2R,0 1R,1R"}, r"crosses or touches itself.*\(4R,0\)"),
        ({"rod_outline": "0,0 3R,0 3R,2R 0.5R,2R 1R,1R"}, "crosses or touches itself"),
        ({"rod_outline": "0,0 9R,0 9R,1R 1R,1R"}, r"touches the vessel at r = 8 R.*\(9R,"),
        ({"rod_outline": "0,0 8R,1R 1R,2R"}, r"touches the vessel.*\(8R,1R\)"),
        ({"rod_outline": "0,0 7R,0 1R,1R", "vessel": "round"}, r"touches the vessel.*\(7R,0\)"),
        ({"rod_outline": "0,0 2R,7R 1R,1R"}, r"leaves the liquid.*point 2 \(2R,7R\)"),
        ({"rod_outline": "1R,0 4R,0 1R,1R"}, r"does not start on the axis.*point 1"),
        ({"rod_outline": "0,0 2R,0 -1R,1R 1R,2R"}, r"meets the axis again.*point 3"),
        ({"rod_outline": "0,0 16mm,0 5mm,2mm"}, r"--rod-radius of 1 R = 4 mm.*\(5mm,2mm\)"),
        ({"rod_outline": "0,0 0,0"}, "not at the --rod-radius"),
        ({"rod_outline": "0,0"}, "from 2 to 2,000 points"),
        ({"rod_outline": "0,0 4R,0,5R 1R,1R"}, "point 2.* is no pair"),
        ({"rod_outline": "0,0 4s,0 1R,1R"}, "point 2 cannot be given in 's'"),
        ({"rod_outline": "0,0 4R,nan 1R,1R"}, "finite"),
        ({"rod_outline": "disc.csv"}, "There is no file 'disc.csv'"),
        ({"rod_outline": 3}, "needs points"),
        ({"rod_outline": DISC, "rod_end": "round"}, "Give only one"),
        ({"rod_outline": DISC, "gap": 0}, "touches the vessel"),
        ({"rod_end": "round", "gap": 0}, "touches the vessel at r = 0 R, z = 0 R"),
        ({"rod_end": "round", "gap": "7.5R"}, "--rod-end round leaves the liquid"),
        ({"rod_end": "pointed"}, "flat or round"),
        ({"vessel": "round", "gap": "0.01R"}, "--rod-end flat touches the vessel"),
        ({"vessel": "round", "bottom": "slip"}, "needs a flat bottom"),
        ({"vessel": "round", "wall": "sliding"}, "must be upright"),
        ({"vessel": "round", "surface_tension": 0}, "So little surface tension"),
        ({"vessel_outline": "0,0 8R,9R"}, r"--vessel-outline leaves the liquid.*\(8R,9R\)"),
        ({"vessel_outline": "0,0 7R,1R"}, "not at the --container-radius of 8 R"),
        ({"vessel_outline": "0,3R 2R,3R 3R,0 8R,0"}, r"--vessel-outline touches the rod.*point"),
        ({"vessel_outline": "0,0 6R,1R 6R,0 3R,1R 8R,2R"}, "--vessel-outline crosses"),
    ],
)
def test_an_impossible_rig_is_refused_with_the_offending_point(options, words):
    with pytest.raises(rodclimb.InputError, match=words):
        outline(**options)


def test_the_papers_rig_is_an_outline_too():
    plain = outline()
    assert outline(rod_outline="0,0 1R,0", vessel_outline="0,0 8R,0") == plain
    assert [*plain.parts] == [*Boundary]
    assert [(edge.point, edge.angle) for edge in plain.edges] == [(1 - 6j, 1.5 * math.pi)]
    assert plain.volume == pytest.approx(math.pi * (64 * 8 - 6))


def test_a_discs_rims_are_singular_and_its_foot_is_not():
    angles = {
        edge.point: round(math.degrees(edge.angle)) for edge in outline(rod_outline=DISC).edges
    }
    assert angles == {1 - 5.5j: 90, 4 - 5.5j: 270, 4 - 6j: 270}


@pytest.mark.parametrize("fill", [3.5, 8, 8.001, 11])
def test_a_flask_holds_the_volume_of_its_sphere(fill):
    cap = min(fill, 8)
    flask = math.pi * (cap**2 * (8 - cap / 3) + 64 * (fill - cap))
    rod = math.pi * (2 / 3 + fill - 3)
    found = outline(vessel="round", rod_end="round", fill_height=f"{fill}R")
    assert found.volume == pytest.approx(flask - rod, rel=2e-4 if fill == 8.001 else 1e-7)


@pytest.mark.parametrize(("count", "digits"), [(12, 4), (33, 3), (1500, 6)])
def test_points_on_a_circle_make_an_arc(count, digits):
    (arc,) = outline(rod_outline=written(sphere(2.5, count), digits)).end
    assert arc.radius == pytest.approx(2.5, rel=1e-3)


def test_a_fillet_leaves_the_straight_sides_beside_it_straight():
    fillet = 2.8 + 0.2j + 0.2 * np.exp(1j * np.linspace(-np.pi / 2, 0, 9))
    bottom, arc, side, top = outline(rod_outline=written([0, *fillet, 3 + 4j, 1 + 4j])).end
    assert bottom.is_level and side.is_upright and top.is_level
    assert arc.turn == pytest.approx(math.pi / 2, rel=1e-4)


def test_a_chamfer_and_a_hexagon_keep_their_corners():
    for points in ("0,0 2R,0 2.2R,0.05R 2.4R,0.15R 1R,1R", written(sphere(2, 5))):
        assert not any(piece.turn for piece in outline(rod_outline=points).end)


def test_an_outline_in_rod_radii_follows_the_rod():
    thin = case(**TANK, rod_outline=DISC)
    assert tank_of(thin.replace(rod_radius="7mm")).outline == tank_of(thin).outline


def test_one_shape_takes_the_place_of_another():
    disc = case(**TANK, rod_outline=DISC)
    assert disc.replace(rod_end="round") == case(**TANK, rod_end="round")
    assert case(**TANK, rod_end="round").replace(rod_outline=DISC) == disc


def test_a_vessels_outline_gives_its_radius():
    dish = case(vessel_outline="0,0 30mm,0 50mm,10mm")
    assert dish.container_radius == 0.05
    assert dish.replace(vessel_outline="0,0 9R,1R").container_radius == 9 * dish.rod_radius


def test_a_new_named_shape_is_one_line(monkeypatch):
    monkeypatch.setitem(shapes.SHAPES, "cone", (Piece(0j, 1 + 0.5j),))
    named = case(**TANK)
    vars(named).update(rod_end="cone", vessel="cone")
    assert tank_of(named).outline == outline(rod_outline="0,0 1R,0.5R", vessel_outline="0,0 8R,4R")
