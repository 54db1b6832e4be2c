"""A liquid's coefficients at zero shear, as every fit reports them."""

from typing import Any

from rodclimb.cases.case import Case
from rodclimb.cases.scaling import Scaling, liquid_of
from rodclimb.cases.shift import SUMMARY_KEYS
from rodclimb.parsing import temperatures
from rodclimb.pictures.labels import budget_words, cell, with_error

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
        low, high = summary.get("intervals", {}).get(name, (None, None))
        if low is not None and low != high:
            words += f"   95 %: {low:.4g} " + ("or more" if high is None else f"to {high:.4g}")
        rows.append((WORDS.get(name, name), words))
    named = PSI2 if summary.get("budget", {}).get(PSI2) else PSI1
    if budget := summary.get("budget", {}).get(named):
        rows.append((f"errors of {WORDS[named]}", budget_words(budget)))
    if "systematic_error" in summary:
        rows.append(
            (
                "systematic error of each step",
                f"{100 * summary['systematic_error']:g}% (--systematic-error)",
            )
        )
    return rows
