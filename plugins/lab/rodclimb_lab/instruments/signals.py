"""Derive a step's time, strain, rate and stress from whichever columns it has."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rodclimb import InputError
from rodclimb.aliases import Array, Indices
from rodclimb_lab.instruments import curves, geometry, quantities
from rodclimb_lab.instruments.steps import Step

_FEWEST = 5
_SAME_UNIT = 3.0
"""Two strains within this factor have the same unit, as the only alternative is a factor of 100."""
_LARGEST_HENCKY = 10.0
"""No filament is stretched to a larger Hencky strain, and no test in extension ends at 10 %. So a
bare Hencky strain below this is a plain ratio."""
_NOMINAL = 1e-4
"""The strain of a test whose file gives only a modulus or a compliance. Any small one will do."""


class BareStrain(InputError):
    """A strain has no unit, and nothing shows whether it is in per cent."""


@dataclass(frozen=True, eq=False)
class Signals:
    """The signals of a step, in SI and by rising time. One that the step does not give is None."""

    t: Array
    strain: Array | None
    rate: Array | None
    stress: Array | None
    normal: Array | None
    is_extension: bool
    """Whether the test is in extension. The stress is then tensile, and the strain is Hencky's."""
    nominal: bool
    """Whether the magnitude of the drive is unknown, so that a small one was assumed."""
    has_step_clock: bool
    """Whether the time counts from the step's own start."""
    counts_from_its_start: bool
    """Whether the strain counts from the step's start, as it does beside a compliance and in
    RepTate's files."""
    left_out: int
    """The number of rows that are flagged, or lack a number."""


def _column(step: Step, *wanted: str) -> Array | None:
    """Return the first of these quantities that the step has, in SI."""
    return next((step.values(q) for q in wanted if step.has(q)), None)


def _ratio(step: Step, over: str, under: str) -> float | None:
    if not all(step.has(q) and not step.unit_problem(q) for q in (over, under)):
        return None
    ratios = step.values(over) / step.values(under)
    return float(np.median(good)) if (good := ratios[np.isfinite(ratios)]).size else None


def _has_a_bare_strain(step: Step) -> bool:
    column = step.table.column(
        quantities.HENCKY_STRAIN if step.has(quantities.HENCKY_STRAIN) else quantities.STRAIN
    )
    return column is not None and not step.table.unit(column)


def _strains_implied(
    t: Array,
    rate: Array | None,
    stress: Array | None,
    modulus: Array | None,
    compliance: Array | None,
) -> list[tuple[Array, bool]]:
    """Return the strains that follow from other columns. Each comes with a flag that says whether
    it is known only up to a constant."""
    strains = []
    if stress is not None and compliance is not None:
        strains.append((stress * compliance, False))
    if stress is not None and modulus is not None:
        strains.append((stress / modulus, False))
    if rate is not None:
        strains.append((np.append(0, np.nancumsum(np.diff(t) * (rate[1:] + rate[:-1]) / 2)), True))
    return strains


def _as_a_ratio(step: Step, strain: Array, implied: list[tuple[Array, bool]]) -> Array:
    """Return a strain that has no unit as a plain ratio. Some labs write it in per cent, so it is
    compared with the strains that other columns imply."""
    for other, only_changes in implied:
        ratios = np.diff(strain) / np.diff(other) if only_changes else strain / other
        if not (ratios := ratios[np.isfinite(ratios)]).size:
            continue
        for factor, words in [(1, "a plain ratio"), (100, "in per cent")]:
            if abs(np.log(np.abs(np.median(ratios)) / factor)) < np.log(_SAME_UNIT):
                step.source.note(f"{step.name}: by its other columns, the strain is {words}.")
                return strain / factor
    if step.has(quantities.HENCKY_STRAIN) and np.nanmax(np.abs(strain)) <= _LARGEST_HENCKY:
        return strain
    raise BareStrain(
        "its strain has no unit, and no other column says whether it is in per cent. Head it "
        "`strain (%)`, or `strain (-)` for a plain ratio"
    )


@np.errstate(all="ignore")
def from_step(step: Step, others: Sequence[Step]) -> Signals | None:
    """Return the step's signals, or None if it is no record in time.

    `others` are the steps of its file. Those with the same geometry may show how its torque and its
    displacement convert to a stress and a strain. Raises InputError for a column without a unit.
    """
    t = _column(step, quantities.STEP_TIME, quantities.TIME)
    moduli = (quantities.STORAGE, quantities.LOSS, quantities.COMPLEX_MODULUS)
    if t is None or any(map(step.has, moduli)):
        return None
    is_extension = any(map(step.has, quantities.OF_AN_EXTENSION))
    strain, rate, stress = _strain_rate_and_stress(step, t, [] if is_extension else others)
    modulus = _column(step, quantities.RELAXATION_MODULUS)
    compliance = _column(step, quantities.RECOVERABLE_COMPLIANCE, quantities.COMPLIANCE)
    if strain is not None and _has_a_bare_strain(step):
        strain = _as_a_ratio(step, strain, _strains_implied(t, rate, stress, modulus, compliance))
    nominal = strain is None and stress is None
    strain, stress = _completed(t, strain, stress, modulus, compliance)
    normal = None if is_extension else _first_normal_stress(step, rate)

    rows = np.flatnonzero(np.isfinite(t) & ~curves.flagged(step))
    if len(np.unique(t[rows])) < _FEWEST:
        return None
    left_out = len(step) - len(rows)
    rows = rows[np.unique(t[rows], return_index=True)[1]]
    if (stress := _at_rows(stress, rows)) is not None:
        left_out += int(np.isnan(stress).sum())
    return Signals(
        t=t[rows],
        strain=_at_rows(strain, rows),
        rate=_at_rows(rate, rows),
        stress=stress,
        normal=_at_rows(normal, rows),
        is_extension=is_extension,
        nominal=nominal,
        has_step_clock=step.has(quantities.STEP_TIME),
        counts_from_its_start=compliance is not None or step.source.path.suffix.lower() == ".creep",
        left_out=left_out,
    )


def _strain_rate_and_stress(
    step: Step, t: Array, others: Sequence[Step]
) -> tuple[Array | None, Array | None, Array | None]:
    """Return each from its own column, or else from the raw signals or the viscosity."""
    stress = _column(step, quantities.TENSILE_STRESS, quantities.STRESS)
    rate = _column(step, quantities.EXTENSION_RATE, quantities.RATE)
    strain = _column(step, quantities.HENCKY_STRAIN, quantities.STRAIN)
    viscosity = _column(step, quantities.EXTENSIONAL_VISCOSITY, quantities.VISCOSITY)
    if stress is None:
        stress = _converted(step, others, quantities.TORQUE, quantities.STRESS, quantities.TORQUE)
    if strain is None:
        strain = _converted(
            step, others, quantities.DISPLACEMENT, quantities.RATE, quantities.VELOCITY
        )
    if viscosity is None:
        return strain, rate, stress
    if rate is None and stress is not None:
        rate = stress / viscosity
    elif rate is None and strain is not None:
        rate = strain / t
    if stress is None and rate is not None:
        stress = viscosity * rate
    return strain, rate, stress


def _converted(step: Step, others: Sequence[Step], raw: str, over: str, under: str) -> Array | None:
    """Return the column `raw` times the geometry's constant. That constant is the ratio of the
    columns `over` and `under` in any step with the same geometry."""
    if not step.knows(raw):
        return None
    for other in others:
        is_alike = geometry.kind_of(other) == geometry.kind_of(step)
        if is_alike and (constant := _ratio(other, over, under)):
            return constant * step.values(raw)
    return None


def _completed(
    t: Array,
    strain: Array | None,
    stress: Array | None,
    modulus: Array | None,
    compliance: Array | None,
) -> tuple[Array | None, Array | None]:
    """Derive a missing strain or stress from the modulus or the compliance. If both are missing,
    the drive is taken as small."""
    if modulus is not None:
        if strain is None:
            strain = _NOMINAL + 0 * t if stress is None else stress / modulus
        if stress is None:
            stress = modulus * strain
    elif compliance is not None:
        if stress is None:
            small = _NOMINAL / np.nanmax(np.abs(compliance)) + 0 * t
            stress = small if strain is None else strain / compliance
        if strain is None:
            strain = compliance * stress
    return strain, stress


def _first_normal_stress(step: Step, rate: Array | None) -> Array | None:
    """Return N1, unless the geometry is plates or cylinders, which do not measure it directly."""
    normal = None if rate is None else curves.normal_stress(step, rate)
    if not normal or geometry.kind_of(step) in (geometry.CYLINDERS, geometry.PLATES):
        return None
    return normal[1]


def _at_rows(signal: Array | None, rows: Indices) -> Array | None:
    """Return the signal in these rows, or None if too few of them hold a number."""
    if signal is None or np.isfinite(signal[rows]).sum() < _FEWEST:
        return None
    return signal[rows]
