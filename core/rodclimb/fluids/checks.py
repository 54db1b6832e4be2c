"""Checks of a constitutive model at single points, before it meets the solver."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rodclimb.errors import PluginError
from rodclimb.fluids import definition
from rodclimb.fluids.form_checks import (
    FORM_CHECKS,
    determined,
    evaluate_all,
    same_with_numbers,
    shapes,
    symmetry,
)
from rodclimb.fluids.material import Material
from rodclimb.fluids.physics_checks import (
    CheckSkipped,
    fields_at_rest,
    no_neutral_direction,
    positive_loss,
    second_law,
    stable_rest,
)
from rodclimb.fluids.trial import CheckFailed, Trial

_UNDETERMINED = "conformation_residual does not determine B_dot."


@dataclass(frozen=True)
class Finding:
    """The outcome of one check. `state` is a state at which it fails, in units where G = τ = 1."""

    name: str
    status: str
    """One of "passed", "failed" and "skipped"."""
    message: str = ""
    state: dict[str, Any] = field(default_factory=dict)


def examine(material: Material, solvent: float, seed: int) -> tuple[Finding, ...]:
    """Run all checks on a material with G = τ = 1 and a solvent of this viscosity."""
    random = np.random.default_rng(seed)
    trial = Trial.of(material, random) if _usable(material) else None
    findings = [_run("shapes and Python", lambda: shapes(material))]
    if findings[0].status == "passed" and trial:
        # A mistake can hide behind a parameter that is zero, so the form is checked at others too.
        trials = [trial, Trial.of(_other_parameters(material, random), random)]
        for name, test in FORM_CHECKS.items():
            findings.append(_run(name, lambda test=test: [test(t) for t in trials]))  # type: ignore[misc]
        findings.append(_run("stable state of rest", lambda: stable_rest(material)))
        if all(finding.status == "passed" for finding in findings):
            findings.append(_run("loss modulus", lambda: positive_loss(material, solvent)))
            findings.append(_run("second law", lambda: second_law(material, solvent, random)))
        else:
            later = ("loss modulus", "second law")
            findings += [
                Finding(name, "skipped", "Fix the failures above first.") for name in later
            ]
    return tuple(findings)


def preflight(material: Material) -> None:
    """Raise PluginError for the faults with which the solver would solve the wrong equations."""
    evaluate_all(material)
    trial = Trial.of(material, np.random.default_rng(0))
    try:
        symmetry(trial)
        same_with_numbers(trial)
        determined(trial)
        fields_at_rest(material)
        no_neutral_direction(material)
    except (CheckFailed, np.linalg.LinAlgError) as error:
        name = material.model.name
        fault = error if isinstance(error, CheckFailed) else _UNDETERMINED
        raise PluginError(f"Model {name}: {fault} See rodclimb check --model {name}.") from None


def _run(name: str, test: Callable[[], object]) -> Finding:
    try:
        with np.errstate(all="ignore"):
            test()
    except CheckSkipped as reason:
        return Finding(name, "skipped", str(reason))
    except CheckFailed as fault:
        return Finding(name, "failed", str(fault), fault.state)
    except PluginError as error:
        return Finding(name, "failed", str(error))
    except np.linalg.LinAlgError:
        return Finding(name, "failed", _UNDETERMINED)
    return Finding(name, "passed")


def _usable(material: Material) -> bool:
    return _run("", lambda: evaluate_all(material)).status == "passed"


def _other_parameters(material: Material, random: np.random.Generator) -> Material:
    """Return the material with random nearby parameters that lie within their bounds."""
    values = {}
    for name, parameter in definition.parameters(material.model).items():
        value, (low, high) = material.parameters[name], definition.bounds(parameter)
        if parameter.unit:
            low, high = (0.0 if low >= 0 else -np.inf), np.inf  # The bounds are in SI.
        reach = abs(value) / 2 or 0.5
        values[name] = random.uniform(max(low, value - reach), min(high, value + reach))
    return replace(material, parameters=values)
