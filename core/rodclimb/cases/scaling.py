"""The solver's units, and a case's numbers in them. No other module chooses a scale.

Lengths are scaled by the rod's radius R, rates by Ω and stresses by μΩ. Ω is the rod's angular
speed, or the cup's if that is larger. If both are at rest, it is the rate at which the surface
levels.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np

from rodclimb.cases.case import Case, degree_of, modes_of, sticking_angles, tank_of
from rodclimb.cases.modes import Mode
from rodclimb.cases.temperature import shifted
from rodclimb.errors import InputError
from rodclimb.fluids import definition
from rodclimb.fluids.liquid import Liquid
from rodclimb.fluids.material import Material, Own
from rodclimb.geometry import meniscus
from rodclimb.parsing import units
from rodclimb.plugin import Model
from rodclimb.rig.conditions import Body, Conditions
from rodclimb.rig.pieces import Boundary

STRONG = 0.9
"""Above this Weissenberg number the scheme is stabilised."""
THIN_SOLVENT = 0.06
"""The scheme is also stabilised if the solvent has less than this share of the zero-shear
viscosity."""
SUBGRID_BY_SOLVENT = 4.0
"""If the rod has an end, the subgrid stress lasts at most 1/Ω over this multiple of the solvent's
share. It would distort the sheet of stress there, and a solvent damps short waves by itself."""
OF_A_FIELD = ("relaxation_rate", "weight", "compliance")
"""The members of `Numbers` that describe B, and that each field has too."""
_OF_ALL_MODES = ("damping", "rounding", "line_size", "line_damping", "subgrid_rate")
_VANISHING_TIME = 1e-9


@dataclass(frozen=True)
class Numbers:
    """The coefficients of the scaled equations."""

    inertia: float
    """The Reynolds number Re."""
    solvent: float
    """The solvent's share μs/μ of the viscosity."""
    G: float
    tau: float
    """The scaled relaxation time, which is the Weissenberg number We."""
    rest: float
    """B is this multiple of I at rest."""
    gravity: float
    """The inverse 1/St of the Stokes number."""
    tension: float
    """The inverse 1/Ca of the capillary number."""
    wetting: float
    """The cosine of the contact angle."""
    spin: float
    """The rod's angular speed."""
    parameters: dict[str, float]
    cup_spin: float = 0.0
    conditions: Conditions = field(default_factory=Conditions)
    friction: dict[Boundary, float] = field(default_factory=dict)
    """The rod's radius over the slip length, for the parts that have one."""
    sticking: tuple[float, float] | None = None
    """The least and the greatest change of `wetting` for which the contact line stays stuck."""
    resting_height: float = 0.0
    """The height at rest of a contact line that sticks."""
    relaxation_rate: float = 1.0
    """The rate at which B relaxes near rest."""
    compliance: float = 0.0
    """The rate of change of the stress per unit residual of the model's equation, near rest."""
    weight: float = 1.0
    """The coefficient of Ḃ in the residual of the model's equation."""
    damping: float = 1.0
    """The artificial diffusion at the rod's end, as a multiple of its usual value."""
    rounding: float = 1.0
    """The radius of a crease's tip, as a multiple of the one that the mesh gives it."""
    line_size: float = 1.0
    """The distance from the rod's moving contact line within which B diffuses."""
    line_damping: float = 0.0
    """The artificial diffusion there, over that size times the line's speed."""
    subgrid_rate: float = 0.0
    """The subgrid stress lasts no longer than the inverse of this rate."""
    is_first: float = 1.0
    """1 for the mode that carries the terms which the liquid has only once, and otherwise 0."""
    floor: float = 0.0
    """The lowest eigenvalue that B can have."""
    of_fields: dict[str, float] = field(default_factory=dict)
    """The `OF_A_FIELD` numbers of the model's own fields, under keys such as "stretch weight"."""
    solid: bool = False
    """Whether the material is a solid at rest. Only the first mode says so."""
    further: tuple["Numbers", ...] = ()
    """The other modes, each as a liquid that has nothing but its polymer stress."""

    @property
    def modes(self) -> list["Numbers"]:
        """The numbers of each mode. The equations of the whole liquid are the sum of the modes'."""
        shared = {name: getattr(self, name) for name in _OF_ALL_MODES}
        return [self, *(replace(mode, **shared) for mode in self.further)]

    @property
    def slowest_rate(self) -> float:
        of_fields = (item for mode in self.modes for item in mode.of_fields.items())
        rates = [rate for name, rate in of_fields if name.endswith(" relaxation_rate") and rate > 0]
        return min(*rates, *(mode.relaxation_rate for mode in self.modes), math.inf)

    @property
    def elastic(self) -> bool:
        return self.G != 0

    @property
    def drive(self) -> float:
        """The larger of the two angular speeds, without its sign."""
        return max(abs(self.spin), abs(self.cup_spin))

    def spin_of(self, body: Body | None) -> float:
        return {Body.ROD: self.spin, Body.CUP: self.cup_spin, None: 0.0}[body]

    def driven(self, fraction: float) -> "Numbers":
        """Return the same case at a fraction of its speeds."""
        return replace(self, spin=fraction * self.spin, cup_spin=fraction * self.cup_spin)

    def towards(self, other: "Numbers", fraction: float) -> "Numbers":
        """Return the numbers a fraction of the way to another case of the same model.

        A coefficient that keeps its sign is interpolated geometrically, and any other linearly. The
        boundary conditions are those of the other case.
        """

        def between(a: float, b: float) -> float:
            return a * (b / a) ** fraction if a * b > 0 else a + fraction * (b - a)

        changes: dict[str, Any] = {
            name: between(getattr(self, name), value)
            for name, value in vars(other).items()
            if isinstance(value, float) and name not in ("floor", "resting_height")
        }
        for member in ("parameters", "of_fields", "friction"):
            start = getattr(self, member)
            changes[member] = {
                n: between(start.get(n, x), x) for n, x in getattr(other, member).items()
            }
        pairs = zip(self.further, other.further, strict=True)
        further = tuple(start.towards(end, fraction) for start, end in pairs)
        return replace(other, **changes, further=further)

    def ratio(self, other: "Numbers") -> float:
        """Return the largest factor by which a coefficient differs from that of another case."""
        pairs = [(getattr(self, name), value) for name, value in vars(other).items()]
        pairs += [(self.parameters[name], value) for name, value in other.parameters.items()]
        pairs += [(self.friction.get(part, 0.0), value) for part, value in other.friction.items()]
        return max(max(a / b, b / a) for a, b in pairs if isinstance(a, float) and a * b > 0)

    def wetted(self, fraction: float) -> "Numbers":
        """Return the case at rest, a fraction of the way from a flat surface to its meniscus."""
        return replace(self.driven(0), wetting=fraction * self.wetting, sticking=None)


@dataclass(frozen=True)
class Scheme:
    """The choices that decide the weak form, and so which kernels are compiled."""

    model: type[Model]
    degree: int
    stabilised: bool = False
    modes: int = 1
    """The number of modes. All of them use the kernels of one."""
    azimuthal: bool = False
    """Whether the Jacobian includes the derivatives with respect to the azimuth φ."""
    invariant: str | None = None
    """The invariant of B that the model conserves, if a term must pull it back to its value."""
    stress_has_rates: bool = False


def material_of(
    model: type[Model], mode: Mode, rate: float = 1, stress: float = 1, length: float = 1
) -> Material:
    """Return one mode's material, with these values as the units of rate, stress and length."""
    tau = rate * mode.relaxation_time or (_VANISHING_TIME if definition.has_memory(model) else 1.0)
    base = (stress * length / rate**2, length, 1 / rate)
    values = {
        name: mode.parameters[name]
        / math.prod(map(pow, base, units.dimensions(parameter.unit, mode.parameters)))
        for name, parameter in definition.parameters(model).items()
    }
    return Material(model, values, mode.viscosity * rate / stress / tau, tau)


def liquid_of(case: Case, rate: float = 1, stress: float = 1, length: float = 1) -> Liquid:
    """Return the case's liquid, with these units of rate, stress and length. The default is SI."""
    case = shifted(case)
    modes = (material_of(case.model_class, mode, rate, stress, length) for mode in modes_of(case))
    return Liquid(case.solvent_fraction * (case.viscosity * rate / stress), tuple(modes))


def unit_materials(case: Case) -> list[Material]:
    """Return each mode's material in units of its own τ and G, without repeating equal ones."""
    distinct: list[Material] = []
    for mode in modes_of(shifted(case)):
        tau, viscosity = mode.relaxation_time or 1, mode.viscosity or case.viscosity
        unit = material_of(
            case.model_class, Mode(tau, viscosity, mode.parameters), 1 / tau, viscosity / tau
        )
        if all(unit.parameters != other.parameters for other in distinct):
            distinct.append(unit)
    return distinct


@lru_cache(maxsize=64)
def _near_rest(
    model: type[Model], parameters: tuple[tuple[str, float], ...], G: float, tau: float
) -> tuple[tuple[Own, ...], float, bool]:
    """Linearise a material about rest. The result is cached, as a run scales its case many
    times."""
    material = Material(model, dict(parameters), G, tau)
    return material.own, material.floor, material.is_solid_at_rest


def _of_mode(numbers: Numbers, material: Material) -> Numbers:
    """Return `numbers` with the coefficients of this mode's polymer."""
    values = tuple(material.parameters.items())
    components, floor, is_solid = _near_rest(
        cast(type, material.model), values, material.G, material.tau
    )
    of_B, *of_others = (
        (part.relaxation_rate, part.weight, part.modulus / part.weight) for part in components
    )
    return replace(
        numbers,
        G=material.G,
        tau=material.tau,
        rest=material.rest,
        parameters=dict(material.parameters),
        # A solid does not relax. The rod's own rate then limits the lifetime of a subgrid stress.
        relaxation_rate=1.0 if is_solid else of_B[0],
        weight=of_B[1],
        compliance=of_B[2],
        of_fields={
            f"{part.name} {name}": value
            for part, coefficients in zip(material.layout.fields, of_others, strict=True)
            for name, value in zip(OF_A_FIELD, coefficients, strict=True)
        },
        floor=floor,
    )


def _cosine(angle: float) -> float:
    """Return the cosine of an angle in degrees, computed so that it is exactly 0 at 90°."""
    return math.sin(math.radians(90 - angle))


def _sticking(case: Case) -> tuple[float, float]:
    if case.pinned:
        return -math.inf, math.inf
    most, least = (_cosine(a) - _cosine(case.contact_angle) for a in sticking_angles(case))
    return least, most


@dataclass(frozen=True)
class Scaling:
    """The scales of a case, and its coefficients in them."""

    case: Case
    """The case, with its liquid shifted to the temperature of the run."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "case", shifted(self.case))

    @property
    def omega(self) -> float:
        """The rod's angular speed, in rad/s."""
        return 2 * math.pi * self.case.speed

    @property
    def rate(self) -> float:
        case, R = self.case, self.case.rod_radius
        levelling = (case.density * case.gravity * R + case.surface_tension / R) / case.viscosity
        return 2 * math.pi * max(abs(case.speed), abs(case.cup_speed)) or levelling

    @property
    def velocity(self) -> float:
        return self.rate * self.case.rod_radius

    @property
    def stress(self) -> float:
        return self.case.viscosity * self.rate

    @property
    def torque(self) -> float:
        return self.stress * self.case.rod_radius**3

    @cached_property
    def liquid(self) -> Liquid:
        """The liquid in scaled units."""
        return liquid_of(self.case, self.rate, self.stress, self.case.rod_radius)

    @cached_property
    def zero_shear_viscosity(self) -> float:
        """The model's true zero-shear viscosity, in Pa s. It is infinite for a solid at rest."""
        return float(f"{self.case.viscosity * self.liquid.zero_shear_viscosity:.9g}")

    @cached_property
    def numbers(self) -> Numbers:
        case, material, R = self.case, self.liquid.modes[0], self.case.rod_radius
        tank = tank_of(case)
        numbers = Numbers(
            inertia=case.density * self.rate * R**2 / case.viscosity,
            solvent=case.solvent_fraction,
            subgrid_rate=SUBGRID_BY_SOLVENT * case.solvent_fraction if tank.outline.end else 0.0,
            G=material.G,
            tau=material.tau,
            rest=material.rest,
            gravity=case.density * case.gravity * R / self.stress,
            tension=case.surface_tension / (self.stress * R),
            wetting=_cosine(case.contact_angle),
            spin=self.omega / self.rate,
            parameters=dict(material.parameters),
            cup_spin=2 * math.pi * case.cup_speed / self.rate,
            conditions=tank.rig.conditions,
            friction=tank.rig.conditions.friction,
            sticking=_sticking(case) if tank.sticks else None,
            resting_height=meniscus.height(tank) if tank.sticks else 0.0,
        )
        if not definition.has_memory(case.model_class):
            return replace(numbers, G=0.0)
        if self.liquid.is_solid_at_rest and not case.transient:
            return replace(numbers, solvent=1.0, G=0.0)  # Its meniscus is free of stress.
        if case.relaxation_time > 0:
            first, *further = (_of_mode(numbers, mode) for mode in self.liquid.modes)
            # The first mode carries the terms that the liquid has only once.
            alone: dict[str, Any] = dict.fromkeys(
                ("inertia", "solvent", "gravity", "tension", "is_first"), 0.0
            )
            others = tuple(replace(x, **alone, friction={}) for x in further)
            if self.liquid.is_solid_at_rest:
                # A diffusion of B would let the solid creep.
                return replace(first, further=others, solid=True, damping=0.0)
            return replace(first, further=others)
        # G = μp/τ is infinite, so the polymer is replaced by its limit: a viscosity.
        if (
            material.is_solid_at_rest
            or definition.writes(case.model_class, definition.INSTANTANEOUS)
            or not math.isclose(material.viscosity(10), material.zero_shear_viscosity, abs_tol=1e-7)
        ):
            raise InputError(
                f"--relaxation-time 0: {case.model_name} is not Newtonian in that limit."
            )
        return replace(numbers, solvent=self.zero_shear_viscosity / case.viscosity, G=0.0)

    @property
    def memory(self) -> float:
        """The Weissenberg number of the slowest true relaxation time. A narrow gap increases it."""
        numbers = self.numbers
        shear = abs(numbers.spin - numbers.cup_spin) * tank_of(self.case).outline.shear
        return shear / numbers.slowest_rate if numbers.elastic else 0.0

    @cached_property
    def scheme(self) -> Scheme:
        """The scheme for this case.

        It is stabilised if the Weissenberg number is about 1 or more, or if the solvent is too thin
        to damp the velocity modes that the elements for B cannot represent.
        """
        numbers = self.numbers
        thin = numbers.solvent * self.case.viscosity < THIN_SOLVENT * self.zero_shear_viscosity
        stabilised = numbers.elastic and (self.memory > STRONG or thin)
        materials = self.liquid.modes
        if len({material.invariant for material in materials}) > 1:
            raise InputError(
                f"With these parameters some modes of {self.case.model_name} keep an invariant "
                "of B, and some do not. They cannot be solved together."
            )
        return Scheme(
            self.case.model_class,
            degree_of(self.case),
            bool(stabilised),
            len(numbers.modes),
            invariant=materials[0].invariant,
            stress_has_rates=materials[0].stress_has_rates,
        )

    def groups(self) -> dict[str, float | None]:
        """Return the paper's dimensionless groups, with None for one that is infinite or undefined.

        They are based on the rod's speed relative to the cup. A solid at rest has no relaxation
        time, and its viscosity is that at a shear rate of Ω.
        """
        case, R = self.case, self.case.rod_radius
        omega = abs(2 * math.pi * (case.speed - case.cup_speed))
        weight, gamma = case.density * case.gravity, case.surface_tension
        viscosity, is_solid = case.viscosity, self.liquid.is_solid_at_rest
        if is_solid and omega:
            stress = liquid_of(case).shear_stress(np.array([omega]))[0, 0, 1]
            viscosity = float(np.nan_to_num(stress / omega, nan=viscosity))
        has_a_time = definition.has_memory(case.model_class) and not is_solid
        return {
            "We": case.relaxation_time * omega if has_a_time else None,
            "Re": case.density * omega * R**2 / viscosity,
            "St": viscosity * omega / (weight * R) if weight else None,
            "Ca": viscosity * omega * R / gamma if gamma else None,
            "Bond": weight * R**2 / gamma if gamma else None,
        }
