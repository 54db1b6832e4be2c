"""A model beside measurements."""

from collections.abc import Sequence

from rodclimb.aliases import Report
from rodclimb.cases.case import Case
from rodclimb.inference import adequacy, setting
from rodclimb.inference.comparison import Comparison, assembled
from rodclimb.inference.data import SYSTEMATIC_ERROR, Data, Files, Paths, Profiles
from rodclimb.inference.forward import climb
from rodclimb.lab.climbs.measurements import Reading
from rodclimb.lab.instruments.sample import Choice
from rodclimb.solution.record import standing_warnings


def compare(
    case: Case,
    *,
    profiles: Profiles = (),
    heights: Paths = (),
    length_unit: str | None = None,
    speed_unit: str | None = None,
    columns: str | None = None,
    heights_at: str = "rod",
    heights_from: str = "level",
    rheometer: Paths = (),
    step: Choice = (),
    sheet: str | int | None = None,
    origin: Sequence[float] | str | None = None,
    flip: bool = False,
    scale: float | str | None = None,
    rheometer_columns: str | None = None,
    geometry: str | None = None,
    progress: Report | None = None,
) -> Comparison:
    """Solve the case at each measured speed. `profiles` holds pairs of a file and its speed."""
    reading = Reading(
        length_unit, speed_unit, columns, heights_at, heights_from, sheet, origin, flip, scale
    )
    files = Files(profiles, heights, reading, rheometer, step, rheometer_columns, geometry)
    sample = files.sample(case)
    if sample:
        case, sample, _ = setting.of(case, sample, SYSTEMATIC_ERROR, refit=False)
    data = Data(files.climbs(case), sample and adequacy.with_assumptions(sample))
    with climb.open_workspace(case, progress) as workspace:
        solutions, estimate = climb.solve_runs(
            case, data.runs, workspace, progress or (lambda message: None)
        )
    surfaces = {speed: solution.fields for speed, solution in solutions.items()}
    warnings = (*standing_warnings(case), *setting.warnings(case, data, estimate))
    return assembled(
        data,
        surfaces,
        case=case,
        error_estimate=estimate,
        warnings=warnings,
        notes=setting.notes(case, data),
    )
