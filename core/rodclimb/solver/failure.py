"""Why a solve or a step gave no state."""

from dataclasses import dataclass
from enum import StrEnum


class Cause(StrEnum):
    FOLD = "fold"
    CONTACT = "contact"
    INDEFINITE = "indefinite"
    RESOLUTION = "resolution"
    BANDING = "banding"
    RUNAWAY = "runaway"

    @property
    def is_numerical(self) -> bool:
        """Whether the failure is a limit of the method, and so says nothing about the liquid."""
        return self in (Cause.INDEFINITE, Cause.RESOLUTION)


@dataclass(frozen=True)
class Failure:
    detail: str
    cause: Cause = Cause.RESOLUTION
    place: str = ""
    """Where the surface has touched: "rod", "crease", "rim" or "bottom"."""

    @property
    def reached(self) -> dict[str, str]:
        """Return the entries that describe this failure in an error's `reached`."""
        verdict = "method" if self.cause.is_numerical else self.place or self.cause.value
        return {"cause": self.cause.value, "verdict": verdict}
