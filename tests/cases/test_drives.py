"""Drives in a case: their parameters, their tables, their kinks and what they imply."""

import math
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, case

import rodclimb
from rodclimb import Case, InputError, hooks
from rodclimb.cases import casefile
from rodclimb.cases.drives import definition, table
from rodclimb.cases.drives.schedule import Schedule

ROWS = [(0, 0), (0.5, 0.5), (1.5, 0.5), (1.5, -1), (2, -1)]
PULSES = ROOT / "docs/examples/extending/rodclimb_pulses.py"
DRIVES = [
    {"drive": "table", "speeds": ROWS},
    {"drive": "table", "speeds": {"time": [0, 1], "speed": [0, 1], "cup_speed": [0, -2]}},
    {"drive": "oscillation", "amplitude": "30deg", "frequency": "5 ± 0.01 Hz"},
    {"drive": "torque", "torque": "2mN.m", "rotor_inertia": "150 g.cm^2", "transient": True},
]


@pytest.mark.parametrize("options", DRIVES)
def test_a_stored_case_holds_its_drive(options):
    built = Case("oldroyd_b", **options)
    assert built == case(**options)
    assert Case.from_options(casefile.loads(casefile.dumps(built), "text")) == built
    assert built.replace(drive="speed", transient=False) == case()


def test_parameters_take_units_and_imply_the_scales():
    swinging = Case("oldroyd_b", drive="oscillation", amplitude="90deg", frequency="120rpm")
    assert swinging.drive_parameters["amplitude"] == pytest.approx(math.pi / 2)
    assert (abs(swinging.speed), swinging.transient) == (pytest.approx(math.pi), False)
    stepping = case(speed=3).replace(drive="table", speeds=ROWS)
    assert (stepping.speed, stepping.end_time, stepping.transient) == (-1, 2, True)
    assert stepping.replace(speeds=[(0, 0), (7, 1)]).end_time == 7
    assert stepping.replace(end_time=1).replace(speeds=[(0, 0), (7, 1)]).end_time == 1


@pytest.mark.parametrize(
    "text",
    [
        "time (s),speed (rev/s)\n0,0\n0.5,0.5\n1.5,0.5\n1.5,-1\n2,-1\n",
        "\ufeffTime [ms];Rotational Speed "
        "[1/min]\r\n0;0\r\n500;30,0\r\n1500;30\r\n1500;-60\r\n2000;-60",
        "# a "
        "log\nspeed_rpm\ttorque_mNm\ttime_s\n0\t1\t0\n30\t1\t0.5\n30\t1\t1.5\n-60\t1\t1.5\n-60\t1\t2\n"
        "",
        "Zeit;Drehzahl\n[s];[U/min]\n0;0\n0,5;30\n1,5;30\n1,5;−60\n2;−60\n\n",
        "time,speed\n0 s,0 rpm\n500 ms,30 rpm\n1.5 s,0.5 rev/s\n1.5 s,-1 Hz\n2 s,-60 rpm\n",
        "T/S  SPEED/RPM\n0  0\n0.5  30\n1.5  30\n1.5  -60\n2  -60\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text):
    (tmp_path / "steps.csv").write_text(text)
    (tmp_path / "case.toml").write_text(
        'model = "oldroyd_b"\ndrive = "table"\nspeeds = "steps.csv"'
    )
    assert rodclimb.load_case(tmp_path / "case.toml") == case(drive="table", speeds=ROWS)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time (s),speed (rpm)\n0,0\n2,1\n1,3\n", "goes back from 2 to 1 in row 3"),
        ("time (s),speed (rpm)\n-1,0\n2,1\n", "goes back"),
        ("time (s),speed\n0,0\n1,1\n", "speed has no unit"),
        ("time,speed (rpm)\n0,0\n1,1\n", "time has no unit"),
        ("time (s),speed (1/s)\n0,0\n1,1\n", "cannot be in '1/s'"),
        ("time (s),speed (rpm)\n0,n/a\n1,1\n", "line 2 has 'n/a'"),
        ("0,0\n1,1\n", "needs headings"),
        ("time (s),speed (rpm)\n0,0\n1,\n2,1\n", "line 3"),
        ("time (s),speed (rpm)\n0,0\n1,5,2,5\n", "more cells"),
        ("time (s),speed (rpm),cup (rpm)\n0,0,0\n1,1,1\n", "'cup' has no use"),
        ("time (s),set speed (rpm),real speed (rpm)\n0,0,0\n1,1,1\n", "could each be the speed"),
        ("time (s),speed (rpm)\n" + "1,1\n" * (table.MAX_ROWS + 1), "from 2 to 10,000"),
    ],
    ids=lambda value: value[:30],
)
def test_a_faulty_table_is_refused_with_the_cause(cli, text, words):
    Path("steps.csv").write_text(text)
    status, _, err = cli("--model oldroyd_b --drive table --speeds steps.csv")
    assert (status, words in " ".join(err.split())) == (2, True), err
    assert [path.name for path in Path().iterdir()] == ["steps.csv"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--drive oscilation", "Did you mean"),
        ("--drive oscillation --amplitude 1", "needs --frequency"),
        ("--drive oscillation --amplitude 1 --frequency 1 --speed 2", "no use for --speed"),
        ("--drive oscillation --amplitude 1 --frequency 1 --rod-slip 0", "cannot move in time"),
        ("--drive oscillation --amplitude 1 --frequency 1 --receding-angle 80", "Add --transient"),
        ("--torque 2mN.m", "needs --drive torque"),
        ("--drive torque --torque 2mm", "cannot be given in 'mm'"),
        ("--drive torque --torque 2mN.m --gap 0", "No torque can turn"),
        ("--drive torque --torque 2mN.m --stability", "needs a rod at a set speed"),
    ],
)
def test_options_that_do_not_suit_the_drive_are_refused(cli, line, words):
    status, _, err = cli(f"--model oldroyd_b {line}")
    assert (status, words in " ".join(err.split())) == (2, True), err


def test_a_schedule_knows_its_kinks_and_its_jumps():
    rows = [(0, 0), (0.25, 0.25), *ROWS[1:]]
    schedule = Schedule(case(drive="table", speeds=rows))
    assert schedule.kinks(0, 5) == [0.5, 1.5, 2]
    assert [schedule.jumps_at(time) for time in (0, 0.5, 1.5, 2)] == [False, False, True, False]
    assert [schedule.at(time).rod for time in (0.1, 1.5, 1.6, 9)] == [0.1, 0.5, -1, -1]
    assert Schedule(case(transient=True, ramp=0)).jumps_at(0)


def test_a_strangers_kinks_repeat_with_its_period(add_site):
    assert len(PULSES.read_text().splitlines()) < 20
    rodclimb.add_plugin(PULSES)
    schedule = Schedule(case(drive="pulses", pulse_speed="60rpm", pulse_time=0.3))
    kinks = schedule.kinks(0, 30)
    np.testing.assert_allclose(kinks, 0.3 * np.arange(1, 101))
    assert [schedule.at(time).rod for time in kinks] == [1, 0] * 50
    with pytest.raises(InputError, match="times a kink"):
        case(drive="pulses", pulse_speed=1, pulse_time="0.3 ± 0.01")


def test_a_faulty_drive_takes_no_other_down(add_site, tmp_path):
    (path := tmp_path / "idle.py").write_text(
        "from rodclimb.plugin import Drive\nclass Idle(Drive):\n    name = 'idle'\n"
    )
    rodclimb.add_plugin(path)
    assert list(definition.installed()) == ["speed", "table", "oscillation", "torque"]
    with pytest.raises(InputError, match="needs one of the methods speed and motor_torque"):
        case(drive="idle")
    assert len(hooks.installed().failures) == 1
