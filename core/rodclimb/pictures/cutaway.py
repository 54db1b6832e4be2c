"""cutaway.png: three quarters of the tank, with the mesh and the secondary flow on the two cuts.

The view is a parallel projection, painted from back to front, so it needs no OpenGL.
"""

import numpy as np
from matplotlib import colormaps, colors, tri
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from rodclimb.aliases import Array
from rodclimb.cases.case import tank_of
from rodclimb.pictures import figures, profile_plot, section
from rodclimb.pictures.labels import case_label
from rodclimb.solution.record import Record

_ELEVATION = np.radians(22)
_CUT = np.pi / 4
"""The cuts stand at this angle to either side of the viewer."""


def png(result: Record) -> bytes:
    tank, (_, h) = tank_of(result.case), result.profile
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    figure.suptitle(case_label(result.case))
    whole, near = figure.subplots(1, 2, width_ratios=(1.35, 1))
    reach = min(tank.radius, max(2.4, 2.4 * np.abs(h).max()))
    widest = section.vessel(tank.outline, 0)[0].max()
    whole.set(xlim=(-1.02 * widest, 1.02 * widest))
    whole.set_ylim(-tank.fill - 0.3 * tank.radius, 0.4 * tank.radius + 3 + h.max())
    near.set(xlim=(-reach, reach), ylim=(h.max() - 1.25 * reach, h.max() + 0.45 * reach))
    shade = ScalarMappable(colors.Normalize(h.min(), h.max() + 1e-300), colormaps["viridis"])
    flow = profile_plot.secondary_flow(result)
    for axes, levels in [(whole, profile_plot.LEVELS), (near, profile_plot.LEVELS[1:])]:
        _paint_body(axes, result, shade)
        _paint_cuts(axes, result)
        if flow:
            mesh, psi = flow
            x, y, _ = _project(mesh.x, mesh.y, -_CUT)
            profile_plot.streamlines(axes, tri.Triangulation(x, y, mesh.triangles), psi, levels)
        axes.set_aspect(1)
        axes.set_axis_off()
    figure.colorbar(shade, ax=near, label="h / R", shrink=0.7)
    return figures.png(figure)


def _project(r: Array, z: Array, angle: Array | float) -> Array:
    """Return the coordinates of points on the screen: rightwards, upwards and to the viewer."""
    ahead, cos, sin = r * np.cos(angle), np.cos(_ELEVATION), np.sin(_ELEVATION)
    return np.stack(
        np.broadcast_arrays(r * np.sin(angle), z * cos - ahead * sin, ahead * cos + z * sin)
    )


def _rod_top(result: Record) -> float:
    return result.profile.h_over_R.max() + 3


def _paint_body(axes: Axes, result: Record, shade: ScalarMappable) -> None:
    """Paint the rod, the free surface and the vessel as one lit surface of revolution."""
    tank = tank_of(result.case)
    r, h = result.profile
    samples = np.unique(np.linspace(0, len(r) - 1, 150).astype(int))
    r, h = r[samples], h[samples]
    rod = np.linspace(_rod_top(result), h[0], 30)
    # The outline runs over the rod's top, down the rod, along the surface and down the wall.
    wall = section.vessel(tank.outline, 0)[:, -2:0:-1]
    radii = np.concatenate([[0], np.ones_like(rod), r[1:], wall[0]])
    heights = np.concatenate([rod[:1], rod, h[1:], wall[1]])
    steel, glass = colors.to_rgba_array(["#c4c4c4", "#c9dcef"])
    colours = np.concatenate([[steel] * len(rod), shade.to_rgba(h[1:]), [glass] * len(wall[0])])
    angles = np.linspace(_CUT, 2 * np.pi - _CUT, 109)
    grid = _project(radii[:, None], heights[:, None], angles).transpose(1, 2, 0)
    corners = [grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]]
    quads = np.stack(corners, axis=2).reshape(-1, 4, 3)
    normals = np.cross(quads[:, 2] - quads[:, 0], quads[:, 3] - quads[:, 1])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    faces = np.repeat(colours, len(angles) - 1, axis=0)
    towards_light = [0.35, 0.65, 0.67]
    faces[:, :3] *= np.clip(0.72 + 0.35 * normals @ towards_light, 0, 1)[:, None]
    # The faces that are turned to the viewer are painted from back to front.
    order = [n for n in np.argsort(quads[..., 2].mean(axis=1)) if normals[n, 2] > 0]
    axes.add_collection(
        PolyCollection(list(quads[order, :, :2]), color=faces[order], linewidths=0.3), autolim=False
    )


def _paint_cuts(axes: Axes, result: Record) -> None:
    """Paint the liquid and the rod on both cuts, and the mesh on the right one."""
    outline = tank_of(result.case).outline
    liquid, rod = section.liquid(outline, result.profile), section.rod(outline, _rod_top(result))
    for angle, grey in [(-_CUT, "#a8a8a8"), (_CUT, "#8c8c8c")]:
        for (radii, heights), colour in [(liquid, profile_plot.LIQUID), (rod, grey)]:
            axes.fill(
                *_project(radii, heights, angle)[:2],
                facecolor=colour,
                edgecolor="black",
                linewidth=0.5,
                zorder=1.5,
            )
    # The cells are curved, so each edge is drawn through points in barycentric coordinates.
    t = np.linspace(0, 1, 7)[:, None]
    edges = np.concatenate([(1 - t) * np.eye(3)[n] + t * np.eye(3)[(n + 1) % 3] for n in range(3)])
    x = result.fields.positions(edges)
    lines = _project(x[..., 0], x[..., 1], _CUT)[:2].transpose(1, 2, 0)
    axes.add_collection(
        LineCollection(list(lines), colors="#444444", linewidths=0.35), autolim=False
    )
