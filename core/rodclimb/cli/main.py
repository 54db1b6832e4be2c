"""The `rodclimb` command: its subcommands, and how errors become exit statuses."""

import codecs
import io
import os
import signal
import sys
import time
import traceback
from typing import Any, NoReturn

import click

from rodclimb import hooks, parallel, provenance
from rodclimb.errors import (
    OUT_OF_MEMORY,
    ConvergenceError,
    Interrupted,
    PluginError,
    ResourceError,
    RodclimbError,
    TimeIsUp,
    lacks_memory,
    legible,
    suggestion,
)
from rodclimb.plugin import Command

BAD_INPUT, NO_SOLUTION, NO_RESOURCES, INTERNAL_ERROR = 2, 3, 4, 70
_PATIENCE = 5.0
"""The number of seconds that a failed MPI rank waits for the others."""


_OTHERS = "From plugins"
"""The section of the help for a command that names none."""


class _Commands(click.Group):
    """The commands of all plugins. Bare options mean `run`."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(hooks.offered(hooks.COMMANDS))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        commands = hooks.offered(hooks.COMMANDS)
        if cmd_name not in commands:
            hint, absent = suggestion(cmd_name, commands), hooks.installed().absent()
            raise click.UsageError(f"Unknown command {cmd_name!r}.{hint}{absent}")
        command = commands[cmd_name]
        if not isinstance(command, Command):
            return command
        if not isinstance(loaded := hooks.resolve(command.command), click.Command):
            raise PluginError(f"{command.command} is no click command.")
        return loaded

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Run the files of --plugin first, since one of them may have the command."""
        files, args = _without_plugins(args)
        if files:
            from rodclimb.fluids.registry import add_plugin

            for file in files:
                add_plugin(file)
        if args in ([], ["-h"], ["help"]):
            args = ["--help"]
        elif args[0].startswith("-") and args not in (["--help"], ["--version"]):
            args = ["run", *args]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        """Blame a fault inside a stranger's command on its plugin, and not on rodclimb."""
        try:
            return super().invoke(ctx)
        except (RodclimbError, click.ClickException, click.exceptions.Exit, BrokenPipeError):
            raise
        except Exception as error:
            name = ctx.invoked_subcommand
            owner = hooks.owner_of(hooks.COMMANDS, name) if name else None
            if owner is None or owner.package == hooks.GROUP or lacks_memory(error):
                raise
            cause = hooks.describe(error)
            raise PluginError(
                f"The command {name} of the plugin {owner.name} has failed: {cause}"
            ) from error

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        commands = hooks.offered(hooks.COMMANDS)
        width, sections = max(map(len, commands)), dict[str, list[tuple[str, str]]]()
        for name, command in sorted(commands.items(), key=lambda x: getattr(x[1], "order", 100)):
            rows = sections.setdefault(getattr(command, "section", None) or _OTHERS, [])
            rows.append((name.ljust(width), command.get_short_help_str(limit=80)))
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows)


def _without_plugins(args: list[str]) -> tuple[list[str], list[str]]:
    """Return the files that --plugin names, and the other arguments."""
    files, others, words = [], [], iter(args)
    for word in words:
        if word.startswith("--plugin="):
            files.append(word.partition("=")[2])
        elif word == "--plugin" and (file := next(words, None)) is not None:
            files.append(file)
        else:
            others.append(word)
    return files, others


@click.group(
    cls=_Commands,
    subcommand_metavar="[COMMAND] [OPTIONS]",
    options_metavar="",
    epilog="""\b
rodclimb COMMAND --help        lists a command's options
rodclimb --model NAME --help   lists those of `run`, with that model's own
rodclimb --version""",
)
@click.version_option(package_name="rodclimb")
def cli() -> None:
    """The free surface of a viscoelastic liquid around a spinning rod.

    Without a command, the options are those of `run`:

    \b
        rodclimb --model NAME --speed 120rpm --rod-radius 5mm --out run1
    """


def main(arguments: list[str] | None = None) -> NoReturn:
    arguments = sys.argv[1:] if arguments is None else arguments
    ranks = None
    _escape_what_cannot_be_printed()
    try:
        world = parallel.world()
        # Errors use their own communicator, which no unfinished collective of the solver can block.
        ranks = world and world.Dup()
        if ranks and ranks.rank:
            _silence(1)
        colour = False if parallel.behind_a_launcher() else None
        with (
            provenance.command_line(arguments),
            cli.make_context("rodclimb", list(arguments), color=colour) as context,
        ):
            cli.invoke(context)
            _warn_of_failed_plugins(context.invoked_subcommand)
    except BrokenPipeError:  # The reader has seen enough, as `head` does.
        _silence(1, 2)
        if ranks:
            ranks.Abort(128 + signal.SIGPIPE)
        sys.exit(128 + signal.SIGPIPE)
    except click.exceptions.Exit as done:
        sys.exit(done.exit_code)
    except (Exception, KeyboardInterrupt) as error:
        message, status = _explain(error)
        _stop(traceback.format_exc() if "--debug" in arguments else message, status, ranks)
    sys.exit(0)


def _warn_of_failed_plugins(command: str | None) -> None:
    """Say what was left out, since the result may lack something that the user counts on."""
    if command not in ("plugins", "models", "doctor") and parallel.is_root():
        for failure in hooks.installed().failures:
            click.echo(f"Warning: {failure.plugin} is left out: {failure.reason}", err=True)


def _escape_what_cannot_be_printed() -> None:
    """Escape what a stream cannot encode, such as a file name that is not UTF-8, or Ψ in ASCII."""

    def escape(error: Any) -> tuple[bytes, int]:
        words = legible(error.object[error.start : error.end])
        return words.encode("ascii", "backslashreplace"), error.end

    codecs.register_error("rodclimb", escape)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="rodclimb")


def _silence(*descriptors: int) -> None:
    for descriptor in descriptors:
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


def _explain(error: BaseException) -> tuple[str, int]:
    """Return the message and the exit status for an error."""
    if isinstance(error, Interrupted):
        return str(error), 128 + error.signal
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted.", 128 + signal.SIGINT
    if isinstance(error, click.ClickException):
        return f"Error: {error.format_message()}", BAD_INPUT
    if isinstance(error, ResourceError):
        return f"Error: {error}", NO_RESOURCES
    if lacks_memory(error):
        return f"Error: {OUT_OF_MEMORY}", NO_RESOURCES
    if isinstance(error, ConvergenceError | TimeIsUp):
        return f"Error: {error}", NO_SOLUTION
    if isinstance(error, RodclimbError):
        return f"Error: {error}", BAD_INPUT
    cause = str(error).strip().partition("\n")[0]
    return f"Error: {type(error).__name__}: {cause}. Add --debug to see where.", INTERNAL_ERROR


def _stop(message: str, status: int, ranks: Any) -> NoReturn:
    """Print the message and exit. Under MPI, print it once if all ranks failed, and else abort
    them."""
    if ranks:
        everyone, deadline = ranks.Ibarrier(), time.monotonic() + _PATIENCE
        while not everyone.Test():
            if time.monotonic() > deadline:
                click.echo(f"{message} (on rank {ranks.rank})", err=True)
                ranks.Abort(status)
            time.sleep(0.01)
    if not (ranks and ranks.rank):
        click.echo(message, err=True)
    sys.exit(status)
