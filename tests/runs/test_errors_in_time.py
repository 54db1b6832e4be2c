"""The case's errors, carried through a run in time."""

import pytest
from support import ANNULUS, case

import rodclimb
from rodclimb.cases.uncertainty import Uncertainty
from rodclimb.runs.run import execute
from rodclimb.solver.time import perturbations
from rodclimb.storage import state

TIME = 0.018225
KNOWN = Uncertainty("oldroyd_b", ("relaxation_time",), (TIME,), ((1e-6,),))
SHORT = {"transient": True, "ramp": 0.1, "end_time": 0.2, "dt": 0.05}
RIG = ANNULUS | {"container_radius": "3R", "fill_height": "2R", "refine": 0, "defaults": "paper"}


@pytest.mark.validation
def test_the_error_after_the_rod_stops_is_what_is_left_of_the_steady_states(tmp_path):
    def stopped(**options):
        steady = rodclimb.solve(case(**RIG, **options))
        return steady, execute(steady.case.replace(speed=0, **SHORT), None, None, steady)

    steady, run = stopped(uncertainty=KNOWN)
    other = stopped(relaxation_time=TIME + 1e-5)[1]
    assert run.peak_standard_error == pytest.approx(100 * (other.height - run.height), rel=0.01)
    assert run.budget["liquid"] == pytest.approx(run.peak_standard_error)
    assert run.budget["liquid"] < 0.95 * steady.budget["liquid"]
    (tmp_path / "state.h5").write_bytes(state.dumps(run))
    (leg,) = rodclimb.load(tmp_path).motion.before
    assert (leg.case, leg.case.uncertainty) == (steady.case, KNOWN)


def test_a_run_whose_errors_cannot_be_carried_is_no_answer_but_is_kept(monkeypatch, tmp_path):
    monkeypatch.setattr(perturbations, "SAME_RUN", -1)
    with pytest.raises(rodclimb.ConvergenceError, match="no error bar"):
        rodclimb.solve(case(**RIG, **SHORT, uncertainty=KNOWN), out=tmp_path)
    kept = rodclimb.load(tmp_path)
    assert (kept.time_s, kept.converged) == (0.2, False)
