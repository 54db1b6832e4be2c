"""Group the options in a command's --help by subject."""

from collections.abc import Callable
from typing import Any

import click

from rodclimb.cases.option import Section

_OWN = "Options"


class SectionOption(click.Option):
    """An option that the help lists under the heading `section`."""

    def __init__(self, *args: Any, section: str = _OWN, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section


def option(*names: str, **settings: Any) -> Callable[[Any], Any]:
    """Add an option as `click.option` does. With `section`, the help lists it under that title."""
    return click.option(*names, **{"cls": SectionOption} | settings)


class GroupedCommand(click.Command):
    """A command whose help has a section of options for each subject. Its own come first."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {_OWN: []}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (row := param.get_help_record(ctx)):
                usual = Section.OUTPUT if "--help" in param.opts else _OWN
                sections.setdefault(getattr(param, "section", usual), []).append(row)
        shared: list[str] = list(Section)
        for title in [*(title for title in sections if title not in shared), *shared]:
            if rows := sections.get(title):
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=26)
