"""Speeds from pictures' names, from tables, and from a rheometer's export."""

import datetime
from math import inf, pi
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from rodclimb.errors import InputError
from rodclimb_lab.speeds import steps as speeds

PICTURES = [Path("photos", name) for name in ("IMG_1.JPG", "IMG 2.jpg", "IMG_3.jpg")]


@pytest.fixture
def table(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "speeds.csv").write_text(text, encoding=encoding)
        return tmp_path / "speeds.csv"

    return write


def steps_of(path, **options):
    found, notes = speeds.of_film(path, **options)
    return np.array([(step.start, step.end, 60 * step.speed) for step in found]), " ".join(notes)


def named(name):
    return speeds.of_pictures([Path(name)], None)[0][Path(name)]


@pytest.mark.parametrize(
    ("name", "rpm"),
    {
        **{"25rpm.jpg": 25, "run2_0.5rps.png": 30, "0,5 rps.jpg": 30, "2p5rpm.jpg": 2.5},
        **{"rest.jpg": 0, "rest_2.jpg": 0, "At-Rest.jpg": 0, "0rpm.jpg": 0, "rest_0rpm.jpg": 0},
        **{"03_25RPM_2.jpg": 25, "25 rpm (2).jpg": 25, "rpm_25.jpg": 25, "2Hz.tif": 120},
        **{"1rad_s.jpg": 30 / pi, "forest_25-rpm.jpg": 25, "70rpm/15rpm.jpg": 15},
        **{"10 rpm 2.jpg": 10, "1_25rpm.jpg": 25, "rps0.5.jpg": 30},
    }.items(),
)
def test_a_name_gives_its_speed(name, rpm):
    assert named(name) == pytest.approx(rpm / 60)


@pytest.mark.parametrize(
    "stem",
    [
        *("interest", "restart", "IMG_0025", "25", "25rpm_40rpm", "rest_after_25rpm", "0_5rps"),
        *("1,200rpm", "run2_rpm25", "1e2rpm", "1.2.5rpm", "1_25rps", "2_5rpm", "rps0_5"),
        *("rps1_25", "oil_rpm12_5", "oil_1-25hz"),
    ],
)
def test_a_name_without_one_plain_speed_gets_a_reason(stem):
    assert "--speeds" in named(f"{stem}.jpg")


@pytest.mark.parametrize(
    "text",
    [
        "file,speed (rpm)\nIMG_1.JPG,0\nIMG 2.jpg,1.5\nIMG_3.jpg,30\n",
        "File name;Speed\nimg_1.jpg;rest\nimg 2.jpg;1,5 rpm\nimg_3.jpg;0,5 rps\n",
        "Climb of 3 May\n\nrpm\tpicture\tremark\n0\tIMG_1\tok\n1.5\tIMG 2\ttake 2\n30\tIMG_3\n",
        "n,image,speed\n,,1/min\n1,C:\\photos\\IMG_1.JPG,0\n2,IMG 2.jpg,1.5\n3,IMG_3.jpg,-30\n",
        "file,speed_rpm\nIMG_1.JPG,0\nIMG 2.jpg,1,5\nIMG_3.jpg,30\n",
        'file rpm\nIMG_1.JPG 0\n"IMG 2.jpg" 1,5\nIMG_3.jpg 30\n',
    ],
)
def test_a_table_gives_the_pictures_speeds(table, text):
    found, _ = speeds.of_pictures(PICTURES, table(text))
    assert list(found.values()) == pytest.approx([0, 0.025, 0.5])


def test_a_table_wins_over_names_and_every_discrepancy_is_reported(table):
    paths = list(map(Path, ["25rpm.jpg", "rest.jpg", "a.jpg", "b.jpg", "c.jpg"]))
    text = "file,rpm\n25rpm.jpg,30\na.jpg,\nb.jpg,1\nb.jpg,2\ngone.jpg,5\n"
    found, notes = speeds.of_pictures(paths, table(text))
    first, rest, blank, twice, unlisted = found.values()
    assert (first, rest) == (pytest.approx(0.5), 0)
    assert ("no speed" in blank, "more than one" in twice, "no speed" in unlisted) == (True,) * 3
    assert all(words in " ".join(notes) for words in ("named for 25 rpm", "gone.jpg", "line 3"))


def test_folders_tell_pictures_of_one_name_apart(table):
    paths = [Path("a/1.jpg"), Path("b/1.jpg")]
    found, _ = speeds.of_pictures(paths, table("file,rps\nb/1.jpg,2\na/1.jpg,1\n"))
    assert list(found.values()) == [1, 2]


def test_a_speed_needs_a_unit(table):
    path = table("file,speed\nIMG_3.jpg,30\n")
    with pytest.raises(InputError, match=r"--speeds .*speeds.csv: the speed has no unit"):
        speeds.of_pictures(PICTURES, path)
    assert speeds.of_pictures(PICTURES, path, "rpm")[0][PICTURES[2]] == pytest.approx(0.5)
    assert steps_of(table("time,speed\n0,2\n"), speed_unit="rps")[0].tolist() == [[0, inf, 120]]


@pytest.mark.parametrize(
    "text",
    [
        "time (s),speed (rpm)\n30,10\n60,20\n90,30\n",
        "time,rpm\n0,0\n30,10\n60,20\n90,30\n",
        "t [min];Drehzahl [1/min]\n0,5;10\n1;20\n1,5;30\n",
        "time,speed\n0:00,rest\n0:30,10 rpm\n1:00,20 rpm\n1:30,0.5 rps\n",
        "speed (rpm)\ttime (hh:mm:ss)\n10\t00:00:30\n20\t00:01:00\n30\t00:01:30\n",
        "time,speed\n30 s,10rpm\n1 min,20rpm\n1.5min,30rpm\n",
        "time_s,speed_rpm\n30,10\n60,10\n60,20\n90,20\n90,30\n",
        "start (s),rpm,torque (mN m)\n30,10,1\n60,20,2\n90,30,3\n",
    ],
)
def test_a_plain_tables_times_start_its_steps(table, text):
    wanted = [(0, 30, 0), (30, 60, 10), (60, 90, 20), (90, inf, 30)]
    assert steps_of(table(text))[0] == pytest.approx(np.array(wanted))


def test_a_workbooks_clock_times_are_read(tmp_path):
    book = openpyxl.Workbook()
    for row in [("time", "rpm"), (datetime.time(0, 0, 30), 1.125), (datetime.time(0, 1, 30), 20)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    wanted = [(0, 30, 0), (30, 90, 1.125), (90, inf, 20)]
    assert steps_of(tmp_path / "a.xlsx")[0] == pytest.approx(np.array(wanted))


def log_as(layout, parts):
    """Return a file's text for a log whose intervals are lists of (time, rpm)."""
    rows = [row for part in parts for row in part]
    if layout == "TRIOS":
        head = "[step]\nPeak hold\nStep time\tVelocity\tTorque\ns\trad/s\tµN.m\n"
        return "".join(head + "".join(f"{t:g}\t{v * pi / 30:f}\t3\n" for t, v in p) for p in parts)
    if layout == "plain":
        return "time (s),rpm\n" + "".join(f"{t:g},{v:.2f}\n" for t, v in rows)
    return rheocompass([rows] if layout == "one table" else parts)


def rheocompass(intervals):
    text = "Project:\tclimb\n\nTest:\tsteps\n\nResult:\tSpeed steps 1\n"
    for n, rows in enumerate(intervals, 1):
        text += f"Interval and data points:\t{n}\t{len(rows)}\n"
        text += "Interval data:\tPoint No.\tTime\tRotational Speed\tTorque\n\t\t\t\t\n"
        text += "\t\t[s]\t[1/min]\t[mN·m]\n"
        text += "".join(f"\t{k}\t{t:g}\t{v:.5g}\t0.25\n" for k, (t, v) in enumerate(rows, 1))
    return text


@pytest.mark.parametrize(
    "text",
    [
        rheocompass([[(60, 30), (120, 60), (180, 78)]]),
        rheocompass([[(60, 30)], [(60, 60)], [(60, 78)]]),
        rheocompass([[(30, 30), (60, 30), (90, 60), (120, 60), (150, 78), (180, 78)]]),
        "end (min),rpm\n1,30\n2,60\n3,78\n",
        "duration (s),rpm\n60,30\n60,60\n60,78\n",
        "from,to,rpm\n0,60,30\n60,120,60\n120,180,78\n",
    ],
)
def test_an_exports_times_end_its_steps(table, text):
    wanted = [(0, 60, 30), (60, 120, 60), (120, 180, 78)]
    assert steps_of(table(text, "utf-16"))[0] == pytest.approx(np.array(wanted))


@pytest.mark.parametrize("rpm", [np.geomspace(0.1, 100, 45), [0.1, 0.2, 0.3, 0.4, 3, 30, 100, 0]])
def test_a_sweeps_lowest_speeds_stay_steps_of_their_own(table, rpm):
    text = "time,rpm\n" + "".join(f"{30 * n},{speed}\n" for n, speed in enumerate(rpm))
    assert steps_of(table(text))[0][:, 2] == pytest.approx(rpm)


@pytest.mark.parametrize("layout", ["one table", "intervals", "restarts", "TRIOS", "plain"])
@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_log_gives_its_steps_without_the_ramps(table, layout, seed):
    levels, rng = [0, 15, 25, 40, 25, 0], np.random.default_rng(seed)
    clock = np.arange(1, 101) / 5
    logs = [
        np.interp(clock, [0, 2], [before, level]) * rng.normal(1, 0.004, 100)
        + rng.normal(0, 0.02, 100)
        for before, level in zip([0, *levels], levels, strict=False)
    ]
    logs[2][50] = 28
    restarts = layout in ("restarts", "TRIOS")
    interval = 0 if restarts else 20
    parts = [list(zip(clock + interval * n, v, strict=True)) for n, v in enumerate(logs)]
    found, notes = steps_of(table(log_as(layout, parts)))
    assert found[:, 2] == pytest.approx(levels, rel=3e-3)
    assert found[:, 0] == pytest.approx([0, 22, 42, 62, 82, 102], abs=0.45)
    assert found[:, 1] == pytest.approx([20, 40, 60, 80, 100, 120], abs=0.25)
    assert ("log" in notes, "restarts" in notes) == (True, restarts)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,10\n30,20\n60,30\n", "header"),
        ("file,rpm\na.jpg,10\n", "header"),
        ("time,rpm\n0,10\n60,20\n30,30\n", "line 4 is not after"),
        ("time,rpm\n30,10\n30,20\n30,30\n", "line 3 is not after"),
        ("time,rpm\n0,10\n30,\n60,30\n", "line 3 lacks"),
        ("time,rpm\n0,10\n30,fast\n60,30\n", "line 3 has 'fast'"),
        ("time,rpm\n0,10\n1:75,20\n160,30\n", "line 3 has '1:75'"),
        ("time,rpm\n0,10\nlater,20\n160,30\n", "line 3 has 'later'"),
        ("time,rpm\n0:30,10\n2,20\n", "line 3 has the time 2"),
        ("time (frames),rpm\n30,10\n", "no unit of the time"),
        ("time,speed (1/s)\n30,10\n", "no unit of the speed"),
        ("time;rpm\n30;1,200\n", "thousands"),
        ("step time,rpm\n30,10\n60,20\n", "start, end or duration"),
        ("start,end,rpm\n0,40,10\n30,60,20\n", "overlaps"),
        ("time,rpm\n0,0\n", "no step"),
        ("time,rpm\n" + "".join(f"{n / 10},{n / 10}\n" for n in range(999)), "changes all the"),
    ],
    ids=lambda value: value[:24],
)
def test_an_ambiguous_table_is_refused_with_its_cause(table, text, cause):
    with pytest.raises(InputError, match=f"--speeds .*speeds.csv: .*{cause}"):
        speeds.of_film(table(text))
