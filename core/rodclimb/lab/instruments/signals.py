"""A step's time, strain, rate and stress, from whichever columns give them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array
from rodclimb.errors import InputError
from rodclimb.lab.instruments import curves, geometry
from rodclimb.lab.instruments import quantities as name
from rodclimb.lab.instruments.steps import Step

_FEWEST = 5
_SAME_UNIT = 3.0
"""Two strains within this factor have the same unit: the only other choice is a factor of 100."""
_LARGEST_HENCKY = 10.0
"""No filament is stretched further, and no test in extension ends at 10 %."""
_NOMINAL = 1e-4
"""The strain of a test whose file gives only a modulus or a compliance. Any small one will do."""


class BareStrain(InputError):
    """A strain whose unit cannot be told."""


@dataclass(frozen=True, eq=False)
class Signals:
    """In SI, by rising time. What the step does not give is None."""

    t: Array
    strain: Array | None
    rate: Array | None
    stress: Array | None
    normal: Array | None
    stretched: bool
    """Whether it is in extension. The stress is then the tensile one, and the strain Hencky's."""
    nominal: bool
    """Whether the size of the drive is not known."""
    own_clock: bool
    """Whether the time counts from the step's own start."""
    counts_from_its_start: bool
    """Whether the strain does, as it does beside a compliance and in RepTate's files."""
    left_out: int
    """The number of rows that are flagged, or lack a number."""


def _column(step: Step, *quantities: str) -> Array | None:
    return next((step.values(q) for q in quantities if step.has(q)), None)


def _ratio(step: Step, over: str, under: str) -> float | None:
    if not all(step.has(q) and not step.unit_fault(q) for q in (over, under)):
        return None
    ratios = step.values(over) / step.values(under)
    return float(np.median(good)) if (good := ratios[np.isfinite(ratios)]).size else None


def _has_a_bare_strain(step: Step) -> bool:
    column = step.table.column(name.HENCKY_STRAIN if step.has(name.HENCKY_STRAIN) else name.STRAIN)
    return column is not None and not step.table.unit(column)


def _strains_implied(
    t: Array,
    rate: Array | None,
    stress: Array | None,
    modulus: Array | None,
    compliance: Array | None,
) -> list[tuple[Array, bool]]:
    """Return the strains that follow from other columns, each with whether only its changes do."""
    found = []
    if stress is not None and compliance is not None:
        found.append((stress * compliance, False))
    if stress is not None and modulus is not None:
        found.append((stress / modulus, False))
    if rate is not None:
        found.append((np.append(0, np.nancumsum(np.diff(t) * (rate[1:] + rate[:-1]) / 2)), True))
    return found


def _settled(step: Step, strain: Array, implied: list[tuple[Array, bool]]) -> Array:
    """A strain without a unit is a plain ratio to some and in per cent to others."""
    for other, only_changes in implied:
        ratios = np.diff(strain) / np.diff(other) if only_changes else strain / other
        if not (ratios := ratios[np.isfinite(ratios)]).size:
            continue
        for factor, words in [(1, "a plain ratio"), (100, "in per cent")]:
            if abs(np.log(np.abs(np.median(ratios)) / factor)) < np.log(_SAME_UNIT):
                step.source.note(f"{step.name}: by its other columns, the strain is {words}.")
                return strain / factor
    if step.has(name.HENCKY_STRAIN) and np.nanmax(np.abs(strain)) <= _LARGEST_HENCKY:
        return strain
    raise BareStrain(
        "its strain has no unit, and no other column says whether it is in per cent. Head it "
        "`strain (%)`, or `strain (-)` for a plain ratio"
    )


@np.errstate(all="ignore")
def of(step: Step, others: Sequence[Step]) -> Signals | None:
    """`others` are the steps of its file. Those of its geometry may show how its torque and its
    displacement convert. Raises InputError for a column without a unit."""
    t = _column(step, name.STEP_TIME, name.TIME)
    if t is None or any(map(step.has, (name.STORAGE, name.LOSS, name.COMPLEX_MODULUS))):
        return None

    def converted(raw: str, over: str, under: str) -> Array | None:
        alike = (other for other in others if geometry.of(other) == geometry.of(step))
        found = step.has(raw) and next(filter(None, (_ratio(x, over, under) for x in alike)), 0)
        return found * step.values(raw) if found and not step.unit_fault(raw) else None

    def first(*each: Array | None) -> Array | None:
        return next((x for x in each if x is not None), None)

    stretched = any(map(step.has, name.OF_AN_EXTENSION))
    stress = _column(step, name.TENSILE_STRESS, name.STRESS)
    rate = _column(step, name.EXTENSION_RATE, name.RATE)
    strain = _column(step, name.HENCKY_STRAIN, name.STRAIN)
    viscosity = _column(step, name.EXTENSIONAL_VISCOSITY, name.VISCOSITY)
    if not stretched:
        stress = first(stress, converted(name.TORQUE, name.STRESS, name.TORQUE))
        strain = first(strain, converted(name.DISPLACEMENT, name.RATE, name.VELOCITY))
    if viscosity is not None:
        if rate is None and stress is not None:
            rate = stress / viscosity
        elif stress is None:
            rate = first(rate, None if strain is None else strain / t)
            stress = None if rate is None else viscosity * rate
    modulus = _column(step, name.RELAXATION_MODULUS)
    compliance = _column(step, name.RECOVERABLE_COMPLIANCE, name.COMPLIANCE)
    if strain is not None and _has_a_bare_strain(step):
        strain = _settled(step, strain, _strains_implied(t, rate, stress, modulus, compliance))
    nominal = strain is None and stress is None
    if modulus is not None:
        strain = first(strain, _NOMINAL + 0 * t if stress is None else stress / modulus)
        stress = first(stress, modulus * strain)
    elif compliance is not None:
        small = _NOMINAL / np.nanmax(np.abs(compliance)) + 0 * t
        stress = first(stress, small if strain is None else strain / compliance)
        strain = first(strain, compliance * stress)
    normal = None if stretched or rate is None else curves.normal_stress(step, rate)
    if normal and geometry.of(step) in (geometry.CYLINDERS, geometry.PLATES):
        normal = None
    given = [strain, rate, stress, normal and normal[1]]
    rows = np.flatnonzero(np.isfinite(t) & ~curves.flagged(step))
    if len(np.unique(t[rows])) < _FEWEST:
        return None
    left_out = len(step) - len(rows)
    rows = rows[np.unique(t[rows], return_index=True)[1]]
    strain, rate, stress, first_normal = (
        x[rows] if x is not None and np.isfinite(x[rows]).sum() >= _FEWEST else None for x in given
    )
    left_out += 0 if stress is None else int(np.isnan(stress).sum())
    own_clock = step.has(name.STEP_TIME)
    from_its_start = compliance is not None or step.source.path.suffix.lower() == ".creep"
    return Signals(
        t[rows],
        strain,
        rate,
        stress,
        first_normal,
        stretched,
        nominal,
        own_clock,
        from_its_start,
        left_out,
    )
