"""The quantities of a case by name: their values, bounds and uncertainty.

This module is public. docs/extending.md describes each name.
"""

from rodclimb.cases.case import DEFAULTS, require_options
from rodclimb.cases.experiment import USUAL_ANGLE, of_a_study
from rodclimb.cases.options import DEFAULT_REFINE, ONE_MODE, OPTIONS
from rodclimb.cases.quantities import (
    LIQUID,
    MODEL_CHOICE,
    TEMPERATURE,
    Side,
    bounds,
    fitted,
    has_a_temperature,
    of_modes,
    psi2_discrepancy,
    side,
    sources,
    stated,
    stiffer,
    uncertain,
    value,
    with_more_inertia,
    with_values,
)
from rodclimb.cases.temperature import warmer
from rodclimb.solution.heating import SOURCE as ROD_HEATING

__all__ = [
    "DEFAULTS",
    "DEFAULT_REFINE",
    "LIQUID",
    "MODEL_CHOICE",
    "ONE_MODE",
    "OPTIONS",
    "ROD_HEATING",
    "TEMPERATURE",
    "USUAL_ANGLE",
    "Side",
    "bounds",
    "fitted",
    "has_a_temperature",
    "of_a_study",
    "of_modes",
    "psi2_discrepancy",
    "require_options",
    "side",
    "sources",
    "stated",
    "stiffer",
    "uncertain",
    "value",
    "warmer",
    "with_more_inertia",
    "with_values",
]
