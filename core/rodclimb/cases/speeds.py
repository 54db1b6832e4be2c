"""The two speeds of a case: the rod's and the cup's, in rev/s."""

from typing import Any, NamedTuple

from rodclimb.cases.case import Case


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
        """Of the rod, as seen from the cup. This shears the liquid."""
        return self.rod - self.cup

    @property
    def named(self) -> float:
        """That which a message gives: the rod's, unless the cup turns alone."""
        return self.rod or self.cup

    @property
    def reached(self) -> dict[str, float]:
        """As a part of the `reached` of an error."""
        return {"speed": self.rod, **({"cup_speed": self.cup} if self.cup else {})}


def at(case: Case, speeds: Speeds, **changes: Any) -> Case:
    """A cup at rest is left unnamed, as a model may have a parameter of that name."""
    cup = {"cup_speed": speeds.cup} if speeds.cup or case.cup_speed else {}
    return case.replace(speed=speeds.rod, **cup, **changes)


def slowed(case: Case, fraction: float, **changes: Any) -> Case:
    """On the way from rest, on which both speeds grow in proportion."""
    return at(case, Speeds.of(case).times(fraction), **changes)


def in_a_still_cup(case: Case) -> Case:
    """The case that shears the liquid alike."""
    return at(case, Speeds(Speeds.of(case).relative)) if case.cup_speed else case
