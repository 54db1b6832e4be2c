"""What is known of a case without solving it."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from rodclimb.cases import defaults, temperature
from rodclimb.cases.case import Case, tank_of, torque_diverges
from rodclimb.cases.couette import couette
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import Speeds
from rodclimb.geometry import meniscus
from rodclimb.notices import ResultWarning
from rodclimb.runs.vetting import vet
from rodclimb.solution import heating, second_order, settling
from rodclimb.solution.record import mode_rows, standing_warnings


@dataclass(frozen=True)
class Preview:
    """The facts and the estimates about a case that need no Firedrake."""

    case: Case

    def check(self) -> None:
        """Raise InputError or PluginError if the model cannot be solved with these values."""
        vet(self.case)

    @property
    def warnings(self) -> list[ResultWarning]:
        """The warnings that apply to every result of this case."""
        return standing_warnings(self.case)

    def defaults(self, without: Collection[str] = ()) -> dict[str, float | str]:
        """Return the options that are at the paper's values, as a summary has them."""
        return defaults.of(self.case, without)

    def defaults_note(self, without: Collection[str] = ()) -> str | None:
        """Return a sentence that lists those options, or None if there are none."""
        return defaults.note(self.case, without)

    @property
    def modes(self) -> list[dict[str, float]]:
        """The modes at the case's temperature, as a summary has them."""
        return mode_rows(self.case)

    @property
    def groups(self) -> dict[str, float | None]:
        return Scaling(self.case).groups()

    @property
    def zero_shear_viscosity_Pa_s(self) -> float:
        return Scaling(self.case).zero_shear_viscosity

    @property
    def relative_speed(self) -> float:
        """The rod's speed against the cup, in rev/s."""
        return Speeds.of(self.case).relative

    @property
    def height_at_rest(self) -> float:
        """The height of the static meniscus at the rod, in rod radii."""
        return meniscus.height(tank_of(self.case))

    @property
    def tank_radius(self) -> float:
        """The radius of the free surface, in rod radii."""
        return tank_of(self.case).radius

    @property
    def girth_m(self) -> float:
        """The largest radius of the rod and its body."""
        return tank_of(self.case).outline.girth * self.case.rod_radius

    @property
    def radius_ratio(self) -> float:
        """The tank's radius over that."""
        return tank_of(self.case).outline.radius_ratio

    @property
    def volume_m3(self) -> float:
        return tank_of(self.case).outline.volume * self.case.rod_radius**3

    @property
    def torque_diverges(self) -> bool:
        return torque_diverges(self.case)

    @property
    def may_band(self) -> bool:
        """Whether the rod shears the liquid beyond a maximum of its flow curve."""
        return couette(self.case).banding_speed < 1

    @property
    def settling_time_s(self) -> float:
        """The time in which a climb comes closer to its steady value by a factor of e."""
        return settling.slowest_time(self.case)

    @property
    def counts_heating(self) -> bool:
        """Whether the rod's heat counts as an error of the temperature."""
        return heating.applies(self.case)

    @property
    def heating_K(self) -> float:
        """How much the rod may warm the liquid in a long run."""
        return heating.rise(self.case)

    @property
    def heating_error_K(self) -> float:
        """The standard error of the temperature that follows from that."""
        return heating.error(self.case)

    def heating_error_within(self, seconds: float) -> float:
        """Return that error in kelvin for a rod that turns only this long."""
        return heating.error(self.case, seconds)

    def heating_warnings(self, others: float) -> list[ResultWarning]:
        """Return a warning if the heat's error exceeds `others`, a share of the climb."""
        return heating.warnings(self.case, others)

    @property
    def per_kelvin(self) -> float:
        """The fraction by which Ψ1 falls per kelvin, by the shift law or a typical one."""
        return temperature.per_kelvin(self.case)

    @property
    def extrapolation_warnings(self) -> list[ResultWarning]:
        """A warning if the temperature is outside the range of the shift law's data."""
        return temperature.extrapolation(self.case)

    def by_psi2(self, elastic: Any, r: Any) -> Any:
        """Return the derivative of h/R by Ψ2/Ψ1 at the radii r/R, from h/R's elastic part there."""
        return second_order.by_psi2(self.case, elastic, r)
