"""The case's errors, carried through a run in time."""

import pytest
from support import ANNULUS, case

import rodclimb
from rodclimb.cases.uncertainty import Uncertainty
from rodclimb.runs.run import execute
from rodclimb.solver.time import sensitivity
from rodclimb.storage import state

TIME = 0.018225
KNOWN = Uncertainty("oldroyd_b", ("relaxation_time",), (TIME,), ((1e-6,),))
SHORT = {"transient": True, "ramp": 0.1, "end_time": 0.2, "dt": 0.05}
RIG = ANNULUS | {"container_radius": "3R", "fill_height": "2R", "refine": 0}


def test_the_error_after_the_rod_stops_is_what_is_left_of_the_steady_states(tmp_path):
    def stopped(**options):
        steady = rodclimb.solve(case(**RIG, **options))
        return steady, execute(steady.case.replace(speed=0, **SHORT), None, None, steady)

    steady, run = stopped(uncertainty=KNOWN)
    other = stopped(relaxation_time=TIME + 1e-5)[1]
    assert run.material_uncertainty == pytest.approx(100 * (other.height - run.height), rel=0.01)
    assert run.standard_error == pytest.approx(run.material_uncertainty)
    assert run.standard_error < 0.95 * steady.standard_error
    (tmp_path / "state.h5").write_bytes(state.dumps(run))
    (leg,) = rodclimb.load(tmp_path).motion.before
    assert (leg.case, leg.case.uncertainty) == (steady.case, KNOWN)


def test_a_run_that_cannot_be_repeated_has_no_error_bar_and_still_warns_of_heat(monkeypatch):
    monkeypatch.setattr(sensitivity, "SAME_RUN", -1)
    shift = {"law": "arrhenius", "activation_energy": "200 kJ/mol", "reference": "25 degC"}
    run = rodclimb.solve(case(**RIG, **SHORT, uncertainty=KNOWN, shift=shift))
    assert run.standard_error is None
    assert all(x in " ".join(run.warnings) for x in ("no standard error", "may warm the liquid"))
