"""One liquid's data from rheometer exports. What is of another liquid is never merged with it."""

import itertools
import math
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from rodclimb.aliases import Array, PathLike
from rodclimb.cases.shift import Shift
from rodclimb.errors import InputError
from rodclimb.lab.instruments import (
    agreement,
    curves,
    exports,
    geometry,
    halves,
    in_time,
    names,
    redundancy,
    reptate,
    temperatures,
)
from rodclimb.lab.instruments.curves import RAMP, SWEEP, UNKNOWN, Curve
from rodclimb.lab.instruments.description import Description
from rodclimb.lab.instruments.drives import STARTUP, TESTS
from rodclimb.lab.instruments.geometry import PLATES
from rodclimb.lab.instruments.quantities import LOSS, STORAGE
from rodclimb.lab.instruments.steps import SAME_TEMPERATURE, Step

USABLE = (*curves.USABLE, *TESTS)
BEYOND_THE_SWEEP = 3.0
MOST_POINTS = 150
"""Of one curve. A denser one is binned, as the fit learns nothing more from it."""
NUMBERED_REPEATS = 0.15
"""Steps that the user picks by their numbers may differ by this much."""
_LISTED = 60
_Item = TypeVar("_Item")
Choice = Iterable[int | str] | int | str


@dataclass(frozen=True, eq=False)
class Sample:
    curves: tuple[Curve, ...]
    steps: tuple[dict[str, object], ...] = ()
    """For each: its `number`, `file`, `name`, `temperature_C`, `kind`, and whether it is `used`."""
    notes: tuple[str, ...] = ()
    shift: Shift | None = None
    """The law by which its one master curve was made. That curve is of the law's reference."""

    def points(self, quantity: str) -> tuple[Array, Array]:
        """The good ones, by rising frequency or rate."""
        ours = [curve for curve in self.curves if curve.quantity == quantity]
        x, y = np.hstack([np.zeros((2, 0)), *([c.x[c.kept], c.y[c.kept]] for c in ours)])
        return np.sort(x), y[np.argsort(x)]

    def good(self) -> list[Curve]:
        """The curves that have good points, with only those, by rising frequency or rate."""
        return [
            curve.at(np.flatnonzero(curve.kept)[np.argsort(curve.x[curve.kept])])
            for curve in self.curves
            if curve.kept.any()
        ]

    def steady(self) -> "Sample":
        """Without its tests in time."""
        return replace(self, curves=tuple(curve for curve in self.curves if not curve.drive))

    def by_temperature(self) -> dict[float, list[Curve]]:
        """The good curves that have one, from cold to warm, by the mean of those that are alike."""
        known = {curve: curve.temperature for curve in self.good() if curve.temperature}
        return {round(float(np.mean([known[c] for c in same])), 2): same for same in _alike(known)}

    def reduced(self, factors: Callable[[float], tuple[float, float]]) -> "Sample":
        """Each curve without the factors of its temperature."""
        ours = (c.reduced(factors(c.temperature)) if c.temperature else c for c in self.curves)
        return replace(self, curves=tuple(ours))


def _alike(temperatures: dict[_Item, float]) -> list[list[_Item]]:
    groups: list[list[_Item]] = []
    for item in sorted(temperatures, key=temperatures.__getitem__):
        if not groups or temperatures[item] - temperatures[groups[-1][0]] > SAME_TEMPERATURE:
            groups.append([])
        groups[-1].append(item)
    return groups


def paths_of(files: Iterable[PathLike] | PathLike) -> list[Path]:
    return [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]


class _Steps:
    """All that the files hold, numbered from 1."""

    def __init__(self, found: list[Step], several_files: bool, said: Description) -> None:
        self.said, self.timed = said, in_time.read(found)
        kinds = {s: self.timed[s].kind if s in self.timed else curves.kind(s) for s in found}
        self.other_half = halves.paired(kinds)
        for step in kinds.keys() - self.other_half.keys():
            if kinds[step] in curves.USABLE and (half := curves.half(step)):
                kinds[step] = halves.LACKS[half]
        seconds = set(self.other_half.values())
        self.found = [step for step in found if step not in seconds]
        self.kinds = {step: kinds[step] for step in self.found}
        self.sources = list(dict.fromkeys(step.source for step in found))
        self.numbers = {step: n for n, step in enumerate(self.found, 1)}
        self.labels = {step: _label(n, step, several_files) for step, n in self.numbers.items()}

    def whole(self, step: Step) -> list[Step]:
        """With its other half, if that is a step of its own."""
        return [step, *([self.other_half[step]] if step in self.other_half else [])]

    def curves_of(self, step: Step, silent: bool = False) -> list[Curve]:
        parts = self.whole(step)
        if parts[1:] and not silent:
            what = "G″" if self.kinds[step] == SWEEP else "N1"
            step.source.note(f"{step.name}: its {what} is taken from {parts[1].name}.")
        found = [c for part in parts for c in curves.of(part, silent, self.numbers[step])]
        return [replace(curve, temperature=found[0].temperature) for curve in found]

    def doubt(self, step: Step) -> str | None:
        """Why a usable step serves only where there is nothing else."""
        if step in self.timed and not self.timed[step].meant:
            return "its rate is held, and its name does not call it a start-up"
        return "a ramp is no steady flow" if self.kinds[step] == RAMP else None

    def kind_in_words(self, step: Step) -> str:
        kind = self.kinds[step]
        return f"{kind}. {self.said.advice(step.table)}" if kind.startswith(UNKNOWN) else kind

    def refusal(self, cause: str) -> InputError:
        lines = [
            f"{self.labels[step]}: {self.kind_in_words(step)}" for step in self.found[:_LISTED]
        ]
        lines += [f"and {len(self.found) - _LISTED} more"] * (len(self.found) > _LISTED)
        unplaced = (step for step in self.found[:_LISTED] if step.temperature is None)
        lines += next(filter(None, map(temperatures.unused, unplaced)), [])
        return InputError("\n  ".join([f"{cause}:", *lines]))

    def picked(self, choice: list[int | str]) -> tuple[list[Step], bool]:
        """Also whether they were all picked by their numbers."""
        picked, numbered = [], bool(choice)
        for word in (str(item).strip().lower() for item in choice):
            numbers = [int(part) if part.strip().isdecimal() else 0 for part in word.split(",")]
            if all(0 < n <= len(self.found) for n in numbers):
                picked += [self.found[n - 1] for n in numbers]
                continue
            named, numbered = self._named(word), False
            if not named:
                raise self.refusal(f"--step {word} is not the number or the name of a step")
            picked += [step for step in named if self.kinds[step] in USABLE] or named
        return list(dict.fromkeys(picked)), numbered

    def _named(self, word: str) -> list[Step]:
        def own(step: Step) -> list[str]:
            facts = [step.facts.get(key, "") for key in ("sample", "test", "name")]
            return [x.lower() for x in (step.name, *facts, step.table.sheet)]

        degrees = re.fullmatch(r"(-?\d+(?:\.\d+)?) ?(°|deg)? ?c?", word)
        same = [step for step in self.found if word in own(step)]
        warm = [
            step
            for step in self.found
            if degrees
            and step.temperature is not None
            and abs(step.temperature - float(degrees[1])) <= 0.5
        ]
        like = [step for step in self.found if word in " ".join(own(step))]
        return same or warm or like or [s for s in self.found if word in s.source.file_name.lower()]


def read(
    paths: list[Path], option: str, choice: Choice = (), said: Description | None = None
) -> Sample:
    said = said or Description()
    steps = _Steps(exports.read(paths, option, said), len(paths) > 1, said)
    picked, numbered = steps.picked([choice] if isinstance(choice, int | str) else list(choice))
    usable = [step for step in steps.found if steps.kinds[step] in USABLE]
    used = picked or [step for step in usable if not steps.doubt(step)] or usable
    if not used or not set(used) <= set(usable):
        what = "--step picks a step that is no" if used else f"{option} {paths[0]}: there is no"
        raise steps.refusal(f"{what} frequency sweep, flow curve or test in time. The steps are")
    steady = [step for step in used if step not in steps.timed]
    for step in itertools.chain(*map(steps.whole, steady)):
        if fault := curves.unit_fault(step):
            raise step.source.error(f"{fault}. {said.advice(step.table)}")
        if fault := redundancy.fault(step):
            raise step.source.error(fault)
    data = {step: steps.curves_of(step, silent=True) for step in steady}
    earlier = _earlier_passes(data) if picked and not numbered else []
    used = [step for step in used if step not in earlier]
    steady = [step for step in used if step in data]
    groups = _alike({step: t for step in steady if (t := step.temperature) is not None})
    if len(groups) > 1:
        _refuse_several_samples(steps, steady, numbered)
    for group in groups if len(groups) > 1 else [steady]:
        ours = {step: data[step] for step in steady if step in group}
        _refuse_several_liquids(steps, ours, bool(picked), numbered)
    if len(steady) < len(used) and not picked:
        _refuse_other_samples_in_time(steps, used)
    notes = _fates(steps, used, earlier, bool(picked))
    count = len(notes)
    found = tuple(curve for step in steady for curve in steps.curves_of(step))
    found += tuple(
        in_time.curves_of({s: steps.timed[s] for s in used if s not in data}, steps.numbers)
    )
    laws = {reptate.shift(step.source, step.table) for step in steady} - {None}
    notes += {note: None for source in steps.sources for note in source.notes}
    notes += _on_what_is_not_used(said, [*itertools.chain(*map(steps.whole, used))])
    found = _thinned(found, notes)
    found = found if len(groups) > 1 else within_the_sweep(found, notes)
    if not any(curve.kept.any() for curve in found):
        raise InputError(f"{option} {paths[0]}: no point is good. {' '.join(notes[count:])}")
    rows: list[dict[str, object]] = [
        {
            "number": n,
            "file": step.source.name,
            "name": step.name,
            "temperature_C": step.temperature,
            "kind": steps.kinds[step] if steps.kinds[step] in USABLE else None,
            "used": step in used,
        }
        for step, n in steps.numbers.items()
    ]
    return Sample(found, tuple(rows), tuple(notes), laws.pop() if len(laws) == 1 else None)


def _on_what_is_not_used(said: Description, used: list[Step]) -> list[str]:
    notes = [n for step in used for n in (*temperatures.assumed(step), *temperatures.unused(step))]
    if said.reference_radius is not None and PLATES not in map(geometry.of, used):
        notes.append("--reference-radius is not used, as no step is from parallel plates.")
    return list(dict.fromkeys(notes))


def _earlier_passes(data: dict[Step, list[Curve]]) -> list[Step]:
    """Of one test's intervals that disagree, such as up and down, all but the last."""
    tests: dict[object, list[Step]] = {}
    for step in data:
        if step.facts.get("test"):
            key = (
                step.source,
                step.table.sheet,
                step.facts["test"],
                step.temperature,
                curves.kind(step),
            )
            tests.setdefault(key, []).append(step)
    return [
        step
        for passes in tests.values()
        if len({step.facts.get("part") for step in passes}) == len(passes)
        and agreement.conflict([data[step] for step in passes])
        for step in passes[:-1]
    ]


def _refuse_several_samples(steps: _Steps, used: list[Step], numbered: bool) -> None:
    """Any two liquids of one family superpose, so here the names must decide."""
    advice = "Pick those of one sample with --step NUMBER, which can be repeated"
    if any(step.temperature is None for step in used):
        raise steps.refusal(f"The steps are of several temperatures, and some name none. {advice}")

    def origin(step: Step) -> tuple[str, ...]:
        sample = step.facts.get("sample", "")
        others = (
            []
            if sample
            else [step.table.sheet, step.source.file_name.rpartition(".")[0], step.name]
        )
        return tuple(
            names.stem(x, step.temperature) for x in [sample, step.facts.get("test", ""), *others]
        )

    samples = {origin(step)[0] for step in used} - {""}
    kinds = {steps.kinds[step] for step in used}
    if not numbered and (
        len(samples) > 1 or len({(steps.kinds[s], origin(s)) for s in used}) > len(kinds)
    ):
        raise steps.refusal(
            "The steps are of several temperatures, and by their names of several samples, "
            "which are "
            f"never superposed unasked. {advice}"
        )


def _refuse_several_liquids(
    steps: _Steps, data: dict[Step, list[Curve]], picked: bool, numbered: bool
) -> None:
    def refusal(what: str) -> InputError:
        return steps.refusal(
            f"The steps are of several {what}. Pick those of one with --step NUMBER, which can be "
            "repeated"
        )

    allowed = NUMBERED_REPEATS if numbered else agreement.REPEATABLE
    if conflict := agreement.conflict(list(data.values()), allowed):
        words = conflict.words([steps.numbers[step] for step in data])
        raise refusal(f"liquids or states, which are never merged: {words}")
    if picked:  # Names say less than the user does.
        return
    samples = {step.facts.get("sample", "").lower() for step in data} - {""}
    if len(set(map(names.stem, samples))) > 1:
        raise refusal("samples, which are never merged")
    # Repeats under other names must show by their data that they are repeats.
    origins = {
        (s.source, s.facts.get("test"), s.facts.get("sample")): s
        for s in data
        if steps.kinds[s] == SWEEP
    }
    flows = {
        (s.source, s.facts.get("test"), s.facts.get("sample")): s
        for s in data
        if steps.kinds[s] != SWEEP
    }
    pairs = [pair for alike in (origins, flows) for pair in itertools.pairwise(alike.values())]
    if not all(agreement.overlap(data[a], data[b]) for a, b in pairs) or (
        len(samples) > 1 and not pairs
    ):
        raise refusal("samples or tests whose data do not overlap, which are never merged unasked")


def _refuse_other_samples_in_time(steps: _Steps, used: list[Step]) -> None:
    """Tests in time overlap with nothing, so their names decide, and then the fit. Numbers in a
    name, such as a molar mass, may be rounded differently from file to file."""
    samples = {re.sub(r"\d", "", names.stem(step.facts.get("sample", ""))) for step in used}
    if len(samples - {""}) > 1:
        raise steps.refusal(
            "The steps are of several samples, which are never merged. Pick those of one with "
            "--step NUMBER, which can be repeated"
        )


def _fates(steps: _Steps, used: list[Step], earlier: list[Step], picked: bool) -> list[str]:
    fates: dict[str, list[str]] = {}
    for step, kind in steps.kinds.items():
        if step in used:
            fate = f"Used as {kind}" if step in steps.timed else f"Used as a {kind}"
        elif step in earlier:
            fate = (
                "Left out, as a later pass of its test differs, so the liquid depends on its "
                "history"
            )
        elif kind not in USABLE:
            fate = f"Left out, as {steps.kind_in_words(step)}"
        else:
            why = "it was not picked" if picked else f"{steps.doubt(step)} (--step can pick it)"
            fate = f"Left out, as {why}"
        fates.setdefault(fate, []).append(steps.labels[step])
    return [
        f"{fate}: step{'s' * (len(ours) > 1)} {', '.join(ours)}." for fate, ours in fates.items()
    ]


def _thinned(data: tuple[Curve, ...], notes: list[str]) -> tuple[Curve, ...]:
    """Many repeats share the points among them."""
    most = max(math.ceil(MOST_POINTS * min(1, 10 / len(data))), 15)
    found = tuple(curves.thinned(curve, most) for curve in data)
    before, after = (sum(int(curve.kept.sum()) for curve in each) for each in (data, found))
    if after < before:
        notes.append(
            f"The {before:,} good points are binned into {after:,}, evenly in their logarithms."
        )
    return found


def within_the_sweep(data: tuple[Curve, ...], notes: list[str]) -> tuple[Curve, ...]:
    """Faster modes than the sweep has seen pass for solvent, which does not thin."""
    swept = [curve.x[curve.kept] for curve in data if curve.quantity == STORAGE]
    limit = BEYOND_THE_SWEEP * np.concatenate([[0], *swept]).max() or np.inf

    def rates(curve: Curve) -> Array | float:
        if curve.drive:
            return curve.drive.level if TESTS[curve.quantity] == STARTUP else 0.0
        return curve.x * (curve.quantity not in (STORAGE, LOSS))

    cut = tuple(replace(curve, kept=curve.kept & (rates(curve) <= limit)) for curve in data)
    if any((old.kept != new.kept).any() for old, new in zip(data, cut, strict=True)):
        notes.append(
            f"Shear rates above {limit:.3g} 1/s are left out: they depend on faster modes than the "
            "frequency sweep shows."
        )
    return cut


def _label(index: int, step: Step, with_file: bool) -> str:
    temperature = step.temperature
    words = [step.name, step.facts.get("sample", ""), step.source.file_name * with_file]
    words += [step.table.sheet] * (step.table.sheet not in step.name)
    words += [] if temperature is None else [f"{temperature:.1f} °C"]
    return f"{index} ({', '.join(dict.fromkeys(filter(None, words)))})"
