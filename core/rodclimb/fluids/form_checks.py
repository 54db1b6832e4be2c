"""Checks of how a model is written: Python, symmetry, objectivity and units."""

import ast
import inspect
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from rodclimb.errors import PluginError
from rodclimb.fluids import definition, evaluators
from rodclimb.fluids.components import I
from rodclimb.fluids.material import Material
from rodclimb.fluids.trial import (
    CheckFailed,
    Trial,
    equations,
    methods,
    residuals,
    stresses,
)
from rodclimb.parsing import units
from rodclimb.plugin import Model


def shapes(material: Material) -> None:
    """Check that no method branches on a parameter, and that all can be evaluated."""
    for where in _branches(material.model):
        raise CheckFailed(f"{where} has a Python `if` on a parameter. {definition.BRANCH_ADVICE}")
    evaluate_all(material)


def _branches(model: type[Model]) -> Iterator[str]:
    """Yield the location of each Python condition on a parameter in the model's source."""
    names = definition.parameters(model)
    for method in (
        "stress",
        "conformation_residual",
        evaluators.FIELD,
        "free_energy",
        definition.INSTANTANEOUS,
    ):
        function = getattr(model, method)
        try:
            lines, first = inspect.getsourcelines(function)
            tree = ast.parse(textwrap.dedent("".join(lines)))
        except (OSError, TypeError, SyntaxError):
            continue  # Without the source, `same_with_numbers` is left to find it.
        for node in ast.walk(tree):
            if isinstance(node, ast.If | ast.IfExp | ast.While) and any(
                isinstance(part, ast.Attribute) and part.attr in names
                for part in ast.walk(node.test)
            ):
                yield f"{method} ({inspect.getfile(function)}, line {first + node.lineno - 1})"


def same_with_numbers(trial: Trial) -> None:
    """Check that the methods give the same results for symbolic and for numerical parameters."""
    literal = replace(trial, material=replace(trial.material, literal=True))
    for method in equations(trial.material):
        try:
            wanted = literal(method)
        except PluginError:
            continue  # Plain numbers are not what the method was written for.
        message = f"{method} takes another path with plain numbers: a Python `if` on a parameter."
        trial.require(trial(method), wanted, f"{message} {definition.BRANCH_ADVICE}")


def symmetry(trial: Trial) -> None:
    for method in stresses(trial.material):
        stress = trial(method)
        trial.require(stress, stress.mT, f"{method} is not symmetric.")
    for method, part in residuals(trial.material).items():
        if part.tensor and not np.allclose(residual := trial(method), residual.mT):
            message = f"{method} is not symmetric. {_convected_terms(trial, method)}"
            trial.require(residual, residual.mT, message)


def _affine(trial: Trial) -> None:
    rates = "the rates" if trial.material.layout.fields else "B_dot"
    for method in residuals(trial.material):
        ahead, still, back = (replace(trial, rates=k * trial.rates)(method) for k in (2, 0, -1))
        trial.require((ahead + 2 * back) / 3, still, f"{method} is not affine in {rates}.")
    determined(trial)


def determined(trial: Trial) -> None:
    """Check that the residuals can be solved for all rates. A singular system raises
    LinAlgError."""
    material = trial.material
    for part in material.layout.fields:
        rates = trial.rates.copy()
        rates[:, part.span] = 0
        if np.array_equal(
            replace(trial, rates=rates)(evaluators.RESIDUALS),
            trial(evaluators.RESIDUALS),
            equal_nan=True,
        ):
            raise CheckFailed(
                f'No residual has s.rates["{part.name}"]. A quantity without a rate is no field: '
                "compute it in a method."
            )
    material.rate(trial.x, trial.L)


def _frame_indifference(trial: Trial) -> None:
    Q = np.linalg.qr(trial.L + I)[0]
    x, rates = (trial.tensors(y, lambda X: Q @ X @ Q.mT) for y in (trial.x, trial.rates))
    turned = Trial(trial.material, x, Q @ trial.L @ Q.mT, rates)
    spin = np.roll(trial.L - trial.L.mT, 1, axis=0)
    carried = trial.tensors(trial.x, lambda X: spin @ X - X @ spin, scalars=0)
    spinning = replace(trial, L=trial.L + spin, rates=trial.rates + carried)
    for method in methods(trial.material):
        value = trial(method)
        wanted = value if value.ndim == 1 else Q @ value @ Q.mT
        message = f"{method} changes when the axes turn. Write it with whole tensors."
        trial.require(turned(method), wanted, message)
        advice = "Use D, not L, W or B_dot."
        if method in residuals(trial.material) and value.ndim > 1:
            advice = _convected_terms(trial, method)
        trial.require(
            spinning(method), value, f"{method} changes for a spinning observer. {advice}"
        )


def _convected_terms(trial: Trial, method: str) -> str:
    """Describe what is wrong with a tensor's convected terms.

    The terms are identified by fitting the four possible products of L and the tensor to its
    residual.
    """
    part = residuals(trial.material)[method]
    B, B_dot, L = part.of(trial.x), part.of(trial.rates), trial.L
    ahead, back = (replace(trial, L=sign * L)(method) for sign in (1, -1))
    still = replace(trial, rates=0 * trial.rates, L=0 * L)(method)
    products = [L @ B, B @ L.mT, L.mT @ B, B @ L, L, L.mT]
    try:
        unit = np.sum((ahead - still + back - still) / 2 * B_dot) / np.sum(B_dot**2)
        basis = np.stack([product.ravel() for product in products], axis=1)
        fit = np.linalg.lstsq(basis, np.nan_to_num((ahead - back).ravel() / 2 / unit))[0]
    except np.linalg.LinAlgError:
        fit = np.full(6, np.nan)
    names = ["L*B", "B*L.T", "L.T*B", "B*L"]
    present = [abs(factor) > 1e-6 for factor in fit[:4]]
    terms = " ".join(
        f"{coefficient:+.3g} {name}"
        for coefficient, name, is_present in zip(fit, names, present, strict=False)
        if is_present
    )
    if not any(present):
        cause = "The convected terms are missing"
    elif sum(present) == 1:
        cause = f"One convected term is missing: there is only {terms}"
    else:
        cause = f"Its convected terms are {terms}: is L swapped with L.T in one, or a sign wrong"
    words = f"{cause}. The upper-convected derivative is B_dot - L*B - B*L.T."
    return words.replace("B", part.name)


def _units(trial: Trial) -> None:
    """Check that the model gives the same results in another system of units."""
    material = trial.material
    mass, length, time = 3.0, 0.7, 1.9
    stress = mass / length / time**2
    declared = definition.parameters(material.model)
    values = {
        name: value
        * float(
            np.prod(
                np.power(
                    (mass, length, time), units.dimensions(declared[name].unit, material.parameters)
                )
            )
        )
        for name, value in material.parameters.items()
    }
    other = replace(material, parameters=values, G=material.G * stress, tau=material.tau * time)
    scaled = Trial(other, trial.x, trial.L / time, trial.rates / time)
    advice = "A parameter with a dimension needs `unit=`."
    for L, message in [
        (0 * trial.L, "The relaxation term is not a rate: is a factor 1/tau missing?"),
        (trial.L, "The terms of {} differ in their units."),
    ]:
        actual, wanted = time * other.rate(trial.x, L / time), material.rate(trial.x, L)
        for method, part in residuals(material).items():
            words = message.format(method)
            if part.start:  # It is one of the model's own fields, not B.
                words = f"{part.name}: {words}"
            replace(trial, L=L).require(part.of(actual), part.of(wanted), f"{words} {advice}")
    for method in set(methods(material)) - residuals(material).keys():
        message = f"{method} does not have the units of a stress: is a factor G missing? {advice}"
        trial.require(scaled(method) / stress, trial(method), message)


FORM_CHECKS: dict[str, Callable[[Trial], None]] = {
    "parameters act as numbers": same_with_numbers,
    "symmetry": symmetry,
    "affine in B_dot": _affine,
    "frame indifference": _frame_indifference,
    "units": _units,
}


def evaluate_all(material: Material) -> None:
    """Evaluate each of the model's methods once, so that a faulty one raises PluginError."""
    written = replace(material, as_written=True)
    for method in methods(written):
        written.evaluate(method, material.layout.at_rest(1))
