"""Check a model's equations for mistakes, and report the findings."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np

from rodclimb.cases.case import Case, as_case
from rodclimb.cases.scaling import unit_materials
from rodclimb.fluids import definition
from rodclimb.fluids.checks import Finding, examine
from rodclimb.plugin import Model


@dataclass(frozen=True)
class CheckReport:
    """The findings of `check`. It is true if none failed, so `assert rodclimb.check(MyModel)`
    works."""

    model: str
    parameters: dict[str, float]
    findings: tuple[Finding, ...]

    @property
    def passed(self) -> bool:
        return all(finding.status != "failed" for finding in self.findings)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        lines = []
        for finding in self.findings:
            lines.append(f"{finding.status:8}{finding.name}")
            lines += textwrap.wrap(
                finding.message, 90, initial_indent=8 * " ", subsequent_indent=8 * " "
            )
            for name, value in finding.state.items():
                prefix = f"{'':10}{name} = "
                lines.append(prefix + np.array2string(np.array(value), precision=4, prefix=prefix))
        return "\n".join(lines)


def check(model: Case | str | type[Model], *, seed: int = 0, **options: Any) -> CheckReport:
    """Check a model, given as a class, a name or a case. `options` set its parameters."""
    case = as_case(model, options)
    solvent = case.solvent_fraction / max(1 - case.solvent_fraction, 1e-9)
    solvent = solvent if definition.has_memory(case.model_class) else 1.0
    by_mode = [examine(material, solvent, seed) for material in unit_materials(case)]
    # A check fails if it fails for any of the modes.
    findings = (
        max(same, key=lambda f: f.status == "failed") for same in zip(*by_mode, strict=True)
    )
    return CheckReport(case.model_name, dict(case.parameters), tuple(findings))
