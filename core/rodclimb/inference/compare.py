"""The `compare` command, which sets a model's predictions beside measurements."""

from collections.abc import Sequence
from pathlib import Path

from rodclimb import provenance
from rodclimb.aliases import PathLike, Report
from rodclimb.cases import experiment
from rodclimb.cases.case import Case
from rodclimb.errors import InputError, flag
from rodclimb.inference import history as in_time
from rodclimb.inference import setting
from rodclimb.inference.comparison import Comparison, assembled
from rodclimb.inference.data import Data, Files, Paths, Profiles, steady
from rodclimb.inference.model import priors as prior_table
from rodclimb.inference.model.climbs import Heights
from rodclimb.inference.model.free import Free
from rodclimb.inference.model.priors import Changes
from rodclimb.inference.results import climb_estimate, instrument
from rodclimb.inference.stages import climbs
from rodclimb.inference.stages.tangent import Experiment
from rodclimb.lab.climbs.measurements import Reading
from rodclimb.lab.instruments.description import Description
from rodclimb.lab.instruments.sample import Choice
from rodclimb.solution.record import standing_warnings


@provenance.recorded
def compare(
    case: Case,
    *,
    profiles: Profiles = (),
    heights: Paths = (),
    length_unit: str | None = None,
    speed_unit: str | None = None,
    columns: str | None = None,
    heights_at: str = "rod",
    heights_from: str | None = None,
    rheometer: Paths = (),
    step: Choice = (),
    sheet: str | int | None = None,
    origin: Sequence[float] | str | None = None,
    flip: bool = False,
    scale: float | str | None = None,
    rheometer_columns: str | None = None,
    geometry: str | None = None,
    reference_radius: float | str | None = None,
    diameter: float | str | None = None,
    temperature_unit: str | None = None,
    history: PathLike | None = None,
    speed: float | str | None = None,
    ramp: float | str | None = None,
    priors: Changes = None,
    progress: Report | None = None,
) -> Comparison:
    """Solve the case at each measured speed. `profiles` holds pairs of a file and its speed.

    With a `history`, run the case in time through that file's speeds, or at one `speed`. Each
    change of the speed takes the time `ramp`.
    """
    reading = Reading(
        length_unit, speed_unit, columns, heights_at, heights_from, sheet, origin, flip, scale
    )
    description = Description(
        rheometer_columns,
        "--rheometer-columns",
        geometry,
        reference_radius,
        diameter,
        temperature_unit,
    )
    files = Files(profiles, heights, reading, rheometer, step, description)
    report = progress or (lambda message: None)
    if history is not None:
        others = {"profile": profiles, "heights": heights, "rheometer": rheometer, "prior": priors}
        for name in (name for name, value in others.items() if value):
            raise InputError(f"{flag(name)} is for steady states. Compare --history by itself.")
        files.sample(case)  # It refuses the options of a rheometer's file.
        return in_time.compare(case, Path(history), reading, speed, ramp, report)
    for name in (name for name, value in [("speed", speed), ("ramp", ramp)] if value is not None):
        raise InputError(
            f"{flag(name)} goes with --history. Other measurements have their own speeds."
        )
    case = experiment.of_a_study(steady(case), "compare")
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
            *standing_warnings(case),
            *setting.warnings(case, solved.tangent),
        ),
        notes=setting.temperature_notes(case, data),
        torques=solved.torques,
    )
