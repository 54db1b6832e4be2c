"""What a fit to climbs found: its values, their errors, and the case that carries them."""

from dataclasses import replace
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.inference import adequacy, covariance, setting
from rodclimb.inference.climb_fit import Optimum
from rodclimb.inference.comparison import Comparison, assembled
from rodclimb.inference.data import Data
from rodclimb.inference.forward.coefficients import CLIMBING, PSI2, derived
from rodclimb.inference.parameters import LEVEL, FreeParameters
from rodclimb.inference.ranking import Candidate, Range
from rodclimb.solution.record import standing_warnings


def of(
    data: Data, free: FreeParameters, optimum: Optimum, level: float
) -> tuple[Comparison, Candidate]:
    z, errors, case = optimum.z, optimum.errors, free.at(optimum.z).replace(uncertainty=None)
    held, known = free.held
    matrix = errors.allow_for(optimum.held, known)
    own = dict(zip(free.names, map(errors.of, np.diag(free.scale)), strict=True))
    limits = {
        name: limit
        for name, error in own.items()
        if name != LEVEL and (limit := adequacy.one_sided(case, name, error or 0))
    }
    # A liquid may well have no solvent.
    bound = [
        (name, adequacy.on_its_bound(case, name, limit))
        for name, limit in limits.items()
        if name != "solvent_viscosity" or not data.sample
    ]
    earlier = free.case.uncertainty.warnings if held and free.case.uncertainty else ()
    warnings = [
        *bound,
        *(("", text) for text in (*optimum.warnings, *errors.warnings())),
        *((about, text) for about, text in earlier if about in ("", *held)),
    ]
    of_derived, ranges, if_true = _derived_errors(case, free, optimum, matrix)
    scale = np.append(free.scale, np.ones(len(held)))
    statistics: dict[str, Any] = optimum.statistics | {
        "correlations": errors.correlations(),
        "derived_standard_errors": of_derived,
        "reduced_chi_squared": errors.reduced_chi_squared,
        "limits": limits,
    }
    data = replace(data, sample=data.sample and setting.reduced(data.sample, case))
    result = assembled(
        data,
        optimum.surfaces,
        statistics,
        (level + free.level(z)) * case.rod_radius,
        case=covariance.carried(
            case, [*free.names, *held], matrix * np.outer(scale, scale), warnings
        ),
        error_estimate=optimum.estimate,
        standard_errors=own | dict.fromkeys(name for name, _ in bound),
        warnings=(
            *(text for _, text in warnings),
            *standing_warnings(case),
            *setting.warnings(case, data, optimum.estimate),
        ),
        notes=(_basis(data, free), *setting.notes(case, data)),
    )
    values = derived(case)
    candidate = Candidate(
        case.model_name,
        optimum.score,
        result.rms,
        optimum.misfit,
        dict(case.parameters),
        {name: values[name] for name in (CLIMBING, PSI2)},
        ranges,
        informed=True,
        contradicted=if_true if ranges and statistics.get("conflict") else None,
    )
    return result, candidate


def _derived_errors(
    case: Case, free: FreeParameters, optimum: Optimum, matrix: Array
) -> tuple[dict[str, float | None], dict[str, Range] | None, dict[str, Range]]:
    """Also the ranges under any law, and under this one."""
    held, known = free.held
    sides = [
        *free.around(optimum.z),
        *free.around_the_held(optimum.z),
    ]
    slopes = np.array(
        [(np.array([*derived(b).values()]) - [*derived(a).values()]) / size for a, b, size in sides]
    )
    # The climbs' own temperature moves the fit, but the coefficients are given at the stated one.
    slopes[[name == "temperature" for name in [""] * len(free.names) + held]] = 0
    errors: dict[str, float | None] = {}
    ranges, if_true = {}, {}
    for (name, value), slope in zip(derived(case).items(), slopes.T, strict=True):
        span, wide = (each.get(name, (value, value)) for each in (optimum.spans, optimum.ranges))
        if span is None or optimum.errors.of(slope[: len(free.names)]) is None:
            errors[name] = None
            continue
        error = float(np.sqrt(max(slope @ matrix @ slope, 0)))
        if_true[name] = value - 2 * error, value + 2 * error
        passed = optimum.errors.passed_on(slope, known)
        errors[name] = max(error, *(abs(end - value) / 2 for end in _widened(span, passed)))
        if wide:
            # A model that the climbs contradict has no say in the range.
            own = () if optimum.statistics.get("conflict") else if_true[name]
            ends = [*_widened(wide, passed), *own]
            ranges[name] = min(ends), max(ends)
    return errors, ranges if ranges.keys() >= {CLIMBING, PSI2} else None, if_true


def _widened(span: Range, error: float) -> Range:
    middle, half = float(np.mean(span)), float(np.hypot(np.ptp(span) / 2, 2 * error))
    return middle - half, middle + half


def _basis(data: Data, free: FreeParameters) -> str:
    if data.sample and free.of_the_spectrum.any():
        return (
            f"The error bars hold if {free.case.model_name} is this liquid's law. The ranges of Ψ2 "
            "and the climbing constant also allow for another, and slower climbs narrow them. The "
            "rig, the density and the surface tension count as exact."
        )
    rest = (
        "The rest of the liquid has the errors that its case carries"
        if free.held[0]
        else "All that is not free counts as exact, and Ψ2 rests on the Ψ1 that follows from it"
    )
    return f"The errors hold if {free.case.model_name} is this liquid's law. {rest}."
