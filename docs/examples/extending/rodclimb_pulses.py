from rodclimb.plugin import Drive, Parameter


class Pulses(Drive):
    """The rod turns for the first half of each period, and rests for the second."""

    name = "pulses"
    pulse_speed = Parameter(unit="rev/s", help="The speed while the rod turns")
    pulse_time = Parameter(0.5, min=1e-3, unit="s", help="How long it turns, and rests")

    def speed(self, t):
        return self.pulse_speed if t % self.period() < self.pulse_time else 0.0

    def period(self):
        return 2 * self.pulse_time

    def kinks(self):
        return [0, self.pulse_time]
