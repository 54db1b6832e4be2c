"""ParaView files and pictures from a stored result. This does not need Firedrake."""

from collections.abc import Iterable
from pathlib import Path

from rodclimb import parallel
from rodclimb.aliases import PathLike
from rodclimb.plugin import Model
from rodclimb.solution.record import Record
from rodclimb.storage import folders, results, state
from rodclimb.storage.folders import Outputs

OUTPUTS = Outputs(
    "export",
    (
        *("half_plane.vtu", "tank.vtu", "mode.vtu", "cutaway.png"),
        *("half_plane_[0-9][0-9][0-9][0-9]*.vtu", "series.pvd", "surface.gif"),
    ),
)


def export(
    path: PathLike,
    *,
    out: PathLike | None = None,
    force: bool = False,
    model: type[Model] | None = None,
) -> list[Path]:
    """Write into `out`, by default the folder `export` in the result. Returns the files."""
    result = state.read(path, model=model)
    home = Path(path) if Path(path).is_dir() else Path(path).parent
    place = home / "export" if out is None else out
    with folders.claim(place, OUTPUTS, force or out is None) as folder:
        contents = _of_the_state(result)
        if result.motion:
            snapshots = (state.read(each, model=model) for each in results.snapshots(home))
            contents |= _of_the_series(result, snapshots)
        parallel.on_root(lambda: folder.replace(contents))
    return [folder.path / name for name in contents]


def _of_the_state(result: Record) -> dict[str, bytes]:
    from rodclimb.pictures import cutaway
    from rodclimb.storage import vtk

    contents = {
        "half_plane.vtu": vtk.half_plane(result),
        "tank.vtu": vtk.revolved(result),
        "cutaway.png": cutaway.png(result),
    }
    if result.disturbance:
        contents["mode.vtu"] = vtk.wave(result, result.disturbance)
    return contents


def _of_the_series(result: Record, snapshots: Iterable[Record]) -> dict[str, bytes]:
    from rodclimb.pictures import animation
    from rodclimb.pictures.labels import case_label
    from rodclimb.storage import vtk

    contents, times, profiles = {}, [], []
    for index, snapshot in enumerate(snapshots):
        contents[f"half_plane_{index:04}.vtu"] = vtk.half_plane(snapshot)
        times.append(snapshot.time_s or 0.0)
        profiles.append(snapshot.profile)
    if len(times) > 1:
        contents["series.pvd"] = vtk.collection(list(zip(times, contents, strict=True)))
        contents["surface.gif"] = animation.gif(case_label(result.case), times, profiles)
    return contents
