"""Each way in which labs lay out an export gives the liquid that is in it, or the true cause."""

import csv
import json
import re
from pathlib import Path

import layouts
import numpy as np
import pytest
import xlwt
from layouts import FLOW, SWEEP, assert_known, flow, in_hertz, read, rheoplus, sweep, text, workbook
from support import PAPERS_FLAGS, case, files_in

import rodclimb
from rodclimb import InputError
from rodclimb.parsing import limits
from rodclimb_lab.climbs.measurements import Reading, read_heights
from rodclimb_lab.instruments import names
from rodclimb_lab.instruments import sample as exports
from rodclimb_lab.instruments.quantities import LOSS, STORAGE, VISCOSITY

MODULI = (STORAGE, LOSS)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "export.csv"


def comma(x):
    return f"{x:.6g}".replace(".", ",")


@pytest.mark.parametrize("name", layouts.arrangements(SWEEP, sweep(), FLOW, flow()))
def test_a_sweep_and_a_flow_curve_in_one_sheet_are_both_found(file, name):
    assert_known(read(file, text(layouts.arrangements(SWEEP, sweep(), FLOW, flow())[name])))


def test_rheowins_segments(file):
    headers = ["f in Hz", "G' in Pa", 'G" in Pa'], ["ɣ̇ in 1/s", "η in Pas"]
    rows = layouts.arrangements(headers[0], in_hertz(sweep()), headers[1], flow())["segments"]
    assert_known(read(file, text(rows, ";", comma)))


def test_rspaces_actions_leave_the_amplitude_sweep(file):
    moduli = [f"Shear modulus ({kind} component)(Pa)" for kind in ("elastic", "viscous")]
    headers = ["Frequency(Hz)", *moduli], ["Shear rate(s-¹)", "Shear viscosity(Pa s)"]
    rows = layouts.arrangements(headers[0], in_hertz(sweep()), headers[1], flow())["actions"]
    for unnamed in (0, 1):
        found = read(file, text([row[unnamed:] for row in rows]))
        assert_known(found)
        assert found.notes[0].startswith("Left out, as the frequency does not vary: step 1")


def test_the_rate_of_an_oscillation_is_no_flow_curve(file):
    rows = [[*row, 0.05 * row[0], row[2] / row[0]] for row in sweep()]
    assert_known(read(file, text([SWEEP + FLOW, *rows])), MODULI)


@pytest.mark.parametrize(
    "header",
    [
        [["Pulsation", "Module de conservation", "Module de perte"], ["[rad/s]", "[Pa]", "[Pa]"]],
        [["Kreisfrequenz ω / s⁻¹", "Speichermodul G' / Pa", "Verlustmodul G'' / Pa"]],
        *(
            [["w (rad/s)", f"G{one} (Pa)", f"G{two} (Pa)"]]
            for one, two in [
                ("´", "´´"),
                ("’", "’’"),
                ("`", "``"),
                ("ʹ", "ʺ"),
                ("'", "”"),
                ("_prime", "_double_prime"),
            ]
        ),
    ],
)
def test_headings_in_other_languages_and_primes_however_typed(file, header):
    assert_known(read(file, text([*header, *sweep()], ";", comma)), MODULI)


@pytest.mark.parametrize(
    "header", [[], [["Hastighet", "Lagring", "Tap"]], [["omega", "G'", "G''"]]]
)
def test_the_refusal_of_unknown_headings_gives_the_option_that_fixes_it(file, header):
    content = text([*header, *sweep()], " ")
    with pytest.raises(InputError) as refusal:
        read(file, content)
    columns = re.search('--columns "(.*?)"', str(refusal.value))[1]
    assert_known(read(file, content, columns=columns), MODULI)


def test_units_may_stand_in_the_cells(file):
    rows = [[f"{w / 2 / np.pi:.7g} Hz", f"{a:.7g} Pa", f"{b / 1e3:.7g}kPa"] for w, a, b in sweep()]
    assert_known(read(file, text([["f", "G'", "G'' (Pa)"], *rows])), MODULI)


def test_columns_can_be_skipped_and_a_wrong_name_is_refused(file):
    content = text([[n, 7.0, *row] for n, row in enumerate(flow())])
    assert_known(read(file, content, columns="-, -, shear rate 1/s, viscosity Pa s"), [VISCOSITY])
    with pytest.raises(InputError, match="Did you mean viscosity Pa s"):
        read(file, content, columns="-, -, shear rate 1/s, viscosty Pa s")


def test_a_table_with_unknown_headings_is_not_taken_for_more_of_the_one_above(file):
    content = text([SWEEP, *sweep(), ["Hastighet", "Viskositet"], *flow()])
    found = read(file, content)
    assert_known(found, MODULI)
    assert "not known (Hastighet; Viskositet)" in found.notes[1]
    assert_known(read(file, content, columns="shear rate 1/s, viscosity Pa s"))


def test_reptate_reads_three_columns_whatever_the_header(tmp_path):
    head = "Mw=634.5;T=-30;chem=PI;\nFreq\tG'\tG\"\tTemp\nrad/s\tPa\tPa\t°C\n"
    body = "".join(
        f"  {w:.6g}\t {a:.6g}   {b:.6g}  {n}  4 5\n" for n, (w, a, b) in enumerate(sweep())
    )
    found = read(tmp_path / "melt.osc", head + body + "end of data\n")
    assert_known(found, MODULI)
    assert found.steps[0]["temperature_C"] == -30


def test_two_columns_of_modes_under_their_number(file):
    for comment in ("# tau (s)  G (Pa)\n", ""):
        file.write_text(f"{comment}2\n2 1.25\n0.04 1,250.0\n")
        modes = [(mode.relaxation_time, mode.modulus) for mode in case(modes=file).modes]
        np.testing.assert_allclose(modes, [(2, 1.25), (0.04, 1250)])
    file.write_text("tau;G\n2;1,250\n")
    with pytest.raises(InputError, match="comma in 1,250"):
        case(modes=file)


def test_thousands_are_told_by_the_other_numbers_or_by_the_stress_or_refused(file):
    header = ["Shear rate (1/s)", "Viscosity (mPa s)"]
    rows = [[x, f"{1e3 * y:,.0f}"] for x, y in flow()]
    found = read(file, text([header, *rows], "\t"))
    assert_known(found, [VISCOSITY], rtol=3e-4)
    assert "thousands separators" in found.notes[1]
    whole = [[rate, "9,987", 10 * rate] for rate in (1, 3, 10, 30)]
    found = read(file, text([[*header, "Stress (Pa)"], *whole], "\t"))
    assert found.points(VISCOSITY)[1] == pytest.approx(9.987)
    with pytest.raises(InputError, match="comma in 9,987 may be a decimal mark or a thousands"):
        read(file, text([header, *(row[:2] for row in whole)], "\t"))


def test_columns_that_follow_from_each_other_must_agree(file):
    with pytest.raises(InputError, match=r"stress is 1e\+03 times"):
        read(file, text([[*FLOW, "Stress (Pa)"], *([x, y, 1e3 * x * y] for x, y in flow())]))
    rows = [[w, a, b, np.hypot(a, b) / w] for w, a, b in sweep()]
    with pytest.raises(InputError, match=r"η\*\| is 6.28 times"):
        read(file, text([["f (Hz)", *SWEEP[1:], "eta* (Pa s)"], *rows]))
    rows[3][1] *= 1000
    assert_known(read(file, text([[*SWEEP, "eta* (Pa s)"], *rows])), MODULI)


def two_liquids(factor):
    one, other = sweep(), sweep(factor)
    pairs = list(zip(one, other, strict=True))
    return {
        "sheets": workbook({"batch A": [SWEEP, *one], "batch B": [SWEEP, *other]}),
        "blocks": text([*rheoplus("gum 1", one), *rheoplus("gum 1", other)]),
        "nothing between": text([SWEEP, *one, *other]),
        "up and down": text([SWEEP, *one, *other[::-1]]),
        "titles": text([SWEEP, ["first"], *one, ["second"], *other]),
        "interleaved": text([SWEEP, *(row for pair in pairs for row in pair)]),
        "a column": text([["c", *SWEEP], *([n, *pair[n]] for pair in pairs for n in (0, 1))]),
        "side by side": text([["A", "", "", "B"], SWEEP * 2, *(a + b for a, b in pairs)]),
        "one frequency": text([SWEEP + SWEEP[1:], *(a + b[1:] for a, b in pairs)]),
    }


@pytest.mark.parametrize("name", two_liquids(1))
def test_curves_that_disagree_are_listed_and_repeats_merge(file, name):
    content = two_liquids(1.15)[name]
    with pytest.raises(InputError, match=r"(?s)step 2 has 1.15 times.*--step.*\n  1 .*\n  2 "):
        read(file, content)
    assert_known(read(file, content, step=2), MODULI, factor=1.15)
    repeats = read(file, two_liquids(1.02)[name])
    assert len(repeats.points(LOSS)[0]) == 2 * len(sweep())


def test_noisy_repeats_merge(file):
    random = np.random.default_rng(0)
    for _ in range(10):
        noisy = [
            np.array(sweep()) * np.exp([0, 0.08, 0.08] * random.normal(size=(12, 3))) for _ in "ab"
        ]
        assert (
            len(read(file, text([SWEEP, *noisy[0].tolist(), SWEEP, *noisy[1].tolist()])).curves)
            == 4
        )


def test_temperatures_in_the_names_of_blocks_sheets_and_files_keep_steps_apart(file):
    blocks = text([*rheoplus("solution 20°C 1", sweep()), *rheoplus("solution 30°C 1", sweep())])
    assert list(read(file, blocks.encode("cp1252")).by_temperature()) == [293.15, 303.15]
    read(file, workbook({"T_-10C": [SWEEP, *sweep()], "T_10C": [FLOW, *flow()]}))
    with pytest.raises(InputError, match="at -10 °C and 10 °C have too little in common"):
        rodclimb.characterise("giesekus", file)
    paths = [file.with_name(name) for name in ("oil_-10C.csv", "oil_10C.csv")]
    for path in paths:
        path.write_text(text([SWEEP, *sweep()]))
    steps = exports.read(paths, "FILE", "-10").steps
    assert [(step["temperature_C"], step["used"]) for step in steps] == [(-10, True), (10, False)]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("oil_-10C", -10),
        ("oil-10C", 10),
        ("oil -5,5 °C", -5.5),
        ("PI_T-35C", -35),
        ("m20C", -20),
        ("gum25degC", 25),
        ("T=298.15K", 25),
        ("PI88K", None),
        ("5cm", None),
        ("CP50-1", None),
        ("1C2", None),
    ],
)
def test_a_temperature_in_a_name_has_its_sign(name, value):
    assert names.temperature_in(name) == (value and pytest.approx(value))


def test_a_hidden_sheet_is_left_with_a_note(file):
    found = read(file, workbook({"old": [SWEEP, *sweep(2)], "new": [SWEEP, *sweep()]}, ["old"]))
    assert_known(found, MODULI)
    assert "Hidden sheets are left out: old." in found.notes


@pytest.mark.parametrize("header", [["speed (rpm)", "raw", "height (mm)"], ["a", "b", "c"]])
def test_a_formula_without_a_value_is_named_and_no_other_column_is_taken(file, header):
    file.write_bytes(workbook({"s": [header, *([n, 2 * n, f"=B{n}/3"] for n in (2, 3, 4))]}))
    old = xlwt.Workbook()
    sheet = old.add_sheet("s")
    for n, row in enumerate([header, *([n, 2 * n, xlwt.Formula("B2/3")] for n in (2, 3, 4))]):
        for column, cell in enumerate(row):
            sheet.write(n, column, cell)
    old.save(str(file.with_suffix(".xls")))
    for path in (file, file.with_suffix(".xls")):
        with pytest.raises(InputError, match="formula without a stored value"):
            read_heights(path, case(), Reading(length_unit="mm", speed_unit="rpm"))
    with pytest.raises(InputError, match="line 2 has a formula without"):
        read(file, workbook({"s": [SWEEP, *([w, a, "=B2"] for w, a, _ in sweep())]}))


def test_a_file_past_a_limit_is_refused(file, monkeypatch):
    far = [[*row, *[""] * 16380, 0] for row in [SWEEP, *sweep()]]
    for content in (workbook({"s": far}), text(far)):
        with pytest.raises(InputError, match="row 1 reaches to column 16,384"):
            read(file, content)
    for name, words in [("MAX_CELLS", "10 cells"), ("MAX_ROWS", "10 rows")]:
        with monkeypatch.context() as patch, pytest.raises(InputError, match=words):
            patch.setattr(limits, name, 10)
            read(file, text([SWEEP, *sweep()]))


def test_a_dense_export_is_binned(file):
    found = read(file, text([SWEEP, *sweep(omega=np.geomspace(0.3, 600, 5000))]))
    assert_known(found, MODULI, rtol=3e-4)
    assert (len(found.points(LOSS)[0]), "binned" in found.notes[-1]) == (exports.MOST_POINTS, True)


@pytest.mark.parametrize(
    ("model", "rows", "words"),
    [
        ("giesekus", [SWEEP, *sweep(), FLOW, *flow(3)], "times what follows from the moduli"),
        (
            "oldroyd_b",
            [SWEEP, *sweep(), FLOW, *([x, y / (1 + x / 30)] for x, y in flow())],
            "try another --model",
        ),
        ("giesekus", [SWEEP, *([w, b, a] for w, a, b in sweep())], "swapped"),
        ("giesekus", [FLOW, *([x, 5 / x**0.8] for x, _ in flow())], "no plateau"),
    ],
)
def test_a_fit_that_does_not_describe_its_data_is_refused(cli, model, rows, words):
    Path("a.csv").write_text(text(rows))
    with rodclimb.Characterisation.claim("out", False, "") as earlier:
        earlier.replace({"case.toml": b""})
    status, out, err = cli(f"characterise --model {model} a.csv --out out --force --json")
    assert (status, json.loads(out)["zero_shear_viscosity_Pa_s"], words in err) == (
        3,
        None,
        True,
    ), err
    assert files_in("out").keys() == {"rheometer.png", "summary.json"}
    with pytest.raises(rodclimb.ConvergenceError):
        rodclimb.characterise(model, "a.csv")


def test_a_name_that_starts_like_a_formula_stays_text_and_fit_takes_columns(cli):
    Path("=1+1.csv").write_text("speed (rpm),height (mm)\n0,-0.1\n")
    Path("bare.txt").write_text(text(flow()))
    line = (
        f"compare --model oldroyd_b {PAPERS_FLAGS} --heights =1+1.csv --out o --rheometer bare.txt"
    )
    assert '--rheometer-columns "shear rate 1/s, viscosity Pa s"' in cli(line)[2]
    assert cli(line, "--rheometer-columns", "shear rate 1/s, viscosity Pa s")[0] == 0
    row = list(csv.reader(Path("o/residuals.csv").read_text().splitlines()))[1]
    assert (row[0], float(row[3]) < 0) == ("'=1+1.csv", True)


def test_any_layout_gives_the_same_liquid_or_a_refusal_and_never_another(file):
    refused = []
    for seed in range(250):
        content, mixed = layouts.at_random(np.random.default_rng(seed))
        try:
            found = read(file, content)
        except InputError as error:
            if not mixed:
                refused.append((seed, str(error)))
            continue
        assert not mixed, seed
        assert_known(found, rtol=5e-4)
    assert refused == []
