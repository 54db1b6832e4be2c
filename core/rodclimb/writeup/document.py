"""What a report says, apart from how it is set. All text is plain, and each format escapes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

MOST_ROWS = 60
"""Of a table on the page or in LaTeX. Its CSV has them all."""

Source: TypeAlias = Mapping[str, str]
"""A publication, with BibTeX's fields."""


class Number(NamedTuple):
    """A CSV file gets the value, and a reader the text."""

    value: float
    text: str


Cell: TypeAlias = Number | str | None


class Sentence(NamedTuple):
    text: str
    sources: Sequence[Source] = ()


class Picture(NamedTuple):
    name: str
    caption: str
    png: bytes


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    @classmethod
    def of(cls, name: str, caption: str, rows: Sequence[Mapping[str, Cell]]) -> "Table":
        """Without the columns that hold nothing."""
        keys = dict.fromkeys(key for row in rows for key in row)
        header = [key for key in keys if any(row.get(key) for row in rows)]
        return cls(name, caption, header, [[row.get(key) for key in header] for row in rows])

    @property
    def stem(self) -> str:
        return f"table-{self.name}"

    @property
    def numeric(self) -> list[bool]:
        """For each column."""
        return [any(isinstance(x, Number) for x in cells) for cells in zip(*self.rows, strict=True)]

    @property
    def shown(self) -> list[list[str]]:
        """Rows from the first to the last, evenly spread if there are too many."""
        count = len(self.rows)
        step = max((count - 1) / (MOST_ROWS - 1), 1)
        rows = [self.rows[round(n * step)] for n in range(min(count, MOST_ROWS))]
        return [[x.text if isinstance(x, Number) else x or "" for x in row] for row in rows]

    @property
    def full_caption(self) -> str:
        cut = (
            f" {MOST_ROWS} of {len(self.rows):,} rows are shown, and {self.stem}.csv has them all."
        )
        return self.caption + cut * (len(self.rows) > MOST_ROWS)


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
    """What the folder lacks."""
    origin: list[Table] = field(default_factory=list)

    @property
    def tables(self) -> list[Table]:
        every = [*self.results, *self.settings, *self.data, *self.origin]
        return [table for table in every if table.rows and table.header]

    @property
    def sources(self) -> list[Source]:
        """In the order in which the methods cite them."""
        found: list[Source] = []
        for source in (source for sentence in self.methods for source in sentence.sources):
            found += [source] * (source not in found)
        return found
