"""Pair steps that each hold half a test: G′ and G″ on separate grids, or N1 and the viscosity."""

import re
from collections.abc import Hashable, Sequence

from rodclimb_lab.instruments import curves, quantities
from rodclimb_lab.instruments.steps import SAME_TEMPERATURE, Step

LACKS = {
    quantities.STORAGE: "it has G′, and no G″ belongs to it",
    quantities.LOSS: "it has G″, and no G′ belongs to it",
    quantities.N1: "it has N1, and no viscosity belongs to it",
}
_WHICH_HALF = re.compile(
    r"storage|loss|elastic|viscous|modulus|double|prime|viscosity|flow|normal|n1"
    r"|(?<![a-z])(gp+|g[12]|eta)(?![a-z])|g'+|[\W_]"
)
"""The words in which the names of two partners may differ."""


def paired(kinds: dict[Step, str]) -> dict[Step, Step]:
    """Map each step that has only G′ or a viscosity to the step that has its G″ or its N1."""
    usable = [step for step, kind in kinds.items() if kind in curves.USABLE]

    def only(quantity: str) -> list[Step]:
        return [step for step in usable if curves.lone_quantity(step) == quantity]

    flows = [
        step
        for step in usable
        if kinds[step] != curves.SWEEP and not any(map(step.has, quantities.NORMAL))
    ]
    return _matched(only(quantities.STORAGE), only(quantities.LOSS)) | _matched(
        flows, only(quantities.N1)
    )


def _matched(firsts: Sequence[Step], seconds: Sequence[Step]) -> dict[Step, Step]:
    """Pair steps that stand side by side in their order. Any others must be the only two with
    their name, or at their temperature, or the only two of all."""
    if not seconds:
        return {}
    pairs: dict[Step, Step] = {}
    for key in (_position, _name_stem, _rounded_temperature):
        taken = {*pairs, *pairs.values()}
        groups: dict[Hashable, tuple[list[Step], list[Step]]] = {}
        for side, steps in enumerate([firsts, seconds]):
            for step in steps:
                if step not in taken:
                    groups.setdefault(key(step), ([], []))[side].append(step)
        for left, right in groups.values():
            if len(left) == len(right) and (len(left) == 1 or key is _position):
                pairs |= _compatible_pairs(left, right)
    if len(firsts) == len(seconds) == 1:
        return pairs or _compatible_pairs(firsts, seconds)
    return pairs


def _position(step: Step) -> Hashable:
    return step.source, step.table.sheet, step.table.rows[0].line


def _name_stem(step: Step) -> Hashable:
    words = [step.name, step.source.file_name, step.facts.get("sample", "")]
    return _WHICH_HALF.sub("", re.sub(r"from (column|line) \d+", "", " ".join(words).lower()))


def _rounded_temperature(step: Step) -> Hashable:
    return step.temperature and round(step.temperature)


def _compatible_pairs(left: Sequence[Step], right: Sequence[Step]) -> dict[Step, Step]:
    return {a: b for a, b in zip(left, right, strict=True) if _alike(a, b)}


def _alike(one: Step, other: Step) -> bool:
    """Return whether two steps can be of the same sample at the same temperature."""
    samples = {step.facts.get("sample", "").lower() for step in (one, other)} - {""}
    known = [step.temperature for step in (one, other) if step.temperature is not None]
    return len(samples) < 2 and (len(known) < 2 or abs(known[0] - known[1]) <= SAME_TEMPERATURE)
