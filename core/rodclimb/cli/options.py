"""Options that several commands share, and the case that they describe."""

import itertools
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import click

from rodclimb import deadline
from rodclimb.cases import casefile
from rodclimb.cases.case import DEFAULTS, merge
from rodclimb.cases.options import (
    DEFAULT_DEGREE,
    DEFAULT_END_TIME,
    DEFAULT_RAMP,
    DEFAULT_TOLERANCE,
    IN_TIME,
    ONE_MODE,
    OPTIONS,
    Option,
)
from rodclimb.cli import display
from rodclimb.cli.help import PARAMETER, GroupedCommand
from rodclimb.errors import InputError, flag
from rodclimb.fluids import definition, registry

F = TypeVar("F", bound=Callable[..., Any])

FLUID = (*ONE_MODE, "solvent_viscosity", "temperature")
_SHOWN_DEFAULTS = DEFAULTS | {
    "tolerance": DEFAULT_TOLERANCE,
    "degree": DEFAULT_DEGREE,
    "end_time": DEFAULT_END_TIME,
    "ramp": DEFAULT_RAMP,
}


def output_options(command: F) -> F:
    """Add --json and --debug, which every command has."""
    debug = click.option("--debug", is_flag=True, expose_value=False, help="Show tracebacks.")
    as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
    return as_json(debug(display.json_if_stopped()(command)))


def _load_plugins(ctx: click.Context, option: click.Parameter, paths: tuple[str, ...]) -> None:
    for path in paths:
        registry.installed().add_file(Path(path))


_PLUGIN: dict[str, Any] = {
    "metavar": "FILE",
    "multiple": True,
    "expose_value": False,
    "callback": _load_plugins,
    "help": "A Python file with a model, to use without installing it.",
}
plugin_option = click.option("--plugin", **_PLUGIN)
step_option = click.option(
    "--step", metavar="STEP", multiple=True, help="A step of the export to use, by number or name."
)
COLUMNS_HELP = """For an export without known headings: "omega rad/s, G' Pa, -, G'' Pa"."""


def export_options(command: F) -> F:
    """Add the options for what a rheometer's export may not state itself."""
    for option in [
        click.option(
            "--temperature-unit",
            metavar="UNIT",
            help="Unit of an export's temperatures that have none.",
        ),
        click.option(
            "--diameter",
            metavar="LENGTH",
            help="Diameter of the cone or plate, if the export lacks it.",
        ),
        click.option(
            "--reference-radius",
            metavar="SHARE",
            help="Between plates: where the rate and the stress are reported, as 0.75 or 2/3.",
        ),
        click.option(
            "--geometry",
            type=click.Choice(["cone", "plates", "cylinders"]),
            help="The rheometer's geometry, if the export omits it or has it wrong.",
        ),
    ]:
        command = option(command)
    return command


systematic_option = click.option(
    "--systematic-error",
    metavar="SHARE",
    default="2%",
    show_default=True,
    help="Relative error of the rheometer's calibration, in each step.",
)
prior_option = click.option(
    "--prior",
    "priors",
    metavar="NAME=SIZE[,SPREAD]",
    multiple=True,
    help="Change a prior of the statistical model, as in phase_offset=0.005.",
)
jobs_option = click.option(
    "--jobs", type=click.IntRange(min=1), default=1, metavar="N", help="Processes to solve with."
)


def _limit_time(ctx: click.Context, option: click.Parameter, value: str | None) -> None:
    if value is not None:
        seconds = Option("", "s", "s, min or h", low=0, strict=True).read("time_limit", value)
        ctx.with_resource(deadline.limited(seconds))


time_limit_option = click.option(
    "--time-limit",
    metavar="TIME",
    expose_value=False,
    callback=_limit_time,
    help="Stop after this long, such as 90s or 2min, and keep the best state so far.",
)


def folder_options(command: F) -> F:
    """Add --out and --force."""
    out = click.option("--out", type=Path, metavar="DIR", help="Result folder. Default: a new one.")
    force = click.option("--force", is_flag=True, help="Replace an earlier result in --out.")
    return out(force(command))


class OptionalSecond(click.Option):
    """An option with two values, of which the second may be left out."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, nargs=2, **kwargs)

    def padded(self, args: list[str]) -> list[str]:
        """Return the arguments with an empty word in place of each missing second value."""
        name, padded = self.opts[0], []
        for n, word in enumerate(args):
            padded.append(word)
            is_first_value = word.startswith(f"{name}=") or (n > 0 and args[n - 1] == name)
            lacks_second = n + 1 == len(args) or args[n + 1].startswith("--")
            if is_first_value and lacks_second:
                padded.append("")
        return padded


class CaseCommand(GroupedCommand):
    """A command with the options of a case, a model's own parameters among them.

    The callback gets `options`: the flags that were given, laid over the case file. If the command
    `ranks` models, it also gets `models`, which is None unless several were asked for. It gets no
    value for an option that a parameter hides, so its other arguments need defaults.
    """

    def __init__(
        self,
        *args: Any,
        case_options: Collection[str] = OPTIONS,
        ranks: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(*args, **kwargs)
        self._ranks = ranks
        about = "The constitutive model; see `rodclimb models`."
        if ranks:
            about += " Repeat it, or say `all`, to rank several."
        self._case_options = [
            click.Option(["--model"], metavar="NAME", help=about),
            click.Option(["--case"], metavar="FILE", help="A TOML file of options. Flags win."),
            *(_case_option(name) for name in case_options),
        ]
        if "solvent_viscosity" in case_options:
            help = "Several relaxation modes: a table, or RepTate's file."
            self._insert_before(
                "solvent_viscosity", click.Option(["--modes"], metavar="FILE", help=help)
            )
        if "bottom" in case_options:
            help = "The contact line stays where it is at rest."
            self._insert_before(
                "bottom", click.Option(["--pinned/--no-pinned"], default=None, help=help)
            )
        if "end_time" in case_options:
            help = "Follow the start-up in time, or solve for the steady state.  [default: steady]"
            switch = click.Option(["--transient/--steady"], default=None, help=help)
            help = "Find the steady state's leading eigenvalues, and say whether it is stable."
            stability = click.Option(["--stability/--no-stability"], default=None, help=help)
            help = "With --stability: also try these wave numbers round the rod, as 0:4 or 1,3."
            azimuthal = click.Option(["--azimuthal"], metavar="M", help=help)
            self._case_options[-len(IN_TIME) : -len(IN_TIME)] = [stability, azimuthal, switch]
        self._command_options = [click.Option(["--plugin"], **_PLUGIN), *self.params]
        self.params = [*self._case_options, *self._command_options]

    def _insert_before(self, name: str, option: click.Option) -> None:
        self._case_options.insert([own.name for own in self._case_options].index(name), option)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        for path in values_of("--plugin", args):
            registry.installed().add_file(Path(path))
        ranked = self._models_to_rank(args)
        model = None if ranked else _chosen_model(args) or self._stored_model(args)
        of_the_case = self._add_parameters(
            registry.spelt(model) if isinstance(model, str) else None
        )
        for option in self.params:
            if isinstance(option, OptionalSecond):
                args = option.padded(args)
        remaining = super().parse_args(ctx, args)
        given = _take_values(ctx, of_the_case)
        stored = casefile.read(Path(given.pop("case"))) if "case" in given else {}
        if self._ranks:
            ctx.params["models"] = ranked
        if ranked:
            del given["model"]
        ctx.params["options"] = merge(stored, given)
        return remaining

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
        hidden = {option.opts[0] for option in parameters}
        of_the_case = [x for x in self._case_options if hidden.isdisjoint(_flags(x))]
        of_the_command = [x for x in self._command_options if hidden.isdisjoint(_flags(x))]
        # The help lists the parameters directly after --model.
        self.params = [of_the_case[0], *parameters, *of_the_case[1:], *of_the_command]
        return [*of_the_case, *parameters]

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


def _flags(option: click.Parameter) -> list[str]:
    return [*option.opts, *option.secondary_opts]


def _take_values(ctx: click.Context, options: list[click.Option]) -> dict[str, Any]:
    """Remove these options from the callback's arguments, and return those that were given."""
    given = {}
    for option in options:
        value = ctx.params.pop(str(option.name))
        if value is not None:
            given[option.opts[0].removeprefix("--").replace("-", "_")] = value
    return given


def _case_option(name: str) -> click.Option:
    option, default = OPTIONS[name], _SHOWN_DEFAULTS[name]
    help = option.help + (f", in {option.examples}." if option.examples else ".")
    if default is not None:
        shown = default if isinstance(default, str) else f"{default:g} {option.unit}".strip()
        help += f"  [default: {shown}]"
    return click.Option([flag(name)], metavar="N" if option.whole else "VALUE", help=help)


def values_of(option: str, args: list[str]) -> list[str]:
    """Return an option's values from the raw arguments, before click parses them."""
    words = [part for arg in args for part in (arg.split("=", 1) if arg[:2] == "--" else [arg])]
    return [value for word, value in itertools.pairwise(words) if word == option]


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
        click.Option(
            [flag(key), f"{PARAMETER}{index}"], metavar="VALUE", help=help, hidden=not help
        )
        for index, (key, help) in enumerate(helps.items())
    ]
