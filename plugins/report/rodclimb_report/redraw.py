"""The figures of a result, drawn again by its own type from what its folder stores."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from matplotlib.figure import Figure

from rodclimb import InputError
from rodclimb.plugin import Field, Model, Parameter
from rodclimb_report.folder import Stored
from rodclimb_report.setting import Setting


def figure(stored: Stored, name: str) -> Figure | None:
    """Return the figure of the folder's `name`.png, or None if the folder stores too little."""
    try:
        return replace(stored, model=partial(_stand_in_model, stored)).figure(name)
    except InputError:  # This release may refuse the case of an earlier one.
        return None


def _stand_in_model(stored: Stored, fields: Mapping[str, Field]) -> type[Model]:
    """Return a model with the stored name, parameters and fields, but without equations.

    A `Case` needs a model, and a figure needs only its name and its parameters' units. With this
    stand-in, a report does not need the plugin.
    """

    def no_equation(*_: object) -> None:
        raise NotImplementedError("A report does not solve the model's equations.")

    if not stored.recorded_case:
        raise InputError("The folder has only a case.toml, which the user may have edited.")
    setting = Setting(stored)
    parameters = {name: Parameter(0.0, unit=setting.unit(name)[0]) for name in setting.parameters}
    equations = dict.fromkeys(("stress", "conformation_residual", "field_residuals"), no_equation)
    return type("StandIn", (Model,), {"name": setting.model, **parameters, **fields, **equations})
