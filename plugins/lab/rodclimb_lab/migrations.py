"""The summaries that the lab wrote in earlier releases, brought up to date."""

from typing import Any

Summary = dict[str, Any]
_RANGES = {
    "psi2_range_Pa_s2": "psi2_Pa_s2",
    "climbing_constant_range_Pa_s2": "climbing_constant_Pa_s2",
}


def upgrade(stored: Summary) -> Summary:
    """Return a summary with today's keys. Each step leaves alone what it does not recognise."""
    found = dict(stored)
    _ranges(found)
    _systematic_error(found)
    if isinstance(found.get("candidates"), list):
        found["candidates"] = [upgrade(row) for row in found["candidates"]]
    return found


def _ranges(found: Summary) -> None:
    """Before the fourth release these were no 95 % intervals, but ranges over the models."""
    ranges = {name: found.pop(key) for key, name in _RANGES.items() if key in found}
    if ranges and "intervals" not in found:
        is_an_interval = "probability" in found
        ends = {name: each or [None, None] for name, each in ranges.items()}
        found["intervals" if is_an_interval else "ranges"] = ends


def _systematic_error(found: Summary) -> None:
    """It is the prior `calibration`, where a summary has the table of priors."""
    if found.get("priors"):
        found.pop("systematic_error", None)
