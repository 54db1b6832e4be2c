"""Group the options in a command's --help by subject."""

import click

from rodclimb.cases.options import CONDITIONS, IN_TIME, ONE_MODE, SHAPE

PARAMETER = "parameter_"
"""The prefix of the click name of an option that is a model's parameter."""
_OWN = "Options"
_SUBJECTS = {
    _OWN: (),
    "The measurements": (
        *("heights", "profile", "history", "heights_from", "heights_at", "columns"),
        *("speed_unit", "length_unit", "sheet", "scale", "flip", "origin", "speeds", "start"),
    ),
    "The rheometer's export": (
        *("rheometer", "step", "rheometer_columns", "geometry", "diameter", "reference_radius"),
        *("temperature_unit", "systematic_error"),
    ),
    "The liquid": (
        *("model", PARAMETER, "plugin", *ONE_MODE, "modes", "solvent_viscosity", "temperature"),
        *("temperature_uncertainty", "density", "surface_tension"),
    ),
    "The rig": ("speed", *SHAPE, "contact_angle", *CONDITIONS, "gravity", "defaults"),
    "Time and stability": ("transient", *IN_TIME, "stability", "azimuthal"),
    "Numerics": ("tolerance", "degree", "refine", "max_modes", "prior", "jobs", "time_limit"),
    "Output": ("out", "force", "json", "debug", "help"),
}
"""The options of each section. One that is not named here goes under "Options"."""
_SUBJECT_OF = {name: title for title, names in _SUBJECTS.items() for name in names}
_RANK = {name: n for n, name in enumerate(_SUBJECT_OF)}


def _key(option: click.Option) -> str:
    if str(option.name).startswith(PARAMETER):
        return PARAMETER
    return option.opts[0].removeprefix("--").replace("-", "_")


class GroupedCommand(click.Command):
    """A command whose help has a section of options for each subject."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in _SUBJECTS}
        options = [param for param in self.get_params(ctx) if isinstance(param, click.Option)]
        for option in sorted(options, key=lambda option: _RANK.get(_key(option), 0)):
            if row := option.get_help_record(ctx):
                sections[_SUBJECT_OF.get(_key(option), _OWN)].append(row)
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=26)
