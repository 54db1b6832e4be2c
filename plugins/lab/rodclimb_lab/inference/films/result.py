"""The result of `compare` and of `fit` for a film."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from rodclimb import Case, Preview
from rodclimb.aliases import Array
from rodclimb.quantities import has_a_yield_stress
from rodclimb.results import case_text, csv_of_columns
from rodclimb_lab.inference import setting
from rodclimb_lab.inference.comparison import Comparison, Fit
from rodclimb_lab.inference.films.signals import Signals
from rodclimb_lab.inference.forward import coefficients


class Overlay(NamedTuple):
    """A film with the computed values that are laid over it."""

    signals: Signals
    computed: Array
    """The computed heights and torques at the film's times."""
    band: Array
    """One standard error of each, from the errors that many rows share."""
    curve: tuple[Array, Array]
    """The computed heights in time, as finely as they are known."""


@dataclass(frozen=True, eq=False, kw_only=True)
class HistoryComparison(Comparison):
    """The result of `compare` for a history. Its `error_estimate` is the largest during the run."""

    _overlay: Overlay = field(repr=False)
    _statistics: dict[str, Any] = field(default_factory=dict, repr=False)
    _notes: tuple[str, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, case: Case, overlay: Overlay, statistics: dict[str, Any], **public: Any) -> Self:
        signals = overlay.signals
        return cls(
            case=case,
            residuals=signals.split(signals.measured - overlay.computed)[:1],
            _overlay=overlay,
            _statistics=statistics,
            _notes=tuple(setting.temperature_notes(case)),
            **public,
        )

    def entries(self) -> dict[str, Any]:
        film, (residuals,) = self._overlay.signals.film, self.residuals
        starts = [start for start, _ in film.drive.steps]
        step_of = np.searchsorted(starts, film.times, side="right") - 1
        parts = [residuals[step_of == n] for n in range(len(starts))]
        whole = {"file": film.heights.name, "speed": None, "points": len(residuals)}
        return {
            "model": self.case.model_name,
            "parameters": self.parameters,
            **({"standard_errors": self.standard_errors} if self.standard_errors else {}),
            "rms": self.rms,
            "error_estimate": self.error_estimate,
            "data_sets": [whole | {"rms": self.rms}],
            "steps": [
                {
                    "time_s": start,
                    "speed_rps": speed,
                    "points": len(part),
                    "rms": float(np.sqrt(np.mean(part**2))) if len(part) else None,
                }
                for (start, speed), part in zip(film.drive.steps, parts, strict=True)
            ],
            "ramp_s": film.drive.ramp,
            **self._torque_entries(),
            **({"modes": Preview(self.case).modes} if self.case.modes else {}),
            **coefficients.entries(self.case),
            **({"solid_at_rest": True} if has_a_yield_stress(self.case) else {}),
            "defaults": Preview(self.case).defaults(without=["speed"]),
            **self._statistics,
            "notes": [*film.heights.notes, *self._notes],
        }

    def _torque_entries(self) -> dict[str, Any]:
        if not (torques := self._overlay.signals.torques):
            return {}
        computed = self._overlay.signals.split(self._overlay.computed)[1]
        squares = computed @ computed
        return {
            "torque": {
                "points": len(computed),
                "measured_over_computed": float(torques.values @ computed / squares),
                "relative_rms": float(np.sqrt(np.sum((torques.values - computed) ** 2) / squares)),
            }
        }

    def files(self, failed: bool = False) -> dict[str, bytes]:
        from rodclimb_lab.pictures import film_plot

        signals, film = self._overlay.signals, self._overlay.signals.film
        (heights, *torques), (band, *_) = map(
            signals.split, (self._overlay.computed, self._overlay.band)
        )
        columns = {
            "time_s": film.times,
            "speed_rps": film.heights.speed,
            "measured_over_R": film.heights.h,
            "computed_over_R": heights,
            "residual_over_R": self.residuals[0],
            "shared_error_over_R": band,
        }
        contents = {} if failed else {"case.toml": case_text(self.case).encode()}
        contents["residuals.csv"] = csv_of_columns(columns)
        logged = None
        if signals.torques:
            logged = signals.torques.values, torques[0]
            columns = {"time_s": film.torque_times, "speed_rps": film.drive.at(film.torque_times)}
            columns |= dict(zip(["measured_N_m", "computed_N_m"], logged, strict=True))
            contents["torque.csv"] = csv_of_columns(columns)
        contents["comparison.png"] = film_plot.png(
            self.case,
            film,
            self._overlay.curve,
            self.residuals[0],
            band,
            logged,
            self.summary["notes"],
        )
        return contents


class HistoryFit(HistoryComparison, Fit):
    """The result of `fit` for a history."""
