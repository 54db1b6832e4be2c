"""From a rheometer's export to a liquid that can be solved for."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from rodclimb.aliases import Report
from rodclimb.cases import modes, quantities
from rodclimb.cases.case import Case, as_case
from rodclimb.cases.temperature import extrapolation
from rodclimb.errors import InputError, flag
from rodclimb.inference import (
    adequacy,
    conclusions,
    covariance,
    data,
    liquid_fit,
    plateau,
    ranking,
    setting,
)
from rodclimb.inference.characterisation import LIQUID, Characterisation, assembled, keeping
from rodclimb.inference.conclusions import Conclusions
from rodclimb.inference.data import SYSTEMATIC_ERROR, Paths
from rodclimb.inference.first_look import first_look
from rodclimb.inference.forward.coefficients import VISCOSITY_0, WORDS
from rodclimb.inference.ranking import Candidate, Models
from rodclimb.inference.superposition import Superposition
from rodclimb.lab.instruments.exports import Description
from rodclimb.lab.instruments.quantities import LOSS, VISCOSITY
from rodclimb.lab.instruments.sample import Choice, Sample
from rodclimb.runs.compute import vet


def characterise(
    model: Case | Models,
    files: Paths,
    *,
    step: Choice = (),
    max_modes: int = modes.MAX_MODES,
    columns: str | None = None,
    geometry: str | None = None,
    systematic_error: float | str = SYSTEMATIC_ERROR,
    progress: Report | None = None,
    **options: Any,
) -> Characterisation:
    """Fit one or several models to rheometer exports, or a file of modes, and give the best one's
    liquid. A parameter in `options` is fixed."""
    given = options.pop("parameters", {}) | options
    cases = _cases(model, given)
    if not 1 <= max_modes <= modes.MAX_MODES:
        raise InputError(f"--max-modes must be from 1 to {modes.MAX_MODES}, not {max_modes}.")
    systematic = data.systematic(systematic_error)
    sample = data.exports_or_modes(files, cases[0], step, Description(columns, geometry=geometry))
    kept = tuple(cases[0].options() if isinstance(model, Case) else given)
    first, sample, master = setting.of(cases[0], sample, systematic)
    own = {name: x for name in ("temperature", "shift") if (x := getattr(first, name))}
    cases = [
        case.replace(**{n: x for n, x in own.items() if n not in case.parameters}) for case in cases
    ]
    result = of_sample(
        cases, sample, given, systematic, max_modes, progress or (lambda message: None), master
    )[0]
    return keeping(result, kept)


def _cases(model: Case | Models, given: dict[str, Any]) -> list[Case]:
    """Each model gets those of the given parameters that it has."""
    models = [model] if isinstance(model, Case) else ranking.named(model)
    cases = [as_case(each, {}) for each in models]
    owned = {name for case in cases for name in case.parameters}
    for name in (given.keys() - owned) & set(LIQUID):
        raise InputError(f"characterise finds {flag(name)} from the data. Leave it out.")
    cases = [
        case.replace(**{n: x for n, x in given.items() if n in case.parameters or n not in owned})
        for case in cases
    ]
    return list(map(unfitted, cases))


def unfitted(case: Case) -> Case:
    """Ready for modes at its temperature."""
    case = (
        case.replace(shift=case.shift.about(case.temperature))
        if case.shift and case.temperature
        else case
    )
    return case.replace(modes=None) if case.modes else case


def of_sample(
    cases: list[Case],
    sample: Sample,
    fixed: Collection[str],
    systematic: float,
    most: int,
    report: Report,
    master: Superposition | None = None,
) -> tuple[Characterisation, dict[str, Case], list[Candidate]]:
    """Also the liquid of each model that gave one, and the ranking. Raises NoResult."""
    fixed = [*fixed, *([] if master else quantities.of_the_law(cases[0]))]
    sample, spectrum, leeway = first_look(sample, most)
    if spectrum is None:
        vet(cases[0])
        return _newtonian(cases[0], sample, systematic, master), {}, []
    found: dict[str, tuple[Conclusions, Sample]] = {}
    failed = []
    for case in cases:
        report(f"Fitting {case.model_name}")
        try:
            vet(case)
            fit = liquid_fit.fitted(case, sample.good(), spectrum, fixed, systematic, most)
            ours = setting.reduced(sample.as_read(fit.curves), fit.unknowns.at(fit.z))
            found[case.model_name] = conclusions.drawn(fit, ours, leeway), ours
        except InputError as error:  # Somebody's plugin must not end the comparison.
            if not found and case is cases[-1]:
                raise
            failed.append(Candidate(case.model_name, message=str(error)))
    candidates = ranking.ranked(
        [*(each.candidate for each, _ in found.values()), *failed], systematic
    )
    (best, sample), summary = found[candidates[0].model], ranking.summary(candidates, systematic)
    case = covariance.warned(best.case, adequacy.banding(best.case, sample))
    case = covariance.warned(case, ranking.spread(summary), next(iter(case.parameters), ""))
    result = assembled(
        case=case,
        standard_errors=best.errors,
        warnings=(*quantities.warnings(case), *extrapolation(case)),
        factors=master.rows() if master else (),
        sample=adequacy.with_assumptions(sample),
        unknown=best.unknown,
        mode_errors=best.mode_errors,
        statistics=summary | {"limits": best.limits},
    )
    if message := candidates[0].message:
        raise adequacy.NoResult(message, result)
    return (
        result,
        {name: each.case for name, (each, _) in found.items() if not each.candidate.message},
        candidates,
    )


def _newtonian(
    case: Case, sample: Sample, systematic: float, master: Superposition | None
) -> Characterisation:
    omega, loss = sample.points(LOSS)
    rates, viscosities = (omega, loss / omega) if len(omega) else sample.points(VISCOSITY)
    flat = plateau.of(rates, viscosities)
    warnings = [
        "These data show no elasticity: G′ is within the noise, or too few of its values are good. "
        "The liquid is taken as Newtonian, and does not climb."
        if len(omega)
        else "There is no frequency sweep and no N1, so the elasticity and the climb are unknown. "
        "The case holds only the viscosity."
    ]
    if flat.start > 1:
        warnings.append(
            "The viscosity has no plateau at the lowest rates. The case has that of the longest "
            f"flat stretch, {flat.points} of {len(rates)} points."
        )
    error = float(np.hypot(flat.error or 0, systematic * flat.viscosity))
    case = case.replace(viscosity=flat.viscosity, solvent_fraction=1, relaxation_time=0)
    names = ["viscosity", *(quantities.of_the_law(case) if master else ())]
    matrix = np.pad(master.covariance if master else np.zeros((0, 0)), (1, 0))
    matrix[0, 0] = error**2
    result = assembled(
        factors=master.rows() if master else (),
        case=covariance.carried(case, names, matrix, [("", x) for x in warnings]),
        standard_errors={VISCOSITY_0: error},
        warnings=(*warnings, *extrapolation(case)),
        sample=sample,
        unknown=() if len(omega) else tuple(name for name in WORDS if name != VISCOSITY_0),
        statistics={"systematic_error": systematic},
    )
    if not flat.holds:
        raise adequacy.NoResult(
            f"There is no result: the viscosity has no plateau. It goes from {viscosities[0]:.3g} "
            f"Pa s at {rates[0]:.3g} 1/s to {viscosities[-1]:.3g} Pa s at {rates[-1]:.3g} 1/s, "
            "so η₀ "
            "is unknown. Likely causes: a gel or a yield stress; rates that are not low enough; a "
            "torque below the instrument's range.",
            replace(result, warnings=()),
        )
    return result
