"""What several of the lab's commands print."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NoReturn

from rodclimb import ConvergenceError
from rodclimb.commands import print_json, print_table
from rodclimb.labels import number


def print_candidates(candidates: Iterable[dict[str, Any]], rms: str, factor: float) -> None:
    """Print the ranked models. `rms` heads the column of misfits, and `factor` converts to its
    unit."""

    def span(row: dict[str, Any], key: str) -> str:
        ends: Any = row["intervals"][key] if row["intervals"] else [None]
        return "unknown" if None in ends else " to ".join(number(end, 3) for end in ends)

    def chance(row: dict[str, Any]) -> str:
        if test := row["ruled_out_by"]:
            return f"ruled out by the {test}"
        return number(row["probability"], 2) if row["plausible"] else ""

    rows = [
        [
            row["model"],
            "" if row["rms"] is None else number(factor * row["rms"], 2),
            chance(row),
            span(row, "climbing_constant_Pa_s2"),
            span(row, "psi2_Pa_s2"),
            (row["message"] or "").partition(". ")[0],
        ]
        for row in candidates
    ]
    print_table(rows, ["model", rms, "probability", "climbing constant, Pa s²", "Ψ2, Pa s²", ""])


def no_result(summary: dict[str, Any], picture: Path, as_json: bool) -> NoReturn:
    """End a fit that has no result, and point the user to its picture."""
    if as_json:
        print_json(summary)
    notes = "".join(f"\nNote: {note}" for note in summary["notes"])
    raise ConvergenceError(f"{summary['message']} Look at {picture}.{notes}")
