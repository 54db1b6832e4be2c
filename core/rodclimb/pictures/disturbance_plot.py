"""mode.png: the least stable wave, from above and in the meridional plane."""

import numpy as np
from matplotlib.figure import Figure

from rodclimb.cases.case import Case, tank_of
from rodclimb.geometry import lagrange
from rodclimb.pictures import figures, section
from rodclimb.pictures.labels import case_label
from rodclimb.solution.disturbance import Disturbance


def png(case: Case, wave: Disturbance) -> bytes:
    figure = Figure(figsize=(10, 4.8), layout="compressed")
    value = wave.eigenvalue
    figure.suptitle(
        f"{case_label(case, '; ')}\nm = {wave.m}: growth rate {value.real:.3g} 1/s, "
        f"{abs(value.imag) / (2 * np.pi):.3g} Hz"
    )
    above, side = figure.subplots(1, 2)
    rise, (r, h) = wave.rise, wave.base.profile
    angle = np.linspace(0, 2 * np.pi, 241)[:, None]
    shown = (rise / (rise[np.abs(rise).argmax()] or 1) * np.exp(1j * wave.m * angle)).real
    colours = above.pcolormesh(
        r * np.cos(angle),
        r * np.sin(angle),
        shown,
        cmap="RdBu_r",
        vmin=-1,
        vmax=1,
        shading="gouraud",
    )
    above.fill(np.cos(angle), np.sin(angle), color=figures.GREY)
    reach = min(r[-1], 1.5 * r[np.abs(rise) >= 0.05 * np.abs(rise).max()].max())
    above.set(title="The surface from above", xlabel="x / R", ylabel="y / R", aspect=1)
    above.set(xlim=(-reach, reach), ylim=(-reach, reach))
    figure.colorbar(colours, ax=above, label="displacement, relative to the largest")

    degree = wave.base.degree
    nodes = lagrange.nodes(degree)
    points = wave.base.positions(nodes)
    triangles = lagrange.subtriangles(degree) + len(nodes) * np.arange(len(points))[:, None, None]
    speed = np.linalg.norm(wave.sample("velocity", nodes), axis=-1).ravel()
    radii, heights = points.reshape(-1, 2).T
    colours = side.tripcolor(
        radii, heights, triangles.reshape(-1, 3), speed / speed.max(), shading="gouraud"
    )
    side.fill(*section.rod(tank_of(case).outline, h.max() + 0.3), color=figures.GREY)
    reach = min(r[-1], max(4, 1.5 * radii[speed > 0.1 * speed.max()].max()))
    side.set(
        title="The meridional plane", xlabel="r / R", ylabel="z / R", aspect=1, xlim=(0, reach)
    )
    figure.colorbar(colours, ax=side, label="amplitude of the velocity, relative")
    return figures.png(figure)
