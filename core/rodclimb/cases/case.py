"""A case is everything that defines one run, validated and in SI."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from functools import wraps
from typing import TYPE_CHECKING, Any

from rodclimb import provenance
from rodclimb.cases import bare, kinds, origins, overrides
from rodclimb.cases import modes as spectra
from rodclimb.cases.drives import definition as drives
from rodclimb.cases.drives import driving
from rodclimb.cases.drives.schedule import Schedule
from rodclimb.cases.modes import Mode, Spectrum
from rodclimb.cases.options import (
    DEFAULT_DEGREE,
    DEFAULT_DRIVE,
    DEFAULT_END_TIME,
    DEFAULT_RAMP,
    DEFAULT_REFINE,
    DEFAULT_TOLERANCE,
    HYSTERESIS,
    IN_TIME,
    MAX_STEPS,
    ONE_MODE,
    OPTIONS,
    OUTLINES,
    SWITCHES,
    YIELDING_TOLERANCE,
    Converted,
    Options,
    read_orders,
)
from rodclimb.cases.parameters import Parameters, read_parameters
from rodclimb.cases.shift import Shift
from rodclimb.cases.uncertainty import Uncertainty
from rodclimb.errors import InputError, flag, suggestion
from rodclimb.fluids import definition, registry
from rodclimb.geometry.grading import SHORTEST_CAPILLARY, Tank, check_size
from rodclimb.parsing.quantity import (
    Origin,
    Quantity,
    error_of,
    origin_of,
)
from rodclimb.plugin import Model
from rodclimb.rig import assembly, points
from rodclimb.rig.assembly import Curve
from rodclimb.rig.shapes import FLAT


class Case(Options):
    """One run. The defaults are those of Cach, Farrell, Málek and Tůma.

    `model` is a registered name or a `Model` class. Each quantity is a number or a string with a
    unit, such as "120 rpm" or "24R". Once built, a case holds plain numbers: the speed in rev/s,
    angles in degrees and all else in SI. With `modes`, the viscosity and the solvent fraction are
    their totals, and the relaxation time is their longest. With a `shift` law, all these are the
    values at its reference temperature. An outline is held as text, with all its points.

    A case that meets a user's data assumes nothing about the experiment, unless `defaults` is
    "paper".

    The parameters of the `drive` are keywords too, and are held in `drive_parameters`. If a drive
    does not read `speed` or `cup_speed`, they hold its strongest speeds, which give the scales.

    A parameter of the model hides an option of the same name. The name then means the parameter,
    and the option keeps its default and cannot be set.
    """

    # `Options` declares these. Their types are defined by modules that it cannot import.
    modes: Converted[Spectrum | None, tuple[Mode, ...] | None]
    shift: Converted[Shift | Mapping[str, Any] | None, Shift | None]
    uncertainty: Uncertainty | None

    if not TYPE_CHECKING:

        @wraps(Options.__init__)
        def __init__(self, *arguments, **options):
            names = drives.parameter_names(options.get("drive")) & options.keys()
            if given := {name: options.pop(name) for name in names}:
                options["drive_parameters"] = {**options.get("drive_parameters", {}), **given}
            for name in options.keys() - {"model", "parameters", "drive_parameters", *DEFAULTS}:
                if drives.owners(name):
                    drives.find(options.get("drive", DEFAULT_DRIVE))
                    raise InputError(_of_another_drive(name))
            super().__init__(*arguments, **options)

    def __post_init__(self) -> None:
        bare.refuse((name, getattr(self, name), x.plausible) for name, x in OPTIONS.items())
        if isinstance(self.model, str):
            object.__setattr__(self, "model", self.model_name)
        else:
            definition.validate(self.model)
        object.__setattr__(self, "parameters", _read_parameters(self.model_class, self.parameters))
        not_given = (Origin.IMPLIED, Origin.DEFAULT)
        given_for_one_mode = [
            name for name in ONE_MODE if origin_of(getattr(self, name)) not in not_given
        ]
        driving.read_drive(self)
        self._read_options()
        if implied := kinds.implied_options(self.model_class):
            self._imply_the_liquid([name for name in given_for_one_mode if name in implied])
        else:
            self._read_modes(given_for_one_mode)
        self._read_shift()
        self._read_uncertainty()
        for name in SWITCHES:
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}.")
        for name in self.parameters:
            if name in DEFAULTS and not _is_default(name, getattr(self, name)):
                raise _hidden_option(name, self.model_name)
        self._imply_a_run_in_time()
        self._check_geometry()
        self._check_fluid()
        self._check_contact_line()
        self._check_discretisation()
        self._check_time()
        self._check_drive()
        object.__setattr__(self, "_errors", tuple(_stated_errors(self).items()))

    @provenance.carried
    def replace(self, **changes: Any) -> "Case":
        """Return a case with some options, or parameters of the model, changed."""
        return Case.from_options(merge(self.options(), changes))

    def options(self) -> dict[str, Any]:
        """Return the model, its parameters and every option that has a value, in one dictionary.

        An option that a parameter hides is left out, and so is one that follows from the modes,
        the model or the drive.
        """
        left_out = {*self.parameters, *(ONE_MODE if self.modes else ())}
        left_out.update(kinds.implied_options(self.model_class))
        left_out |= driving.unread_options(self)
        if self.drive == DEFAULT_DRIVE:
            left_out.add("drive")
        if origin_of(self.end_time) is Origin.IMPLIED:
            left_out.add("end_time")
        values = {
            name: value
            for name in DEFAULTS
            if name not in left_out and (value := getattr(self, name)) is not None
        }
        return {"model": self.model, **self.parameters, **values, **self.drive_parameters}

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "Case":
        """Build a case from a flat dictionary, such as `options()` returns."""
        if "model" not in options:
            raise InputError(f"--model is required. The models are {', '.join(registry.models())}.")
        model = options["model"]
        if not isinstance(model, str):
            definition.validate(model)
        of_the_model = definition.parameters(overrides.model_class(model))
        option_names = DEFAULTS.keys() - of_the_model
        if "drive" in option_names:
            option_names |= drives.parameters(
                drives.find(options.get("drive", DEFAULT_DRIVE))
            ).keys()
        case_options = {name: value for name, value in options.items() if name in option_names}
        parameters = {
            name: value for name, value in options.items() if name not in {"model", *case_options}
        }
        return cls(model, parameters, **case_options)

    @property
    def model_class(self) -> type[Model]:
        return overrides.model_class(self.model)

    @property
    def model_name(self) -> str:
        return self.model_class.name

    @provenance.carried
    def _read_options(self) -> None:
        for name in OPTIONS:
            if getattr(self, name) is not None or DEFAULTS[name] is not None:
                object.__setattr__(self, name, self._converted_option(name))
        if self.vessel_outline and origins.is_default(self.container_radius):
            radius = points.last_radius(self.vessel_outline)
            if radius:
                vars(self).update(container_radius=radius)
                vars(self).update(container_radius=self._converted_option("container_radius"))

    def _converted_option(self, name: str) -> float | str:
        """Return an option's value in its unit, with the mark of where it came from."""
        given = getattr(self, name)
        value = OPTIONS[name].setting(name, given, self.rod_radius)
        return origins.carried_over(given, value, DEFAULTS[name])

    def _imply_the_liquid(self, given: list[str]) -> None:
        model, solvent = self.model_class, self.solvent_viscosity
        if solvent is not None and not definition.has_memory(model):
            given = [*given, "solvent_viscosity"]
        for name in [*given, *(["modes"] if self.modes is not None else [])]:
            raise kinds.not_an_option(model, name)
        for name, value in kinds.implied_values(model, self.parameters, solvent or 0.0).items():
            vars(self)[name] = Quantity(value, origin=Origin.IMPLIED)

    def _imply_a_run_in_time(self) -> None:
        """Make the case of a material with a yield stress transient, unless nothing moves.

        The stress that is frozen into it depends on its history, so it has no steady state.
        """
        is_timed = any(getattr(self, name) is not None for name in IN_TIME)
        moves = self.speed or self.cup_speed or self.drive != DEFAULT_DRIVE or is_timed
        if self.stability:
            require_a_liquid(self, "--stability")
        if moves and not self.transient and has_a_yield_stress(self):
            vars(self)["transient"] = True

    @provenance.carried
    def _read_modes(self, given_for_one_mode: list[str]) -> None:
        if self.modes is None:
            if self.solvent_viscosity is not None:
                raise InputError(
                    "--solvent-viscosity goes with --modes. For one mode give --viscosity and "
                    "--solvent-fraction."
                )
            return
        for name in given_for_one_mode:
            raise InputError(
                f"{flag(name)} cannot be given beside modes, which have their own. The solvent is "
                "then given by --solvent-viscosity."
            )
        modes, solvent = spectra.read(self.model_class, self.modes), self.solvent_viscosity or 0.0
        total = solvent + sum(mode.viscosity for mode in modes)
        totals = (total, solvent / total, max(mode.relaxation_time for mode in modes))
        implied = (Quantity(total, origin=Origin.IMPLIED) for total in totals)
        vars(self).update(zip(ONE_MODE, implied, strict=True))
        vars(self).update(modes=modes, solvent_viscosity=solvent)

    def _read_shift(self) -> None:
        if self.shift is not None:
            shift = Shift.read(self.shift, self.temperature)
            vars(self).update(shift=shift, temperature=self.temperature or shift.reference)
            shift.factors(self.temperature or shift.reference)  # This refuses an absurd shift.

    def _read_uncertainty(self) -> None:
        if self.uncertainty is None:
            return
        uncertainty = Uncertainty.read(self.uncertainty)
        if (
            uncertainty.model != self.model_name
            and registry.spelt(uncertainty.model) == self.model_name
        ):
            uncertainty = replace(uncertainty, model=self.model_name)
        if uncertainty.model == self.model_name:
            uncertainty.check_names(self.parameters)
        vars(self).update(uncertainty=uncertainty)

    def _check_geometry(self) -> None:
        if self.container_radius <= self.rod_radius:
            raise InputError(
                f"--rod-radius ({self.rod_radius:g} m) must be smaller than "
                f"--container-radius ({self.container_radius:g} m)."
            )
        if self.gap >= self.fill_height:
            raise InputError(
                f"--gap ({self.gap:g} m) must be smaller than --fill-height "
                f"({self.fill_height:g} m), or the rod does not reach the liquid."
            )
        for name, named in OUTLINES.items():
            if getattr(self, name) and getattr(self, named) != FLAT:
                raise InputError(f"{flag(name)} takes the place of {flag(named)}. Give only one.")

    def _check_fluid(self) -> None:
        if self.surface_tension == 0 and self.gravity == 0:
            raise InputError(
                "--gravity and --surface-tension are both 0: nothing holds the surface."
            )
        if self.surface_tension == 0 and self.contact_angle != 90:
            raise InputError("--contact-angle needs a --surface-tension above 0.")

    def _check_contact_line(self) -> None:
        given = [flag(name) for name in HYSTERESIS if getattr(self, name) is not None]
        if self.pinned and given:
            raise InputError(f"A --pinned contact line never moves. Leave out {given[0]}.")
        receding, advancing = sticking_angles(self)
        if not receding <= self.contact_angle <= advancing:
            raise InputError(
                f"--contact-angle ({self.contact_angle:g}°), which gives the meniscus at rest, "
                "must lie between --receding-angle and --advancing-angle."
            )
        if (self.pinned or given) and not tank_of(self).smooth:
            raise InputError(
                f"{given[0] if given else '--pinned'} needs more --surface-tension: only a "
                "meniscus can hold a contact line, and its capillary length must be at least "
                "0.01 R."
            )
        is_periodic = driving.is_periodic(self)
        if is_periodic and given:
            raise InputError(
                f"With {given[0]} the periodic state depends on the way there. Add --transient."
            )
        if (self.transient or is_periodic) and self.rod_slip == 0 and not self.pinned:
            raise InputError(
                "With --rod-slip 0 the contact line cannot move in time: the force on it would be "
                "infinite. Give a slip length, such as --rod-slip 0.01R, or add --pinned. A fast "
                "climb outruns such a line, and needs --rod-slip free."
            )

    def _check_discretisation(self) -> None:
        if self.tolerance is not None and self.refine is not None and not self.transient:
            raise InputError("--refine fixes the mesh and --tolerance adapts it. Give only one.")
        check_size(tank_of(self), degree_of(self), fixed_level(self))

    def _check_time(self) -> None:
        if self.azimuthal is not None:
            object.__setattr__(self, "azimuthal", read_orders(self.azimuthal))
            if not self.stability:
                raise InputError("--azimuthal needs --stability.")
        if self.stability:
            driving.require_speed(self, "--stability")
        if self.transient and self.stability:
            raise InputError("--stability is for steady states. Leave out --transient.")
        if not self.transient:
            for name in IN_TIME:
                if getattr(self, name) is not None:
                    raise InputError(f"{flag(name)} needs --transient.")
            return
        if self.ramp is None and "ramp" not in driving.unread_options(self):
            object.__setattr__(self, "ramp", DEFAULT_RAMP)
        driving.imply_end_time(self)
        if self.end_time is None:
            object.__setattr__(self, "end_time", DEFAULT_END_TIME)
        if self.dt and end_time_of(self) / self.dt > MAX_STEPS:
            raise InputError(
                f"--dt {self.dt:g} s needs more than the limit of {MAX_STEPS:,} steps."
            )

    def _check_drive(self) -> None:
        if self.drive == DEFAULT_DRIVE:
            return
        if driving.sets_torque(self) and torque_diverges(self):
            raise InputError(
                "No torque can turn a rod that touches a bottom without slip. Give a --gap, or "
                "--bottom slip."
            )
        shear_rate = 4 * math.pi / (1 - tank_of(self).outline.radius_ratio ** -2)  # At 1 rev/s.
        driving.imply_speeds(self, self.viscosity * shear_rate * torque_per_stress(self))
        uncertain = {name: float(x) for name, x in self.drive_parameters.items() if error_of(x)}
        for name, value in uncertain.items():
            # The runs that carry an error all take the same steps, so their kinks must not move.
            ours, theirs = (
                Schedule(self),
                Schedule(self.replace(**uncertain | {name: value * (1 - 1e-9)})),
            )
            end = self.end_time or 2 * (ours.period or 0)
            if ours.kinks(0, end) != theirs.kinks(0, end):
                raise InputError(f"{flag(name)} times a kink of the drive, so it takes no error.")


DEFAULTS: dict[str, Any] = {
    item.name: item.default
    for item in fields(Case)
    if item.kw_only and item.init and item.name != "drive_parameters"
}


def _stated_errors(case: Case) -> dict[str, float]:
    values = {name: getattr(case, name) for name in OPTIONS}
    values |= {**case.parameters, **case.drive_parameters}
    for n, mode in enumerate(case.modes or (), 1):
        values |= {f"{name}_{n}": value for name, value in mode.options().items()}
    return {name: error_of(value) for name, value in values.items() if error_of(value)}


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options `base` overridden by `changes`, as flags override a case file.

    If the model changes, an option that the new model hides does not become its parameter's value.
    """
    base = dict(base)
    for name in overrides.new_parameters(base, changes) & DEFAULTS.keys() & base.keys():
        if not _is_default(name, base.pop(name)):
            raise _hidden_option(name, overrides.model_class(changes["model"]).name)
    return overrides.apply(base, changes)


def require_options(case: Case, *names: str) -> None:
    """Raise InputError if the model hides one of these options, which the caller has to set."""
    for name in names:
        if name in case.parameters:
            raise _hidden_option(name, case.model_name)


def _is_default(name: str, value: object) -> bool:
    """Return whether nobody set the option. Where a default has a mark, the mark decides."""
    if origins.is_default(DEFAULTS[name]):
        return origins.is_default(value)
    return value == DEFAULTS[name]


def _hidden_option(name: str, model: str) -> InputError:
    return InputError(
        f"{flag(name)} is a parameter of {model}, so the option of that name cannot be used with "
        "this model. Rename the parameter."
    )


def value_of(case: Case, name: str) -> Any:
    """Return the value of the model's or the drive's parameter, or else that of the option."""
    parameters = {**case.drive_parameters, **case.parameters}
    return parameters[name] if name in parameters else getattr(case, name)


def modes_of(case: Case) -> tuple[Mode, ...]:
    """Return the case's modes, each with all of the model's parameters. There is at least one."""
    one = Mode(case.relaxation_time, (1 - case.solvent_fraction) * case.viscosity)
    return tuple(
        Mode(mode.relaxation_time, mode.viscosity, {**case.parameters, **mode.parameters})
        for mode in case.modes or (one,)
    )


def has_a_yield_stress(case: Case) -> bool:
    """Return whether the case's model is one that can be a solid at rest."""
    return any(kinds.is_solid_at_rest(case.model_class, x.parameters) for x in modes_of(case))


def is_made_of_modes(case: Case) -> bool:
    """Return whether the case's model is a Newtonian solvent with modes that relax at rest."""
    methods = ("own_scales", definition.INSTANTANEOUS)
    is_special = any(definition.writes(case.model_class, method) for method in methods)
    return not (is_special or has_a_yield_stress(case))


def require_a_liquid(case: Case, what: str) -> None:
    """Raise InputError if the case has no steady state. `what` starts the message."""
    if has_a_yield_stress(case):
        raise InputError(
            f"{what} needs a steady state, and {case.model_name} has none: it is a solid at rest, "
            "so its height depends on its history. It can only be followed in time."
        )


def sticking_angles(case: Case) -> tuple[float, float]:
    """Return the receding and advancing angles, between which the contact line does not move."""
    if case.pinned:
        return 0.0, 180.0
    return case.receding_angle or case.contact_angle, case.advancing_angle or case.contact_angle


def torque_diverges(case: Case) -> bool:
    """Return whether the turning rod touches a bottom without slip.

    The shear stress then grows as 1/distance towards that corner, and the torque is infinite.
    """
    rig = tank_of(case).rig
    return not rig.outline.end and rig.conditions.bottom.holds_the_swirl


def torque_per_stress(case: Case) -> float:
    """Return roughly the torque on the rod for each Pa of shear stress on it, in m³.

    The rod counts as a cylinder, and its end as a fifth of a radius of further length.
    """
    outline = tank_of(case).outline
    radius = outline.girth * case.rod_radius
    length = case.fill_height - case.gap + (radius / 5 if outline.end else 0)
    return 2 * math.pi * radius**2 * length


def as_case(model: Case | str | type[Model], options: Mapping[str, Any]) -> Case:
    """Return a case made from a case or a model, with some options set."""
    return (model if isinstance(model, Case) else Case(model)).replace(**options)


def tank_of(case: Case) -> Tank:
    """Return the rig and the capillary length, in rod radii."""
    R = case.rod_radius
    weight = case.density * case.gravity
    capillary = (case.surface_tension / weight) ** 0.5 / R if weight else float("inf")
    # The ratios are rounded so that 24R is exactly 24 for any rod, and such cases share meshes.
    radius, fill, gap = (
        float(f"{x / R:.13g}") for x in (case.container_radius, case.fill_height, case.gap)
    )

    def curve(name: str, radius_option: str, upright_radius: float, lowest: float) -> Curve:
        option = OUTLINES[name] if getattr(case, name) is None else name
        return Curve(
            getattr(case, option), flag(option), upright_radius, flag(radius_option), lowest, R
        )

    outline = assembly.outline_of(
        curve("rod_outline", "rod_radius", 1.0, gap - fill),
        curve("vessel_outline", "container_radius", radius, -fill),
    )
    slip = math.inf if case.rod_slip == "free" else case.rod_slip / R
    rig = assembly.rig(outline, slip, case.bottom, case.wall, capillary >= SHORTEST_CAPILLARY)
    receding, advancing = sticking_angles(case)
    return Tank(rig, capillary, case.contact_angle, sticks=receding < advancing)


def degree_of(case: Case) -> int:
    return DEFAULT_DEGREE if case.degree is None else case.degree


def tolerance_of(case: Case) -> float:
    if case.tolerance is not None:
        return case.tolerance
    return YIELDING_TOLERANCE if has_a_yield_stress(case) else DEFAULT_TOLERANCE


def end_time_of(case: Case) -> float:
    return DEFAULT_END_TIME if case.end_time is None else case.end_time


def ramp_of(case: Case) -> float:
    return DEFAULT_RAMP if case.ramp is None else case.ramp


def fixed_level(case: Case) -> int | None:
    """Return the mesh level that the user fixed, or None if the mesh adapts to the tolerance."""
    if case.refine is None and case.degree is not None and case.tolerance is None:
        return DEFAULT_REFINE
    return case.refine


def _read_parameters(model: type[Model], given: Mapping[str, Any]) -> Parameters:
    declared = definition.parameters(model)
    for name in given:
        if name not in declared:
            raise InputError(_not_a_parameter(name, model))
    return read_parameters(model, {name: p.default for name, p in declared.items()} | dict(given))


def _of_another_drive(name: str) -> str:
    return f"{flag(name)} needs --drive {' or '.join(drives.owners(name))}."


def _not_a_parameter(name: str, model: type[Model]) -> str:
    flags = [flag(key) for key in definition.parameters(model)]
    listing = f"{model.name} has {', '.join(flags) or 'no parameters'}"
    owners = [
        key for key, other in registry.models().items() if name in definition.parameters(other)
    ]
    if owners:
        named = " and ".join(filter(None, [", ".join(owners[:-1]), owners[-1]]))
        return f"{flag(name)} is a parameter of {named}; {listing}."
    if drives.owners(name):
        return _of_another_drive(name)
    if name in DEFAULTS:
        return f"{name} is an option of the case and not a parameter; {listing}."
    hint = suggestion(flag(name), [*flags, "--model", *map(flag, DEFAULTS)])
    return f"Unknown option or key {flag(name)}.{hint}"
