"""Turn a step into curves of moduli, viscosity and normal stress, and mark its bad points."""

import re
from dataclasses import dataclass, replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.units import ZERO_CELSIUS
from rodclimb_lab.instruments import geometry, inertia, layout, quantities, redundancy
from rodclimb_lab.instruments.drives import OSCILLATION, STRAINS, Drive
from rodclimb_lab.instruments.steps import SAME_TEMPERATURE, Step

SWEEP, FLOW, RAMP = "frequency sweep", "flow curve", "flow ramp"
USABLE = (SWEEP, FLOW, RAMP)
AMPLITUDE_SWEEP = "sweep of the amplitude"
"""This step is used only for a material that is solid at rest. It is also the quantity of its
curve, which is G′ against the strain."""
UNKNOWN = "its headings are not known"
RAW_PHASE_LIMIT = 170.0
"""Above this raw phase, in degrees, the torque goes into the instrument's own inertia."""
PHASE_RESOLUTION = 0.005
"""The resolution of the phase angle, in radians. A G′ below this fraction of G″ is noise."""
CLEAR_OF_NOISE = 10
"""A signal is used once it is this many times its transducer's noise or offset."""
_SPAN, _FEWEST = 3.0, 3
_DECADES = 15
"""A plausible value in SI lies within this many decades of 1."""
# Anton Paar's codes for a torque or a speed out of range, and the words that TRIOS and people use.
_FLAGGED = re.compile(
    r"\b(ME?|n)[-+](?!\w)|invalid|error|over ?(load|speed)|\bbad\b", re.IGNORECASE
)
_IN_TIME = re.compile(
    r"growth|creep|relaxation|start.?up|hold|time sweep|pre.?shear", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Curve:
    """One measured quantity, in SI.

    It is STORAGE or LOSS against ω, VISCOSITY or N1 against the shear rate, or one of the
    quantities of `drives` against the time since the drive changed.
    """

    quantity: str
    x: Array
    y: Array
    kept: Array
    """Whether each point is good."""
    error: Array | None = None
    """The standard error of each y, if the file gives it."""
    step: int = 0
    geometry: str | None = None
    corrected: bool | None = None
    """For parallel plates, whether the software has converted apparent values to true ones. It is
    None if that is not known."""
    temperature: float | None = None
    """The temperature in kelvin."""
    factors: tuple[float, float] = (1.0, 1.0)
    """The shift factors of the times and of the moduli that have been divided out of x and y."""
    drive: Drive | None = None
    """What the instrument imposed, if this is a test in time. Its y may then have either sign."""
    reference_radius: float | None = None
    """For parallel plates, the fraction of the radius at which the software reported the data, if
    that is known. The curve's own rates are those at the rim."""

    def reduced(self, factors: tuple[float, float]) -> "Curve":
        """Return the curve with these shift factors of the times and the moduli divided out."""
        times, moduli = np.divide(factors, self.factors).tolist()
        scale = 1.0 if self.quantity in STRAINS else moduli
        if self.quantity == quantities.VISCOSITY:
            scale *= times
        return replace(
            self,
            x=self.x / times if self.drive else self.x * times,
            y=self.y / scale,
            error=None if self.error is None else self.error / scale,
            factors=factors,
            drive=self.drive and self.drive.reduced(times, moduli),
        )

    def at(self, points: Array) -> "Curve":
        error = None if self.error is None else self.error[points]
        return replace(
            self, x=self.x[points], y=self.y[points], kept=self.kept[points], error=error
        )


def kind(step: Step) -> str:
    """Return SWEEP, FLOW or RAMP, or else the reason why the step is none of them."""
    if not layout.is_known(step.table):
        return _unknown_headings(step)
    if _is_tensile(step):
        return (
            "it has E′ and E″, which are tensile moduli and not shear moduli. If the material is "
            "incompressible, divide them by 3 and head them G' and G''"
        )
    if temperature_changes(step):
        return "the temperature changes"
    if not step.frequency:
        return _kind_of_flow(step)
    if why := _too_narrow(step.columns[step.frequency], "frequency"):
        return why
    return SWEEP if _has_moduli(step) or lone_quantity(step) else _lacks(step, "moduli")


def is_an_amplitude_sweep(step: Step) -> bool:
    """Return whether the step has moduli at one frequency, under a strain or a stress that
    grows."""
    if not (layout.is_known(step.table) and step.knows(quantities.STORAGE)):
        return False
    if step.frequency and not _too_narrow(step.columns[step.frequency], ""):
        return False
    amplitude = _amplitude(step)
    return amplitude is not None and not (_too_narrow(amplitude, "") or temperature_changes(step))


def _amplitude(step: Step) -> Array | None:
    """Return the strains or else the stresses, in any unit. Only their order matters."""
    column = next(filter(step.has, (quantities.STRAIN, quantities.STRESS)), None)
    return step.columns[column] if column else None


def of_an_amplitude_sweep(step: Step, number: int) -> Curve:
    amplitude, storage = _amplitude(step), step.values(quantities.STORAGE)
    assert amplitude is not None
    with np.errstate(all="ignore"):
        kept = _positive(step, ~flagged(step), amplitude, storage)
    return with_step(Curve(AMPLITUDE_SWEEP, amplitude, storage, kept), step, number)


def _kind_of_flow(step: Step) -> str:
    if _IN_TIME.search(step.facts.get("name", "")):
        return "its name says that it is a test in time, but it has no times"
    if not step.has(quantities.RATE):
        if any(map(step.has, quantities.OF_AN_EXTENSION)):
            return (
                "it holds data of an extension, which are read only as a test in time at one rate"
            )
        if step.has(quantities.TIME) or step.has(quantities.STEP_TIME):
            return "it sweeps neither the frequency nor the shear rate"
        return _lacks(step, "frequency and no shear rate")
    if why := _too_narrow(step.columns[quantities.RATE], "shear rate"):
        return why
    if not (_has_a_stress(step) or lone_quantity(step)):
        return _lacks(step, "viscosity")
    return RAMP if re.search("ramp", step.facts.get("name", ""), re.IGNORECASE) else FLOW


def _is_tensile(step: Step) -> bool:
    tensile = any(step.table.column(modulus) is not None for modulus in quantities.TENSILE_MODULI)
    return tensile and not (step.has(quantities.STORAGE) and step.has(quantities.LOSS))


def _has_a_stress(step: Step) -> bool:
    given = step.has(quantities.VISCOSITY) or step.has(quantities.STRESS)
    return given or geometry.stress_of_the_torque(step) is not None


def lone_quantity(step: Step) -> str | None:
    """Return STORAGE, LOSS or N1 if the step has only that quantity. Such a step is usable only
    once `pairing` has found its partner."""
    if step.frequency:
        return (
            None
            if _has_moduli(step)
            else next(filter(step.has, (quantities.STORAGE, quantities.LOSS)), None)
        )
    return (
        quantities.N1 if any(map(step.has, quantities.NORMAL)) and not _has_a_stress(step) else None
    )


def temperature_changes(step: Step) -> bool:
    temperatures = step.values(quantities.TEMPERATURE) if step.has(quantities.TEMPERATURE) else [0]
    return bool(np.ptp(np.nanpercentile(temperatures, [5, 95])) > 2 * SAME_TEMPERATURE)


def _unknown_headings(step: Step) -> str:
    """Return the reason UNKNOWN, with the unrecognised headings that stand above numbers."""
    table = step.table
    words = [
        table.header[n][:40]
        for n in table.rows[0].numeric
        if n < len(table.header) and table.header[n] and not table.headings[n].quantity
    ]
    return f"{UNKNOWN} ({'; '.join(words[:6]) or 'it has none'})"


def _lacks(step: Step, what: str) -> str:
    unknown = any(
        n < len(step.table.header)
        and step.table.header[n] not in ("", "-")
        and not step.table.headings[n].quantity
        for n in step.table.rows[0].numeric
    )
    return (
        f"{_unknown_headings(step)}, and without them it has no {what}"
        if unknown
        else f"it has no {what}"
    )


def _too_narrow(x: Array, what: str) -> str | None:
    x = np.unique(x[x > 0])
    if len(x) < 2 or x[-1] < 1.2 * x[0]:
        return f"the {what} does not vary"
    if len(x) < _FEWEST:
        return f"it has fewer than {_FEWEST} values of the {what}"
    return f"the {what} varies by less than a factor of {_SPAN:g}" if x[-1] < _SPAN * x[0] else None


def unit_problem(step: Step) -> str | None:
    """Return what is wrong with the unit of a column that a usable step needs, if anything."""
    if step.frequency:
        polar = (
            [quantities.COMPLEX_MODULUS, quantities.COMPLEX_VISCOSITY],
            [quantities.PHASE, quantities.LOSS_FACTOR],
        )
        plain = lone_quantity(step) or (step.has(quantities.STORAGE) and step.has(quantities.LOSS))
        choices = [
            [step.frequency],
            *([[quantities.STORAGE], [quantities.LOSS]] if plain else polar),
        ]
    else:
        choices = [
            [quantities.RATE],
            [quantities.VISCOSITY, quantities.STRESS],
            [*quantities.NORMAL],
        ]
    needed = filter(None, (next(filter(step.has, choice), None) for choice in choices))
    return next(filter(None, map(step.unit_problem, needed)), None)


def from_step(step: Step, silent: bool = False, number: int = 0) -> list[Curve]:
    """Return the curves of a sweep or a flow curve. Unless `silent` is set, the step's source gets
    a note on everything that is left out."""
    if silent:
        step = replace(step, source=replace(step.source, notes={}))
    with np.errstate(all="ignore"):
        curves = _oscillation(step) if kind(step) == SWEEP else _flow(step)
    return [with_step(curve, step, number) for curve in curves]


def with_step(curve: Curve, step: Step, number: int) -> Curve:
    """Return the curve with its step's number, geometry, temperature and reference radius."""
    kelvin = None if step.temperature is None else round(step.temperature + ZERO_CELSIUS, 2)
    fraction = curve.reference_radius or geometry.reference_radius(step)
    return replace(
        curve,
        step=number,
        geometry=geometry.kind_of(step),
        temperature=kelvin,
        reference_radius=fraction,
    )


def _curve(step: Step, quantity: str, x: Array, y: Array, kept: Array, *columns: str) -> Curve:
    """Return a curve with the standard errors of its quantity, or else of the first of `columns`
    that has any."""
    given = (step.relative_error(column) for column in (quantity, *columns))
    return Curve(
        quantity, x, y, kept, next((error * y for error in given if error is not None), None)
    )


def thinned(curve: Curve, most: int) -> Curve:
    """Bin the curve's good points into at most `most` geometric means, and keep about as many of
    its bad points."""
    if len(curve.x) <= most:
        return curve
    if curve.drive:
        return _smoothed(curve.at(np.flatnonzero(curve.kept)), most)
    x, y = np.log([curve.x[curve.kept], curve.y[curve.kept]])
    if len(x) > most:
        bins = np.minimum((x - x.min()) / (np.ptp(x) or 1) * most, most - 1).astype(int)
        counts = np.bincount(bins)
        x, y = (np.bincount(bins, values)[counts > 0] / counts[counts > 0] for values in (x, y))
    bad = np.flatnonzero(~curve.kept)
    bad = bad[:: len(bad) // most + 1]
    x, y = np.append(np.exp(x), curve.x[bad]), np.append(np.exp(y), curve.y[bad])
    # The stated errors are dropped, because those within a bin may not be independent.
    return replace(curve, x=x, y=y, kept=np.arange(len(x)) < len(x) - len(bad), error=None)


def _smoothed(curve: Curve, most: int) -> Curve:
    """Bin a curve in time. It bends too much for means, so each bin is represented by a
    least-squares parabola, evaluated at the bin's middle point."""
    if len(curve.x) <= most:
        return curve
    curve = curve.at(np.argsort(curve.x))
    x = curve.x if curve.quantity == OSCILLATION else np.log(curve.x)
    bins = np.minimum((x - x[0]) / (np.ptp(x) or 1) * most, most - 1).astype(int)
    groups = np.split(np.arange(len(x)), np.flatnonzero(np.diff(bins)) + 1)
    middles = np.array([rows[len(rows) // 2] for rows in groups])
    y = [
        np.linalg.lstsq(np.vander(x[rows] - x[middle], 3), curve.y[rows])[0][-1]
        for rows, middle in zip(groups, middles, strict=True)
    ]
    return replace(curve.at(middles), y=np.array(y), error=None)


def _has_moduli(step: Step) -> bool:
    polar = [
        (quantities.COMPLEX_MODULUS, quantities.COMPLEX_VISCOSITY),
        (quantities.PHASE, quantities.LOSS_FACTOR),
    ]
    both = step.has(quantities.STORAGE) and step.has(quantities.LOSS)
    return both or all(any(map(step.has, either)) for either in polar)


def _moduli(step: Step, omega: Array) -> tuple[Array, Array]:
    if step.has(quantities.STORAGE) and step.has(quantities.LOSS):
        return step.values(quantities.STORAGE), step.values(quantities.LOSS)
    magnitude = (
        step.values(quantities.COMPLEX_MODULUS)
        if step.has(quantities.COMPLEX_MODULUS)
        else omega * step.values(quantities.COMPLEX_VISCOSITY)
    )
    phase = (
        step.values(quantities.PHASE)
        if step.has(quantities.PHASE)
        else np.arctan(step.values(quantities.LOSS_FACTOR))
    )
    return magnitude * np.cos(phase), magnitude * np.sin(phase)


def _leave_out(step: Step, kept: Array, bad: Array, why: str, what: str = "points") -> Array:
    """Return the mask `kept` without the bad points, and note how many were lost and why."""
    if count := int((kept & bad).sum()):
        step.source.note(f"{step.name}: {count} of {len(kept)} {what} are left out: {why}.")
    return kept & ~bad


def flagged(step: Step) -> Array:
    return np.array([bool(_FLAGGED.search(word)) for word in _statuses(step)])


def _unflagged(step: Step) -> Array:
    kept = _leave_out(
        step, np.ones(len(step), bool), flagged(step), "the instrument has flagged them"
    )
    return _leave_out(step, kept, redundancy.inconsistent_rows(step), "their columns disagree")


def _positive(step: Step, kept: Array, *columns: Array, what: str = "points") -> Array:
    kept = _leave_out(step, kept, np.isnan(np.sum(columns, axis=0)), "a cell holds no number", what)
    kept = _leave_out(step, kept, np.min(columns, axis=0) <= 0, "they are not positive", what)
    absurd = np.abs(np.log10(columns)).max(axis=0) > _DECADES
    return _leave_out(step, kept, absurd, "no rheometer measures such values", what)


def _statuses(step: Step) -> list[str]:
    """Return each row's status. If it is the last column, the commas between its codes may have
    been taken for separators."""
    n = step.table.column(quantities.STATUS)
    if n != len(step.table.header) - 1 or n is None:
        return step.words(quantities.STATUS)
    return [",".join(row.cells[n:]) for row in step.table.rows]


def _oscillation(step: Step) -> list[Curve]:
    omega = step.values(step.frequency or "")
    alone = lone_quantity(step)
    storage, loss = (step.values(alone),) * 2 if alone else _moduli(step, omega)
    kept = _positive(step, _unflagged(step), omega, loss)
    if step.has(quantities.RAW_PHASE):
        inertial = np.abs(step.values(quantities.RAW_PHASE)) > RAW_PHASE_LIMIT
        why = (
            f"their raw phase is above {RAW_PHASE_LIMIT:g}°, so the instrument's inertia dominates"
        )
        kept = _leave_out(step, kept, inertial, why)
    if alone:
        return [_curve(step, alone, omega, loss, kept)]
    elastic = _positive(step, kept, storage, what="values of G′")
    # A negative G′ shows the noise, and a positive G′ of similar magnitude is noise too.
    is_rejected = ~elastic[kept] & np.isfinite(storage[kept])
    noise = np.max(-storage[kept] / loss[kept], initial=0, where=is_rejected)
    floor = max(PHASE_RESOLUTION, 3 * noise)
    unresolved = (storage < min(floor, 0.1) * loss) | [
        "tad" in word.lower() for word in _statuses(step)
    ]
    elastic = _leave_out(
        step, elastic, unresolved, "the phase is too close to 90° to tell", "values of G′"
    )
    return [
        _curve(step, quantities.STORAGE, omega, storage, elastic),
        _curve(step, quantities.LOSS, omega, loss, kept),
    ]


def _flow(step: Step) -> list[Curve]:
    rate = step.values(quantities.RATE)
    if lone_quantity(step):
        return _normal_stress_curves(
            step, geometry.reported_at(step), _positive(step, _unflagged(step), rate)
        )
    column = next(filter(step.has, (quantities.VISCOSITY, quantities.STRESS)), quantities.TORQUE)
    values = (
        geometry.stress_of_the_torque(step) if column == quantities.TORQUE else step.values(column)
    )
    assert values is not None
    viscosity = values if column == quantities.VISCOSITY else values / rate
    kept = _positive(step, _unflagged(step), rate, viscosity)
    stress = viscosity * rate
    noise = np.max(-stress, initial=0, where=(rate > 0) & (stress < 0))
    if noise < 0.01 * np.max(stress[kept], initial=0):
        kept = _leave_out(
            step,
            kept,
            stress < CLEAR_OF_NOISE * noise,
            "their stress is near that of the negative ones",
        )
    corrected, fraction = _plate_convention(step, column, kept)
    flow = _curve(
        step, quantities.VISCOSITY, rate / (fraction or 1), viscosity, kept, quantities.STRESS
    )
    flow = replace(flow, corrected=corrected, reference_radius=fraction)
    return [flow, *_normal_stress_curves(step, fraction or 1, kept)]


def _plate_convention(step: Step, column: str, kept: Array) -> tuple[bool | None, float | None]:
    """Return whether the viscosity is the true one at the rim, and the fraction of the radius at
    which it is reported. Either is None if nothing shows it."""
    corrected = (
        False if column == quantities.TORQUE else geometry.says_corrected(step, column) or None
    )
    if geometry.kind_of(step) != geometry.PLATES:
        return corrected, None
    fraction = geometry.reference_radius(step, kept)
    corrected_by_torque, fraction_by_torque = geometry.from_the_torque(step, kept) or (None, None)
    if fraction and fraction_by_torque and abs(fraction_by_torque / fraction - 1) > 0.02:
        raise step.source.error(
            f"by its torque, {step.name} is reported at {fraction_by_torque:.2f} of the "
            f"plates' radius, and not at {fraction:.2f}. Leave out --reference-radius, or give the "
            "true --diameter"
        )
    if fraction in (None, 1):
        return corrected or corrected_by_torque, fraction
    step.source.note(
        f"{step.name}: {'by its torque' if fraction_by_torque else 'as given'}, its rates are "
        f"those at {fraction:.2f} of the plates' radius."
    )
    # Reporting inside the rim is the software's correction: the viscosity is the apparent one.
    return False, fraction


def normal_stress(step: Step, rate: Array) -> tuple[str, Array] | None:
    """Return the column that gives the normal stress, and that stress in Pa. `rate` holds the shear
    rates as the file reports them."""
    if column := next(filter(step.has, quantities.NORMAL), None):
        return column, step.values(column) * (rate**2 if column == quantities.PSI1 else 1)
    radius = geometry.radius(step)
    is_described = geometry.kind_of(step) or "given diameter" in step.facts
    if radius and is_described and step.knows(quantities.NORMAL_FORCE):
        return quantities.NORMAL_FORCE, 2 * step.values(quantities.NORMAL_FORCE) / (
            np.pi * radius**2
        )
    return None


def _normal_stress_curves(step: Step, fraction: float, kept: Array) -> list[Curve]:
    """Return the step's curve of N1, if it has one. The rates are reported at this `fraction` of
    the radius."""
    if not (stress := normal_stress(step, step.values(quantities.RATE))):
        if step.has(quantities.NORMAL_FORCE):
            why = step.unit_problem(quantities.NORMAL_FORCE) or (
                "cylinders do not measure N1"
                if geometry.kind_of(step) == geometry.CYLINDERS
                else "it gives N1 only with the size of the cone or plate. Give --diameter"
            )
            step.source.note(f"{step.name}: the normal force is left out: {why}.")
        return []
    rate, (column, measured) = step.values(quantities.RATE) / fraction, stress
    n1, inertial, action = inertia.corrected(step, column, measured, rate)
    curves = _above_the_offset(step, column, rate, n1, kept)
    # Inertia may be why a normal stress never rises above its offset.
    rows = curves[0].kept if curves else kept & (rate == np.max(rate[kept], initial=0))
    effect = np.max(inertial / np.abs(n1), initial=0, where=rows & (np.abs(n1) > 0))
    worth_a_note = effect > inertia.MATTERS or n1 is not measured
    if worth_a_note and rows.any() and geometry.kind_of(step) != geometry.CYLINDERS:
        step.source.note(
            f"{step.name}: the liquid's inertia lowers the {column} by up to {effect:.1%}, or "
            f"{np.nanmax(inertial[rows]):.2g} Pa in N1. {action}."
        )
    return curves


def _above_the_offset(step: Step, column: str, rate: Array, n1: Array, kept: Array) -> list[Curve]:
    """Return the curve of N1 without the points near the transducer's offset. The list is empty if
    too few points remain."""
    order = np.flatnonzero(kept & np.isfinite(n1))
    order = order[np.argsort(rate[order])]
    if len(order) < _FEWEST:
        return []
    # N1 grows about as the rate squared. Until it does, the values are the transducer's offset.
    start, error = n1[order[:4]], step.relative_error(column)
    grows = (start > 0).all() and (
        np.diff(np.log(np.abs(start) + 1e-300)) > 0.5 * np.diff(np.log(rate[order[:4]]))
    ).all()
    offset = max(0 if grows else np.abs(start).max(), np.max(-n1[order], initial=0))
    above = (
        n1 > CLEAR_OF_NOISE * offset
        if error is None
        else (n1 > 0) & (error < 0.5) & ((error > 0) | (n1 > CLEAR_OF_NOISE * offset))
    )
    good = kept & above & (np.abs(np.log10(n1)) < _DECADES)
    raw = column in (quantities.NORMAL_STRESS, quantities.NORMAL_FORCE)
    if good.sum() < _FEWEST or (raw and geometry.kind_of(step) == geometry.CYLINDERS):
        why = "it is an offset or noise" if good.sum() < _FEWEST else "cylinders do not measure N1"
        step.source.note(f"{step.name}: the {column} is left out: {why}.")
        return []
    good = _leave_out(
        step,
        kept & np.isfinite(n1),
        ~good,
        "they are near the transducer's offset",
        "values of N1",
    )
    corrected = (
        False
        if column == quantities.NORMAL_FORCE
        else geometry.says_corrected(step, column) or None
    )
    return [replace(_curve(step, quantities.N1, rate, n1, good, column), corrected=corrected)]
