"""What all pictures share. They are drawn without pyplot, so no display or backend is needed."""

import io

import numpy as np
from matplotlib.figure import Figure

from rodclimb.geometry.surface import Profile
from rodclimb.pictures import vector

BLUE, RED, GREY = "#1f5fa8", "#c2452d", "#9a9a9a"
DPI = 200
MOST_IN_A_LEGEND = 12


def png(figure: Figure) -> bytes:
    """It carries the plot's lines and words too, for `report`."""
    image, canvas = io.BytesIO(), vector.Canvas(figure)
    figure.savefig(image, format="png", dpi=DPI, pil_kwargs={"compress_level": 3})
    return canvas.keep(image.getvalue(), DPI)


def visible_radius(profile: Profile) -> float:
    """How far out a plot of the surface should go."""
    r, h = profile
    return min(r[-1], max(4, 1.25 * r[np.abs(h) > 0.03 * np.abs(h).max()].max(initial=1)))
