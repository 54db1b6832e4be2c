"""`report`: a result folder as one page, with tables, figures and references.

Every command of rodclimb imports this module, so it only declares what the report adds.
"""

from rodclimb.plugin import Command, hookimpl


@hookimpl
def rodclimb_commands() -> list[Command]:
    return [
        Command(
            "report",
            "Write a result up, with its figures, tables and references.",
            "rodclimb_report.cli:command",
            "rodclimb_report.report:report",
            section="An experiment, from the rheometer to the paper",
            order=6,
        )
    ]
