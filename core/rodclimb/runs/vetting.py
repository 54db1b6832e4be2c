"""The checks of a case's model that come before any solve."""

from rodclimb.cases.case import Case
from rodclimb.cases.scaling import Scaling, unit_materials
from rodclimb.errors import InputError
from rodclimb.fluids import checks, registry


def vet(case: Case) -> None:
    """Refuse a faulty model now, before the slow import of Firedrake."""
    registry.note(case.model_class)
    scaling = Scaling(case)
    for material in unit_materials(case):
        checks.preflight(material)
    if scaling.zero_shear_viscosity <= 0:
        raise InputError(f"With these parameters {case.model_name} has no positive viscosity.")
