"""Numbers with units and errors, and options that read them.

This module is public. docs/extending.md describes each name.
"""

from rodclimb.cases.bare import Plausible
from rodclimb.cases.option import Option
from rodclimb.parsing.quantity import Origin, error_of, kelvin, origin_of
from rodclimb.parsing.ranges import expand as expand_range
from rodclimb.parsing.temperatures import DEGREE as DEGREE_PATTERN
from rodclimb.parsing.temperatures import SCALES as SCALE_PATTERN
from rodclimb.parsing.temperatures import ZERO_CELSIUS
from rodclimb.parsing.temperatures import read as read_temperature
from rodclimb.parsing.temperatures import scale as temperature_scale
from rodclimb.parsing.temperatures import words as temperature_words
from rodclimb.parsing.units import factor, parse, rescaled, split
from rodclimb.parsing.units import with_error as read_with_error

__all__ = [
    "DEGREE_PATTERN",
    "SCALE_PATTERN",
    "ZERO_CELSIUS",
    "Option",
    "Origin",
    "Plausible",
    "error_of",
    "expand_range",
    "factor",
    "kelvin",
    "origin_of",
    "parse",
    "read_temperature",
    "read_with_error",
    "rescaled",
    "split",
    "temperature_scale",
    "temperature_words",
]
