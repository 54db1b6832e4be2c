"""Reading measured profiles and heights in the forms in which labs save them."""

import numpy as np
import openpyxl
import pytest
from support import case, reference

import rodclimb
from rodclimb_lab.climbs.measurements import Reading, read_heights, read_profiles

R_OVER_R, H_OVER_R = [1, 1.5, 2], [0.4, 0.2, 0.1]
MM = "6.35,2.54\n9.525,1.27\n12.7,0.635\n"


def read_profile(*arguments):
    (found,) = read_profiles(*arguments)
    return found


def profile(tmp_path, content, encoding="utf-8", rod="6.35mm", **reading):
    path = tmp_path / "profile.csv"
    path.write_bytes(content.encode(encoding))
    return read_profile(path, "120rpm", case(rod_radius=rod), Reading(**reading))


def heights(tmp_path, content, **reading):
    (tmp_path / "heights.csv").write_text(content)
    return read_heights(tmp_path / "heights.csv", case(), Reading(**reading))


@pytest.mark.parametrize(
    "content",
    [
        "r (mm),h (mm)\n" + MM,
        MM,
        "1,0; 0,4\n1,5; 0,2\n2,0; 0,1\n",
        "1,0 0,4\n1,5 0,2\n2,0 0,1\n",
        "1, 0.4\n1.5, 0.2\n2, 0.1",
        "r/R\th/R\r\n1\t0,4\r\n1,5\t0,2\r\n2\t0,1\r\n",
        'r [mm],h [mm]\n"6,35","2,54"\n"9,525","1,27"\n"12,7","0,635"\n',
        "Run 12, 3 March\nT = 25 °C\n\n# r [cm]   h [mm]\n1.27 0.635\n\n0.635 2.54\n# half "
        "way\n0.9525 1.27\n",
        "sep=;\nNr;Höhe in mm;Radius in "
        "mm;Notiz;\n1;2,54;6,35;gut;\n;;;\n2;1,27;9,525;;\n3;0,635;12,7;;\n",
        "r/R,h/R\n1,0,0,4\n1,5,0,2\n2,0,0,1\n",
        "r,h\n6.35 mm,2.54 mm\n9.525 mm,0.127 cm\n1.27cm,635 um\n",
        "6,35 mm  2,54 mm\n9,525 mm  1,27 mm\n12,7 mm  0,635 mm\n",
        "r (mm),Δh (mm)\n".replace("Δ", "delta ") + MM,
        "radius,height\nmm,mm\n" + MM,
        "R_MM,H_MM\n" + MM + "15,\n16,NaN\nend of data\n",
        "r_over_R,h_over_R,r_m,h_m\n1,0.4,0.00635,0.00254\n1.5,0.2,0.009525,0.00127\n2,0.1,0.0127,0.000635\n",
        "r (µm)|h (µm)\n6350|2540\n9525|1270\n1.27E4|635\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_profile_reads_the_same_however_it_was_saved(tmp_path, content, encoding):
    found = profile(tmp_path, content, encoding)
    np.testing.assert_allclose([found.r, found.h, found.speed], [R_OVER_R, H_OVER_R, [2] * 3])
    assert found.sigma is None


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no rows"),
        ("3,0.4\n4,0.2\n", "--length-unit"),
        ("r (mm),h\n" + MM, "--length-unit"),
        ("r (mm),h (px)\n" + MM, "'px' is no unit"),
        ("r (mm),h (mm)\n3,2.54\n9,1\n", "line 2 has r = 0.472 R, inside the rod"),
        ("r (m),h (m)\n" + MM, "outside the tank"),
        ("r (mm),h (m)\n" + MM, "beyond the tank"),
        ("1,0,0,4\n1,5,0,2\n", "--columns"),
        ("1,0,0,4\n1,5,0,2\n", "both the separator and the decimal mark"),
        ("r/R,h/R\n1,0,4\n1,5,2\n", "more than one way"),
        ("r/R,h/R\n1,0.4,0\n1.5,0.2,0\n", "more cells than the header"),
        ("r (mm);h (mm)\n6,35;2,54\n9.525;1,27\n", "mixes"),
        ("r (mm),h (mm)\n" + MM + "15,O.3\n", "line 5 has 'O.3'"),
        ("r (mm),h (mm),sigma (mm)\n6.35,2.54,0\n", "must be above 0"),
        ("speed (rpm),h (mm)\n" + MM, "names a speed"),
        ("r (mm),h (mm),z (mm)\n6.35,2.54,78\n", "disagree"),
    ],
)
def test_an_unclear_profile_is_refused_with_the_cause(tmp_path, content, words):
    with pytest.raises(rodclimb.InputError) as error:
        profile(tmp_path, content)
    assert words in str(error.value)


def test_assumptions_are_noted_and_options_resolve_ambiguities(tmp_path):
    notes = " ".join(profile(tmp_path, "0.9986;0.4\n2;0.1").notes)
    assert "assumed to be in rod radii" in notes
    assert "moved onto it" in notes
    with pytest.raises(rodclimb.InputError, match="both mm and R"):
        profile(tmp_path, "1.05,0.4\n2,0.1", rod="1.02mm")
    found = profile(tmp_path, "7 2.54 9.525 0.0635\n", length_unit="mm", columns="3,2,4")
    np.testing.assert_allclose([found.r, found.h, found.sigma], [[1.5], [0.4], [0.01]])


def test_a_workbook_is_read(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ["Sample 4"],
        [],
        [None, "r (mm)", "h (mm)", "± (mm)"],
        [None, 6.35, 2.54, "0.0635"],
    ]:
        book.active.append(row)
    book.save(tmp_path / "run.xlsx")
    found = read_profile(tmp_path / "run.xlsx", 1, case(), Reading())
    np.testing.assert_allclose([found.r, found.h, found.sigma], [[1], [0.4], [0.01]])


@pytest.mark.parametrize(
    "content",
    [
        "speed (rpm),height (mm)\n120,2.54\n60,0.635\n",
        "rev/s;H/R\n1;0,1\n2;0,4\n",
        "h [cm]\tomega [rad/s]\n0.0635\t6.28318531\n0.254\t12.5663706\n",
        "height (mm),speed (rpm),speed (rpm)\n0.635,60,60\n2.54,120,120\n",
        "speed,height,error_estimate,converged,height_m,message\n1,0.1,1e-5,true,6e-4,\n"
        '2,0.4,1e-5,true,2e-3,\n9,,,false,,"No steady state, at 3 of 9"\n',
    ],
)
def test_heights_read_the_same_however_they_were_saved(tmp_path, content):
    found = heights(tmp_path, content)
    np.testing.assert_allclose([found.speed, found.h], [[1, 2], [0.1, 0.4]])
    assert found.sigma is None


def test_heights_without_units_are_not_guessed(tmp_path):
    with pytest.raises(rodclimb.InputError, match="--speed-unit"):
        heights(tmp_path, "60,0.635\n120,2.54\n")
    assert heights(tmp_path, "60,0.635\n", speed_unit="rpm", length_unit="mm").h == pytest.approx(
        0.1
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("speed (rpm),speed (rpm)\n60,60\n120,120\n", "which are the speed and the height"),
        ("height (mm),speed (rpm),speed (rpm)\n1,60,70\n2,120,140\n", "speed disagree"),
    ],
)
def test_a_repeated_speed_is_no_second_data_set_without_its_heights(tmp_path, content, words):
    with pytest.raises(rodclimb.InputError, match=words):
        heights(tmp_path, content)


def test_a_file_past_the_limit_is_refused(tmp_path):
    with pytest.raises(rodclimb.InputError, match="20 MB"):
        profile(tmp_path, "1.0,0.1\n" * 3_000_000)


def test_the_published_measurements_are_read_as_they_are():
    found = [
        read_profile(path, 1, case(), Reading())
        for path in sorted(reference("measured").glob("*.csv"))
    ]
    assert [round(item.h[0], 3) for item in found] == [0.273, 0.412, 0.510, 0.193]
