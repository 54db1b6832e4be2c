"""The quantities of a case by name: their values, bounds and uncertainty.

This module is public. docs/extending.md describes each name.
"""

from rodclimb.cases.case import (
    DEFAULTS,
    has_a_yield_stress,
    is_made_of_modes,
    require_a_liquid,
    require_options,
)
from rodclimb.cases.experiment import NOT_MEASURED, USUAL_ANGLE, of_a_study
from rodclimb.cases.kinds import implied_options
from rodclimb.cases.options import DEFAULT_REFINE, ONE_MODE, OPTIONS, YIELDING_TOLERANCE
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
    "NOT_MEASURED",
    "ONE_MODE",
    "OPTIONS",
    "ROD_HEATING",
    "TEMPERATURE",
    "USUAL_ANGLE",
    "YIELDING_TOLERANCE",
    "Side",
    "bounds",
    "fitted",
    "has_a_temperature",
    "has_a_yield_stress",
    "implied_options",
    "is_made_of_modes",
    "of_a_study",
    "of_modes",
    "psi2_discrepancy",
    "require_a_liquid",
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
