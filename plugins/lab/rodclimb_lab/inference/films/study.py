"""A film with the case that is run beside it, and that run's derivatives."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import rodclimb
from rodclimb import Case, InputError, Preview, Result, quantities
from rodclimb.aliases import Array, Report
from rodclimb.quantities import OPTIONS
from rodclimb_lab.climbs import film as films
from rodclimb_lab.climbs.measurements import Reading
from rodclimb_lab.inference import setting
from rodclimb_lab.inference.films.errors import Effect, Inputs
from rodclimb_lab.inference.films.signals import Signals
from rodclimb_lab.inference.forward import surface


@dataclass(frozen=True, eq=False)
class Linearised:
    """A run's values at the measured times, and what the errors of its case would do to them."""

    computed: Array
    numerical: Array
    """The error of each from the mesh and the steps."""
    elastic: Array
    """The part of each height that comes from the normal stresses."""
    effects: list[Effect]
    slopes: list[Array]
    """The derivatives by whatever else was asked for."""


@dataclass(frozen=True, eq=False)
class Study:
    case: Case
    """The liquid and the rig, without the drive."""
    signals: Signals
    report: Report

    @classmethod
    def of(
        cls,
        case: Case,
        command: str,
        path: Path,
        reading: Reading,
        speed: float | str | None,
        ramp: float | str | None,
        report: Report,
        found: Collection[str] = (),
    ) -> "Study":
        """Read the film. `found` names the quantities that the command determines itself."""
        if reading.heights_at != "rod" or case.pinned:
            option = "--pinned" if case.pinned else "--heights-at"
            raise InputError(f"--history follows the contact line as it moves. Leave out {option}.")
        quantities.require_options(case, "drive", "speeds")
        # A gel's case is always one in time, so its ramp says nothing about this film.
        own_ramp = None if quantities.has_a_yield_stress(case) else case.ramp
        seconds = own_ramp if ramp is None else OPTIONS["ramp"].read("ramp", ramp)
        own = quantities.of_a_study(case.replace(transient=True), command, found)
        case = own if case.transient else own.replace(transient=False)
        given = None if speed is None else OPTIONS["speed"].read("speed", speed)
        film = films.read(path, case, reading, given, seconds)
        case = setting.with_temperature_error(setting.as_measured(case, [film.heights]))
        return cls(case, Signals.of(film, not Preview(case).torque_diverges), report)

    def driven(self, case: Case) -> Case:
        """Return a case under the film's speeds. A cup reaches its speed by the first corner."""
        drive = self.signals.film.drive
        table = drive.table(drive.start + self.signals.duration)
        if case.cup_speed:
            table["cup_speed"] = case.cup_speed * (table["time"] > 0)
        return case.replace(drive="table", speeds=table)

    def run(self, case: Case, **changes: float) -> Result:
        moving = self.driven(case).replace(**changes)
        return rodclimb.solve(moving, progress=self.report, standard_errors=False)

    def repeated(self, run: Result, case: Case, sides: Sequence[tuple[Case, float]]) -> list[Array]:
        """Return the case's values on the run's coarser mesh, and then their derivatives.

        Each of the `sides` is a neighbour of the case, with the step that leads to it.
        """
        cases = [case, *(neighbour for neighbour, _ in sides)]
        histories = rodclimb.repeat(run, [*map(self.driven, cases)], progress=self.report)
        here, *others = map(self.signals.computed, histories, cases)
        return [here, *((x - here) / step for x, (_, step) in zip(others, sides, strict=True))]

    def linearised(
        self,
        run: Result,
        case: Case,
        inputs: Inputs,
        sides: Sequence[tuple[Case, float]] = (),
        needs_elastic: bool = True,
    ) -> Linearised:
        signals, computed = self.signals, self.signals.computed(run.history, case)
        wanted = [
            *sides,
            *inputs.sides,
            *([quantities.with_more_inertia(case)] if needs_elastic else []),
        ]
        slopes = self.repeated(run, case, wanted)[1:] if wanted else []
        elastic = np.zeros_like(signals.heights.times)
        if needs_elastic:
            at_rest = Preview(case).height_at_rest - surface.datum(signals.film.heights, case)
            elastic = signals.split(computed - slopes.pop())[0] - at_rest
        effects = inputs.effects(case, slopes[len(sides) :]) if inputs.names else []
        return Linearised(
            computed, signals.numerical_error(run), elastic, effects, slopes[: len(sides)]
        )
