"""Read any table with headings. This reader is tried last, and the others build on it."""

from collections.abc import Callable, Iterable

from rodclimb.tables import Sheet
from rodclimb_lab.instruments import layout, names
from rodclimb_lab.instruments.reader import Export, RawStep, Reader
from rodclimb_lab.sheets.tables import Table

_FILE_WIDE_FACTS = (
    *("sample", "geometry", "diameter", "cone angle", "gap"),
    *("correction", "inertia", "temperature", "other temperature"),
)


def steps_of(
    export: Export,
    sheets: Iterable[Sheet],
    find: Callable[[Export, Sheet], list[Table]] = layout.find,
) -> list[RawStep]:
    """Return the tables that `find` finds in these sheets, each with what is stated above it.

    A sheet without a known table is one of details, which apply to the sheets after it.
    """
    steps, general = [], dict[str, str]()
    for sheet in sheets:
        tables = find(export, sheet)
        if not any(map(layout.is_known, tables)):
            general |= names.facts(sheet.rows)
        facts = {key: value for key, value in general.items() if key in _FILE_WIDE_FACTS}
        for table in tables:
            facts = {k: v for k, v in facts.items() if k != "interval"} | names.facts(table.titles)
            steps.append(RawStep(table, facts))
    return steps


READER = Reader("table", lambda export: True, lambda export: steps_of(export, export.shown_sheets))
