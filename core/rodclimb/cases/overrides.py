"""One set of a case's options laid over another, as flags over a case file."""

from collections.abc import Mapping
from typing import Any

from rodclimb.cases.options import HYSTERESIS, IN_TIME, ONE_MODE, OPTIONS, OUTLINES
from rodclimb.cases.shift import SAME_LIQUID, Shift, without_a_law
from rodclimb.fluids import definition, registry
from rodclimb.parsing.temperatures import Kelvin
from rodclimb.plugin import Model


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` overridden by `changes`, less whatever the changes make obsolete."""
    changes = dict(changes)
    changes.update(changes.pop("parameters", {}))
    obsolete: set[str] = set()
    if changes.get("transient") is False:
        obsolete.update(IN_TIME)
        if base.get("refine") is not None:
            obsolete.add("tolerance")  # It governed only the step.
    if changes.get("transient"):
        obsolete.add("stability")
    if changes.get("pinned") is True:
        obsolete.update(HYSTERESIS)
    if base.get("pinned") is True and any(changes.get(name) for name in HYSTERESIS):
        obsolete.add("pinned")
    if changes.get("refine") is not None:
        obsolete.add("tolerance")
    if changes.get("tolerance") is not None and not changes.get("transient", base.get("transient")):
        obsolete.add("refine")
    model = changes.get("model", base.get("model"))
    theirs = (
        definition.parameters(model_class(model))
        if model and changes.keys() & {"modes", "transient", "stability"}
        else {}
    )
    if (
        changes.get("transient") or changes.get("stability") is False
    ) and "azimuthal" not in theirs:
        obsolete.add("azimuthal")
    if "modes" in changes and "modes" not in theirs:
        obsolete.update(["solvent_viscosity"] if changes["modes"] is None else ONE_MODE)
    if shapes := changes.keys() & {*OUTLINES, *OUTLINES.values()}:
        own = definition.parameters(model_class(model)) if model else {}
        others = OUTLINES | {named: name for name, named in OUTLINES.items()}
        given = [name for name in shapes - own.keys() if changes[name] is not None]
        obsolete |= {others[name] for name in given} - own.keys()
        if "vessel_outline" in given and base.get("vessel_outline"):
            obsolete.add("container_radius")  # It was that of the earlier outline.
    if "model" in changes and "model" in base:
        old = base["model"]
        old = registry.models().get(registry.spelt(old)) if isinstance(old, str) else old
        if isinstance(old, type):
            new = model_class(changes["model"])
            obsolete |= definition.parameters(old).keys() - definition.parameters(new).keys()
    if "temperature" in changes and "temperature" not in (
        definition.parameters(model_class(model)) if model else ()
    ):
        if isinstance(changes.get("shift"), Mapping) and base.get("temperature"):
            given_at = OPTIONS["temperature"].stated("temperature", base["temperature"])
            changes["shift"] = {"reference": given_at, **changes["shift"]}
        base = _before_another_temperature(base, changes)
    return {name: value for name, value in base.items() if name not in obsolete} | changes


def _before_another_temperature(
    base: Mapping[str, Any], changes: Mapping[str, Any]
) -> Mapping[str, Any]:
    """The liquid stays tied to the temperature that it was given at."""
    if None in (base.get("temperature"), changes["temperature"]) or changes.get("shift"):
        return base
    old, new = (
        Kelvin(OPTIONS["temperature"].stated("temperature", each["temperature"]))
        for each in (base, changes)
    )
    if base.get("shift") is not None and "shift" not in changes:
        return {**base, "shift": Shift.read(base["shift"], old)}
    if abs(new - old) > SAME_LIQUID and not changes.keys() & {"modes", "viscosity"}:
        raise without_a_law(old, new)
    return base


def model_class(model: str | type[Model]) -> type[Model]:
    return registry.installed().find(model) if isinstance(model, str) else model
