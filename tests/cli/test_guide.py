"""The guide's own commands, on the coarsest mesh."""

import json
import re
import runpy
from pathlib import Path

import pytest
from support import ROOT


@pytest.mark.needs_plugins
def test_the_guide_finds_the_practice_liquids_psi2(cli):
    guide = (ROOT / "docs/guide.md").read_text()
    practice = runpy.run_path(str(ROOT / "docs/examples/practice.py"))
    for line in re.findall(r"^    (\S.*)", guide.replace("\\\n", ""), re.MULTILINE):
        program, first, *rest = line.split()
        if program == "python":
            practice[rest[0]]()
            continue
        if first == "plan":
            rest += ["--refine", "0"]
        status, _, err = cli(first, *rest)
        assert status == 0, err
    truth = -practice["LIQUID"]["alpha"] * practice["TIME"] * practice["VISCOSITY"]
    low, high = json.loads(Path("fitted/summary.json").read_text())["intervals"]["psi2_Pa_s2"]
    assert 1.4 * truth < low < truth < high < 0.6 * truth and f"−{-truth:.4f}" in guide
    assert "Ψ2" in Path("paper/report.html").read_text()
    assert cli("report plan")[0] == cli("report climb")[0] == 0
    page = Path("paper/report.html").read_text()
    assert "sample.txt" in page and "rest.jpg" in page
    assert "Ψ2 follows from only" in " ".join(
        json.loads(Path("plan/summary.json").read_text())["warnings"]
    )
