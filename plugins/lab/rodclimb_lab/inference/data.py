"""The measurements of one study, and the reading of the files that hold them."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

import rodclimb
from rodclimb import Case, InputError, liquids, results
from rodclimb.aliases import Array, PathLike
from rodclimb.commands import flag
from rodclimb.liquids import ALL_MODELS
from rodclimb.plugin import Model
from rodclimb.quantities import has_a_yield_stress, is_made_of_modes, require_a_liquid
from rodclimb_lab.climbs.measurements import Measurement, Reading, Run, read_heights, read_profiles
from rodclimb_lab.inference.forward.climb import speed_and_warming
from rodclimb_lab.inference.model.priors import PRIORS
from rodclimb_lab.instruments import sample as exports
from rodclimb_lab.instruments.curves import Curve
from rodclimb_lab.instruments.description import OPTIONS, Description
from rodclimb_lab.instruments.quantities import LOSS, STORAGE
from rodclimb_lab.instruments.sample import Choice, Sample

SYSTEMATIC_ERROR = PRIORS["calibration"].size

Models = str | type[Model] | Iterable[str | type[Model]]
Paths = Iterable[PathLike] | PathLike
Profiles = Iterable[tuple[PathLike, Any] | PathLike] | PathLike
"""Files of profiles, each paired with its speed unless the file states it."""


def named(models: Models, with_solids: bool = False) -> list[str | type[Model]]:
    """Return the models without repeats.

    "all" stands for every installed model that is made of modes, and perhaps those with a yield
    stress.
    """

    def is_meant(case: Case) -> bool:
        return is_made_of_modes(case) or (with_solids and has_a_yield_stress(case))

    names: list[str | type[Model]] = []
    for given in [models] if isinstance(models, str | type) else models:
        model = liquids.model_name(given) if isinstance(given, str) else given
        names += (
            [name for name in rodclimb.models() if is_meant(Case(name))]
            if model == ALL_MODELS and ALL_MODELS not in rodclimb.models()
            else [model]
        )
    if not names:
        raise InputError("--model needs at least one model.")
    return list(dict.fromkeys(names))


@dataclass(frozen=True, eq=False)
class Data:
    """The climbs, and what a rheometer measured of the same liquid."""

    climbs: Sequence[Measurement]
    sample: Sample | None = None

    @property
    def runs(self) -> list[Run]:
        """The distinct runs in order of speed.

        The surface does not depend on the sense of rotation.
        """
        return sorted({run for item in self.climbs for run in item.runs}, key=speed_and_warming)

    @property
    def heights(self) -> Array:
        return np.concatenate([item.h for item in self.climbs])

    @property
    def each_speed(self) -> Array:
        return np.abs(np.concatenate([item.speed for item in self.climbs]))

    @property
    def uncertainties(self) -> Array | None:
        """The heights' standard errors, or None if the files give none."""
        given = [item.sigma for item in self.climbs if item.sigma is not None]
        if 0 < len(given) < len(self.climbs):
            raise InputError(
                "Some files have uncertainties and some not, so they cannot be weighed. Give them "
                "in all, or leave them out with --columns."
            )
        return np.concatenate(given) if given else None

    @property
    def far_level(self) -> float:
        """A first guess of the level at rest: the height furthest out, or at the lowest speed."""
        return float(np.median([item.h[-1 if item.is_profile else 0] for item in self.climbs]))

    def lowered(self, level: float) -> "Data":
        return replace(self, climbs=[replace(item, h=item.h - level) for item in self.climbs])


class Measurements(TypedDict, total=False):
    """The keywords of `compare` and `fit` that name the files and describe them."""

    profiles: Profiles
    heights: Paths
    length_unit: str | None
    speed_unit: str | None
    columns: str | None
    heights_at: str
    heights_from: str | None
    sheet: str | int | None
    origin: Sequence[float] | str | None
    flip: bool
    scale: float | str | None
    rheometer: Paths
    step: Choice
    rheometer_columns: str | None
    geometry: str | None
    reference_radius: float | str | None
    diameter: float | str | None
    temperature_unit: str | None


@dataclass(frozen=True)
class Files:
    """The files that the user named, and the options that describe them."""

    profiles: Profiles
    heights: Paths
    reading: Reading
    rheometer: Paths
    step: Choice
    description: Description

    @classmethod
    def of(cls, given: Measurements) -> "Files":
        """Sort the keywords of `compare` or `fit`. An unknown one is a TypeError, as in any
        call."""
        rest: dict[str, Any] = dict(given)
        for name in rest.keys() - Measurements.__annotations__.keys():
            raise TypeError(f"There is no keyword argument {name!r}.")
        profiles, heights, rheometer, step = (
            rest.pop(name, ()) for name in ("profiles", "heights", "rheometer", "step")
        )
        described = {name: rest.pop(name, None) for name in OPTIONS}
        headings = rest.pop("rheometer_columns", None)
        description = Description(headings, "--rheometer-columns", **described)
        return cls(profiles, heights, Reading(**rest), rheometer, step, description)

    def climbs(self, case: Case, free_level: bool = False) -> list[Measurement]:
        """Read the files of profiles and of heights."""
        reading = replace(self.reading, free_level=free_level)
        items = [self.profiles] if isinstance(self.profiles, str | os.PathLike) else self.profiles
        climbs: list[Measurement] = []
        for item in items:
            path, speed = (item, None) if isinstance(item, str | os.PathLike) else item
            climbs += read_profiles(Path(path), speed, case, reading)
        climbs += [read_heights(path, case, reading) for path in exports.paths_of(self.heights)]
        _check_climbs(climbs, case, reading)
        return climbs

    def refuse_beside_a_history(self, case: Case) -> None:
        others = {"profile": self.profiles, "heights": self.heights, "rheometer": self.rheometer}
        for name in (name for name, value in others.items() if value):
            raise InputError(f"--{name} is for steady states. Give --history by itself.")
        self.sample(case)  # It refuses the options of a rheometer's file.

    def sample(self, case: Case) -> Sample | None:
        """Read the rheometer's files, or return None if there are none."""
        paths = exports.paths_of(self.rheometer)
        if self.step and not paths:
            raise InputError("--step picks a step of a --rheometer file. Give one.")
        given = {"rheometer_columns": self.description.headings}
        for name, value in (
            given | {name: getattr(self.description, name) for name in OPTIONS}
        ).items():
            if value is not None and not paths:
                raise InputError(f"{flag(name)} describes a --rheometer file. Give one.")
        if paths and not is_made_of_modes(case):
            raise InputError(
                f"--rheometer fits relaxation modes, and {case.model_name} has none. Fit the "
                "export with `characterise` first."
            )
        if paths and not case.relaxation_time:
            raise InputError("--rheometer needs a --relaxation-time above 0, or modes.")
        description = replace(self.description, density=case.density)
        return exports.read(paths, "--rheometer", self.step, description) if paths else None


def _check_climbs(climbs: list[Measurement], case: Case, reading: Reading) -> None:
    """Raise InputError if there are no climbs, or if they do not suit the options."""
    all_from_meniscus = climbs and all(item.from_meniscus for item in climbs)
    needs_heights = reading.heights_at != "rod" or (
        reading.heights_from == "meniscus" and not all_from_meniscus
    )
    if needs_heights and all(item.is_profile for item in climbs):
        raise InputError("--heights-at and --heights-from describe a file of --heights. Give one.")
    if not climbs:
        raise InputError("Give measurements with --profile FILE [SPEED] or --heights FILE.")
    for item in climbs:
        if case.cup_speed and item.speed.min() < 0:
            raise InputError(
                f"{item.name} has a speed below 0. With a --cup-speed the sense matters: give "
                "the rod's speeds as positive, and the cup's with its sign."
            )


def refuse_without_a_history(**options: object) -> None:
    for name in (name for name, value in options.items() if value is not None):
        raise InputError(f"--{name} goes with --history. Other measurements have their own speeds.")


def steady(case: Case) -> Case:
    require_a_liquid(case, "Without --history, a comparison")
    if case.transient:
        raise InputError("Measurements are compared with steady states. Leave out --transient.")
    return case


def flow_curves(files: Paths, step: Choice, description: Description) -> Sample:
    """Read a rheometer's exports for a model without modes."""
    paths = _paths_of_exports(files)
    try:
        return exports.read(paths, "FILE", step, description, without_modes=True)
    except InputError as error:
        raise _without_the_argument(error) from None


def _paths_of_exports(files: Paths) -> list[Path]:
    if not (paths := exports.paths_of(files)):
        raise InputError("characterise needs a rheometer's export.")
    return paths


def _without_the_argument(error: InputError) -> InputError:
    """Return the error without the word FILE, by which the reader names the command's argument."""
    return InputError(str(error).removeprefix("FILE ").removeprefix("FILE: "))


def exports_or_modes(files: Paths, case: Case, step: Choice, description: Description) -> Sample:
    """Read a rheometer's exports, or turn a file of modes into the moduli of those modes."""
    paths = _paths_of_exports(files)
    description.facts()  # A wrong option is refused whatever the file holds.
    try:
        return exports.read(paths, "FILE", step, description)
    except InputError as error:
        try:
            (path,) = paths
            spectrum = liquids.read_modes(case.model_class, path, most=np.inf)
        except ValueError:
            raise _without_the_argument(error) from None
    times, viscosities = np.transpose([(mode.relaxation_time, mode.viscosity) for mode in spectrum])
    omega = np.geomspace(0.03 / times.max(), 1 / times.min(), 80)
    modulus, every = 1j * omega * (1 / (1 + 1j * omega[:, None] * times) @ viscosities), omega > 0
    note = (
        f"{results.short_name(path)}: the moduli of its {len(spectrum)} modes are fitted, "
        "without any parameters of theirs."
    )
    curves = Curve(STORAGE, omega, modulus.real, every), Curve(LOSS, omega, modulus.imag, every)
    return Sample(curves, notes=(note,))
