"""Steps that hold half a test: G′ and G″ on grids of their own, or N1 apart from the viscosity."""

import re
from collections.abc import Callable, Hashable, Sequence

from rodclimb.lab.instruments import curves
from rodclimb.lab.instruments import quantities as name
from rodclimb.lab.instruments.steps import SAME_TEMPERATURE, Step

LACKS = {
    name.STORAGE: "it has G′, and no G″ belongs to it",
    name.LOSS: "it has G″, and no G′ belongs to it",
    name.N1: "it has N1, and no viscosity belongs to it",
}
_WHICH_HALF = re.compile(
    r"storage|loss|elastic|viscous|modulus|double|prime|viscosity|flow|normal|n1"
    r"|(?<![a-z])(gp+|g[12]|eta)(?![a-z])|g'+|[\W_]"
)


def paired(kinds: dict[Step, str]) -> dict[Step, Step]:
    """For a step with G′ or with a viscosity, that which has its G″ or its N1."""
    usable = [step for step, kind in kinds.items() if kind in curves.USABLE]

    def only(quantity: str) -> list[Step]:
        return [step for step in usable if curves.half(step) == quantity]

    flows = [
        step
        for step in usable
        if kinds[step] != curves.SWEEP and not any(map(step.has, name.NORMAL))
    ]
    return _matched(only(name.STORAGE), only(name.LOSS)) | _matched(flows, only(name.N1))


def _matched(firsts: Sequence[Step], seconds: Sequence[Step]) -> dict[Step, Step]:
    """Those that share their rows go in their order. Any others must be the only two of their
    name, or of their temperature, or of all."""

    def rows(step: Step) -> Hashable:
        return step.source, step.table.sheet, step.table.rows[0].line

    def stem(step: Step) -> Hashable:
        words = [step.name, step.source.file_name, step.facts.get("sample", "")]
        return _WHICH_HALF.sub("", re.sub(r"from (column|line) \d+", "", " ".join(words).lower()))

    def warmth(step: Step) -> Hashable:
        return step.temperature and round(step.temperature)

    found: dict[Step, Step] = {}
    keys: list[Callable[[Step], Hashable]] = [rows, stem, warmth, lambda step: None]
    for key in keys if seconds else []:
        groups: dict[Hashable, tuple[list[Step], list[Step]]] = {}
        taken = {*found, *found.values()}
        for side, steps in enumerate([firsts, seconds]):
            for step in (step for step in steps if step not in taken):
                groups.setdefault(key(step), ([], []))[side].append(step)
        for ours, theirs in groups.values():
            alone = len(ours) == 1 and (key is not keys[-1] or not found)
            if len(ours) == len(theirs) and (alone or key is rows):
                found |= {a: b for a, b in zip(ours, theirs, strict=True) if _alike(a, b)}
    return found


def _alike(one: Step, other: Step) -> bool:
    samples = {step.facts.get("sample", "").lower() for step in (one, other)} - {""}
    known = [step.temperature for step in (one, other) if step.temperature is not None]
    return len(samples) < 2 and (len(known) < 2 or abs(known[0] - known[1]) <= SAME_TEMPERATURE)
