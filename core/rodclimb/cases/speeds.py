"""The two speeds of a case: the rod's and the cup's, in rev/s."""

from typing import Any, NamedTuple

from rodclimb.cases.case import Case
from rodclimb.cases.options import DEFAULT_DRIVE


class Speeds(NamedTuple):
    rod: float = 0.0
    cup: float = 0.0

    @classmethod
    def of(cls, case: Case) -> "Speeds":
        return cls(case.speed, case.cup_speed)

    def times(self, fraction: float) -> "Speeds":
        return Speeds(fraction * self.rod, fraction * self.cup)

    @property
    def relative(self) -> float:
        """The rod's speed relative to the cup, which is what shears the liquid."""
        return self.rod - self.cup

    @property
    def named(self) -> float:
        """The speed to quote in a message: the rod's, unless only the cup turns."""
        return self.rod or self.cup

    @property
    def reached(self) -> dict[str, float]:
        """The entries for these speeds in the `reached` dictionary of an error."""
        return {"speed": self.rod, **({"cup_speed": self.cup} if self.cup else {})}


def at(case: Case, speeds: Speeds, **changes: Any) -> Case:
    """Return the case at these speeds. A cup at rest is not set, as a parameter may hide
    `cup_speed`. A case with another drive becomes a steady one."""
    if case.drive != DEFAULT_DRIVE:
        changes = {"drive": DEFAULT_DRIVE, "transient": False} | changes
    cup = {"cup_speed": speeds.cup} if speeds.cup or case.cup_speed else {}
    return case.replace(speed=speeds.rod, **cup, **changes)


def slowed(case: Case, fraction: float, **changes: Any) -> Case:
    """Return the case with both of its speeds multiplied by `fraction`."""
    return at(case, Speeds.of(case).times(fraction), **changes)


def in_a_still_cup(case: Case) -> Case:
    """Return the case with the same relative speed and a cup at rest."""
    return at(case, Speeds(Speeds.of(case).relative)) if case.cup_speed else case
