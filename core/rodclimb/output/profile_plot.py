"""profile.png: the surface, and the secondary flow below it."""

import numpy as np
from matplotlib import rc_context, tri
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rodclimb.case import tank_of
from rodclimb.output import figures
from rodclimb.output.figures import BLUE, GREY, RED
from rodclimb.output.result import Result
from rodclimb.output.streamlines import FineMesh, stream_function
from rodclimb.pointwise import Array

_LIQUID = "#e9f1f9"
_LEVELS = np.array([3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 0.93])
_MOST_TRIANGLES = 12_000


def png(result: Result) -> bytes:
    with rc_context({"font.size": 9, "axes.titlesize": 9, "axes.titlelocation": "left"}):
        return figures.png(_draw(result))


def _draw(result: Result) -> Figure:
    figure = Figure(figsize=(7.2, 6.4))
    figure.suptitle(figures.case_label(result.case), y=0.985)
    surface = figure.add_axes((0.105, 0.605, 0.46, 0.31))
    near = figure.add_axes((0.65, 0.605, 0.32, 0.31))
    whole = figure.add_axes((0.105, 0.115, 0.865, 0.375))
    tank = tank_of(result.case)
    r, h = result.profile
    deflection = np.abs(h).max()

    visible = r[np.abs(h) > 0.03 * deflection].max(initial=1)
    surface.axhline(0, color=GREY, linewidth=0.6)
    surface.plot(r, h, color="black", linewidth=1.4)
    surface.set(xlim=(1, min(tank.radius, max(4, 1.25 * visible))), xlabel="r / R", ylabel="h / R")
    surface.set_title(
        f"(a) Surface: H/R = {result.height:.4g} ± {result.error_estimate:.1g}", y=1.04
    )
    surface.ticklabel_format(axis="y", scilimits=(-3, 4))

    flow = _secondary_flow(result)
    for axes, title in [(near, "(b) At the rod"), (whole, "(c) Secondary flow in the tank")]:
        _draw_tank(axes, result, flow)
        axes.set(xlabel="r / R", ylabel="z / R")
        axes.set_title(title, y=1.04 if axes is near else 1)
    width = min(tank.radius - 1, max(2.2, 2.5 * deflection))
    top = h.max() + 0.1 * width
    near.set(xlim=(1 - 0.1 * width, 1 + width), ylim=(top - 0.95 * width, top), aspect=1)
    whole.set(xlim=(0, tank.radius), ylim=(-tank.fill, h.max() + 0.06 * tank.fill))
    if 0.2 < tank.radius / tank.fill < 10:
        whole.set_aspect(1)
    if flow:
        figure.legend(
            [
                Line2D([], [], color=BLUE, linewidth=1),
                Line2D([], [], color=RED, linewidth=1, linestyle="--"),
            ],
            ["clockwise streamlines", "anticlockwise streamlines"],
            loc="lower center",
            ncols=2,
            frameon=False,
        )
    return figure


def _secondary_flow(result: Result) -> tuple[tri.Triangulation, Array] | None:
    fields = result._fields
    if result.case.speed == 0:
        return None
    parts = int(np.clip(np.sqrt(_MOST_TRIANGLES / len(fields.mesh.cells)), 2, 10))
    fine = FineMesh.of(fields, parts)
    r, z = fine.merged(fields.positions(fine.nodes)).T
    return tri.Triangulation(r, z, fine.triangles), stream_function(fields, fine)


def _draw_tank(axes: Axes, result: Result, flow: tuple[tri.Triangulation, Array] | None) -> None:
    tank = tank_of(result.case)
    r, h = result.profile
    bottom, end = -tank.fill, tank.gap - tank.fill
    axes.fill(
        [*r, tank.radius, 0, 0, 1], [*h, bottom, bottom, end, end], color=_LIQUID, linewidth=0
    )
    if flow:
        mesh, psi = flow
        levels = _LEVELS * np.abs(psi).max()
        for sign, colour, style in [(1, BLUE, "solid"), (-1, RED, "dashed")]:
            present = levels[levels < (sign * psi).max()]
            if present.size:
                axes.tricontour(
                    mesh, sign * psi, present, colors=colour, linewidths=0.6, linestyles=style
                )
    top = h.max() + tank.fill + tank.radius
    axes.fill([0, 1, 1, 0], [end, end, top, top], color=GREY, linewidth=0, zorder=3)
    axes.plot(r, h, color="black", linewidth=1.2, zorder=4)
