"""What a command needs: options, progress, the time limit, and the words of its errors.

This module is public. docs/extending.md describes each name.
"""

from rodclimb.cases.option import Section
from rodclimb.cases.options import STEADY as STEADY_OPTIONS
from rodclimb.cli.display import note_defaults, print_json, print_table, progress, warn
from rodclimb.cli.help import GroupedCommand, SectionOption, option
from rodclimb.cli.options import (
    CaseCommand,
    case_command,
    folder_options,
    jobs_option,
    output_options,
    plugin_option,
    time_limit_option,
)
from rodclimb.deadline import check_time
from rodclimb.errors import flag, importing, legible, so_far, suggestion
from rodclimb.hooks import describe, offered, resolve
from rodclimb.parallel import on_root

__all__ = [
    "STEADY_OPTIONS",
    "CaseCommand",
    "GroupedCommand",
    "Section",
    "SectionOption",
    "case_command",
    "check_time",
    "describe",
    "flag",
    "folder_options",
    "importing",
    "jobs_option",
    "legible",
    "note_defaults",
    "offered",
    "on_root",
    "option",
    "output_options",
    "plugin_option",
    "print_json",
    "print_table",
    "progress",
    "resolve",
    "so_far",
    "suggestion",
    "time_limit_option",
    "warn",
]
