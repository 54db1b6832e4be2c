"""In files of climbs and of rheometers alike, only measurements are read, and a note names what is
left out."""

import numpy as np
import pytest
from layouts import FLOW, SWEEP, assert_known, flow, read, sweep, text, workbook
from support import case

from rodclimb.errors import InputError
from rodclimb_lab.climbs.measurements import Reading, read_heights, read_profiles
from rodclimb_lab.instruments.quantities import LOSS, STORAGE, VISCOSITY

CASE = case(rod_radius="1mm")
HEADER = "speed (rpm),height (mm)"
CLIMBS = [[24, 0.436], [36, 0.964], [48, 1.674]]
PLAIN = f"{HEADER}\n{text(CLIMBS)}"
NUMBERED = f"run,{HEADER}\n1,24,0.436\n2,36,0.964\n3,48,1.674\n"
STATISTICS = "totals, means or other statistics"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "data.csv"


def heights(file, content, expected=CLIMBS, **reading):
    """Check that the expected points are read, and return the notes."""
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    found = read_heights(file, CASE, Reading(**reading))
    np.testing.assert_allclose(np.transpose([60 * found.speed, found.h]), sorted(expected))
    return " ".join(found.notes)


@pytest.mark.parametrize(
    "label",
    [
        *("Mean", "AVERAGE:", "Std. Dev.", "S.D.", "Total", "mean (n=3)", "Mean ± SD", "Median"),
        *("Mittelwert", "Standardabweichung", "Summe", "Moyenne", "Écart-type", "Promedio"),
        *("Desviación estándar", "Gemiddelde", "Среднее", "平均值", "合計", "평균", "Σ", "Max"),
    ],
)
def test_a_labelled_statistic_is_no_climb(file, label):
    assert f"{STATISTICS} of the other rows: line 5." in heights(file, f"{NUMBERED}{label},7,0.2\n")


@pytest.mark.parametrize(
    "content",
    [
        NUMBERED + "Mean,36,1.025\nSD,12,0.621\n",
        NUMBERED + "\nStatistics\nMean,,1.025\nmin,24,0.436\n",
        NUMBERED + ",36,1.025\n,12,0.621\n",
        NUMBERED + "vidurkis,36,1.025\n",
        NUMBERED.replace("\n", "\nMean,36,1.025\n", 1),
        NUMBERED + f"\nstatistic,{HEADER}\nMean,36,1.025\nSD,12,0.621\n",
        PLAIN + "Mean,1.025\n",
        PLAIN + "36,1.025,mean\n48,1.674,max\n",
        PLAIN + "# mean\n36,1.02\n",
        PLAIN + "108,3.074\n",
        PLAIN + "\n36.0,1.0247\n9.8,0.507\n24,0.436\n48,1.674\n",
        (PLAIN + "36,1.025\n").replace(",", ";").replace(".", ","),
        f"{HEADER},kind\n24,0.436\n24,0.436,avg\n36,0.964\n36,0.964,avg\n48,1.674\n",
        workbook({"s": [HEADER.split(","), *CLIMBS, np.mean(CLIMBS, axis=0).tolist()]}),
    ],
    ids=range(14),
)
def test_statistics_are_left_out_wherever_they_stand(file, content):
    assert STATISTICS in heights(file, content)


@pytest.mark.parametrize(
    ("content", "more"),
    [
        (PLAIN + "36,0.964\n", [[36, 0.964]]),
        (PLAIN + "36,0.98\n", [[36, 0.98]]),
        (f"who,{HEADER}\nEva,24,0.436\nMax,36,0.964\nEva,48,1.674\n", []),
        (f"sample,{HEADER}\nSD 1,24,0.436\nSD 2,36,0.964\nSD 3,48,1.674\n", []),
        (f"kind,{HEADER}\nmean,24,0.436\nmean,36,0.964\nmean,48,1.674\n", []),
        (f"{HEADER},remark\n24,0.436\n36,0.964\n48,1.674,max speed\n", []),
        (f"{HEADER},remark\n24,0.436\n36,0.964\n48,1.674,max\n", []),
    ],
)
def test_a_measurement_is_not_taken_for_a_statistic(file, content, more):
    assert STATISTICS not in heights(file, content, [*CLIMBS, *more])


@pytest.mark.parametrize("labels", [["Mean", "SD"], ["", ""]])
@pytest.mark.parametrize("name", ["data.csv", "data.tts"])
def test_statistics_are_no_points_of_a_sweep(tmp_path, labels, name):
    below = [np.mean(sweep(), axis=0), np.std(sweep(), axis=0, ddof=1)]
    rows = [SWEEP, *sweep(), *([*x, word] for x, word in zip(below, labels, strict=True))]
    found = read(tmp_path / name, text(rows))
    assert_known(found, (STORAGE, LOSS))
    assert STATISTICS in " ".join(found.notes)


def test_a_sum_beside_a_table_leaves_its_row_alone(file):
    rows = [FLOW, *flow()]
    rows[2] = [*rows[2], "", "Mean", 3.2]
    found = read(file, workbook({"s": rows}))
    assert_known(found, [VISCOSITY])
    assert STATISTICS not in " ".join(found.notes)


def test_doubling_rates_are_no_sums(file):
    rates = 0.01 * 2.0 ** np.arange(15)
    rows = [["shear rate (1/s)", "stress (Pa)"], *np.transpose([rates, 3 * rates]).tolist()]
    assert len(read(file, text(rows, number="{:.3g}".format)).points(VISCOSITY)[0]) == len(rates)


def test_the_mean_of_a_short_curve_leaves_the_long_one_beside_it(file):
    file.write_text(
        "60 rpm,,,120 rpm\nr/R,h/R,,r/R,h/R\n1,0.4,,1,0.8\n2,0.1,,2,0.2\nMean,0.25,,3,0.1\n"
    )
    assert [len(m.h) for m in read_profiles(file, None, CASE, Reading())] == [2, 3]


@pytest.mark.parametrize(
    ("content", "line"),
    [
        (PLAIN + "# 60,2.5\n", "line 5"),
        (PLAIN + "l60,2.5\n", "line 5"),
        (f"12,0.11\n{PLAIN}", "line 1"),
        (PLAIN + "time (s),torque (mN m)\n10,0.1\n20,0.2\n", "lines 6, 7"),
    ],
)
def test_numbers_that_are_no_climbs_get_a_note(file, content, line):
    assert f": {line}." in heights(file, content)


@pytest.mark.parametrize("stray", [[["# 1", 2, 3]], [["a", "b", "c"], [1, 2, 3]]])
def test_numbers_that_are_in_no_step_get_a_note(file, stray):
    found = read(file, text([SWEEP, *sweep(), *stray]))
    assert_known(found, (STORAGE, LOSS))
    assert f"in no table: line {len(sweep()) + 1 + len(stray)}." in " ".join(found.notes)


def test_text_among_climbs_does_not_end_their_table(file):
    heights(file, PLAIN.replace("36,", "n/a,n/a\npaused,for lunch\n36,"))
    units = {"speed_unit": "rpm", "length_unit": "mm"}
    heights(file, "Sample 7 on 3 March\n" + text(CLIMBS, " "), **units)
    with pytest.raises(InputError, match="line 1 starts with a number"):
        heights(file, "12,O.1\n" + text(CLIMBS), **units)
