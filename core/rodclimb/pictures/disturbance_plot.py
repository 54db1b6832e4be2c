"""mode.png: the least stable wave, from above and in the meridional plane."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from rodclimb.cases.case import Case, tank_of
from rodclimb.geometry import lagrange
from rodclimb.pictures import figures, section
from rodclimb.pictures.labels import case_label
from rodclimb.solution.disturbance import Disturbance


def png(case: Case, wave: Disturbance) -> bytes:
    return figures.png(draw(case, wave))


def draw(case: Case, wave: Disturbance) -> Figure:
    figure = Figure(figsize=(10, 4.8), layout="compressed")
    eigenvalue = wave.eigenvalue
    figure.suptitle(
        f"{case_label(case, '; ')}\nm = {wave.m}: growth rate {eigenvalue.real:.3g} 1/s, "
        f"{abs(eigenvalue.imag) / (2 * np.pi):.3g} Hz"
    )
    above, side = figure.subplots(1, 2)
    _draw_surface(above, wave)
    _draw_velocity(side, case, wave)
    return figure


def _draw_surface(above: Axes, wave: Disturbance) -> None:
    """Draw the wave's displacement of the free surface, as seen from above."""
    rise, r = wave.rise, wave.base.profile.r_over_R
    angle = np.linspace(0, 2 * np.pi, 241)[:, None]
    largest = rise[np.abs(rise).argmax()] or 1
    shown = (rise / largest * np.exp(1j * wave.m * angle)).real
    colours = above.pcolormesh(
        r * np.cos(angle),
        r * np.sin(angle),
        shown,
        cmap="RdBu_r",
        vmin=-1,
        vmax=1,
        shading="gouraud",
        rasterized=True,  # In a PDF a field of colours is smaller and cleaner as pixels.
    )
    above.fill(np.cos(angle), np.sin(angle), color=figures.GREY)
    reach = min(r[-1], 1.5 * r[np.abs(rise) >= 0.05 * np.abs(rise).max()].max())
    above.set(title="The surface from above", xlabel="x / R", ylabel="y / R", aspect=1)
    above.set(xlim=(-reach, reach), ylim=(-reach, reach))
    above.figure.colorbar(colours, ax=above, label="displacement, relative to the largest")


def _draw_velocity(side: Axes, case: Case, wave: Disturbance) -> None:
    """Draw the amplitude of the wave's velocity in the meridional plane."""
    r, h = wave.base.profile
    degree = wave.base.degree
    nodes = lagrange.nodes(degree)
    points = wave.base.positions(nodes)
    triangles = lagrange.subtriangles(degree) + len(nodes) * np.arange(len(points))[:, None, None]
    speed = np.linalg.norm(wave.sample("velocity", nodes), axis=-1).ravel()
    radii, heights = points.reshape(-1, 2).T
    mesh = Triangulation(radii, heights, triangles.reshape(-1, 3))
    colours = side.tripcolor(mesh, speed / speed.max(), shading="gouraud", rasterized=True)
    side.fill(*section.rod(tank_of(case).outline, h.max() + 0.3), color=figures.GREY)
    reach = min(r[-1], max(4, 1.5 * radii[speed > 0.1 * speed.max()].max()))
    side.set(
        title="The meridional plane", xlabel="r / R", ylabel="z / R", aspect=1, xlim=(0, reach)
    )
    side.figure.colorbar(colours, ax=side, label="amplitude of the velocity, relative")
