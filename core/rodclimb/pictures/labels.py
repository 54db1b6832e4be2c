"""Cases and numbers in words, for pictures and for the terminal."""

import math

from rodclimb.cases.case import Case, modes_of, sticking_angles
from rodclimb.parsing import temperatures


def with_error(value: float, error: float) -> str:
    """Both numbers, to the error's second digit."""
    if error == 0:
        return f"{value:.6g} ± 0"
    if abs(value) < 1e-4:
        return f"{value:.4e} ± {error:.1e}"
    decimals = min(max(1 - math.floor(math.log10(error)), 0), 12)
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def with_errors(value: float, mesh: float, standard: float | None) -> str:
    """Rounded to the larger of the two errors."""
    if standard is None:
        return with_error(value, mesh)
    if standard < mesh:
        return f"{with_error(value, mesh)} (mesh) ± {standard:.1g} (inputs)"
    return f"{with_error(value, standard)} (inputs) ± {mesh:.1g} (mesh)"


def cell(value: object) -> str:
    """A value in a table."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)


def fluid_label(case: Case) -> str:
    values = []
    for name in case.parameters:
        low, high = (pick(mode.parameters[name] for mode in modes_of(case)) for pick in (min, max))
        values.append(f"{name} = {low:.4g}" + f" to {high:.4g}" * (low < high))
    count = len(modes_of(case))
    warmth = [temperatures.words(case.temperature)] if case.temperature else []
    return ", ".join([case.model_name, *values, *[f"{count} modes"] * (count > 1), *warmth])


def rig_label(case: Case) -> str:
    """How the rig differs from the paper's. Empty if it does not."""
    words = []
    if case.rod_slip != "free":
        words.append(
            f"slip length {case.rod_slip / case.rod_radius:.3g} R" if case.rod_slip else "no slip"
        )
    receding, advancing = sticking_angles(case)
    if receding < advancing:
        words.append(
            "pinned line"
            if case.pinned
            else f"line sticks from {receding:.4g}° to {advancing:.4g}°"
        )
    if not case.gap:
        words.append("rod down to the bottom")
    if case.bottom == "slip":
        words.append("slipping bottom")
    if case.wall == "sliding":
        words.append("sliding at the wall")
    return ", ".join(words)


def with_rig(label: str, case: Case, separator: str = "\n") -> str:
    return separator.join(filter(None, [label, rig_label(case)]))


def case_label(case: Case, separator: str = "\n", time: float | None = None) -> str:
    label = f"{fluid_label(case)}, {case.speed:.4g} rev/s, R = {case.rod_radius * 1e3:.4g} mm"
    return with_rig(label + ("" if time is None else f", t = {time:g} s"), case, separator)


def budget_words(budget: dict[str, float]) -> str:
    """The sources that make up all but a hundredth of the variance, the largest first."""
    least = 0.1 * math.hypot(*budget.values()) / math.sqrt(len(budget) or 1)
    rows = sorted(budget.items(), key=lambda row: -row[1])
    return ", ".join(f"{name.replace('_', ' ')} {x:.2g}" for name, x in rows if x > least)
