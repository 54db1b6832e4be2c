"""What the reader of an instrument's format needs.

This module is public. docs/extending.md describes each name.
"""

from rodclimb_lab.instruments.reader import Export, Reader, step

__all__ = ["Export", "Reader", "step"]
