"""How large a lab's file may be. Below these limits, time and memory grow in step with it."""

from rodclimb.errors import InputError

MAX_BYTES = 20_000_000
MAX_UNPACKED = 200_000_000
"""Of a workbook."""
MAX_ROWS = 2_000_000
MAX_COLUMNS = 4_096
MAX_CELLS = 5_000_000
"""With the empty ones between others."""


class Budget:
    """Counts a file's rows as they are read, so that too large a one is refused on the way."""

    def __init__(self, source: str) -> None:
        self._source, self._rows, self._cells = source, 0, 0

    def spend(self, line: int, cells: int) -> None:
        self._rows, self._cells = self._rows + 1, self._cells + cells
        if cells > MAX_COLUMNS:
            raise InputError(
                f"{self._source}: row {line} reaches to column {cells:,}, beyond the limit of "
                f"{MAX_COLUMNS:,}. Delete what stands so far to the right."
            )
        if self._rows > MAX_ROWS:
            raise self.exceeded(MAX_ROWS, "rows")
        if self._cells > MAX_CELLS:
            raise self.exceeded(MAX_CELLS, "cells")

    def exceeded(self, limit: int, what: str) -> InputError:
        return InputError(
            f"{self._source} has more than the limit of {limit:,} {what}. Save only the steps and "
            "columns that are needed."
        )
