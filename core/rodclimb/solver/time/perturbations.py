"""The standard errors of a run in time or a periodic state, from slightly perturbed cases."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases import quantities
from rodclimb.cases.case import Case
from rodclimb.cases.quantities import TEMPERATURE
from rodclimb.cases.speeds import Speeds
from rodclimb.solution import heating, second_order
from rodclimb.solution.fields import Fields
from rodclimb.solution.record import Record, heating_of
from rodclimb.solver import standard_errors
from rodclimb.solver.time.theta import StepFailed

SAME_RUN = 0.1
"""The repeated run must end within this share of the largest deflection from the answer."""


class Perturbation(NamedTuple):
    """A function that perturbs the case of any leg, and the change that it makes to a quantity."""

    apply: Callable[[Case], Case]
    step: float


def errors(
    run: Record, cases: Sequence[Case], solve: Callable[[Sequence[Perturbation]], list[Fields]]
) -> standard_errors.Errors:
    """Return the errors that the `cases` which led to a run give to its surface.

    `solve` repeats the run, first as it is and then with each perturbation. Raises StepFailed.
    """
    course = run.motion or run.cycle
    assert course
    owners, parts = _sources(cases)
    if heating.applies(run.case) and (kelvins := heating.error(*heating_of(run))):
        key = TEMPERATURE, float(quantities.value(run.case, TEMPERATURE))
        owners.setdefault(key, run.case)
        parts = standard_errors.with_heating(parts, len(owners), [*owners].index(key), kelvins)
    if not owners:
        return standard_errors.Errors()
    covariance = np.sum([*parts.values()], axis=0)
    deviations = np.sqrt(np.diag(covariance).clip(0))
    changes = [
        _perturbation(case, name, deviation)
        for ((name, _), case), deviation in zip(owners.items(), deviations, strict=True)
    ]
    psi2_uncertainty = max(map(quantities.psi2_discrepancy, cases))
    if psi2_uncertainty:
        _, step = quantities.with_more_inertia(run.case)
        changes.append(Perturbation(lambda case: quantities.with_more_inertia(case)[0], step))
    base, *perturbed = solve(changes)
    if base.distance(run.fields) > SAME_RUN * course.largest_deflection + run.error_estimate:
        raise StepFailed("it ends elsewhere")
    derivatives = _surface_derivatives(base, perturbed, changes)
    model_error = None
    if psi2_uncertainty:
        model_error = psi2_uncertainty * _psi2_sensitivity(run, cases, derivatives[-1, 0, 1])
    derivatives, changes = derivatives[: len(owners)], changes[: len(owners)]
    band = _material_band(run, base, derivatives, owners, parts)
    rises = derivatives[:, 0, 1].copy(), derivatives[:, base.profile.h_over_R.argmax(), 1]
    sides = [(run.case, change.apply(run.case), change.step) for change in changes]
    return standard_errors.errors(run.case, run.fields, sides, rises, parts, model_error, band)


def _surface_derivatives(
    base: Fields, perturbed: Sequence[Fields], changes: Sequence[Perturbation]
) -> Array:
    """Return the surface's motion per unit of each quantity, in the shape (changes, samples, 2)."""
    t = base.surface.samples
    return np.array(
        [
            (fields.shift.at(t) - base.shift.at(t)) / (change.step or 1)
            for fields, change in zip(perturbed, changes, strict=True)
        ]
    )


def _psi2_sensitivity(run: Record, cases: Sequence[Case], inertial_climb: float) -> float:
    """Return the magnitude of the derivative of H/R by Ψ2/Ψ1.

    In a transient run the viscosities also set the time scale, so the derivative by them is not the
    elastic part of the climb. That part is found by subtracting the inertial part instead.
    """
    if run.case.pinned:
        return 0.0
    elastic = run.height - run.height_at_rest - inertial_climb
    fastest = max(cases, key=lambda case: abs(Speeds.of(case).relative))
    return float(abs(second_order.by_psi2(fastest, elastic, 1.0)))


def _material_band(
    run: Record,
    base: Fields,
    derivatives: Array,
    owners: dict[tuple[str, float], Case],
    parts: dict[str, Array],
) -> Array | None:
    """Return one standard error from the liquid's data, at each sample of the run's surface."""
    surface, repeated = run.fields.surface, base.surface
    material = np.array(
        [name in (*quantities.fitted(case), TEMPERATURE) for (name, _), case in owners.items()]
    )
    moves = np.vecdot(derivatives, repeated.normal(repeated.samples))
    moves[:, 0] = derivatives[:, 0, 1] * surface.normal(surface.samples[:1])[0, 1]
    band = standard_errors.band(moves, parts, material)
    if band is None:
        return None
    return np.interp(surface.arc / surface.arc[-1], repeated.arc / repeated.arc[-1], band)


def _sources(cases: Sequence[Case]) -> tuple[dict[tuple[str, float], Case], dict[str, Array]]:
    """Return the uncertain quantities, and their covariance matrix from each source of error.

    The quantities are keyed by name and value, and map to a case that has them. One that was given
    another value between two legs therefore counts as two.
    """
    owners, per_case = dict[tuple[str, float], Case](), []
    for case in cases:
        names, case_parts = quantities.sources(case)
        keys = [(name, float(quantities.value(case, name))) for name in names]
        owners |= dict.fromkeys(keys, case)
        per_case.append((keys, case_parts))
    parts: dict[str, Array] = {}
    for keys, case_parts in per_case:
        places = [[*owners].index(key) for key in keys]
        for name, part in case_parts.items():
            parts.setdefault(name, np.zeros((len(owners),) * 2))[np.ix_(places, places)] = part
    return owners, parts


def _perturbation(case: Case, name: str, error: float) -> Perturbation:
    """Return a slight increase of this quantity, or a decrease if it is at its upper bound."""
    value = quantities.value(case, name)
    below, above = (quantities.value(x, name) for x in quantities.side(case, name, error)[:2])
    perturbed = float(above if above - value >= (value - below) / 2 else below)

    def changed(other: Case) -> Case:
        same = quantities.value(other, name) == value
        return quantities.with_values(other, {name: perturbed}) if same else other

    return Perturbation(changed, perturbed - value)
