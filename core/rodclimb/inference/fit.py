"""A fluid's parameters from measured climbs, and from a rheometer's data if there are any."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rodclimb import provenance
from rodclimb.aliases import Report
from rodclimb.cases import modes, quantities
from rodclimb.cases.case import Case
from rodclimb.cases.experiment import USUAL_ANGLE, of_a_study
from rodclimb.cases.options import ONE_MODE
from rodclimb.errors import ConvergenceError, InputError, TimeIsUp, so_far
from rodclimb.fluids import definition, registry
from rodclimb.inference import characterise, setting
from rodclimb.inference.comparison import Comparison, assembled
from rodclimb.inference.data import (
    SYSTEMATIC_ERROR,
    Data,
    Files,
    Models,
    Paths,
    Profiles,
    named,
    steady,
)
from rodclimb.inference.forward.climb import prefixed
from rodclimb.inference.model import free as unknowns
from rodclimb.inference.model import priors as prior_table
from rodclimb.inference.model.climbs import Heights
from rodclimb.inference.model.free import LEVEL, Free
from rodclimb.inference.model.priors import Changes, Priors
from rodclimb.inference.results import adequacy, instrument, of_climbs
from rodclimb.inference.results.average import PLAUSIBLE, Average
from rodclimb.inference.results.estimate import worst_test
from rodclimb.inference.results.of_climbs import Findings
from rodclimb.inference.results.torque import Torques
from rodclimb.inference.stages import climbs, law, linear, reduction
from rodclimb.inference.stages.linear import Linear
from rodclimb.inference.stages.tangent import Experiment
from rodclimb.lab.climbs.measurements import Reading
from rodclimb.lab.instruments.description import Description
from rodclimb.lab.instruments.sample import Choice
from rodclimb.solution.record import standing_warnings

MOST_LAWS = 3
"""With a rheometer's data, the climbs are solved for this many of the most probable laws, unless
the user has named each. Ψ2's departure stands in for the others."""


@provenance.recorded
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
    models: Models | None = None,
    systematic_error: float | str = SYSTEMATIC_ERROR,
    priors: Changes = None,
    progress: Report | None = None,
) -> Comparison:
    """As `compare`, with the `free` parameters fitted to all data. The case is the first guess.
    A characterised liquid needs none named: its Ψ2 is then found.
    With `models`, each is fitted in place of the case's, and they are averaged."""
    reading = Reading(
        length_unit, speed_unit, columns, heights_at, heights_from, sheet, origin, flip, scale
    )
    said = Description(
        rheometer_columns,
        "--rheometer-columns",
        geometry,
        reference_radius,
        diameter,
        temperature_unit,
    )
    files = Files(profiles, heights, reading, rheometer, step, said)
    names = unknowns.normalised([free] if isinstance(free, str) else free)
    table, report = prior_table.table(priors, systematic_error), progress or (lambda message: None)
    from_the_data = [*names, *ONE_MODE] if rheometer else names
    case = of_a_study(steady(case), "fit", from_the_data, USUAL_ANGLE)
    sample, found = files.sample(case), None
    if not (names or models or sample) and quantities.of_the_law_itself(case):
        names = unknowns.of_psi2(case)
    if sample:
        case, sample, master = setting.of(case, sample)
    _laws(case, names, models)  # Wrong names are refused before the files are read.
    has_level = LEVEL in names and LEVEL not in case.parameters
    data = Data(files.climbs(case, has_level), sample)
    case = setting.with_a_thermometer(setting.as_measured(case, data.climbs), data)
    laws = _laws(case, names, models)
    level = data.far_level * has_level
    binned = Heights(data.lowered(level))
    if sample:
        report("Fitting the rheometer's data")
        found = linear.fitted(sample, case.shift, bool(master), table)
        setting.unshifted(case, sample, instrument.levels(found))  # It may refuse them.
    _refuse_the_unfittable(case, data, [*laws.values()], found)
    listed = [] if models is None else [models] if isinstance(models, str | type) else list(models)
    experiments, failures, blamed = _experiments(
        laws, binned, found, table, max(len(listed), MOST_LAWS), report
    )
    findings, errors, done = [], [], list[dict[str, Any]]()
    also = [name for name in ONE_MODE if name not in case.parameters] * (not case.modes)
    for experiment in experiments:
        name = experiment.free.case.model_name
        try:
            with so_far(lambda: {"candidates": done}):
                solved = climbs.fitted(experiment, prefixed(report, name) if models else report)
            torques = Torques.of(data.climbs, solved.torques)
            if torques and torques.contradiction:
                solved = solved.contradicted(torques.contradiction)
            findings.append(Findings(solved, also * bool(experiment.law)))
            done.append(climbs.trial(experiment.free, solved.z))
        except TimeIsUp:
            raise
        except (ConvergenceError, InputError) as error:
            errors.append(error)
            failures[name] = provenance.without_folders(str(error))
    if not findings:
        raise errors[0]
    with so_far(lambda: {"candidates": done}):
        each = {one.estimate(): one for one in findings}
        average = replace(Average.of([*each], failures), blamed=blamed)
        result = _result(average, each[average.best], found, level)
    if message := average.best.message:
        raise adequacy.NoResult(message, result)
    return result


def _laws(case: Case, names: list[str], models: Models | None) -> dict[Case, list[str]]:
    """Each law's case and its free names. One that has none of those named has all of its own."""
    laws = {case: names}
    if models is not None:
        theirs = {
            name for each in registry.models().values() for name in definition.parameters(each)
        }
        common = [name for name in names if name not in (*theirs, *case.parameters)]
        laws = {
            each: ([n for n in names if n in each.parameters] or [*each.parameters]) + common
            for each in (_as(case, model) for model in named(models))
        }
    for each, own in laws.items():
        unknowns.check(each, own)
    return laws


def _refuse_the_unfittable(
    case: Case, data: Data, free: list[list[str]], found: Linear | None
) -> None:
    if not (any(free) or (found and found.elastic) or quantities.of_the_law_itself(case)):
        unknowns.check(case, [""])
    if case.pinned and not all(item.is_profile or item.at_peak for item in data.climbs):
        raise InputError(
            "A --pinned contact line has the same height at every speed, so there is nothing to "
            "fit. If these are the heights of the bulge, add --heights-at peak."
        )
    if not found and len(data.heights) < (count := min(map(len, free))):
        raise InputError(f"--free has {count} parameters, which is more than the data has points.")


def _experiments(
    laws: dict[Case, list[str]],
    heights: Heights,
    found: Linear | None,
    priors: Priors,
    most: int,
    report: Report,
) -> tuple[list[Experiment], dict[str, str], dict[str, str | None]]:
    """Those whose climbs are to be solved, why the other laws' are not, and the test to blame."""
    if not (found and found.elastic):
        each = [Free.of_a_fit(case, names, priors) for case, names in laws.items()]
        flows = [law.terms(found, x) if found else () for x in each]
        return (
            [Experiment(heights, x, priors, None, y) for x, y in zip(each, flows, strict=True)],
            {},
            {},
        )
    count = len(next(iter(laws)).modes or ())
    lines = reduction.fewest(found, count or 1, count or modes.MAX_MODES)
    fixed = {case: [n for n in case.parameters if n not in names] for case, names in laws.items()}
    fits, failures = characterise.each_law(lines, dict(fixed), report if len(laws) > 1 else None)
    verdicts = {fit: adequacy.missed(fit, fit.case) for fit in fits}
    fits.sort(key=lambda fit: (bool(verdicts[fit]), -round(fit.log_evidence, 1)))
    experiments, blamed = list[Experiment](), {}
    for fit in fits:
        case, odds = fit.liquid.case, fit.log_evidence - fits[0].log_evidence
        if experiments and (verdicts[fit] or odds < np.log(PLAUSIBLE)):
            failures[case.model_name] = verdicts[fit] or "The rheometer's data alone rule it out."
            blamed[case.model_name] = worst_test(fit.deviances, fits[0].deviances)
        elif len(experiments) == most:
            failures[case.model_name] = f"Only the {most} most probable laws were solved for."
        else:
            free = Free.of_a_fit(case, laws[case], priors, fit.liquid)
            experiments.append(Experiment(heights, free, priors, fit))
    return experiments, failures, blamed


def _result(average: Average, findings: Findings, found: Linear | None, level: float) -> Comparison:
    """`level` has been taken from the data already."""
    solved, case = findings.fit, average.case()
    experiment, estimate = solved.tangent.experiment, solved.tangent.estimate
    more = 0.0 if (n := experiment.free.level) is None else float(solved.z[n])
    data = experiment.heights.data.lowered(more)
    statistics = of_climbs.agreement(solved) | average.summary(experiment.priors)
    statistics |= {"correlations": findings.correlations, "derived_standard_errors": average.errors}
    warnings = [text for _, text in average.warnings]
    if found and data.sample:
        warnings += setting.unshifted(case, data.sample, instrument.levels(found))
        data = replace(
            data, sample=instrument.understood(setting.reduced(data.sample, case), found)
        )
        statistics |= {"conflict": findings.conflict, "instrument": instrument.summary(found)}
        statistics["scatter"] |= instrument.scatter(found)
    warnings += standing_warnings(case) + setting.warnings(case, solved.tangent)
    return assembled(
        data,
        solved.surfaces,
        statistics,
        (level + more) * case.rod_radius,
        case=case,
        error_estimate=estimate,
        standard_errors=average.best.errors,
        warnings=tuple(dict.fromkeys(warnings)),
        notes=(findings.basis, *setting.on_the_temperature(case, data)),
        torques=solved.torques,
    )


def _as(case: Case, model: "str | type") -> Case:
    other = Case(model)
    return (
        case
        if other.model_name == case.model_name
        else case.replace(model=model, uncertainty=case.uncertainty)
    )
