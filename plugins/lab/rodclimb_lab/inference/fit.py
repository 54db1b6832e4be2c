"""The `fit` command, which infers a liquid's parameters from climbs and any rheometer data."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

import rodclimb
from rodclimb import (
    Case,
    ConvergenceError,
    InputError,
    Preview,
    TimeIsUp,
    liquids,
    quantities,
    results,
)
from rodclimb.aliases import PathLike, Report
from rodclimb.commands import so_far
from rodclimb.quantities import ONE_MODE, USUAL_ANGLE, of_a_study
from rodclimb_lab.inference import characterise, setting
from rodclimb_lab.inference.comparison import Comparison, assembled
from rodclimb_lab.inference.data import (
    SYSTEMATIC_ERROR,
    Data,
    Files,
    Measurements,
    Models,
    named,
    refuse_without_a_history,
    steady,
)
from rodclimb_lab.inference.films import fit as in_time
from rodclimb_lab.inference.films.study import Study
from rodclimb_lab.inference.forward.climb import prefixed
from rodclimb_lab.inference.model import free as unknowns
from rodclimb_lab.inference.model import priors as prior_table
from rodclimb_lab.inference.model.climbs import Heights
from rodclimb_lab.inference.model.free import LEVEL, Free
from rodclimb_lab.inference.model.priors import Changes, Priors
from rodclimb_lab.inference.results import adequacy, climb_estimate, instrument
from rodclimb_lab.inference.results.average import PLAUSIBLE, Average
from rodclimb_lab.inference.results.climb_estimate import Findings
from rodclimb_lab.inference.results.estimate import worst_test
from rodclimb_lab.inference.results.torque import Torques
from rodclimb_lab.inference.stages import climbs, linear, nonlinear, reduction
from rodclimb_lab.inference.stages.linear import Linear
from rodclimb_lab.inference.stages.nonlinear import ModelFit
from rodclimb_lab.inference.stages.tangent import Experiment

MOST_MODELS = 3
"""With a rheometer's data, the climbs are solved for this many of the most probable models, unless
the user has named each one. The departure of Ψ2 stands in for the others."""


@results.recorded
def fit(
    case: Case,
    free: Iterable[str] | str = (),
    *,
    history: PathLike | None = None,
    speed: float | str | None = None,
    ramp: float | str | None = None,
    models: Models | None = None,
    systematic_error: float | str = SYSTEMATIC_ERROR,
    priors: Changes = None,
    progress: Report | None = None,
    **measurements: Unpack[Measurements],
) -> Comparison:
    """Fit the `free` parameters to all data, which are given as for `compare`.

    The case is the first guess. A characterised liquid needs no free parameter to be named: its Ψ2
    is then fitted. With `models`, each of them is fitted in place of the case's model, and the
    results are averaged. A `history` is fitted by itself, and by default for the whole liquid.
    """
    files = Files.of(measurements)
    names = unknowns.normalised([free] if isinstance(free, str) else free)
    table, report = prior_table.table(priors, systematic_error), progress or (lambda message: None)
    if history is not None:
        files.refuse_beside_a_history(case)
        if models is not None:
            raise InputError("--history is fitted with one model. Give --model once.")
        names = names or _of_a_film(case)
        study = Study.of(case, "fit", Path(history), files.reading, speed, ramp, report, names)
        unknowns.check(study.case, names)
        return in_time.fit(study, names, table)
    refuse_without_a_history(speed=speed, ramp=ramp)
    from_the_data = [*names, *ONE_MODE] if files.rheometer else names
    case = of_a_study(steady(case), "fit", from_the_data, USUAL_ANGLE)
    sample, first_stage = files.sample(case), None
    if not (names or models or sample) and quantities.psi2_discrepancy(case):
        names = unknowns.of_psi2(case)
    if sample:
        case, sample, master = setting.at_one_temperature(case, sample)
    _candidates(case, names, models)  # Wrong names are refused before the files are read.
    has_level = LEVEL in names and LEVEL not in case.parameters
    data = Data(files.climbs(case, has_level), sample)
    case = setting.with_temperature_error(setting.as_measured(case, data.climbs), data)
    candidates = _candidates(case, names, models)
    level = data.far_level if has_level else 0.0
    binned = Heights(data.lowered(level))
    if sample:
        report("Fitting the rheometer's data")
        first_stage = linear.fitted(sample, case.shift, bool(master), table)
        # This refuses tests at other temperatures that disagree, before any climb is solved.
        setting.unshifted_warnings(case, sample, instrument.levels(first_stage))
    _refuse_the_unfittable(case, data, [*candidates.values()], first_stage)
    experiments, failures, blamed = _experiments(
        candidates, binned, first_stage, table, _most_models(models), report
    )
    findings, done, unsolved = _fit_climbs(experiments, case, report, name_the_model=bool(models))
    with so_far(lambda: {"candidates": done}):
        findings_of = {one.estimate(): one for one in findings}
        average = replace(Average.of([*findings_of], failures | unsolved), blamed=blamed)
        result = _result(average, findings_of[average.best], first_stage, level)
    if message := average.best.message:
        raise adequacy.NoResult(message, result)
    return result


def _of_a_film(case: Case) -> list[str]:
    """Return what a film determines by default: Ψ2, and the moduli unless they were measured."""
    is_characterised = bool(case.modes or quantities.psi2_discrepancy(case))
    if not quantities.is_made_of_modes(case):
        return [*unknowns.of_the_fluid(case), *unknowns.of_the_flow_curve(case)]
    of_psi2 = unknowns.of_psi2(case)
    return of_psi2 if is_characterised and of_psi2 else [*unknowns.of_the_fluid(case), *of_psi2]


def _most_models(models: Models | None) -> int:
    """Return the number of models for which the climbs may be solved."""
    if models is None or isinstance(models, str | type):
        return MOST_MODELS
    return max(len(list(models)), MOST_MODELS)


def _fit_climbs(
    experiments: list[Experiment], case: Case, report: Report, name_the_model: bool
) -> tuple[list[Findings], list[dict[str, Any]], dict[str, str]]:
    """Run the third stage for each model.

    Return the findings, their rows for a partial summary, and the reason for each failure. If every
    model fails, raise the first error.
    """
    findings, errors, failures = [], [], {}
    done: list[dict[str, Any]] = []
    one_mode = [] if case.modes else [name for name in ONE_MODE if name not in case.parameters]
    for experiment in experiments:
        name = experiment.free.case.model_name
        try:
            with so_far(lambda: {"candidates": done}):
                solved = climbs.fitted(
                    experiment, prefixed(report, name) if name_the_model else report
                )
            torques = Torques.of(experiment.heights.data.climbs, solved.torques)
            if torques and torques.contradiction:
                solved = solved.contradicted(torques.contradiction)
            findings.append(Findings(solved, one_mode if experiment.model_fit else []))
            done.append(climbs.trial(experiment.free, solved.z))
        except TimeIsUp:
            raise
        except (ConvergenceError, InputError) as error:
            errors.append(error)
            failures[name] = results.without_folders(str(error))
    if not findings:
        raise errors[0]
    return findings, done, failures


def _candidates(case: Case, names: list[str], models: Models | None) -> dict[Case, list[str]]:
    """Map each model's case to its free names.

    A model that has none of the named parameters has all of its own parameters freed.
    """
    candidates = {case: names}
    if models is not None:
        of_any_model = {
            name for model in rodclimb.models().values() for name in liquids.parameters_of(model)
        }
        common = [name for name in names if name not in (*of_any_model, *case.parameters)]
        candidates = {}
        for model in named(models):
            candidate = _with_model(case, model)
            own = [name for name in names if name in candidate.parameters]
            candidates[candidate] = (own or [*candidate.parameters]) + common
    for candidate, free in candidates.items():
        unknowns.check(candidate, free)
    return candidates


def _refuse_the_unfittable(
    case: Case, data: Data, free: list[list[str]], first_stage: Linear | None
) -> None:
    if not (
        any(free) or (first_stage and first_stage.elastic) or quantities.psi2_discrepancy(case)
    ):
        unknowns.check(case, [""])
    if case.pinned and not all(item.is_profile or item.at_peak for item in data.climbs):
        raise InputError(
            "A --pinned contact line has the same height at every speed, so there is nothing to "
            "fit. If these are the heights of the bulge, add --heights-at peak."
        )
    if not first_stage and len(data.heights) < (count := min(map(len, free))):
        raise InputError(f"--free has {count} parameters, which is more than the data has points.")


def _experiments(
    candidates: dict[Case, list[str]],
    heights: Heights,
    first_stage: Linear | None,
    priors: Priors,
    most: int,
    report: Report,
) -> tuple[list[Experiment], dict[str, str], dict[str, str | None]]:
    """Return the experiments whose climbs are to be solved.

    Also return why each other model is left out, and which test ruled it out.
    """
    if not (first_stage and first_stage.elastic):
        experiments = []
        for case, names in candidates.items():
            free = Free.of_a_fit(case, names, priors)
            flows = nonlinear.terms(first_stage, free) if first_stage else ()
            experiments.append(Experiment(heights, free, priors, None, flows))
        return experiments, {}, {}
    fits, failures = _second_stage(candidates, first_stage, report)
    verdicts = {fit: adequacy.rejection(fit, fit.case) for fit in fits}
    fits.sort(key=lambda fit: (bool(verdicts[fit]), -round(fit.log_evidence, 1)))
    experiments, blamed = [], {}
    for fit in fits:
        case, odds = fit.liquid.case, fit.log_evidence - fits[0].log_evidence
        if experiments and (verdicts[fit] or odds < np.log(PLAUSIBLE)):
            failures[case.model_name] = verdicts[fit] or "The rheometer's data alone rule it out."
            blamed[case.model_name] = worst_test(fit.deviances, fits[0].deviances)
        elif len(experiments) == most:
            failures[case.model_name] = f"Only the {most} most probable models were solved for."
        else:
            free = Free.of_a_fit(case, candidates[case], priors, fit.liquid)
            experiments.append(Experiment(heights, free, priors, fit))
    return experiments, failures, blamed


def _second_stage(
    candidates: dict[Case, list[str]], first_stage: Linear, report: Report
) -> tuple[list[ModelFit], dict[str, str]]:
    """Fit each model to the rheometer's data, with as many modes as its case has, if it has any."""
    count = len(next(iter(candidates)).modes or ())
    reduced = reduction.fewest(first_stage, count or 1, count or liquids.MAX_MODES)
    fixed = {
        case: [name for name in case.parameters if name not in free]
        for case, free in candidates.items()
    }
    return characterise.fit_each_model(
        reduced, dict(fixed), report if len(candidates) > 1 else None
    )


def _result(
    average: Average, findings: Findings, first_stage: Linear | None, level: float
) -> Comparison:
    """Assemble the result. `level` has already been subtracted from the data."""
    solved, case = findings.fit, average.case()
    experiment, estimate = solved.tangent.experiment, solved.tangent.estimate
    fitted_level = 0.0 if (n := experiment.free.level) is None else float(solved.z[n])
    data = experiment.heights.data.lowered(fitted_level)
    statistics = climb_estimate.agreement(solved) | average.summary(experiment.priors)
    if solved.tangent.torques:
        statistics["torques_fitted"] = True
    statistics |= {"correlations": findings.correlations, "derived_standard_errors": average.errors}
    warnings = [text for _, text in average.warnings]
    if first_stage and data.sample:
        warnings += setting.unshifted_warnings(case, data.sample, instrument.levels(first_stage))
        data = replace(
            data, sample=instrument.annotated(setting.reduced(data.sample, case), first_stage)
        )
        statistics |= {"conflict": findings.conflict, "instrument": instrument.summary(first_stage)}
        statistics["scatter"] |= instrument.scatter(first_stage)
    warnings += Preview(case).warnings + setting.warnings(case, solved.tangent)
    return assembled(
        data,
        solved.surfaces,
        statistics,
        (level + fitted_level) * case.rod_radius,
        case=case,
        error_estimate=estimate,
        standard_errors=average.best.errors,
        warnings=tuple(dict.fromkeys(warnings)),
        notes=(findings.basis, *setting.temperature_notes(case, data)),
        torques=solved.torques,
    )


def _with_model(case: Case, model: "str | type") -> Case:
    other = Case(model)
    return (
        case
        if other.model_name == case.model_name
        else case.replace(model=model, uncertainty=case.uncertainty)
    )
