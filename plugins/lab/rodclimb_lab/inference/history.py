"""The comparison of a measured height H(t) with a time-dependent run."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rodclimb import Case, InputError, Preview, ResultWarning, quantities
from rodclimb.aliases import Array, Report
from rodclimb.commands import so_far
from rodclimb.quantities import OPTIONS
from rodclimb.results import case_text, csv_of_columns
from rodclimb_lab.climbs import film as films
from rodclimb_lab.climbs.film import Film
from rodclimb_lab.climbs.measurements import Reading
from rodclimb_lab.inference import setting
from rodclimb_lab.inference.comparison import Comparison
from rodclimb_lab.inference.forward import steps, surface
from rodclimb_lab.inference.forward.coefficients import derived


@dataclass(frozen=True, eq=False, kw_only=True)
class HistoryComparison(Comparison):
    """The result of `compare` for a history. Its `error_estimate` is the largest during the run."""

    _film: Film = field(repr=False)
    _computed: Array = field(repr=False)
    """The computed heights at the film's times, counted from the same level as the film's."""
    _curve: tuple[Array, Array] = field(repr=False)
    """The times and the computed heights of the run's own steps."""
    _ramp: float = field(repr=False)
    _notes: tuple[str, ...] = field(default=(), repr=False)

    def entries(self) -> dict[str, Any]:
        film, (residuals,) = self._film, self.residuals
        parts = [residuals[film.step == n] for n in range(len(film.speeds))]
        whole = {"file": film.heights.name, "speed": None, "points": len(residuals)}
        return {
            "model": self.case.model_name,
            "parameters": self.parameters,
            "rms": self.rms,
            "error_estimate": self.error_estimate,
            "reduced_chi_squared": self._chi_squared(),
            "data_sets": [whole | {"rms": self.rms}],
            "steps": [
                {
                    "time_s": float(start),
                    "speed_rps": float(speed),
                    "points": len(part),
                    "rms": float(np.sqrt(np.mean(part**2))) if len(part) else None,
                }
                for start, speed, part in zip(film.starts, film.speeds, parts, strict=True)
            ],
            "ramp_s": self._ramp,
            **({"modes": Preview(self.case).modes} if self.case.modes else {}),
            **derived(self.case),
            "defaults": Preview(self.case).defaults(without=["speed"]),
            "notes": [*film.heights.notes, *self._notes],
        }

    def _shared(self) -> Array:
        """Return the effect of one error of the scale and of the contact line at rest."""
        shapes = np.column_stack([self._computed, np.ones(len(self._computed))])
        return shapes * (self._film.heights.shared.sizes if self._film.heights.shared else 0)

    def _chi_squared(self) -> float | None:
        """Return χ² per frame, or None if the film has no uncertainties.

        The shared errors are fitted as unknowns with their priors. That gives rᵀK⁻¹r without a
        matrix over all frames.
        """
        if (own := self._film.heights.sigma) is None:
            return None
        shapes = np.vstack([self._shared() / own[:, None], np.eye(2)])
        squares = np.linalg.lstsq(shapes, np.append(self.residuals[0] / own, [0, 0]))[1]
        return float(squares[0] / len(own))

    def _picture(self) -> bytes:
        from rodclimb_lab.pictures import film_plot

        return film_plot.png(
            self.case,
            self._film,
            self._curve,
            self.residuals[0],
            self._shared(),
            self.summary["notes"],
        )

    def files(self) -> dict[str, bytes]:
        columns = {
            "time_s": self._film.times,
            "speed_rps": self._film.heights.speed,
            "measured_over_R": self._film.heights.h,
            "computed_over_R": self._computed,
            "residual_over_R": self.residuals[0],
        }
        return {
            "case.toml": case_text(self.case).encode(),
            "residuals.csv": csv_of_columns(columns),
            "comparison.png": self._picture(),
        }


def compare(
    case: Case,
    path: Path,
    reading: Reading,
    speed: float | str | None,
    ramp: float | str | None,
    report: Report,
) -> HistoryComparison:
    """Run the case from rest through the file's speeds, each reached within the `ramp`."""
    from scipy.interpolate import PchipInterpolator

    if reading.heights_at != "rod" or case.pinned:
        option = "--pinned" if case.pinned else "--heights-at"
        raise InputError(f"--history follows the contact line as it moves. Leave out {option}.")
    own = quantities.of_a_study(case.replace(transient=True), "compare")
    case = own if case.transient else own.replace(transient=False)
    given = None if speed is None else OPTIONS["speed"].read("speed", speed)
    film = films.read(path, case, reading, given)
    case = setting.as_measured(case, [film.heights])
    moving = case.replace(transient=True, **({} if ramp is None else {"ramp": ramp}))
    ramp_s = moving.ramp or 0.0
    ends = np.append(film.starts[1:], np.inf).clip(max=film.times[-1])
    lasts = ends > film.starts
    times = np.append(film.starts[lasts], film.times[-1])
    parts, warnings, estimate = [], list[ResultWarning](), 0.0
    computed, datum = np.empty(len(film.times)), surface.datum(film.heights, case)
    results = steps.through(moving, times, film.speeds[lasts], report)
    rows: list[dict[str, float]] = []
    with so_far(lambda: {"rows": rows}):
        for start, result in zip(times[:-1], results, strict=True):
            assert result.history
            parts.append((start + result.history.time_s, result.history.height - datum))
            later, end = film.times >= start, float(parts[-1][0][-1])
            computed[later] = PchipInterpolator(*parts[-1])(film.times[later].clip(max=end))
            warnings, estimate = [*warnings, *result.warnings], max(estimate, result.error_estimate)
            place = {"time_s": end, "speed_rps": result.case.speed}
            rows.append(place | {"height": result.height, "error_estimate": estimate})
    notes = []
    if ramp is None and case.ramp is None:
        notes.append(
            f"Each change of the speed is taken to last {ramp_s:g} s. Give the drive's "
            "own time with --ramp, or 0 for a sudden change."
        )
    if quantities.uncertain(case)[0] or Preview(case).counts_heating:
        notes.append(
            "The misfit is that of the case as it is written. A run in time gives the error of a "
            "predicted height."
        )
    curve = np.concatenate(parts, axis=1)
    return HistoryComparison(
        case=case,
        error_estimate=estimate,
        parameters=dict(case.parameters),
        residuals=[film.heights.h - computed],
        warnings=tuple(dict.fromkeys(warnings)),
        _film=film,
        _computed=computed,
        _curve=(curve[0], curve[1]),
        _ramp=ramp_s,
        _notes=tuple(notes),
    )
