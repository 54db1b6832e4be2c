"""The notes and warnings for a result that has a crease or a sheet of stress."""

from typing import Any

from rodclimb.cases.case import Case, tolerance_of
from rodclimb.geometry.crease import Crease
from rodclimb.notices import ResultWarning


def treatment(crease: Crease) -> str:
    """Return the summary's description of how the crease was rounded."""
    return f"its tip is rounded to about {crease.radius:.2g} R by a film that keeps the volume"


def above_tolerance(case: Case, error: float, has_a_crease: bool) -> ResultWarning:
    cause = "A tall climb, with its crease," if has_a_crease else "A thin layer of stress"
    return ResultWarning(
        "above_tolerance",
        f"{cause} puts the default tolerance of {tolerance_of(case):g} out of reach: the error "
        f"may be {100 * error:.2g}% of the largest deflection.",
    )


def stability_warnings(stability: dict[str, Any] | None) -> list[ResultWarning]:
    """Return a warning that the climb may be unstable, unless its stability has been decided."""
    verdicts = stability or {}
    if verdicts.get("stable") is False or verdicts.get("stable_in_3d") is not None:
        return []
    advice = (
        "--stability has not settled that"
        if "stable_in_3d" in verdicts
        else "--stability --azimuthal 0:2 may tell"
    )
    return [
        ResultWarning(
            "crease_may_be_unstable",
            "A steady climb with a crease may be unstable: real ones often wobble, breathe or shed "
            f"drops. {advice}.",
        )
    ]
