"""A case's liquid: its model, modes and shift law, and its stress in homogeneous flow.

This module is public. docs/extending.md describes each name.
"""

from rodclimb.cases.modes import MAX_MODES
from rodclimb.cases.modes import read as read_modes
from rodclimb.cases.scaling import liquid_of
from rodclimb.cases.shift import (
    ARRHENIUS,
    GAS_CONSTANT,
    SAME_LIQUID,
    WLF,
    Shift,
    without_a_shift_law,
)
from rodclimb.cases.shift import SUMMARY_KEYS as SHIFT_KEYS
from rodclimb.fluids.definition import about as about_model
from rodclimb.fluids.definition import parameters as parameters_of
from rodclimb.fluids.liquid import Liquid
from rodclimb.fluids.registry import ALL as ALL_MODELS
from rodclimb.fluids.registry import spelt as model_name
from rodclimb.fluids.shear_flow import Liquids, ShearFlow
from rodclimb.fluids.transient_flow import Phase, Schedule, TransientFlow
from rodclimb.fluids.transient_flow import times as step_times

__all__ = [
    "ALL_MODELS",
    "ARRHENIUS",
    "GAS_CONSTANT",
    "MAX_MODES",
    "SAME_LIQUID",
    "SHIFT_KEYS",
    "WLF",
    "Liquid",
    "Liquids",
    "Phase",
    "Schedule",
    "ShearFlow",
    "Shift",
    "TransientFlow",
    "about_model",
    "liquid_of",
    "model_name",
    "parameters_of",
    "read_modes",
    "step_times",
    "without_a_shift_law",
]
