"""A result with shapes and a turning cup still loads and resumes."""

import json
from pathlib import Path

import pytest
from support import assert_holds

import rodclimb

FLASK = Path(__file__).parent / "fourth/flask"
FASTER = 0.3220485961112031
"""The height that the release gave at 1.2 rev/s."""


def test_a_flask_loads_whole():
    result = rodclimb.load(FLASK)
    assert_holds(result.summary, json.loads((FLASK / "summary.json").read_text()))
    assert result.case == rodclimb.load_case(FLASK / "case.toml")
    assert len(result.fields.mesh.singular) == 2 and result.fields.mesh.turns.any()


def test_a_flask_resumes():
    result = rodclimb.resume(FLASK, speed=1.2)
    assert result.height == pytest.approx(FASTER, abs=result.error_estimate)
