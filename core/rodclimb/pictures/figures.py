"""Colours and file formats that all figures share.

Figures are drawn without pyplot, so they need no display and no interactive backend. A figure's
module has `png`, which returns the image's bytes and writes no file. If a result folder stores all
that the figure shows, the module also has `draw`, with which a report makes the figure as a PDF.
"""

import io

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from rodclimb.geometry.surface import Profile

BLUE, RED, GREY = "#1f5fa8", "#c2452d", "#9a9a9a"
DPI = 200
MOST_IN_A_LEGEND = 12


def png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=DPI, pil_kwargs={"compress_level": 3})
    return image.getvalue()


def pdf(figure: Figure) -> bytes:
    """Return the figure as a PDF. It has no date, so the same figure gives the same bytes."""
    document = io.BytesIO()
    with rc_context({"pdf.fonttype": 42}):  # Journals refuse matplotlib's default Type 3 fonts.
        figure.savefig(document, format="pdf", dpi=DPI, metadata={"CreationDate": None})
    return document.getvalue()


def visible_radius(profile: Profile) -> float:
    """Return the radius, in rod radii, up to which a plot should show the surface.

    It is a quarter beyond the last point that is deflected by over 3 % of the largest deflection,
    and at least 4 unless the tank ends sooner.
    """
    r, h = profile
    deflected = r[np.abs(h) > 0.03 * np.abs(h).max()]
    return min(r[-1], max(4, 1.25 * deflected.max(initial=1)))
