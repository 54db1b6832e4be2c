"""The panels of rheometer.png for transient tests, each with its usual material function."""

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter

from rodclimb import figures
from rodclimb.aliases import Array
from rodclimb_lab.instruments import drives
from rodclimb_lab.instruments.curves import Curve
from rodclimb_lab.instruments.drives import Drive
from rodclimb_lab.instruments.sample import Sample


class Panel(NamedTuple):
    function: str
    """The material function, as the label of the y axis."""
    drive: str
    """A format for the imposed strain, stress or rate."""
    power: int = 1
    """The measured signal is divided by this power of the imposed value."""


PANELS = {
    drives.RELAXATION: Panel("relaxation modulus, Pa", "strain {:.3g}"),
    drives.CREEP: Panel("creep compliance, 1/Pa", "{:.3g} Pa"),
    drives.RECOVERY: Panel("recovered compliance, 1/Pa", "{:.3g} Pa"),
    drives.STARTUP: Panel("viscosity in start-up, Pa s", "{:.3g} 1/s"),
    drives.STARTUP_N1: Panel("N1 in start-up, Pa", "{:.3g} 1/s", 0),
    drives.EXTENSION: Panel("extensional viscosity, Pa s", "{:.3g} 1/s"),
    drives.OSCILLATION: Panel("stress in a large oscillation, Pa", "strain {:.3g}", 0),
}
_DECADES = 6
"""The y axis ends this far below the largest value, as a relaxing stress may fall much further."""


def draw(axes: Axes, quantity: str, sample: Sample, fitted: list[tuple[Curve, Array]]) -> None:
    """Draw one quantity, with the measured points and the fitted curve of each test."""
    panel, cycle = PANELS[quantity], quantity == drives.OSCILLATION
    lines = {c.drive: (c.x, y) for c, y in fitted if c.drive and c.quantity == quantity}
    shades = colormaps["viridis"](np.linspace(0, 0.85, len(lines)))
    shown = []
    for drive, shade in zip(sorted(lines, key=lambda drive: drive.size), shades, strict=True):
        measured = [c for c in sample.curves if (c.quantity, c.drive) == (quantity, drive)]
        t, y, kept = np.hstack([[c.x, c.y, c.kept] for c in measured])
        used = _points(panel, drive, t[kept > 0], y[kept > 0])
        left_out = _points(panel, drive, t[kept == 0], y[kept == 0])
        line = _points(panel, drive, *lines[drive])
        label = _label(panel, drive) if len(lines) <= figures.MOST_IN_A_LEGEND else None
        axes.plot(*used, "o", color=shade, markersize=3, alpha=0.6, label=label)
        axes.plot(*left_out, "x", color=figures.GREY, markersize=4)
        axes.plot(*line, color=shade, linewidth=1)
        shown += used[1][used[1] > 0].tolist()
    axes.set(xlabel="strain" if cycle else "time, s", ylabel=panel.function)
    if cycle:
        axes.locator_params(axis="x", nbins=5)
    elif shown:
        axes.set_xscale("log")
        # On a short axis the minor ticks are labelled too, and powers of ten would overlap there.
        axes.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1.5, 0.4)))
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(max(min(shown), max(shown) / 10**_DECADES) / 1.5, 2 * max(shown))


def _label(panel: Panel, drive: Drive) -> str:
    label = panel.drive.format(drive.size)
    if drive.frequency:
        return f"{label} at {drive.frequency:.3g} rad/s"
    if drive.control == drives.STRESS and not drive.level:
        return f"after {label}"
    return f"{label}, not from rest" if drive.times[0] < 0 and not drive.is_held_still else label


def _points(panel: Panel, drive: Drive, t: Array, y: Array) -> tuple[Array, Array]:
    """Return the coordinates at which a signal is plotted.

    An oscillation is stored as half a cycle, and is completed to a Lissajous loop.
    """
    if not drive.frequency:
        return t, y / drive.size**panel.power
    strain = drive.size * np.sin(drive.frequency * t)
    return np.append(strain, -strain), np.append(y, -y)
