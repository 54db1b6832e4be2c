"""ParaView files in SI. Each cell is cut into small linear ones, to resolve its polynomials."""

import tempfile
from pathlib import Path

import meshio
import numpy as np

from rodclimb.aliases import Array, Indices
from rodclimb.cases.scaling import Scaling
from rodclimb.geometry import lagrange
from rodclimb.solution.disturbance import Disturbance
from rodclimb.solution.fields import Fields
from rodclimb.solution.points import Points
from rodclimb.solution.record import Record

_SLICES = 48
_TAKEN = ("velocity", "pressure", "conformation", "stress", "dissipation")


def half_plane(result: Record) -> bytes:
    """Return the solution in the plane y = 0, where the components r, φ, z are x, y, z."""
    points, triangles, data = _sample(result, 2 * result.fields.degree)
    return _file(points, "triangle", triangles, data)


def revolved(result: Record) -> bytes:
    """Return the solution in the whole tank, with Cartesian components."""
    return _revolve(*_sample(result, result.fields.degree), 0, _SLICES)


def wave(result: Record, disturbance: Disturbance) -> bytes:
    """Return a disturbance on the steady tank, scaled to a largest velocity component of 1 m/s."""
    scaling, nodes = Scaling(result.case), lagrange.nodes(disturbance.base.degree)
    r, z = result.case.rod_radius * disturbance.base.positions(nodes).reshape(-1, 2).T
    shift = disturbance.sample("displacement", nodes).reshape(-1, 2) / scaling.rate
    data = {
        "velocity": disturbance.sample("velocity", nodes).reshape(-1, 3),
        "pressure": disturbance.sample("pressure", nodes).ravel()
        * scaling.stress
        / scaling.velocity,
        "displacement": np.insert(shift, 1, 0, axis=1),
    }
    points, triangles = (
        np.stack([r, 0 * r, z], axis=-1),
        _triangles(disturbance.base, disturbance.base.degree),
    )
    return _revolve(points, triangles, data, disturbance.m, max(_SLICES, 8 * disturbance.m))


def _revolve(
    points: Array, triangles: Indices, data: dict[str, Array], m: int, slices: int
) -> bytes:
    """Revolve the half plane, and take the real part of the data times exp(imφ)."""
    angle = np.linspace(0, 2 * np.pi, slices, endpoint=False)
    cos, sin, zero = np.cos(angle), np.sin(angle), 0 * angle
    Q = np.array([[cos, -sin, zero], [sin, cos, zero], [zero, zero, zero + 1]]).transpose(2, 0, 1)
    Q = Q[:, None]

    def turned(values: Array, m: int) -> Array:
        spun = (
            np.multiply.outer(np.exp(1j * m * angle), values).real
            if m
            else values.real + np.zeros((slices, *values.shape))
        )
        if values.ndim > 1:
            spun = (Q @ spun[..., None])[..., 0] if values.ndim == 2 else Q @ spun @ Q.mT
        return spun.reshape(-1, *values.shape[1:]).astype(np.float32 if values.ndim > 1 else float)

    places = turned(points, 0)
    cells = _tetrahedra(places, triangles, slices)
    return _file(places, "tetra", cells, {name: turned(x, m) for name, x in data.items()})


def _tetrahedra(points: Array, triangles: Indices, slices: int) -> Indices:
    """Cut each wedge into three tetrahedra. VTK's versions agree on their orientation, and disagree
    on a wedge's."""
    first = np.sort(triangles) + len(points) // slices * np.arange(slices)[:, None, None]
    wedges = np.concatenate([first, np.roll(first, -1, axis=0)], axis=-1).reshape(-1, 6)
    cells = np.concatenate([wedges[:, n : n + 4] for n in range(3)]).astype(np.int32)
    volumes = np.linalg.det(points[cells[:, 1:]].astype(float) - points[cells[:, :1]])
    cells[volumes < 0] = cells[volumes < 0][:, [1, 0, 2, 3]]
    return cells[volumes != 0]


def collection(times_and_files: list[tuple[float, str]]) -> bytes:
    """Return a .pvd file, which makes a time series of its files."""
    sets = "".join(
        f'    <DataSet timestep="{t!r}" file="{name}"/>\n' for t, name in times_and_files
    )
    body = f"  <Collection>\n{sets}  </Collection>\n"
    return f'<VTKFile type="Collection" version="0.1">\n{body}</VTKFile>\n'.encode()


def _sample(result: Record, parts: int) -> tuple[Array, Indices, dict[str, Array]]:
    """Sample the fields in each cell. Cells share no points, because the pressure and the stress
    jump between them."""
    fields = result.fields
    at = Points(result.case, fields, np.arange(len(fields.mesh.cells)), lagrange.nodes(parts))
    data = {"velocity": at.velocity, "pressure": at.pressure, **at.states_by_name(_TAKEN)}
    data["stress"] = at.stress
    if at.dissipation is not None:
        data["dissipation"] = at.dissipation
    return np.stack([at.r, 0 * at.r, at.z], axis=-1), _triangles(fields, parts), data


def _triangles(fields: Fields, parts: int) -> Indices:
    first = len(lagrange.nodes(parts)) * np.arange(len(fields.mesh.cells))
    return (lagrange.subtriangles(parts) + first[:, None, None]).reshape(-1, 3)


def _file(points: Array, kind: str, cells: Indices, data: dict[str, Array]) -> bytes:
    flat = {
        name: values.reshape(-1, 9) if values.ndim == 3 else values for name, values in data.items()
    }
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "mesh.vtu"
        meshio.write(path, meshio.Mesh(points, [(kind, cells)], point_data=flat))
        return path.read_bytes()
