"""From a rheometer's export to a liquid that can be solved for."""

from collections.abc import Collection
from typing import Any

from rodclimb import provenance
from rodclimb.aliases import Report
from rodclimb.cases import modes
from rodclimb.cases.case import Case, as_case
from rodclimb.cases.temperature import extrapolation
from rodclimb.errors import ConvergenceError, InputError, TimeIsUp, flag, so_far
from rodclimb.inference import data, setting
from rodclimb.inference.characterisation import LIQUID, Characterisation, assembled
from rodclimb.inference.data import SYSTEMATIC_ERROR, Models, Paths
from rodclimb.inference.model import priors as prior_table
from rodclimb.inference.model.priors import Changes
from rodclimb.inference.results import adequacy, instrument, of_a_liquid
from rodclimb.inference.results.average import Average
from rodclimb.inference.stages import law, linear, reduction
from rodclimb.inference.stages.law import LawFit
from rodclimb.inference.stages.reduction import Reduction
from rodclimb.lab.instruments.description import Description
from rodclimb.lab.instruments.sample import Choice
from rodclimb.runs.compute import vet
from rodclimb.solution.record import mode_rows


@provenance.recorded
def characterise(
    model: Case | Models,
    files: Paths,
    *,
    step: Choice = (),
    max_modes: int = modes.MAX_MODES,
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
    """Fit one or several models to rheometer exports, or a file of modes, and give the best one's
    liquid. A parameter in `options` is fixed."""
    given = options.pop("parameters", {}) | options
    model = model if isinstance(model, Case) else data.named(model)
    if isinstance(priors, int | float):  # A plugin's parameter of that name.
        given, priors = given | {"priors": priors}, None
    described: dict[str, Any] = {
        "reference_radius": reference_radius,
        "diameter": diameter,
        "temperature_unit": temperature_unit,
    }
    for name in described.keys() & _parameters(model):  # A plugin's, again.
        if (value := described.pop(name)) is not None:
            given[name] = value
    cases = _cases(model, given)
    if not 1 <= max_modes <= modes.MAX_MODES:
        raise InputError(f"--max-modes must be from 1 to {modes.MAX_MODES}, not {max_modes}.")
    table = prior_table.table(priors, systematic_error)
    kept = tuple(cases[0].options() if isinstance(model, Case) else given)
    density = cases[0].density if "density" in kept else None
    said = Description(columns, geometry=geometry, density=density, **described)
    sample = data.exports_or_modes(files, cases[0], step, said)
    first, sample, master = setting.of(cases[0], sample)
    own = {name: x for name in ("temperature", "shift") if (x := getattr(first, name))}
    cases = [
        case.replace(**{n: x for n, x in own.items() if n not in case.parameters}) for case in cases
    ]
    found = linear.fitted(sample, first.shift, bool(master), table)
    unshifted = setting.unshifted(first, sample, instrument.levels(found))
    if found.elastic:
        lines = reduction.fewest(found, 1, max_modes)
        fits, failures = each_law(lines, dict.fromkeys(cases, given), progress)
        with so_far(lambda: _so_far(fits)):
            each = {of_a_liquid.estimate(fit): fit for fit in fits}
            average = Average.of([*each], failures)
        statistics: dict[str, Any] = {"rms": adequacy.rms(each[average.best])}
    else:
        vet(cases[0])
        average = Average([of_a_liquid.newtonian(found, cases[0])], {})
        statistics = {"candidates": []}
    best, case = average.best, average.case()
    errors = {name: x for name, x in best.errors.items() if name in case.parameters}
    members = {"relaxation_time_s": "relaxation_time", "viscosity_Pa_s": "viscosity"}
    statistics = average.summary(table) | {"instrument": instrument.summary(found)} | statistics
    result = assembled(
        case=case,
        standard_errors=errors
        | average.errors
        | ({"solvent_viscosity_Pa_s": best.errors["solvent_viscosity"]} if case.modes else {}),
        warnings=(
            *(text for _, text in average.warnings),
            *extrapolation(case),
            *unshifted,
        ),
        factors=master.rows(case.shift) if master and case.shift else (),
        sample=instrument.understood(setting.reduced(sample, case), found),
        unknown=best.unknown,
        mode_errors=[
            {key: best.errors[f"{name}_{n + 1}"] for key, name in members.items()}
            for n in range(len(case.modes or ()))
        ],
        given=kept,
        statistics=statistics,
    )
    if best.message:
        raise adequacy.NoResult(best.message, result)
    return result


def _bare(model: Case | Models) -> list[Case]:
    return [
        as_case(each, {}) for each in ([model] if isinstance(model, Case) else data.named(model))
    ]


def _parameters(model: Case | Models) -> set[str]:
    return {name for case in _bare(model) for name in case.parameters}


def _cases(model: Case | Models, given: dict[str, Any]) -> list[Case]:
    """Each model gets those of the given parameters that it has."""
    owned = _parameters(model)
    for name in (given.keys() - owned) & set(LIQUID):
        raise InputError(f"characterise finds {flag(name)} from the data. Leave it out.")
    cases = [
        case.replace(**{n: x for n, x in given.items() if n in case.parameters or n not in owned})
        for case in _bare(model)
    ]
    return list(map(_unfitted, cases))


def _unfitted(case: Case) -> Case:
    """Ready for modes at its temperature."""
    case = (
        case.replace(shift=case.shift.about(case.temperature))
        if case.shift and case.temperature
        else case
    )
    return case.replace(modes=None) if case.modes else case


def _so_far(fits: list[LawFit]) -> dict[str, Any]:
    rows = [
        {"model": case.model_name, "parameters": dict(case.parameters), "modes": mode_rows(case)}
        for case in (fit.case for fit in fits)
    ]
    return {"candidates": rows}


def each_law(
    lines: Reduction, cases: dict[Case, Collection[str]], report: Report | None
) -> tuple[list[LawFit], dict[str, str]]:
    """Each case comes with its fixed parameters. Also the laws that failed, and why."""
    fits, errors = list[LawFit](), {}
    for case, fixed in cases.items():
        if report:
            report(f"Fitting {case.model_name}")
        try:
            vet(case)
            with so_far(lambda: _so_far(fits)):
                fits.append(law.fitted(lines, case, fixed))
        except TimeIsUp:
            raise
        except (InputError, ConvergenceError) as error:  # One plugin must not end the comparison.
            errors[case.model_name] = error
    if not fits:
        raise next(iter(errors.values()))
    return fits, {name: provenance.without_folders(str(error)) for name, error in errors.items()}
