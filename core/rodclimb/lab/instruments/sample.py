"""One liquid's data from rheometer exports. Samples and temperatures are never merged."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rodclimb.aliases import Array, PathLike
from rodclimb.errors import InputError
from rodclimb.lab.instruments import curves, steps
from rodclimb.lab.instruments.curves import FLOW, RAMP, SWEEP, Curve
from rodclimb.lab.instruments.quantities import LOSS, STORAGE
from rodclimb.lab.instruments.steps import SAME_TEMPERATURE, Step

BEYOND_THE_SWEEP = 3.0
Choice = Iterable[int | str] | int | str


@dataclass(frozen=True, eq=False)
class Sample:
    curves: tuple[Curve, ...]
    steps: tuple[dict[str, object], ...] = ()
    """For each: its `number`, `file`, `name`, `temperature_C`, `kind`, and whether it is `used`."""
    notes: tuple[str, ...] = ()

    def points(self, quantity: str) -> tuple[Array, Array]:
        """The good ones, by rising frequency or rate."""
        ours = [curve for curve in self.curves if curve.quantity == quantity]
        x, y = np.hstack([np.zeros((2, 0)), *([c.x[c.kept], c.y[c.kept]] for c in ours)])
        return np.sort(x), y[np.argsort(x)]


def paths_of(files: Iterable[PathLike] | PathLike) -> list[Path]:
    return [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]


def read(paths: list[Path], option: str, choice: Choice = ()) -> Sample:
    found = [step for path in paths for step in steps.read(path, option)]
    kinds = {step: curves.kind(step) for step in found}
    usable = [step for step in found if kinds[step] in (SWEEP, FLOW, RAMP)]
    labels = {step: _label(n, step, len(paths) > 1) for n, step in enumerate(found, 1)}
    listing = "".join(f"\n  {labels[step]}: {kinds[step]}" for step in found)
    picked = _picked(found, [choice] if isinstance(choice, int | str) else list(choice), listing)
    # A ramp is no steady flow, so it serves only where there is nothing else.
    used = picked or [step for step in usable if kinds[step] != RAMP] or usable
    if not used or not set(used) <= set(usable):
        what = "--step picks a step that is no" if used else f"{option} {paths[0]}: there is no"
        raise InputError(f"{what} frequency sweep or flow curve. The steps are:{listing}")
    if clash := _clash(used, kinds, bool(picked)):
        raise InputError(
            f"The steps are of several {clash}, which are never merged. Pick those of one with "
            f"--step NUMBER, which can be repeated:{listing}"
        )
    data = tuple(curve for step in used for curve in curves.of(step))
    fates: dict[str, list[str]] = {}
    for step in found:
        fate = (
            f"Used as a {kinds[step]}"
            if step in used
            else f"Left out, as {_why(kinds[step], bool(picked))}"
        )
        fates.setdefault(fate, []).append(labels[step])
    notes = [
        f"{fate}: step{'s' * (len(ours) > 1)} {', '.join(ours)}." for fate, ours in fates.items()
    ]
    notes += [
        note for source in dict.fromkeys(step.source for step in used) for note in source.notes
    ]
    data = _within_the_sweep(data, notes)
    if not any(curve.kept.any() for curve in data):
        raise InputError(f"{option} {paths[0]}: no point is good. {' '.join(notes[len(fates) :])}")
    rows: list[dict[str, object]] = [
        {
            "number": n,
            "file": step.source.name,
            "name": step.name,
            "temperature_C": step.temperature,
            "kind": kinds[step] if step in usable else None,
            "used": step in used,
        }
        for n, step in enumerate(found, 1)
    ]
    return Sample(data, tuple(rows), tuple(notes))


def _within_the_sweep(data: tuple[Curve, ...], notes: list[str]) -> tuple[Curve, ...]:
    """Faster modes than the sweep has seen pass for solvent, which does not thin."""
    swept = [curve.x[curve.kept] for curve in data if curve.quantity == STORAGE]
    limit = BEYOND_THE_SWEEP * np.concatenate([[0], *swept]).max() or np.inf
    cut = tuple(
        curve
        if curve.quantity in (STORAGE, LOSS)
        else replace(curve, kept=curve.kept & (curve.x <= limit))
        for curve in data
    )
    if any((old.kept != new.kept).any() for old, new in zip(data, cut, strict=True)):
        notes.append(
            f"Shear rates above {limit:.3g} 1/s are left out: they depend on faster modes than the "
            "frequency sweep shows."
        )
    return cut


def _label(index: int, step: Step, with_file: bool) -> str:
    temperature = step.temperature
    words = [step.name, step.facts.get("sample", ""), step.source.file_name * with_file]
    words += [] if temperature is None else [f"{temperature:.1f} °C"]
    return f"{index} ({', '.join(dict.fromkeys(filter(None, words)))})"


def _why(kind: str, picked: bool) -> str:
    if kind not in (SWEEP, FLOW, RAMP):
        return kind
    return "it was not picked" if picked else "a ramp is no steady flow (--step can pick it)"


def _picked(found: list[Step], choice: list[int | str], listing: str) -> list[Step]:
    picked = []
    for word in (str(item).strip().lower() for item in choice):
        numbers = [int(part) if part.strip().isdecimal() else 0 for part in word.split(",")]
        if all(0 < n <= len(found) for n in numbers):
            picked += [found[n - 1] for n in numbers]
            continue
        same = [step for step in found if word == step.name.lower()]
        like = [
            step for step in found if word in f"{step.name} {step.facts.get('sample', '')}".lower()
        ]
        warm = [s for s in found if s.temperature is not None and word == f"{s.temperature:.0f}"]
        if not (same or warm or like):
            raise InputError(f"--step {word} is not the number or the name of a step:{listing}")
        picked += same or warm or like
    return list(dict.fromkeys(picked))


def _clash(used: list[Step], kinds: dict[Step, str], picked: bool) -> str | None:
    temperatures = [t for step in used if (t := step.temperature) is not None]
    if temperatures and np.ptp(temperatures) > SAME_TEMPERATURE:
        return "temperatures"
    if picked:  # Names say less than the user does.
        return None
    names = {step.facts.get("sample", "").lower() for step in used} - {""}
    for sweeps in (True, False):
        alike = [step for step in used if (kinds[step] == SWEEP) == sweeps]
        if len(names) > 1 or len({(s.source, s.facts.get("test")) for s in alike}) > 1:
            return "samples or tests"
    return None
