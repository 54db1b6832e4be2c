"""profile.png: the surface, and the secondary flow below it."""

import textwrap
from typing import Any

import numpy as np
from matplotlib import rc_context, tri
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rodclimb.aliases import Array
from rodclimb.cases.case import has_a_yield_stress, tank_of
from rodclimb.geometry import meniscus
from rodclimb.pictures import figures, section
from rodclimb.pictures.figures import BLUE, GREY, RED
from rodclimb.pictures.labels import case_label, with_errors
from rodclimb.solution.fields import Fields
from rodclimb.solution.points import Points
from rodclimb.solution.record import Record, speeds_of
from rodclimb.solution.streamlines import FineMesh, stream_function

LIQUID = "#e9f1f9"
SOLID = "#d9cdb8"
LEVELS = np.array([0.003, 0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 0.93])
"""Streamlines are drawn at these fractions of the largest value of the stream function."""
CREASE: dict[str, Any] = {
    "marker": "o",
    "linestyle": "",
    "markersize": 9,
    "color": RED,
    "fillstyle": "none",
    "zorder": 5,
}
_MOST_TRIANGLES = 40_000
"""The stream function is sampled on about this many triangles."""
_SMOOTHINGS = 4
"""Means over neighbouring points take the sampling's steps out of the yield surface."""
_FONT_SIZE = 9

Flow = tuple[tri.Triangulation, Array]
"""A fine triangulation of the liquid, and the stream function ψ at its vertices."""


def png(result: Record) -> bytes:
    return figures.png(draw(result))


def draw(result: Record) -> Figure:
    with rc_context(
        {"font.size": _FONT_SIZE, "axes.titlesize": _FONT_SIZE, "axes.titlelocation": "left"}
    ):
        label = case_label(result.case, time=result.time_s)
        title = [line for part in label.splitlines() for line in textwrap.wrap(part, 95)]
        figure = Figure(figsize=(7.2, 6.4 + 0.17 * max(len(title) - 2, 0)))
        figure.suptitle("\n".join(title), y=0.993, fontsize=10)
        below = 6.4 / figure.get_figheight()
        surface = figure.add_axes((0.105, 0.595 * below, 0.45, 0.3 * below))
        near = figure.add_axes((0.66, 0.595 * below, 0.32, 0.3 * below))
        whole = figure.add_axes((0.105, 0.115 * below, 0.865, 0.365 * below))
        for axes in figure.axes:  # Ticks are placed when the figure is saved, outside this style.
            axes.tick_params(labelsize=_FONT_SIZE)
        _draw_surface(surface, near, result)
        _draw_flow(figure, near, whole, result)
    return figure


def _draw_surface(surface: Axes, near: Axes, result: Record) -> None:
    """Draw the profile with its error band. A crease is also marked in the close-up, `near`."""
    tank = tank_of(result.case)
    r, h = result.profile
    surface.axhline(0, color=GREY, linewidth=0.6)
    surface.plot(r, h, color="black", linewidth=1.4)
    if result.height_at_rest:
        surface.plot(
            *meniscus.surface(tank).profile, "--", color=GREY, linewidth=1, label="at rest"
        )
    if result.material_band is not None:
        shape = result.fields.surface
        across = 2 * result.material_band[:, None] * shape.normal(shape.samples)
        outline = np.vstack([np.transpose([r, h]) + across, (np.transpose([r, h]) - across)[::-1]])
        surface.fill(
            *outline.T, color=BLUE, alpha=0.25, linewidth=0, label="± 2 errors of the material"
        )
    if tip := result.crease:
        for axes in (surface, near):
            axes.plot(tip["r_over_R"], tip["h_over_R"], label="crease, rounded", **CREASE)
    if result.height_at_rest or result.material_band is not None or tip:
        surface.legend(frameon=False)
    surface.set(xlim=(1, figures.visible_radius(result.profile)), xlabel="r / R", ylabel="h / R")
    surface.set_title(f"(a) {_height_label(result)}", y=1.04)
    surface.ticklabel_format(axis="y", scilimits=(-3, 4))


def _height_label(result: Record) -> str:
    """Return the height with its errors: that of the peak if the contact line is pinned."""
    if result.case.pinned:
        name, height, standard_error = "peak h", result.peak_height, result.peak_standard_error
    else:
        name, height, standard_error = "H", result.height, result.standard_error
    label = f"{name}/R = {with_errors(height, result.error_estimate, standard_error)}"
    return f"Surface: {label}" if standard_error is None else label  # Two errors fill the line.


def _draw_flow(figure: Figure, near: Axes, whole: Axes, result: Record) -> None:
    """Draw the streamlines of the secondary flow near the rod and in the whole tank."""
    tank, h = tank_of(result.case), result.profile.h_over_R
    deflection = np.abs(h).max()
    width = min(tank.radius - 1, max(2.2, min(2.5 * deflection, deflection + 4)))
    top = h.max() + 0.1 * width
    near.set(xlim=(1 - 0.1 * width, 1 + width), ylim=(top - 0.95 * width, top), aspect=1)
    widest = section.vessel(tank.outline, 0)[0].max()
    whole.set(xlim=(0, widest), ylim=(-tank.fill, h.max() + 0.06 * tank.fill))
    if 0.2 < tank.radius / tank.fill < 10 or not tank.outline.is_plain:
        whole.set_aspect(1)
    near.set_title("(b) At the rod", y=1.04)
    whole.set_title("(c) Secondary flow in the tank")
    flow, solid = secondary_flow(result), _solid(result)
    for axes, levels in [(near, LEVELS[2:]), (whole, LEVELS)]:
        _draw_tank(axes, result, flow, levels)
        if solid:
            axes.tricontourf(*solid, [0.5, 2], colors=[SOLID], zorder=1.1)
        axes.set(xlabel="r / R", ylabel="z / R")
    legend: dict[str, Artist] = {}
    if flow:
        legend["clockwise streamlines"] = Line2D([], [], color=BLUE, linewidth=1)
        legend["anticlockwise streamlines"] = Line2D([], [], color=RED, linewidth=1, linestyle="--")
    if solid:
        legend |= {"flowing": Patch(color=LIQUID), "solid": Patch(color=SOLID)}
    if legend:
        figure.legend(legend.values(), legend, loc="lower center", ncols=4, frameon=False)


def _fine_mesh(fields: Fields) -> tuple[FineMesh, tri.Triangulation]:
    parts = int(np.clip(np.sqrt(_MOST_TRIANGLES / len(fields.mesh.cells)), 2, 14))
    fine = FineMesh.of(fields, parts)
    r, z = fine.merged(fields.positions(fine.nodes)).T
    return fine, tri.Triangulation(r, z, fine.triangles)


def _solid(result: Record) -> tuple[tri.Triangulation, Array] | None:
    """Return a mesh with 1 where the material has not yielded, or None for a liquid."""
    if not has_a_yield_stress(result.case):
        return None
    (fine, mesh), cells = _fine_mesh(result.fields), np.arange(len(result.fields.mesh.cells))
    yielded = Points(result.case, result.fields, cells, fine.nodes).yielded
    solid, (one, other) = fine.merged(1.0 - yielded.reshape(len(cells), -1)), mesh.edges.T
    ends, neighbours = np.append(one, other), np.append(other, one)
    for _ in range(_SMOOTHINGS):
        solid = np.bincount(ends, solid[neighbours]) / np.bincount(ends)
    return mesh, solid


def secondary_flow(result: Record) -> Flow | None:
    """Return the flow in the meridional plane, or None if the liquid has none."""
    fields = result.fields
    if (not result.time_s and not speeds_of(result).relative) or not fields.velocity.any():
        return None
    fine, mesh = _fine_mesh(fields)
    return mesh, fine.merged(stream_function(fields, fine.nodes))


def streamlines(axes: Axes, mesh: tri.Triangulation, psi: Array, levels: Array) -> None:
    """Draw contours of ψ, at `levels` that are fractions of the largest visible |ψ|."""
    (left, right), (low, _) = axes.get_xlim(), axes.get_ylim()
    shown = (left <= mesh.x) & (mesh.x <= right) & (low <= mesh.y)
    levels = levels * np.abs(psi[shown]).max()
    for sign, colour, style in [(1, BLUE, "solid"), (-1, RED, "dashed")]:
        present = levels[levels < (sign * psi[shown]).max()]
        if present.size:
            axes.tricontour(
                mesh, sign * psi, present, colors=colour, linewidths=0.6, linestyles=style
            )


def _draw_tank(axes: Axes, result: Record, flow: Flow | None, levels: Array) -> None:
    tank = tank_of(result.case)
    r, h = result.profile
    axes.fill(*section.liquid(tank.outline, result.profile), color=LIQUID, linewidth=0)
    if flow:
        streamlines(axes, *flow, levels)
    top = h.max() + tank.fill + tank.radius
    axes.fill(*section.rod(tank.outline, top), color=GREY, linewidth=0, zorder=3)
    axes.plot(*section.vessel(tank.outline, top), color=GREY, linewidth=1.2, zorder=2)
    axes.plot(r, h, color="black", linewidth=1.2, zorder=4)
