"""Lay one set of a case's options over another, as flags are laid over a case file."""

from collections.abc import Mapping
from typing import Any

from rodclimb.cases import kinds
from rodclimb.cases.drives import definition as drives
from rodclimb.cases.options import DEFAULT_DRIVE, HYSTERESIS, IN_TIME, ONE_MODE, OPTIONS, OUTLINES
from rodclimb.cases.shift import SAME_LIQUID, Shift, without_a_shift_law
from rodclimb.errors import InputError
from rodclimb.fluids import definition, registry
from rodclimb.parsing.quantity import (
    kelvin,
)
from rodclimb.plugin import Model


def apply(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return `base` overridden by `changes`, without the options that the changes make obsolete."""
    changes = dict(changes)
    changes.update(changes.pop("parameters", {}))
    changes.update(changes.pop("drive_parameters", {}))
    parameters = _parameter_names(changes.get("model", base.get("model")))
    # A name that is a parameter of the model says nothing about the option of that name.
    old = {name: value for name, value in base.items() if name not in parameters}
    new = {name: value for name, value in changes.items() if name not in parameters}
    obsolete = _obsolete_numerics(old, new) | _obsolete_liquid(new) | _obsolete_rig(old, new)
    obsolete = (obsolete | _obsolete_drive(old, new)) - parameters
    if _changes_the_model(base, changes):
        obsolete |= _parameter_names(base["model"]) - _parameter_names(changes["model"])
        if (model := _installed(changes["model"])) and not base.get("modes"):
            implied = kinds.implied_options(model)
            obsolete |= {*implied, *([] if "viscosity" in implied else ["solvent_viscosity"])}
            obsolete -= parameters
    if "temperature" in new:
        if isinstance(new.get("shift"), Mapping) and base.get("temperature"):
            reference = OPTIONS["temperature"].stated("temperature", base["temperature"])
            changes["shift"] = {"reference": reference, **changes["shift"]}
        base = _with_reference_temperature(base, changes)
    return {name: value for name, value in base.items() if name not in obsolete} | changes


def new_parameters(base: Mapping[str, Any], changes: Mapping[str, Any]) -> set[str]:
    """Return the names that become parameters because `changes` replace the model of `base`."""
    if not _changes_the_model(base, changes):
        return set()
    return _parameter_names(changes["model"]) - _parameter_names(base["model"])


def _changes_the_model(base: Mapping[str, Any], changes: Mapping[str, Any]) -> bool:
    return "model" in changes and _installed(base.get("model")) is not None


def _installed(model: object) -> type[Model] | None:
    """Return the class of a model, or None if no such model is installed."""
    if isinstance(model, str):
        return registry.models().get(registry.spelt(model))
    return model if isinstance(model, type) else None


def _parameter_names(model: object) -> set[str]:
    """Return a model's parameter names. An unknown model has none, and the case reports it."""
    installed = _installed(model)
    return set(definition.parameters(installed)) if installed else set()


def _obsolete_numerics(base: Mapping[str, Any], changes: Mapping[str, Any]) -> set[str]:
    obsolete: set[str] = set()
    if changes.get("transient") is False:
        obsolete.update(IN_TIME)
        if base.get("refine") is not None:
            obsolete.add("tolerance")  # On a fixed mesh, the tolerance governed only the time step.
    if changes.get("transient"):
        obsolete.update(["stability", "azimuthal"])
    if changes.get("stability") is False:
        obsolete.add("azimuthal")
    if changes.get("refine") is not None:
        obsolete.add("tolerance")
    if changes.get("tolerance") is not None and not changes.get("transient", base.get("transient")):
        obsolete.add("refine")
    return obsolete


def _obsolete_drive(base: Mapping[str, Any], changes: Mapping[str, Any]) -> set[str]:
    """Return what only the earlier drive had a use for."""
    old_name = base.get("drive", DEFAULT_DRIVE)
    new_name = changes.get("drive", old_name)
    if new_name == old_name == DEFAULT_DRIVE or not (new := drives.installed().get(str(new_name))):
        return set()  # The case reports an unknown drive.
    if changes.get("transient") is False and drives.needs_time(new):
        raise InputError(f"--drive {new_name} has no steady state. Add --drive {DEFAULT_DRIVE}.")
    if new_name == old_name:
        return set()
    obsolete = drives.parameter_names(old_name) | set(drives.OPTIONS).difference(new.options)
    if new_name != DEFAULT_DRIVE:
        obsolete.update(["stability", "azimuthal"])
    if drives.writes(new, "duration"):
        obsolete.add("end_time")
    old = drives.installed().get(str(old_name))
    if old and drives.needs_time(old) and not (drives.needs_time(new) or changes.get("transient")):
        obsolete |= {"transient", *_obsolete_numerics(base, {"transient": False})}
    return obsolete


def _obsolete_liquid(changes: Mapping[str, Any]) -> set[str]:
    if "modes" not in changes:
        return set()
    return {"solvent_viscosity"} if changes["modes"] is None else set(ONE_MODE)


def _obsolete_rig(base: Mapping[str, Any], changes: Mapping[str, Any]) -> set[str]:
    obsolete: set[str] = set()
    if changes.get("pinned") is True:
        obsolete.update(HYSTERESIS)
    if base.get("pinned") is True and any(changes.get(name) for name in HYSTERESIS):
        obsolete.add("pinned")
    for outline, named_shape in OUTLINES.items():
        if changes.get(outline) is not None:
            obsolete.add(named_shape)
        if changes.get(named_shape) is not None:
            obsolete.add(outline)
    if changes.get("vessel_outline") is not None and base.get("vessel_outline"):
        obsolete.add("container_radius")  # The radius came from the outline that is replaced.
    return obsolete


def _with_reference_temperature(
    base: Mapping[str, Any], changes: Mapping[str, Any]
) -> Mapping[str, Any]:
    """Return `base` with its temperature kept as the shift law's reference, before it is changed.

    Raise InputError if the temperature changes, and there is neither a shift law nor a new liquid.
    """
    if None in (base.get("temperature"), changes["temperature"]) or changes.get("shift"):
        return base
    old, new = (
        kelvin(OPTIONS["temperature"].stated("temperature", options["temperature"]))
        for options in (base, changes)
    )
    if base.get("shift") is not None and "shift" not in changes:
        return {**base, "shift": Shift.read(base["shift"], old)}
    if abs(new - old) > SAME_LIQUID and not changes.keys() & {"modes", "viscosity"}:
        raise without_a_shift_law(old, new)
    return base


def model_class(model: str | type[Model]) -> type[Model]:
    return registry.installed().find(model) if isinstance(model, str) else model
