"""The entry point that measures climbs in photographs or in a film."""

import math
from collections.abc import Iterable
from pathlib import Path

from rodclimb import InputError, results
from rodclimb.aliases import PathLike, Report
from rodclimb.commands import legible
from rodclimb_camera import films, photo_series
from rodclimb_camera.photographs import film
from rodclimb_camera.photographs.stills import Unreadable
from rodclimb_camera.request import Place, Request
from rodclimb_camera.result import MeasuredClimb
from rodclimb_lab import measurements
from rodclimb_lab.measurements import RAW_SUFFIXES, SUFFIXES, Step, paths_of

MOST_PICTURES = 500


@results.recorded
def measure(
    files: Iterable[PathLike] | PathLike,
    *,
    rod_radius: float | str | None = None,
    speeds: PathLike | None = None,
    speed_unit: str | None = None,
    scale: float | str | None = None,
    start: float | str = 0.0,
    rod_at: Place = None,
    line_at: float | str | None = None,
    fixed_camera: bool = False,
    progress: Report | None = None,
) -> MeasuredClimb:
    """Measure the climbs in a folder of photographs, in a list of them, or in one film.

    A picture or a step that cannot be measured is listed in the result's `skipped`. If nothing can
    be measured, InputError is raised. Firedrake is not needed.
    """
    request = Request.parse(rod_radius, scale, rod_at, line_at, fixed_camera, start)
    paths, notes = _listed(paths_of(files))
    table = None if speeds is None else Path(speeds)
    report = progress or (lambda message: None)
    if not any(map(_is_a_film, paths)):
        if request.start:
            raise InputError("--start sets a film's clock, and these are photographs.")
        for path in paths:
            results.note_input(path)
        named, more = measurements.speeds_of_pictures(paths, table, speed_unit)
        return photo_series.measured(named, [*notes, *more], request, report)
    if len(paths) > 1:
        raise InputError("measure takes one film at a time, and no photographs beside it.")
    try:
        film.duration(path := paths[0])
        results.note_input(path)  # Hash it only after that check, as a refused film may be huge.
        steps, more = (
            measurements.speeds_of_a_film(table, speed_unit) if table else _by_its_name(path)
        )
        return films.measured(path, steps, [*notes, *more], request, report)
    except Unreadable as error:
        raise InputError(f"{legible(path)}: {error}.") from None


def _is_a_film(path: Path) -> bool:
    return path.suffix.lower() in film.SUFFIXES


def _by_its_name(path: Path) -> tuple[list[Step], list[str]]:
    """Return the single step of a film whose file name gives its speed, and no notes."""
    speed = measurements.speeds_of_pictures([path], None)[0][path]
    if isinstance(speed, str) or not speed:
        raise InputError(
            f"{legible(path)} needs --speeds FILE, a table of `time` and `speed`. A film of one "
            "speed may have it in its name instead, as 25rpm.mp4."
        )
    return [Step(0.0, math.inf, speed)], []


def _listed(given: list[Path]) -> tuple[list[Path], list[str]]:
    """Return the files, and notes. A folder stands for its photographs, or else for its films."""
    paths, notes = [], []
    for path in given:
        try:
            if not path.is_dir():
                path.stat()
                paths.append(path)
                continue
            pictures, movies = _in_folder(path)
        except OSError as error:
            raise InputError(f"{legible(path)}: {error.strerror}.") from None
        if not (pictures or movies):
            raise InputError(f"{legible(path)} holds no photographs and no film.")
        if pictures and movies:
            notes.append(
                f"The films in {results.short_name(path)} are left out. Measure each by itself."
            )
        paths += pictures or movies
    if not 0 < len(paths) <= MOST_PICTURES:
        raise InputError(f"measure takes from 1 to {MOST_PICTURES} pictures, not {len(paths)}.")
    return list(dict.fromkeys(paths)), notes


def _in_folder(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return the folder's photographs and its films, without the outputs of an earlier run.

    A raw file is listed only if no other photograph has the same stem.
    """
    outputs = {x.name for x in results.unchanged_outputs(folder)}
    inside = sorted(x for x in folder.iterdir() if x.name[0] != "." and x.name not in outputs)
    pictures = [x for x in inside if x.suffix.lower() in SUFFIXES]
    stems = {x.stem for x in pictures}
    raw = [x for x in inside if x.suffix.lower() in RAW_SUFFIXES and x.stem not in stems]
    return pictures + raw, list(filter(_is_a_film, inside))
