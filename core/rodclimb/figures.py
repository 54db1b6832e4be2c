"""The colours and the file formats of rodclimb's figures.

This module is public. docs/extending.md describes each name.
"""

from rodclimb.pictures.figures import BLUE, DPI, GREY, MOST_IN_A_LEGEND, RED, pdf, png
from rodclimb.pictures.sweep_plot import heat_map

__all__ = ["BLUE", "DPI", "GREY", "MOST_IN_A_LEGEND", "RED", "heat_map", "pdf", "png"]
