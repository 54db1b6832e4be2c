"""A liquid's coefficients at zero shear, as every fit reports them."""

from typing import Any

from rodclimb.cases.case import Case
from rodclimb.cases.scaling import Scaling, liquid_of
from rodclimb.pictures.labels import cell, with_error

WORDS = {
    "climbing_constant_Pa_s2": "climbing constant, Pa s²",
    "zero_shear_viscosity_Pa_s": "zero-shear viscosity, Pa s",
    "psi1_Pa_s2": "Ψ1, Pa s²",
    "psi2_Pa_s2": "Ψ2, Pa s²",
    "minus_psi2_over_psi1": "−Ψ2/Ψ1",
}


def derived(case: Case) -> dict[str, float]:
    """The ratio is 0 for a liquid without normal stresses."""
    first, second = (
        liquid_of(case).normal_stress_coefficients if case.relaxation_time else (0.0, 0.0)
    )
    ratio = 0.0 - second / first if first else 0.0
    values = (first / 2 + 2 * second, Scaling(case).zero_shear_viscosity, first, second, ratio)
    return dict(zip(WORDS, values, strict=True))


def coefficient_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """A fit's parameters and coefficients in words, each with its standard error if it has one."""
    errors = summary.get("standard_errors", {}) | summary.get("derived_standard_errors", {})
    rows = []
    for name, value in (summary["parameters"] | {name: summary[name] for name in WORDS}).items():
        if value is None:
            words = "unknown"
        elif errors.get(name):
            words = with_error(value, errors[name])
        else:
            words = cell(value) + " (not determined)" * (errors.get(name, 0) is None)
        rows.append((WORDS.get(name, name), words))
    return rows
