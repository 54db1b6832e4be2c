"""A fluid's parameters from measured climbs, and from a rheometer's data if there are any."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from rodclimb.aliases import Report
from rodclimb.cases import modes
from rodclimb.cases.case import Case
from rodclimb.errors import ConvergenceError, InputError
from rodclimb.fluids import definition, registry
from rodclimb.inference import (
    adequacy,
    characterise,
    climb_fit,
    findings,
    joint_fit,
    ranking,
    setting,
)
from rodclimb.inference.comparison import Comparison, among_others
from rodclimb.inference.data import SYSTEMATIC_ERROR, Data, Files, Paths, Profiles, systematic
from rodclimb.inference.parameters import FreeParameters, normalised
from rodclimb.inference.ranking import Candidate, Models
from rodclimb.inference.superposition import Superposition
from rodclimb.lab.climbs.measurements import Reading
from rodclimb.lab.instruments.quantities import N1, STORAGE
from rodclimb.lab.instruments.sample import Choice, Sample


def fit(
    case: Case,
    free: Iterable[str] | str = (),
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
    models: Models | None = None,
    systematic_error: float | str = SYSTEMATIC_ERROR,
    progress: Report | None = None,
) -> Comparison:
    """As `compare`, with the `free` parameters fitted to all data. The case is the first guess.
    With `models`, each is fitted in place of the case's, and the best one is returned."""
    reading = Reading(
        length_unit, speed_unit, columns, heights_at, heights_from, sheet, origin, flip, scale
    )
    files = Files(profiles, heights, reading, rheometer, step, rheometer_columns, geometry)
    names, sample = normalised([free] if isinstance(free, str) else free), files.sample(case)
    floor, report = systematic(systematic_error), progress or (lambda message: None)
    master = None
    if sample:
        case, sample, master = setting.of(case, sample, floor)
    if models is None:
        fits, ruled_out = (
            [_one(case, names, names, files, sample, floor, report)],
            list[Candidate](),
        )
    else:
        fits, ruled_out = _several(case, names, files, sample, floor, report, models, master)
    ranked = ranking.ranked([*(candidate for _, candidate in fits), *ruled_out], floor)
    best = next(result for result, candidate in fits if candidate is ranked[0])
    summary = ranking.summary(ranked, floor)
    best = among_others(best, summary)
    if message := ranked[0].message:
        raise adequacy.NoResult(message, best)
    return best


def _shows_a_spectrum(sample: Sample | None) -> bool:
    return bool(sample and any(len(sample.points(quantity)[0]) for quantity in (STORAGE, N1)))


def _one(
    case: Case,
    names: list[str],
    asked: list[str],
    files: Files,
    sample: Sample | None,
    floor: float,
    report: Report,
) -> tuple[Comparison, Candidate]:
    superposed = bool(sample and len(sample.by_temperature()) > 1)
    free = FreeParameters.of(case, names, _shows_a_spectrum(sample), superposed)
    data = Data(files.climbs(case, free.has_level), sample)
    level = data.far_level if free.has_level else 0.0
    data = data.lowered(level)
    _refuse_the_unfittable(data, free)
    if sample:
        optimum, sample = joint_fit.optimum(data, sample, free, floor, report)
    else:
        optimum = climb_fit.optimum(data, free, report)
    data = replace(data.lowered(free.level(optimum.z)), sample=sample)
    result, candidate = findings.of(data, free, optimum, level)
    return result, replace(candidate, message=adequacy.objection(result, data.climbs, free, asked))


def _refuse_the_unfittable(data: Data, free: FreeParameters) -> None:
    if free.case.pinned and not all(item.is_profile or item.at_peak for item in data.climbs):
        raise InputError(
            "A --pinned contact line has the same height at every speed, so there is nothing to "
            "fit. If these are the heights of the bulge, add --heights-at peak."
        )
    in_shear = sum(len(curve.x) for curve in data.sample.good()) if data.sample else 0
    if len(data.heights) + in_shear < len(free.names):
        raise InputError(
            f"--free has {len(free.names)} parameters, which is more than the data has points."
        )


def _several(
    case: Case,
    names: list[str],
    files: Files,
    sample: Sample | None,
    floor: float,
    report: Report,
    models: Models,
    master: Superposition | None,
) -> tuple[list[tuple[Comparison, Candidate]], list[Candidate]]:
    """A model that has none of the named parameters has all of its own free. The climbs are
    solved only for models that the rheometer leaves plausible."""
    cases = [_as(case, model) for model in ranking.named(models)]
    of_models = {
        name for each in registry.models().values() for name in definition.parameters(each)
    } | set(case.parameters)
    common = [name for name in names if name not in of_models]
    own = {
        c.model_name: [n for n in names if n in c.parameters] or list(c.parameters) for c in cases
    }
    fits, ruled_out, errors = [], [], []
    if sample and _shows_a_spectrum(sample):
        fixed = [
            name
            for name in case.parameters
            if name not in own.get(case.model_name, case.parameters)
        ]
        bare = list(map(characterise.unfitted, cases))
        _, liquids, alone = characterise.of_sample(
            bare, sample, fixed, floor, modes.MAX_MODES, report, master
        )
        flags = ranking.plausible(alone, floor) if alone else []
        ruled_out = [
            replace(
                c,
                message=c.message or "The rheometer's data alone rule it out.",
                score=float("inf"),
                misfit=float("inf"),
            )
            for c, flag in zip(alone, flags, strict=True)
            if not flag
        ]
        cases = [liquids[c.model] for c, flag in zip(alone, flags, strict=True) if flag] or cases
    for each in cases:
        name = each.model_name
        try:
            fits.append(
                _one(
                    each,
                    [*own[name], *common],
                    [n for n in names if n in (*own[name], *common)],
                    files,
                    sample,
                    floor,
                    _named(report, name),
                )
            )
        except (ConvergenceError, InputError) as error:
            errors.append(error)
            ruled_out.append(Candidate(name, message=str(error)))
    if not fits:
        raise errors[0]
    return fits, ruled_out


def _named(report: Report, name: str) -> Report:
    return lambda text: report(f"{name}: {text}")


def _as(case: Case, model: "str | type") -> Case:
    other = Case(model)
    return (
        case
        if other.model_name == case.model_name
        else case.replace(model=model, uncertainty=case.uncertainty)
    )
