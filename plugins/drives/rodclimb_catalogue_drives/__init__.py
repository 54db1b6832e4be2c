"""The ways in which a rheometer turns its rod: by a table, to and fro, or under a set torque."""

import bisect
import math

from rodclimb.plugin import Drive, Parameter, Table, hookimpl


class SpeedTable(Drive):
    """The speeds follow a table. Straight lines join its rows, and a repeated time is a step."""

    name = "table"
    speeds = Table(
        {"time": "s", "speed": "rev/s", "cup_speed": "rev/s"},
        optional=("cup_speed",),
        help="A table of time and speed, and perhaps cup speed, with their units",
    )

    def speed(self, t: float) -> float:
        return self._between_rows("speed", t)

    def cup_speed(self, t: float) -> float:
        return self._between_rows("cup_speed", t)

    def duration(self) -> float:
        return float(self.speeds["time"][-1])

    def kinks(self) -> list[float]:
        """Return the times of the rows, except those that lie on a line with their neighbours."""
        times = self.speeds["time"]

        def bends(row: int, values: list[float]) -> bool:
            before, after = times[row] - times[row - 1], times[row + 1] - times[row]
            rise, next_rise = values[row] - values[row - 1], values[row + 1] - values[row]
            return not (before and after and math.isclose(rise / before, next_rise / after))

        columns = self.speeds["speed"], self.speeds["cup_speed"]
        inner = [row for row in range(1, len(times) - 1) if any(bends(row, x) for x in columns)]
        return [times[row] for row in (0, *inner, -1)]

    def _between_rows(self, column: str, t: float) -> float:
        """Before the first row nothing has changed yet, and after the last one its speed stays."""
        times, values = self.speeds["time"], self.speeds[column]
        later = bisect.bisect_right(times, t)
        if later == 0:
            return getattr(self.start, column)
        if later == len(times):
            return values[-1]
        share = (t - times[later - 1]) / (times[later] - times[later - 1])
        return values[later - 1] + share * (values[later] - values[later - 1])


class Oscillation(Drive):
    """The rod swings to and fro, with the angular speed 2πfθ sin 2πft."""

    name = "oscillation"
    amplitude = Parameter(unit="rad", help="The rod's largest angle θ from its mean position")
    frequency = Parameter(min=1e-6, unit="Hz", help="The frequency f")
    cup_amplitude = Parameter(0.0, unit="rad", help="The same for the cup, in phase with the rod")

    def speed(self, t: float) -> float:
        return self.amplitude * self._wave(t)

    def cup_speed(self, t: float) -> float:
        return self.cup_amplitude * self._wave(t)

    def period(self) -> float:
        return 1 / self.frequency

    def _wave(self, t: float) -> float:
        return self.frequency * math.sin(2 * math.pi * self.frequency * t)


class SetTorque(Drive):
    """The motor's torque rises on a linear ramp and then stays. The liquid decides the speed."""

    name = "torque"
    options = ("cup_speed", "ramp")
    torque = Parameter(unit="N m", help="The motor's torque")
    rotor_inertia = Parameter(
        0.0, min=0, unit="kg m^2", help="The moment of inertia of the rotor with its rod"
    )

    def motor_torque(self, t: float) -> float:
        return self.ramped(self.start.torque, self.torque, t)

    def cup_speed(self, t: float) -> float:
        return self.ramped(self.start.cup_speed, self.case.cup_speed, t)

    def inertia(self) -> float:
        return self.rotor_inertia

    def kinks(self) -> list[float]:
        return [self.constant_from()]

    def constant_from(self) -> float:
        return self.case.ramp or 0.0


@hookimpl
def rodclimb_drives() -> list[type[Drive]]:
    return [SpeedTable, Oscillation, SetTorque]
