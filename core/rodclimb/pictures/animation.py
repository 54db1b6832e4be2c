"""surface.gif: an animation of the free surface."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from rodclimb.geometry.surface import Profile
from rodclimb.pictures import figures
from rodclimb.pictures.profile_plot import LIQUID

_DURATION_MS = 5000


def gif(label: str, times: Sequence[float], profiles: Sequence[Profile]) -> bytes:
    """Return a loop in which each frame lasts in proportion to its step in time."""
    figure = Figure(figsize=(6.4, 4), dpi=100)
    canvas = FigureCanvasAgg(figure)
    axes = figure.add_axes((0.14, 0.13, 0.82, 0.77), xlabel="r / R", ylabel="h / R")
    low, high = min(p.h_over_R.min() for p in profiles), max(p.h_over_R.max() for p in profiles)
    margin = 0.2 * (high - low) or 1
    axes.set(
        xlim=(0.8, max(map(figures.visible_radius, profiles))), ylim=(low - margin, high + margin)
    )
    axes.axvspan(0, 1, color=figures.GREY)
    frames = []
    for time, (r, h) in zip(times, profiles, strict=True):
        artists = [
            *axes.fill([*r, r[-1], 1], [*h, low - margin, low - margin], color=LIQUID),
            *axes.plot(r, h, color="black"),
        ]
        axes.set_title(f"{label}, t = {time:.3g} s", fontsize=10)
        canvas.draw()
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").quantize())
        for artist in artists:
            artist.remove()
    fractions = np.diff(times) / (times[-1] - times[0])
    durations = [*np.maximum(20, fractions * _DURATION_MS).astype(int).tolist(), 1000]
    image = io.BytesIO()
    frames[0].save(
        image, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
    )
    return image.getvalue()
