"""The figures of a result, drawn again from its summary, its CSV tables and its state.h5.

A figure is drawn by the function that drew its PNG, and only if the folder stores all that it
shows. A folder does not store the photographs of a contact sheet, the error bars and computed
profiles of a comparison, the smooth curves and rejected points of a rheometer's data, the curves of
a plan, the wave of an onset, or the solutions behind the paper's studies.
"""

from collections.abc import Callable, Mapping
from typing import Any

import h5py
import numpy as np
from matplotlib.figure import Figure

from rodclimb import provenance
from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.errors import InputError
from rodclimb.geometry.surface import Profile
from rodclimb.lab.climbs import measured
from rodclimb.pictures import (
    candidates_plot,
    convergence_plot,
    disturbance_plot,
    history_plot,
    onset_plot,
    photograph_plot,
    profile_plot,
    rheometry_plot,
    shift_plot,
    sweep_plot,
    torque_plot,
)
from rodclimb.plugin import Field, Model, Parameter
from rodclimb.solution.record import Record
from rodclimb.storage import state
from rodclimb.writeup.folder import Stored
from rodclimb.writeup.setting import Setting


class _NotStored(Exception):
    """The folder lacks something that the figure shows."""


def figure(stored: Stored, name: str) -> Figure | None:
    """Return the figure of the folder's `name`.png, or None if the folder stores too little."""
    if not (draw := _FIGURES.get((stored.kind, name))):
        return None
    try:
        with provenance.continued({}):  # A sweep has too many tables to list as inputs.
            return draw(stored)
    except (_NotStored, InputError):  # This release may refuse the case of an earlier one.
        return None


def _stand_in_model(stored: Stored, fields: Mapping[str, Field]) -> type[Model]:
    """Return a model with the stored name, parameters and fields, but without equations.

    A `Case` needs a model, and a figure needs only its name and its parameters' units. With this
    stand-in, a report does not need the plugin.
    """

    def no_equation(*_: object) -> None:
        raise NotImplementedError("A report does not solve the model's equations.")

    setting = Setting(stored)
    parameters = {name: Parameter(0.0, unit=setting.unit(name)[0]) for name in setting.parameters}
    equations = dict.fromkeys(("stress", "conformation_residual", "field_residuals"), no_equation)
    return type("StandIn", (Model,), {"name": setting.model, **parameters, **fields, **equations})


def _case(stored: Stored) -> Case:
    """Return the case that was solved. A case.toml is not trusted, since users edit it."""
    if not stored.recorded_case:
        raise _NotStored
    return Case.from_options(stored.case | {"model": _stand_in_model(stored, {})})


def _record(stored: Stored) -> Record:
    if not stored.is_intact("state.h5"):
        raise _NotStored
    path = stored.path / "state.h5"
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        # A scalar field names itself as its only component.
        fields = {
            name: Field(0.0, tensor=values.attrs["components"] != name)
            for name, values in file.get("model_fields", {}).items()
        }
    return state.read(path, _stand_in_model(stored, fields))


def _columns(stored: Stored, name: str, *keys: str) -> list[Array]:
    """Return columns of a CSV table. An empty cell becomes NaN."""
    if not stored.is_intact(name):
        raise _NotStored
    rows = stored.table(name)
    return [np.array([row[key] for row in rows], dtype=float) for key in keys]


def _profile(stored: Stored) -> Figure:
    return profile_plot.draw(_record(stored))


def _history(stored: Stored) -> Figure:
    record = _record(stored)
    if not record.history:
        raise _NotStored
    return history_plot.draw(record, record.history)


def _disturbance(stored: Stored) -> Figure:
    record = _record(stored)
    if not record.disturbance:
        raise _NotStored
    return disturbance_plot.draw(record.case, record.disturbance)


def _sweep(stored: Stored) -> Figure:
    summary, case = stored.summary, _case(stored)
    if not (rows := summary.get("rows")):
        raise _NotStored
    prefix = "peak_" if case.pinned else ""
    heights = np.array([row[f"{prefix}height"] for row in rows], dtype=float)
    errors = np.array([row.get(f"{prefix}standard_error") for row in rows], dtype=float)
    profiles: list[Profile | None] = [None] * len(rows)
    # Heat maps show no profiles, and may have thousands of cases.
    if sum(len(values) > 1 for values in summary["vary"].values()) <= 1:
        for n, row in enumerate(rows):
            if row["converged"]:
                r, h = _columns(stored, f"cases/{n:05}.csv", "r_over_R", "h_over_R")
                profiles[n] = Profile(r, h)
    return sweep_plot.draw(case, summary["vary"], heights, profiles, summary["ends"], errors)


def _onset(stored: Stored) -> Figure:
    summary = stored.summary
    return onset_plot.draw(_case(stored), summary["rows"], summary["kind"], summary["speed_rps"])


def _convergence(stored: Stored) -> Figure:
    return convergence_plot.draw(_case(stored), stored.summary["rows"])


def _rheometry(stored: Stored) -> Figure:
    tables = {
        flow: {key: np.array(column, dtype=float) for key, column in stored.summary[flow].items()}
        for flow in ("steady_shear", "startup_shear", "extension", "oscillation")
    }
    return rheometry_plot.draw(_case(stored), tables)


def _candidates(stored: Stored) -> Figure:
    if "intervals" not in stored.summary:  # Earlier releases ranked models without probabilities.
        raise _NotStored
    return candidates_plot.draw(stored.summary)


def _shift(stored: Stored) -> Figure:
    if not (shift := _case(stored).shift):
        raise _NotStored
    return shift_plot.draw(shift, stored.summary["shift"]["factors"])


def _torque(stored: Stored) -> Figure:
    columns = _columns(stored, "torque.csv", "speed_rps", "measured_N_m", "computed_N_m")
    return torque_plot.draw(_case(stored), *columns)


def _measured_climbs(stored: Stored) -> Figure:
    profiles: dict[float, Any] = {}
    if stored.summary["profile_speeds_rps"]:
        keys = (measured.SPEED, measured.RADIUS, measured.HEIGHT)
        rpm, r_mm, h_mm = _columns(stored, "profiles.csv", *keys)
        for speed in dict.fromkeys(rpm):
            profiles[speed / 60] = (r_mm[rpm == speed] / 1e3, h_mm[rpm == speed] / 1e3)
    return photograph_plot.draw_climbs(stored.summary["climbs"], profiles)


def _measured_history(stored: Stored) -> Figure:
    keys = (measured.TIME, measured.SPEED, measured.CLIMB)
    times, rpm, climbs_mm = _columns(stored, "history.csv", *keys)
    return photograph_plot.draw_history(times, rpm / 60, climbs_mm / 1e3, stored.summary["climbs"])


_FIGURES: dict[tuple[str, str], Callable[[Stored], Figure]] = {
    ("run", "profile"): _profile,
    ("run", "history"): _history,
    ("run", "mode"): _disturbance,
    ("sweep", "sweep"): _sweep,
    ("onset", "onset"): _onset,
    ("convergence", "convergence"): _convergence,
    ("rheometry", "rheometry"): _rheometry,
    ("characterise", "models"): _candidates,
    ("characterise", "shift"): _shift,
    ("compare", "torque"): _torque,
    ("fit", "models"): _candidates,
    ("fit", "torque"): _torque,
    ("measure", "climb"): _measured_climbs,
    ("measure", "history"): _measured_history,
}
"""The function that draws a figure, by the kind of result and the name of the PNG file."""
