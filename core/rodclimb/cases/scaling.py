"""The solver's units, and a case's numbers in them. No other module chooses a scale.

Lengths are scaled by the rod's radius R, rates by Ω and stresses by μΩ. Ω is the rod's angular
speed, or the cup's if that is larger. If both are at rest, it is the rate at which the surface
levels.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, cast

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
"""A Weissenberg number."""
THIN_SOLVENT = 0.06
"""A share of the zero-shear viscosity."""
OF_A_FIELD = ("relaxation_rate", "weight", "compliance")
"""The members of `Numbers` that describe B, and that each field has too."""
_VANISHING_TIME = 1e-9


@dataclass(frozen=True)
class Numbers:
    """The coefficients of the scaled equations."""

    inertia: float
    """Re."""
    solvent: float
    """μs/μ."""
    G: float
    tau: float
    """We."""
    rest: float
    """B is this multiple of I at rest."""
    gravity: float
    """1/St."""
    tension: float
    """1/Ca."""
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
    """The least and the most by which a contact line that sticks can change `wetting`."""
    resting_height: float = 0.0
    """Of such a line."""
    relaxation_rate: float = 1.0
    """Of B near rest."""
    compliance: float = 0.0
    """The stress per residual of the model's equation and per time, near rest."""
    weight: float = 1.0
    """The factor of Ḃ in that residual."""
    damping: float = 1.0
    """A multiple of the usual diffusion at the rod's end."""
    rounding: float = 1.0
    """A multiple of the radius that the mesh gives to a crease's tip."""
    floor: float = 0.0
    """The lowest eigenvalue that B can have."""
    of_fields: dict[str, float] = field(default_factory=dict)
    """By a field's name, a space and a name in `OF_A_FIELD`."""
    further: tuple["Numbers", ...] = ()
    """The other modes, each as a liquid that has nothing but its polymer stress."""

    @property
    def modes(self) -> list["Numbers"]:
        """The equations of the whole liquid are the sum of theirs."""
        return [
            self,
            *(replace(mode, damping=self.damping, rounding=self.rounding) for mode in self.further),
        ]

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
        """The same case at a fraction of its speeds."""
        return replace(self, spin=fraction * self.spin, cup_spin=fraction * self.cup_spin)

    def towards(self, other: "Numbers", fraction: float) -> "Numbers":
        """On the way to another case of the same model, whose boundary conditions it takes."""

        def between(a: float, b: float) -> float:
            return a * (b / a) ** fraction if a * b > 0 else a + fraction * (b - a)

        changes: dict[str, Any] = {
            name: between(getattr(self, name), value)
            for name, value in vars(other).items()
            if isinstance(value, float) and name not in ("floor", "resting_height")
        }
        for member in ("parameters", "of_fields", "friction"):
            ours = getattr(self, member)
            changes[member] = {
                n: between(ours.get(n, x), x) for n, x in getattr(other, member).items()
            }
        pairs = zip(self.further, other.further, strict=True)
        further = tuple(ours.towards(theirs, fraction) for ours, theirs in pairs)
        return replace(other, **changes, further=further)

    def ratio(self, other: "Numbers") -> float:
        """The largest factor by which a coefficient differs from that of another case."""
        pairs = [(getattr(self, name), value) for name, value in vars(other).items()]
        pairs += [(self.parameters[name], value) for name, value in other.parameters.items()]
        pairs += [(self.friction.get(part, 0.0), value) for part, value in other.friction.items()]
        return max(max(a / b, b / a) for a, b in pairs if isinstance(a, float) and a * b > 0)

    def with_subgrid(self, share: float) -> "Numbers":
        """With this share of the subgrid stress."""
        of_fields = {
            name: value * (share if name.endswith(" compliance") else 1)
            for name, value in self.of_fields.items()
        }
        further = tuple(mode.with_subgrid(share) for mode in self.further)
        return replace(
            self, compliance=share * self.compliance, of_fields=of_fields, further=further
        )

    def wetted(self, fraction: float) -> "Numbers":
        """At rest, on the way from a flat surface to the meniscus."""
        return replace(self.driven(0), wetting=fraction * self.wetting, sticking=None)


@dataclass(frozen=True)
class Scheme:
    """What decides the weak form, and so the kernels."""

    model: type[Model]
    degree: int
    stabilised: bool = False
    modes: int = 1
    """They share the kernels of one."""
    azimuthal: bool = False
    """Whether the Jacobian is to have the derivatives by φ."""
    invariant: str | None = None
    """What the model keeps constant, if the core is to pull it back."""
    stress_has_rates: bool = False


def material_of(
    model: type[Model], mode: Mode, rate: float = 1, stress: float = 1, length: float = 1
) -> Material:
    """One mode, in units of these sizes."""
    tau = rate * mode.relaxation_time or _VANISHING_TIME
    base = (stress * length / rate**2, length, 1 / rate)
    values = {
        name: mode.parameters[name] / math.prod(map(pow, base, units.dimensions(parameter.unit)))
        for name, parameter in definition.parameters(model).items()
    }
    return Material(model, values, mode.viscosity * rate / stress / tau, tau)


def liquid_of(case: Case, rate: float = 1, stress: float = 1, length: float = 1) -> Liquid:
    """In units of these sizes, which are SI by default."""
    case = shifted(case)
    modes = (material_of(case.model_class, mode, rate, stress, length) for mode in modes_of(case))
    return Liquid(case.solvent_fraction * (case.viscosity * rate / stress), tuple(modes))


def unit_materials(case: Case) -> list[Material]:
    """Each mode in units of its own τ and G. Those that then are alike count once."""
    found: list[Material] = []
    for mode in modes_of(shifted(case)):
        tau, viscosity = mode.relaxation_time or 1, mode.viscosity or case.viscosity
        unit = material_of(
            case.model_class, Mode(tau, viscosity, mode.parameters), 1 / tau, viscosity / tau
        )
        if all(unit.parameters != other.parameters for other in found):
            found.append(unit)
    return found


@lru_cache(maxsize=64)
def _near_rest(
    model: type[Model], parameters: tuple[tuple[str, float], ...], G: float, tau: float
) -> tuple[tuple[Own, ...], float]:
    """A run scales its case many times."""
    material = Material(model, dict(parameters), G, tau)
    return material.own, material.floor


def _of_mode(numbers: Numbers, material: Material) -> Numbers:
    values = tuple(material.parameters.items())
    own, floor = _near_rest(cast(type, material.model), values, material.G, material.tau)
    of_B, *rest = ((part.relaxation_rate, part.weight, part.modulus / part.weight) for part in own)
    return replace(
        numbers,
        G=material.G,
        tau=material.tau,
        rest=material.rest,
        parameters=dict(material.parameters),
        relaxation_rate=of_B[0],
        weight=of_B[1],
        compliance=of_B[2],
        of_fields={
            f"{part.name} {name}": value
            for part, found in zip(material.layout.fields, rest, strict=True)
            for name, value in zip(OF_A_FIELD, found, strict=True)
        },
        floor=floor,
    )


def _cosine(angle: float) -> float:
    """Exactly 0 at 90°."""
    return math.sin(math.radians(90 - angle))


def _sticking(case: Case) -> tuple[float, float]:
    if case.pinned:
        return -math.inf, math.inf
    most, least = (_cosine(a) - _cosine(case.contact_angle) for a in sticking_angles(case))
    return least, most


@dataclass(frozen=True)
class Scaling:
    case: Case
    """Its liquid is that at the run's temperature."""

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
        """In scaled units."""
        return liquid_of(self.case, self.rate, self.stress, self.case.rod_radius)

    @cached_property
    def zero_shear_viscosity(self) -> float:
        """In Pa s."""
        return float(f"{self.case.viscosity * self.liquid.zero_shear_viscosity:.9g}")

    @cached_property
    def numbers(self) -> Numbers:
        case, material, R = self.case, self.liquid.modes[0], self.case.rod_radius
        tank = tank_of(case)
        numbers = Numbers(
            inertia=case.density * self.rate * R**2 / case.viscosity,
            solvent=case.solvent_fraction,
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
        if case.relaxation_time > 0:
            first, *further = (_of_mode(numbers, mode) for mode in self.liquid.modes)
            alone: dict[str, Any] = dict.fromkeys(("inertia", "solvent", "gravity", "tension"), 0.0)
            return replace(first, further=tuple(replace(x, **alone, friction={}) for x in further))
        # G = μp/τ is infinite, so the polymer is replaced by its limit: a viscosity.
        if not math.isclose(material.viscosity(10), material.zero_shear_viscosity, abs_tol=1e-7):
            raise InputError(
                f"--relaxation-time 0: {case.model_name} is not Newtonian in that limit."
            )
        return replace(numbers, solvent=self.zero_shear_viscosity / case.viscosity, G=0.0)

    @property
    def memory(self) -> float:
        """The Weissenberg number of the model's true relaxation time, and more in a narrow gap."""
        numbers = self.numbers
        shear = abs(numbers.spin - numbers.cup_spin) * tank_of(self.case).outline.shear
        return shear / numbers.slowest_rate if numbers.elastic else 0.0

    @cached_property
    def scheme(self) -> Scheme:
        """Stabilised if the liquid remembers for as long as it takes to shear, or if the solvent
        is too thin to damp what the elements for B cannot see."""
        numbers = self.numbers
        thin = numbers.solvent * self.case.viscosity < THIN_SOLVENT * self.zero_shear_viscosity
        stabilised = numbers.elastic and (self.memory > STRONG or thin)
        materials = self.liquid.modes
        if len({material.invariant for material in materials}) > 1:
            raise InputError(
                f"With these parameters some modes of {self.case.model_name} keep an invariant "
                "of B, "
                "and some do not. They cannot be solved together."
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
        """The paper's dimensionless groups. One that is infinite or undefined is None. They have
        the rod's speed against the cup's."""
        case, R = self.case, self.case.rod_radius
        omega = abs(2 * math.pi * (case.speed - case.cup_speed))
        weight, gamma = case.density * case.gravity, case.surface_tension
        return {
            "We": case.relaxation_time * omega,
            "Re": case.density * omega * R**2 / case.viscosity,
            "St": case.viscosity * omega / (weight * R) if weight else None,
            "Ca": case.viscosity * omega * R / gamma if gamma else None,
            "Bond": weight * R**2 / gamma if gamma else None,
        }
