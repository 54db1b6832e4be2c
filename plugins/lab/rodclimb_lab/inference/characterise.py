"""The `characterise` command, which fits a liquid to a rheometer's export."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

from rodclimb import Case, ConvergenceError, InputError, Preview, TimeIsUp, liquids, results
from rodclimb.aliases import Report
from rodclimb.commands import flag, so_far
from rodclimb.plugin import Model
from rodclimb.quantities import ONE_MODE, has_a_yield_stress, is_made_of_modes, require_options
from rodclimb_lab.inference import data, setting
from rodclimb_lab.inference.characterisation import LIQUID, Characterisation, assembled
from rodclimb_lab.inference.data import SYSTEMATIC_ERROR, Models, Paths
from rodclimb_lab.inference.flow_curves import result as flow_curves
from rodclimb_lab.inference.forward.coefficients import VISCOSITY_0
from rodclimb_lab.inference.model import priors as prior_table
from rodclimb_lab.inference.model.priors import Changes, Priors
from rodclimb_lab.inference.results import adequacy, instrument, liquid_estimate
from rodclimb_lab.inference.results.average import Average
from rodclimb_lab.inference.stages import linear, nonlinear, reduction
from rodclimb_lab.inference.stages.linear import Linear
from rodclimb_lab.inference.stages.nonlinear import ModelFit
from rodclimb_lab.inference.stages.reduction import Reduction
from rodclimb_lab.instruments.description import Description
from rodclimb_lab.instruments.sample import Choice, Sample


@results.recorded
def characterise(
    model: Case | Models,
    files: Paths,
    *,
    step: Choice = (),
    max_modes: int = liquids.MAX_MODES,
    columns: str | None = None,
    geometry: str | None = None,
    reference_radius: float | str | None = None,
    diameter: float | str | None = None,
    temperature_unit: str | None = None,
    systematic_error: float | str = SYSTEMATIC_ERROR,
    priors: Changes = None,
    progress: Report | None = None,
    **options: Any,
) -> Characterisation:
    """Fit one or several models to rheometer exports or a file of modes.

    The result holds the most probable model's liquid. A parameter that is given in `options` is
    fixed.
    """
    given = options.pop("parameters", {}) | options
    model = model if isinstance(model, Case) else _candidates(model, given)
    if isinstance(priors, int | float):  # A plugin has a parameter of that name.
        given, priors = given | {"priors": priors}, None
    described: dict[str, Any] = {
        "reference_radius": reference_radius,
        "diameter": diameter,
        "temperature_unit": temperature_unit,
    }
    for name in described.keys() & _parameters(model):  # A plugin may use these names too.
        if (value := described.pop(name)) is not None:
            given[name] = value
    cases = _cases(model, given)
    if not 1 <= max_modes <= liquids.MAX_MODES:
        raise InputError(f"--max-modes must be from 1 to {liquids.MAX_MODES}, not {max_modes}.")
    table = prior_table.table(priors, systematic_error)
    kept = tuple(cases[0].options() if isinstance(model, Case) else given)
    density = cases[0].density if "density" in kept else None
    description = Description(columns, geometry=geometry, density=density, **described)
    of_modes = [case for case in cases if is_made_of_modes(case)]
    others = [case for case in cases if case not in of_modes]
    if len(cases) > 1 and not all(map(has_a_yield_stress, others)):
        name = next(case.model_name for case in others if not has_a_yield_stress(case))
        raise InputError(f"{name} has no modes, so it is not ranked. Give it as the only --model.")

    def without_modes() -> Characterisation:
        sample = data.flow_curves(files, step, description)
        return flow_curves.characterised(others, sample, kept, table)

    if not of_modes:
        return without_modes()

    def as_a_solid() -> Characterisation | None:
        """Return the fit of a yield stress, if such a model was named and the data show one."""
        with suppress(adequacy.NoResult, InputError):
            return without_modes() if others else None
        return None

    sample = data.exports_or_modes(files, of_modes[0], step, description)
    try:
        result = _with_modes(of_modes, sample, given, kept, table, max_modes, progress)
    except adequacy.NoResult:
        if solid := as_a_solid():
            return solid
        raise
    has_a_plateau = result.summary[VISCOSITY_0] is not None
    return result if has_a_plateau else as_a_solid() or result


def _with_modes(
    cases: list[Case],
    sample: Sample,
    given: Collection[str],
    kept: tuple[str, ...],
    table: Priors,
    max_modes: int,
    progress: Report | None,
) -> Characterisation:
    """Fit a spectrum and then each model. `given` names the fixed parameters, and `kept` the
    options that go into the result's case file."""
    first, sample, master = setting.at_one_temperature(cases[0], sample)
    cases = [_with_temperature_of(first, case) for case in cases]
    first_stage = linear.fitted(sample, first.shift, bool(master), table)
    unshifted = setting.unshifted_warnings(first, sample, instrument.levels(first_stage))
    average, statistics = _average(first_stage, cases, given, max_modes, progress)
    best, case = average.best, average.case()
    result = assembled(
        case=case,
        standard_errors=_standard_errors(average, case),
        warnings=(
            *(text for _, text in average.warnings),
            *Preview(case).extrapolation_warnings,
            *unshifted,
        ),
        factors=master.rows(case.shift) if master and case.shift else (),
        sample=instrument.annotated(setting.reduced(sample, case), first_stage),
        unknown=best.unknown,
        mode_errors=_mode_errors(average, case),
        given=kept,
        statistics=average.summary(table)
        | {"instrument": instrument.summary(first_stage)}
        | statistics,
    )
    if best.message:
        raise adequacy.NoResult(best.message, result)
    return result


def _with_temperature_of(source: Case, case: Case) -> Case:
    """Copy the temperature and the shift law, unless the model has parameters with those names."""
    names = [name for name in ("temperature", "shift") if name not in case.parameters]
    return case.replace(**{name: value for name in names if (value := getattr(source, name))})


def _average(
    first_stage: Linear,
    cases: list[Case],
    fixed: Collection[str],
    max_modes: int,
    report: Report | None,
) -> tuple[Average, dict[str, Any]]:
    """Run the second stage. Return the average over the models, and entries for the summary."""
    if not first_stage.elastic:
        Preview(cases[0]).check()
        return Average([liquid_estimate.newtonian(first_stage, cases[0])], {}), {"candidates": []}
    reduced = reduction.fewest(first_stage, 1, max_modes)
    fits, failures = fit_each_model(reduced, dict.fromkeys(cases, fixed), report)
    with so_far(lambda: _so_far(fits)):
        fit_of = {liquid_estimate.estimate(fit): fit for fit in fits}
        average = Average.of([*fit_of], failures)
    return average, {"rms": adequacy.rms(fit_of[average.best])}


def _standard_errors(average: Average, case: Case) -> dict[str, float | None]:
    errors = {name: x for name, x in average.best.errors.items() if name in case.parameters}
    errors |= average.errors
    if case.modes:
        errors["solvent_viscosity_Pa_s"] = average.best.errors["solvent_viscosity"]
    return errors


def _mode_errors(average: Average, case: Case) -> list[dict[str, float | None]]:
    members = {"relaxation_time_s": "relaxation_time", "viscosity_Pa_s": "viscosity"}
    return [
        {key: average.best.errors[f"{name}_{n + 1}"] for key, name in members.items()}
        for n in range(len(case.modes or ()))
    ]


def _candidates(models: Models, given: dict[str, Any]) -> list[str | type[Model]]:
    """Return the models to fit. A solid that only "all" names is left out if it refuses a given
    parameter, since the data may well be a liquid's."""
    asked_for = data.named(models)

    def takes_the_parameters(name: str | type[Model]) -> bool:
        case = Case(name)
        try:
            case.replace(**{key: given[key] for key in given.keys() & case.parameters.keys()})
        except InputError:
            return False
        return True

    everything = data.named(models, with_solids=True)
    return [name for name in everything if name in asked_for or takes_the_parameters(name)]


def _bare(model: Case | Models) -> list[Case]:
    models = [model] if isinstance(model, Case) else data.named(model)
    return [one if isinstance(one, Case) else Case(one) for one in models]


def _parameters(model: Case | Models) -> set[str]:
    return {name for case in _bare(model) for name in case.parameters}


def _cases(model: Case | Models, given: dict[str, Any]) -> list[Case]:
    """Return a case for each model, with those of the given parameters that the model has."""
    owned = _parameters(model)
    for name in (given.keys() - owned) & set(LIQUID):
        raise InputError(f"characterise finds {flag(name)} from the data. Leave it out.")
    cases = [
        case.replace(**{n: x for n, x in given.items() if n in case.parameters or n not in owned})
        for case in _bare(model)
    ]
    for case in cases:
        require_options(case, *ONE_MODE, "density")
    return list(map(_unfitted, cases))


def _unfitted(case: Case) -> Case:
    """Return the case without modes, and with its shift law referred to its own temperature."""
    if case.shift and case.temperature:
        case = case.replace(shift=case.shift.about(case.temperature))
    return case.replace(modes=None) if case.modes else case


def _so_far(fits: list[ModelFit]) -> dict[str, Any]:
    rows = [
        {
            "model": case.model_name,
            "parameters": dict(case.parameters),
            "modes": Preview(case).modes,
        }
        for case in (fit.case for fit in fits)
    ]
    return {"candidates": rows}


def fit_each_model(
    reduced: Reduction, cases: dict[Case, Collection[str]], report: Report | None
) -> tuple[list[ModelFit], dict[str, str]]:
    """Fit each case's model, and return the fits and the reason for each failure.

    `cases` maps each case to the names of its fixed parameters.
    """
    fits, errors = list[ModelFit](), {}
    for case, fixed in cases.items():
        if report:
            report(f"Fitting {case.model_name}")
        try:
            Preview(case).check()
            with so_far(lambda: _so_far(fits)):
                fits.append(nonlinear.fitted(reduced, case, fixed))
        except TimeIsUp:
            raise
        except (InputError, ConvergenceError) as error:  # One plugin must not end the comparison.
            errors[case.model_name] = error
    if not fits:
        raise next(iter(errors.values()))
    return fits, {name: results.without_folders(str(error)) for name, error in errors.items()}
