"""The content of a report, independent of its format. All text is plain; each format escapes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

MOST_ROWS = 60
"""The page and LaTeX show at most this many rows of a table. Its CSV file has all of them."""

Source: TypeAlias = Mapping[str, str]
"""A publication, with BibTeX's fields."""


class Number(NamedTuple):
    """A number in a table. The CSV file gets the full value, and a reader sees the rounded text."""

    value: float
    text: str


Cell: TypeAlias = Number | str | None


def cell_text(cell: Cell) -> str:
    return cell.text if isinstance(cell, Number) else cell or ""


class Sentence(NamedTuple):
    """A sentence of the methods, with the publications that it cites."""

    text: str
    sources: Sequence[Source] = ()


class Picture(NamedTuple):
    name: str
    caption: str
    png: bytes
    pdf: bytes | None = None
    """The same figure as vector graphics, if it was drawn for this report."""


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    @classmethod
    def from_rows(cls, name: str, caption: str, rows: Sequence[Mapping[str, Cell]]) -> "Table":
        """Build a table from rows that map headings to cells. Empty columns are left out."""
        keys = dict.fromkeys(key for row in rows for key in row)
        header = [key for key in keys if any(row.get(key) for row in rows)]
        return cls(name, caption, header, [[row.get(key) for key in header] for row in rows])

    @property
    def stem(self) -> str:
        """The name of the table's files, without their extension."""
        return f"table-{self.name}"

    @property
    def numeric_columns(self) -> list[bool]:
        """Whether each column holds numbers."""
        return [any(isinstance(x, Number) for x in cells) for cells in zip(*self.rows, strict=True)]

    @property
    def shown_rows(self) -> list[list[str]]:
        """The rows as text. If there are too many, they are evenly spaced from first to last."""
        count = len(self.rows)
        step = max((count - 1) / (MOST_ROWS - 1), 1)
        rows = [self.rows[round(n * step)] for n in range(min(count, MOST_ROWS))]
        return [[cell_text(cell) for cell in row] for row in rows]

    @property
    def full_caption(self) -> str:
        """The caption, with a remark if some rows are not shown."""
        if len(self.rows) <= MOST_ROWS:
            return self.caption
        return (
            f"{self.caption} {MOST_ROWS} of {len(self.rows):,} rows are shown, and {self.stem}.csv "
            "has them all."
        )


@dataclass(kw_only=True)
class Document:
    title: str
    lead: list[str]
    """The result in a few sentences."""
    results: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    data: list[Table] = field(default_factory=list)
    methods: list[Sentence] = field(default_factory=list)
    settings: list[Table] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)
    """Sentences on what the result folder lacks."""
    provenance: list[Table] = field(default_factory=list)

    @property
    def tables(self) -> list[Table]:
        """All tables that are not empty, in the order in which they are numbered."""
        tables = [*self.results, *self.settings, *self.data, *self.provenance]
        return [table for table in tables if table.rows and table.header]

    @property
    def sources(self) -> list[Source]:
        """The cited publications, in the order in which the methods first cite them."""
        cited: list[Source] = []
        for sentence in self.methods:
            for source in sentence.sources:
                if source not in cited:
                    cited.append(source)
        return cited

    def citations(self, sentence: Sentence) -> list[int]:
        """Return the numbers, counted from 1, of the publications that a sentence cites."""
        return list(dict.fromkeys(self.sources.index(source) + 1 for source in sentence.sources))
