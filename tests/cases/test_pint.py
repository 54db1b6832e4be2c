"""A bad unit is the input's fault, and a broken pint the installation's."""

import os
import subprocess
import sys

import pytest
from support import case

import rodclimb

RUN = "from rodclimb.cli.main import main; main(['rheometry', '--model', 'bmp'])"
DOCTOR = """
from rodclimb.doctor import checks
print(next(check for check in checks.every(print) if not check.ok))
"""


@pytest.mark.parametrize(
    "unit",
    ["furlong", "nan", "m0", "m٣", "m/(s", "m*" * 3000 + "m", "Gm^9*nm^-9*" * 40 + "m", "e308 km"],
    ids=lambda unit: unit[:10],
)
def test_each_way_in_which_a_unit_fails_is_refused_by_name(unit):
    with pytest.raises(rodclimb.InputError, match="--rod-radius"):
        case(rod_radius="1" + unit)


@pytest.mark.parametrize(("script", "status"), [(RUN, 2), (DOCTOR, 0)], ids=["run", "doctor"])
def test_a_pint_that_cannot_be_imported_is_named_with_its_fix(tmp_path, script, status):
    (tmp_path / "pint.py").write_text("raise TypeError('cannot inherit frozen dataclass')")
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    said = " ".join((done.stdout + done.stderr).split())
    assert done.returncode == status
    assert "pint cannot be imported (cannot inherit frozen dataclass)" in said
    assert "pip install --upgrade pint" in said
