"""Names for the types that every layer uses."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

__all__ = ["Array", "Indices", "PathLike", "Report"]

Array = NDArray[Any]
Indices = NDArray[np.int_]
PathLike = str | os.PathLike[str]
Report = Callable[[str], None]
"""A callback that receives a line of text at each stage of the work."""
