"""Collect one liquid's data from rheometer exports. Data of different liquids are never merged."""

import itertools
import math
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from rodclimb import InputError
from rodclimb.aliases import Array, PathLike
from rodclimb.liquids import Shift
from rodclimb_lab.instruments import (
    agreement,
    curves,
    exports,
    geometry,
    in_time,
    names,
    pairing,
    redundancy,
    temperatures,
)
from rodclimb_lab.instruments.curves import AMPLITUDE_SWEEP, RAMP, SWEEP, UNKNOWN, Curve
from rodclimb_lab.instruments.description import Description
from rodclimb_lab.instruments.drives import STARTUP, TESTS
from rodclimb_lab.instruments.formats import reptate
from rodclimb_lab.instruments.geometry import PLATES
from rodclimb_lab.instruments.quantities import LOSS, STORAGE
from rodclimb_lab.instruments.steps import SAME_TEMPERATURE, Step

USABLE = (*curves.USABLE, *TESTS, AMPLITUDE_SWEEP)
BEYOND_THE_SWEEP = 3.0
"""Shear rates are used up to this many times the sweep's highest frequency."""
MOST_POINTS = 150
"""A curve with more points than this is binned, as the fit learns nothing more from them."""
NUMBERED_REPEATS = 0.15
"""Steps that the user picks by their numbers may differ by this fraction."""
_LISTED = 60
_Item = TypeVar("_Item")
Choice = Iterable[int | str] | int | str


@dataclass(frozen=True, eq=False)
class Sample:
    curves: tuple[Curve, ...]
    steps: tuple[dict[str, object], ...] = ()
    """For each step, its `number`, `file`, `name`, `temperature_C`, `kind`, and whether it is
    `used`."""
    notes: tuple[str, ...] = ()
    shift: Shift | None = None
    """The shift law with which its single master curve was made. That curve is at the law's
    reference temperature."""

    def points(self, quantity: str) -> tuple[Array, Array]:
        """Return x and y of the quantity's good points, by rising frequency or rate."""
        matching = [curve for curve in self.curves if curve.quantity == quantity]
        x, y = np.hstack([np.zeros((2, 0)), *([c.x[c.kept], c.y[c.kept]] for c in matching)])
        return np.sort(x), y[np.argsort(x)]

    def good(self) -> list[Curve]:
        """Return the curves with only their good points, by rising frequency or rate. A curve that
        has none is dropped."""
        return [
            curve.at(np.flatnonzero(curve.kept)[np.argsort(curve.x[curve.kept])])
            for curve in self.curves
            if curve.kept.any()
        ]

    def steady(self) -> "Sample":
        """Return the sample without its tests in time."""
        return replace(self, curves=tuple(curve for curve in self.curves if not curve.drive))

    def by_temperature(self) -> dict[float, list[Curve]]:
        """Group the good curves by temperature, from cold to warm. The key is the group's mean in
        kelvin, and curves without a temperature are dropped."""
        known = {curve: curve.temperature for curve in self.good() if curve.temperature}
        return {
            round(float(np.mean([known[c] for c in same])), 2): same
            for same in _temperature_groups(known)
        }

    def reduced(self, factors: Callable[[float], tuple[float, float]]) -> "Sample":
        """Return the sample with the shift factors of each curve's temperature divided out."""
        shifted = (c.reduced(factors(c.temperature)) if c.temperature else c for c in self.curves)
        return replace(self, curves=tuple(shifted))


def _temperature_groups(temperatures: dict[_Item, float]) -> list[list[_Item]]:
    groups: list[list[_Item]] = []
    for item in sorted(temperatures, key=temperatures.__getitem__):
        if not groups or temperatures[item] - temperatures[groups[-1][0]] > SAME_TEMPERATURE:
            groups.append([])
        groups[-1].append(item)
    return groups


def paths_of(files: Iterable[PathLike] | PathLike) -> list[Path]:
    return [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]


class _Steps:
    """All steps that the files hold, numbered from 1."""

    def __init__(
        self, steps: list[Step], several_files: bool, description: Description, without_modes: bool
    ) -> None:
        self.description, self.timed = description, in_time.read(steps)
        kinds = {s: self.timed[s].kind if s in self.timed else curves.kind(s) for s in steps}
        if without_modes:
            kinds |= dict.fromkeys(self.timed, "a test in time is not fitted with this model")
            kinds |= dict.fromkeys(filter(curves.is_an_amplitude_sweep, steps), AMPLITUDE_SWEEP)
            self.timed = {}
        self.partner = pairing.paired(kinds)
        for step in kinds.keys() - self.partner.keys():
            if kinds[step] in curves.USABLE and (half := curves.lone_quantity(step)):
                kinds[step] = pairing.LACKS[half]
        seconds = set(self.partner.values())
        self.all = [step for step in steps if step not in seconds]
        self.kinds = {step: kinds[step] for step in self.all}
        self.sources = list(dict.fromkeys(step.source for step in steps))
        self.numbers = {step: n for n, step in enumerate(self.all, 1)}
        self.labels = {step: _label(n, step, several_files) for step, n in self.numbers.items()}

    def with_partner(self, step: Step) -> list[Step]:
        """Return the step, and the separate step that has its G″ or its N1, if there is one."""
        return [step, *([self.partner[step]] if step in self.partner else [])]

    def curves_of(self, step: Step, silent: bool = False) -> list[Curve]:
        if self.kinds[step] == AMPLITUDE_SWEEP:
            return [curves.of_an_amplitude_sweep(step, self.numbers[step])]
        parts = self.with_partner(step)
        if parts[1:] and not silent:
            what = "G″" if self.kinds[step] == SWEEP else "N1"
            step.source.note(f"{step.name}: its {what} is taken from {parts[1].name}.")
        result = [c for part in parts for c in curves.from_step(part, silent, self.numbers[step])]
        return [replace(curve, temperature=result[0].temperature) for curve in result]

    def reservation(self, step: Step) -> str | None:
        """Return why a usable step is used only if there is no other, or None."""
        if step in self.timed and not self.timed[step].is_named:
            return "its rate is held, and its name does not call it a start-up"
        return "a ramp is not a steady flow" if self.kinds[step] == RAMP else None

    def kind_in_words(self, step: Step) -> str:
        kind = self.kinds[step]
        return (
            f"{kind}. {self.description.advice(step.table)}" if kind.startswith(UNKNOWN) else kind
        )

    def refusal(self, cause: str) -> InputError:
        """Return an error that gives the cause and lists the steps."""
        lines = [f"{self.labels[step]}: {self.kind_in_words(step)}" for step in self.all[:_LISTED]]
        if len(self.all) > _LISTED:
            lines.append(f"and {len(self.all) - _LISTED} more")
        without_temperature = (step for step in self.all[:_LISTED] if step.temperature is None)
        lines += next(filter(None, map(temperatures.unused, without_temperature)), [])
        return InputError("\n  ".join([f"{cause}:", *lines]))

    def picked(self, choice: Choice) -> tuple[list[Step], bool]:
        """Return the steps that --step picks, and whether all were picked by their numbers."""
        items = [choice] if isinstance(choice, int | str) else list(choice)
        picked, numbered = [], bool(items)
        for word in (str(item).strip().lower() for item in items):
            numbers = [int(part) if part.strip().isdecimal() else 0 for part in word.split(",")]
            if all(0 < n <= len(self.all) for n in numbers):
                picked += [self.all[n - 1] for n in numbers]
                continue
            named, numbered = self._named(word), False
            if not named:
                raise self.refusal(f"--step {word} is not the number or the name of a step")
            picked += [step for step in named if self.kinds[step] in USABLE] or named
        return list(dict.fromkeys(picked)), numbered

    def _named(self, word: str) -> list[Step]:
        """Return the steps that a word picks. A whole name comes first, then a temperature, a part
        of a name, and a part of the file's name."""

        def names_of(step: Step) -> list[str]:
            facts = [step.facts.get(key, "") for key in ("sample", "test", "name")]
            return [x.lower() for x in (step.name, *facts, step.table.sheet)]

        return (
            [step for step in self.all if word in names_of(step)]
            or self._at_temperature(word)
            or [step for step in self.all if word in " ".join(names_of(step))]
            or [step for step in self.all if word in step.source.file_name.lower()]
        )

    def _at_temperature(self, word: str) -> list[Step]:
        if not (degrees := re.fullmatch(r"(-?\d+(?:\.\d+)?) ?(°|deg)? ?c?", word)):
            return []
        return [
            step
            for step in self.all
            if step.temperature is not None and abs(step.temperature - float(degrees[1])) <= 0.5
        ]

    def summary(self, used: list[Step]) -> tuple[dict[str, object], ...]:
        """Return the entries of `Sample.steps`."""
        return tuple(
            {
                "number": n,
                "file": step.source.name,
                "name": step.name,
                "temperature_C": step.temperature,
                "kind": self.kinds[step] if self.kinds[step] in USABLE else None,
                "used": step in used,
            }
            for step, n in self.numbers.items()
        )


def read(
    paths: list[Path],
    option: str,
    choice: Choice = (),
    said: Description | None = None,
    without_modes: bool = False,
) -> Sample:
    """Read one liquid from these exports. `choice` holds the values of --step, and `said` is what
    the user states about the files. A model `without_modes` takes amplitude sweeps and all shear
    rates, but no tests in time."""
    description = said or Description()
    steps = _Steps(
        exports.read(paths, option, description), len(paths) > 1, description, without_modes
    )
    picked, numbered = steps.picked(choice)
    where = f"{option} {paths[0]}"
    used = _usable(steps, picked, where)
    data = _steady_data(steps, used)
    earlier = _earlier_passes(data) if picked and not numbered else []
    used = [step for step in used if step not in earlier]
    data = {step: data[step] for step in used if step in data}
    groups = _temperature_groups({step: t for step in data if (t := step.temperature) is not None})
    _refuse_mixtures(steps, used, data, groups, bool(picked), numbered)

    step_notes = _notes_on_steps(steps, used, earlier, bool(picked))
    measured, shift = _curves(steps, used), _shift(list(data))
    notes = list(dict.fromkeys(note for source in steps.sources for note in source.notes))
    notes += _notes_on_unused_input(description, [*itertools.chain(*map(steps.with_partner, used))])
    measured = _thinned(measured, notes)
    if len(groups) <= 1 and not without_modes:
        measured = within_the_sweep(measured, notes)
    if not any(curve.kept.any() for curve in measured):
        raise InputError(f"{where}: no point is usable. {' '.join(notes)}")
    return Sample(measured, steps.summary(used), (*step_notes, *notes), shift)


def _usable(steps: _Steps, picked: list[Step], where: str) -> list[Step]:
    """Return the picked steps, or by default the usable ones. Refuse if that leaves none."""
    usable = [step for step in steps.all if steps.kinds[step] in USABLE]
    used = picked or [step for step in usable if not steps.reservation(step)] or usable
    if not used or not set(used) <= set(usable):
        what = "--step picks a step that is not a" if used else f"{where}: there is no"
        raise steps.refusal(f"{what} frequency sweep, flow curve or test in time. The steps are")
    return used


def _steady_data(steps: _Steps, used: list[Step]) -> dict[Step, list[Curve]]:
    """Check the columns of the sweeps and flow curves, and return their curves without notes."""
    steady = [x for x in used if x not in steps.timed and steps.kinds[x] != AMPLITUDE_SWEEP]
    for step in itertools.chain(*map(steps.with_partner, steady)):
        if problem := curves.unit_problem(step):
            raise step.source.error(f"{problem}. {steps.description.advice(step.table)}")
        if problem := redundancy.problem(step):
            raise step.source.error(problem)
    return {step: steps.curves_of(step, silent=True) for step in steady}


def _curves(steps: _Steps, used: list[Step]) -> tuple[Curve, ...]:
    """Return the curves of the used steps, and add their notes to the steps' sources."""
    steady = [curve for step in used if step not in steps.timed for curve in steps.curves_of(step)]
    tests = {step: steps.timed[step] for step in used if step in steps.timed}
    return (*steady, *in_time.curves_of(tests, steps.numbers))


def _shift(steady: list[Step]) -> Shift | None:
    """Return the shift law that the steps' files state, if they state exactly one."""
    shifts = {reptate.shift(step.source, step.table) for step in steady} - {None}
    return shifts.pop() if len(shifts) == 1 else None


def _refuse_mixtures(
    steps: _Steps,
    used: list[Step],
    data: dict[Step, list[Curve]],
    groups: list[list[Step]],
    picked: bool,
    numbered: bool,
) -> None:
    """Refuse steps that may be of several liquids. `data` has the curves of the steady steps, and
    `groups` has those steps by temperature."""
    if len(groups) > 1:
        _refuse_several_samples(steps, list(data), numbered)
        for group in groups:
            isothermal = {step: data[step] for step in data if step in group}
            _refuse_several_liquids(steps, isothermal, picked, numbered)
    else:
        _refuse_several_liquids(steps, data, picked, numbered)
    if len(data) < len(used) and not picked:
        _refuse_other_samples_in_time(steps, used)


def _notes_on_unused_input(description: Description, used: list[Step]) -> list[str]:
    notes = [n for step in used for n in (*temperatures.assumed(step), *temperatures.unused(step))]
    if description.reference_radius is not None and PLATES not in map(geometry.kind_of, used):
        notes.append("--reference-radius is not used, as no step is from parallel plates.")
    return list(dict.fromkeys(notes))


def _earlier_passes(data: dict[Step, list[Curve]]) -> list[Step]:
    """Return all but the last of a test's intervals if they disagree, as a ramp up and down may."""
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
    """Refuse steps at several temperatures whose names suggest several samples. Any two liquids of
    one family superpose, so the data cannot decide this."""
    advice = "Pick those of one sample with --step NUMBER, which can be repeated"
    if any(step.temperature is None for step in used):
        raise steps.refusal(f"The steps are at several temperatures, and some state none. {advice}")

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
            "The steps are at several temperatures, and their names suggest several samples, "
            f"which are not superposed automatically. {advice}"
        )


def _refuse_several_liquids(
    steps: _Steps, data: dict[Step, list[Curve]], picked: bool, numbered: bool
) -> None:
    """Refuse steps at one temperature that disagree, or that nothing shows to be of one liquid."""

    def refusal(what: str) -> InputError:
        return steps.refusal(
            f"The steps come from several {what}. Pick those of one with --step NUMBER, which can "
            "be repeated"
        )

    allowed = NUMBERED_REPEATS if numbered else agreement.REPEATABLE
    if conflict := agreement.conflict(list(data.values()), allowed):
        words = conflict.words([steps.numbers[step] for step in data])
        raise refusal(f"liquids or states, which are never merged: {words}")
    if picked:  # The user's choice overrides the names.
        return
    samples = {step.facts.get("sample", "").lower() for step in data} - {""}
    if len(set(map(names.stem, samples))) > 1:
        raise refusal("samples, which are never merged")
    # Repeats under other names must show by their data that they are repeats.
    pairs = _pairs_of_origins(steps, list(data))
    if not all(agreement.overlap(data[a], data[b]) for a, b in pairs) or (
        len(samples) > 1 and not pairs
    ):
        raise refusal(
            "samples or tests whose data do not overlap, so they are not merged by default"
        )


def _pairs_of_origins(steps: _Steps, steady: list[Step]) -> list[tuple[Step, Step]]:
    """Return successive pairs of sweeps, and of flow curves, that come from different files, tests
    or samples."""
    sweeps: dict[object, Step] = {}
    flows: dict[object, Step] = {}
    for step in steady:
        by_origin = sweeps if steps.kinds[step] == SWEEP else flows
        by_origin[step.source, step.facts.get("test"), step.facts.get("sample")] = step
    return [*itertools.pairwise(sweeps.values()), *itertools.pairwise(flows.values())]


def _refuse_other_samples_in_time(steps: _Steps, used: list[Step]) -> None:
    """Refuse tests in time whose sample names differ.

    Such tests overlap with no other data, so only their names, and later the fit, can show a second
    liquid. Digits are ignored, because a molar mass may be rounded differently from file to file.
    """
    samples = {re.sub(r"\d", "", names.stem(step.facts.get("sample", ""))) for step in used}
    if len(samples - {""}) > 1:
        raise steps.refusal(
            "The steps come from several samples, which are never merged. Pick those of one with "
            "--step NUMBER, which can be repeated"
        )


def _notes_on_steps(
    steps: _Steps, used: list[Step], earlier: list[Step], picked: bool
) -> list[str]:
    """Return notes that say which steps were used, and why each other one was not."""
    outcomes: dict[str, list[str]] = {}
    for step, kind in steps.kinds.items():
        if step in used:
            outcome = f"Used as {kind}" if step in steps.timed else f"Used as a {kind}"
        elif step in earlier:
            outcome = (
                "Left out, as a later pass of its test differs, so the liquid depends on its "
                "history"
            )
        elif kind not in USABLE:
            outcome = f"Left out, as {steps.kind_in_words(step)}"
        else:
            why = (
                "it was not picked" if picked else f"{steps.reservation(step)} (--step can pick it)"
            )
            outcome = f"Left out, as {why}"
        outcomes.setdefault(outcome, []).append(steps.labels[step])
    return [
        f"{outcome}: {'steps' if len(labels) > 1 else 'step'} {', '.join(labels)}."
        for outcome, labels in outcomes.items()
    ]


def _thinned(data: tuple[Curve, ...], notes: list[str]) -> tuple[Curve, ...]:
    """Bin dense curves. With more than ten curves, each keeps proportionally fewer points."""
    most = max(math.ceil(MOST_POINTS * min(1, 10 / len(data))), 15)
    binned = tuple(curves.thinned(curve, most) for curve in data)
    before, after = (sum(int(curve.kept.sum()) for curve in group) for group in (data, binned))
    if after < before:
        notes.append(
            f"The {before:,} good points are binned into {after:,}, evenly in their logarithms."
        )
    return binned


def within_the_sweep(data: tuple[Curve, ...], notes: list[str]) -> tuple[Curve, ...]:
    """Leave out shear rates far above the sweep's highest frequency, with a note. Modes that are
    faster than the sweep are fitted as solvent, which does not shear-thin."""
    swept = [curve.x[curve.kept] for curve in data if curve.quantity == STORAGE]
    limit = BEYOND_THE_SWEEP * np.concatenate([[0], *swept]).max() or np.inf

    def rates(curve: Curve) -> Array | float:
        if curve.drive:
            return curve.drive.level if TESTS[curve.quantity] == STARTUP else 0.0
        return 0.0 if curve.quantity in (STORAGE, LOSS) else curve.x

    cut = tuple(replace(curve, kept=curve.kept & (rates(curve) <= limit)) for curve in data)
    if any((old.kept != new.kept).any() for old, new in zip(data, cut, strict=True)):
        notes.append(
            f"Shear rates above {limit:.3g} 1/s are left out: they depend on faster modes than the "
            "frequency sweep shows."
        )
    return cut


def _label(index: int, step: Step, with_file: bool) -> str:
    words = [step.name, step.facts.get("sample", "")]
    if with_file:
        words.append(step.source.file_name)
    if step.table.sheet not in step.name:
        words.append(step.table.sheet)
    if step.temperature is not None:
        words.append(f"{step.temperature:.1f} °C")
    return f"{index} ({', '.join(dict.fromkeys(filter(None, words)))})"
