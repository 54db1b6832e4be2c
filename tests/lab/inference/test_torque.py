"""A rheometer's torque beside the heights."""

import csv

import numpy as np
import pytest
from support import PAPERS, case, small

import rodclimb
from rodclimb_lab.climbs.measurements import Reading, read_heights


def read(tmp_path, content):
    (tmp_path / "climbs.csv").write_text(content)
    return read_heights(tmp_path / "climbs.csv", case(), Reading())


@pytest.mark.parametrize(
    "content",
    [
        "speed (rpm),h (mm),Torque (mN·m)\n120,2,4.5\n60,1,2.25\n",
        "speed_rps,height_m,torque_N_m\n1,0.001,0.00225\n2,0.002,0.0045\n",
        "n;M;Höhe\n[1/min];[µNm];[mm]\n60;-2250,0;1\n120;-4500,0;2\n",
        "rpm\tT [mNm]\th/mm\ttorque error (mNm)\n60\t2.250\t1\t0.1\n120\t4.500\t2\t0.1\n",
    ],
)
def test_a_column_of_torques_is_read_in_its_unit(content, tmp_path):
    assert read(tmp_path, content).torque == pytest.approx([2.25e-3, 4.5e-3])


@pytest.mark.parametrize(
    ("heading", "error"), [("torque error (mN m)", 0.1), ("± (µNm)", 100), ("torque SD (%)", 5)]
)
def test_the_errors_of_the_torques_are_not_those_of_the_heights(heading, error, tmp_path):
    found = read(tmp_path, f"speed (rpm),h (mm),torque (mN m),{heading}\n60,1,2,{error}\n")
    assert (found.torque_error, found.sigma) == (pytest.approx([1e-4]), None)


def test_a_row_without_a_torque_keeps_its_height(tmp_path):
    found = read(tmp_path, "speed (rpm),h (mm),torque (N m)\n60,1,\n120,2,0.004\n")
    assert np.isnan(found.torque).tolist() == [True, False]


@pytest.mark.parametrize(("heading", "noted"), [("torque", 1), ("torque (%)", 1), ("M", 0)])
def test_a_column_that_is_no_known_torque_leaves_the_heights(heading, noted, tmp_path):
    found = read(tmp_path, f"speed (rpm),h (mm),{heading}\n60,1,3\n120,2,6\n")
    assert found.torque is None and len(found.h) == 2
    assert sum("torques are left out" in note for note in found.notes) == noted


@pytest.mark.parametrize("factor", [1.02, 1.3])
def test_a_measured_torque_is_compared_and_a_large_misfit_is_named(factor, tmp_path):
    results = [small(speed=1), small()]
    rows = [f"{x.case.speed},{x.height},{factor * x.torque_N_m}" for x in results]
    (tmp_path / "a.csv").write_text(
        "\n".join(["speed (rev/s),h/R,torque (N m)", "0,0,1e-7", *rows])
    )
    found = rodclimb.compare(case(**PAPERS), heights=tmp_path / "a.csv")
    expected = {"points": 2, "measured_over_computed": factor, "relative_rms": factor - 1}
    assert found.summary["torque"] == pytest.approx(expected, rel=1e-4)
    assert any("measured torque" in text for text in found.warnings) == (factor > 1.1)
    if factor > 1.1:
        with (found.save(tmp_path / "out") / "torque.csv").open() as file:
            computed = [float(row["computed_N_m"]) for row in csv.DictReader(file)]
        assert computed == pytest.approx([x.torque_N_m for x in results], rel=1e-6)


def test_steady_torques_part_the_viscosity_from_the_relaxation_time(tmp_path):
    """Slow climbs alone give only the product of the two."""
    runs = [small(speed=speed) for speed in (0.3, 0.6)]
    rows = "".join(f"{x.speed},{x.height},{x.height / 100},{x.torque_N_m}\n" for x in runs)
    (path := tmp_path / "h.csv").write_text(f"speed (rev/s),h/R,sigma/R,torque (N m)\n{rows}")
    guess = case(**PAPERS, viscosity=10, relaxation_time=0.025)
    found = rodclimb.fit(guess, ["viscosity", "relaxation_time"], heights=path)
    assert found.parameters["viscosity"] == pytest.approx(14.6, rel=0.01)
    assert found.parameters["relaxation_time"] == pytest.approx(0.018225, rel=0.02)
    assert 0.02 < found.standard_errors["viscosity"] / 14.6 < 0.03
    assert rodclimb.report(found.save(tmp_path / "out"), out=tmp_path / "report").exists()
    rows = "".join(f"{line},10\n" for line in rows.splitlines())
    path.write_text(f"speed (rev/s),h/R,sigma/R,torque (N m),torque error (%)\n{rows}")
    vague = rodclimb.fit(found.case.replace(uncertainty=None), found.standard_errors, heights=path)
    assert 0.06 < vague.standard_errors["viscosity"] / 14.6 < 0.09
