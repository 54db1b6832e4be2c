"""A step's moduli, viscosities and normal stresses, less the points that it shows to be bad."""

import re
from dataclasses import dataclass, replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.lab.instruments import geometry, inertia, layout, redundancy
from rodclimb.lab.instruments import quantities as name
from rodclimb.lab.instruments.drives import OSCILLATION, STRAINS, Drive
from rodclimb.lab.instruments.steps import SAME_TEMPERATURE, Step
from rodclimb.parsing.temperatures import ZERO_CELSIUS

SWEEP, FLOW, RAMP = "frequency sweep", "flow curve", "flow ramp"
USABLE = (SWEEP, FLOW, RAMP)
UNKNOWN = "its headings are not known"
RAW_PHASE_LIMIT = 170.0
"""In degrees. Above it the torque goes into the instrument's own inertia."""
PHASE_RESOLUTION = 0.005
"""In radians. A G′ below this share of G″ is noise."""
CLEAR_OF_NOISE = 10
"""A signal counts from this many times its transducer's noise or offset."""
_SPAN, _FEWEST = 3.0, 3
_DECADES = 15
"""To either side of 1, in SI."""
# Anton Paar's marks for a torque or a speed out of range, and TRIOS's and people's words.
_FLAGGED = re.compile(
    r"\b(ME?|n)[-+](?!\w)|invalid|error|over ?(load|speed)|\bbad\b", re.IGNORECASE
)
_IN_TIME = re.compile(
    r"growth|creep|relaxation|start.?up|hold|time sweep|pre.?shear", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Curve:
    """One of STORAGE and LOSS against ω, or VISCOSITY and N1 against the shear rate; or one of
    the quantities of `drives` against the time since its drive changed. In SI."""

    quantity: str
    x: Array
    y: Array
    kept: Array
    """Whether each point is good."""
    error: Array | None = None
    """Of each y, if the file gives it."""
    step: int = 0
    geometry: str | None = None
    corrected: bool | None = None
    """Between plates: whether the software has made true values of the apparent ones, if that is
    known."""
    temperature: float | None = None
    """In kelvin."""
    factors: tuple[float, float] = (1.0, 1.0)
    """Of the times and of the moduli, which have been taken out of x and y."""
    drive: Drive | None = None
    """Of a test in time. Its y may have either sign."""
    reference_radius: float | None = None
    """Between plates: the share of the radius at which the software has reported it, if that is
    known. Its own rates are those at the rim."""

    def reduced(self, factors: tuple[float, float]) -> "Curve":
        times, moduli = np.divide(factors, self.factors).tolist()
        size = moduli ** (self.quantity not in STRAINS) * times ** (self.quantity == name.VISCOSITY)
        return replace(
            self,
            x=self.x / times if self.drive else self.x * times,
            y=self.y / size,
            error=None if self.error is None else self.error / size,
            factors=factors,
            drive=self.drive and self.drive.reduced(times, moduli),
        )

    def at(self, points: Array) -> "Curve":
        error = None if self.error is None else self.error[points]
        return replace(
            self, x=self.x[points], y=self.y[points], kept=self.kept[points], error=error
        )


def kind(step: Step) -> str:
    """SWEEP, FLOW or RAMP, or else why the step is none of them."""
    if not layout.is_known(step.table):
        return _unknown(step)
    if _is_tensile(step):
        return (
            "it has E′ and E″, which are tensile moduli and not shear moduli. If the material is "
            "incompressible, divide them by 3 and head them G' and G''"
        )
    if warms(step):
        return "the temperature changes"
    if step.frequency:
        if why := _too_narrow(step.columns[step.frequency], "frequency"):
            return why
        return SWEEP if _has_moduli(step) or half(step) else _lacks(step, "moduli")
    if _IN_TIME.search(step.facts.get("name", "")):
        return "its name says that it is a test in time, and it has no times"
    if any(map(step.has, name.OF_AN_EXTENSION)) and not step.has(name.RATE):
        return "it is of an extension, which is read only as a test in time at one rate"
    if not step.has(name.RATE):
        timed = step.has(name.TIME) or step.has(name.STEP_TIME)
        return (
            "it is no sweep of the frequency or of the shear rate"
            if timed
            else _lacks(step, "frequency and no shear rate")
        )
    if why := _too_narrow(step.columns[name.RATE], "shear rate"):
        return why
    if not (_has_a_stress(step) or half(step)):
        return _lacks(step, "viscosity")
    return RAMP if re.search("ramp", step.facts.get("name", ""), re.IGNORECASE) else FLOW


def _is_tensile(step: Step) -> bool:
    tensile = any(step.table.column(modulus) is not None for modulus in name.TENSILE_MODULI)
    return tensile and not (step.has(name.STORAGE) and step.has(name.LOSS))


def _has_a_stress(step: Step) -> bool:
    given = step.has(name.VISCOSITY) or step.has(name.STRESS)
    return given or geometry.stress_of_the_torque(step) is not None


def half(step: Step) -> str | None:
    """STORAGE, LOSS or N1, if that is all it has. It is of use only with its other half."""
    if step.frequency:
        return (
            None if _has_moduli(step) else next(filter(step.has, (name.STORAGE, name.LOSS)), None)
        )
    return name.N1 if any(map(step.has, name.NORMAL)) and not _has_a_stress(step) else None


def warms(step: Step) -> bool:
    """Or cools."""
    temperatures = step.values(name.TEMPERATURE) if step.has(name.TEMPERATURE) else [0]
    return bool(np.ptp(np.nanpercentile(temperatures, [5, 95])) > 2 * SAME_TEMPERATURE)


def _unknown(step: Step) -> str:
    """With the headings over numbers that mean nothing to us."""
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
        f"{_unknown(step)}, and without them it has no {what}" if unknown else f"it has no {what}"
    )


def _too_narrow(x: Array, what: str) -> str | None:
    x = np.unique(x[x > 0])
    if len(x) < 2 or x[-1] < 1.2 * x[0]:
        return f"the {what} does not vary"
    if len(x) < _FEWEST:
        return f"it has fewer than {_FEWEST} values of the {what}"
    return f"the {what} varies by less than a factor of {_SPAN:g}" if x[-1] < _SPAN * x[0] else None


def unit_fault(step: Step) -> str | None:
    """What is wrong with the unit of a column that a usable step needs."""
    if step.frequency:
        polar = [name.COMPLEX_MODULUS, name.COMPLEX_VISCOSITY], [name.PHASE, name.LOSS_FACTOR]
        plain = half(step) or (step.has(name.STORAGE) and step.has(name.LOSS))
        choices = [[step.frequency], *([[name.STORAGE], [name.LOSS]] if plain else polar)]
    else:
        choices = [
            [name.RATE],
            [name.VISCOSITY, name.STRESS],
            [*name.NORMAL],
        ]
    needed = filter(None, (next(filter(step.has, choice), None) for choice in choices))
    return next(filter(None, map(step.unit_fault, needed)), None)


def of(step: Step, silent: bool = False, number: int = 0) -> list[Curve]:
    """Unless it is `silent`, it adds a note to the step's source for all that is left out."""
    if silent:
        step = replace(step, source=replace(step.source, notes={}))
    with np.errstate(all="ignore"):
        found = _oscillation(step) if kind(step) == SWEEP else _flow(step)
    return [placed(curve, step, number) for curve in found]


def placed(curve: Curve, step: Step, number: int) -> Curve:
    kelvin = None if step.temperature is None else round(step.temperature + ZERO_CELSIUS, 2)
    share = curve.reference_radius or geometry.reference_radius(step)
    return replace(
        curve, step=number, geometry=geometry.of(step), temperature=kelvin, reference_radius=share
    )


def _curve(step: Step, quantity: str, x: Array, y: Array, kept: Array, *columns: str) -> Curve:
    """With the uncertainties of the first of these columns that has any."""
    given = (step.relative_error(column) for column in (quantity, *columns))
    return Curve(
        quantity, x, y, kept, next((error * y for error in given if error is not None), None)
    )


def thinned(curve: Curve, most: int) -> Curve:
    """Its good points as at most so many geometric means, and a like number of the others."""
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
    # A bin's scatter is found anew, as its points' errors may not be independent.
    return replace(curve, x=x, y=y, kept=np.arange(len(x)) < len(x) - len(bad), error=None)


def _smoothed(curve: Curve, most: int) -> Curve:
    """A curve in time bends too much for means. A bin has the middle of its best parabola."""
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
    polar = [(name.COMPLEX_MODULUS, name.COMPLEX_VISCOSITY), (name.PHASE, name.LOSS_FACTOR)]
    both = step.has(name.STORAGE) and step.has(name.LOSS)
    return both or all(any(map(step.has, either)) for either in polar)


def _moduli(step: Step, omega: Array) -> tuple[Array, Array]:
    if step.has(name.STORAGE) and step.has(name.LOSS):
        return step.values(name.STORAGE), step.values(name.LOSS)
    size = (
        step.values(name.COMPLEX_MODULUS)
        if step.has(name.COMPLEX_MODULUS)
        else omega * step.values(name.COMPLEX_VISCOSITY)
    )
    phase = (
        step.values(name.PHASE)
        if step.has(name.PHASE)
        else np.arctan(step.values(name.LOSS_FACTOR))
    )
    return size * np.cos(phase), size * np.sin(phase)


def _sift(step: Step, kept: Array, bad: Array, why: str, what: str = "points") -> Array:
    if count := int((kept & bad).sum()):
        step.source.note(f"{step.name}: {count} of {len(kept)} {what} are left out: {why}.")
    return kept & ~bad


def flagged(step: Step) -> Array:
    return np.array([bool(_FLAGGED.search(word)) for word in _statuses(step)])


def _unflagged(step: Step) -> Array:
    kept = _sift(step, np.ones(len(step), bool), flagged(step), "the instrument has flagged them")
    return _sift(step, kept, redundancy.odd_rows(step), "their columns disagree")


def _positive(step: Step, kept: Array, *columns: Array, what: str = "points") -> Array:
    kept = _sift(step, kept, np.isnan(np.sum(columns, axis=0)), "a cell holds no number", what)
    kept = _sift(step, kept, np.min(columns, axis=0) <= 0, "they are not positive", what)
    absurd = np.abs(np.log10(columns)).max(axis=0) > _DECADES
    return _sift(step, kept, absurd, "no rheometer measures such values", what)


def _statuses(step: Step) -> list[str]:
    """In a last column, commas between the marks may have been taken for separators."""
    n = step.table.column(name.STATUS)
    if n != len(step.table.header) - 1 or n is None:
        return step.words(name.STATUS)
    return [",".join(row.cells[n:]) for row in step.table.rows]


def _oscillation(step: Step) -> list[Curve]:
    omega = step.values(step.frequency or "")
    alone = half(step)
    storage, loss = (step.values(alone),) * 2 if alone else _moduli(step, omega)
    kept = _positive(step, _unflagged(step), omega, loss)
    if step.has(name.RAW_PHASE):
        inertial = np.abs(step.values(name.RAW_PHASE)) > RAW_PHASE_LIMIT
        why = (
            f"their raw phase is above {RAW_PHASE_LIMIT:g}°, so the instrument's inertia dominates"
        )
        kept = _sift(step, kept, inertial, why)
    if alone:
        return [_curve(step, alone, omega, loss, kept)]
    elastic = _positive(step, kept, storage, what="values of G′")
    # Next to a negative G′, one of the same size is noise too.
    floor = max(
        PHASE_RESOLUTION,
        3
        * np.max(
            -storage[kept] / loss[kept],
            initial=0,
            where=~elastic[kept] & np.isfinite(storage[kept]),
        ),
    )
    lost = (storage < min(floor, 0.1) * loss) | ["tad" in word.lower() for word in _statuses(step)]
    elastic = _sift(step, elastic, lost, "the phase is too close to 90° to tell", "values of G′")
    return [
        _curve(step, name.STORAGE, omega, storage, elastic),
        _curve(step, name.LOSS, omega, loss, kept),
    ]


def _flow(step: Step) -> list[Curve]:
    rate = step.values(name.RATE)
    if half(step):
        return _normal(step, geometry.reported_at(step), _positive(step, _unflagged(step), rate))
    column = next(filter(step.has, (name.VISCOSITY, name.STRESS)), name.TORQUE)
    values = geometry.stress_of_the_torque(step) if column == name.TORQUE else step.values(column)
    assert values is not None
    viscosity = values if column == name.VISCOSITY else values / rate
    kept = _positive(step, _unflagged(step), rate, viscosity)
    stress = viscosity * rate
    noise = np.max(-stress, initial=0, where=(rate > 0) & (stress < 0))
    if noise < 0.01 * np.max(stress[kept], initial=0):
        kept = _sift(
            step,
            kept,
            stress < CLEAR_OF_NOISE * noise,
            "their stress is near that of the negative ones",
        )
    corrected, share = _convention(step, column, kept)
    flow = _curve(step, name.VISCOSITY, rate / (share or 1), viscosity, kept, name.STRESS)
    flow = replace(flow, corrected=corrected, reference_radius=share)
    return [flow, *_normal(step, share or 1, kept)]


def _convention(step: Step, column: str, kept: Array) -> tuple[bool | None, float | None]:
    """Whether a viscosity is the true one at the rim, and the share of the radius at which it is
    reported. Each is None if nothing tells."""
    corrected = False if column == name.TORQUE else geometry.says_corrected(step, column) or None
    if geometry.of(step) != geometry.PLATES:
        return corrected, None
    share = geometry.reference_radius(step, kept)
    bent, shown = geometry.from_the_torque(step, kept) or (None, None)
    if share and shown and abs(shown / share - 1) > 0.02:
        raise step.source.error(
            f"by its torque, {step.name} is reported at {shown:.2f} of the plates' radius, and not "
            f"at {share:.2f}. Leave out --reference-radius, or give the true --diameter"
        )
    if share in (None, 1):
        return corrected or bent, share
    step.source.note(
        f"{step.name}: {'by its torque' if shown else 'as given'}, its rates are those at "
        f"{share:.2f} of the plates' radius."
    )
    # Reporting inside the rim is the software's correction: the viscosity is the apparent one.
    return False, share


def normal_stress(step: Step, rate: Array) -> tuple[str, Array] | None:
    """The column that gives it, and its values. The rates are those that the file reports."""
    if column := next(filter(step.has, name.NORMAL), None):
        return column, step.values(column) * (rate**2 if column == name.PSI1 else 1)
    radius = geometry.radius(step)
    placed = geometry.of(step) or "given diameter" in step.facts
    if radius and placed and step.knows(name.NORMAL_FORCE):
        return name.NORMAL_FORCE, 2 * step.values(name.NORMAL_FORCE) / (np.pi * radius**2)
    return None


def _normal(step: Step, share: float, kept: Array) -> list[Curve]:
    """`share` is that of the radius at which the rates are reported."""
    if not (found := normal_stress(step, step.values(name.RATE))):
        if step.has(name.NORMAL_FORCE):
            why = step.unit_fault(name.NORMAL_FORCE) or (
                "cylinders do not measure N1"
                if geometry.of(step) == geometry.CYLINDERS
                else "it gives N1 only with the size of the cone or plate. Give --diameter"
            )
            step.source.note(f"{step.name}: the normal force is left out: {why}.")
        return []
    rate, (column, measured) = step.values(name.RATE) / share, found
    first, lost, done = inertia.corrected(step, column, measured, rate)
    curves = _above_the_offset(step, column, rate, first, kept)
    # Inertia may be why a normal stress never rises above its offset.
    rows = curves[0].kept if curves else kept & (rate == np.max(rate[kept], initial=0))
    effect = np.max(lost / np.abs(first), initial=0, where=rows & (np.abs(first) > 0))
    worth_a_note = effect > inertia.MATTERS or first is not measured
    if worth_a_note and rows.any() and geometry.of(step) != geometry.CYLINDERS:
        step.source.note(
            f"{step.name}: the liquid's inertia lowers the {column} by up to {effect:.1%}, or "
            f"{np.nanmax(lost[rows]):.2g} Pa in N1. {done}."
        )
    return curves


def _above_the_offset(
    step: Step, column: str, rate: Array, first: Array, kept: Array
) -> list[Curve]:
    order = np.flatnonzero(kept & np.isfinite(first))
    order = order[np.argsort(rate[order])]
    if len(order) < _FEWEST:
        return []
    # N1 grows about as the rate squared. Until it does, the values are the transducer's offset.
    start, error = first[order[:4]], step.relative_error(column)
    grows = (start > 0).all() and (
        np.diff(np.log(np.abs(start) + 1e-300)) > 0.5 * np.diff(np.log(rate[order[:4]]))
    ).all()
    offset = max(0 if grows else np.abs(start).max(), np.max(-first[order], initial=0))
    above = (
        first > CLEAR_OF_NOISE * offset
        if error is None
        else (first > 0) & (error < 0.5) & ((error > 0) | (first > CLEAR_OF_NOISE * offset))
    )
    good = kept & above & (np.abs(np.log10(first)) < _DECADES)
    raw = column in (name.NORMAL_STRESS, name.NORMAL_FORCE)
    if good.sum() < _FEWEST or (raw and geometry.of(step) == geometry.CYLINDERS):
        why = "it is an offset or noise" if good.sum() < _FEWEST else "cylinders do not measure N1"
        step.source.note(f"{step.name}: the {column} is left out: {why}.")
        return []
    good = _sift(
        step,
        kept & np.isfinite(first),
        ~good,
        "they are near the transducer's offset",
        "values of N1",
    )
    corrected = (
        False if column == name.NORMAL_FORCE else geometry.says_corrected(step, column) or None
    )
    return [replace(_curve(step, name.N1, rate, first, good, column), corrected=corrected)]
