"""A liquid's coefficients at zero shear, as every fit reports them."""

from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.cases.scaling import Scaling, liquid_of
from rodclimb.cases.shift import SUMMARY_KEYS
from rodclimb.parsing import temperatures
from rodclimb.pictures.labels import cell, with_error

WORDS = {
    "climbing_constant_Pa_s2": "climbing constant, Pa s²",
    "zero_shear_viscosity_Pa_s": "zero-shear viscosity, Pa s",
    "psi1_Pa_s2": "Ψ1, Pa s²",
    "psi2_Pa_s2": "Ψ2, Pa s²",
    "minus_psi2_over_psi1": "−Ψ2/Ψ1",
}
CLIMBING, VISCOSITY_0, PSI1, PSI2, RATIO = WORDS


def derived(case: Case) -> dict[str, float]:
    """The ratio is 0 for a liquid without normal stresses."""
    first, second = (
        liquid_of(case).normal_stress_coefficients if case.relaxation_time else (0.0, 0.0)
    )
    ratio = 0.0 - second / first if first else 0.0
    values = (first / 2 + 2 * second, Scaling(case).zero_shear_viscosity, first, second, ratio)
    return dict(zip(WORDS, values, strict=True))


def slopes(values: dict[str, float], found: Array) -> dict[str, Array]:
    """Those of all coefficients, from columns for η₀, Ψ1 and Ψ2."""
    viscosity, first, second = found.T
    # Rounding in a Ψ2 that nothing changes must not count as a dependence.
    second = np.where(np.abs(second) < 1e-4 * values[PSI1], 0, second)
    ratio = -(second + values[RATIO] * first) / values[PSI1]
    return dict(zip(WORDS, (first / 2 + 2 * second, viscosity, first, second, ratio), strict=True))


def shift_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """The temperature and the law of a characterised liquid."""
    rows = (
        [("temperature", temperatures.words(summary["temperature_K"]))]
        if summary["temperature_K"]
        else []
    )
    if law := summary["shift"]:
        errors = law["standard_errors"]
        rows.append(("shift law", law["law"]))
        rows += [
            (key, with_error(law[key], errors[key]) if errors.get(key) else cell(law[key]))
            for key in SUMMARY_KEYS.values()
            if key in law
        ]
    return rows


def coefficient_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """A fit's parameters and coefficients in words, each with its standard error if it has one."""
    errors = summary.get("standard_errors", {}) | summary.get("derived_standard_errors", {})
    rows = []
    for name, value in (summary["parameters"] | {name: summary[name] for name in WORDS}).items():
        if value is None:
            words = "unknown"
        elif limit := summary.get("limits", {}).get(name):
            words = f"{cell(round(value, 6))}, on its bound: from {limit[0]:.3g} to {limit[1]:.3g}"
        elif errors.get(name):
            words = with_error(value, errors[name])
        else:
            words = cell(value) + " (not determined)" * (errors.get(name, 0) is None)
        rows.append((WORDS.get(name, name), words))
    for name in (CLIMBING, PSI2) if summary.get("candidates") else ():
        span = summary[name.replace("_Pa_s2", "_range_Pa_s2")]
        words = f"{span[0]:.3g} to {span[1]:.3g}" if span else "the data set no limit"
        rows.append((f"range of {'the ' * (name == CLIMBING)}{WORDS[name]}", words))
    if "systematic_error" in summary:
        rows.append(
            (
                "systematic error of each step",
                f"{100 * summary['systematic_error']:g}% (--systematic-error)",
            )
        )
    return rows
