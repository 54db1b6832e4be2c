"""The `compare` command, which sets a model's predictions beside measurements."""

from pathlib import Path
from typing import Unpack

from rodclimb import Case, Preview, quantities, results
from rodclimb.aliases import PathLike, Report
from rodclimb.commands import so_far
from rodclimb_lab.inference import setting
from rodclimb_lab.inference.comparison import Comparison, assembled
from rodclimb_lab.inference.data import Data, Files, Measurements, refuse_without_a_history, steady
from rodclimb_lab.inference.films import compare as in_time
from rodclimb_lab.inference.films.study import Study
from rodclimb_lab.inference.model import priors as prior_table
from rodclimb_lab.inference.model.climbs import Heights
from rodclimb_lab.inference.model.free import Free
from rodclimb_lab.inference.model.priors import Changes
from rodclimb_lab.inference.results import climb_estimate, instrument
from rodclimb_lab.inference.stages import climbs
from rodclimb_lab.inference.stages.tangent import Experiment


@results.recorded
def compare(
    case: Case,
    *,
    history: PathLike | None = None,
    speed: float | str | None = None,
    ramp: float | str | None = None,
    priors: Changes = None,
    progress: Report | None = None,
    **measurements: Unpack[Measurements],
) -> Comparison:
    """Solve the case at each measured speed. `profiles` holds pairs of a file and its speed.

    With a `history`, run the case in time through that file's speeds, or at one `speed`. With a
    `ramp`, each change of the speed takes that time.
    """
    files = Files.of(measurements)
    report = progress or (lambda message: None)
    if history is not None:
        files.refuse_beside_a_history(case)
        study = Study.of(case, "compare", Path(history), files.reading, speed, ramp, report)
        with so_far(lambda: {"rows": []}):
            return in_time.compare(study, prior_table.table(priors))
    refuse_without_a_history(speed=speed, ramp=ramp)
    case = quantities.of_a_study(steady(case), "compare")
    sample, table = files.sample(case), prior_table.table(priors)
    if sample:
        case, sample, _ = setting.at_one_temperature(case, sample, refit=False)
    data = Data(files.climbs(case), sample and instrument.with_assumptions(sample))
    case = setting.with_temperature_error(setting.as_measured(case, data.climbs), data)
    solved = climbs.compared(Experiment(Heights(data), Free(case, []), table), report)
    estimate = solved.tangent.estimate
    return assembled(
        data,
        solved.surfaces,
        climb_estimate.agreement(solved) | {"priors": prior_table.summary(table)},
        case=case,
        error_estimate=estimate,
        warnings=(
            *Preview(case).warnings,
            *setting.warnings(case, solved.tangent),
        ),
        notes=setting.temperature_notes(case, data),
        torques=solved.torques,
    )
