"""The options that several of the lab's commands share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from rodclimb.commands import STEADY_OPTIONS, CaseCommand, Section, SectionOption, option

F = TypeVar("F", bound=Callable[..., Any])

CASE_OPTIONS = [name for name in STEADY_OPTIONS if name != "speed"]
MEASUREMENTS, EXPORT = "The measurements", "The rheometer's export"
step_option = option(
    "--step",
    metavar="STEP",
    multiple=True,
    section=EXPORT,
    help="A step of the export to use, by number or name.",
)
COLUMNS_HELP = """For an export without known headings: "omega rad/s, G' Pa, -, G'' Pa"."""


def export_options(command: F) -> F:
    """Add the options for what a rheometer's export may not state itself."""
    for add in [
        option(
            "--temperature-unit",
            metavar="UNIT",
            section=EXPORT,
            help="Unit of an export's temperatures that have none.",
        ),
        option(
            "--diameter",
            metavar="LENGTH",
            section=EXPORT,
            help="Diameter of the cone or plate, if the export lacks it.",
        ),
        option(
            "--reference-radius",
            metavar="SHARE",
            section=EXPORT,
            help="Between plates: where the rate and the stress are reported, as 0.75 or 2/3.",
        ),
        option(
            "--geometry",
            type=click.Choice(["cone", "plates", "cylinders"]),
            section=EXPORT,
            help="The rheometer's geometry, if the export omits it or has it wrong.",
        ),
    ]:
        command = add(command)
    return command


systematic_option = option(
    "--systematic-error",
    metavar="SHARE",
    default="2%",
    show_default=True,
    section=EXPORT,
    help="Relative error of the rheometer's calibration, in each step.",
)
prior_option = option(
    "--prior",
    "priors",
    metavar="NAME=SIZE[,SPREAD]",
    multiple=True,
    section=Section.NUMERICS,
    help="Change a prior of the statistical model, as in phase_offset=0.005.",
)


class OptionalSecond(SectionOption):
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


class ProfilesCommand(CaseCommand):
    """A command that has an `OptionalSecond`."""

    def prepared(self, args: list[str]) -> list[str]:
        for param in self.params:
            if isinstance(param, OptionalSecond):
                args = param.padded(args)
        return args
