"""Curves as digitisers, trackers and spreadsheets save them."""

import numpy as np
import openpyxl
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from support import case

import rodclimb
from rodclimb_lab.climbs.measurements import Reading, read_heights, read_profiles

CASE = case(rod_radius="5mm")
R = np.array([1, 1.1, 1.25, 1.5, 2, 3, 4])
CURVES = {2.0: 0.4 / R**4, 2.5: 0.6 / R**4}
MM = {"mm": 1, "cm": 10, "um": 0.001}


def layouts(curves, unit, cell):
    """Rows of cells. `cell` writes a length that is given in rod radii."""
    header = [f"r ({unit})", f"h ({unit})"]
    points = {
        f"{60 * s:g} rpm": [[cell(r), cell(h)] for r, h in zip(*c, strict=True)]
        for s, c in curves.items()
    }
    blocks = list(points.items())
    return {
        "stacked": [
            ["speed (rpm)", *header],
            *([name[:-4], *p] for name, rows in blocks for p in rows),
        ],
        "labelled": [
            ["curve", *header],
            *([f"run at {name}", *p] for name, rows in blocks for p in rows),
        ],
        "comments": [header, *(row for name, rows in blocks for row in [[], [f"# {name}"], *rows])],
        "titles": [row for name, rows in blocks for row in [[name], header, *rows, []]],
        "headings": [
            row for name, rows in blocks for row in [[header[0], f"{name} ({unit})"], *rows]
        ],
        "side by side": [
            [word for name in points for word in (name, "")],
            header * len(points),
            *([word for p in row for word in p] for row in zip(*points.values(), strict=True)),
        ],
        "wide": [
            [header[0], *(f"h at {name} ({unit})" for name in points)],
            *([row[0][0], *(p[1] for p in row)] for row in zip(*points.values(), strict=True)),
        ],
    }


def read(path, text, speed=None, encoding="utf-8", **reading):
    path.write_bytes(text.encode(encoding))
    return read_profiles(path, speed, CASE, Reading(**reading))


def table(r=R, h=CURVES[2.0], header="r/R,h/R\n"):
    return header + "".join(f"{a:.9g},{b:.9g}\n" for a, b in zip(r, h, strict=True))


def assert_curves(found, curves):
    assert [item.speed[0] for item in found] == pytest.approx(list(curves))
    for item, (r, h) in zip(found, curves.values(), strict=True):
        np.testing.assert_allclose([item.r, item.h], [r, h], atol=3e-4)


@settings(max_examples=400)
@given(
    seed=st.integers(0, 99),
    layout=st.sampled_from(list(layouts({}, "", None))),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|.", ",,", " .", " ,"]),
    unit=st.sampled_from(list(MM)),
    in_cells=st.booleans(),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    letters=st.sampled_from([str, str.upper, str.lower]),
    title=st.booleans(),
)
def test_any_layout_reads_back_or_is_refused(
    tmp_path_factory, seed, layout, marks, unit, in_cells, encoding, end, letters, title
):
    random = np.random.default_rng(seed)
    r = np.append(1, np.sort(random.uniform(1.05, 5, random.integers(3, 12))))
    speeds = random.choice([1.5, 2, 2.5, 3], random.integers(1, 4), replace=False)
    curves = {s: (r, 0.1 * s**2 / r**4 + random.normal(0, 0.003, len(r))) for s in speeds}

    def cell(length):
        number = f"{5 * length / MM[unit]:.4f}".replace(".", marks[1])
        return f"{number} {unit}" if in_cells else number

    rows = layouts(curves, unit, cell)[layout]
    if title:
        rows = [["Sample 7 on 3 March"], [], *rows]
    text = letters(end.join(marks[0].join(row) for row in rows))
    try:
        found = read(tmp_path_factory.getbasetemp() / "any.txt", text, None, encoding)
    except rodclimb.InputError:
        # Only where a separator also stands inside the cells.
        assert marks[0] == " " or marks == ",,"
    else:
        assert_curves(found, curves)


@pytest.mark.parametrize("between", ["\n", "\n\n# again\n", "", "Run 2\n"])
def test_curves_without_names_ask_for_their_speeds(tmp_path, between):
    text = table() + between + table(h=CURVES[2.5], header="")
    for speed in (None, 2):
        with pytest.raises(rodclimb.InputError, match="2 curves"):
            read(tmp_path / "a.csv", text, speed)
    found = read(tmp_path / "a.csv", text, "120rpm,150rpm")
    assert_curves(found, {speed: (R, h) for speed, h in CURVES.items()})
    (repeated,) = read(tmp_path / "a.csv", table() + between + table(header=""), 2)
    assert len(repeated.h) == 2 * len(R)


@pytest.mark.parametrize("kind", ["xls", "xlsx"])
def test_sheets_are_curves_and_one_can_be_picked(tmp_path, kind):
    old, new = xlwt.Workbook(), openpyxl.Workbook()
    for speed, h in CURVES.items():
        one, other = old.add_sheet(f"{60 * speed:g} rpm"), new.create_sheet(f"{60 * speed:g} rpm")
        for n, row in enumerate([("r/R", "h/R"), *zip(R, h, strict=True)]):
            other.append(row)
            for column, value in enumerate(row):
                one.write(n, column, value)
    path = tmp_path / f"book.{kind}"
    (old if kind == "xls" else new).save(str(path))
    assert_curves(
        read_profiles(path, None, CASE, Reading()), {s: (R, h) for s, h in CURVES.items()}
    )
    for speed, reading in [(None, Reading(sheet="150 RPM")), ("150rpm", Reading())]:
        assert_curves(read_profiles(path, speed, CASE, reading), {2.5: (R, CURVES[2.5])})


def test_a_pictures_coordinates_are_recognised_and_converted(tmp_path):
    for text, options in [
        (table(5 * R, 20 - 5 * CURVES[2.0], "X,Y\n"), {"origin": "0,20"}),
        (
            table(412 + 400 * R, 900 - 400 * CURVES[2.0], ""),
            {"origin": (412, 900), "scale": "80px/mm"},
        ),
        (
            table(400 * R, 900 - 400 * CURVES[2.0], "x (px),y (px)\n"),
            {"origin": "0,900", "scale": "12.5um/px"},
        ),
    ]:
        with pytest.raises(rodclimb.InputError, match=r"--origin.*--flip.*--scale"):
            read(tmp_path / "a.csv", text, 2)
        assert_curves(
            read(tmp_path / "a.csv", text, 2, flip=True, **options), {2: (R, CURVES[2.0])}
        )


@pytest.mark.parametrize("axis", [0, 0.08])
def test_both_sides_are_folded_about_their_own_axis(tmp_path, axis):
    text = table(
        5 * (axis + np.append(-R[::-1], R)), 5 * np.append(CURVES[2.0][::-1], CURVES[2.0]), "x,y\n"
    )
    found = read(tmp_path / "a.txt", text, 2)
    assert_curves(found, {2: (R.repeat(2), CURVES[2.0].repeat(2))})
    assert ("off centre" in " ".join(found[0].notes)) == bool(axis)


def test_numbers_in_a_title_and_in_headings_do_not_make_spaces_the_delimiter(tmp_path):
    curves = {speed: (R, h) for speed, h in CURVES.items()}
    rows = layouts(curves, "mm", lambda length: f"{5 * length:.4f}")["wide"]
    text = "\n".join(["Sample 7 on 3 March", *map("\t".join, rows)])
    assert_curves(read(tmp_path / "a.txt", text, None), curves)


def test_spreadsheet_errors_are_counted(tmp_path):
    text = table().replace("\n", "\n#DIV/0!,1.1\n#N/A,#N/A\n1.3, #WERT!\n", 1)
    found = read(tmp_path / "a.csv", text, 2)
    assert_curves(found, {2: (R, CURVES[2.0])})
    assert "3 rows" in found[0].notes[0]


def heights(tmp_path, text):
    (tmp_path / "heights.txt").write_text(text, "utf-16")
    return read_heights(tmp_path / "heights.txt", CASE, Reading())


def test_delta_h_is_settled_by_the_other_columns(tmp_path):
    level = heights(tmp_path, "rpm,z (mm),Δh (mm)\n60,76.5,0.5\n120,78,2\n180,80,4")
    assert (level.h.tolist(), level.sigma) == (pytest.approx([0.1, 0.4, 0.8]), None)
    error = heights(tmp_path, "rpm,h (mm),dh (mm)\n60,0.5,0.05\n120,2,0.05\n180,4,0.1")
    assert error.sigma.tolist() == pytest.approx([0.01, 0.01, 0.02])
    with pytest.raises(rodclimb.InputError, match="may be the climb"):
        heights(tmp_path, "rpm,h (mm),Δh (mm)\n60,0.5,0.5\n120,2,1.5\n180,4,2")


@pytest.mark.parametrize(
    "text",
    [
        "Test:\tsteps\nInterval and data points:\t1\t2\nInterval data:\tPoint No.\tRotational Speed"
        "\tTorque\tHeight\n\t\t\n\t\t[1/min]\t[mN·m]\t[mm]\n\t1\t60\t2\t0.5\n\t2\t120\t4\t2\n",
        "Gap\t1 mm\n[step]\nPeak hold - 1\nTorque\tVelocity\tHeight\nµN.m\trad/s\tmm\n"
        "2\t6.28\n2\t6.2831853\t0.5\n"
        "[step]\nPeak hold - 2\nTorque\tVelocity\tHeight\nµN.m\trad/s\tmm\n4\t12.56637\t2\n",
    ],
)
def test_heights_are_read_from_a_rheometers_export(tmp_path, text):
    found = heights(tmp_path, text)
    np.testing.assert_allclose([found.speed, found.h], [[1, 2], [0.1, 0.4]], rtol=1e-6)
    with pytest.raises(rodclimb.InputError, match="characterise"):
        heights(tmp_path, text.replace("Height", "Time"))


def test_a_speed_in_reciprocal_seconds_stays_refused(tmp_path):
    with pytest.raises(rodclimb.InputError, match="1/s may be either"):
        heights(tmp_path, "omega (1/s),h (mm)\n6,0.5\n12,2\n")


def test_a_proposal_names_the_columns_of_the_whole_file(tmp_path):
    omega = np.geomspace(0.1, 100, 12)
    G = 1j * omega * (0.5 + 6 / (1 + 2j * omega))
    columns = np.transpose([omega, G.real, G.imag, G.real, G.imag])
    np.savetxt(
        path := tmp_path / "a.csv", columns, "%g", ",", header="w,Gp,Gpp,Gp,Gpp", comments=""
    )
    with pytest.raises(rodclimb.InputError) as refusal:
        rodclimb.characterise("oldroyd_b", path)
    proposal = str(refusal.value).split('"')[1]
    found = rodclimb.characterise("oldroyd_b", path, columns=proposal).summary
    assert found["psi1_Pa_s2"] == pytest.approx(24, rel=0.01)
