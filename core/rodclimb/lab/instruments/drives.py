"""The tests in time: what each measures, and how it drives the liquid."""

from dataclasses import dataclass

RELAXATION = "stress relaxation"
"""The shear stress after a step of strain."""
CREEP, RECOVERY = "creep", "recovery"
"""The strain since the stress was set; and the strain that has come back since it was removed."""
STARTUP, STARTUP_N1 = "start-up", "N1 in start-up"
"""The shear stress and N1 since the shear rate was set."""
EXTENSION = "extension"
"""The true tensile stress at a constant Hencky rate."""
OSCILLATION = "large oscillation"
"""The shear stress of a periodic state, over the half cycle in which the strain is positive."""

TESTS = {name: name for name in (RELAXATION, CREEP, STARTUP, EXTENSION, OSCILLATION)}
TESTS |= {RECOVERY: CREEP, STARTUP_N1: STARTUP}
"""The test that each quantity belongs to."""
STRAINS = (CREEP, RECOVERY)
"""The quantities that are strains. The others are stresses."""


@dataclass(frozen=True)
class Drive:
    """What the instrument sets, in SI. No value is negative."""

    size: float
    """The step's strain, the stress of creep, the rate, or the amplitude of the strain. It is 0 in
    recovery and after a flow has been stopped."""
    before: float = 0.0
    lasted: float = 0.0
    """Of creep or start-up that does not begin at rest: the size before it, and for how long."""
    frequency: float = 0.0
    """In rad/s."""

    def reduced(self, quantity: str, times: float, moduli: float) -> "Drive":
        """For the same test on a liquid whose times and moduli are smaller by these factors."""
        scale = {CREEP: 1 / moduli, STARTUP: times, EXTENSION: times}.get(TESTS[quantity], 1.0)
        return Drive(
            self.size * scale, self.before * scale, self.lasted / times, self.frequency * times
        )
