"""A liquid's coefficients at zero shear, as every fit reports them."""

from typing import Any

from rodclimb import Case, Preview, units
from rodclimb.labels import default_rows, heading, in_mm, number, with_error
from rodclimb.liquids import ARRHENIUS, SHIFT_KEYS, WLF, liquid_of
from rodclimb.quantities import has_a_yield_stress
from rodclimb_lab.inference.sources import budget_words

WORDS = {
    "climbing_constant_Pa_s2": "climbing constant, Pa s²",
    "zero_shear_viscosity_Pa_s": "zero-shear viscosity, Pa s",
    "psi1_Pa_s2": "Ψ1, Pa s²",
    "psi2_Pa_s2": "Ψ2, Pa s²",
    "minus_psi2_over_psi1": "−Ψ2/Ψ1",
}
CLIMBING, VISCOSITY_0, PSI1, PSI2, RATIO = WORDS
_ROUNDING = 4e-8
"""The rounding error of Ψ1 and Ψ2, relative to Ψ1.

It is twice the machine precision divided by the square of the slow rate at which they are computed.
"""


def derived(case: Case) -> dict[str, float]:
    """Return the coefficients that WORDS names. −Ψ2/Ψ1 is 0 for a liquid without normal
    stresses. A solid at rest has none of them: all are 0 here, and None in a summary."""
    if has_a_yield_stress(case):
        return dict.fromkeys(WORDS, 0.0)
    first, second = (
        liquid_of(case).normal_stress_coefficients if case.relaxation_time else (0.0, 0.0)
    )
    ratio = 0.0 - second / first if first else 0.0
    values = (first / 2 + 2 * second, Preview(case).zero_shear_viscosity_Pa_s, first, second, ratio)
    return dict(zip(WORDS, values, strict=True))


def entries(case: Case) -> dict[str, float | None]:
    """Return the coefficients for a summary."""
    return dict.fromkeys(WORDS) if has_a_yield_stress(case) else {**derived(case)}


def changes(below: Case, above: Case) -> list[float]:
    """Return the differences of `derived` between two nearby cases, for a finite difference.

    Ψ1 and Ψ2 are small differences of stresses, and a change of a parameter moves their rounding
    errors. Divided by the step, that would look like a real dependence and give an error bar to a
    value that the fit cannot change, so differences within the rounding error are set to 0. Times
    and viscosities only scale Ψ1 and Ψ2, so for them only the ratio needs this.
    """
    before, after = derived(below), derived(above)
    floors = {RATIO: _ROUNDING}
    if below.parameters != above.parameters:
        floors |= dict.fromkeys((CLIMBING, PSI1, PSI2), _ROUNDING * abs(before[PSI1]))
    steps = {name: after[name] - before[name] for name in WORDS}
    return [step if abs(step) > floors.get(name, 0) else 0.0 for name, step in steps.items()]


def shift_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the table rows for a characterised liquid's temperature and shift law."""
    rows = (
        [("temperature", units.temperature_words(summary["temperature_K"]))]
        if summary["temperature_K"]
        else []
    )
    if shift := summary["shift"]:
        errors = shift["standard_errors"]
        rows.append(("shift law", {WLF: "WLF", ARRHENIUS: "Arrhenius"}[shift["law"]]))
        rows += [
            (
                heading(f"shift_{name}"),
                with_error(shift[key], errors[key]) if errors.get(key) else number(shift[key]),
            )
            for name, key in SHIFT_KEYS.items()
            if key in shift
        ]
    return rows


def _value_words(summary: dict[str, Any], name: str, value: float | None) -> str:
    """Format a value with its standard error or its bound, and with its interval."""
    errors = summary.get("standard_errors", {}) | summary.get("derived_standard_errors", {})
    if value is None:
        words = "unknown"
    elif limit := summary.get("limits", {}).get(name):
        low, high = (number(end, 3) for end in limit)
        bound = min(limit, key=lambda end: abs(end - value))
        words = f"{number(bound)}, on its bound: from {low} to {high}"
    elif name not in errors:
        words = number(value, 5)
    elif errors[name]:
        words = with_error(value, errors[name])
    else:
        words = f"{number(value)} ({'not determined' if errors[name] is None else 'not fitted'})"
    start, end = summary.get("intervals", {}).get(name, (None, None))
    if start is None or errors.get(name) == 0:
        return words
    if end is None:
        return f"{words}   95 %: {number(start, 3)} or more"
    # Print enough digits to tell the ends apart.
    digits = next((n for n in (3, 4, 5) if _apart(start, end, n)), 6)
    return f"{words}   95 %: {number(start, digits)} to {number(end, digits)}"


def _apart(low: float, high: float, digits: int) -> bool:
    return high - low > 10 ** (2 - digits) * max(abs(low), abs(high))


def coefficient_rows(summary: dict[str, Any], case: Case | None = None) -> list[tuple[str, str]]:
    """Return table rows for a fit's parameters and coefficients, with any standard errors.

    The case supplies the units of its model's parameters.
    """
    is_solid = case is not None and has_a_yield_stress(case)
    values = summary["parameters"] | {name: summary[name] for name in WORDS if not is_solid}
    rows = [
        (WORDS.get(name) or heading(name, case), _value_words(summary, name, value))
        for name, value in values.items()
    ]
    budgets = summary.get("budget", {})
    if named := next((name for name in (PSI2, PSI1) if budgets.get(name)), None):
        rows.append((f"errors of {WORDS[named]}", budget_words(budgets[named])))
    if "priors" in summary and (summary.get("instrument") or summary.get("steps")):
        share = summary["priors"]["calibration"]["size"]
        rows.append(("systematic error of each step", f"{100 * share:g}% (--systematic-error)"))
    return rows


def comparison_rows(summary: dict[str, Any], case: Case) -> list[tuple[str, str]]:
    """Return the table rows that a notebook shows for a comparison."""
    misfit = f"{number(in_mm(summary['rms'], case), 3)} mm, or {number(summary['rms'], 3)} R"
    rows = [*coefficient_rows(summary, case), ("RMS misfit", misfit)]
    return rows + default_rows(case, without=["speed"])
