"""Rheometers' exports as they are saved."""

import itertools
import os
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xlwt

import rodclimb
from rodclimb_lab.instruments import sample
from rodclimb_lab.instruments.quantities import LOSS, N1, STORAGE, VISCOSITY

POINTS = [(1.5, 0.25, 1.25), (15.5, 20.5, 12.5), (155.5, 80.5, 1125.5)]


def rows(*lead, factors=(1, 1, 1)):
    return [[*lead, *(f"{x * k:.12g}" for x, k in zip(p, factors, strict=True))] for p in POINTS]


NAMES = ["Angular frequency", "Storage modulus", "Loss modulus"]
LAYOUTS = {
    "TRIOS": [
        ["Sample name", "oil"],
        ["[step]"],
        ["Frequency sweep - 1"],
        ["Stress (step)", *NAMES],
        ["MPa", "rad/s", "MPa", "kPa"],
        *rows("7", factors=(1, 1e-6, 1e-3)),
    ],
    "LIMS": [
        ["[Step]"],
        ["Step name", "Sweep"],
        ["Variables", *NAMES],
        ["Units", "rad/s", "Pa", "Pa"],
        *rows("Data point"),
    ],
    "RheoCompass": [
        ["Test:", "oil"],
        ["Interval and data points:", "1", "3"],
        ["Interval data:", "Point No.", *NAMES],
        ["", "", "", "Constant component"],
        ["", "", "[1/s]", "[Pa]", "[mPa]"],
        *rows("", "1", factors=(1, 1, 1e3)),
    ],
    "RepTate": [["T=160;chem=PE;Mw=300;"], *([*row, "160"] for row in rows())],
    "plain": [["Run 3"], [], ["f (Hz)", "G′ (Pa)", "G″ (Pa)"], *rows(factors=(0.5 / np.pi, 1, 1))],
    "own": [["frequency_rad_per_s", "storage_modulus_Pa", "loss_modulus_Pa"], *rows()],
}


def read(tmp_path, text, step=(), encoding="utf-8"):
    (tmp_path / "export.txt").write_bytes(text.encode(encoding))
    return sample.read([tmp_path / "export.txt"], "FILE", step)


def assert_moduli(sample):
    found = [*sample.points(STORAGE), sample.points(LOSS)[1]]
    np.testing.assert_allclose(np.transpose(found), POINTS)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_export_reads_the_same_however_it_was_saved(tmp_path, layout):
    marks = [("\t", "."), ("\t", ","), (";", ","), (",", ".")]
    for (separator, point), end, encoding in itertools.product(
        marks, ["\n", "\r\n"], ["utf-8", "utf-16"]
    ):
        lines = [
            separator.join(c.replace(".", point) if c[:1].isdigit() else c for c in row)
            for row in LAYOUTS[layout]
        ]
        assert_moduli(read(tmp_path, end.join(lines), encoding=encoding))
    new, old = openpyxl.Workbook(), xlwt.Workbook()
    sheet = old.add_sheet("data")
    for n, row in enumerate(LAYOUTS[layout]):
        new.active.append(row)
        for column, cell in enumerate(row):
            sheet.write(n, column, cell)
    for book, name in [(new, "book.xlsx"), (old, "book.xls")]:
        book.save(str(tmp_path / name))
        assert_moduli(sample.read([tmp_path / name], "FILE"))


def test_bad_points_are_left_out_with_a_note(tmp_path):
    lines = [
        "w (rad/s)\tG' (Pa)\tG'' (Pa)\tRaw phase (°)\tStatus",
        "0.1\t1\t1\t90\tME-,taD",
        "0.2\t1\t-1\t90",
    ]
    lines += ["\t".join([*row, "95", "TruStrain™"]) for row in rows()] + ["500\t1\t1\t175"]
    sample = read(tmp_path, "\n".join(lines).replace("1125.5", "1,125.5"))
    assert_moduli(sample)
    assert all(word in " ".join(sample.notes) for word in ("flagged", "not positive", "inertia"))


@pytest.mark.parametrize(("normal", "count"), [(lambda x: 0.3, 0), (lambda x: 0.01 * x**2, 8)])
def test_a_constant_normal_stress_is_an_offset(tmp_path, normal, count):
    lines = [f"{x},{2 * x},{normal(x)}" for x in 2.0 ** np.arange(8)]
    sample = read(tmp_path, "\n".join(["Shear rate (1/s),Stress (Pa),Normal stress (Pa)", *lines]))
    assert len(sample.points(N1)[0]) == count
    np.testing.assert_allclose(sample.points(VISCOSITY)[1], 2)


def test_temperatures_and_samples_are_never_merged(tmp_path):
    for heading, one, other in [("T (°C)", "20", "30"), ("Sample", "A", "B")]:
        table = [
            [heading, "w (rad/s)", "G' (Pa)", "G'' (Pa)"],
            *rows(one, factors=(1, 2, 2)),
            *rows(other),
        ]
        text = "\n".join(map(";".join, table))
        (tmp_path / "both.csv").write_text(text)
        with pytest.raises(rodclimb.InputError, match=r"(never merged|not superpose).*--step"):
            rodclimb.characterise("giesekus", tmp_path / "both.csv")
        assert_moduli(read(tmp_path, text, step=2))


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("omega (1/s),G' (Pa),G'' (Pa)", "rad/s or in Hz"),
        ("omega,G',G''", "no unit"),
        ("W (RAD/S),G' (MPA),G'' (MPA)", "mPa or MPa"),
        ("time (s),G' (Pa),G'' (Pa)", "no frequency sweep, flow curve or test in time"),
        ("a,b,c", "no table with headings"),
    ],
)
def test_an_unclear_export_is_refused_with_the_cause(tmp_path, header, words):
    with pytest.raises(rodclimb.InputError, match=words):
        read(tmp_path, "\n".join([header, *map(",".join, rows())]))


def real(name, model="giesekus", **options):
    if not (folder := os.environ.get("RODCLIMB_INSTRUMENTS")):
        pytest.skip("RODCLIMB_INSTRUMENTS does not name the real exports")
    return rodclimb.characterise(model, Path(folder) / name, **options).summary


def test_the_real_exports():
    whole = real("trios-micelles-20C.xls")  # With its stress growth.
    assert whole["zero_shear_viscosity_Pa_s"] == pytest.approx(1.423, rel=0.005)
    assert 0.0209 < whole["psi1_Pa_s2"] < 0.0225
    micelles = real("trios-micelles-20C.xls", step=[2, 3])
    assert len(micelles["modes"]) <= 2
    assert 1.40 < micelles["zero_shear_viscosity_Pa_s"] < 1.423  # The sweep's, and the flow's.
    assert 0.0209 < micelles["psi1_Pa_s2"] < 0.0225
    assert real("rheocompass-frequency-sweep.csv")["modes"] == []
    assert "terminal" in real("trios-three-steps.txt")["warnings"][0]
    melt = real("trios-lims-temperatures.txt")
    assert (len(melt["shift"]["factors"]), melt["rms"]["moduli"] < 0.03) == (3, True)
    with pytest.raises(rodclimb.InputError, match="temperatures"):
        real("rheocompass-flow-curves.csv")
    thin = real("rheocompass-flow-curves.csv", step="80C")
    assert (thin["zero_shear_viscosity_Pa_s"], thin["psi1_Pa_s2"]) == (
        pytest.approx(0.0103, rel=0.01),
        None,
    )


@pytest.mark.validation
def test_every_model_gives_the_micelles_the_same_psi1():
    found = real("trios-micelles-20C.xls", "all")
    values = [found["psi1_Pa_s2"], *(row["psi1_Pa_s2"] for row in found["candidates"])]
    assert len(values) == 13 and min(values) > 0.0209 and max(values) < 0.0225


def test_a_weak_gel_has_no_upper_ends():
    with pytest.raises(rodclimb.ConvergenceError, match="no plateau"):
        real("rheoplus-gums-flow.xlsx", step=1)
    found = real("rheoplus-gums-sweeps.xlsx", step=1)
    assert (found["psi1_Pa_s2"], found["intervals"]["zero_shear_viscosity_Pa_s"][1]) == (None, None)
