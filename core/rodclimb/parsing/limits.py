"""Limits on the size of a lab's file. Below them, time and memory are linear in its size."""

from rodclimb.errors import InputError

MAX_BYTES = 20_000_000
MAX_UNPACKED = 200_000_000
"""The most bytes that an xlsx workbook may unpack to."""
MAX_ROWS = 2_000_000
MAX_COLUMNS = 4_096
MAX_CELLS = 5_000_000
"""Empty cells count if a filled cell follows them in their row."""
MAX_AREA = 20 * MAX_CELLS
"""The most cells in the rectangles that enclose the data of a workbook's sheets."""


class Budget:
    """Count a file's rows and cells while it is read, and refuse it once it passes a limit."""

    def __init__(self, source: str) -> None:
        self._source, self._rows, self._cells, self._area = source, 0, 0, 0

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

    def spend_area(self, cells: int) -> None:
        self._area += cells
        if self._area > MAX_AREA:
            raise self.exceeded(MAX_AREA, "cells, counting the empty ones")

    def exceeded(self, limit: int, what: str) -> InputError:
        return InputError(
            f"{self._source} has more than the limit of {limit:,} {what}. Save only the steps and "
            "columns that are needed."
        )
