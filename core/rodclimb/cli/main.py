"""The `rodclimb` command: its subcommands, and how errors become exit statuses."""

import sys
from importlib import import_module
from typing import NoReturn

import click

from rodclimb.errors import ConvergenceError, RodclimbError, suggestion

COMMANDS = ("run", "models")
BAD_INPUT, NO_SOLUTION, INTERNAL_ERROR, INTERRUPTED = 2, 3, 70, 130


class _Commands(click.Group):
    """Imports a command only when it is used, and takes bare options to mean `run`."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            raise click.UsageError(f"Unknown command {cmd_name!r}.{suggestion(cmd_name, COMMANDS)}")
        return import_module(f"rodclimb.cli.{cmd_name.replace('-', '_')}").command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not args:
            args = ["--help"]
        elif args[0].startswith("-") and args not in (["--help"], ["--version"]):
            args = ["run", *args]
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        self.format_commands(ctx, formatter)
        self.get_command(ctx, "run").format_options(ctx, formatter)


@click.group(cls=_Commands, subcommand_metavar="[COMMAND] [OPTIONS]", options_metavar="")
@click.version_option(package_name="rodclimb")
def cli() -> None:
    """The free surface of a viscoelastic liquid around a spinning rod.

    Without a command, the options are those of `run`:

    \b
        rodclimb --model NAME --speed 120rpm --rod-radius 5mm --out run1
    """


def main(arguments: list[str] | None = None) -> NoReturn:
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        status = cli.main(arguments, prog_name="rodclimb", standalone_mode=False)
    except click.ClickException as error:
        _stop(error.format_message(), BAD_INPUT)
    except click.Abort:
        _stop("Interrupted.", INTERRUPTED)
    except Exception as error:
        if "--debug" in arguments:
            raise
        if isinstance(error, RodclimbError):
            _stop(str(error), NO_SOLUTION if isinstance(error, ConvergenceError) else BAD_INPUT)
        cause = str(error).strip().partition("\n")[0]
        _stop(f"{type(error).__name__}: {cause}. Add --debug to see where.", INTERNAL_ERROR)
    sys.exit(status)


def _stop(message: str, status: int) -> NoReturn:
    click.echo(f"Error: {message}", err=True)
    sys.exit(status)
