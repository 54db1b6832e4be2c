"""A command's questions about bare numbers: asked when its work starts, and again by an error."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import click

from rodclimb.cases import bare
from rodclimb.cli.help import GroupedCommand
from rodclimb.errors import ConvergenceError, InputError
from rodclimb.parsing import ranges

_ASKED = "rodclimb.questions"
R = TypeVar("R")


class QuestioningCommand(GroupedCommand):
    """It questions the bare numbers among its options that are absurd for a lab."""

    def typed(self, ctx: click.Context) -> Mapping[str, Any]:
        """The options as the user gave them."""
        return ctx.params

    def invoke(self, ctx: click.Context) -> Any:
        ask_about(self.typed(ctx))
        for _, speeds in ctx.params.get("profiles", ()):
            for speed in speeds.split(","):
                ask_about({"profile": speed})
        for choice in ctx.params.get("choose", ()):
            name, _, values = choice.strip().removeprefix("--").partition("=")
            with suppress(InputError):  # The command names the fault.
                for value in ranges.expand(values, "--choose"):
                    ask_about({name.replace("-", "_"): value})
        try:
            return super().invoke(ctx)
        except (InputError, ConvergenceError) as error:
            bare.add_to(error, asked())
            raise


def asked() -> list[str]:
    context = click.get_current_context(silent=True)
    return context.meta.setdefault(_ASKED, []) if context else []


def ask(questions: Iterable[str]) -> None:
    asked()[:] = dict.fromkeys([*asked(), *questions])


def ask_about(options: Mapping[str, Any]) -> None:
    ask(bare.questions(bare.typed(options)))


def kept_in(result: R) -> R:
    """A result that has the questions among its warnings."""
    found: Any = result
    if not asked():
        return result
    return replace(found, warnings=tuple(dict.fromkeys([*asked(), *found.warnings])))
