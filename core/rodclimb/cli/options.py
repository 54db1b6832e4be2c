"""Options that several commands share, and the case that they describe."""

import itertools
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import click

from rodclimb import deadline
from rodclimb.cases import casefile
from rodclimb.cases.case import merge
from rodclimb.cases.drives import definition as drives
from rodclimb.cases.option import Option, Section, Switch
from rodclimb.cases.options import FLAGS, ONE_MODE
from rodclimb.cli import display
from rodclimb.cli.help import GroupedCommand, SectionOption, option
from rodclimb.errors import InputError, flag
from rodclimb.fluids import definition, registry
from rodclimb.plugin import Parameter, Table

F = TypeVar("F", bound=Callable[..., Any])

FLUID = (*ONE_MODE, "modes", "solvent_viscosity", "temperature")


def output_options(command: F) -> F:
    """Add --json and --debug, which every command has."""
    debug = option(
        "--debug", section=Section.OUTPUT, is_flag=True, expose_value=False, help="Show tracebacks."
    )
    as_json = option(
        "--json", "as_json", section=Section.OUTPUT, is_flag=True, help="Print the result as JSON."
    )
    return as_json(debug(display.json_if_stopped()(command)))


_PLUGIN: dict[str, Any] = {
    "metavar": "FILE",
    "multiple": True,
    "expose_value": False,
    "help": "A Python file with a plugin, such as a model, to use without installing it.",
}
plugin_option = option("--plugin", **_PLUGIN)
"""This only shows the option in the help. The files are run before the command is chosen."""
jobs_option = option(
    "--jobs",
    section=Section.NUMERICS,
    type=click.IntRange(min=1),
    default=1,
    metavar="N",
    help="Processes to solve with.",
)


def _limit_time(ctx: click.Context, param: click.Parameter, value: str | None) -> None:
    if value is not None:
        seconds = Option("", "s", "s, min or h", low=0, strict=True).read("time_limit", value)
        ctx.with_resource(deadline.limited(seconds))


time_limit_option = option(
    "--time-limit",
    section=Section.NUMERICS,
    metavar="TIME",
    expose_value=False,
    callback=_limit_time,
    help="Stop after this long, such as 90s or 2min, and keep the best state so far.",
)


def folder_options(command: F) -> F:
    """Add --out and --force."""
    out = option(
        "--out",
        section=Section.OUTPUT,
        type=Path,
        metavar="DIR",
        help="Result folder. Default: a new one.",
    )
    force = option(
        "--force", section=Section.OUTPUT, is_flag=True, help="Replace an earlier result in --out."
    )
    return out(force(command))


class CaseCommand(GroupedCommand):
    """A command with the options of a case, a model's own parameters among them.

    The callback gets `options`: the flags that were given, laid over the case file. If the command
    `ranks` models, it also gets `models`, which is None unless several were asked for. It gets no
    value for an option that a parameter hides, so its other arguments need defaults.
    """

    def __init__(
        self,
        *args: Any,
        case_options: Collection[str] = FLAGS,
        ranks: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(*args, **kwargs)
        self._ranks = ranks
        about = "The constitutive model; see `rodclimb models`."
        if ranks:
            about += " Repeat it, or say `all`, to rank several."
        self._case_options: list[click.Option] = [
            SectionOption(["--model"], metavar="NAME", help=about, section=Section.LIQUID),
            SectionOption(["--case"], metavar="FILE", help="A TOML file of options. Flags win."),
            *(_case_option(name) for name in case_options),
        ]
        self._command_options = [
            SectionOption(["--plugin"], section=Section.LIQUID, **_PLUGIN),
            *self.params,
        ]
        self.params = [*self._case_options, *self._command_options]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ranked = self._models_to_rank(args)
        model = None if ranked else _chosen_model(args) or self._stored_model(args)
        of_the_case = self._add_parameters(
            registry.spelt(model) if isinstance(model, str) else None
        )
        remaining = super().parse_args(ctx, self.prepared(args))
        given = _take_values(ctx, of_the_case)
        stored = casefile.read(Path(given.pop("case"))) if "case" in given else {}
        if self._ranks:
            ctx.params["models"] = ranked
        if ranked:
            del given["model"]
        ctx.params["options"] = merge(stored, given)
        return remaining

    def prepared(self, args: list[str]) -> list[str]:
        """Return the arguments for click. A subclass may change them, once `params` is complete."""
        return args

    def _models_to_rank(self, args: list[str]) -> list[str] | None:
        """Return the models in the arguments if they ask for a ranking, and otherwise None."""
        named = list(dict.fromkeys(map(registry.spelt, values_of("--model", args))))
        means_all = registry.ALL in named and registry.ALL not in registry.models()
        return named if self._ranks and (len(named) > 1 or means_all) else None

    def _add_parameters(self, model: str | None) -> list[click.Option]:
        """Make the models' parameters options, and return all the options that describe the case.

        A parameter of `model` hides an option of the same name, the case's or the command's.
        """
        declared = [*self._case_options, *self._command_options]
        parameters = _parameter_options(model, {name for x in declared for name in _flags(x)})
        if any("--drive" in x.opts for x in self._case_options):
            # A drive's parameter is not kept from the help by that of a model that is not chosen.
            of_a_drive = {x.opts[0] for x in _drive_options(set())}
            parameters = [x for x in parameters if not (x.hidden and x.opts[0] in of_a_drive)]
        hidden = {param.opts[0] for param in parameters}
        of_the_case = [x for x in self._case_options if hidden.isdisjoint(_flags(x))]
        of_the_command = [x for x in self._command_options if hidden.isdisjoint(_flags(x))]
        # The help lists the parameters directly after --model.
        self.params = [of_the_case[0], *parameters, *of_the_case[1:], *of_the_command]
        of_drives = []
        if drive := next((x for x in of_the_case if "--drive" in x.opts), None):
            of_drives = _drive_options({name for x in self.params for name in _flags(x)})
            place = self.params.index(drive) + 1
            self.params[place:place] = of_drives
        return [*of_the_case, *parameters, *of_drives]

    def _stored_model(self, args: list[str]) -> str | None:
        """Return the model of a result among the arguments, if the command takes a result."""
        if not any(isinstance(o, click.Argument) and o.nargs == 1 for o in self._command_options):
            return None
        for word in args:
            with suppress(InputError):
                path = Path(word)
                return casefile.read(
                    (path.parent if path.suffix == ".h5" else path) / "case.toml"
                ).get("model")
        return None


def case_command(name: str, **settings: Any) -> Callable[[Callable[..., Any]], CaseCommand]:
    """Make a function a command with the options of a case, as `CaseCommand` describes it."""
    return click.command(name, cls=CaseCommand, **settings)


def _flags(param: click.Parameter) -> list[str]:
    return [*param.opts, *param.secondary_opts]


def _take_values(ctx: click.Context, options: list[click.Option]) -> dict[str, Any]:
    """Remove these options from the callback's arguments, and return those that were given."""
    given = {}
    for param in options:
        value = ctx.params.pop(str(param.name))
        if value is not None:
            given[param.opts[0].removeprefix("--").replace("-", "_")] = value
    return given


def _case_option(name: str) -> click.Option:
    declared = FLAGS[name]
    help = declared.description
    if isinstance(declared, Switch):
        both = f"{flag(name)}/{flag(declared.off or f'no_{name}')}"
        return SectionOption([both], default=None, help=help, section=declared.section)
    if declared.shown_default:
        help += f"  [default: {declared.shown_default}]"
    metavar = "N" if declared.whole else declared.metavar
    return SectionOption([flag(name)], metavar=metavar, help=help, section=declared.section)


def values_of(name: str, args: list[str]) -> list[str]:
    """Return an option's values from the raw arguments, before click parses them."""
    words = [part for arg in args for part in (arg.split("=", 1) if arg[:2] == "--" else [arg])]
    return [value for word, value in itertools.pairwise(words) if word == name]


def _chosen_model(args: list[str]) -> str | None:
    for name in reversed(values_of("--model", args)):
        return registry.installed().find(name).name
    for path in values_of("--case", args):
        with suppress(InputError):
            return casefile.read(Path(path)).get("model")
    return None


def _parameter_options(chosen: str | None, flags: set[str]) -> list[click.Option]:
    """Return an option for each parameter of any model, so that an error can name its owner.

    The help shows only those of the `chosen` model, and only they may hide one of `flags`.
    """
    helps: dict[str, str | None] = {}
    for name, model in registry.models().items():
        for key, parameter in definition.parameters(model).items():
            if flag(key) not in flags:
                helps.setdefault(key, None)
            if name == chosen:
                helps[key] = f"{name}: {definition.parameter_help(parameter)}"
    return [
        SectionOption(
            [flag(key), f"parameter_{index}"],
            metavar="VALUE",
            help=help,
            hidden=not help,
            section=Section.LIQUID,
        )
        for index, (key, help) in enumerate(helps.items())
    ]


def _drive_options(taken: set[str]) -> list[click.Option]:
    """Return an option for each parameter of any drive, unless its flag is `taken`."""
    declared: dict[str, tuple[str, Parameter | Table]] = {}
    for name, drive in drives.installed().items():
        for key, parameter in drives.parameters(drive).items():
            if flag(key) not in taken:
                declared.setdefault(key, (name, parameter))
    return [
        SectionOption(
            [flag(key), f"drive_parameter_{index}"],
            metavar="FILE" if isinstance(parameter, Table) else "VALUE",
            help=f"With --drive {name}: {drives.parameter_help(parameter)}",
            section=Section.TIME,
        )
        for index, (key, (name, parameter)) in enumerate(declared.items())
    ]
