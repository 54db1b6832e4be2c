"""state.h5: a format of our own on plain h5py. docs/results.md gives its layout."""

import hashlib
import io
import json
from dataclasses import astuple
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rodclimb import notices, provenance
from rodclimb.aliases import PathLike
from rodclimb.cases import casefile
from rodclimb.cases.case import Case
from rodclimb.cases.speeds import Speeds
from rodclimb.errors import InputError
from rodclimb.fluids import registry
from rodclimb.fluids.components import Layout, Part, layout_of
from rodclimb.geometry import lagrange
from rodclimb.geometry.crease import Crease
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.ledger import Ledger
from rodclimb.notices import ResultWarning
from rodclimb.plugin import Field, Model, Start
from rodclimb.rig.pieces import Boundary
from rodclimb.solution.disturbance import PARTS, Disturbance
from rodclimb.solution.fields import NAMES, Fields
from rodclimb.solution.flow import Reactions
from rodclimb.solution.motion import SPEED_ERROR, TORQUE_ERROR, Cycle, History, Leg, Motion
from rodclimb.solution.record import Record
from rodclimb.storage import migrations

FORMAT = "rodclimb state"
FORMAT_VERSION = 5
"""Version 2 added modes, 3 a model's own fields, 4 shapes and a turning cup, and 5 reactions,
observables and drives. Each version only adds to the one before, so one reader serves them all."""

_MESH = ("vertices", "cells", "facets", "markers")
_RESTART_NUMBERS = ("step", "expected_deflection", "largest_deflection")
_START = ("initial_speed", "initial_cup_speed", "initial_torque")
_RESTART_FIELDS = ("coarse_mesh", "coarse_step")
_DESCRIPTIONS = {
    "velocity": ("m/s", "r phi z"),
    "pressure": ("Pa", "p"),
    "conformation": ("1", "rr phiphi zz rphi rz phiz"),
    "displacement": ("R", "r z"),
}


def dumps(result: Record) -> bytes:
    """Return the file's bytes. They are built in memory, so HDF5 never meets a full disk or a
    kill."""
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        layout = layout_of(result.case.model_class)
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION)
        if registry.installed().is_a_default(result.case.model_class):
            file.attrs["shipped_model"] = True
        _write_text(file, "case", casefile.dumps(result.case, uncertainty=False))
        if result.case.uncertainty:
            _write_text(file, "uncertainty", result.case.uncertainty.dumps())
        if result.material_band is not None:
            file.create_dataset("material_band", data=result.material_band, fletcher32=True)
        _write_text(file, "summary", json.dumps(result.summary))
        _write_fields(file, result.fields, layout)
        file.create_dataset("reactions", data=result.reactions, fletcher32=True)
        if result.speeds:
            file.attrs["speeds"] = result.speeds
        if result.history:
            history = file.create_group("history", track_order=True)
            for name, column in result.history.columns.items():
                history.create_dataset(name, data=column, fletcher32=True)
        if result.motion:
            _write_motion(file, result.motion, layout)
        if result.cycle:
            _write_cycle(file.create_group("cycle"), result.cycle, layout)
        if wave := result.disturbance:
            group = file.create_group("disturbance")
            group.attrs.update(
                m=wave.m, eigenvalue_per_s=[wave.eigenvalue.real, wave.eigenvalue.imag]
            )
            for name in PARTS:
                _write_fields(group.create_group(name), getattr(wave, name), layout, scaled=True)
    return image.getvalue()


def _write_text(group: h5py.Group, name: str, text: str) -> None:
    """Store a text with its checksum as an attribute. HDF5's own checksums do not cover strings."""
    group[name] = text
    group[name].attrs["sha256"] = hashlib.sha256(text.encode()).hexdigest()


def read_text(group: h5py.Group, name: str) -> str:
    """Return a stored text, or raise ValueError if it has changed. Releases up to 0.1.0 stored no
    checksum."""
    text = group[name].asstr()[()]
    found = hashlib.sha256(text.encode()).hexdigest()
    if group[name].attrs.get("sha256", found) != found:
        raise ValueError(f"its {name} does not match its checksum")
    return text


def _write_fields(group: h5py.Group, fields: Fields, layout: Layout, scaled: bool = False) -> None:
    for name in _MESH:
        group.create_dataset(f"mesh/{name}", data=getattr(fields.mesh, name), fletcher32=True)
    group["mesh/vertices"].attrs["units"] = "R"
    group["mesh/markers"].attrs.update({part.name.lower(): part.value for part in Boundary})
    if fields.mesh.crease:
        group["mesh"].attrs["crease"] = astuple(fields.mesh.crease)
    if fields.mesh.turns is not None:
        group.create_dataset("mesh/turns", data=fields.mesh.turns, fletcher32=True)
    if fields.mesh.edges:
        group["mesh"].attrs["edges"] = fields.mesh.edges
    each = np.split(fields.conformation, fields.modes, axis=-1)
    parts = {part: np.concatenate([x[..., part.span] for x in each], axis=-1) for part in layout}
    datasets = {f"fields/{name}": (getattr(fields, name), *_DESCRIPTIONS[name]) for name in NAMES}
    datasets["fields/displacement"] = fields.offset, *_DESCRIPTIONS["displacement"]
    for part, values in parts.items():
        components = _DESCRIPTIONS["conformation"][1] if part.tensor else part.name
        datasets[_path(part)] = values, "1", components
    for path, (values, units, components) in datasets.items():
        degree = lagrange.degree_for(values.shape[1])
        dataset = group.create_dataset(path, data=values, fletcher32=True)
        dataset.attrs.update(
            units="scaled" if scaled else units,
            components=components,
            degree=degree,
            nodes=lagrange.nodes(degree),
        )


def _path(part: Part) -> str:
    return f"model_fields/{part.name}" if part.start else "fields/conformation"


def _write_motion(file: h5py.File, motion: Motion, layout: Layout) -> None:
    restart = file.create_group("restart")
    restart.attrs.update({name: getattr(motion, name) for name in _RESTART_NUMBERS})
    restart.attrs.update(dict(zip(_START, motion.start, strict=True)))
    restart.attrs["expected_response"] = motion.expected_response
    for name in _RESTART_FIELDS:
        _write_fields(restart.create_group(name), getattr(motion, name), layout)
    if motion.before is not None:
        before = restart.create_group("before")
        for n, leg in enumerate(motion.before):
            _write_text(before, f"{n}/case", casefile.dumps(leg.case))
            before[f"{n}/time_s"] = leg.time_s


def _write_cycle(group: h5py.Group, cycle: Cycle, layout: Layout) -> None:
    _write_fields(group, cycle.fields, layout)
    for name in ("reactions", "speeds", "largest_deflection", "is_smooth"):
        group.attrs[name] = getattr(cycle, name)


def _read_fields(group: h5py.Group, layout: Layout) -> Fields:
    vertices, cells, facets, markers = (np.array(group["mesh"][name]) for name in _MESH)
    tip = group["mesh"].attrs.get("crease")
    crease = None if tip is None else Crease(*map(float, tip))
    turns = np.array(group["mesh/turns"]) if "turns" in group["mesh"] else None
    edges = tuple(map(int, group["mesh"].attrs.get("edges", ())))
    mesh = Triangulation(vertices, cells, facets, markers, crease, turns, edges)
    v, p, B, u = (np.array(group["fields"][name]) for name in NAMES)
    parts = [np.split(np.array(group[_path(part)]), B.shape[-1] // 6, axis=-1) for part in layout]
    states = np.concatenate([x for mode in zip(*parts, strict=True) for x in mode], axis=-1)
    u -= mesh.bend(lagrange.degree_for(u.shape[1]))
    return Fields(mesh, v, p, states, u, layout.width)


def _read_motion(file: h5py.File, case: Case, layout: Layout) -> Motion:
    restart = file["restart"]
    members: dict[str, Any] = {name: float(restart.attrs[name]) for name in _RESTART_NUMBERS}
    members |= {name: _read_fields(restart[name], layout) for name in _RESTART_FIELDS}
    members["start"] = Start(*(float(restart.attrs.get(name, 0)) for name in _START))
    members["expected_response"] = float(restart.attrs.get("expected_response", 0))
    if "before" in restart:
        legs = (restart[f"before/{n}"] for n in range(len(restart["before"])))
        members["before"] = tuple(_read_leg(group, case) for group in legs)
    return Motion(migrations.history(_read_history(file), case, members["start"]), **members)


def _read_history(file: h5py.File) -> History:
    return History.of({name: np.array(column) for name, column in file["history"].items()})


def _read_cycle(file: h5py.File, layout: Layout) -> Cycle:
    attrs = file["cycle"].attrs
    return Cycle(
        _read_history(file),
        _read_fields(file["cycle"], layout),
        Reactions(*attrs["reactions"].tolist()),
        Speeds(*attrs["speeds"].tolist()),
        float(attrs["largest_deflection"]),
        bool(attrs["is_smooth"]),
    )


def _read_leg(group: h5py.Group, later: Case) -> Leg:
    options = casefile.loads(read_text(group, "case"), "An earlier run's case")
    return Leg(Case.from_options(options | {"model": later.model}), np.array(group["time_s"]))


def _read_disturbance(group: h5py.Group, layout: Layout) -> Disturbance:
    parts = (_read_fields(group[name], layout) for name in PARTS)
    return Disturbance(int(group.attrs["m"]), complex(*group.attrs["eigenvalue_per_s"]), *parts)


def read(path: PathLike, model: type[Model] | None = None) -> Record:
    """Read a record from a result folder or its state.h5."""
    path = Path(path)
    if path.is_dir():
        path /= "state.h5"
    Ledger(path.parent).recover()
    if not path.is_file():
        raise InputError(f"{path} does not exist. Give a result folder or its state.h5.")
    provenance.note(path)
    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            _check_format(file, path)
            return _read(file, path, model)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        cause = "is damaged or truncated" if h5py.is_hdf5(path) else "is not an HDF5 file"
        raise InputError(f"{path} {cause}: {error}") from None


def model_fields(path: Path) -> dict[str, Field]:
    """Return the model's own fields as a state.h5 has them, without their values at rest."""
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        # A scalar field names itself as its only component.
        return {
            name: Field(0.0, tensor=values.attrs["components"] != name)
            for name, values in file.get("model_fields", {}).items()
        }


def _check_format(file: h5py.File, path: Path) -> None:
    if str(file.attrs.get("format")) != FORMAT:
        raise InputError(f"{path} is an HDF5 file, but not a rodclimb state.")
    version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, which is newer than the version "
            f"{FORMAT_VERSION} that this rodclimb reads. Upgrade rodclimb."
        )


def _read_case(file: h5py.File, path: Path, model: type[Model] | None) -> Case:
    text = "".join(read_text(file, name) for name in ("case", "uncertainty") if name in file)
    options = casefile.loads(text, str(path))
    if model is not None:
        if model.name != options["model"]:
            raise InputError(f"{path} is a result of {options['model']}, not of {model.name}.")
        options["model"] = model
    elif registry.spelt(options["model"]) != options["model"]:  # A stored name is exact.
        raise InputError(
            f"{path} is a result of {options['model']}, which is not installed. Give its --plugin."
        )
    try:
        return Case.from_options(options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(file: h5py.File, path: Path, model: type[Model] | None) -> Record:
    case = _read_case(file, path, model)
    summary = json.loads(read_text(file, "summary"))
    layout = layout_of(case.model_class)
    stored = {
        name: data.attrs["components"] != name
        for name, data in file.get("model_fields", {}).items()
    }
    if stored != {part.name: part.tensor for part in layout.fields}:
        raise InputError(
            f"{path} is a result of another model called {case.model_name}, with "
            f"{'the fields ' + ', '.join(stored) if stored else 'no fields'}. Give its --plugin."
        )
    warnings = []
    if registry.installed().is_a_default(case.model_class) and "shipped_model" not in file.attrs:
        warnings.append(
            ResultWarning(
                "model_replaced",
                f"This result was computed with a plugin's {case.model_name}, and the one that "
                "ships with rodclimb now stands in for it. If they differ, give that --plugin.",
            )
        )
    fields = _read_fields(file, layout)
    motion = _read_motion(file, case, layout) if case.transient else None
    speeds = Speeds(*file.attrs["speeds"].tolist()) if "speeds" in file.attrs else None
    if motion and not speeds:
        speeds = migrations.speeds(case, motion)
    summary = migrations.summary_of_a_state(summary, case, fields, speeds or Speeds.of(case))
    return Record(
        case=case,
        converged=summary["converged"],
        error_kind=summary["error_kind"],
        error_estimate=summary["error_estimate"],
        reactions=Reactions(*file["reactions"][:].tolist())
        if "reactions" in file
        else migrations.reactions(summary),
        observables={name: summary[name] for name in summary["observables"]},
        described=summary["observables"],
        dofs=summary["dofs"],
        wall_time_s=summary["wall_time_s"],
        warnings=(*notices.of_a_summary(summary), *warnings),
        material_band=np.array(file["material_band"]) if "material_band" in file else None,
        budget=summary.get("budget"),
        climb_budget_m=summary.get("climb_budget_m"),
        peak_climb_standard_error_m=summary.get("peak_climb_standard_error_m"),
        stability=summary.get("stability"),
        versions=summary["versions"],
        provenance=summary.get("provenance"),
        level=summary["refine"],
        stabilised=bool(summary.get("method", {}).get("stabilisation")),
        disturbance=_read_disturbance(file["disturbance"], layout)
        if "disturbance" in file
        else None,
        fields=fields,
        motion=motion,
        cycle=_read_cycle(file, layout) if "cycle" in file else None,
        speeds=speeds,
        torque_error_N_m=summary.get(TORQUE_ERROR),
        speed_error_rps=summary.get(SPEED_ERROR),
    )
